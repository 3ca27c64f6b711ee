import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, say

from robustasr.audio.options import SubtractionOptions, SvdOptions
from robustasr.audio.overlap import half_overlapping, hann, overlap_add
from robustasr.audio.spectral_subtraction import spectral_subtract
from robustasr.audio.svd import svd_enhance


def literal_frame(frame, noise, options, m=28):
    """Eqs. 1 to 13, 24 and 25, with a real SVD."""
    places = np.arange(len(frame) - m + 1)[:, None] + np.arange(m)[::-1]
    u, singular, vt = np.linalg.svd(frame[places], full_matrices=False)
    if options.noise_estimate == "paper":
        terms = singular**2 if options.share_of == "squares" else singular
        noise_singular = singular[np.argmax(np.cumsum(terms) / terms.sum() > 0.9) :].mean()
    else:
        windows = noise[np.arange(len(noise) - m + 1)[:, None] + np.arange(m)[::-1]]
        noise_singular = np.sqrt(((windows @ vt.T) ** 2).mean(axis=0) * len(places))
    noise_rms = np.sqrt(np.mean(noise**2))
    speech_rms = np.sqrt(np.mean(frame**2)) - noise_rms
    snr = 20 * np.log10(speech_rms / noise_rms) if speech_rms > 0 else -10
    alpha = np.interp(snr, [0, 30], [2, 0]) if options.subtraction == "adaptive" else options.alpha
    gains = np.maximum((singular - alpha * noise_singular) / singular, options.gain_floor)
    return np.bincount(places.ravel(), (u * gains * singular @ vt).ravel()) / np.bincount(places.ravel())


@pytest.mark.parametrize(
    "chosen", [{}, {"subtraction": "fixed"}, {"share_of": "values"}, {"noise_estimate": "leading"}]
)
def test_svd_agrees_with_the_papers_equations(rng, chosen):
    options, noisy = SvdOptions(**chosen), say(["usa"], rng)
    noisy = noisy + 400 * rng.standard_normal(len(noisy))
    frames = [literal_frame(frame, noisy[:800], options) for frame in half_overlapping(noisy, 100)]
    np.testing.assert_allclose(
        svd_enhance(noisy, RATE, options), overlap_add(np.array(frames) * hann(100), len(noisy)), atol=1.0
    )


@given(
    length=st.integers(0, 1200),
    rate=st.sampled_from([8000, 11025, 16000]),
    kind=st.sampled_from(["noise", "zero", "tone", "click"]),
)
def test_unit_gain_returns_the_input_at_any_length(length, rate, kind):
    ramp = np.arange(length)
    signals = {
        "noise": np.random.default_rng(length).normal(size=length),
        "zero": 0.0 * ramp,
        "tone": np.sin(ramp),
        "click": ramp == 7,
    }
    samples = 5000 * signals[kind].astype(np.float32)
    np.testing.assert_allclose(svd_enhance(samples, rate, SvdOptions(subtraction="fixed", alpha=0)), samples, atol=0.2)
    np.testing.assert_allclose(spectral_subtract(samples, rate, SubtractionOptions(alpha=0)), samples, atol=0.2)
    for enhanced in (svd_enhance(samples, rate), spectral_subtract(samples, rate)):
        assert enhanced.shape == samples.shape and np.isfinite(enhanced).all()


@pytest.mark.parametrize("enhance", [svd_enhance, spectral_subtract])
def test_enhancement_removes_noise(rng, enhance):
    clean = say(["ai", "see"], rng)
    noisy = clean + 1000 * rng.standard_normal(len(clean))
    assert np.std(enhance(noisy, RATE) - clean) < 0.7 * np.std(noisy - clean)
