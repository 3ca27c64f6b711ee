"""How far error rates can be trusted. Utterances are the sampling units, with all their conditions kept together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustasr.errors import RobustAsrError
from robustasr.scoring.counts import Scored

_RESAMPLES = 10_000
_PERMUTATIONS = 100_000


@dataclass(frozen=True)
class Comparison:
    """`difference` is the second system's WER minus the first's, in points, with its 95% `interval`."""

    difference: float
    interval: tuple[float, float]
    p_value: float
    first_better: int
    second_better: int


def _per_utterance(scored: Sequence[Scored]) -> tuple[Counter[str], Counter[str]]:
    errors, words = Counter[str](), Counter[str]()
    for item in scored:
        errors[item.utterance] += item.counts.errors
        words[item.utterance] += item.counts.words
    return errors, words


def _bootstrap(pairs: list[tuple[int, int]]) -> tuple[float, float]:
    """The 95% interval of 100 * sum(first) / sum(second). Equal pairs are drawn together, so size costs nothing."""
    kinds, counts = np.unique(pairs, axis=0, return_counts=True)
    rng = np.random.default_rng(0)
    sums = np.concatenate(
        [rng.multinomial(len(pairs), counts / len(pairs), _RESAMPLES // 10) @ kinds for _ in range(10)]
    )
    low, high = np.percentile(100 * sums[:, 0] / np.maximum(sums[:, 1], 1), [2.5, 97.5])
    return float(low), float(high)


def wer_interval(scored: Sequence[Scored]) -> tuple[float, float]:
    errors, words = _per_utterance(scored)
    return _bootstrap([(errors[key], words[key]) for key in words])


def compare(first: Sequence[Scored], second: Sequence[Scored]) -> Comparison:
    """A two-sided paired permutation test: if the systems are alike, each difference may have either sign."""
    if [item.key for item in first] != [item.key for item in second]:
        raise RobustAsrError("the two systems must have hypotheses for the same keys")
    (first_errors, words), (second_errors, _) = _per_utterance(first), _per_utterance(second)
    gaps = [second_errors[key] - first_errors[key] for key in words]
    rng, flipped = np.random.default_rng(0), np.zeros(_PERMUTATIONS)
    for size, count in sorted(Counter(map(abs, gaps)).items()):
        flipped += size * (2 * rng.binomial(count, 0.5, _PERMUTATIONS) - count)
    return Comparison(
        difference=100 * sum(gaps) / max(words.total(), 1),
        interval=_bootstrap(list(zip(gaps, words.values(), strict=True))),
        p_value=(1 + int((np.abs(flipped) >= abs(sum(gaps))).sum())) / (1 + _PERMUTATIONS),
        first_better=sum(gap > 0 for gap in gaps),
        second_better=sum(gap < 0 for gap in gaps),
    )
