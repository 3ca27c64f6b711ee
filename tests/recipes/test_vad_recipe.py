"""The voice activity recipe on its demo."""

from pathlib import Path
from statistics import fmean

import pytest
from recipe_support import assert_last_line_runs, recipe

FEATURES = ("amplitude", "zcr", "spectrum", "gmm")


def test_the_vad_demo():
    result, results = recipe("vad")
    summary, rows = results["summary"], results["rows"]

    def mean(value, system, **wanted):
        return fmean(row[value] for row in rows if row["system"] == system and wanted.items() <= row.items())

    assert summary["mce"] == pytest.approx(mean("eer", "mce", snr=10))
    assert summary["mce"] < min(summary[system] for system in (*FEATURES, "equal", "mce-unsmoothed"))
    assert max(summary[system] for system in ("mce-1", "mce-5", "mce", "mce-closed", "default-scorer")) < 8
    assert mean("eer", "mce", snr=15) < mean("eer", "mce", snr=0)
    assert summary["default-scorer-overall"] < min(12, summary["default-overall"])

    def share(layout):
        speech, other = (mean(frames, f"default-scorer-{layout}") for frames in ("speech_frames", "other_frames"))
        return speech / (speech + other)

    assert share("sparse") < 0.15 < share("reverberant") < 0.6 < share("dense")
    assert Path("exp/report.html").read_text(encoding="utf-8").count("data:image/png") == 2
    assert_last_line_runs(result)
