"""Models in the forms that HTK's users publish, against HTK's own tools."""

import gzip
import subprocess
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import (
    assert_same,
    literal_state_scores,
    needs_tool,
    random_model,
    read,
    say,
    write_archive,
    write_wav,
)

from robustasr.io.htk.kinds import Kind
from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.labels import read_labels
from robustasr.lang.expansion import ContextExpander, Expansion
from robustasr.tasks.data.htk_kinds import convert_kind

ANALYSIS = "SOURCEFORMAT = WAV\nTARGETRATE = 100000\nWINDOWSIZE = 250000\n"
PHONES = "abc"
TRIPHONES = [f"{left}{p}{right}" for left, p, right in product(["", "a-", "b-", "c-"], PHONES, ["", "+a", "+b", "+c"])]


def htk(line):
    return subprocess.run(line.split(), check=True, capture_output=True, text=True).stdout


def hmm(name, mean, variance):
    rows = "0 0.6 0.4 0 0.5 0.5" if name == "sp" else "0 1 0 0 0.5 0.5"
    mean, variance = (f"{len(mean)} {' '.join(map(str, values))}" for values in (mean, variance))
    return (
        f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> {mean} <VARIANCE> {variance}\n'
        f"<TRANSP> 3 {rows} 0 0 0 <ENDHMM>\n"
    )


def write_model(folder, names, kind, frames):
    """Each HMM's mean is one of `frames`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "macros").write_text(f"~o <VECSIZE> {frames.shape[1]} <{kind}>\n")
    means = frames[np.random.default_rng(0).permutation(len(frames))]
    Path(folder, "hmmdefs").write_text(
        "".join(hmm(n, m, frames.var(axis=0)) for n, m in zip(names, means, strict=False))
    )


def assert_aligned_as_by_hvite(ours, arguments, words):
    Path("words.mlf").write_text('#!MLF!#\n"*/u.lab"\n' + "\n".join([*words, ".\n"]))
    htk(f"HVite -a -m -o W -l * -I words.mlf -i hvite.mlf {arguments}")
    (ours,), (theirs,) = read_labels(ours).values(), read_labels("hvite.mlf").values()
    total = sum(label.score for label in theirs)
    theirs = [label for label in theirs if label.end > label.start]  # HVite also lists a pause that is skipped
    assert [label.name for label in ours] == [label.name for label in theirs]
    assert [label.end for label in ours] == pytest.approx([label.end for label in theirs], rel=0.003)
    assert sum(label.score for label in ours) == pytest.approx(total, rel=1e-4)


def align(run, *arguments, words):
    Path("text").write_text(" ".join(["u", *words]))
    run("align", "--level", "phone", "--keep-silence", "--beam", 0, *arguments, "text", "ours.mlf")
    return "ours.mlf"


def test_expansion_by_hand():
    names = ["sil", "sp", "a", "b", "a+b", "a-b", "b-a+b"]
    expand = ContextExpander(names, Expansion()).expand
    assert expand(["a", "b", "a", "sp", "b"]) == ("a+b", "a-b+a", "b-a", "sp", "b")
    assert expand(["a+b", "b"]) == ("a+b", "b") and ContextExpander(names, None).expand("ab") == ("a", "b")
    assert ContextExpander(["sil", "sil-a+b", "a-b+sil"], Expansion()).expand("ab") == ("sil-a+b", "a-b+sil")


@needs_tool("HVite")
@pytest.mark.parametrize(
    ("switches", "absent"),
    [
        ("", "b c"),
        ("FORCECXTEXP=T", ""),
        ("FORCECXTEXP=T", "a-b+c b-a"),
        ("FORCECXTEXP=F", ""),
        ("ALLOWCXTEXP=F", ""),
        ("FORCECXTEXP=T CFWORDBOUNDARY=F", ""),
        ("FORCELEFTBI=T", ""),
        ("FORCERIGHTBI=T", ""),
    ],
)
def test_contexts_are_expanded_as_by_hvite(run, rng, switches, absent):
    names = [name for name in ["sil", "sp", *TRIPHONES] if name not in absent.split()]
    write_model(".", names, "USER", rng.normal(size=(60, 2)))
    write_archive("u.htk", {"u": rng.normal(size=(40, 2))})
    Path("list").write_text("\n".join("b-c b-c+a" if name == "b-c" else name for name in names) + "\n")
    Path("dict").write_text("ABC a b c sp\nA a sp\nPAUSED b a sp c a sp\nS sil\n")
    Path("conf").write_text("".join(f"{switch}\n" for switch in switches.split()))
    words = ["S", "ABC", "A", "PAUSED", "S"]
    options = ["--htk-config", "conf", "--model-list", "list", "--dict", "dict", "macros", "hmmdefs"]
    run("import-htk-model", *options, "m.h5")
    assert ("plain phones stand in" in run.log) == ("a-b+c" in absent)
    save_model("m.h5", replace(load_model("m.h5"), silence=None))  # HVite adds none at the ends
    Path("later").write_text(Path("dict").read_text().lower())
    hvite = "-C conf -H macros -H hmmdefs dict list u.htk"
    assert_aligned_as_by_hvite(align(run, "m.h5", "u.htk", words=words), hvite, words)
    later = align(run, "--lexicon", "later", "m.h5", "u.htk", words=[word.lower() for word in words])
    assert_aligned_as_by_hvite(later, hvite, words)
    run("export-htk-model", "--dict", "dict2", "--model-list", "list2", "m.h5", "mmf2")
    assert_aligned_as_by_hvite(later, "-H mmf2 dict2 list2 u.htk", words)


def test_triphones_win_over_plain_phones_unless_refused(run, rng):
    write_model(".", TRIPHONES, "USER", rng.normal(size=(60, 2)))
    write_archive("u.htk", {"u": rng.normal(size=(9, 2))})
    Path("dict").write_text("AB a b\n")
    for flags, expected in (([], ["a+b", "a-b"]), (["--no-expand-contexts"], ["a", "b"])):
        run("import-htk-model", *flags, ".", "m.h5")
        assert [label.name for label in read_labels(align(run, "m.h5", "u.htk", words=["AB"]))["u"]] == expected


def listed(path, kind):
    Path("list.conf").write_text(f"TARGETKIND = {kind}\n")
    return np.loadtxt(htk(f"HList -r -C list.conf {path}").splitlines())


@needs_tool("HList")
@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ("MFCC_0", "MFCC_0_D_A_Z"),
        ("MFCC_0_D", "MFCC_0_D_N_Z"),
        ("MFCC_E", "MFCC_E_D_A_N_Z"),
        ("MFCC_E_0", "MFCC_E_D"),
        ("PLP_0_D_A", "PLP_D"),
        ("FBANK_E_D", "FBANK_E_D_A_T_Z"),
    ],
)
def test_kinds_are_converted_as_by_hlist(rng, stored, wanted):
    write_wav("u.wav", say(["usa"], rng))
    Path("conf").write_text(f"{ANALYSIS}TARGETKIND = {stored}\n")
    htk("HCopy -C conf u.wav u.htk")
    ours = convert_kind(read("u.htk")["u"], Kind.parse(stored), Kind.parse(wanted), 2)
    np.testing.assert_allclose(ours, listed("u.htk", wanted), atol=1e-4)


@needs_tool("HVite")
def test_a_model_laid_out_as_voxforges(run, rng):
    write_wav("u.wav", say(["usa", "see"], rng, 16000), 16000)
    Path("wav_config").write_text(f"{ANALYSIS}TARGETKIND = MFCC_0_D\nNUMCHANS = 26\nSAVECOMPRESSED = F\n")
    htk("HCopy -C wav_config u.wav u.mfc")
    names = ["sil", "sp", *TRIPHONES]
    write_model(".", names, "MFCC_0_D_N_Z", listed("u.mfc", "MFCC_0_D_N_Z"))
    Path("config").write_text("TARGETKIND = MFCC_0_D_N_Z\nFORCECXTEXP = T\nALLOWXWRDEXP = F\n")
    Path("tiedlist").write_text("\n".join("a-b+c a-b+a" if name == "a-b+c" else name for name in names) + "\n")
    Path("dict").write_text("ABC [ABC] a b c sp\nBA [BA] b a sp\nSENT-END [] sil\nSENT-START [] sil\n")
    assert "--sample-rate" in run.fails("import-htk-model", ".", "m.h5")
    run("import-htk-model", "--sample-rate", 16000, ".", "m.h5")
    save_model("m.h5", replace(load_model("m.h5"), silence=None))
    words = ["SENT-START", "ABC", "BA", "SENT-END"]
    for source in ("u.wav", "u.mfc"):
        ours = align(run, "m.h5", source, words=words)
        assert_aligned_as_by_hvite(ours, "-C config -H macros -H hmmdefs dict tiedlist u.mfc", words)
    Path("wav_config").write_text(f"{ANALYSIS}TARGETKIND = MFCC_E_D\n")
    htk("HCopy -C wav_config u.wav u.mfc")
    assert "cannot be made" in run.fails("align", "m.h5", "u.mfc", "text", "-")


@needs_tool("HVite")
def test_a_model_laid_out_as_p2fas(run, rng):
    write_wav("u.wav", say(["usa", "see"], rng, 11025), 11025)
    config = (
        f"{ANALYSIS}SOURCERATE = 907.0295\nTARGETKIND = PLP_0_D_A_Z\nUSEPOWER = T\nZMEANSOURCE = T\nLPCORDER = 12\n"
    )
    Path("conf").write_text(config)
    htk("HCopy -C conf u.wav u.plp")
    write_model("model/11025", ["sp", "AH0", "B"], "PLP_0_D_A_Z", read("u.plp")["u"])
    Path("model/11025/config").write_text(config)
    Path("model/dict").write_text("\\'BA  B AH0\nAB  AH0 B\nsp  sp\n")
    Path("monophones").write_text("sp\nAH0\nB\n")
    assert "model/11025" in run.fails("import-htk-model", "model", "m.h5")
    run("import-htk-model", "model/11025", "m.h5")
    hvite = "-H model/11025/macros -H model/11025/hmmdefs model/dict monophones u.plp"
    for source in ("u.wav", "u.plp"):
        ours = align(run, "m.h5", source, words=["AB", "'BA"])
        assert_aligned_as_by_hvite(ours, hvite, ["AB", "sp", "\\'BA"])


@needs_tool("HHEd")
@pytest.mark.parametrize(
    ("kind", "script", "config"),
    [
        ({}, "", ""),
        ({}, "", "NATURALWRITEORDER = T\n"),
        ({"full": True}, "", ""),
        ({"shared": True, "widths": (2, 3)}, "", ""),
        ({}, "JO 9 1.0\nTI pool {*.state[2-3].mix}\nHK TIEDHS\n", ""),
    ],
)
def test_a_binary_mmf_is_the_same_model_as_its_text(run, rng, kind, script, config):
    save_model("a.h5", model := random_model(rng, **kind))
    run("export-htk-model", "--model-list", "list", "a.h5", "a.mmf")
    Path("script").write_text(script)
    Path("conf").write_text(config)
    htk("HHEd -H a.mmf -w text.mmf script list")
    htk("HHEd -C conf -B -H a.mmf -w binary.mmf script list")
    Path("packed").write_bytes(gzip.compress(Path("binary.mmf").read_bytes()))
    features, scores = rng.normal(size=(9, model.dimension)), {}
    for name in ("text.mmf", "binary.mmf", "packed"):
        run("import-htk-model", name, "b.h5")
        back = load_model("b.h5")
        scores[name] = {
            "states": literal_state_scores(back, features),
            **{n: u.transitions for n, u in back.units.items()},
        }
        assert_same(scores[name], scores["text.mmf"], atol=1e-3)
    Path("binary.mmf").write_bytes(Path("binary.mmf").read_bytes()[:-9])
    assert "truncated" in run.fails("import-htk-model", "binary.mmf", "b.h5")


@needs_tool("HVite")
def test_hvite_loads_a_dictionary_of_awkward_names(run, rng):
    names = ["3a1", "nana", "inf", "2", ".5", "'em", "あ", "r\\\\"]
    write_model(".", names, "USER", rng.normal(size=(20, 2)))
    Path("hmmdefs").write_text(Path("hmmdefs").read_text().replace("<NUMSTATES> 3", "<NUMSTATES> 3 <DIAGC>"))
    write_archive("u.htk", {"u": rng.normal(size=(9, 2))})
    run("import-htk-model", ".", "m.h5")
    run("export-htk-model", "--dict", "out.dict", "--model-list", "list", "m.h5", "out.mmf")
    ours = align(run, "m.h5", "u.htk", words=["nana", "inf"])
    assert_aligned_as_by_hvite(ours, "-H out.mmf out.dict list u.htk", ["nana", "inf"])
    run("import-htk-model", "--dict", "out.dict", "--model-list", "list", "out.mmf", "back.h5")
    assert load_model("back.h5").lexicon == load_model("m.h5").lexicon
