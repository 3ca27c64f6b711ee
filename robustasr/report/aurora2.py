"""The report of the noisy-digits recipe."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from robustasr import frontend
from robustasr.io.records import load
from robustasr.io.sources import open_source
from robustasr.io.store.models import load_model
from robustasr.report.conditions import mean_of
from robustasr.report.document import Report
from robustasr.report.plots import draw_features, line_chart, panels
from robustasr.settings import ENHANCEMENT_STEPS

SNRS = ("clean", 20, 15, 10, 5, 0, -5)
HEADLINE_SNRS = SNRS[1:6]
# Fujimoto and Ariki's word accuracies on AURORA2 with clean training, by SNR, then their 20-0 dB mean.
PAPER = {
    "baseline": (99.07, 93.98, 83.52, 62.83, 35.39, 14.56, 6.95, 58.06),
    "method1": (98.21, 94.74, 90.13, 78.54, 56.05, 30.14, 14.90, 69.92),
    "method2": (99.14, 96.83, 93.14, 83.02, 61.87, 34.61, 16.54, 73.90),
    "method3": (99.06, 98.03, 96.39, 91.44, 77.16, 47.55, 20.61, 82.11),
    "method4": (99.06, 98.03, 96.54, 91.78, 77.84, 49.63, 21.45, 82.76),
    "method5": (99.08, 97.80, 96.04, 91.20, 79.53, 55.47, 26.98, 84.01),
    "method5-128": (99.11, 97.88, 96.05, 91.20, 80.06, 56.68, 27.77, 84.37),
    "method5-256": (99.10, 97.93, 96.11, 91.59, 80.81, 58.08, 28.94, 84.90),
}


def _rows(system: str, conditions: dict[str, Any]) -> list[dict[str, Any]]:
    """A row per set, noise and SNR. A set's one clean condition stands for each of its noises, as in AURORA2."""
    split = {tuple(name.split("/")): counts for name, counts in conditions.items()}
    noises = dict.fromkeys(parts[:2] for parts in split if len(parts) == 3)
    return [
        {"system": system, "set": name, "noise": noise, "snr": snr, **counts}
        for name, noise in noises
        for snr in SNRS
        if (counts := split.get((name, noise, str(snr))) or split.get((name, str(snr))))
    ]


def _spectrograms(report: Report, systems: Sequence[str]) -> None:
    entries = {entry.key: entry for entry in open_source(report.folder / "noisy-test/*.h5").entries}
    noisy = next((key for key in sorted(entries) if key.split("/")[2:3] == ["5"]), None)
    if noisy is None:
        return
    name, noise, _, key = noisy.split("/")
    clean = entries.get(f"{name}/clean/{key}") or entries.get(f"{name}/{noise}/clean/{key}")
    pictures: dict[str, Any] = {}
    for system in systems:
        settings = load_model(report.folder / f"model-{system}/model.h5").features
        steps = tuple(step for step in settings.steps if step.name in {"fbank", *ENHANCEMENT_STEPS})
        plain = frontend.rebuild(replace(settings, steps=steps).without(ENHANCEMENT_STEPS))
        pictures |= {"clean": plain(load(clean).data)} if clean else {}
        pictures[f"{noise} at 5 dB"] = plain(load(entries[noisy]).data)
        if len(steps) > 1:
            pictures[f"after {system}"] = frontend.rebuild(replace(settings, steps=steps))(load(entries[noisy]).data)
    rows, first = -(-len(pictures) // 2), next(iter(pictures.values()))
    figure, axes = panels(rows, 2, (10, 1.9 * rows + 0.4), sharex=True, sharey=True)
    for panel, (title, fbank) in zip(axes, pictures.items(), strict=False):
        draw_features(panel, fbank, settings.seconds_per_frame, title, vmin=first.min(), vmax=first.max())
    for panel in axes[len(pictures) :]:
        panel.set_visible(False)
    figure.supxlabel("Time, s")
    figure.supylabel("Mel band")
    report.figure(figure, f"Log mel spectrograms of {key}, on one colour scale.")


def fill(report: Report, systems: Sequence[str]) -> None:
    for system in systems:
        report.rows += _rows(system, report.read(f"decode-{system}/score.json")["conditions"])
    by_snr = {system: [mean_of(report.rows, "accuracy", snr=snr, system=system) for snr in SNRS] for system in systems}
    report.summary = {
        system: mean_of(report.rows, "accuracy", snr=HEADLINE_SNRS, system=system) or 0.0 for system in systems
    }

    report.title("Connected digits in noise", ["fsdd", "noise"])
    if report.corpus == "open":
        report.text("The same six speakers occur in training and test; the recordings differ.")
    report.heading("Word accuracy by SNR, %")
    report.text(
        "Every noise of sets A, B and C counts equally. The paper's figures are on AURORA2, with clean training."
    )
    report.table(
        ["System", *SNRS, "Mean 20-0 dB", "Paper, trained clean"],
        ([system, *by_snr[system], report.summary[system], PAPER.get(system, [None])[-1]] for system in systems),
        headline=True,
    )
    report.figure(line_chart(list(map(str, SNRS)), by_snr, "SNR, dB", "Word accuracy, %"), "Word accuracy against SNR.")

    report.heading("Mean over 20 to 0 dB by set and noise, %")
    sets, noises = (
        sorted({row["set"] for row in report.rows}),
        sorted({(row["set"], row["noise"]) for row in report.rows}),
    )
    penalties = {
        system: f"{load_model(report.folder / f'model-{system}/model.h5').word_penalty:g}" for system in systems
    }
    report.table(
        ["System", *(f"Set {name}" for name in sets), "Word penalty"],
        (
            [
                system,
                *(mean_of(report.rows, "accuracy", snr=HEADLINE_SNRS, system=system, set=name) for name in sets),
                penalties[system],
            ]
            for system in systems
        ),
    )
    report.table(
        ["System", *(f"{name}: {noise}" for name, noise in noises)],
        (
            [
                system,
                *(
                    mean_of(report.rows, "accuracy", snr=HEADLINE_SNRS, system=system, set=s, noise=n)
                    for s, n in noises
                ),
            ]
            for system in systems
        ),
    )
    report.heading("The paper's results on AURORA2, %")
    report.table(
        ["System", *SNRS, "Mean 20-0 dB"],
        ([system, *figures] for system, figures in PAPER.items() if system in systems),
    )
    _spectrograms(report, systems)
