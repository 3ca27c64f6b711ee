"""Decoding with VTS compensation."""

from collections.abc import Callable

from robustasr.arrays import Floats
from robustasr.compensate.environment import Fitter
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts import Environment, domain_of
from robustasr.hmm.model import Model
from robustasr.hmm.network import Network, unit_sequence
from robustasr.hmm.options import SearchOptions
from robustasr.lang.grammar import WordGraph
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import Decoder
from robustasr.search.scores import Scorer

# The passes that fit the noise have their own mild penalty, so that the fit does not depend on the one being tuned.
_FITTING_PENALTY = -20.0


class VtsAdapter:
    """Keeps the Gaussians behind `scorer` adapted to the utterance in hand. Any decoder can search with it."""

    def __init__(self, model: Model, options: VtsOptions | None = None) -> None:
        self.options = options or VtsOptions()
        self._fitter = Fitter(model, domain_of(model), self.options.phase_factor)
        self.scorer = Scorer(model, self._fitter.parameters)

    def fit(self, features: Floats, hear: Callable[[Floats], Network]) -> Environment:
        """The noise and channel of features (frames, D). `hear` decodes with `scorer`, and gives a transcript."""
        features = self.scorer.usable(features)
        environment = first = self._fitter.first_guess(features)
        self._fitter.adapt(environment)
        for _ in range(self.options.vts_passes):
            environment = self._fitter.improve(features, hear(features), environment, first)
            self._fitter.adapt(environment)
        return environment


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
        self._adapter = VtsAdapter(model, vts)
        super().__init__(model, grammar, options, lexicon, self._adapter.scorer)
        self._fitting_network, beam = self.with_penalty(_FITTING_PENALTY)
        self._fitting_beam = beam / 2

    def _hear(self, features: Floats) -> Network:
        path = self.searcher.best_paths(features, self._fitting_network, self._fitting_beam)[0]
        return unit_sequence(self._fitting_network, path.arcs)

    def fit(self, features: Floats) -> Environment:
        """The noise and channel of features (frames, D). The decoder is left adapted to them."""
        return self._adapter.fit(features, self._hear)

    def prepare(self, features: Floats) -> None:
        self.fit(features)
