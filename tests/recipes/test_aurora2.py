"""The noisy-digits recipe from end to end."""

import json
import re
from pathlib import Path
from shutil import copyfile

import numpy as np
import pytest
from miniatures import make_aurora2
from recipe_support import QUICK, assert_last_line_runs, recipe, steps_done
from support import RATE, write_archive

from robustasr.experiments.report.plots import line_chart

ENHANCED = ("spectral-subtraction", *(f"method{number}" for number in range(1, 6)))


def test_the_demo_ranks_every_system_and_reruns_only_what_changed():
    exp = "it's an $(exp) JOB"
    result, results = recipe("aurora2", exp=exp)
    summary = results["summary"]
    assert set(summary) == {"etsi-baseline", "baseline", "cms", "cmvn", "mva", "vts", *ENHANCED}
    assert summary["vts"] > 80 and summary["vts"] == max(summary.values())
    assert summary["method5"] > max(summary["cms"], summary["baseline"]) + 5
    assert all(summary[system] > summary["cms"] for system in ("mva", *ENHANCED))
    for system in summary:
        by_snr = [
            np.mean([row["accuracy"] for row in results["rows"] if (row["system"], row["snr"]) == (system, snr)])
            for snr in ("clean", 20, 15, 10, 5, 0, -5)
        ]
        assert summary[system] == pytest.approx(np.mean(by_snr[1:6]))
        assert by_snr[0] > 85 and by_snr[1] > by_snr[4] > by_snr[6]
    assert "synthetic" in result.stdout and "not for real voices" in result.stdout
    page = Path(exp, "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 2 and "http" not in re.sub('base64,[^"]*', "", page)
    assert all(f"<p>{system}: " in page for system in summary)
    step = re.search(r"cms *\| *method5 *\| *(\S+) *\| *(\S+) to (\S+)", Path(exp, "RESULTS.md").read_text())
    gain, low, high = map(float, step.groups())
    assert gain == pytest.approx(summary["method5"] - summary["cms"], abs=0.01) and 0 < low < gain < high
    assert_last_line_runs(result)

    again = recipe("aurora2", "--systems", "cms", exp=exp, settings=QUICK + "[decode]\nbeam = 400\n")[0]
    assert steps_done(again) == ["decode-cms"]


def test_a_miniature_disc_with_multi_condition_training():
    make_aurora2(Path("disc"))
    options = "--corpus aurora2 --corpus-dir disc --training multi --systems cms --gmm-sizes 8"
    results = recipe("aurora2", *options.split())[1]
    assert list(results["summary"]) == ["cms", "method5-8"] and len(results["rows"]) == 2 * 3 * 7
    assert all(row["accuracy"] == 100 for row in results["rows"] if row["snr"] == "clean" and row["system"] == "cms")


def test_a_legend_covers_no_curve():
    figure = line_chart(["a", "b"], {f"system {number}": [number, 12 - number] for number in range(12)}, "x", "y")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    legend = axes.get_legend().get_window_extent()
    assert axes.get_window_extent().x1 <= legend.x0 and legend.x1 <= figure.bbox.x1


def write_scores(folder, accuracies):
    Path(folder).mkdir()
    conditions = {name: {"accuracy": accuracy} for name, accuracy in accuracies.items()}
    Path(folder, "score.json").write_text(json.dumps({"conditions": conditions}))


def test_sets_d_and_u_have_their_own_figures_and_stay_out_of_the_headline(run, toy):
    write_scores("decode-cms", {"A/clean": 99, "A/rain/20": 90, "A/rain/0": 70, "A/rain/-5": 10})
    write_scores("decode-cms-hard", {"D/dog/20": 60, "D/dog/0": 40})
    write_scores("decode-cms-unseen", {"U/clean": 50, "U/city/20": 30, "U/city/0": 10})
    for folder in ("model-cms", "noisy-test"):
        Path(folder).mkdir()
    copyfile(toy.words, "model-cms/model.h5")
    write_archive("noisy-test/1.h5", {"A/clean/u": np.ones(900)}, RATE)
    for tests, expected in (
        ("test hard unseen", {"cms": 80, "cms-hard": 50, "cms-unseen": 30}),
        ("test unseen", {"cms": 80, "cms-unseen": 30}),
    ):
        Path("tests.txt").write_text(tests)
        printed = run("make-report", "aurora2", ".", "cms")
        assert json.loads(Path("results.json").read_text())["summary"] == pytest.approx(expected)
        assert ("Set D is left out" in printed) == ("hard" not in tests)
