"""The steps that make gradient histograms."""

from robustasr.features.options import HogOptions
from robustasr.frontend.steps.definition import Stored, Transform, defines


@defines("hog")
def _hog(stored: Stored, _rate: int) -> Transform:
    from robustasr.features.cepstrum import band_columns
    from robustasr.features.hog import compute_hog

    bands = band_columns(stored.pop("style"), stored.pop("energy"))
    options = HogOptions.from_stored(stored)
    return lambda fbank: compute_hog(fbank[:, bands], options)


@defines("sqrt")
def _sqrt(_stored: Stored, _rate: int) -> Transform:
    import numpy as np

    return np.sqrt
