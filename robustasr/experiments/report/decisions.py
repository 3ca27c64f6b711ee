"""Accuracies of systems that each give one answer for each item of a test, and paired bootstrap intervals."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, some
from robustasr.experiments.report.draws import draw_counts
from robustasr.io.text.tables import read_table
from robustasr.scoring.counts import Counts

Answers = Mapping[str, str]


def read_answers(paths: Iterable[Path]) -> dict[str, str]:
    """Key -> word, from transcripts of one word each."""
    return {key: words.strip() for path in paths for key, words in read_table(path).items()}


class Estimate(NamedTuple):
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, figures: Floats) -> "Estimate":
        """`figures` holds that of the test itself, and then those of its resamples."""
        return cls(float(figures[0]), *map(float, np.percentile(figures[1:], [2.5, 97.5])))

    def __str__(self) -> str:
        return f"{self.value:+.2f} ({self.low:+.2f} to {self.high:+.2f})"


class Decisions:
    """The right answers of a test. Items of one of the `groups`, such as a sentence's phones, are resampled together.

    Every system meets the same resamples, so the difference of two systems' figures is paired.
    """

    def __init__(self, truth: Answers, groups: Sequence[str] | None = None) -> None:
        self.truth = truth
        self._groups = np.unique(list(truth) if groups is None else groups, return_inverse=True)[1]

    @cached_property
    def _weights(self) -> Floats:
        """(1 + resamples, groups) how often each group is drawn. The first row is the test itself."""
        return draw_counts(int(self._groups.max()) + 1, np.random.default_rng(0))

    def only(self, keys: Iterable[str]) -> "Decisions":
        """The test on these of its items."""
        wanted = set(keys)
        kept = {key: str(group) for key, group in zip(self.truth, self._groups, strict=True) if key in wanted}
        return Decisions({key: self.truth[key] for key in kept}, list(kept.values()))

    def check(self, answers: Answers, name: str) -> None:
        if not answers:
            raise RobustAsrError(f"{name} holds no results; run its stage again")
        if strangers := answers.keys() - self.truth.keys():
            raise RobustAsrError(f"{name} has results for {some(sorted(strangers))}, not in the test; run it again")

    def _right(self, answers: Answers) -> Floats:
        return np.array([answers.get(key) == word for key, word in self.truth.items()], float)

    def counts(self, answers: Answers) -> Counts:
        """An item with no answer is a deletion."""
        size, missing = len(self.truth), sum(not answers.get(key) for key in self.truth)
        errors = size - int(self._right(answers).sum())
        return Counts(size, errors - missing, missing, 0, size, errors)

    def accuracies(self, answers: Answers, by_class: bool = False) -> Floats:
        """(1 + resamples,) in percent. `by_class` averages over the classes that occur, instead of over the items."""
        right = self._right(answers)
        classes = np.unique(list(self.truth.values()), return_inverse=True)[1] if by_class else 0 * self._groups
        cells = np.zeros((2, self._weights.shape[1], classes.max() + 1))
        np.add.at(cells[0], (self._groups, classes), right)
        np.add.at(cells[1], (self._groups, classes), 1)
        hits, totals = self._weights @ cells
        return 100 * (hits / np.maximum(totals, 1)).sum(axis=1) / (totals > 0).sum(axis=1)

    def gain(self, before: Answers, after: Answers) -> Estimate:
        """In points of accuracy."""
        return Estimate.of(self.accuracies(after) - self.accuracies(before))
