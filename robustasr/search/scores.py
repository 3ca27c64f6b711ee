"""The one way in which a search gets its state scores, from Gaussians, a neural scorer or an outside model.

A kernel calls `begin_frame` for each frame in turn, and then `state_score` for the states that it reaches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.gmm.densities import take_block
from robustasr.hmm.emissions import Emissions, build_emissions, score_state, state_log_likelihoods, usable_features
from robustasr.hmm.model import Model
from robustasr.native.kernel import unsigned
from robustasr.native.lanes import LANES, aligned_zeros, load, store


class StateScores(NamedTuple):
    """Scores are held for a block of LANES frames, which a stamp names."""

    are_given: int  # whether the input's columns are the scores themselves
    emissions: Emissions
    block: Floats  # the rows of `emissions.block`, and then those of `added`
    added: Floats  # (S, LANES) the neural scorer's part of each score; it has no rows if there is none


def _copy_block(block: Floats, stamps: Ints, stamp: int, given: Floats, start: int) -> None:
    take_block(block, given, start)
    stamps[:] = stamp


def begin_frame(scores: StateScores, frames: Floats, t: int) -> int:
    """Make frame `t` of `frames` the current one, and return the stamp for `state_score`. Start from frame 0."""
    emissions = scores.emissions
    if t % LANES == 0:
        emissions.clock[0] += 1
        if scores.are_given:
            _copy_block(emissions.scores, emissions.state_stamps, emissions.clock[0], frames, t)
        else:
            take_block(scores.block, frames, t)
    return emissions.clock[0]


def state_score(scores: StateScores, state: int, t: int, stamp: int) -> float:
    """The log likelihood of the current frame, `t`, in a state."""
    emissions = scores.emissions
    if emissions.state_stamps[state] != stamp:
        score_state(emissions, state, stamp)
        if len(scores.added):
            store(emissions.scores, state, load(emissions.scores, state) + load(scores.added, state))
    return emissions.scores[state, unsigned(t) % LANES]


class Scorer:
    """Scores features with a model's Gaussians and neural scorer. Each thread needs its own, for its scratch space.

    `parameters` stands in for the Gaussians, in the form of `Emissions.parameters`. Its owner may rewrite it between
    searches, which is how a model is adapted to each utterance.
    """

    def __init__(self, model: Model, parameters: Floats | None = None) -> None:
        self.model = model
        emissions = build_emissions(model)
        if parameters is not None:
            emissions = emissions._replace(parameters=parameters)
        block = aligned_zeros((model.dimension + (model.state_count if model.neural else 0), LANES))
        own, added = np.split(block, [model.dimension])
        self.tables = StateScores(False, emissions._replace(block=own), block, added)
        self.neural_weight = model.neural.weight if model.neural else 0.0
        self._last_heard = np.zeros(0, np.float32)
        self._last_scores = np.zeros(0, np.float32)

    def usable(self, frames: Floats) -> Floats:
        """An utterance (frames, columns), checked and in single precision."""
        return usable_features(self.tables.emissions, frames)

    def neural_scores(self, features: Floats) -> Floats:
        """(frames, states), unweighted. Adapting and tuning search one utterance many times, so the last are kept."""
        assert self.model.neural
        if not np.array_equal(features, self._last_heard):
            self._last_scores = self.model.neural.scores(self.usable(features))
            self._last_heard = features.copy()
        return self._last_scores

    def to_search(self, frames: Floats) -> Floats:
        """An utterance (frames, columns) in the form that `begin_frame` takes: any neural scores are more columns."""
        frames = self.usable(frames)
        if not self.model.neural:
            return frames
        return np.hstack([frames, np.float32(self.neural_weight) * self.neural_scores(frames)])

    def all_scores(self, features: Floats) -> Floats:
        """Features (frames, D) -> (frames, states), as a search would get them."""
        scores = state_log_likelihoods(self.tables.emissions, features)
        if self.model.neural:
            scores += self.neural_weight * self.neural_scores(features)
        return scores


class GivenScorer(Scorer):
    """Takes each utterance as a matrix (frames, states) of log likelihoods, from any outside model."""

    def __init__(self, model: Model) -> None:
        super().__init__(replace(model, neural=None))
        self.tables = self.tables._replace(are_given=True)

    def usable(self, frames: Floats) -> Floats:
        if not len(frames):
            raise UtteranceError("it has no frames")
        if frames.shape[1:] != (self.model.state_count,):
            raise RobustAsrError(
                f"log likelihoods need a column for each of the model's {self.model.state_count} states, not "
                f"{frames.shape[-1]}"
            )
        if not np.isfinite(frames).all():
            raise UtteranceError("its log likelihoods hold NaN or infinity; write an impossible state as -1e10")
        return as_float32(frames)
