"""The report of the AN4 recipe."""

from collections.abc import Sequence

from robustasr.experiments.report.conditions import condition_rows, mean_of, snr_name
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import line_chart


def fill(report: Report, systems: Sequence[str]) -> None:
    for system in systems:
        report.rows += condition_rows(system, report.read(f"decode-{system}/score.json")["conditions"])
    noisy = tuple(sorted({row["snr"] for row in report.rows if row["noise"]}, reverse=True))
    noises, snrs = sorted({row["noise"] for row in report.rows if row["noise"]}), ("clean", *noisy)
    by_snr = {system: [mean_of(report.rows, "accuracy", system=system, snr=snr) for snr in snrs] for system in systems}
    report.summary = {system: mean_of(report.rows, "accuracy", system=system, snr=noisy) or 0.0 for system in systems}

    report.title("Phone models on unseen speakers in noise", ["an4", "noise"])
    report.heading("Word accuracy by SNR, %")
    report.text("Models are trained on clean speech. Any word may follow any other; there is no language model.")
    names = list(map(snr_name, snrs))
    rows = ([system, *by_snr[system], report.summary[system]] for system in systems)
    report.table(["System", *names, "Mean in noise"], rows, headline=True)
    report.figure(line_chart(names, by_snr, "SNR", "Word accuracy, %"), "Word accuracy against SNR.")
    report.heading("Word accuracy by noise, %")
    rows = ([s, *(mean_of(report.rows, "accuracy", system=s, noise=noise) for noise in noises)] for s in systems)
    report.table(["System", *noises], rows)
