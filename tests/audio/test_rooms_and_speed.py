import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from support import RATE, assert_same, read, write_wav

from robustasr import frontend
from robustasr.audio.reverb import add_reverb, simulate_room
from robustasr.audio.speed import perturb_speed
from robustasr.io.store.models import load_model


@pytest.mark.parametrize(("rt60", "ratio", "rate"), [(0.3, 0, 8000), (0.8, 6, 16000), (1.5, -5, 44100)])
def test_a_simulated_room_measures_as_it_was_asked_for(rng, rt60, ratio, rate):
    response = simulate_room(rt60, ratio, rate, rng).astype(float)
    assert 10 * np.log10(response[0] ** 2 / (response[1:] ** 2).sum()) == pytest.approx(ratio, abs=0.01)
    low = sosfilt(butter(6, 1000, fs=rate, output="sos"), response[1:])
    schroeder = 10 * np.log10(np.cumsum(low[::-1] ** 2)[::-1] / (low**2).sum())
    assert 2 * ((schroeder < -5) & (schroeder > -35)).sum() / rate == pytest.approx(rt60, rel=0.15)


def test_reverberation_is_convolution_without_delay_or_gain(rng):
    samples = 1000 * rng.standard_normal(500)
    wet = np.convolve(samples, [0.2, 0, 0.1])
    wet *= np.linalg.norm(samples) / np.linalg.norm(wet)
    response = np.array([0, 0, 0, 0.2, 0, 0.1])
    np.testing.assert_allclose(add_reverb(samples, response, keep_tail=True), wet, atol=1e-2)
    np.testing.assert_allclose(add_reverb(samples, response), wet[:500], atol=1e-2)
    assert not add_reverb(np.zeros(50), response).any()


@pytest.mark.parametrize("factor", [0.9, 1.0, 1.1])
def test_speed_moves_length_and_pitch_together(factor):
    faster = perturb_speed(np.sin(2 * np.pi * 500 * np.arange(RATE) / RATE), factor)
    assert len(faster) == pytest.approx(RATE / factor, abs=1)
    assert np.abs(np.fft.rfft(faster, RATE)).argmax() == pytest.approx(500 * factor, abs=1)


def test_rooms_depend_on_seed_and_key_alone(run, toy):
    run("add-reverb", toy.test_wav, "all.h5")
    run("add-reverb", "--shard", "2/3", toy.test_wav, "part.h5")
    run("add-reverb", "--seed", 1, "--share", 0.5, toy.test_wav, "half.h5")
    dry, wet, part, half = map(read, (toy.test_wav, "all.h5", "part.h5", "half.h5"))
    assert_same(part, {key: wet[key] for key in part})
    assert not any(np.array_equal(half[key], wet[key]) for key in dry)
    assert 0 < sum(np.array_equal(half[key], dry[key]) for key in dry) < len(dry)


def test_a_recorded_response_and_bad_options(run, toy):
    write_wav("delay.wav", [0, 0, 9000, 0])
    write_wav("silent.wav", np.zeros(9))
    run("add-reverb", "--response", "delay.wav", toy.test_wav, "same.h5")
    assert_same(read("same.h5"), read(toy.test_wav), atol=0.01)
    for words, message in (
        ("add-reverb --response silent.wav", "empty or silent"),
        ("add-reverb --response delay.wav --rt60 1", "either it or --response"),
        ("add-reverb --rt60 0.8:0.2", "LOW:HIGH"),
        ("add-reverb --direct-ratio nan", "LOW:HIGH"),
        ("perturb-speed --factor 0", "from 0.25 to 4"),
        ("perturb-speed --factor fast", "takes numbers"),
    ):
        assert message in run.fails(*words.split(), toy.test_wav, "out.h5")


def test_a_model_does_not_repeat_the_rooms_and_speeds_of_its_training(run, toy):
    run("perturb-speed", "--every-factor", toy.test_wav, "tripled.h5")
    assert {key.split("/")[0] for key in read("tripled.h5")} == {"speed0.9", "speed1", "speed1.1"}
    run("perturb-speed", toy.test_wav, "speeds.h5")
    run("add-reverb", "speeds.h5", "rooms.h5")
    run("compute-mfcc", "rooms.h5", "feats.h5")
    run("compute-mfcc", toy.test_wav, "plain.h5")
    run("init-hmm", "feats.h5", toy.test_text, "model.h5")
    front_end = frontend.rebuild(load_model("model.h5").features)
    assert_same({key: front_end(samples) for key, samples in read(toy.test_wav).items()}, read("plain.h5"))
