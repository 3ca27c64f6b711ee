import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import HTK_REFERENCE, literal_state_scores, needs_shared, needs_tool, random_model, write_archive

from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.labels import read_labels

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
