"""Files written by every release must open, whole, and give what they gave then."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import assert_same, process, read

from robustasr.io.store.hdf5 import VERSIONS
from robustasr.io.store.models import load_model
from robustasr.io.store.mrr_tables import load_mrr
from robustasr.io.text.labels import read_labels

FOLDERS = sorted(Path(__file__).parent.glob("v[0-9]*"))


def test_every_version_of_every_format_is_kept(run):
    about = [json.loads(run("info", "--json", path)) for folder in FOLDERS for path in folder.glob("*.h5")]
    assert {(x["format"], x["version"]) for x in about} == {
        (kind, n + 1) for kind, newest in VERSIONS.items() for n in range(newest)
    }


@pytest.mark.parametrize("old", FOLDERS, ids=lambda folder: folder.name)
def test_archives_and_streams(run, old):
    expected = read(f"ark:{old / 'features.txt'}")
    assert_same(read(old / "features.h5"), expected)
    assert process("copy-feats", "-", "streamed.h5", input=(old / "features.stream").read_bytes()).returncode == 0
    assert_same(read("streamed.h5"), expected)
    run("compute-fbank", "--num-bins", 8, old / "audio.h5", "again.h5")
    assert_same(read("again.h5"), expected, atol=1e-3)
    assert json.loads(run("info", "--json", "--keys", old / "audio.h5"))["keys"]["u00"]["snr"] == pytest.approx(20)


@pytest.mark.parametrize("old", FOLDERS, ids=lambda folder: folder.name)
def test_models(run, old):
    Path("words.ctm").write_text(run("recognize", "--times", old / "hmm.h5", old / "audio.h5"))
    assert read_labels("words.ctm") == read_labels(old / "words.ctm") != {}
    assert run("vad-mce", "--model", old / "vad.h5", old / "audio.h5", "-") == (old / "segments").read_text() != ""
    run("update-hmm", old / "hmm.h5", old / "hmm-stats.h5", "hmm.h5")
    run("update-gmm", old / "gmm.h5", old / "gmm-stats.h5", "gmm.h5")
    run("apply-pca", old / "pca.h5", old / "features.h5", "turned.h5")
    steps = [np.linalg.norm(np.diff(read(path)["u00"], axis=0), axis=1) for path in ("turned.h5", old / "features.h5")]
    np.testing.assert_allclose(*steps, atol=1e-3)
    assert sorted(load_mrr(old / "mrr.json").conditions) == ["noise/0", "noise/10", "noise/20"]


@pytest.mark.parametrize("old", FOLDERS[1:], ids=lambda folder: folder.name)
def test_trees_and_language_models(run, old):
    heard = run("recognize", "--times", "--lm", old / "lm.h5", "--lm-scale", 5, old / "tied.h5", old / "audio.h5")
    Path("sentences.ctm").write_text(heard)
    assert read_labels("sentences.ctm") == read_labels(old / "sentences.ctm") != {}
    run("build-tree", "--leaves", 24, old / "phones.h5", old / "tree-stats.h5", "tied.h5")
    np.testing.assert_array_equal(load_model("tied.h5").tree.nodes, load_model(old / "tied.h5").tree.nodes)
    run("build-lda", "--dim", 3, old / "lda-stats.h5", "lda.h5")


@pytest.mark.parametrize("old", FOLDERS[1:], ids=lambda folder: folder.name)
def test_neural_scorers(run, old):
    run("compute-loglikes", old / "neural.h5", old / "audio.h5", "scores.h5")
    assert load_model(old / "neural.h5").neural
    assert_same(read("scores.h5"), read(f"ark:{old / 'neural-scores.txt'}"), atol=0.05)


@pytest.mark.parametrize("old", FOLDERS[2:], ids=lambda folder: folder.name)
def test_heads(run, old):
    run("compute-loglikes", old / "hybrid.h5", old / "audio.h5", "scores.h5")
    scores, expected = read("scores.h5")["u00"], read(f"ark:{old / 'hybrid-scores.txt'}")["u00"]
    # The encoder rounds to 8 bits, so its output differs a little from one processor to another.
    assert (scores - expected).std() < 0.15 * (expected - expected.mean(axis=0)).std()
