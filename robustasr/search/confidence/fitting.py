"""Fitting a calibration to results whose outcomes are known, and choosing its threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats, Ints
from robustasr.search.confidence.calibration import ALWAYS_PASSED, Calibration, Kind, Outcome, logistic
from robustasr.search.confidence.evidence import MEASURES

# How hard the weights are held to those that the model had, and to zero where it had none.
_STIFFNESS = 1.0
_STIFFNESS_AT_ZERO = 0.05
_FOLDS = 4
# The weight of all the sounds, and of all the other speech, beside that of the speech that is within the grammar.
_SHARES: dict[Kind, dict[Outcome, float]] = {
    "word": {Outcome.NOT_SPEECH: 0.2, Outcome.OTHER_SPEECH: 0.2},
    "dictation": {Outcome.NOT_SPEECH: 0.2},
    "sentence": {Outcome.NOT_SPEECH: 1.0, Outcome.OTHER_SPEECH: 1.0},
    "phrase": {},
}
_NEAR_MISS_SHARE = 0.2
# Beside that of accepting one other sentence in a hundred, the cost of losing one right command in a hundred, and of
# accepting one near miss.
_COST_OF_A_LOSS = 2.0
_COST_OF_A_NEAR_MISS = 0.2
_NEARLY_AS_GOOD = 0.005
_RIGHT_WORDS_DROPPED = 0.002
# Development speech is often by speakers whom the model knows, and new ones get lower confidences.
_HIGHEST_WORD_THRESHOLD = 0.1
_HIGHEST_SENTENCE_THRESHOLD = 0.25
_FALSE_ALARMS_PER_HOUR = 0.7
_EVEN_CHANCE = 0.5
_FEWEST_FOR_A_THRESHOLD = 50
_CURVE_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0)


class Trial(NamedTuple):
    """One result. A near miss is speech that is a word or two from a sentence of its grammar."""

    kind: Kind
    measures: Floats
    outcome: Outcome
    is_near_miss: bool = False


@dataclass(frozen=True)
class Trials:
    """The results of one kind. Arrays are (N,), but for `measures`. Those of one `group` share their audio."""

    kind: Kind
    measures: Floats
    outcomes: Ints
    is_near_miss: Flags
    groups: Ints

    @classmethod
    def of(cls, kind: Kind, grouped: Sequence[Sequence[Trial]]) -> "Trials":
        rows = [(*trial[1:], group) for group, trials in enumerate(grouped) for trial in trials if trial.kind == kind]
        return cls(kind, *(np.array([row[column] for row in rows]) for column in range(4)))

    def where(self, chosen: Flags) -> "Trials":
        return Trials(self.kind, *(x[chosen] for x in (self.measures, self.outcomes, self.is_near_miss, self.groups)))

    @property
    def is_within_grammar(self) -> Flags:
        return (self.outcomes >= Outcome.WRONG) & ~self.is_near_miss

    def weights(self) -> Floats:
        """(N,) that make the trials a likely mixture, however many of each sort were made."""
        weights, within = np.ones(len(self.outcomes)), self.is_within_grammar.sum()
        sorts = [(self.outcomes == outcome, share) for outcome, share in _SHARES[self.kind].items()]
        for is_of_sort, share in (*sorts, (self.is_near_miss, _NEAR_MISS_SHARE)):
            weights[is_of_sort] = share * within / max(1, is_of_sort.sum())
        return weights


def logistic_regression(measures: Floats, targets: Flags, weights: Floats, prior: Floats, stiffness: float) -> Floats:
    """The coefficients (measures,) of highest posterior that have the signs of `MEASURES`, under a Gaussian prior."""
    from scipy.optimize import minimize

    def loss_and_gradient(coefficients: Floats) -> tuple[float, Floats]:
        log_odds, offsets = measures @ coefficients, coefficients - prior
        loss = weights @ np.logaddexp(0, np.where(targets, -log_odds, log_odds)) + stiffness / 2 * offsets @ offsets
        return loss, measures.T @ (weights * (logistic(log_odds) - targets)) + stiffness * offsets

    bounds = [(0 if sign > 0 else None, 0 if sign < 0 else None) for sign in MEASURES.values()]
    return minimize(loss_and_gradient, prior, jac=True, bounds=bounds, options={"maxcor": 30}).x


def _fit_weights(trials: Trials, prior: Floats) -> Floats:
    """Each test is fitted on the trials that passed the tests before it. One that none failed stays as it was."""
    fitted, weights = prior.copy(), trials.weights()
    for test in range(Outcome.RIGHT):
        reached, passed = trials.outcomes >= test, trials.outcomes > test
        if passed.any() and ((test == Outcome.WRONG and trials.kind != "phrase") or (reached & ~passed).any()):
            is_new = (prior[test] == ALWAYS_PASSED).all()
            start = (np.zeros_like(prior[test]), _STIFFNESS_AT_ZERO) if is_new else (prior[test], _STIFFNESS)
            fitted[test] = logistic_regression(trials.measures[reached], passed[reached], weights[reached], *start)
    return fitted


def _held_out_confidences(trials: Trials, prior: Floats) -> Floats:
    """(N,) each by weights that were fitted without its audio."""
    confidences = np.zeros(len(trials.outcomes))
    for fold in range(_FOLDS):
        held = trials.groups % _FOLDS == fold
        confidences[held] = Calibration(_fit_weights(trials.where(~held), prior), 0.0).confidence(trials.measures[held])
    return confidences


def _threshold(trials: Trials, confidences: Floats, phrase_hours: float | None, prior: float) -> float:
    """`prior` stands where there are too few trials to choose by."""
    right = np.sort(confidences[trials.outcomes == Outcome.RIGHT])
    other = np.sort(confidences[trials.outcomes == Outcome.OTHER_SPEECH])
    if trials.kind in ("word", "dictation"):
        # Few words can show that the threshold is too high, but not that it could be higher.
        dropped = int(_RIGHT_WORDS_DROPPED * len(right))
        return min(float(right[dropped]), _HIGHEST_WORD_THRESHOLD if dropped else prior)
    if trials.kind == "phrase" and phrase_hours is None:
        return _EVEN_CHANCE
    if min(len(right), len(other)) < _FEWEST_FOR_A_THRESHOLD:
        return prior
    if trials.kind == "phrase" and phrase_hours:
        return float(other[max(0, len(other) - 1 - int(_FALSE_ALARMS_PER_HOUR * phrase_hours))])
    grid = logistic(np.linspace(-6, 0, 61))

    def share_kept(chosen: Flags) -> Floats:
        return (confidences[chosen, None] >= grid).sum(axis=0) / max(1, chosen.sum())

    costs = share_kept(trials.outcomes == Outcome.OTHER_SPEECH) + _COST_OF_A_NEAR_MISS * share_kept(trials.is_near_miss)
    costs += _COST_OF_A_LOSS * (1 - share_kept(trials.outcomes == Outcome.RIGHT))
    return min(float(np.median(grid[costs <= costs.min() + _NEARLY_AS_GOOD])), _HIGHEST_SENTENCE_THRESHOLD)


@dataclass(frozen=True)
class Fit:
    """A calibration, with the confidences (N,) that its trials got when they were held out."""

    calibration: Calibration
    trials: Trials
    confidences: Floats

    def curve(self) -> Iterator[tuple[float, float, int, float, float]]:
        """(lowest, highest, count, mean confidence, share right) of the results in each range of confidence."""
        counted = self.trials.is_within_grammar | (self.trials.kind == "phrase")
        places = np.digitize(self.confidences, _CURVE_EDGES[1:-1])
        for place, (low, high) in enumerate(pairwise(_CURVE_EDGES)):
            if (inside := counted & (places == place)).any():
                right = self.trials.outcomes[inside] == Outcome.RIGHT
                yield low, high, int(inside.sum()), float(self.confidences[inside].mean()), float(right.mean())

    def kept(self, chosen: Flags) -> tuple[int, int]:
        """How many of some trials reach the threshold, and how many there are."""
        return int((self.confidences[chosen] >= self.calibration.threshold).sum()), int(chosen.sum())


def fit_calibration(trials: Trials, prior: Calibration, phrase_hours: float | None = None) -> Fit:
    """`phrase_hours` is the audio that was searched for phrases, times the number of phrases.

    Without it, a phrase is kept if it is more likely right than not.
    """
    confidences = _held_out_confidences(trials, prior.weights)
    threshold = float(f"{_threshold(trials, confidences, phrase_hours, prior.threshold):.2g}")
    return Fit(Calibration(_fit_weights(trials, prior.weights), threshold), trials, confidences)
