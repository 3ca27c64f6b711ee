import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from robustasr.vad.tracking import local_floor, local_peak, moving_average

SHAPES = [(1,), (7, 2), (95,), (1234, 3)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [1, 3, 20])
def test_the_moving_average_agrees_with_scipy(rng, shape, width):
    values = rng.normal(size=shape)
    expected = uniform_filter1d(values, width, axis=0, mode="nearest")
    np.testing.assert_allclose(moving_average(values, width), expected, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_floors_and_peaks_agree_with_scipy(rng, shape):
    values, frames = rng.normal(size=shape), np.arange(shape[0])
    tenths = uniform_filter1d(values, 30, axis=0, mode="nearest")[np.minimum(frames[::10] + 5, frames[-1])]
    floor = maximum_filter1d(minimum_filter1d(tenths, 51, axis=0, mode="nearest"), 51, axis=0, mode="nearest")
    peak = maximum_filter1d(tenths, 81, axis=0, mode="nearest")
    np.testing.assert_allclose(local_floor(values), floor[frames // 10], atol=1e-12)
    np.testing.assert_allclose(local_peak(values), peak[frames // 10], atol=1e-12)


def test_silence_after_sound_averages_to_exactly_zero(rng):
    values = np.concatenate([rng.uniform(100, 30000, 500), np.zeros(50)]).astype(np.float32)
    assert not moving_average(values, 10)[-40:].any()
