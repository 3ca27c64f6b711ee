"""The cepstral-reduction report's bootstrap. Noises and test utterances are both drawn, the same way for every system.

A figure is an array (1 + draws,): its measured value, and then its value in each draw.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robustasr.arrays import Floats, keyed_rng
from robustasr.compensate.crr.rates import noise_of
from robustasr.experiments.report.draws import DRAWS, draw_counts

PAPER_SNRS = (30, 20, 10)
_ERRORS = ("substitutions", "deletions", "insertions")

# The counts that `score` gives for each result, keyed CONDITION/KEY.
Results = Mapping[str, Mapping[str, Any]]


def pooled_accuracy(results: Results) -> Floats:
    """The accuracy of some results together, in percent, as their utterances are drawn."""
    ordered = [results[key] for key in sorted(results, key=lambda key: key.rpartition("/")[2])]
    counts = np.array([(sum(result[kind] for kind in _ERRORS), result["words"]) for result in ordered])
    errors, words = (draw_counts(len(ordered), keyed_rng(0, "utterances")) @ counts).T
    return 100 - 100 * errors / np.maximum(words, 1)


def accuracy_by_condition(results: Results) -> dict[str, Floats]:
    """Every condition must hold the same utterances, so that a draw takes the same ones from each."""
    groups: dict[str, dict[str, Mapping[str, Any]]] = {}
    for key, result in results.items():
        groups.setdefault(key.rpartition("/")[0], {})[key] = result
    return {condition: pooled_accuracy(group) for condition, group in groups.items()}


def at_snrs(conditions: Sequence[str], snrs: Sequence[float]) -> list[str]:
    return [name for name in conditions if float(name.rpartition("/")[2]) in snrs]


class NoiseDraws:
    """Averages over conditions NOISE/SNR, in which a noise that is drawn brings all its SNRs.

    The values, by condition, are numbers or figures. A draw that misses all the conditions gives NaN.
    """

    def __init__(self, conditions: Sequence[str]) -> None:
        noises = sorted({noise_of(name) for name in conditions})
        self._times = dict(zip(noises, draw_counts(len(noises), keyed_rng(0, "noises")).T, strict=True))

    def mean(self, values: Mapping[str, Any], conditions: Sequence[str]) -> Floats:
        weighted, total = np.zeros((2, 1 + DRAWS))
        for name in conditions:
            weighted += self._times[noise_of(name)] * values[name]
            total += self._times[noise_of(name)]
        return weighted / np.where(total > 0, total, np.nan)

    def correlation(self, x: Mapping[str, Any], y: Mapping[str, Any], conditions: Sequence[str]) -> Floats:
        """Pearson's, and 0 where either does not vary."""

        def covariance(a: Mapping[str, Any], b: Mapping[str, Any]) -> Floats:
            products = {name: a[name] * b[name] for name in conditions}
            return self.mean(products, conditions) - self.mean(a, conditions) * self.mean(b, conditions)

        spreads = covariance(x, x), covariance(y, y)
        varies = np.minimum(*spreads) > 1e-10
        return np.where(varies, covariance(x, y) / np.sqrt(np.where(varies, spreads[0] * spreads[1], 1)), 0.0)
