"""From evidence to a confidence, by weights that were fitted for the model.

A confidence is the product of three chances, each logistic in the evidence: that the sound is speech, that the speech
is within the grammar, and that the result is then right.
"""

import json
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from robustasr.arrays import Floats
from robustasr.hmm.model import Model
from robustasr.search.confidence.evidence import MEASURES

# What is judged: a word of a loop or grammar, a word under n-grams, a grammar's sentence, or a phrase in other speech.
Kind = Literal["word", "dictation", "sentence", "phrase"]
DEFAULTS_FILE = Path(__file__).with_name("defaults.json")
# The weights of a test that is not applied.
ALWAYS_PASSED = np.append(np.zeros(len(MEASURES) - 1), 20.0)


class Outcome(IntEnum):
    """What a result turned out to be. Its value is the number of the three tests that it passes."""

    NOT_SPEECH = 0
    OTHER_SPEECH = 1
    WRONG = 2
    RIGHT = 3


def logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


@dataclass(frozen=True)
class Calibration:
    """`weights` is (3, measures). By default, results below `threshold` are dropped."""

    weights: Floats
    threshold: float

    def confidence(self, measures: Floats) -> Floats:
        """(..., measures) -> (...) from 0 to 1."""
        return logistic(measures @ self.weights.T).prod(axis=-1)

    def stored(self, kind: Kind) -> dict[str, list[float]]:
        """Entries for `Model.calibration`."""
        return {f"{kind}-weights": self.weights.round(3).ravel().tolist(), f"{kind}-threshold": [self.threshold]}


def _read(entries: dict[str, list[float]], kind: Kind) -> Calibration | None:
    weights, threshold = entries.get(f"{kind}-weights", []), entries.get(f"{kind}-threshold", [])
    if len(weights) != Outcome.RIGHT * len(MEASURES) or len(threshold) != 1:
        return None
    return Calibration(np.reshape(weights, (Outcome.RIGHT, len(MEASURES))), threshold[0])


@cache
def _defaults() -> dict[str, dict[str, list[float]]]:
    return dict(json.loads(DEFAULTS_FILE.read_text(encoding="utf-8")))


def family_of(model: Model, kind: Kind = "word") -> str:
    """Models whose scores behave alike share their default weights. No small model was fitted under n-grams."""
    if not model.tree and kind != "dictation":
        return "small"
    return "triphones" if model.streams else "network"


def default_calibration(model: Model, kind: Kind) -> Calibration:
    calibration = _read(_defaults()[family_of(model, kind)], kind)
    assert calibration, "the default weights do not match the measures"
    if kind == "word" and not model.dictionary:
        # A model that knows only its own words has nothing to set them against.
        calibration.weights[Outcome.OTHER_SPEECH] = ALWAYS_PASSED
    return calibration


def calibration_of(model: Model, kind: Kind) -> Calibration:
    """The model's own, or for a model that has none, that of its family."""
    return _read(model.calibration, kind) or default_calibration(model, kind)
