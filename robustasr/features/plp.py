"""Perceptual linear prediction from log mel filter banks, as HTK computes it."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.cepstrum import lifter_weights
from robustasr.features.options import CepstrumOptions, PlpOptions


def _equal_loudness(hertz: Floats) -> Floats:
    squared = hertz**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def _autocorrelation(spectrum: Floats, order: int) -> Floats:
    """Bands (frames, B) -> lags (frames, order + 1). The outer bands are repeated at 0 Hz and at half the rate."""
    return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 1)), mode="edge"), axis=1)[:, : order + 1]


def _levinson(lags: Floats) -> tuple[Floats, Floats]:
    """Lags (frames, P + 1) -> (a_1 to a_P of the inverse filter (frames, P), the residual energy (frames,))."""
    predictor = np.zeros((len(lags), 0))
    energy = lags[:, 0]
    for order in range(1, lags.shape[1]):
        reflection = -(lags[:, order] + (predictor * lags[:, order - 1 : 0 : -1]).sum(axis=1)) / energy
        predictor = np.column_stack([predictor + reflection[:, None] * predictor[:, ::-1], reflection])
        energy = energy * (1 - reflection**2)
    return predictor, energy


def _cepstra_of(predictor: Floats, count: int) -> Floats:
    """(frames, P) -> c_1 to c_count of the all-pole model (frames, count)."""
    predictor = np.pad(predictor, ((0, 0), (0, max(0, count - predictor.shape[1]))))
    cepstra = np.zeros((len(predictor), count))
    for n in range(count):
        earlier = (cepstra[:, :n] * predictor[:, :n][:, ::-1]) @ np.arange(1, n + 1)
        cepstra[:, n] = -predictor[:, n] - earlier / (n + 1)
    return cepstra


def compute_plp(fbank: Floats, centres: Floats, options: PlpOptions, cepstrum: CepstrumOptions) -> Floats:
    """Log filter banks (frames, B [+ 1]) with their `centres` (B,) in Hz -> c1 to cN, any c0, and any energy."""
    bands = len(centres)
    if options.lpc_order > bands:
        raise RobustAsrError(f"--lpc-order {options.lpc_order} needs at least as many bands, and there are {bands}")
    loudness = np.exp(options.compression * (fbank[:, :bands] + np.log(_equal_loudness(centres))))
    predictor, residual = _levinson(_autocorrelation(loudness, options.lpc_order))
    cepstra = _cepstra_of(predictor, cepstrum.num_ceps) * lifter_weights(cepstrum)[1:]
    if cepstrum.c0 is not False:
        cepstra = np.column_stack([cepstra, np.log(residual)])
    return as_float32(np.hstack([options.cepstral_scale * cepstra, fbank[:, bands:]]))
