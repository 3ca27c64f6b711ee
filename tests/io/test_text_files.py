"""Every text reader, on files as users save them and on mangled ones."""

import gzip
import io
import os
import re
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, random_model, read, write_archive, write_wav

from robustasr.cli.config import read_configs
from robustasr.errors import RobustAsrError
from robustasr.io.htk.config import read_htk_config
from robustasr.io.htk.mmf_reader import read_mmf, read_model_list
from robustasr.io.htk.mmf_writer import mmf_lines
from robustasr.io.kaldi.file_lists import read_file_list
from robustasr.io.lm.arpa import read_arpa
from robustasr.io.records import Record
from robustasr.io.store import stream
from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.grammars import read_grammar
from robustasr.io.text.labels import read_labels, write_labels
from robustasr.io.text.lexicons import read_lexicon, write_lexicon
from robustasr.io.text.lines import legacy_encoding, write_lines
from robustasr.io.text.segments import read_segments, segment_lines
from robustasr.io.text.tables import read_mapping, read_word_list
from robustasr.lang.bigram import bigram_of
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.settings import FEATURES, Settings

MMF = (
    '~o <VECSIZE> 1 <USER>\n~h "がく" <BEGINHMM> <NUMSTATES> 3 <STATE> 2\n<MEAN> 1 0.5 <VARIANCE> 1 2\n<TRANSP> 3 0 1 '
    "0 0 .5 .5 0 0 0 <ENDHMM>\n"
)
READERS = {
    "text": (read_labels, "が1 がく ぱん\nu2\n"),
    "x.trn": (read_labels, "がく ぱん (が1)\n(u2)\n"),
    "x.ctm": (read_labels, ";; note\nが1 1 0.10 0.25 がく\nが1 1 0.35 0.2 ぱん 0.9\n"),
    "x.mlf": (read_labels, '#!MLF!#\n"*/が1.lab"\n0 100000 がく -2.5\n100000 300000 ぱん\n.\n'),
    "x.lab": (read_labels, "0 100000 がく\n100000 300000 ぱん\n"),
    "lexicon": (read_lexicon, "がく g a k u\nがく(2) 0.5 g a q\nぱん [パン] p a N\n"),
    "x.stm": (read_labels, ";; note\nが1 A ann 0.5 1.5 <o,f0> がく ぱん\nが1 B bob 1 2.0 ぱん\n"),
    "x.csv": (read_labels, 'file,size,text\nが1.wav,3,"がく, ぱん"\nu2.wav,4,\n'),
    "x.jsonl": (read_labels, '{"key":"が1","words":[{"word":"がく","start":0.5,"end":1}]}\n'),
    "x.TextGrid": (read_labels, '"ooTextFile"\n"TextGrid"\n0 1 <exists> 1\n"IntervalTier" "w" 0 1 1\n0 1 "がく"\n'),
    "x.gram": (read_grammar, "#JSGF V1.0;\ngrammar g;\npublic <s> = /2/ がく <t>* | /1/ [ぱん];\n<t> = a {b};\n"),
    "mfa.dict": (read_lexicon, "がく 0.5 0.1 1.0 1 g a k u # note\nぱん 1 p r\\ N\n"),
    "utt2spk": (read_mapping, "が1 ぱ\nu2 s2\n"),
    "words": (read_word_list, "がく\nぱん\n"),
    "models.list": (read_model_list, "がく\nぱん がく\n"),
    "segments": (read_segments, "が1 ぱ 0.5 1.5\nu2 ぱ 2 -1\n"),
    "x.rttm": (read_segments, "SPEAKER ぱ 1 0.5 1.0 <NA> <NA> speech <NA> <NA>\n"),
    "audacity.txt": (read_segments, "0.5 1.5 がく\n2.0 3.0\n"),
    "wav.scp": (lambda path: read_file_list(path, True), "が1 ぱん.wav\nu2 b.ark:12\n"),
    "grammar": (read_grammar, "$w = がく | ぱん ;\n( [ sil ] < $w > )\n"),
    "x.slf": (read_grammar, "VERSION=1.0\nN=2 L=1\nI=0 W=がく\nI=1 W=!NULL\nJ=0 S=0 E=1 l=-1.5\n"),
    "x.arpa": (
        lambda path: bigram_of(read_arpa(path)),
        "\\data\\\nngram 1=2\nngram 2=1\n\\1-grams:\n-1 がく -0.5\n-1 </s>\n\\2-grams:\n-0.2 がく </s>\n\\end\\\n",
    ),
    "x.mmf": (lambda path: list(mmf_lines(read_mmf([path]))), MMF),
    "hcopy.conf": (read_htk_config, "# がく\nTARGETKIND = MFCC_0_D_A_Z\nTARGETRATE = 100000.0\nNUMCHANS = 26\n"),
    "x.toml": (lambda path: read_configs([path], "score", None), '[score]\nignore = "がく"\nconfusions = 3\n'),
}
FORMS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines and margins": lambda text: ("\n" + text.replace("\n", "  \n\n ")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "full-width spaces": lambda text: text.replace(" ", "\u3000").encode(),
    "NFD": lambda text: unicodedata.normalize("NFD", text).encode(),
}


def result(name, content):
    Path(name).write_bytes(content)
    return READERS[name][0](name)


@pytest.mark.parametrize("name", READERS)
def test_every_form_gives_the_clean_files_result(name):
    text = READERS[name][1]
    clean = result(name, text.encode())
    assert clean
    for form, encode in FORMS.items():
        assert result(name, encode(text)) == clean, form
    for encoding in ("cp932", "euc-jp"):
        with pytest.raises(RobustAsrError, match=rf"{re.escape(name)}: line \d.*--encoding"):
            result(name, text.encode(encoding))
        with legacy_encoding(encoding):
            assert (read_configs([name], "score", encoding) if "toml" in name else READERS[name][0](name)) == clean


def test_the_encoding_option_and_utf8_output(run):
    Path("text").write_bytes("u がく\n".encode("cp932"))
    run("copy-text", "--encoding", "cp932", "text", "out")
    assert Path("out").read_bytes() == "u がく\n".encode()
    assert "unknown --encoding" in run.fails("copy-text", "--encoding", "nonsense", "text", "out")
    Path("text").write_text("が a\nか\u3099 b\n", encoding="utf-8")
    assert "line 2: the key が occurs twice" in run.fails("copy-text", "text", "out")


WORDS = st.text("ab1.é語\"'\\<(){}[/*", min_size=1, max_size=5)


@pytest.mark.parametrize("kind", ["text", "trn", "ctm", "mlf", "lab"])
@given(
    transcripts=st.dictionaries(
        st.text("ab1é語/%.", min_size=1, max_size=5), st.lists(WORDS, min_size=1, max_size=4), min_size=1, max_size=3
    )
)
def test_labels_round_trip(kind, transcripts):
    timed = kind not in ("text", "trn")
    labelled = {
        key: [Label(word, *((n / 4, n / 4 + 0.25) if timed else ())) for n, word in enumerate(words)]
        for key, words in transcripts.items()
    }
    write_labels(name := f"{kind}:x{len(os.listdir())}", labelled)
    assert read_labels(name) == labelled


@pytest.mark.parametrize("for_htk", [False, True])
@given(
    words=st.dictionaries(
        WORDS.filter(lambda word: not word.endswith(")")),
        st.lists(st.sampled_from(["a", "3a1", "k-a+t", "o:"]), min_size=1),
        min_size=1,
    )
)
def test_lexicons_round_trip(for_htk, words):
    lexicon = Lexicon(
        {word: (Pronunciation(tuple(units)), Pronunciation(("x",))) for word, units in words.items()}, {min(words): ""}
    )
    write_lexicon("lexicon", lexicon, for_htk)
    assert read_lexicon("lexicon") == lexicon


@pytest.mark.parametrize("style", ["kaldi", "rttm", "audacity"])
@given(times=st.sets(st.integers(0, 10**6), min_size=2, max_size=8))
def test_segments_round_trip(style, times):
    spans = np.reshape(sorted(times)[: len(times) // 2 * 2], (-1, 2)) / 100
    write_lines("out", segment_lines("7", spans.tolist(), style))
    np.testing.assert_allclose([(segment.start, segment.end) for segment in read_segments("out")], spans)


def mangled(raw, rng):
    raw, place = bytearray(raw), int(rng.integers(len(raw)))
    pieces = [
        b"",
        b"-",
        b"0",
        b"9" * 12,
        b"nan",
        b"1e999",
        b"\xff\xff\xff\x7f",
        b"\0",
        b"\n",
        b" ",
        b'"',
        b"\\",
        b"(",
        b"=",
        b"<",
        rng.bytes(2),
        raw[place // 2 : place],
    ]
    piece = pieces[rng.integers(len(pieces))]
    raw[place : [place, place + 1, place + len(piece), place + 9, len(raw)][rng.integers(5)]] = piece
    return bytes(raw)


def fuzz(raw, parse, rounds):
    """Anything but success or one of our own errors fails the test. Some of the inputs must be refused."""
    rng, refused = np.random.default_rng(0), 0
    for _ in range(rounds):
        try:
            parse(mangled(mangled(raw, rng) or b" ", rng) if rng.random() < 0.3 else mangled(raw, rng))
        except RobustAsrError:
            refused += 1
    assert refused


@pytest.mark.parametrize("name", READERS)
def test_fuzzed_text_gets_only_clean_errors(name):
    fuzz(READERS[name][1].encode(), lambda raw: result(name, raw), int(os.environ.get("FUZZ_ROUNDS", 300)))


@pytest.mark.parametrize(
    "kind",
    ["ark", "ark,t", "compressed ark", "htk", "compressed htk", "stream", "wav", "sph", "archive", "model", "big mmf"],
)
def test_fuzzed_binaries_get_only_clean_errors(run, rng, kind):
    write_archive("a.h5", arrays := {"key": rng.normal(size=(9, 2)).astype(np.float32)})
    path, parse = "a.h5", read
    if "ark" in kind or "htk" in kind:
        scheme = kind.split()[-1]
        run("copy-feats", *["--compress"] * ("compressed" in kind), "a.h5", f"{scheme}:out")
        path, parse = "out/key.htk" if scheme == "htk" else "out", lambda path: read(f"{scheme}:{path}")
    elif kind == "stream":
        with open(path := "stream", "wb") as file, stream.stream_writer(file, Settings(FEATURES)) as write:
            write(Record("key", arrays["key"], {"snr": 5}))
        parse = lambda path: list(stream.open_stream(io.BytesIO(Path(path).read_bytes()[4:])).records())  # noqa: E731
    elif kind in ("wav", "sph"):
        path = write_wav(f"a.{kind}", np.arange(20), RATE, format={"wav": "WAV", "sph": "NIST"}[kind])
    elif kind == "model":
        save_model(path, random_model(rng))
        parse = load_model
    elif kind == "big mmf":
        write_lines(path := "a.mmf", mmf_lines(random_model(rng, full=True, shared=True, widths=(2, 1))))
        parse = lambda path: read_mmf([path])  # noqa: E731

    def attempt(raw):
        os.unlink(path)
        Path(path).write_bytes(raw)
        parse(path)

    fuzz(Path(path).read_bytes(), attempt, int(os.environ.get("FUZZ_ROUNDS", 200)))
