"""Steps that take noise out."""

from functools import partial

from robustasr.frontend.steps.definition import Stored, Transform, defines
from robustasr.settings import AUDIO


@defines("svd-enhance", AUDIO)
def _svd_enhance(stored: Stored, rate: int) -> Transform:
    from robustasr.audio.options import SvdOptions
    from robustasr.audio.svd import svd_enhance

    return partial(svd_enhance, rate=rate, options=SvdOptions.from_stored(stored))


@defines("spectral-subtract", AUDIO)
def _spectral_subtract(stored: Stored, rate: int) -> Transform:
    from robustasr.audio.options import SubtractionOptions
    from robustasr.audio.spectral_subtraction import spectral_subtract

    return partial(spectral_subtract, rate=rate, options=SubtractionOptions.from_stored(stored))


@defines("gmm-estimate")
def _gmm_estimate(stored: Stored, _rate: int) -> Transform:
    from robustasr.compensate.estimation import SpeechEstimator, gmm_from_lists
    from robustasr.compensate.options import EstimationOptions

    gmm = gmm_from_lists(stored.pop("gmm"))
    return SpeechEstimator(gmm, EstimationOptions.from_stored(stored)).estimate
