"""VTS with no transcript and no decoding: the noise and channel are fitted to a sample of the model's Gaussians."""

import numpy as np

from robustasr.arrays import Floats
from robustasr.compensate.environment import Fitter
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts import domain_of
from robustasr.hmm.model import Model, Unit, continuous_stream, left_to_right
from robustasr.hmm.speller import Speller
from robustasr.lang.lexicon import Lexicon
from robustasr.search.scores import Scorer

_SAMPLED_GAUSSIANS = 400
_SILENCE_SHARE = 0.2
_PASSES = 2
_SOUND = "sound"


def _as_one_state(model: Model) -> Model:
    """A mixture drawn evenly from all states of a model with one stream."""
    stream = model.streams[0]
    is_silence = np.isin(np.repeat(np.arange(model.state_count), stream.count), sorted(model.silence_states()))
    shares = np.where(is_silence, _SILENCE_SHARE / max(1, stream.weights[is_silence].sum()), 0.0)
    shares += np.where(is_silence, 0.0, (1 - _SILENCE_SHARE) / max(1, stream.weights[~is_silence].sum()))
    mass = np.cumsum(stream.weights * shares)
    drawn = mass.searchsorted((np.arange(_SAMPLED_GAUSSIANS) + 0.5) / _SAMPLED_GAUSSIANS * mass[-1])
    chosen, times = np.unique(stream.gaussian_of_weight[drawn], return_counts=True)
    mixture = continuous_stream(
        stream.pool.take(chosen), np.array([len(chosen)]), times / times.sum(), stream.variance_floor, stream.exponent
    )
    units = {_SOUND: Unit((0,), left_to_right(1))}
    return Model((mixture,), units, Lexicon.whole_words(units), features=model.features)


class BlindVts:
    """Keeps the Gaussians behind `scorer` adapted to the features last fitted."""

    def __init__(self, model: Model) -> None:
        domain = domain_of(model)
        self._fitter = Fitter(model, domain, VtsOptions.phase_factor)
        self.scorer = Scorer(model, self._fitter.parameters)
        self._sample = None
        if len(model.streams) == 1:
            mixture = _as_one_state(model)
            self._sample = Fitter(mixture, domain, VtsOptions.phase_factor)
            self._any_sound = Speller(mixture).transcript([_SOUND])

    def fit(self, features: Floats) -> None:
        features = self.scorer.usable(features)
        environment = first = self._fitter.first_guess(features)
        if self._sample:
            for _ in range(_PASSES):
                self._sample.adapt(environment)
                environment = self._sample.improve(features, self._any_sound, environment, first)
        self._fitter.adapt(environment)
