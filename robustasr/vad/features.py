"""The four features of Kida and Kawahara's detector, 100 frames a second. Equation numbers are the paper's."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.cepstrum import compute_cepstra
from robustasr.features.deltas import regression
from robustasr.features.fbank import compute_fbank, frame_samples
from robustasr.features.options import CepstrumOptions, FbankOptions
from robustasr.native.kernel import kernel, signed
from robustasr.vad.options import VadFeatureOptions
from robustasr.vad.tracking import local_floor, local_peak, moving_average

FRAMES_PER_SECOND = 100
_LONG_WINDOW = 10  # frames
# Kaldi's floor is so low that the result does not depend on the recording level.
_BANDS = FbankOptions(style="kaldi", window="hamming", num_bins=20, energy=True)
_CEPSTRA = CepstrumOptions(c0=False)
_DEEPEST_DB = 40.0
# Eq. 7 is a ratio of logs, so it depends on the level. Tracked noise is taken to have this log energy.
_STANDARD_LOG_ENERGY = 15.0
_TINY = 1e-6
_CHUNK_FRAMES, _CONTEXT_FRAMES = 6000, 600


def hop_of(rate: int) -> int:
    if rate % FRAMES_PER_SECOND or rate < 4000:
        raise RobustAsrError(
            f"a detector's rate must be a multiple of 100 Hz from 4000 Hz, not {rate}; give --sample-rate"
        )
    return rate // FRAMES_PER_SECOND


def _mirrored(values: Floats, before: int, after: int) -> Floats:
    """Padded along the first axis by reflection. On a short recording `np.pad` would cost more than the features."""
    if len(values) <= max(before, after):
        return np.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    return np.concatenate([values[before:0:-1], values, values[::-1][1 : after + 1]])


def _log_bands(samples: Floats, rate: int) -> Floats:
    """(frames, 21): log energy and log band powers, in windows centred on each 10 ms of the signal."""
    length, hop = frame_samples(rate, _BANDS)
    return compute_fbank(_mirrored(samples, (length - hop) // 2, (length - hop + 1) // 2), rate, _BANDS)


def _gmm_input(log_bands: Floats) -> Floats:
    statics = compute_cepstra(log_bands, _CEPSTRA, "kaldi", energy=True)
    return np.hstack([statics[:, 1:], regression(statics, 2)])


def gmm_input(samples: Floats, rate: int) -> Floats:
    """(frames, 25): 12 cepstra, the delta of log power, and the cepstra's deltas."""
    return _gmm_input(_log_bands(samples, rate)) if len(samples) >= hop_of(rate) else np.zeros((0, 25), np.float32)


@lru_cache(maxsize=8)
def _energy_weights(hop: int) -> Floats:
    """(frames of the long window, hop): its squared Hamming window."""
    return as_float32(np.hamming(_LONG_WINDOW * hop) ** 2).reshape(_LONG_WINDOW, hop)


def windowed_energy(frames: Floats) -> Floats:
    """Eq. 6 before its log: (frames, hop) -> the energy under a 100 ms Hamming window around each."""
    parts = _mirrored((frames * frames) @ _energy_weights(frames.shape[1]).T, _LONG_WINDOW // 2, _LONG_WINDOW // 2)
    return np.array([parts[k : k + len(frames), k] for k in range(_LONG_WINDOW)], np.float64).sum(axis=0) + _TINY


@kernel
def _count_crossings(frames: Floats, bias: Floats, counts: Floats) -> None:
    side = 0
    for t in range(len(frames)):
        count, limit = 0, bias[t]
        for sample in frames[t]:
            beyond = signed(sample > limit) - signed(sample < -limit)
            count += beyond * side < 0
            side = beyond | (side & ((beyond & 1) - 1))  # unchanged inside the band, without a branch
        counts[t] = count


def zero_crossings(frames: Floats, bias: Floats) -> Floats:
    """Crossings in 100 ms around each frame, from beyond the bias (frames,) on one side to beyond it on the other."""
    counts = np.empty(len(frames))
    _count_crossings(as_float32(frames), as_float32(bias), counts)
    return moving_average(counts, _LONG_WINDOW) * _LONG_WINDOW


def _tracked_noise(powers: Floats) -> Floats:
    # In a very clean recording, breaths would otherwise stand far above the noise.
    return np.maximum(local_floor(powers), local_peak(powers) * 10 ** (-_DEEPEST_DB / 10) + _TINY)


@dataclass
class _Noise:
    """The leading noise: energy and band powers (21,), and crossings. It is measured once for a whole recording."""

    powers: Floats | None = None
    crossings: Floats | None = None


def _measure(samples: Floats, rate: int, options: VadFeatureOptions, leading: _Noise) -> tuple[Floats, Floats]:
    """Eqs. 7 to 9 (frames, 3), and the input of the GMMs."""
    hop, follows = hop_of(rate), options.noise_estimate == "quietest"
    frames = samples[: len(samples) // hop * hop].reshape(-1, hop)
    frames = frames - as_float32(moving_average(np.einsum("tn->t", frames) / hop, _LONG_WINDOW))[:, None]
    log_bands = _log_bands(frames.reshape(-1), rate)
    powers = np.column_stack([windowed_energy(frames), np.exp(log_bands[:, 1:], dtype=np.float64)])
    if leading.powers is None:
        leading.powers = powers[:FRAMES_PER_SECOND].mean(axis=0, keepdims=True)
    noise = _tracked_noise(powers) if follows else leading.powers
    noise_rms = np.sqrt(noise[:, 0] / _energy_weights(hop).sum())
    crossings = zero_crossings(frames, np.full(len(frames), options.zcr_bias * noise_rms))
    if leading.crossings is None:
        leading.crossings = crossings[:FRAMES_PER_SECOND].mean(keepdims=True)
    noise_crossings = local_floor(crossings) if follows else leading.crossings

    log_ratios = np.log(powers / noise)
    if follows:  # far below the noise is no more silent than at it
        log_ratios = np.maximum(log_ratios, -math.log(10))
    amplitude = 1 + log_ratios[:, 0] / (_STANDARD_LOG_ENERGY if follows else max(1.0, math.log(noise[0, 0])))
    # Eq. 8 divides by a count that can be zero.
    zcr = (crossings + _LONG_WINDOW) / (noise_crossings + _LONG_WINDOW)
    spectrum = log_ratios[:, 1:].mean(axis=1) * (10 / math.log(10))
    return np.column_stack([amplitude, zcr, spectrum]), _gmm_input(log_bands)


def _chunks(blocks: Iterable[Floats], hop: int) -> Iterator[tuple[Floats, slice]]:
    """Overlapping pieces of a recording, and which frames of each are its own."""
    held, start = np.zeros(0, np.float32), 0
    for block in blocks:
        held = np.concatenate([held, as_float32(block)])
        while len(held) >= (start + _CHUNK_FRAMES + _CONTEXT_FRAMES) * hop:
            yield held[: (start + _CHUNK_FRAMES + _CONTEXT_FRAMES) * hop], slice(start, start + _CHUNK_FRAMES)
            held, start = held[(start + _CHUNK_FRAMES - _CONTEXT_FRAMES) * hop :], _CONTEXT_FRAMES
    if len(held) >= (start + 1) * hop:
        yield held, slice(start, None)


def measure(blocks: Iterable[Floats], rate: int, options: VadFeatureOptions) -> Iterator[tuple[Floats, Floats, slice]]:
    """For each minute of a recording, with context on both sides: eqs. 7 to 9, the GMMs' input, and its own frames."""
    leading = _Noise()
    for samples, own in _chunks(blocks, hop_of(rate)):
        yield *_measure(samples, rate, options, leading), own
