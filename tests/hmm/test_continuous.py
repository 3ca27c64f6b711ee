"""Trees, LDA, MLLT, fMLLR and lattices: their mathematics, and the commands from monophones to two passes."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from support import needs_tool, read
from tied_models import tied_model

from robustasr.adapt.class_mllr import ClassMllr
from robustasr.adapt.fmllr import Fmllr, apply_transform
from robustasr.cli.main import execute
from robustasr.features.lda import LdaStats, estimate_lda, mllt
from robustasr.gmm.densities import whitening_rows
from robustasr.gmm.pool import Pool
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.model import continuous_stream
from robustasr.hmm.options import PassOptions, TreeOptions
from robustasr.hmm.tree_building import build_tree
from robustasr.hmm.tree_stats import TreeStats
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import read_labels, read_transcripts
from robustasr.search.decoder import Aligner


def test_a_tree_finds_the_context_that_matters(rng):
    """Only the first state of a varies: with whether b or c comes before it."""
    model, count = tied_model(rng, tree=False), 6000
    alignment = np.column_stack([rng.integers(high, size=count) for high in (4, 2, 4, 4, 4)])
    phone, place, before = alignment.T[:3]
    shifted = (phone == 0) & (place == 0) & np.isin(before, (1, 2))
    features = rng.normal(size=(count, 3)) + 5 * shifted[:, None] + 9 * np.isin(phone, (1, 2))[:, None]
    stats = TreeStats.of(features[:999], alignment[:999]) + TreeStats.of(features[999:], alignment[999:])
    tied = build_tree(model, stats, model.features, TreeOptions(leaves=model.state_count + 1, min_frames=20))
    states = tied.states_in_context(*np.broadcast_arrays(0, np.arange(4), 3, 0))[:, 0]
    assert states[1] == states[2] != states[0] == states[3]
    np.testing.assert_allclose(tied.streams[0].pool.means[states[1]], features[shifted].mean(axis=0))


def test_counting_an_alignment_is_viterbi_training(rng):
    model, features = tied_model(rng), rng.normal(size=(90, 3)).astype(np.float32)
    aligner, words = Aligner(model, beam=0), ["abc", "a", "kab"]
    searched, fixed = Accumulator(model, PassOptions(viterbi=True, beam=0)), Accumulator(model)
    searched.add(features, aligner.builder.transcript(words))
    fixed.add_aligned(features, aligner.align_states(features, words))
    np.testing.assert_allclose(fixed.take().moments, searched.take().moments, atol=1e-3)


def test_lda_agrees_with_scikit_learn(rng):
    classes = rng.integers(6, size=3000)
    features = (rng.normal(size=(6, 5))[classes] + rng.normal(size=(3000, 5))) @ rng.normal(size=(5, 5))
    ours = estimate_lda(LdaStats.of(features, classes, 7), 3, with_mllt=False).project(features)
    theirs = LinearDiscriminantAnalysis(solver="eigen", n_components=3).fit_transform(features, classes)
    np.testing.assert_allclose(np.abs(np.corrcoef(ours.T, theirs.T)[:3, 3:]), np.eye(3), atol=1e-3)


def test_mllt_undoes_a_mixing_of_diagonal_classes(rng):
    mixing = np.eye(4) + 0.5 * rng.normal(size=(4, 4))
    covariances = mixing @ (rng.uniform(0.1, 4, (30, 4, 1)) * np.eye(4)) @ mixing.T
    matrix = mllt(np.ones(30), covariances)
    turned = matrix @ covariances @ matrix.T
    deviations = np.sqrt(np.diagonal(turned, axis1=1, axis2=2))
    assert np.abs(turned / deviations[:, :, None] / deviations[:, None] - np.eye(4)).max() < 0.02


def test_fmllr_undoes_a_speakers_distortion_and_stays_put_on_no_speech(rng):
    model = tied_model(rng)
    pool, states = model.streams[0].pool, rng.integers(24, size=60_000)
    clean = pool.means[states] + np.sqrt(pool.covariances[states]) * rng.normal(size=(len(states), 3))
    heard = clean @ (np.eye(3) + 0.2 * rng.normal(size=(3, 3))) + [1, -2, 0.5]
    estimator = Fmllr(model)
    assert np.abs(apply_transform(estimator.estimate([(heard, states)]), heard) - clean).mean() < 0.06
    np.testing.assert_allclose(estimator.estimate([]), estimator.identity, atol=1e-4)


def test_regression_classes_follow_groups_of_gaussians_that_move_apart(rng):
    """No single affine map shrinks one cloud of means and turns the other."""
    centres = np.repeat([[-20.0, 0, 0], [20.0, 0, 0]], 1000, axis=0)
    offsets = rng.normal(size=(2000, 3))
    pool = Pool(centres + offsets, np.ones((2000, 3)))
    stream = continuous_stream(pool, np.ones(2000, np.int64), np.ones(2000), np.ones(3))
    mllr = ClassMllr(replace(tied_model(rng, tree=False), streams=(stream,)))
    moved = centres + np.vstack([0.5 * offsets[:1000], offsets[1000:, ::-1]])
    states = np.tile(np.arange(2000), 20)
    maps = mllr.estimate([(moved[states] + rng.normal(size=(len(states), 3)), states)])
    np.testing.assert_allclose(mllr.parameters(maps), whitening_rows(Pool(moved, pool.covariances)).ravel(), atol=0.1)
    np.testing.assert_array_equal(mllr.parameters(None), whitening_rows(pool).ravel())


@pytest.fixture(scope="module")
def tied(toy, tmp_path_factory):
    """The toy speech, taken through every stage."""
    root = tmp_path_factory.mktemp("tied")
    static, text = toy.train.with_name("train.static.h5"), toy.train_text
    for part in ("train", "test"):
        keys = read_transcripts(getattr(toy, f"{part}_text"))
        (root / f"{part}.utt2spk").write_text("".join(f"{key} s{int(key[1:]) % 3}\n" for key in keys))
    lines = f"""
    align --level context {toy.phones} {toy.train} {text} @ali.h5
    acc-tree --shard 1/2 {toy.phones} {toy.train} @ali.h5 @1.tree.h5
    acc-tree --shard 2/2 {toy.phones} {toy.train} @ali.h5 @2.tree.h5
    build-tree --leaves 30 --min-frames 20 --lm-scale 5 {toy.phones} @*.tree.h5 @tied.h5
    train-hmm --init @tied.h5 --alignments @ali.h5 --total-gaussians 60 --growth-passes 4 {toy.train} {text} @tri.h5
    splice-feats --context 2 {static} @spliced.h5
    acc-lda @tri.h5 @spliced.h5 @ali.h5 @scatter.h5
    build-lda --dim 12 @scatter.h5 @lda.h5
    apply-lda @lda.h5 @spliced.h5 @projected.h5
    acc-tree @tri.h5 @projected.h5 @ali.h5 @stats.h5
    build-tree --leaves 30 --min-frames 20 @tri.h5 @stats.h5 @projected-model.h5
    apply-fmllr --utt2spk @train.utt2spk @projected-model.h5 @projected.h5 @ali.h5 @moved.h5
    train-hmm --init @projected-model.h5 --alignments @ali.h5 --schedule 2x2 @moved.h5 {text} @second.h5
    train-hmm --init @second.h5 --schedule 0x2 @projected.h5 {text} @first.h5
    combine-passes @first.h5 @second.h5 @sat.h5
    train-lm {text} @lm.arpa
    """
    for line in lines.replace("@", f"{root}/").strip().splitlines():
        assert execute([*line.split(), "--quiet"]) == 0, line
    return SimpleNamespace(**{path.name.removesuffix(".h5").replace(".", "_"): path for path in root.iterdir()})


def test_every_stage_recognises_the_test_speech(run, toy, tied):
    assert 18 < load_model(tied.tri).state_count <= 30 < len(load_model(tied.tri).streams[0].pool) <= 60
    for model, *options in (
        [tied.tri],
        [tied.tri, "--compensate", "vts"],
        [tied.sat],
        [tied.sat, "--utt2spk", tied.test_utt2spk],
    ):
        assert run("decode", *options, "--lm", tied.lm_arpa, model, toy.test_wav, "-") == toy.test_text.read_text()
    assert run("recognize", "--min-confidence", 0, tied.sat, toy.test_wav) == toy.test_text.read_text()


@pytest.mark.parametrize("opening_seconds", [90, 1], ids=["fmllr", "with-mllr"])
def test_two_passes_do_not_depend_on_shards_or_jobs(run, toy, tied, monkeypatch, opening_seconds):
    monkeypatch.setattr("robustasr.adapt.two_pass._OPENING_SECONDS", opening_seconds)

    def scores(*options):
        run("decode", "--utt2spk", tied.test_utt2spk, "--scores", "scores", *options, tied.sat, toy.test_wav, "hyp")
        return read_transcripts("scores")

    assert scores() == scores("--jobs", 2) == scores("--shard", "1/2") | scores("--shard", "2/2")


def test_hearing_a_speaker_again_raises_the_likelihood(run, toy, tied, monkeypatch):
    def total(*arguments):
        said = run("decode", "--utt2spk", tied.test_utt2spk, "--scores", "scores", *arguments, toy.test_wav, "-")
        assert said == toy.test_text.read_text()
        return sum(float(score) for (score,) in read_transcripts("scores").values())

    systems = [tied.sat], ["--compensate", "vts", tied.tri]
    once = [total(*system) for system in systems]
    monkeypatch.setattr("robustasr.adapt.two_pass._OPENING_SECONDS", 1)
    assert all(total(*system) > score for system, score in zip(systems, once, strict=True))


def test_passes_from_alignments_are_the_same_as_job_arrays(run, toy, tied):
    training = (
        "train-hmm",
        "--init",
        tied.tied,
        "--alignments",
        tied.ali,
        "--schedule",
        "0x1",
        toy.train,
        toy.train_text,
    )
    run(*training, "here.h5")
    run(*training, "--cmd", "local", "--nj", 2, "array.h5")
    np.testing.assert_allclose(*(load_model(name).streams[0].pool.means for name in ("here.h5", "array.h5")), atol=1e-4)


def test_a_new_lexicon_and_given_questions_work(run, toy, tied):
    Path("lexicon").write_text(toy.lexicon.read_text() + "sau s a u\n")
    assert run("decode", "--lexicon", "lexicon", tied.tri, toy.test, "-") == toy.test_text.read_text()
    Path("questions").write_text("a e\nsil\n")
    run(
        "build-tree",
        "--questions",
        "questions",
        "--min-frames",
        20,
        toy.phones,
        tied.tied.with_name("?.tree.h5"),
        "x.h5",
    )
    assert len(load_model("x.h5").tree.questions) == 6 + 2


def test_pronunciations_are_weighed_by_use(run, toy, tied):
    Path("lexicon").write_text(toy.lexicon.read_text() + "ai u u u\n")
    run(
        "train-hmm",
        "--init",
        tied.tri,
        "--lexicon",
        "lexicon",
        "--schedule",
        "0x0",
        toy.train,
        toy.train_text,
        "both.h5",
    )
    run("weigh-pronunciations", "--scale", 2, "both.h5", tied.ali, toy.train_text, "weighed.h5")
    uses = toy.train_text.read_text().split().count("ai")
    weights = [way.log_probability for way in load_model("weighed.h5").lexicon.words["ai"]]
    assert weights == pytest.approx([0, -2 * np.log(uses + 1)])


def test_words_outside_the_lexicon_train_a_unit_of_their_own(run, toy):
    Path("lexicon").write_text("ai a i\nusa u s a\n")
    training = ("train-hmm", "--lexicon", "lexicon", "--schedule", "1x6", toy.train, toy.train_text, "model.h5")
    assert "'see' is not in the lexicon" in run.fails(*training)
    run(*training, "--unknown-words")
    assert load_model("model.h5").unknown == "spn" and "see" in run.log


def test_map_moves_the_means_by_the_share_of_new_frames(run, toy):
    run("map-adapt", "--prior-frames", 1e9, "--text", toy.test_text, toy.phones, toy.test, "stiff.h5")
    run("map-adapt", "--prior-frames", 1, "--text", toy.test_text, toy.phones, toy.test, "loose.h5")
    old, stiff, loose = (load_model(path) for path in (toy.phones, "stiff.h5", "loose.h5"))
    np.testing.assert_allclose(stiff.streams[0].pool.means, old.streams[0].pool.means, atol=1e-4)
    features, words = read(toy.test)["u00"], read_transcripts(toy.test_text)["u00"]
    assert Aligner(loose).align(features, words).score > Aligner(old).align(features, words).score + 5


@pytest.mark.parametrize("lattices", ["slf:lattices", "kaldi.lat.gz"])
def test_lattices_keep_their_results_in_files(run, toy, tied, lattices):
    decode = ("decode", "--lm", tied.lm_arpa, "--lattice-beam", 3000, "--beam", 0, tied.tri, toy.test)
    run(*decode, "--lattices", lattices, "--nbest", 3, "--scores", "direct.scores", "direct.ctm")
    run("decode-lattices", "--lm-scale", 5, "--nbest", 3, "--scores", "read.scores", lattices, "read.ctm")
    assert read_labels("read.ctm") == read_labels("direct.ctm") and len(read_labels("read.ctm")) > 20
    scores = [[float(row[0]) for row in read_transcripts(name).values()] for name in ("direct.scores", "read.scores")]
    np.testing.assert_allclose(*scores, atol=0.05)
    run("tune-lattices", "--scales", "1:3001:1000", lattices, toy.test_text, "tuned.toml")
    run("decode-lattices", "--config", "tuned.toml", lattices, "hyp")
    assert json.loads(run("score", "--json", toy.test_text, "hyp"))["wer"] == 0
    Path("text").write_text("".join(f"u{number} see see see\n" for number in range(99)) + "x ai usa\n")
    run("train-lm", "text", "see.arpa")
    run("rescore-lattices", "--lm", "see.arpa", "--lm-scale", 3000, lattices, "slf:rescored")
    assert run("decode-lattices", "rescored", "-").count("see") > toy.test_text.read_text().count("see")


def test_nbest_and_confidences_for_a_grammar(run, toy):
    Path("grammar").write_text("< ai | usa | see >")
    run(
        "decode",
        "--grammar",
        "grammar",
        "--nbest",
        4,
        "--beam",
        0,
        "--lattice-beam",
        9999,
        toy.phones,
        toy.test,
        "nbest",
    )
    found, said = read_transcripts("nbest"), read_transcripts(toy.test_text)
    assert all(found[f"{key}-1"] == words != found[f"{key}-2"] for key, words in said.items())
    run("decode", "--confidence", toy.phones, toy.test, "sure.ctm")
    assert min(word.confidence for words in read_labels("sure.ctm").values() for word in words) > 0.9


def test_damage_is_named(run, toy, tied):
    Path("model.h5").write_bytes(tied.tri.read_bytes())
    with h5py.File("model.h5", "r+") as file:
        file["tree_nodes"][:, 2] = 10_000
    assert "tree is damaged" in run.fails("decode", "model.h5", toy.test, "hyp")
    run("decode", "--lattices", "slf:lattices", tied.tri, toy.test, "hyp")
    lattice = Path("lattices/u00.slf")
    lattice.write_text("\n".join(lattice.read_text().splitlines()[:-1]))
    assert "truncated" in run.fails("decode-lattices", "lattices", "hyp")
    assert "--level context" in run.fails("acc-tree", tied.tri, toy.train, toy.train, "stats.h5")
    assert "same units" in run.fails("combine-passes", toy.phones, tied.tri, "x.h5")


@needs_tool("HVite")
def test_hvite_decodes_the_exported_triphones(run, toy, tied):
    run("export-htk-model", "--dict", "dict", "--model-list", "list", tied.tri, "model.mmf")
    run("copy-feats", toy.test, "htk:features")
    Path("grammar").write_text("( sil < ai | usa | see > sil )")
    Path("config").write_text("FORCECXTEXP = T\nALLOWXWRDEXP = T\n")
    subprocess.run(["HParse", "grammar", "network"], check=True)
    hvite = ["HVite", "-C", "config", "-H", "model.mmf", "-w", "network", "-i", "out.mlf", "dict", "list"]
    subprocess.run([*hvite, *sorted(Path("features").iterdir())], check=True)
    assert json.loads(run("score", "--json", "--ignore", "sil", toy.test_text, "out.mlf"))["wer"] == 0
