"""Decoding with VTS compensation."""

from robustasr.arrays import Floats
from robustasr.compensate.environment import Fitter
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts import Environment, domain_of
from robustasr.hmm.model import Model
from robustasr.search.decoder import BaseDecoder
from robustasr.search.scores import Scorer

# The passes that fit the noise have their own mild penalty, so that the fit does not depend on the one being tuned.
_FITTING_PENALTY = -20.0
_FITTING_EFFORT = 0.5


class VtsAdapter:
    """Keeps the Gaussians behind `scorer` adapted to the utterance in hand. Any decoder can search with it."""

    def __init__(self, model: Model, options: VtsOptions | None = None) -> None:
        self.options = options or VtsOptions()
        self._fitter = Fitter(model, domain_of(model), self.options.phase_factor)
        self.scorer = Scorer(model, self._fitter.parameters)

    def fit(self, features: Floats, decoder: BaseDecoder) -> Environment:
        """The noise and channel of features (frames, D). `decoder` must search with `scorer`."""
        features = self.scorer.usable(features)
        environment = first = self._fitter.first_guess(features)
        self._fitter.adapt(environment)
        for _ in range(self.options.vts_passes):
            heard = decoder.best_units(features, _FITTING_PENALTY, _FITTING_EFFORT)
            environment = self._fitter.improve(features, heard, environment, first)
            self._fitter.adapt(environment)
        return environment

    def restore(self, fit: Environment) -> None:
        self._fitter.adapt(fit)
