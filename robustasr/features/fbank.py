"""Log mel filter banks, as HTK or Kaldi computes them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, as_float32
from robustasr.errors import TooShortError, UtteranceError
from robustasr.features.fft import FftPlan, plan_fft, power_spectrum
from robustasr.features.mel import linear_filters, mel_filters
from robustasr.features.options import FbankOptions
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, Lanes, aligned_zeros, load, load_at, log, maximum, splat, sqrt, store

_FLOORS = {"htk": 1.0, "kaldi": float(np.finfo(np.float32).eps)}


class _Plan(NamedTuple):
    shift: int
    remove_dc: bool
    preemphasis: float
    raw_energy: bool
    magnitude: bool
    floor: float
    window: Floats
    taps: Ints  # (length,) where in `folded` sample i of the first frame is
    filters: Floats  # (bands, bins)
    supports: Ints  # (bands, 2) first and past-the-last bin of each filter
    fft: FftPlan
    folded: Floats  # (shift, LANES + overlap): the signal, one frame shift per column
    work: Floats
    power: Floats
    bands: Floats  # (bands + 1, LANES); the last row is the energy


def _window_frames(plan: _Plan) -> Lanes:
    """Fill the FFT's input, and return each frame's energy."""
    mean = raw = windowed = zero = splat(np.float32(0))
    length = len(plan.window)
    if plan.remove_dc:
        for tap in plan.taps:
            mean += load_at(plan.folded, tap)
        mean /= length
    previous = load_at(plan.folded, 0) - mean
    for i in range(length):
        sample = load_at(plan.folded, plan.taps[i]) - mean
        shaped = (sample - previous * plan.preemphasis) * plan.window[i]
        store(plan.work, plan.fft.places[i], shaped)
        raw += sample * sample
        windowed += shaped * shaped
        previous = sample
    for i in range(length, len(plan.work)):
        store(plan.work, plan.fft.places[i], zero)
    return raw if plan.raw_energy else windowed


@kernel
def _analyse(plan: _Plan, samples: Floats, result: Floats) -> None:
    bands, width = len(plan.filters), plan.folded.shape[1]
    for first in range(0, len(result), LANES):
        for column in range(width):
            piece = samples[(first + column) * plan.shift : (first + column + 1) * plan.shift]
            for row in range(len(piece)):
                plan.folded[row, column] = piece[row]
        store(plan.bands, bands, log(maximum(_window_frames(plan), plan.floor)))
        power_spectrum(plan.fft, plan.work, plan.power)
        if plan.magnitude:
            for k in range(len(plan.power)):
                store(plan.power, k, sqrt(load(plan.power, k)))
        for band in range(bands):
            summed = splat(np.float32(0))
            for k in range(plan.supports[band, 0], plan.supports[band, 1]):
                summed += load(plan.power, k) * plan.filters[band, k]
            store(plan.bands, band, log(maximum(summed, plan.floor)))
        for lane in range(min(LANES, len(result) - first)):
            frame = result[first + lane]
            for column in range(len(frame)):
                frame[column] = plan.bands[column, lane]


def _window(shape: str | None, length: int) -> Floats:
    hann = np.hanning(length)
    return {"hamming": np.hamming(length), "hann": hann, "povey": hann**0.85}.get(shape or "", np.ones(length))


def frame_samples(rate: int, options: FbankOptions) -> tuple[int, int]:
    """(window length, frame shift) in samples."""
    if options.sample_period:  # HCopy's own arithmetic, so that it rounds the same way
        length = round(options.frame_length * 1e4, 6) / options.sample_period
        shift = round(options.frame_shift * 1e4, 6) / options.sample_period
        return max(4, int(length)), max(1, int(shift))
    return max(4, int(rate * options.frame_length / 1000 + 1e-6)), max(1, int(rate * options.frame_shift / 1000 + 1e-6))


@lru_cache(maxsize=8)
def _plan(rate: int, options: FbankOptions, linear: bool, _thread: int) -> _Plan:
    length, shift = frame_samples(rate, options)
    size = 1 << (length - 1).bit_length()
    filters = (linear_filters if linear else mel_filters)(size, rate, options)
    width = LANES + (length - 1) // shift
    return _Plan(
        shift=shift,
        remove_dc=bool(options.remove_dc),
        preemphasis=float(options.preemphasis),
        raw_energy=options.raw_energy,
        magnitude=options.spectrum == "magnitude",
        floor=_FLOORS[options.style],
        window=as_float32(_window(options.window, length)),
        taps=np.arange(length) % shift * width + np.arange(length) // shift,
        filters=as_float32(filters),
        supports=np.array([np.flatnonzero(weights)[[0, -1]] + [0, 1] for weights in filters]),
        fft=plan_fft(size),
        folded=aligned_zeros((shift, width)),
        work=aligned_zeros((size, LANES)),
        power=aligned_zeros((size // 2, LANES)),
        bands=aligned_zeros((len(filters) + 1, LANES)),
    )


def compute_fbank(samples: Floats, rate: int, options: FbankOptions | None = None, *, linear: bool = False) -> Floats:
    """Samples (N,) on the 16-bit scale at `rate` Hz -> natural-log energies (frames, bands [+ 1]).

    With `linear`, the bands are evenly spaced in Hz instead of in mels.
    """
    from threading import get_ident

    options = options or FbankOptions()
    plan = _plan(rate, options, linear, get_ident())  # a plan holds scratch space, so threads cannot share one
    if samples.ndim != 1:
        raise UtteranceError(f"audio must have one channel, and this has shape {samples.shape}")
    if len(samples) < len(plan.window):
        raise TooShortError(f"the audio has {len(samples)} samples, shorter than one frame of {len(plan.window)}")
    shape = (len(samples) - len(plan.window)) // plan.shift + 1, options.num_bins + bool(options.energy)
    limits.check_record(*shape)
    features = np.empty(shape, np.float32)
    _analyse(plan, as_float32(samples), features)
    if options.energy and options.normalise_energy:
        below_peak = np.minimum(features[:, -1].max() - features[:, -1], options.silence_floor * math.log(10) / 10)
        features[:, -1] = 1 - below_peak * options.energy_scale
    if options.energy and options.style == "kaldi":
        return np.concatenate([features[:, -1:], features[:, :-1]], axis=1)
    return features
