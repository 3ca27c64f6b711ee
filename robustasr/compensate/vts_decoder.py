"""Decoding with VTS compensation."""

from robustasr.arrays import Floats
from robustasr.compensate.environment import Fitter
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts import Environment, domain_of
from robustasr.hmm.emissions import usable_features
from robustasr.hmm.model import Model
from robustasr.hmm.network import unit_sequence
from robustasr.hmm.options import SearchOptions
from robustasr.lang.grammar import WordGraph
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import Decoder

# The passes that fit the noise have their own mild penalty, so that the fit does not depend on the one being tuned.
_FITTING_PENALTY = -20.0


class VtsDecoder(Decoder):
    """Adapts the model to each utterance's own noise and channel before searching it."""

    def __init__(
        self,
        model: Model,
        grammar: WordGraph | None = None,
        options: SearchOptions | None = None,
        lexicon: Lexicon | None = None,
        vts: VtsOptions | None = None,
    ) -> None:
        self.vts = vts or VtsOptions()
        self._fitter = Fitter(model, domain_of(model), self.vts.phase_factor)
        super().__init__(model, grammar, options, lexicon)
        self.searcher.emissions = self.searcher.emissions._replace(parameters=self._fitter.parameters)
        self._fitting_network, beam = self.with_penalty(_FITTING_PENALTY)
        self._fitting_beam = beam / 2

    def fit(self, features: Floats) -> Environment:
        """The noise and channel of features (frames, D). The decoder is left adapted to them."""
        features = usable_features(self.searcher.emissions, features)
        environment = first = self._fitter.first_guess(features)
        self._fitter.adapt(environment)
        for _ in range(self.vts.vts_passes):
            path = self.searcher.best_paths(features, self._fitting_network, self._fitting_beam)[0]
            environment = self._fitter.improve(
                features, unit_sequence(self._fitting_network, path.arcs), environment, first
            )
            self._fitter.adapt(environment)
        return environment

    def prepare(self, features: Floats) -> None:
        self.fit(features)
