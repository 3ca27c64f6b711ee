"""Training a head, and using the model that has it, on toy speech and the small encoder."""

import json
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from small_encoder import write_small_encoder
from support import say, write_wav

from robustasr import api
from robustasr.cli.main import execute
from robustasr.hybrid import replay, training
from robustasr.io.store import checkpoints
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import read_labels
from robustasr.nnet import head as heads
from robustasr.nnet.layers import centred, forward, random_layer
from robustasr.tasks.train.one_step.hybrid import letters_if_needed


def accuracy(run, reference, hypotheses):
    return json.loads(run("score", "--json", reference, hypotheses))["accuracy"]


@pytest.fixture(scope="module")
def hybrid(toy, tmp_path_factory):
    root = tmp_path_factory.mktemp("hybrid")
    encoder = write_small_encoder(root / "small")
    inputs = [toy.phones, toy.train_wav, root / "states.h5"]
    options = ["--encoder", encoder, "--channels", 32, "--noisy-share", 0.2]
    for words in (
        ["align", "--level", "state", toy.phones, toy.train_wav, toy.train_text, root / "states.h5"],
        ["train-head", *options, "--hours", 0.3, *inputs, root / "model.h5"],
    ):
        assert execute([*map(str, words), "--quiet"]) == 0
    return SimpleNamespace(model=root / "model.h5", encoder=encoder, inputs=inputs, options=options)


def random_head(rng):
    def layer(shape, dilation=1):
        made = random_layer(shape, 1.0, rng, dilation)
        return replace(made, weights=made.weights.astype(float), bias=rng.normal(size=shape[-1]))

    body = centred((layer((1, 5, 4)), layer((3, 4, 4), 2), layer((1, 4, 6))))
    return heads.Head(rng.normal(size=5), rng.uniform(1, 2, 5), body, layer((1, 3, 7)), rng.normal(size=7))


def test_the_gradient_is_that_of_finite_differences(rng):
    head = random_head(rng)
    inputs, states = rng.normal(size=(9, 2, 5)), rng.integers(7, size=(9, 2, 2))
    _, gradients = training.loss_and_gradient(head, inputs, states)
    for number, gradient in enumerate(gradients):
        for name in ("weights", "bias"):
            direction = rng.normal(size=getattr(gradient, name).shape)
            losses = []
            for step in (-1e-4, 1e-4):
                moved = deepcopy(head)
                getattr(moved.layers[number], name)[...] += step * direction
                losses.append(training.loss_and_gradient(moved, inputs, states)[0])
            expected = (losses[1] - losses[0]) / 2e-4
            assert (getattr(gradient, name) * direction).sum() == pytest.approx(expected, rel=0.02, abs=2e-3)


def test_scores_are_posteriors_over_priors_however_they_are_cut(rng, monkeypatch):
    head, embeddings = random_head(rng), rng.normal(size=(23, 5))
    expected = head.logits(forward(head.body, head.standardised(embeddings))[0]) - head.log_priors
    monkeypatch.setattr(heads, "_STEPS_AT_ONCE", 4)
    np.testing.assert_allclose(head.scores(embeddings), expected - expected.max(axis=1, keepdims=True), atol=1e-4)


def test_a_head_recognises_and_aligns_without_gaussians(run, toy, hybrid):
    assert not load_model(hybrid.model).streams
    run("decode", "--lattices", "slf:lattices", hybrid.model, toy.test_wav, "hyp")
    assert accuracy(run, toy.test_text, "hyp") >= 95
    assert run("decode-lattices", "slf:lattices", "-") == Path("hyp").read_text()
    run("compute-embeddings", "--encoder", hybrid.encoder, toy.test_wav, "embeddings.h5")
    assert run("decode", hybrid.model, "embeddings.h5", "-") == Path("hyp").read_text()

    run("align", toy.phones, toy.test_wav, toy.test_text, "gaussians.ctm")
    run("align", hybrid.model, toy.test_wav, toy.test_text, "head.ctm")
    starts = [[x.start for words in read_labels(f"{n}.ctm").values() for x in words] for n in ("gaussians", "head")]
    assert np.median(np.abs(np.subtract(*starts))) <= 0.02


def test_long_audio_at_another_rate(run, hybrid, rng):
    words = list(rng.choice(["ai", "usa", "see"], 60))
    samples = np.concatenate([say(words[first : first + 3], rng, 22050) for first in range(0, 60, 3)])
    assert len(samples) > 30 * 22050
    Path("said").write_text(" ".join(["long", *words]))
    Path("heard").write_text(run("decode", hybrid.model, write_wav("long.wav", samples, 22050), "-"))
    assert accuracy(run, "said", "heard") >= 90


def test_an_interrupted_training_ends_with_the_same_head_on_any_jobs(run, hybrid, monkeypatch):
    monkeypatch.setattr(checkpoints, "_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(replay, "_SHARD_SECONDS", 20)
    monkeypatch.setattr(replay, "_HELD_SHARDS", 2)
    monkeypatch.setattr(training, "_SECONDS_TO_STANDARDISE", 10)
    command = ["train-head", *hybrid.options, "--hours", 0.03, *hybrid.inputs]
    run(*command, "straight.h5")

    advance, held = replay.Replay.advance, []

    def failing(self, progress):
        advance(self, progress)
        held.append(len(self._held))
        if progress > 0.6:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(replay.Replay, "advance", failing)
        run.fails(*command, "resumed.h5")
    assert max(held) == 2 and not Path("resumed.h5").exists()
    run(*command, "--jobs", 2, "resumed.h5")
    assert f"going on from update {len(held) - 1} " in run.log and not Path("resumed.h5.checkpoint").exists()
    for first, second in zip(*(load_model(f"{n}.h5").head.layers for n in ("straight", "resumed")), strict=True):
        np.testing.assert_allclose(first.weights, second.weights, atol=2e-3)


def test_alignments_of_other_audio_are_refused(run, toy, hybrid):
    message = run.fails("train-head", *hybrid.options, toy.phones, toy.test_wav, hybrid.inputs[-1], "new.h5")
    assert "but its alignment" in message and not Path("new.h5").exists()
    assert "no head to adapt" in run.fails("train-head", *hybrid.inputs, "new.h5")


def test_one_command_trains_and_another_adapts(run, toy, hybrid):
    report = run("train", "--encoder", hybrid.encoder, "--hours", 0.1, toy.train_wav, toy.train_text, "own.h5")
    assert "held out" in report and load_model("own.h5").head
    run("train", "--adapt", "own.h5", "--hours", 0.02, "--held-out", 0, toy.train_wav, toy.train_text, "adapted.h5")
    before, after = (load_model(name).head.output.weights for name in ("own.h5", "adapted.h5"))
    assert 0 < (after - before).std() < before.std() / 2
    for name in ("own.h5", "adapted.h5"):
        Path("hyp").write_text(run("recognize", name, toy.test_wav))
        assert accuracy(run, toy.test_text, "hyp") >= 90


def test_a_wide_encoder_gets_a_shallow_head_on_little_speech(run, hybrid, monkeypatch):
    monkeypatch.setattr("robustasr.tasks.train.head._COLUMNS_FOR_A_SHALLOW_HEAD", 1)
    run("train-head", *hybrid.options, "--hours", 0.02, *hybrid.inputs, "shallow.h5")
    shallow, deep = (load_model(name).head for name in ("shallow.h5", hybrid.model))
    assert len(shallow.body) == len(deep.body) - 3
    monkeypatch.setattr("robustasr.tasks.train.head._HOURS_FOR_A_DEEP_HEAD", 0.02)
    run("train-head", *hybrid.options, "--hours", 0.02, *hybrid.inputs, "long.h5")
    long_trained = load_model("long.h5").head
    assert len(long_trained.body) == len(deep.body)
    for head, power in ((shallow, 0.3), (long_trained, 0.3), (deep, 0.8)):
        assert np.exp(head.log_priors / power).sum() == pytest.approx(1, abs=1e-3)


def test_a_large_corpus_moves_a_head_further_than_a_small_one(run, hybrid, monkeypatch):
    command = ["train-head", "--hours", 0.02, hybrid.model, *hybrid.inputs[1:]]
    run(*command, "adapted.h5")
    monkeypatch.setattr("robustasr.tasks.train.head._CORPUS_HOURS_TO_RETRAIN", 0)
    run(*command, "retrained.h5")
    before, adapted, retrained = (
        load_model(name).head.body[0].weights for name in (hybrid.model, "adapted.h5", "retrained.h5")
    )
    assert 0 < 3 * (adapted - before).std() < (retrained - before).std() < before.std()


def test_letters_stand_in_only_where_words_are_rare():
    assert letters_if_needed([["ja", "nein"]] * 3) is None
    spelled = letters_if_needed([["Gru\u0308n", "l'eau"], ["ねこ"]]).words
    assert [ways[0].units for ways in spelled.values()] == [tuple("grün"), tuple("leau"), tuple("ねこ")]


@pytest.mark.parametrize(
    "line",
    [
        "decode --compensate vts MODEL AUDIO out.txt",
        "train-hmm --init MODEL AUDIO TEXT out.h5",
        "acc-hmm MODEL AUDIO TEXT out.h5",
        "mllr-adapt MODEL AUDIO out.h5",
        "map-adapt MODEL AUDIO out.h5",
        "split-hmm --gaussians 4 MODEL out.h5",
        "share-gaussians --pool-sizes 8 MODEL out.h5",
        "clone-hmm MODEL LEXICON TEXT out.h5",
        "export-htk-model MODEL out.mmf",
        "train-neural-scorer MODEL AUDIO TEXT out.h5",
        "pack-model --telephone MODEL out.h5",
        "acc-tree MODEL AUDIO TEXT out.h5",
        "combine-passes MODEL MODEL out.h5",
        "apply-fmllr MODEL AUDIO TEXT out.h5",
    ],
)
def test_commands_for_gaussians_say_that_a_hybrid_has_none(run, toy, hybrid, line):
    names = {"MODEL": hybrid.model, "AUDIO": toy.test_wav, "TEXT": toy.test_text, "LEXICON": toy.lexicon}
    assert "Gaussians" in run.fails(*(names.get(word, word) for word in line.split()))
    assert not list(Path().glob("out.*"))


def test_a_head_that_does_not_fit_its_model_is_refused(hybrid):
    model = api.load_model(hybrid.model)
    with pytest.raises(api.RobustAsrError, match="states"):
        replace(model, head=replace(model.head, log_priors=model.head.log_priors[1:])).checked()
