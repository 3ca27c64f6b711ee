"""How noise shrinks the cepstra, and what that predicts: the paper's figures 1 to 4, and its choice of phones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.compensate.crr.rates import noise_of
from robustasr.experiments.report.conditions import snr_name
from robustasr.experiments.report.csj_draws import PAPER_SNRS, NoiseDraws, at_snrs
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.draws import with_interval
from robustasr.experiments.report.plots import bar_chart, line_chart
from robustasr.io.store.mrr_tables import load_mrr

# A number for each phone, by condition.
ByPhone = Mapping[str, Mapping[str, float]]

_LONG_VOWELS = ("a:", "i:", "e:")


def _phone_accuracies(pairs: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Each phone's correct recognitions less its insertions, as a percentage of its occurrences."""
    said, net = Counter[str](), Counter[str]()
    for pair in pairs:
        said[pair["reference"]] += pair["count"]
        net[pair["hypothesis"]] += pair["count"] * (
            (pair["reference"] == pair["hypothesis"]) - (pair["reference"] is None)
        )
    return {phone: 100 * net[phone] / count for phone, count in said.items() if phone}


def _correlations(crr: ByPhone, other: ByPhone, conditions: Sequence[str]) -> dict[str, Floats]:
    """For each phone, how its CRR goes with the other number over the conditions."""
    draws, found = NoiseDraws(conditions), {}
    for phone in sorted(crr[conditions[0]]):
        names = [name for name in conditions if phone in crr[name] and phone in other[name]]
        x, y = ({name: values[name][phone] for name in names} for values in (crr, other))
        found[phone] = draws.correlation(x, y, names)
    return found


def _count_above(correlations: Mapping[str, Floats], bound: float) -> str:
    return f"{with_interval((np.array(list(correlations.values())) > bound).sum(axis=0), 0)} of {len(correlations)}"


def describe_rates(report: Report, crr: Mapping[str, Any], snrs: Sequence[float]) -> None:
    noisy = [name for name in crr if name != "clean"]
    phones, noises = sorted(crr["clean"]["crr"]), sorted({noise_of(name) for name in noisy})
    draws, means = NoiseDraws(noisy), {name: crr[name]["mean"] for name in noisy}
    report.heading("Cepstral reduction rates")
    by_phone = {
        snr_name(snr): [fmean(crr[name]["crr"][phone] for name in at_snrs(noisy, [snr])) for phone in phones]
        for snr in snrs
    }
    report.figure(
        bar_chart(phones, by_phone, "Phone", "CRR"),
        "Figure 1. CRR of each phone, averaged over the noises. Clean speech is 1.",
    )
    by_snr = {snr_name(snr): draws.mean(means, at_snrs(noisy, [snr])) for snr in snrs}
    report.table(["SNR", *by_snr], [["Mean CRR", *map(with_interval, by_snr.values())]], headline=True)
    falls = (np.diff([by_phone[snr_name(snr)] for snr in PAPER_SNRS], axis=0) < 0).all(axis=0)
    noises.sort(key=lambda noise: -fmean(means[f"{noise}/{snr:g}"] for snr in snrs))
    ranked = sorted(at_snrs(noisy, [10]), key=means.__getitem__)
    report.text(
        f"From 30 to 20 to 10 dB the CRR falls for {falls.sum()} of {len(phones)} phones. At 10 dB its mean runs from "
        + " to ".join(f"{means[name]:.2f} in {noise_of(name)}" for name in (ranked[0], ranked[-1]))
        + "."
    )
    curve = [crr["clean"]["mean"], *(figure[0] for figure in by_snr.values())]
    report.figure(
        line_chart(["clean", *by_snr], {"CRR": curve}, "SNR", "CRR"),
        "Figure 2. CRR by SNR, averaged over phones and noises.",
    )
    by_noise = {snr_name(snr): [means[f"{noise}/{snr:g}"] for noise in noises] for snr in snrs}
    report.figure(bar_chart(noises, by_noise, "Noise", "CRR"), "Figure 3. CRR by noise, averaged over the phones.")


def describe_correlations(report: Report, crr: Mapping[str, Any], unadapted: Mapping[str, Any] | None) -> None:
    """`unadapted` is that system's scores by condition, if it was run."""
    rates = {name: found["crr"] for name, found in crr.items() if name != "clean"}
    ranges = at_snrs(list(rates), PAPER_SNRS), list(rates)
    rows: list[list[str | None]] = []
    chosen = []
    report.heading("What a phone's CRR correlates with, over the conditions")
    if unadapted:
        accuracies = {name: _phone_accuracies(unadapted[name]["confusions"]) for name in rates}
        found = [_correlations(rates, accuracies, names) for names in ranges]
        rows.append(["Phones with r above 0.8 for accuracy", *(_count_above(r, 0.8) for r in found), "17 of 27"])
        rows += [
            [f"r for the accuracy of {phone}", *(with_interval(r[phone]) for r in found), "below 0"]
            for phone in _LONG_VOWELS
            if phone in found[0]
        ]
        report.figure(
            bar_chart(list(found[0]), {"r": [r[0] for r in found[0].values()]}, "Phone", "Correlation"),
            "Figure 4. Correlation of each phone's CRR with its accuracy, over the conditions at 30 to 10 dB.",
        )
    for size, paper in (("single", "15 of 27"), ("mixture", None)):
        if (path := report.folder / f"mrr-{size}/mrr.json").exists():
            table = load_mrr(path)
            best = {name: measured.mrr for name, measured in table.conditions.items()}
            counts = (_count_above(_correlations(rates, best, names), table.min_correlation) for names in ranges)
            rows.append([f"Phones with r above {table.min_correlation:g} for the best rate, {size}", *counts, paper])
            listed = [" ".join(each.selected()) or "none" for each in (table.at_snrs(PAPER_SNRS), table)]
            chosen.append(f"Those phones, with {size} Gaussians: {listed[0]} at 30 to 10 dB; {listed[1]} at all SNRs.")
    report.table(["", "30 to 10 dB", "30 to 0 dB", "Paper"], rows)
    for line in chosen:
        report.text(line)
