"""Transcripts and labels in other projects' forms, in and out."""

import gzip
import json
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError
from robustasr.io.text.keys import has_keys, rekeyed
from robustasr.io.text.labels import label_writer, read_labels, read_transcripts, write_labels
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.segments import read_segments
from robustasr.lang.labels import Label
from robustasr.lang.normalise import Normaliser, plain_words

SAID = {"k1": ["red", "sky"], "k2": ["rain"]}
WORDS = [Label('say"', 0.1, 0.4, confidence=0.25), Label("été", 0.4, 0.9, confidence=1.0), Label("end", 2.0, 2.5)]
PHONES = [Label("s", 0.1, 0.2), Label("e", 0.2, 0.4)]


def saved(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "k1,red sky\nk2,rain\n"),
        ("a", "k1,red sky\nk2,rain\n"),
        ("a.csv", "k1 red sky\nk2 rain\n"),
        ("a.csv", 'My list;;\nTranscript;size;wav_filename\n"red\nsky";3;d/k1.wav\n;;\nrain;4;C:\\d\\k2.WAV\n'),
        ("a.txt", "client_id\tpath\tsentence\tup_votes\nc\tk1.mp3\tred sky\t2\nc\tk2.mp3\train\t\n"),
        ("metadata.csv", "k1|red 5ky|red sky\nk2|rain|rain\n"),
        ("a.txt", "wavs/k1.wav|red sky\nwavs/k2.wav|rain\n"),
        ("a.json", '{"audio_filepath": "/d/k1.wav", "text": "red sky"}\n{"audio_filepath": "k2.wav", "text": "rain"}'),
        ("a", '[\n{"id": "k1", "text": "red sky"},\n{"id": "k2", "text": "rain"}]'),
        ("a.csv", "red sky,k1.wav\nrain,k2.wav\n"),
        ("a.ref", ";; note\nred sky (k1)\nrain (k2 -512)\n"),
        ("a.hyp", "k1 1 0.0 0.5 red\nk1 1 0.5 0.5 sky 0.5 lex ann\nk2 1 0.0 1 rain NA\n"),
        ("a", "k1 1 7 2.0 3.0 <o,f0> sky\nk1 1 7 0.0 2.0 red\nk2 A 8 0.0 1.5 rain\n"),
        ("a", "#!MLF!#\n'*/k1.lab'\n'red' -2.5\nsky -1.0\n.\n\"C:\\d\\k2.lab\"\n0.000000 3000000.000000 rain\n.\n"),
    ],
)
def test_the_content_tells_the_format(name, text):
    assert read_transcripts(saved(name, text)) == SAID
    Path(f"{name}.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert read_transcripts(f"{name}.gz") == SAID


@pytest.mark.parametrize(
    "text",
    [
        "u1 1 2 3 4 5\nu2 4 3 2 1 0\n",
        "u1 oh (laughs)\n",
        "a,1 x\na,2 y\n",
        "u1 well, yes\nu2 no, no\n",
        "id 1\nu text\n",
    ],
)
def test_kaldi_text_that_resembles_another_format(text):
    assert read_transcripts(saved("a", text)) == {line.split()[0]: line.split()[1:] for line in text.splitlines()}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.tsv", "k1\tred\tann\nk2\train\tann\n", "--text-column"),
        ("a", "k1\tred sky\tann\n", "--text-column"),
        ("a", "k1.wav|ann|red sky\n", "--text-column"),
        ("a.csv", "k1,yes\nk2,no\nk3,well, yes\n", "line 3.*double quotes"),
        ("a.csv", 'k1,"yes\nk2,no\n', "line 1.*quote"),
        ("a", "Title\nk1|red\nk2|sky\n", "line 1: expected 2 columns"),
        ("a", "0.5\t1.0\tred\nn/a\t2.0\tsky\n", "line 2: expected a number"),
        ("a.jsonl", '{"key": "k1", "text": "red\\u0000"}', "expected text"),
        ("a.csv", "file,speaker\nk1.wav,ann\n", "--text-column"),
        ("a.tsv", 'path\ttext\tage\nk1\t"red\nsky"\t3\n', "line 2.*next line"),
        ("a.trn", "{ a / an } egg (k1)\n", "alternations"),
        ("a.ctm", "k1 A * * <ALT_BEGIN>\n", "alternations"),
        ("a", '#!MLF!#\n"*/k?.lab"\nred\n.\n', "pattern"),
        ("a", "1\n00:00:01,000 --> 00:00:02,000\nred\n\n2\n00:00:03,000 --> 00:\nsky\n", "line 6: expected times"),
        ("a", "[Script Info]\n", "SubStation"),
        ("a", '<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>', "ELAN"),
        ("a", "SPEAKER k1 1 0.5 1.0 <NA> <NA> ann <NA>\n", "RTTM"),
        ("a", '[{"id": "k1", "text": "red"}, {"id', "truncated JSON"),
        ("a", '{"id": "k1", "text": "red"}\n{"id', "line 2: expected one whole"),
        ("a", "BZh91AY&SY", "bunzip2"),
    ],
)
def test_what_is_unclear_or_not_read_is_named(name, text, message):
    with pytest.raises(RobustAsrError, match=message):
        read_labels(saved(name, text))


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("u1 open the door\nu2\n", True),
        ("19-198-0000 OPEN IT\n", True),
        ("1 open it\n2 shut it\n10 go\n", True),
        ("ann\topen it\nbob\tshut it\n", True),
        ("door Open it.\nfan Start it.\n", True),
        ("Open the door.\nClose the window.\n", False),
        ("open it\nshut it\nopen up\n", False),
        ("open it\nit is open\n", False),
        ("555-0134\n", False),
        ("open the door\nclose the window\n", None),
        ("yes yes\nno no\n", None),
        ("1984 was cold\n", None),
    ],
)
def test_keys_are_told_from_first_words(text, verdict):
    assert has_keys(text) is verdict


def test_columns_by_option(run):
    saved("a.tsv", 'ann\tk1\t"red sky\nann\tk2\train"\n')
    assert run("copy-text", "--key-column", 2, "--text-column", 3, "a.tsv", "-") == 'k1 "red sky\nk2 rain"\n'
    saved("b", "Datei;Satz\nk1;rot\n")
    assert run("copy-text", "--key-column", "Datei", "--text-column", "satz", "b", "-") == "k1 rot\n"
    assert "no column Wort" in run.fails("copy-text", "--text-column", "Wort", "b", "-")
    run("copy-text", saved("c", "k1\tred\tann\n"), "-")
    assert "--text-column" in run.log


def test_file_names_find_their_recordings_and_stay_keys():
    transcripts = read_transcripts(saved("a", "d/k1.wav red sky\nk2.flac rain\nx/s.wav a\ny/s.wav b\n"))
    assert [transcripts[key] for key in ("k1", "k2", "k2.flac", "y/s")] == [*SAID.values(), ["rain"], ["b"]]
    assert "s" not in transcripts
    assert list(rekeyed(transcripts, ["k1", "k2.flac", "x/s"])) == ["k1", "k2.flac", "x/s", "y/s.wav"]


def test_mlf_paths_become_keys_where_names_repeat():
    text = '#!MLF!#\n"/c/ann/s.lab"\na\n.\n"/c/bob/s.lab"\nb\n.\n'
    assert read_transcripts(saved("a", text)) == {"ann/s": ["a"], "bob/s": ["b"]}


def test_a_transcript_beside_each_recording(run):
    files = {"a.lab": "7 2 9\n", "b.txt": "red\nsky", "b.wav": "", "c.lab": "0.0 0.5 rain\n", "README.txt": "about"}
    for name, text in files.items():
        saved(f"corpus/{name}", text)
    assert run("copy-text", "corpus", "-") == "a 7 2 9\nb red sky\nc rain\n"
    assert "README.txt" in run.log
    assert read_labels("corpus")["c"] == [Label("rain", 0, 0.5)]


def test_channels_and_segments():
    saved("a.stm", "r A ann 0.0 1.0 red\nr B bob 0.5 1.5 sky\nr A gap 1.0 2.0 IGNORE_TIME_SEGMENT_IN_SCORING\n")
    assert read_transcripts("a.stm") == {"r-A": ["red"], "r-B": ["sky"]}
    segments = read_segments("a.stm")
    assert [(x.start, x.end, x.channel) for x in segments] == [(0, 1, 0), (0.5, 1.5, 1)]
    assert list(read_transcripts("a.stm", TranscriptOptions(per_segment=True))) == [x.key for x in segments]
    assert read_segments(saved("segments", "1 2 0.5 1.5 1\n"))[0].channel == 1
    rttm = "LEXEME r 1 0.5 0.25 red lex ann <NA>\nSPEAKER r 1 0.5 1.0 <NA> <NA> ann <NA>\n"
    assert [(x.start, x.end) for x in read_segments(saved("rttm", rttm))] == [(0.5, 1.5)]
    with pytest.raises(RobustAsrError, match=r"^bad segments:\s+labels, line 2: a bad Audacity label[^\n]*$"):
        read_segments(saved("labels", "0.5\t1.0\ta\n1.5\t\tb\n"))


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_textgrids_agree_with_praatio(form):
    praat = pytest.importorskip("praatio.textgrid")
    with label_writer("textgrid:out") as write:
        write("k1", WORDS, PHONES, duration=3.0)
    grid = praat.openTextgrid("out/k1.TextGrid", includeEmptyIntervals=False, reportingMode="error")
    assert (grid.tierNames, grid.maxTimestamp) == (("words", "phones"), 3.0)
    assert [Label(x.label, x.start, x.end) for x in grid.getTier("words").entries] == WORDS
    grid.addTier(praat.PointTier("tones", [(0.3, "H*")], 0, 3.0), 0)
    grid.save("k2.TextGrid", form, includeBlankSpaces=True)
    Path("k2.TextGrid").write_bytes(Path("k2.TextGrid").read_text(encoding="utf-8").encode("utf-16"))
    assert read_labels("k2.TextGrid") == {"k2": WORDS}
    assert read_labels("k2.TextGrid", options=TranscriptOptions(tier="phones")) == {"k2": PHONES}
    with pytest.raises(RobustAsrError, match="'words', 'phones'"):
        read_labels("k2.TextGrid", options=TranscriptOptions(tier="tones"))


@pytest.mark.parametrize("name", ["k.ctm", "k.ctm.gz", "k.jsonl"])
def test_confidences_round_trip(name):
    write_labels(name, {"k": WORDS})
    assert [(x.name, x.start, x.confidence) for x in read_labels(name)["k"]] == [
        (x.name, x.start, x.confidence) for x in WORDS
    ]


def test_outputs_are_what_their_names_say(run):
    write_labels("k.ctm", {"k": WORDS})
    subtitles = '1\n00:00:00,100 --> 00:00:00,900\nsay" été\n\n2\n00:00:02,000 --> 00:00:02,500\nend\n\n'
    assert run("copy-text", "k.ctm", "srt:-") == subtitles
    assert json.loads(run("copy-text", "k.ctm", "jsonl:-"))["words"][2] == {"word": "end", "start": 2.0, "end": 2.5}
    run("copy-text", "k.ctm", "k.txt.gz")
    assert gzip.decompress(Path("k.txt.gz").read_bytes()).decode() == 'k say" été end\n'
    for name in ("k.csv", "k.tsv"):
        run("copy-text", "k.ctm", name)
        assert read_transcripts(name) == read_transcripts("k.ctm")
    write_labels("two.ctm", {"a": WORDS, "b": WORDS})
    assert "textgrid:DIR" in run.fails("copy-text", "two.ctm", "x.TextGrid")
    for name in ("x.h5", "x.lrc", "x.txt.bz2", "stm:x", "x/"):
        assert "cannot write" in run.fails("copy-text", "k.ctm", name)
    assert not list(Path().glob("*x")) + list(Path().glob("x*"))
    Path("cut.gz").write_bytes(Path("k.txt.gz").read_bytes()[:-5])
    assert "truncated" in run.fails("copy-text", "cut.gz", "-")


def test_normalising(run):
    written = "“Don\u2019t—well, 3.5% [noise]. <s> ... X-ray! 今日は、晴れ。"
    assert [plain for word in written.split() for plain in plain_words(word)] == [
        *["don't", "well", "3.5%", "[noise]", "x-ray", "今日は", "晴れ"]
    ]
    normalise = Normaliser({"A", "A.", "X", "RAY", "U.S.", "n", "N"})
    assert normalise.sentence(["a.", "x-ray,", "u.s.", "n", "N", "New"]) == ["A", "X", "RAY", "U.S.", "n", "N", "new"]
    run("train-bigram", saved("a", "k1 Rain. n\nk2 rain N\n"), "-")
    assert "(Rain. rain); --normalise-text" in run.log
    assert run("copy-text", "--normalise-text", "a", "-") == "k1 rain n\nk2 rain n\n"
