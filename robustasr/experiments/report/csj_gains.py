"""What each adaptation gains in phone accuracy, and how that follows the CRR: the paper's figures 5 and 6."""

from collections.abc import Mapping, Sequence

import numpy as np

from robustasr.arrays import Floats
from robustasr.experiments.report.csj_draws import PAPER_SNRS, NoiseDraws, at_snrs
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.draws import with_interval
from robustasr.experiments.report.plots import bar_chart

# A figure for each condition, by system.
Figures = Mapping[str, Mapping[str, Floats]]

_GROUPS = 4
_AMOUNTS = {
    "crr-30s": "30 s",
    "crr-90s": "90 s",
    "crr-5min": "5 min",
    "crr-15min": "15 min",
    "crr-30min": "30 min",
    "crr": "all the analysis speech",
}
_PAPER_CORRELATIONS = {"crr-5min": "-0.852", "crr-15min": "-0.862", "crr-30min": "-0.859"}
# (system, the system that it is set against), beside each system against its unadapted model.
_CONTRASTS = (("crr-30min", "crr-5min"), ("crr", "crr-30s"), ("crr-loose", "crr"))


def _unadapted(system: str) -> str:
    return "unadapted" + next((kind for kind in ("-mixture", "-bigram") if system.endswith(kind)), "")


def _differences(accuracies: Figures) -> Figures:
    pairs = {system: (system, _unadapted(system)) for system in accuracies if not system.startswith("unadapted")}
    pairs |= {f"{first} minus {second}": (first, second) for first, second in _CONTRASTS}
    return {
        name: {condition: figure - accuracies[second][condition] for condition, figure in accuracies[first].items()}
        for name, (first, second) in pairs.items()
        if first in accuracies and second in accuracies
    }


def describe_gains(report: Report, crr: Mapping[str, float], accuracies: Figures) -> None:
    """`crr` is the mean CRR of each noisy condition."""
    if not (gains := _differences(accuracies)):
        return
    ordered = sorted(crr, key=crr.__getitem__)
    draws, papers = NoiseDraws(ordered), at_snrs(ordered, PAPER_SNRS)

    def tabulate(groups: Mapping[str, Sequence[str]], headline: bool = False) -> None:
        rows = ([name, *(with_interval(draws.mean(gain, g)) for g in groups.values())] for name, gain in gains.items())
        report.table(["System", *groups], rows, headline)

    def span(group: Sequence[str]) -> str:
        return f"{crr[group[0]]:.2f} to {crr[group[-1]]:.2f}"

    report.heading("Gain over the unadapted model, points")
    tabulate({"Gain, 30 to 10 dB": papers, "Gain, 10 and 0 dB": at_snrs(ordered, (10, 0))}, headline=True)

    report.heading("Gain by the condition's mean CRR, points")
    report.text("The paper gains up to 2.6 points where the CRR is lowest, and loses slightly where it is above 0.6.")
    lowest = papers[: -(-len(papers) // _GROUPS)]
    tabulate(
        {
            f"30 to 10 dB, lowest quarter: {span(lowest)}": lowest,
            "30 to 10 dB, above 0.6": [name for name in papers if crr[name] > 0.6],
            "Any SNR, below 0.5": [name for name in ordered if crr[name] < 0.5],
        }
    )
    quarters = {span(group): group for group in map(list, np.array_split(ordered, _GROUPS)) if group}
    report.text("In four equal groups of all the conditions:")
    tabulate(quarters)
    rates = {system: system for system in ("crr", "crr-oracle", "crr-mixture", "crr-oracle-mixture")}
    for names, caption in (
        (rates, "Figure 5. Gain by CRR group, with estimated and with oracle rates."),
        (_AMOUNTS, "Figure 6. Gain by amount of adaptation speech."),
    ):
        series = {
            name: [draws.mean(gains[system], group)[0] for group in quarters.values()]
            for system, name in names.items()
            if system in gains
        }
        if series:
            report.figure(bar_chart(list(quarters), series, "Mean CRR of the condition", "Gain, points"), caption)

    report.heading("Correlation of the gain with the condition's mean CRR")
    rows = []
    for system in accuracies:
        if system in gains and system.startswith("crr"):
            correlations = (draws.correlation(crr, gains[system], names) for names in (papers, ordered))
            rows.append([system, *map(with_interval, correlations), _PAPER_CORRELATIONS.get(system)])
    report.table(["System", "30 to 10 dB", "30 to 0 dB", "Paper"], rows)
