"""The report of the cepstral-reduction recipe, with the paper's six figures."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from robustasr.compensate.crr import fit_line, noise_of
from robustasr.io.store.mrr_tables import load_mrr
from robustasr.report.conditions import condition_rows, mean_of, snr_name
from robustasr.report.document import Report
from robustasr.report.plots import bar_chart, line_chart

_HEADLINE_SNRS = (10, 0)
_GROUPS = 4
_AMOUNTS = {"crr-30s": "30 s", "crr-90s": "90 s", "crr": "all the analysis speech"}


def _phone_accuracies(pairs: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """Each phone's correct recognitions less its insertions, as a percentage of its occurrences."""
    said, net = Counter[str](), Counter[str]()
    for pair in pairs:
        said[pair["reference"]] += pair["count"]
        net[pair["hypothesis"]] += pair["count"] * (
            (pair["reference"] == pair["hypothesis"]) - (pair["reference"] is None)
        )
    return {phone: 100 * net[phone] / count for phone, count in said.items() if phone}


def _analysis(report: Report, crr: Mapping[str, Any], unadapted: Mapping[str, Any], snrs: Sequence[float]) -> None:
    noisy = [name for name in crr if name != "clean"]
    phones, noises = sorted(crr["clean"]["crr"]), sorted({noise_of(name) for name in noisy})
    at_snr = {snr: [name for name in noisy if name.endswith(f"/{snr:g}")] for snr in snrs}
    report.heading("Cepstral reduction rates")
    by_phone = {
        snr_name(snr): [fmean(crr[name]["crr"][phone] for name in names) for phone in phones]
        for snr, names in at_snr.items()
    }
    report.figure(
        bar_chart(phones, by_phone, "Phone", "CRR"),
        "Figure 1. CRR of each phone, averaged over the noises. Clean speech is 1.",
    )
    by_snr = {
        "clean": crr["clean"]["mean"],
        **{snr_name(snr): fmean(crr[name]["mean"] for name in names) for snr, names in at_snr.items()},
    }
    report.table(["SNR", *by_snr], [["Mean CRR", *by_snr.values()]], headline=True)
    report.figure(
        line_chart(list(by_snr), {"CRR": list(by_snr.values())}, "SNR", "CRR"),
        "Figure 2. CRR by SNR, averaged over phones and noises.",
    )
    noises.sort(key=lambda noise: -fmean(crr[f"{noise}/{snr:g}"]["mean"] for snr in snrs))
    by_noise = {snr_name(snr): [crr[f"{noise}/{snr:g}"]["mean"] for noise in noises] for snr in snrs}
    report.figure(bar_chart(noises, by_noise, "Noise", "CRR"), "Figure 3. CRR by noise, averaged over the phones.")
    accuracies = {name: _phone_accuracies(unadapted[name]["confusions"]) for name in noisy}
    correlations = [
        fit_line([(crr[n]["crr"][phone], accuracies[n][phone]) for n in noisy if phone in accuracies[n]]).correlation
        for phone in phones
    ]
    report.figure(
        bar_chart(phones, {"r": correlations}, "Phone", "Correlation"),
        "Figure 4. Correlation of each phone's CRR with its accuracy, over the conditions.",
    )
    report.text(
        f"CRR and accuracy correlate above 0.8 for {sum(r > 0.8 for r in correlations)} of {len(phones)} phones; "
        "in the paper, 17 of 27."
    )
    for size in ("single", "mixture"):
        selected = load_mrr(report.folder / f"mrr-{size}/mrr.json").selected()
        report.text(
            f"Phones whose CRR predicts their best rate, with {size} Gaussians: {' '.join(selected) or 'none'}."
        )


def _gains(report: Report, crr: Mapping[str, Any], scores: Mapping[str, Any]) -> None:
    ordered = sorted((name for name in crr if name != "clean"), key=lambda name: crr[name]["mean"])
    groups = {
        f"{crr[g[0]]['mean']:.2f} to {crr[g[-1]]['mean']:.2f}": g for g in np.array_split(ordered, _GROUPS) if len(g)
    }

    def gain(system: str) -> list[float]:
        base = scores["unadapted-mixture" if system.endswith("-mixture") else "unadapted"]
        return [
            fmean(scores[system][name]["accuracy"] - base[name]["accuracy"] for name in group)
            for group in groups.values()
        ]

    report.heading("Gain over the unadapted model by CRR group, points")
    report.table(
        ["System", *groups], ([system, *gain(system)] for system in scores if not system.startswith("unadapted"))
    )
    chosen = {
        system: gain(system)
        for system in ("crr", "crr-oracle", "crr-mixture", "crr-oracle-mixture")
        if system in scores
    }
    report.figure(
        bar_chart(list(groups), chosen, "Mean CRR of the condition", "Gain, points"),
        "Figure 5. Gain by CRR group, with estimated and with oracle rates.",
    )
    amounts = {name: gain(system) for system, name in _AMOUNTS.items() if system in scores}
    report.figure(
        bar_chart(list(groups), amounts, "Mean CRR of the condition", "Gain, points"),
        "Figure 6. Gain by amount of adaptation speech.",
    )


def fill(report: Report, systems: Sequence[str]) -> None:
    scores = {system: report.read(f"decode-{system}/score.json")["conditions"] for system in systems}
    crr = report.read("crr/crr.json")["conditions"]
    for system, conditions in scores.items():
        report.rows += condition_rows(
            system, {name: {**counts, "crr": crr[name]["mean"]} for name, counts in conditions.items()}
        )
    snrs = sorted({row["snr"] for row in report.rows if row["noise"]}, reverse=True)
    report.summary = {
        system: mean_of(report.rows, "accuracy", system=system, snr=_HEADLINE_SNRS) or 0.0 for system in systems
    }

    report.title("Cepstral-reduction adaptation", ["ja-words", "noise", "an4"])
    report.heading("Phone accuracy by SNR, %")
    report.text(
        "Models have one Gaussian per state unless marked mixture. crr takes its rates from a regression that "
        "leaves the test "
        "noise out, and crr-oracle from a search in that very condition, on the analysis speech. Phone "
        "boundaries are model-labelled."
    )
    report.table(
        ["System", "clean", *map(snr_name, snrs), "Mean of 10 and 0 dB"],
        (
            [s, *(mean_of(report.rows, "accuracy", system=s, snr=snr) for snr in ("clean", *snrs)), report.summary[s]]
            for s in systems
        ),
        headline=True,
    )
    _analysis(report, crr, scores["unadapted"], snrs)
    _gains(report, crr, scores)
