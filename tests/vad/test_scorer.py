import tracemalloc
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import read, say, write_wav

from robustasr.errors import RobustAsrError
from robustasr.io.store.vad_models import load_vad, save_vad
from robustasr.nnet.layers import Layer, forward
from robustasr.resources import default_vad_model
from robustasr.vad.mce import adapt_weights
from robustasr.vad.network.inputs import DELAY, RATE, WIDTH
from robustasr.vad.network.material import speech_frames
from robustasr.vad.network.stream import LOOK_AHEAD
from robustasr.vad.network.training import loss_and_gradient, random_network


@pytest.fixture
def network(rng):
    layers = random_network(4, (1, 3), rng)
    return tuple(Layer(x.weights.astype(float), rng.normal(size=x.bias.shape), x.dilation) for x in layers)


@pytest.fixture
def recording(rng):
    samples = np.concatenate([say(["usa"], rng, RATE), np.zeros(RATE), say(["usa", "usa"], rng, RATE)])
    return (samples + rng.normal(0, 30, len(samples))).astype(np.float32)


def test_the_network_agrees_with_plain_loops(rng, network):
    values = inputs = rng.normal(size=(20, WIDTH))
    for index, layer in enumerate(network):
        heard = np.maximum(values, 0) if index else values
        result = np.tile(layer.bias, (20, 1))
        for t in range(20):
            for back, weights in enumerate(layer.weights[::-1]):
                if t >= back * layer.dilation:
                    result[t] += heard[t - back * layer.dilation] @ weights
        values = result + values if result.shape == values.shape else result
    np.testing.assert_allclose(forward(network, inputs)[0], values, atol=1e-12)


def test_the_gradient_matches_finite_differences(rng, network):
    inputs, labels = rng.normal(size=(DELAY + 9, 3, WIDTH)), rng.integers(2, size=(DELAY + 9, 3, 2)).astype(float)
    _, gradients = loss_and_gradient(network, inputs, labels)
    for layer, gradient in zip(network, gradients, strict=True):
        for values, part in ((layer.weights, gradient.weights), (layer.bias, gradient.bias)):
            nudge = 1e-7 * rng.normal(size=values.shape)
            values += nudge
            above = loss_and_gradient(network, inputs, labels)[0]
            values -= 2 * nudge
            below = loss_and_gradient(network, inputs, labels)[0]
            assert (above - below) / 2 == pytest.approx(np.sum(part * nudge), rel=1e-4)


@pytest.mark.parametrize("size", [1, 79, 160, 1234])
def test_a_stream_gives_the_same_scores_in_time(recording, size):
    detector = load_vad()
    stream, pieces, given = detector.stream(), [], 0
    for start in range(0, len(recording), size):
        pieces.append(stream.push(recording[start : start + size]))
        given += len(pieces[-1])
        assert min(start + size, len(recording)) / RATE - given / 100 <= LOOK_AHEAD <= 0.3
    np.testing.assert_allclose(np.concatenate([*pieces, stream.finish()]), detector.scores([recording]), atol=1e-4)


@pytest.mark.parametrize("length", [0, 1, 79, 80, 161, 255, 2167, 2168, 2400, 8079])
def test_there_is_a_score_for_each_whole_frame(recording, length):
    detector = load_vad()
    assert detector.scores([recording[:length]]).shape == (length // 80,)
    assert detector.features([recording[:length]]).shape == (length // 80, 5)


def test_a_stream_does_not_grow(recording):
    stream, held = load_vad().stream(), []
    stream.push(recording)
    tracemalloc.start()
    for _ in range(40):
        stream.push(recording)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[2] + 50_000


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0), (30, 0), (-1, 0), (1, 3000)])
def test_level_and_offset_change_nothing(recording, gain, offset):
    detector = load_vad()
    np.testing.assert_allclose(detector.scores([gain * recording + offset]), detector.scores([recording]), atol=0.02)


def test_the_four_features_cannot_stream():
    with pytest.raises(RobustAsrError, match="look seconds ahead"):
        replace(load_vad(), scorer=None).stream()


@pytest.mark.parametrize("telling", [1, 4])
def test_mce_moves_the_weight_to_or_from_the_scorer_and_the_file_keeps_it(rng, recording, telling):
    is_speech = rng.random(4000) < 0.3
    adapted = adapt_weights(
        load_vad(), rng.normal(size=(4000, 5)) + 4 * np.outer(is_speech, np.eye(5)[telling]), is_speech
    )
    save_vad("adapted.h5", adapted)
    loaded = load_vad("adapted.h5")
    weights, threshold = loaded.combination()
    assert weights.sum() == pytest.approx(1) and weights[telling] > 0.7
    assert threshold / weights[telling] == pytest.approx(2, abs=0.3)
    four, fifth = replace(loaded, scorer=None).features([recording]), load_vad().scores([recording])
    np.testing.assert_allclose(
        loaded.scores([recording]), four @ weights[:4] + fifth * weights[4] - threshold, atol=1e-4
    )


def test_four_weights_leave_the_scorer_out(run, recording):
    write_wav("a.wav", recording, RATE)
    save_vad("four.h5", replace(load_vad(), scorer=None))

    def scores(*options):
        run("vad-mce", *options, "a.wav", "scores.h5")
        return read("scores.h5")["a"].tolist()

    assert scores("--weights", "1,0,2,0") == scores("--weights", "1,0,2,0", "--model", "four.h5")
    assert scores("--no-scorer") == scores("--model", "four.h5") != scores()


def test_a_hiss_counts_as_speech_only_beside_a_vowel(rng):
    samples, times = rng.normal(0, 1, 3 * RATE), np.arange(RATE // 2) / RATE
    samples[RATE : RATE + len(times)] += 3000 * np.sin(2 * np.pi * 400 * times)
    for start in (0.9, 2.2):
        samples[int(start * RATE) :][: RATE // 10] += rng.normal(0, 100, RATE // 10)
    spoken = np.flatnonzero(speech_frames(samples))
    assert (spoken[0], spoken[-1], len(spoken)) == pytest.approx((90, 150, 60), abs=3)


def test_training_learns_the_speech_it_is_given(run, toy, rng):
    quick = ("--updates", 120, "--channels", 12, "--generated", 3)
    run(
        "train-vad-scorer",
        *quick,
        "--speech",
        toy.train_wav,
        "--noise",
        toy.noise,
        "--credits",
        "Toy.",
        "default",
        "new.h5",
    )
    about = load_vad("new.h5").describe()
    assert about["weights"][-1] == "scorer 1.000" and about["credits"].endswith(" Toy.")
    clean = np.pad(say(["usa", "usa"], rng, RATE), 2 * RATE)
    found = load_vad("new.h5").scores([clean + rng.normal(0, 100, len(clean))]) > 0
    assert found[speech_frames(clean)].mean() > 0.9 and not found[50:150].any() and not found[-100:].any()


def test_training_refuses_silence_and_other_rates(run, toy):
    write_wav("silent.wav", np.zeros(RATE), RATE)
    save_vad("wide.h5", replace(load_vad(), sample_rate=16000, scorer=None))
    for speech, noise, model, message in (
        ("silent.wav", toy.noise, "default", "silent.wav: it holds no speech"),
        (toy.test_wav, "silent.wav", "default", "silent.wav: it holds no sound"),
        (toy.test_wav, toy.noise, "wide.h5", "--sample-rate 8000"),
    ):
        assert message in run.fails("train-vad-scorer", "--speech", speech, "--noise", noise, model, "new.h5")
    assert not Path("new.h5").exists()


@pytest.mark.parametrize("damage", [None, np.zeros((3, 5, 64)), np.zeros(7), np.full((3, 64, 64), np.nan)])
def test_a_damaged_scorer_is_refused(run, recording, damage):
    Path("bad.h5").write_bytes(default_vad_model().read_bytes())
    with h5py.File("bad.h5", "r+") as file:
        del file["scorer_weights_3"]
        if damage is not None:
            file["scorer_weights_3"] = damage
    assert "damaged" in run.fails("vad-mce", "--model", "bad.h5", write_wav("a.wav", recording, RATE), "-")


def test_the_default_model_is_small():
    assert default_vad_model().stat().st_size < 1_000_000
