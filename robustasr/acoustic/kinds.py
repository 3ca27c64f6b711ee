"""The kinds of scorer: Gaussians, a network, their sum, and matrices from outside."""

from collections.abc import Callable

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.emissions import build_emissions, usable_features
from robustasr.hmm.model import Model


class GaussianScorer(Scorer):
    """`parameters` stands in for the model's Gaussians, in the form of `Emissions.parameters`.

    Its owner may rewrite it between searches, which is how a model is adapted to each utterance.
    """

    def __init__(self, model: Model, parameters: Floats | None = None) -> None:
        super().__init__(model.state_count, model.frame_period)
        self._columns = model.dimension
        self._gaussians = build_emissions(model)
        if parameters is not None:
            self._gaussians = self._gaussians._replace(parameters=parameters)

    def score(self, features: Floats) -> StateScores:
        return StateScores.of_gaussians(self._gaussians, usable_features(features, self._columns))


class NetworkScorer(Scorer):
    """`network` maps the model's features (rows, columns) to log likelihoods (frames, states)."""

    def __init__(self, model: Model, network: Callable[[Floats], Floats]) -> None:
        super().__init__(model.state_count, model.frame_period)
        self._columns = model.dimension
        self._network = network
        self._last: tuple[Floats, StateScores] | None = None

    def score(self, features: Floats) -> StateScores:
        # Adapting, tuning and confidence all come back to the utterance that was just searched.
        if self._last is None or not np.array_equal(features, self._last[0]):
            matrix = self._network(usable_features(features, self._columns))
            self._last = features.copy(), StateScores.of_matrix(matrix)
        return self._last[1]


class SumScorer(Scorer):
    """The scores of `main` plus `weight` times those of `added`."""

    def __init__(self, main: GaussianScorer, added: Scorer, weight: float) -> None:
        super().__init__(main.state_count, main.frame_period)
        self._main = main
        self._added = added
        self._weight = np.float32(weight)

    def score(self, features: Floats) -> StateScores:
        return self._main.score(features)._replace(computed=self._weight * self._added.score(features).matrix())


class MatrixScorer(Scorer):
    """Takes each utterance as a matrix (frames, states) of log likelihoods, from any outside model."""

    def score(self, features: Floats) -> StateScores:
        if not len(features):
            raise UtteranceError("it has no frames")
        if features.shape[1:] != (self.state_count,):
            raise RobustAsrError(
                f"log likelihoods need a column for each of the model's {self.state_count} states, not "
                f"{features.shape[-1]}"
            )
        if not np.isfinite(features).all():
            raise UtteranceError("its log likelihoods hold NaN or infinity; write an impossible state as -1e10")
        return StateScores.of_matrix(features)


def scorer_of(model: Model, parameters: Floats | None = None) -> Scorer:
    """The scorer that a model stores. `parameters` is that of `GaussianScorer`."""
    if model.head:
        return NetworkScorer(model, model.head.scores)
    gaussians = GaussianScorer(model, parameters)
    if model.neural and model.neural.weight:
        return SumScorer(gaussians, NetworkScorer(model, model.neural.scores), model.neural.weight)
    return gaussians
