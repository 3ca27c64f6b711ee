"""VTS with no transcript and no decoding: the noise and channel are fitted to a sample of the model's Gaussians."""

from dataclasses import replace

import numpy as np

from robustasr.acoustic.kinds import scorer_of
from robustasr.arrays import Floats, as_float32
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.domain import Environment, domain_of
from robustasr.compensate.vts.fitter import Fitter
from robustasr.hmm.emissions import usable_features
from robustasr.hmm.model import Model, Unit, continuous_stream, left_to_right
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.lexicon import Lexicon

_SAMPLED_GAUSSIANS = 400
_SILENCE_SHARE = 0.2
_PASSES = 2
_FITTED_FRAMES = 700
_LOUD = 0.9
_USUAL_TILT = 1.0  # in log power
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


def _loud_spectrum(bands: Floats, weights: Floats) -> Floats:
    """For each band of log powers (N, bands), the level that a tenth of the weight lies above."""
    order = np.argsort(bands, axis=0)
    places = (np.cumsum(weights[order], axis=0) < _LOUD * weights.sum()).sum(axis=0)
    return np.take_along_axis(bands, order, axis=0)[places, np.arange(bands.shape[1])]


class BlindVts:
    """Keeps the Gaussians behind `scorer` adapted to the features last fitted."""

    def __init__(self, model: Model) -> None:
        self._domain = domain = domain_of(model)
        self._fitter = Fitter(model, domain, VtsOptions())
        self.scorer = scorer_of(model, self._fitter.parameters)
        self._sample = None
        if len(model.streams) == 1:
            mixture = _as_one_state(model)
            stream = mixture.streams[0]
            self._sample = Fitter(mixture, domain, VtsOptions())
            self._any_sound = NetworkBuilder(mixture).transcript([_SOUND])
            self._spectrum = _loud_spectrum(self._bands(stream.pool.means), stream.weights)

    def _bands(self, features: Floats) -> Floats:
        return features[..., : self._domain.size] @ self._domain.to_bands.T

    def _with_band_limits(self, environment: Environment, features: Floats) -> Environment:
        """A telephone takes out whole bands, which is too far from a flat channel for EM to get there."""
        observed = _loud_spectrum(self._bands(features), np.ones(len(features)))
        shortfall = self._spectrum + self._bands(environment.channel) - observed
        cut = self._domain.to_cepstra @ np.maximum(shortfall - _USUAL_TILT, 0)
        return replace(environment, channel=environment.channel - cut)

    def fit(self, features: Floats) -> None:
        features = usable_features(features, self._fitter.model.dimension)
        environment = self._fitter.first_guess(features)
        if self._sample:
            environment = first = self._with_band_limits(environment, features)
            some = as_float32(features[:: 1 + len(features) // _FITTED_FRAMES])
            for _ in range(_PASSES):
                self._sample.adapt(environment)
                environment = self._sample.improve(some, self._any_sound, environment, first)
        self._fitter.adapt(environment)
