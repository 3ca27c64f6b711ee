"""The report of the voice activity recipe."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.experiments.report.conditions import Row, condition_rows, mean_of, snr_name
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.draws import with_interval
from robustasr.experiments.report.plots import panels
from robustasr.vad.options import FEATURE_NAMES

# What score-vad gives, by system and then by condition.
Scores = Mapping[str, Mapping[str, Any]]

_HEADLINE_SNR = 10
# Kida and Kawahara's mean equal error rates at 10 dB.
_PAPER = {"equal": 9.6, "mce-1": 8.9, "mce-5": 8.9, "mce": 8.8}
_SYSTEMS = {
    "amplitude": "The amplitude level alone.",
    "zcr": "The zero crossing rate alone.",
    "spectrum": "The mean SNR of 20 bands alone.",
    "gmm": "The likelihood ratio of the speech and noise GMMs alone.",
    "equal": "The four features with equal weights.",
    "mce-1": "Weights adapted to each condition on 1 utterance.",
    "mce-5": "Weights adapted to each condition on 5 utterances.",
    "mce": "Weights adapted to each condition on 10 utterances.",
    "mce-closed": "Weights adapted on the test recordings themselves: the paper's closed condition.",
    "mce-unsmoothed": "mce without the 0.2 s average of the features.",
    "default": "The four features of the default model, unadapted: vad-mce --no-scorer.",
    "default-scorer": "The default model with its learned scorer, unadapted: what vad-mce uses when given no model.",
}
_CURVES = (*FEATURE_NAMES, "equal", "mce", "mce-closed")
_DIFFERENCES = (
    *(("mce", other) for other in (*FEATURE_NAMES, "equal")),
    ("mce-1", "equal"),
    *((other, "mce") for other in ("mce-1", "mce-5", "mce-closed", "mce-unsmoothed")),
)
_GENERAL = ("default", "default-scorer")
_LAYOUTS = ("dense", "sparse", "reverberant")


def _claims(report: Report, scores: Scores, snrs: Sequence[float], noises: Sequence[str]) -> None:
    def eers(system: str, noise: str, snr: float = _HEADLINE_SNR) -> Floats:
        found = scores[system][f"{noise}/{snr:g}"]
        return np.array([found["eer"], *found.get("resampled_eers", ())])

    rates = {system: np.array([eers(system, noise) for noise in noises]) for system in scores}
    rates |= {f"{a} minus {b}": rates[a] - rates[b] for a, b in _DIFFERENCES if a in scores and b in scores}
    report.heading("Equal error rate by noise at 10 dB, %")
    report.text("In brackets are 95% intervals, from drawing the test speakers with replacement.")
    rows = ([name, *map(with_interval, [*values, values.mean(axis=0)])] for name, values in rates.items())
    report.table(["System", *noises, "Mean"], rows)
    if not {"mce", *FEATURE_NAMES} <= scores.keys():
        return

    def against_best(noise: str, snr: float) -> str:
        best = min(FEATURE_NAMES, key=lambda feature: eers(feature, noise, snr)[0])
        return f"{best}: {with_interval(eers('mce', noise, snr) - eers(best, noise, snr))}"

    report.heading("mce minus the best single feature, points of equal error rate")
    report.table(["SNR", *noises], ([snr_name(snr), *(against_best(noise, snr) for noise in noises)] for snr in snrs))

    def lead(noise: str, snr: float) -> str:
        best, second = sorted(FEATURE_NAMES, key=lambda feature: eers(feature, noise, snr)[0])[:2]
        return f"{best} over {second}: {with_interval(eers(second, noise, snr) - eers(best, noise, snr))}"

    report.heading("The best single feature's lead over the next, points of equal error rate")
    report.table(["SNR", *noises], ([snr_name(snr), *(lead(noise, snr) for noise in noises)] for snr in snrs))


def _draw_curves(report: Report, scores: Scores, names: Sequence[str], columns: int, caption: str) -> None:
    rows = -(-len(names) // columns)
    figure, axes = panels(rows, columns, (10, 0.6 + 2.8 * rows), sharex=True, sharey=True)
    for panel, name in zip(axes, names, strict=False):
        for system, conditions in scores.items():
            _, far, frr = zip(*conditions[name]["curve"], strict=True)
            style = "--" if system == "mce-closed" else "-"
            (line,) = panel.plot(far, frr, style, label=system, linewidth=2 if system == "mce" else 1)
            if system in _GENERAL:
                panel.plot(conditions[name]["far"], conditions[name]["frr"], "o", color=line.get_color())
        panel.set(title=name.replace("/", ", ") + " dB", xlim=(0, 40), ylim=(0, 40))
        panel.grid(alpha=0.3)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(scores))
    figure.supxlabel("False alarm rate, %")
    figure.supylabel("False rejection rate, %")
    report.figure(figure, caption)


def _own_thresholds(report: Report, varied: Mapping[str, Scores]) -> None:
    """`varied` holds the general detectors' scores by layout."""
    rows: list[Row] = [{**row, "layout": "paper"} for row in report.rows if row["system"] in _GENERAL]
    for layout, scores in varied.items():
        for system, conditions in scores.items():
            found = condition_rows(system, conditions)
            rows += [{**row, "layout": layout} for row in found]
            report.rows += [{**row, "system": f"{system}-{layout}"} for row in found]
    for row in rows:
        row["error"] = (row["far"] + row["frr"]) / 2
        row["share"] = 100 * row["speech_frames"] / (row["speech_frames"] + row["other_frames"])
    systems = list(dict.fromkeys(row["system"] for row in rows))
    report.summary |= {f"{system}-overall": mean_of(rows, "error", system=system) or 0.0 for system in systems}

    def cells(**wanted: str) -> list[float | None]:
        rates = [mean_of(rows, rate, system=system, **wanted) for system in systems for rate in ("far", "frr", "error")]
        return [mean_of(rows, "share", **wanted), *rates]

    report.heading("The general detectors at their own threshold, %")
    report.table(
        ["Recordings", "Speech", *(f"{system} {rate}" for system in systems for rate in ("FAR", "FRR", "mean"))],
        [*([layout, *cells(layout=layout)] for layout in ("paper", *varied)), ["all conditions", *cells()]],
        headline=True,
    )
    named = {
        system: {f"{layout}/{name}": found for layout in varied for name, found in varied[layout][system].items()}
        for system in systems
    }
    hardest = min(row["snr"] for row in rows if row["layout"] != "paper")
    names = [name for name in named[systems[0]] if name.endswith(f"/{hardest:g}")]
    _draw_curves(report, named, names, 3, "The general detectors. A dot marks a detector's own threshold.")


def fill(report: Report, systems: Sequence[str]) -> None:
    scores = {system: report.read(f"detect-{system}/score.json")["conditions"] for system in systems}
    general = [system for system in _GENERAL if system in systems and (report.folder / f"varied-{system}").is_dir()]
    varied = {
        layout: {system: report.read(f"varied-{system}/{layout}.json")["conditions"] for system in general}
        for layout in _LAYOUTS
    }
    for system, conditions in scores.items():
        report.rows += condition_rows(system, conditions)
    snrs = sorted({row["snr"] for row in report.rows}, reverse=True)
    noises = sorted({row["noise"] for row in report.rows})
    report.summary = {
        system: mean_of(report.rows, "eer", system=system, snr=_HEADLINE_SNR) or 0.0 for system in systems
    }

    is_broad = (report.folder / "varied/noise/sounds.wav").exists()
    of_defaults = ["fsdd", *["librispeech", "esc-10"] * is_broad] if general else []
    report.title("Voice activity detection", ["an4", "noise", "ja-words", *of_defaults])
    report.text("The reference is model-labelled, by aligning the clean speech.")
    if report.corpus == "open" and general and not is_broad:
        report.text(
            "Without LibriSpeech and ESC-10, default-scorer is the model that ships and was not retrained, and the "
            "conditions with everyday sounds and English babble are left out.",
            headline=True,
        )
    report.table(["System", "What it is"], ([system, _SYSTEMS.get(system)] for system in systems))
    report.heading("Equal error rate by SNR, %")
    rows = ([s, *(mean_of(report.rows, "eer", system=s, snr=snr) for snr in snrs), _PAPER.get(s)] for s in systems)
    report.table(["System", *map(snr_name, snrs), "Paper, 10 dB"], rows, headline=True)
    _claims(report, scores, snrs, noises)
    if curves := {system: scores[system] for system in _CURVES if system in scores}:
        names = [f"{noise}/{snr:g}" for snr in snrs for noise in noises]
        _draw_curves(report, curves, names, len(noises), "Operating curves as the threshold moves.")
    if general:
        _own_thresholds(report, varied)
