"""Cepstra from log filter banks."""

from functools import lru_cache

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.options import CepstrumOptions


def lifter_weights(options: CepstrumOptions) -> Floats:
    """(cepstra + 1,) the factor of c0, c1 and so on."""
    orders = np.arange(options.num_ceps + 1)
    return 1 + options.lifter / 2 * np.sin(np.pi * orders / options.lifter) if options.lifter else np.ones(len(orders))


@lru_cache(maxsize=8)
def cepstrum_matrix(bands: int, options: CepstrumOptions, style: str = "htk") -> Floats:
    """(cepstra, bands): the liftered DCT, with its rows in the column order of `style`."""
    if options.num_ceps >= bands:
        raise RobustAsrError(f"--num-ceps {options.num_ceps} needs more than the {bands} bands of these filter banks")
    orders = np.arange(options.num_ceps + 1)
    matrix = np.sqrt(2 / bands) * np.cos(np.pi * orders[:, None] * (np.arange(bands) + 0.5) / bands)
    matrix *= lifter_weights(options)[:, None]
    if options.c0 is False:
        return matrix[1:]
    return np.roll(matrix, -1, axis=0) if style == "htk" else matrix * np.where(orders, 1, np.sqrt(0.5))[:, None]


def band_columns(style: str, energy: bool) -> slice:
    """Where the bands are in filter-bank features that may also hold log energy."""
    if not energy:
        return slice(None)
    return slice(None, -1) if style == "htk" else slice(1, None)


def compute_cepstra(
    fbank: Floats, options: CepstrumOptions | None = None, style: str = "htk", energy: bool = False
) -> Floats:
    """Log filter banks (frames, bands [+ 1]) -> cepstra (frames, C [+ 1]). An energy column keeps its place."""
    bands = fbank[:, band_columns(style, energy)]
    cepstra = bands @ cepstrum_matrix(bands.shape[1], options or CepstrumOptions(), style).T
    if energy:
        cepstra = np.hstack([cepstra, fbank[:, -1:]] if style == "htk" else [fbank[:, :1], cepstra])
    return as_float32(cepstra)
