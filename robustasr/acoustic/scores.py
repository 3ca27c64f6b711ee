"""The state scores of one utterance, in the one form that every search reads.

A kernel calls `begin_frame` for each frame in turn, and then `state_score` for the states that it reaches.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.gmm.densities import take_block
from robustasr.hmm.emissions import NO_GAUSSIANS, Emissions, score_state, state_log_likelihoods
from robustasr.native.kernel import unsigned
from robustasr.native.lanes import LANES

PIECE_FRAMES = 512


class StateScores(NamedTuple):
    """Log likelihoods (frames, states), as the sum of two terms. A term that is absent has no columns.

    Gaussians are costly, so their term is computed from `features` only for the states that are asked for.
    """

    gaussians: Emissions
    features: Floats  # (frames, D)
    computed: Floats  # (frames, states)

    @classmethod
    def of_matrix(cls, matrix: Floats) -> "StateScores":
        return cls(NO_GAUSSIANS, np.zeros((len(matrix), 0), np.float32), as_float32(matrix))

    @classmethod
    def of_gaussians(cls, gaussians: Emissions, features: Floats) -> "StateScores":
        return cls(gaussians, features, np.zeros((len(features), 0), np.float32))

    @property
    def frame_count(self) -> int:
        return len(self.features)

    def at(self, frames: slice) -> "StateScores":
        return StateScores(self.gaussians, self.features[frames], self.computed[frames])

    def pieces(self) -> Iterator["StateScores"]:
        """Consecutive stretches of up to PIECE_FRAMES, whose matrices are small enough to hold."""
        return (self.at(slice(start, start + PIECE_FRAMES)) for start in range(0, self.frame_count, PIECE_FRAMES))

    def matrix(self) -> Floats:
        """(frames, states) every score. Do not write to it."""
        if not self.features.shape[1]:
            return self.computed
        scores = state_log_likelihoods(self.gaussians, self.features)
        return scores + self.computed if self.computed.shape[1] else scores


def begin_frame(scores: StateScores, t: int) -> int:
    """Make frame `t` the current one, and return the stamp for `state_score`. Start from frame 0."""
    gaussians = scores.gaussians
    if t % LANES == 0 and scores.features.shape[1]:
        gaussians.clock[0] += 1
        take_block(gaussians.block, scores.features, t)
    return gaussians.clock[0]


def state_score(scores: StateScores, state: int, t: int, stamp: int) -> float:
    """The log likelihood of the current frame, `t`, in a state."""
    if not scores.features.shape[1]:
        return scores.computed[unsigned(t), state]
    gaussians = scores.gaussians
    if gaussians.state_stamps[state] != stamp:
        score_state(gaussians, state, stamp)
    score = gaussians.scores[state, unsigned(t) % LANES]
    return score + scores.computed[unsigned(t), state] if scores.computed.shape[1] else score
