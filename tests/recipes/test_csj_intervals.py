"""The bootstrap of the cepstral-reduction report, against textbook answers."""

import numpy as np
import pytest

from robustasr.experiments.report.csj_draws import NoiseDraws, accuracy_by_condition
from robustasr.experiments.report.draws import with_interval


def _results(condition, errors):
    counts = ({"substitutions": count, "deletions": 0, "insertions": 1, "words": 50} for count in errors)
    return {f"{condition}/u{number}": count for number, count in enumerate(counts)}


def test_utterances_are_drawn_alike_in_every_condition(rng):
    errors = rng.integers(0, 30, 200)
    second = dict(reversed(_results("b/10", errors + 2).items()))
    found = accuracy_by_condition(_results("a/10", errors) | second)
    assert found["a/10"][0] == pytest.approx(98 - 2 * errors.mean())
    assert found["a/10"][1:].std() == pytest.approx(2 * errors.std() / np.sqrt(200), rel=0.06)
    assert with_interval(found["a/10"] - found["b/10"]) == "4.00 (4.00 to 4.00)"


def test_a_noise_is_drawn_with_all_its_snrs(rng):
    levels = rng.normal(size=40)
    values = {f"n{number}/{snr}": level for number, level in enumerate(levels) for snr in (30, 20, 10)}
    draws = NoiseDraws(list(values))
    mean = draws.mean(values, list(values))
    assert mean[0] == pytest.approx(levels.mean())
    assert mean[1:].std() == pytest.approx(levels.std() / np.sqrt(40), rel=0.06)
    assert with_interval(draws.mean(values, [])) is None

    other = {name: value + rng.normal() for name, value in values.items()}
    expected = np.corrcoef(list(values.values()), list(other.values()))[0, 1]
    assert draws.correlation(values, other, list(values))[0] == pytest.approx(expected)
    assert not draws.correlation(values, dict.fromkeys(values, 0.7), list(values)).any()
