"""Speech enhancement by time-domain SVD (Fujimoto and Ariki). Equation numbers are the paper's."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.audio.eigen import eigen_decompose
from robustasr.audio.options import SvdOptions
from robustasr.audio.overlap import half_overlapping, hann, overlap_add
from robustasr.errors import RobustAsrError
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, load, maximum, splat, sqrt, store

# At 8 kHz these give the paper's 200-sample frame and M = 28, so N = 173.
_HOP_SECONDS = 0.0125
_ORDER_SECONDS = 0.0035
_HIGHEST_RATE = 48_000
_NO_SUBTRACTION_DB = 30.0
_WORKING_BYTES = 1 << 20


@kernel
def _decompose(frames: Floats, singular: Floats, vectors: Floats, gram: Floats, scratch: Floats) -> None:
    """Singular values and right vectors of each frame's Toeplitz matrix (eq. 1), from its Gram matrix."""
    order = singular.shape[1]
    rows = frames.shape[1] - order + 1
    for batch in range(len(frames)):
        x = frames[batch]
        energy = splat(np.float32(1e-20))
        for n in range(len(x)):
            energy += load(x, n) * load(x, n) * order
        scale = 1.0 / energy
        for lag in range(order):
            product = splat(np.float32(0))
            for n in range(rows):
                product += load(x, n) * load(x, n + lag)
            store(gram, lag, product * scale)
            for i in range(order - lag - 1):
                product += load(x, rows + i) * load(x, rows + i + lag) - load(x, i) * load(x, i + lag)
                store(gram, (i + 1) * (order + 1) + lag, product * scale)
        eigen_decompose(gram, singular[batch], vectors[batch], scratch)
        for k in range(batch * order, (batch + 1) * order):
            store(singular, k, sqrt(maximum(load(singular, k), 0.0) * energy))


@kernel
def _rebuild(frames: Floats, gains: Floats, vectors: Floats, projection: Floats, taps: Floats, result: Floats) -> None:
    """Eq. 6, then the mean along each diagonal: together a filter whose taps change only near the frame's ends."""
    order, length = gains.shape[1], frames.shape[1]
    rows = length - order + 1
    for batch in range(len(frames)):
        x, basis = frames[batch], vectors[batch]
        for i in range(order):
            for k in range(order):
                store(taps, k, load(gains[batch], k) * load(basis, k * order + i))
            for j in range(i, order):
                entry = splat(np.float32(0))
                for k in range(order):
                    entry += load(taps, k) * load(basis, k * order + j)
                store(projection, i * order + j, entry)
                store(projection, j * order + i, entry)
        taps[:] = 0.0
        for t in range(length):
            if t < order or t >= rows:
                column, sign = (t, 1.0) if t < order else (t - rows, -1.0)
                for i in range(order):
                    tap = order - 1 + i - column
                    store(taps, tap, load(taps, tap) + sign * load(projection, column * order + i))
            sample = splat(np.float32(0))
            for n in range(max(0, t - order + 1), min(length, t + order)):
                sample += load(taps, order - 1 + n - t) * load(x, n)
            store(result[batch], t, sample * (1.0 / min(t + 1, order, length - t)))


def subtraction_factors(frame_rms: Floats, noise_rms: float, options: SvdOptions) -> Floats:
    """Alpha for each frame (eqs. 11 to 13)."""
    if options.subtraction == "fixed":
        return np.full(frame_rms.shape, options.alpha)
    snr = 20 * np.log10(np.maximum(frame_rms - noise_rms, 1e-10) / max(noise_rms, 1e-10))
    return options.max_alpha * np.clip(1 - snr / _NO_SUBTRACTION_DB, 0, 1)


def tail_mean(singular: Floats, options: SvdOptions) -> Floats:
    """Singular values (..., M) -> (...,): the mean of those from rank R on (eqs. 9, 24 and 25)."""
    ordered = -np.sort(-singular)
    running = np.cumsum(ordered**2 if options.share_of == "squares" else ordered, axis=-1)
    in_tail = running > options.signal_share * running[..., -1:]
    in_tail[..., -1] = True
    return (ordered * in_tail).sum(axis=-1) / in_tail.sum(axis=-1)


def _noise_gram(noise: Floats, order: int, rows: int) -> Floats:
    """(M, M): the Gram matrix that a frame of this noise alone would have."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(noise, (0, max(0, order - len(noise)))), order).copy()
    return as_float32(windows.T @ windows * (rows / len(windows)))


def _in_lanes(frames: Floats) -> Floats:
    """(frames, length) -> (batches, length, lanes), with the last frame repeated as filling."""
    filled = frames[np.minimum(np.arange(-(-len(frames) // LANES) * LANES), len(frames) - 1)]
    batches = aligned_zeros((len(filled) // LANES, frames.shape[1], LANES))
    batches[:] = filled.reshape(len(batches), LANES, -1).transpose(0, 2, 1)
    return batches


def svd_enhance(samples: Floats, rate: int, options: SvdOptions | None = None) -> Floats:
    """Samples (N,) at `rate` Hz -> enhanced samples (N,), with no delay."""
    options = options or SvdOptions()
    if not 1000 <= rate <= _HIGHEST_RATE:
        raise RobustAsrError(
            f"svd-enhance takes 1000 to {_HIGHEST_RATE} Hz, not {rate} Hz; resample with --sample-rate"
        )
    if not len(samples):
        return as_float32(samples)
    hop, order = round(_HOP_SECONDS * rate), round(_ORDER_SECONDS * rate)
    noise = samples[: round(options.noise_length * rate / 1000)].astype(np.float64)
    noise_rms = float(np.sqrt(np.mean(noise**2)))
    noise_gram = _noise_gram(noise, order, 2 * hop - order + 1) if options.noise_estimate == "leading" else None

    frames, window = half_overlapping(as_float32(samples), hop), as_float32(hann(hop))
    square = aligned_zeros((order, order, LANES))
    scratch = aligned_zeros((2 * order, LANES))
    step = LANES * max(1, _WORKING_BYTES // square.nbytes)
    enhanced = np.empty(frames.shape, np.float32)
    for start in range(0, len(frames), step):
        batches = _in_lanes(frames[start : start + step])
        singular = aligned_zeros((len(batches), order, LANES))
        vectors = aligned_zeros((len(batches), *square.shape))
        _decompose(batches, singular, vectors, square, scratch)
        if noise_gram is None:
            noise_singular = tail_mean(singular.transpose(0, 2, 1), options)[:, None]
        else:
            noise_singular = np.sqrt(np.maximum(np.einsum("bkil,bkil->bkl", noise_gram @ vectors, vectors), 0))
        alpha = subtraction_factors(np.sqrt(np.mean(batches**2, axis=1, keepdims=True)), noise_rms, options)
        gains = np.maximum(1 - alpha * noise_singular / (singular + 1e-10), options.gain_floor)  # eqs. 7 and 10
        result = np.empty_like(batches)
        _rebuild(batches, as_float32(gains), vectors, square, scratch, result)
        enhanced[start : start + step] = result.transpose(0, 2, 1).reshape(-1, 2 * hop)[: len(frames) - start] * window
    return overlap_add(enhanced, len(samples))
