import numpy as np
import pytest
from support import RATE, read, say, write_archive, write_wav

from robustasr.audio.resample import resample, resample_blocks
from robustasr.audio.silence import cut_silent_frames, cut_silent_samples


def test_silence_is_cut_and_times_come_back(rng):
    first, second = rng.uniform(1, 50, (2, RATE))
    first[100:200] = 0  # too brief to count
    whole = np.concatenate([np.zeros(RATE // 2), first, np.full(2 * RATE, 8.0), second, np.zeros(RATE)])
    rest, cuts = cut_silent_samples(whole, RATE)
    np.testing.assert_array_equal(rest, np.concatenate([first, second]))
    np.testing.assert_allclose(cuts.restored(np.array([0, 0.9, 1.1])), [0.5, 1.4, 3.6])
    assert cuts.restored_span(0.2, 1.02) == pytest.approx((0.7, 1.5))
    assert cuts.restored_span(0.97, 2.0) == pytest.approx((3.5, 4.5))


@pytest.mark.parametrize(("rate", "new_rate"), [(8000, 16000), (44100, 8000)])
def test_resampling_does_not_ring_into_silence(rng, rate, new_rate):
    sound = 500 * rng.standard_normal(rate // 2)
    padded = np.concatenate(list(resample_blocks(np.array_split(np.pad(sound, rate), 4), rate, new_rate)))
    np.testing.assert_allclose(cut_silent_samples(padded, new_rate)[0], resample(sound, rate, new_rate), atol=0.5)


def test_what_has_no_silence_or_nothing_else_is_left_alone(rng):
    for samples in (np.zeros(0), np.zeros(RATE), 0.01 * rng.standard_normal(RATE), np.pad([5.0, -5.0], RATE)):
        assert cut_silent_samples(samples, RATE)[0] is samples
    frames = rng.standard_normal((50, 3))
    assert cut_silent_frames(frames, 0.01, 2)[0] is frames
    np.testing.assert_array_equal(cut_silent_frames(np.pad(frames, ((9, 0), (0, 0))), 0.01, 2)[0], frames[2:])


@pytest.mark.parametrize("command", ["recognize", "decode audio", "decode features"])
def test_zeros_change_the_times_of_words_and_nothing_else(run, rng, toy, command):
    quiet = say(["see", "ai", "usa"], rng) / 20
    quiet += 60 * rng.standard_normal(len(quiet))
    found = {}
    for name, samples in {"plain": quiet, "padded": np.pad(quiet, RATE)}.items():
        source = write_wav(f"{name}.wav", samples)
        if command == "decode features":
            run("compute-mfcc", write_archive("audio.h5", {"u": read(source)[name]}, RATE), "static.h5")
            run("add-deltas", "static.h5", source := "feats.h5")
        if command == "recognize":
            ctm = run("recognize", "--times", "--word-penalty", -20, toy.words, source)
        else:
            ctm = run("decode", "--compensate", "vts", "--word-penalty", -20, toy.words, source, "ctm:-")
        found[name] = [(line.split()[4], float(line.split()[2])) for line in ctm.splitlines()]
    assert [word for word, _ in found["plain"]] == ["see", "ai", "usa"]
    assert found["padded"] == [(word, pytest.approx(start + 1, abs=0.035)) for word, start in found["plain"]]
