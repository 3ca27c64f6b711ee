import json

import numpy as np
import pytest
from scipy.signal import lfilter
from support import RATE, assert_same, read, say, write_archive, write_wav

from robustasr.audio.channels import apply_channel
from robustasr.audio.level import active_level, rms_level
from robustasr.audio.mixing import add_noise
from robustasr.audio.noises import generate_noise
from robustasr.audio.options import MixOptions


def literal_p56(samples, rate):
    pole, hangover = np.exp(-1 / (0.03 * rate)), round(0.2 * rate)
    envelope = lfilter([1 - pole], [1, -pole], lfilter([1 - pole], [1, -pole], np.abs(samples)))
    thresholds, levels = 2.0 ** np.arange(10), []
    for threshold in thresholds:
        active = np.convolve(envelope >= threshold, np.ones(hangover + 1))[: len(samples)] > 0.5
        levels.append(10 * np.log10(np.sum(samples.astype(float) ** 2) / max(active.sum(), 1)))
    return np.interp(-15.9, 20 * np.log10(thresholds) - levels, levels)


def test_active_level_is_p56_and_ignores_pauses(rng):
    speech = say(["ai", "usa"], rng)
    assert active_level(speech, RATE) == pytest.approx(literal_p56(speech, RATE), abs=0.01)
    assert active_level(np.pad(speech, 5 * RATE), RATE) == pytest.approx(active_level(speech, RATE), abs=0.1)
    assert active_level(np.zeros(100, np.float32), RATE) == -np.inf


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize(
    ("channel", "hertz", "decibels"),
    [
        ("g712", 200, -5.6),
        ("g712", 1000, -0.4),
        ("g712", 3600, -5.8),
        ("mirs", 300, -8.6),
        ("mirs", 1000, -3.7),
        ("mirs", 3000, 2.1),
    ],
)
def test_channels_have_the_standard_gain_and_no_delay(rate, channel, hertz, decibels):
    tone = (1000 * np.sin(2 * np.pi * hertz * np.arange(2 * rate) / rate)).astype(np.float32)
    middle = slice(rate // 2, -rate // 2)
    np.testing.assert_allclose(
        apply_channel(tone, rate, channel)[middle], tone[middle] * 10 ** (decibels / 20), atol=25
    )


@pytest.mark.parametrize("channel", ["none", "g712", "mirs"])
def test_the_snr_is_the_one_asked_for(rng, channel):
    speech, noise = say(["see"], rng) / 4, generate_noise("brown", 3000, RATE, rng)
    added = add_noise(speech, noise, RATE, 7.0, MixOptions(filter=channel)) - apply_channel(speech, RATE, channel)
    if channel == "mirs":  # levels are measured through G.712 whatever the channel, so the gain is that of G.712
        plain = add_noise(speech, noise, RATE, 7.0, MixOptions(weighting="g712")) - speech
        assert rms_level(added) == pytest.approx(rms_level(apply_channel(plain, RATE, "mirs")), abs=0.5)
    else:
        assert active_level(apply_channel(speech, RATE, channel), RATE) - rms_level(added) == pytest.approx(7, abs=0.01)


def test_mixes_depend_on_seed_and_key_alone(run, toy):
    audio = read(toy.test_wav)
    write_archive("reversed.h5", dict(reversed(audio.items())), RATE)
    mixing = ("add-noise", "--noise", toy.noise, "--snr", "clean,10,0")
    run(*mixing, toy.test_wav, "whole.h5")
    for shard in (1, 2, 3):
        run(*mixing, "--shard", f"{shard}/3", "--jobs", 2, "reversed.h5", f"part{shard}.h5")
    assert_same(read("whole.h5"), read("part*.h5"))
    run(*mixing, "--seed", 1, toy.test_wav, "other.h5")
    assert any((read("whole.h5")[key] != data).any() for key, data in read("other.h5").items())


def test_silent_noise_is_redrawn_and_loud_mixes_are_scaled(run, rng):
    write_wav("gappy.wav", np.concatenate([np.zeros(320000), 3000 * rng.standard_normal(160000)]), 16000)
    write_archive("in.h5", {**{f"u{n}": 4 * say(["ai"], rng) for n in range(8)}, "silent": np.zeros(800)}, RATE)
    run("add-noise", "--noise", "gappy.wav", "--snr", -10, "in.h5", "out.h5")
    assert "silent is silent" in run.log
    notes, mixed = json.loads(run("info", "--json", "--keys", "out.h5"))["keys"], read("out.h5")
    assert notes.pop("silent")["snr"] is None and not mixed["silent"].any()
    for key, note in notes.items():
        assert (
            note["noise"] == "gappy"
            and note["offset"] > 18.5
            and note["snr"] == pytest.approx(-10)
            and note["scale"] < 1
        )
        assert np.abs(mixed[key]).max() <= 32767.01


def test_bad_noise_and_snr(run, toy):
    write_wav("zero.wav", np.zeros(800))
    assert "silent" in run.fails("add-noise", "--noise", "zero.wav", "--snr", 5, toy.test_wav, "out.h5")
    assert "--noise" in run.fails("add-noise", "--snr", 5, toy.test_wav, "out.h5")
    assert "--snr" in run.fails("add-noise", "--noise", toy.noise, "--snr", "nan", toy.test_wav, "out.h5")


@pytest.mark.parametrize(("kind", "slope"), [("white", 0), ("pink", -3), ("brown", -6)])
def test_generated_noise_has_its_slope_per_octave(rng, kind, slope):
    power = np.abs(np.fft.rfft(generate_noise(kind, 80000, RATE, rng))) ** 2
    assert 10 * np.log10(power[10000:20000].mean() / power[5000:10000].mean()) == pytest.approx(slope, abs=0.3)
