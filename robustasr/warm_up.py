"""Tiny jobs that call the kernels, so that they can be compiled ahead of time. A few small ones wait for first use."""

from collections.abc import Callable

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.gmm.pool import Pool
from robustasr.hmm.model import Model, Unit, continuous_stream, left_to_right
from robustasr.lang.lexicon import Lexicon

_RATE = 8000


def _noise(*shape: int) -> Floats:
    return as_float32(100 * np.random.default_rng(0).standard_normal(shape))


def _model() -> Model:
    stream = continuous_stream(Pool(np.zeros((1, 2)), np.ones((1, 2))), np.ones(1, np.int64), np.ones(1), np.ones(2))
    return Model((stream,), {"a": Unit((0,), left_to_right(1))}, Lexicon.whole_words("a"))


def _training() -> None:
    from robustasr.hmm.forward_backward import Accumulator
    from robustasr.hmm.network_builder import NetworkBuilder

    Accumulator(_model()).add(_noise(4, 2), NetworkBuilder(_model()).transcript(["a"]))


def _audio() -> None:
    from robustasr.audio.level import active_level
    from robustasr.audio.svd import svd_enhance
    from robustasr.features.fbank import compute_fbank

    active_level(_noise(400), _RATE)
    compute_fbank(svd_enhance(_noise(400), _RATE), _RATE)


def _features() -> None:
    from robustasr.compensate.estimation import SpeechEstimator
    from robustasr.features.arma import apply_arma
    from robustasr.features.hog import compute_hog
    from robustasr.gmm.mixture import Gmm
    from robustasr.vad.features import zero_crossings
    from robustasr.vad.tracking import local_floor

    local_floor(zero_crossings(_noise(4, 4), np.ones(4)))
    compute_hog(apply_arma(_noise(8, 8)))
    gmm = Gmm(np.ones(1), _model().streams[0].pool, np.ones(2))
    gmm.log_likelihoods(SpeechEstimator(gmm).estimate(_noise(4, 2)))


def _decoding() -> None:
    from robustasr.scoring.alignment import align_words
    from robustasr.search.decoder import Decoder

    Decoder(_model()).decode(_noise(4, 2))
    align_words("ab", "b")


def _compensation() -> None:
    from robustasr.compensate.vts.domain import Domain
    from robustasr.compensate.vts.fitter import Fitter

    fitter = Fitter(_model(), Domain(np.eye(2), 1), 1.0)
    fitter.adapt(fitter.first_guess(_noise(4, 2) / 100))


def _rate_search() -> None:
    from robustasr.compensate.crr.mrr_search import MrrSearch
    from robustasr.search.decoder import Decoder

    MrrSearch(Decoder(_model()), ["a"], "0").errors(_noise(4, 2), ["a"])


def _continuous_speech() -> None:
    from robustasr.search.lattice.paths import arc_posteriors
    from robustasr.search.tree.decoder import TreeDecoder

    decoder = TreeDecoder(_model())
    decoder.decode(_noise(4, 2) / 100)
    arc_posteriors(decoder.search_lattice(_noise(4, 2) / 100, 10.0))


def _detection() -> None:
    from robustasr.vad.network.inputs import Levels

    Levels().inputs(np.zeros((2, 40), np.float32))


# The slowest first, so that parallel workers finish together.
COMMON: tuple[Callable[[], None], ...] = (_training, _decoding, _audio, _compensation, _features, _detection)
EVERY = (_continuous_speech, *COMMON, _rate_search)
