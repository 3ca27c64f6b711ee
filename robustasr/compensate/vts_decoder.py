"""Decoding with VTS compensation."""

import numpy as np

from robustasr.arrays import Floats
from robustasr.compensate.environment import Fitter, first_guess, loud_level, total_powers, whole_gaussians
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts import Domain, Environment, domain_of
from robustasr.gmm.merging import cluster_pool
from robustasr.gmm.pool import Pool
from robustasr.hmm.decoder import Decoder
from robustasr.hmm.emissions import usable_features
from robustasr.hmm.model import Model, Unit, continuous_stream, left_to_right
from robustasr.hmm.network import Speller, unit_sequence
from robustasr.hmm.options import SearchOptions
from robustasr.lang.grammar import WordGraph
from robustasr.lang.lexicon import Lexicon

SUMMARY_SIZE = 64
SUMMARY_PASSES = 0
FIRST_PEN = -20.0
FINAL = 1.0
SILENCE_SHARE = 0.3
STEPS = 1


def summary_model(model: Model, domain: Domain) -> Model:
    """One state with a small mixture that stands for the whole model, so the noise can be fitted without decoding."""
    stream, (means, variances) = model.streams[0], whole_gaussians(model, domain)[0]
    pool = Pool(means.reshape(len(means), -1), variances.reshape(len(means), -1))
    is_silence = np.isin(np.arange(model.state_count), list(model.silence_states()))
    occupancy = np.where(is_silence, SILENCE_SHARE / max(1, is_silence.sum()), (1 - SILENCE_SHARE) / max(1, (~is_silence).sum()))
    weights = np.bincount(stream.gaussian_of_weight, stream.weights * np.repeat(occupancy, stream.count), len(pool)) + 1e-9
    pool, weights = cluster_pool(pool, weights / weights.sum(), SUMMARY_SIZE)
    summary = continuous_stream(pool, np.array([len(pool)]), weights, stream.variance_floor)
    return Model((summary,), {"any": Unit((0,), left_to_right(1))}, Lexicon.whole_words(["any"]))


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
        self.domain, self.vts = domain_of(model), vts or VtsOptions()
        super().__init__(model, grammar, options, lexicon)
        summary = summary_model(model, self.domain)
        self._rough = Fitter(summary, self.domain, self.vts.phase_factor)
        self._anything = Speller(summary).transcript(["any"])
        self._fine = Fitter(model, self.domain, self.vts.phase_factor)
        self.searcher.emissions = self.searcher.emissions._replace(parameters=self._fine.accumulator.emissions.parameters)
        (means, variances), weights = self._rough.gaussians[0], summary.streams[0].weights
        powers = total_powers(means[:, 0], self.domain)
        self._cautious = self.with_penalty(FIRST_PEN)
        self._level, self._usual_variances = loud_level(powers, weights), variances[powers.argmin()]

    def fit(self, features: Floats) -> Environment:
        """The noise and channel of features (frames, D). The decoder is left adapted to them."""
        features = usable_features(self.searcher.emissions, features)
        environment = first = first_guess(features, self.domain, self._level, self._usual_variances)
        for _ in range(SUMMARY_PASSES):
            self._rough.adapt(environment)
            environment = self._rough.improve(features, self._anything, environment, first)
        for _ in range(self.vts.vts_passes):
            self._fine.adapt(environment)
            network, beam = self._cautious
            units = unit_sequence(network, self.searcher.best_paths(features, network, beam)[0].arcs)
            for step in range(STEPS):
                if step: self._fine.adapt(environment)
                environment = self._fine.improve(features, units, environment, first)
        environment = Environment(environment.noise, environment.channel, environment.noise_variances * FINAL)
        self._fine.adapt(environment)
        return environment

    def prepare(self, features: Floats) -> None:
        self.fit(features)
