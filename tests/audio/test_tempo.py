"""A new tempo keeps the pitch, and moves each sound to its due time."""

import numpy as np
import pytest

from robustasr.audio.tempo import change_tempo


@pytest.mark.parametrize("factor", [1.0, 1.3, 2.2, 3.0])
def test_tones_keep_their_pitch_and_level_and_change_their_length(factor):
    times = np.arange(8000) / 8000
    samples = np.concatenate([np.sin(2 * np.pi * pitch * times) for pitch in (130, 210)])
    changed = change_tempo(samples, 8000, factor)
    assert len(changed) == int(16000 / factor)
    for half, pitch in zip(np.array_split(changed, 2), (130, 210), strict=True):
        inside = half[200:-200]
        assert abs(np.abs(np.fft.rfft(inside, 8000)).argmax() - pitch) <= 1
        assert inside.std() == pytest.approx(0.5**0.5, rel=0.03)


@pytest.mark.parametrize("length", [0, 1, 95, 96, 97, 500])
def test_very_short_audio(length):
    assert len(change_tempo(np.ones(length), 8000, 3.0)) == length // 3
