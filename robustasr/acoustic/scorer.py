"""All that decoding, aligning, confidence and live input know of an acoustic model."""

from abc import ABC, abstractmethod

from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats


class Scorer(ABC):
    """Gives each of `state_count` states a log likelihood every `frame_period` seconds.

    A scorer may hold scratch space, so each thread needs its own.
    """

    def __init__(self, state_count: int, frame_period: float) -> None:
        self.state_count = state_count
        self.frame_period = frame_period

    @abstractmethod
    def score(self, features: Floats) -> StateScores:
        """The scores of one utterance (rows, columns). They may have more frames than it has rows."""
