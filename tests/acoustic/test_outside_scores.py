"""State scores from an outside model, and state ids for training one."""

from pathlib import Path

import numpy as np
import pytest
from support import assert_same, every_path, literal_state_scores, random_model, read, write_archive

from robustasr.io.store.models import load_model
from robustasr.search.decoder import Aligner
from robustasr.tasks.pipeline import given_scores


@pytest.mark.parametrize("kind", ["words", "phones"])
def test_our_own_scores_give_what_the_gaussians_give(run, toy, kind):
    model = getattr(toy, kind)
    run("compute-loglikes", model, toy.test, "loglikes.h5")
    literal = literal_state_scores(load_model(model), read(toy.test)["u00"])
    np.testing.assert_allclose(read("loglikes.h5")["u00"], literal, rtol=1e-4)
    for name, source in (("own", [model, toy.test]), ("given", ["--loglikes", model, "loglikes.h5"])):
        run("decode", *source, f"{name}.mlf")
        run("align", "--level", "phone", *source, toy.test_text, f"{name}.ctm")
        run("align", "--level", "state", *source, toy.test_text, f"{name}.h5")
    for suffix in ("mlf", "ctm"):
        assert Path(f"own.{suffix}").read_text() == Path(f"given.{suffix}").read_text() != ""
    assert_same(read("own.h5"), read("given.h5"))


def test_a_model_that_knows_the_states_recognises_the_transcript(run, toy):
    run("align", "--level", "state", toy.phones, toy.test, toy.test_text, "states.h5")
    states = load_model(toy.phones).state_count
    write_archive("ideal.h5", {key: -10.0 * (ids != np.arange(states)) for key, ids in read("states.h5").items()})
    assert run("decode", "--loglikes", toy.phones, "ideal.h5", "-") == toy.test_text.read_text()


@pytest.mark.parametrize("seed", range(6))
def test_states_are_those_of_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    model, scores = random_model(rng), rng.normal(size=(6, 5)).astype(np.float32)
    spoken = [[*before, "a", "sp", "b", *after] for before in ([], ["sil"]) for after in ([], ["sil"])]
    _, best = max(
        (weight + scores[np.arange(6), list(states)].sum(), states)
        for names in spoken
        for weight, states, _ in every_path(model, names, 6)
    )
    assert tuple(Aligner(model, scorer=given_scores(model)).align_states(scores, ["a", "b"])) == best


def test_scores_that_do_not_fit_are_refused(run, toy):
    assert "a column for each" in run.fails("decode", "--loglikes", toy.phones, toy.test, "hyp")
    assert "only one" in run.fails("decode", "--loglikes", "--compensate", "vts", toy.phones, toy.test, "hyp")
    assert "archive" in run.fails("align", "--level", "state", toy.phones, toy.test, toy.test_text, "states.ctm")
