"""Speed perturbation: tempo, pitch and formants all change together, as on a tape."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError, UtteranceError

_SLOWEST = 0.25
_FASTEST = 4.0


def _checked(factor: float) -> float:
    if not _SLOWEST <= factor <= _FASTEST:
        raise RobustAsrError(f"a speed factor must be from {_SLOWEST:g} to {_FASTEST:g}, not {factor:g}")
    return factor


def list_factors(text: str) -> list[float]:
    """The distinct factors of a list such as '0.9,1,1.1'."""
    try:
        factors = [float(word) for word in text.split(",")]
    except ValueError:
        raise RobustAsrError(f"--factor takes numbers with commas between, not '{text}'") from None
    return list(dict.fromkeys(map(_checked, factors)))


def perturb_speed(samples: Floats, factor: float) -> Floats:
    """Samples (N,) played `factor` times as fast: about (N / factor,) at the same rate."""
    import soxr

    if not len(samples):
        raise UtteranceError("the audio is empty")
    if _checked(factor) == 1:
        return as_float32(samples)
    return as_float32(soxr.resample(np.array(samples, np.float32), factor, 1.0))


def perturb_speed_roughly(samples: Floats, factor: float) -> Floats:
    """The same by cubic interpolation, which aliases a little and needs no filter designed for each factor."""
    import soxr

    return as_float32(soxr.resample(np.array(samples, np.float32), _checked(factor), 1.0, quality="QQ"))
