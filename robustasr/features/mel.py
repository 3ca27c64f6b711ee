"""Triangular mel filters, and bands of equal width."""

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.features.options import FbankOptions


def _to_mel(hertz: Floats | float) -> Floats:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def _warped(hertz: Floats, options: FbankOptions) -> Floats:
    """HTK's three-piece linear warping, which leaves the two outer edges in place."""
    scale, low, high = 1 / options.warp, hertz[0], hertz[-1]
    knees = np.maximum(np.array([options.warp_low, options.warp_high]) * 2 / (1 + scale), low)
    moved = np.where(knees > low, knees * scale, low)
    if not (low <= moved[0] < moved[1] < high and knees[1] < high):
        raise RobustAsrError("the warped --warp-low and --warp-high must lie between --low-freq and --high-freq")
    inner = np.interp(hertz, [low, *knees, high], [low, *moved, high])
    return np.concatenate([[low], np.where((hertz > knees[0]) & (hertz < knees[1]), hertz * scale, inner)[1:]])


def _band_limits(rate: int, options: FbankOptions) -> tuple[float, float, float]:
    """(the rate that the filters assume, their lower edge, their upper edge) in Hz."""
    assumed = 1e7 / int(options.sample_period) if options.sample_period else rate
    low = options.low_freq or 0.0
    high = options.high_freq if options.high_freq > 0 else assumed / 2 + options.high_freq
    if not low < high <= assumed / 2:
        raise RobustAsrError(
            f"filters from {low:g} to {high:g} Hz do not fit audio at {assumed:g} Hz; "
            "change --low-freq, --high-freq or --sample-rate"
        )
    return assumed, low, high


def _to_hertz(mels: Floats) -> Floats:
    return 700 * np.expm1(mels / 1127)


def _edges(low: float, high: float, options: FbankOptions) -> Floats:
    """(bands + 2,) in mels: the lower edge, each band's centre, and the upper edge."""
    edges = np.linspace(_to_mel(low), _to_mel(high), options.num_bins + 2)
    return edges if options.warp == 1 else _to_mel(_warped(_to_hertz(edges), options))


def band_centres(rate: int, options: FbankOptions) -> Floats:
    """(bands,) in Hz."""
    _, low, high = _band_limits(rate, options)
    return _to_hertz(_edges(low, high, options)[1:-1])


def mel_filters(fft_size: int, sample_rate: int, options: FbankOptions) -> Floats:
    """(bands, fft_size / 2): the weight of each FFT bin below the Nyquist frequency in each band."""
    rate, low, high = _band_limits(sample_rate, options)
    edges = _edges(low, high, options)
    bins = np.arange(fft_size // 2)
    mels, left, centre, right = _to_mel(bins * rate / fft_size), edges[:-2, None], edges[1:-1, None], edges[2:, None]
    filters = np.maximum(0, np.minimum((mels - left) / (centre - left), (right - mels) / (right - centre)))
    if options.style == "htk":  # HTK also drops the bin nearest each edge
        filters *= (bins >= int(low * fft_size / rate + 1.5)) & (bins < int(high * fft_size / rate + 0.5))
    if not filters.any(axis=1).all():
        raise RobustAsrError("some mel filters hold no FFT bin; use fewer --num-bins or a longer --frame-length")
    return filters


def linear_filters(fft_size: int, sample_rate: int, options: FbankOptions) -> Floats:
    """Like `mel_filters`, but the bands have one width in Hz, and each FFT bin is wholly in one of them."""
    if options.warp != 1:
        raise RobustAsrError("--warp is for mel filters, not for a linear spectrum")
    rate, low, high = _band_limits(sample_rate, options)
    places = (np.arange(fft_size // 2) * rate / fft_size - low) * options.num_bins / (high - low)
    filters = np.floor(places) == np.arange(options.num_bins)[:, None]
    if not filters.any(axis=1).all():
        raise RobustAsrError("some bands hold no FFT bin; use fewer --num-bins or a longer --frame-length")
    return filters.astype(np.float64)
