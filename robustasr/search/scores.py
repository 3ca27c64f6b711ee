"""The one way in which a search gets its state scores, whether Gaussians or an outside model give them.

A kernel calls `begin_frame` for each frame in turn, and then `state_score` for the states that it reaches.
"""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.gmm.densities import take_block
from robustasr.hmm.emissions import Emissions, build_emissions, score_state, usable_features
from robustasr.hmm.model import Model
from robustasr.native.kernel import unsigned
from robustasr.native.lanes import LANES


class StateScores(NamedTuple):
    """Scores are held for a block of LANES frames, which a stamp names."""

    are_given: int  # whether the input's columns are the scores themselves
    emissions: Emissions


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
            take_block(emissions.block, frames, t)
    return emissions.clock[0]


def state_score(scores: StateScores, state: int, t: int, stamp: int) -> float:
    """The log likelihood of the current frame, `t`, in a state."""
    emissions = scores.emissions
    if emissions.state_stamps[state] != stamp:
        score_state(emissions, state, stamp)
    return emissions.scores[state, unsigned(t) % LANES]


class Scorer:
    """Scores features with a model's Gaussians. It holds scratch space, so each thread needs its own.

    `parameters` stands in for the Gaussians, in the form of `Emissions.parameters`. Its owner may rewrite it between
    searches, which is how a model is adapted to each utterance.
    """

    def __init__(self, model: Model, parameters: Floats | None = None) -> None:
        self.model = model
        emissions = build_emissions(model)
        if parameters is not None:
            emissions = emissions._replace(parameters=parameters)
        self.tables = StateScores(False, emissions)

    def usable(self, frames: Floats) -> Floats:
        """An utterance (frames, columns), checked and in the form that `begin_frame` takes."""
        return usable_features(self.tables.emissions, frames)


class GivenScorer(Scorer):
    """Takes each utterance as a matrix (frames, states) of log likelihoods, from any outside model."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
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
