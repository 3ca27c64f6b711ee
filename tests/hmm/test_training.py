import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import literal_state_scores, random_model, read, write_archive

from robustasr.hmm.editing import clone_units, share_gaussians, split_mixtures
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.options import ScheduleOptions, UpdateOptions
from robustasr.hmm.update import update_model, warn_of_starved_units
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import read_labels
from robustasr.lang.lexicon import Lexicon

SMALL = ("--states", 6, "--schedule", "1x2,2/3x1")


def accuracy(run, toy, model, *options):
    run("decode", *options, model, toy.test, "hyp")
    return json.loads(run("score", "--json", toy.test_text, "hyp"))["accuracy"]


def test_whole_word_and_phone_models_recognise(run, toy):
    assert accuracy(run, toy, toy.words) == accuracy(run, toy, toy.phones) == 100
    model = load_model(toy.words)
    assert model.units["sp"].states == model.units["sil"].states[1:2] and model.units["sp"].transitions[0, -1] > 0
    assert (model.streams[0].pool.covariances >= model.streams[0].variance_floor).all()


def test_the_default_schedule_is_that_of_aurora2():
    assert ScheduleOptions().stages() == [(1, 1, 3), (1, 2, 3), (2, 3, 3), (3, 6, 7)]


def test_no_pass_lowers_the_likelihood(run, toy):
    run("train-hmm", "--states", 6, "--schedule", "1x8", "--beam", 0, toy.train, toy.train_text, "model.h5")
    likelihoods = [float(value) for value in re.findall(r"log likelihood (\S+)", run.log)]
    assert len(likelihoods) == 8 and (np.diff(likelihoods) > -1e-4).all() and likelihoods[-1] > likelihoods[0] + 5


def test_jobs_and_input_order_change_nothing(run, toy):
    write_archive("reversed.h5", dict(reversed(read(toy.train).items())))
    run("train-hmm", *SMALL, toy.train, toy.train_text, "one.h5")
    run("train-hmm", *SMALL, "--jobs", 2, "reversed.h5", toy.train_text, "two.h5")
    assert load_model("one.h5").fingerprint() == load_model("two.h5").fingerprint()


def test_accumulate_sum_update_and_job_arrays_equal_train_hmm(run, toy):
    run("train-hmm", *SMALL, toy.train, toy.train_text, "whole.h5")
    run("train-hmm", *SMALL, "--cmd", "local", "--nj", 2, toy.train, toy.train_text, "array.h5")
    run("init-hmm", "--states", 6, toy.train, toy.train_text, "0.h5")
    for number in range(3):
        model = f"{number}.h5"
        if number == 2:
            run("split-hmm", "--add-pause", "--gaussians", 2, "--silence-gaussians", 3, model, model := "split.h5")
        for shard in (1, 2, 3):
            run("acc-hmm", "--shard", f"{shard}/3", model, toy.train, toy.train_text, f"{shard}.stats.h5")
        run("sum-stats", "1.stats.h5", "2.stats.h5", "sum.h5")
        run("update-hmm", model, "sum.h5", "3.stats.h5", f"{number + 1}.h5")
    for other in ("3.h5", "array.h5"):
        np.testing.assert_allclose(
            load_model(other).streams[0].pool.means, load_model("whole.h5").streams[0].pool.means, atol=1e-4
        )
    assert "another model" in run.fails("update-hmm", "0.h5", "sum.h5", "bad.h5")
    assert "twice" in run.fails("sum-stats", "sum.h5", "sum.h5", "bad.h5")


def test_every_fault_is_listed_before_training(run, toy):
    features = read(toy.train)
    write_archive(
        "in.h5", {**features, "short": features["u00"][:4], "untold": features["u01"], "odd": features["u02"]}
    )
    Path("text").write_text(toy.train_text.read_text() + "short usa\nodd nosuchword\nabsent ai\n")
    Path("lexicon").write_text(toy.lexicon.read_text() + "zoo z u\n")
    message = run.fails("train-hmm", "--lexicon", "lexicon", "in.h5", "text", "model.h5")
    for expected in (
        "short: it has 4 frames",
        "untold: it has no transcript",
        "odd: 'nosuchword' is not in",
        "unit 'z' has no training data",
        "absent",
    ):
        assert expected in message
    assert "pass 1" not in message and not Path("model.h5").exists()
    run("train-hmm", "--lexicon", "lexicon", "--skip-bad", "--schedule", "1x1", "in.h5", "text", "model.h5")
    assert run.log.count("skipped") == 4 and "zoo" not in load_model("model.h5").lexicon.words


def test_kana_faults_are_listed_with_the_others(run, rng):
    write_archive(
        "in.h5", {"good": rng.normal(size=(40, 2)), "kanji": rng.normal(size=(40, 2)), "short": rng.normal(size=(5, 2))}
    )
    Path("text").write_text("good あい\nkanji 愛\nshort かき\n", encoding="utf-8")
    message = run.fails("train-hmm", "--kana", "in.h5", "text", "model.h5")
    assert (
        "kanji: 愛: not kana" in message
        and "short: it has 5 frames" in message
        and "unit 'k' has no training data" in message
    )


def test_constant_features_give_a_finite_model(run):
    write_archive("in.h5", {f"u{n}": np.zeros((30, 3)) for n in range(3)})
    Path("text").write_text("u0 a\nu1 b\nu2\n")
    for covariance in ("diagonal", "full"):
        run("train-hmm", "--states", 3, "--covariance", covariance, "in.h5", "text", "model.h5")
        run("decode", "model.h5", "in.h5", "hyp")
        assert Path("hyp").read_text() == "u0\nu1\nu2\n"


def test_a_starved_state_keeps_its_parameters_and_is_named(rng, caplog):
    model = random_model(rng)
    accumulator = Accumulator(model)
    accumulator.add(rng.normal(size=(200, 3)), NetworkBuilder(model).transcript(["a"]))
    updated = update_model(model, stats := accumulator.take()).checked()
    np.testing.assert_array_equal(updated.streams[0].state_pool(2).means, model.streams[0].state_pool(2).means)
    np.testing.assert_array_equal(updated.units["b"].transitions, model.units["b"].transitions)
    warn_of_starved_units(model, stats)
    assert re.search(r"earlier parameters: .*\bb\b", caplog.text)


def test_starting_from_labels_needs_no_flat_start(run, toy):
    run("align", "--level", "phone", "--keep-silence", toy.phones, toy.train, toy.train_text, "mlf:phones.mlf")
    run("init-hmm", "--lexicon", toy.lexicon, "--labels", "phones.mlf", toy.train, toy.train_text, "model.h5")
    assert accuracy(run, toy, "model.h5", "--word-penalty", -50) == 100
    Path("bad.ctm").write_text("u00 1 0.30 0.01 a\nu01 1 0.3 0.1 q\n")
    message = run.fails(
        "init-hmm", "--lexicon", toy.lexicon, "--labels", "bad.ctm", toy.train, toy.train_text, "model.h5"
    )
    assert "u00, label 1" in message and "u01, label 1" in message


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
@pytest.mark.parametrize("scheme", ["mora", "triphone"])
def test_the_three_steps_to_a_semi_continuous_context_model(run, toy, covariance, scheme):
    data = toy.train, toy.train_text
    run(
        "train-hmm",
        "--lexicon",
        toy.lexicon,
        "--streams",
        "13,13,13",
        "--covariance",
        covariance,
        "--schedule",
        "1x4,2x2",
        *data,
        "a.h5",
    )
    run("acc-hmm", "a.h5", *data, "a.stats.h5")
    run("share-gaussians", "--pool-sizes", "24,48,8", "--stats", "a.stats.h5", "a.h5", "b.h5")
    assert "another model" in run.fails(
        "share-gaussians", "--pool-sizes", "8,8,8", "--stats", "a.stats.h5", "b.h5", "x"
    )
    run("relabel-phones", "--scheme", scheme, toy.lexicon, "context.lexicon")
    Path("some").write_text("u00 ai usa\n")
    run("clone-hmm", "b.h5", "context.lexicon", "some", "c.h5")
    run("train-hmm", "--init", "c.h5", "--final-passes", 2, *data, "d.h5")
    model = load_model("d.h5")
    assert [len(stream.pool) for stream in model.streams] == [24, 48, 8] and all(
        (s.count == len(s.pool)).all() for s in model.streams
    )
    assert {"mora": "2a1", "triphone": "u-s+a"}[scheme] in model.units and not {"2e1", "s-e+i"} & model.units.keys()
    assert accuracy(run, toy, "d.h5", "--word-penalty", -50) == 100


def test_sharing_weighs_each_gaussian_by_its_frames(run, toy):
    """So one Gaussian for everything is that of the training frames, however unevenly the states divide them."""
    for shard in (1, 2):
        run("acc-hmm", "--shard", f"{shard}/2", toy.phones, toy.train, toy.train_text, f"{shard}.stats.h5")
    run("share-gaussians", "--pool-sizes", 1, "--stats", "*.stats.h5", toy.phones, "weighed.h5")
    run("share-gaussians", "--pool-sizes", 1, toy.phones, "even.h5")
    frames = np.vstack(list(read(toy.train).values()))
    weighed, even = (
        np.abs((load_model(name).streams[0].pool.means[0] - frames.mean(axis=0)) / frames.std(axis=0)).max()
        for name in ("weighed.h5", "even.h5")
    )
    assert weighed < 0.02 and even > 0.1


def test_splitting_sharing_and_cloning_keep_the_densities(rng):
    model, features = random_model(rng, widths=(2, 1)), rng.normal(size=(30, 3))
    before = literal_state_scores(model, features)
    assert np.abs(literal_state_scores(split_mixtures(model, 4, 5).checked(), features) - before).mean() < 0.1
    assert np.abs(literal_state_scores(share_gaussians(model, [16, 16]).checked(), features) - before).mean() < 0.3
    cloned = clone_units(model, Lexicon.from_units({"x": ["a+b", "a-b"]}), ["a+b"]).checked()
    np.testing.assert_array_equal(literal_state_scores(cloned, features)[:, cloned.units["a+b"].states], before[:, :2])


def test_a_clone_is_smoothed_towards_its_plain_phone(rng):
    model = clone_units(random_model(rng, shared=True), Lexicon.from_units({"x": ["a+b"], "y": ["a"]}), ["a+b"])
    accumulator = Accumulator(model)
    for word, centre in (("x", 1.0), ("y", -1.0)):
        accumulator.add(centre + rng.normal(size=(200, 3)), NetworkBuilder(model).transcript([word], silence=False))
    stats = accumulator.take()
    counts = stats.weight_counts.reshape(-1, 4)
    weights = {
        tau: update_model(model, stats, UpdateOptions(smoothing=tau)).streams[0].weights.reshape(-1, 4)
        for tau in (0, 1e9)
    }
    np.testing.assert_allclose(weights[0][5], counts[5] / counts[5].sum(), atol=1e-4)
    np.testing.assert_allclose(weights[1e9][5], (counts[0] + counts[5]) / (counts[0] + counts[5]).sum(), atol=1e-4)


def test_alignment_tiles_the_utterance(run, toy):
    run("align", "--level", "phone", "--keep-silence", toy.phones, toy.test, toy.test_text, "phones.ctm")
    features = read(toy.test)
    for key, labels in read_labels("phones.ctm").items():
        assert [label.start for label in labels] == pytest.approx([0, *(label.end for label in labels[:-1])])
        assert labels[-1].end == pytest.approx(len(features[key]) / 100) and labels[0].end == pytest.approx(
            0.3, abs=0.06
        )
