import json
import math
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import HTK_REFERENCE, literal_state_scores, needs_shared, needs_tool, random_model, write_archive
from tied_models import random_ngrams, tied_model

from robustasr.hmm.graph import EMITTING, GraphCompiler
from robustasr.hmm.model import Unit
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.io.lm.files import save_lm
from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.labels import read_labels, read_transcripts
from robustasr.lang.lexicon import Lexicon, Pronunciation

DECODE = HTK_REFERENCE / "decode"


def assert_same_results(ours, theirs):
    ours, theirs = read_labels(ours), read_labels(theirs)
    assert ours.keys() == theirs.keys()
    for key, labels in theirs.items():
        assert [(x.name, x.start, x.end) for x in ours[key]] == [(x.name, x.start, x.end) for x in labels]
        assert sum(x.score for x in ours[key]) == pytest.approx(sum(x.score for x in labels), rel=1e-5)


@needs_shared
@pytest.mark.parametrize("grammar", ["grammar", "grammar.slf"])
def test_hvites_words_and_times_and_hresults_counts(run, grammar):
    run(
        "import-htk-model",
        "--dict",
        DECODE / "dict",
        "--model-list",
        DECODE / "models.list",
        DECODE / "digits.mmf",
        "model.h5",
    )
    run("decode", "--grammar", DECODE / grammar, "--beam", 0, "model.h5", f"htk:{DECODE / 'feats.scp'}", "hyp.mlf")
    assert_same_results("hyp.mlf", DECODE / "hvite.mlf")
    counts = json.loads(run("score", "--json", "--ignore", "sil", DECODE / "ref.mlf", "hyp.mlf"))
    assert [
        counts[name] for name in ("correct", "deletions", "substitutions", "insertions", "words", "sentence_errors")
    ] == [58, 17, 6, 0, 81, 7]
    model = load_model("model.h5")
    assert model.units["sp"].states == model.units["sil"].states[1:2]


KINDS = [{}, {"full": True}, {"shared": True, "widths": (2, 3)}]


@pytest.mark.parametrize("kind", KINDS)
def test_models_survive_the_round_trip_with_their_tying(run, rng, kind):
    save_model("a.h5", model := random_model(rng, **kind))
    run("export-htk-model", "a.h5", "a.mmf")
    run("import-htk-model", "a.mmf", "b.h5")
    back, features = load_model("b.h5"), rng.normal(size=(9, model.dimension))
    np.testing.assert_allclose(literal_state_scores(back, features), literal_state_scores(model, features), rtol=1e-5)
    assert [len(s.pool) for s in back.streams] == [len(s.pool) for s in model.streams] and (
        back.silence,
        back.pause,
    ) == ("sil", "sp")
    for name, unit in model.units.items():
        assert back.units[name].states == unit.states
        np.testing.assert_allclose(back.units[name].transitions, unit.transitions, atol=1e-7)


@needs_tool("HVite")
@pytest.mark.parametrize("kind", [None, *KINDS])
def test_hvite_loads_an_exported_model_and_agrees(run, rng, toy, kind):
    model, features, words = toy.words, toy.test, "ai | usa | see"
    if kind is not None:
        save_model("a.h5", random := random_model(rng, **kind))
        model, features, words = "a.h5", write_archive("f.h5", {"u": rng.normal(size=(40, random.dimension))}), "a | b"
    run("export-htk-model", "--dict", "dict", "--model-list", "list", model, "a.mmf")
    run("copy-feats", features, "htk:feats")
    Path("grammar").write_text(f"( [sil] < {words} > [sil] )\n")
    subprocess.run(["HParse", "grammar", "net"], check=True)
    subprocess.run(
        ["HVite", "-H", "a.mmf", "-i", "hvite.mlf", "-w", "net", "dict", "list", *Path("feats").iterdir()], check=True
    )
    run("import-htk-model", "--dict", "dict", "a.mmf", "b.h5")
    run("decode", "--grammar", "net", "--beam", 0, "b.h5", "htk:feats", "hyp.mlf")
    assert_same_results("hyp.mlf", "hvite.mlf")


def test_tied_mixtures_macros_and_logical_names(run):
    gaussians = "".join(f'~m "g{n}" <MEAN> 1 {n} ~v "v"\n' for n in (1, 2, 3))
    Path("macros").write_text(
        f'~o <VecSize> 1 <USER>\n~v "v" <Variance> 1 2.0\n{gaussians}~t "t" <TransP> 3 0 1 0 0 .5 .5 0 0 0\n'
    )
    Path("defs").write_text(
        '~h "\\343\\201\\202" <BeginHMM> <NumStates> 3 <State> 2 <NumMixes> 3 <TMix> g 0.25*2 0.5 ~t "t" <EndHMM>'
    )
    Path("list").write_text("あ\nア あ\n", encoding="utf-8")
    run("import-htk-model", "--model-list", "list", "macros", "defs", "model.h5")
    model = load_model("model.h5")
    assert model.units["あ"].states == model.units["ア"].states == (0,)
    assert model.streams[0].weights.tolist() == [0.25, 0.25, 0.5] and model.streams[0].pool.means.ravel().tolist() == [
        1,
        2,
        3,
    ]
    assert "before it is defined" in run.fails("import-htk-model", "defs", "model.h5")


def export_with_a_rare_word(run):
    lexicon = Lexicon({"rare": (Pronunciation(("a",), -20.0),)})
    save_model("a.h5", replace(random_model(np.random.default_rng(0)), lexicon=lexicon))
    run("export-htk-model", "--dict", "dict", "--model-list", "list", "a.h5", "a.mmf")


def test_no_pronunciation_is_exported_with_what_htk_takes_for_zero(run):
    export_with_a_rare_word(run)
    assert 1e-6 < float(np.float32(Path("dict").read_text().split()[1])) < 1.1e-6


@needs_tool("HVite")
def test_hvite_can_say_the_rarest_pronunciation(run, rng):
    export_with_a_rare_word(run)
    run("copy-feats", write_archive("f.h5", {"u": rng.normal(size=(20, load_model("a.h5").dimension))}), "htk:feats")
    Path("net").write_text("N=3 L=2\nI=0 W=!NULL\nI=1 W=rare\nI=2 W=!NULL\nJ=0 S=0 E=1\nJ=1 S=1 E=2\n")
    subprocess.run(
        ["HVite", "-H", "a.mmf", "-w", "net", "-l", "*", "-i", "out.mlf", "dict", "list", "feats/u.htk"], check=True
    )
    assert [label.name for label in read_labels("out.mlf")["u"]] == ["rare"]


def export_for_hdecode(run, rng):
    model = tied_model(rng, size=3)
    # HDecode takes a pause of one state only.
    pause = Unit(model.units["sp"].states[:1], np.array([[0, 0.6, 0.4], [0, 0.5, 0.5], [0, 0, 0]]))
    model.tree.roots[-1, 1:] = -1
    save_model("a.h5", replace(model, units=model.units | {"sp": pause}))
    run("export-htk-model", "--hdecode-dict", "dict", "--model-list", "list", "a.h5", "a.mmf")


def test_hdecodes_dictionary_has_sentence_marks_and_no_pauses(run, rng, toy):
    export_for_hdecode(run, rng)
    lines = Path("dict").read_text().splitlines()
    assert lines[:3] == ["</s> [] sil", "<s> [] sil", "a a_S"] and not {"sp", "sil"} & set(" ".join(lines[2:]).split())
    assert "cross-word" in run.fails("export-htk-model", "--hdecode-dict", "dict", toy.phones, "b.mmf")


@needs_tool("HDecode")
def test_hdecode_takes_the_export_and_finds_our_words(run, rng):
    export_for_hdecode(run, rng)
    save_lm("lm.arpa", random_ngrams(rng, 3))
    model = load_model("a.h5")
    sentences = {"u0": ["ab", "cabb", "a"], "u1": ["ba", "abc"], "u2": ["a", "ba", "ab"]}
    frames = {}
    for key, words in sentences.items():
        graph = GraphCompiler(model).expand(NetworkBuilder(model).transcript(words, silence=False))
        silence = model.units["sil"].states
        frames[key] = model.streams[0].pool.means[
            np.repeat([*silence, *graph.states[: graph.sizes[EMITTING]], *silence], 3)
        ]
    run("copy-feats", write_archive("f.h5", frames), "htk:feats")
    run("decode", "--lm", "lm.arpa", "--beam", 0, "--lm-scale", 1, "--word-penalty", 0, "a.h5", "f.h5", "ours.mlf")
    files = [f"feats/{key}.htk" for key in sentences]
    options = ["-H", "a.mmf", "-w", "lm.arpa", "-t", "1000.0", "-l", "*", "-i", "out.mlf"]
    subprocess.run(["HDecode", *options, "dict", "list", *files], check=True)
    ours, theirs = read_transcripts("ours.mlf"), read_transcripts("out.mlf")
    assert all(ours.values()) and theirs == {
        key: [word for word in words if word not in ("sil", "sp")] for key, words in ours.items()
    }


def write_words_that_end_in_a_pause(pause_mean):
    """Three frames each of silence, A, B and silence. With a `pause_mean` of 0, the pause and silence tie."""

    def hmm(name, mean, entry="0 1 0"):
        state = f"<STATE> 2 <MEAN> 1 {mean} <VARIANCE> 1 1"
        return f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 {state} <TRANSP> 3 {entry} 0 .5 .5 0 0 0 <ENDHMM>\n'

    hmms = hmm("sil", 0) + hmm("a", 10) + hmm("b", 20) + hmm("sp", pause_mean, "0 .5 .5")
    Path("m.mmf").write_text("~o <VECSIZE> 1 <USER>\n" + hmms)
    Path("dict").write_text("A a sp\nB b sp\nEND [] sil\nSTART [] sil\n")
    Path("list").write_text("sil\na\nb\nsp\n")
    Path("grammar").write_text("( START < A | B > END )\n")
    write_archive("f.h5", {"u": np.array([[0, 0, 0, 10, 10, 10, 20, 20, 20, pause_mean, pause_mean, 0]], float).T})


@pytest.mark.parametrize("pause_mean", [0, 1])
def test_a_pause_that_ends_an_entry_is_a_part_of_its_word(run, pause_mean):
    write_words_that_end_in_a_pause(pause_mean)
    run("import-htk-model", "--dict", "dict", "--model-list", "list", "m.mmf", "m.h5")
    run("decode", "--grammar", "grammar", "m.h5", "f.h5", "ours.mlf")
    last = read_labels("ours.mlf")["u"][-1]
    five_frames = 5 * (math.log(0.5) - 0.5 * math.log(2 * math.pi)) + math.log(0.5)
    assert (last.name, last.end, last.score) == ("B", pytest.approx(0.11), pytest.approx(five_frames))


@needs_tool("HVite")
@pytest.mark.parametrize("pause_mean", [0, 1])
def test_hvite_agrees_on_that_pause(run, pause_mean):
    write_words_that_end_in_a_pause(pause_mean)
    run("import-htk-model", "--dict", "dict", "--model-list", "list", "m.mmf", "m.h5")
    run("decode", "--grammar", "grammar", "m.h5", "f.h5", "ours.mlf")
    run("copy-feats", "f.h5", "htk:feats")
    subprocess.run(["HParse", "grammar", "net"], check=True)
    subprocess.run(
        ["HVite", "-H", "m.mmf", "-w", "net", "-l", "*", "-i", "hvite.mlf", "dict", "list", "feats/u.htk"], check=True
    )
    assert_same_results("ours.mlf", "hvite.mlf")
