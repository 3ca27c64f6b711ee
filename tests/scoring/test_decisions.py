"""The accuracies and intervals of the reports on classification."""

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, balanced_accuracy_score

from robustasr.errors import RobustAsrError
from robustasr.experiments.report.decisions import Decisions


def test_accuracies_agree_with_scikit_learn(rng):
    said, heard = (rng.choice(list("abc"), 200, p=[0.7, 0.2, 0.1]).tolist() for _ in range(2))
    test, answers = Decisions({str(n): x for n, x in enumerate(said)}), {str(n): x for n, x in enumerate(heard)}
    assert test.accuracies(answers)[0] == pytest.approx(100 * accuracy_score(said, heard))
    assert test.accuracies(answers, by_class=True)[0] == pytest.approx(100 * balanced_accuracy_score(said, heard))
    part = test.only(map(str, range(50))).counts(answers)
    assert part.accuracy == pytest.approx(100 * accuracy_score(said[:50], heard[:50]))
    assert test.counts({"0": said[0]}).deletions == 199
    with pytest.raises(RobustAsrError, match="not in the test"):
        test.check({"other": "a"}, "results")


@pytest.mark.parametrize("copies", [1, 4])
def test_the_interval_is_paired_and_copies_within_a_group_do_not_narrow_it(rng, copies):
    before = rng.random(500) < 0.5
    after = before | (rng.random(500) < 0.2)
    keys = {f"{n}-{copy}": n for n in range(500) for copy in range(copies)}
    test = Decisions(dict.fromkeys(keys, "True"), [str(n) for n in keys.values()])
    gain = test.gain(*({key: str(right[n]) for key, n in keys.items()} for right in (before, after)))
    gaps = 100.0 * (after & ~before)
    assert gain == pytest.approx(gaps.mean() + np.array([0, -1.96, 1.96]) * gaps.std() / 500**0.5, abs=0.4)
