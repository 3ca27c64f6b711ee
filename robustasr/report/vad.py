"""The report of the voice activity recipe."""

from collections.abc import Sequence

from robustasr.report.conditions import condition_rows, mean_of, snr_name
from robustasr.report.document import Report
from robustasr.report.plots import panels

_HEADLINE_SNR = 10
# Kida and Kawahara's mean equal error rates at 10 dB.
_PAPER = {"equal": 9.6, "mce-1": 8.9, "mce-5": 8.9, "mce": 8.8}
_CURVES = ("amplitude", "zcr", "spectrum", "gmm", "equal", "mce")


def fill(report: Report, systems: Sequence[str]) -> None:
    scores = {system: report.read(f"detect-{system}/score.json")["conditions"] for system in systems}
    for system, conditions in scores.items():
        report.rows += condition_rows(system, conditions)
    snrs, noises = (
        sorted({row["snr"] for row in report.rows}, reverse=True),
        sorted({row["noise"] for row in report.rows}),
    )
    report.summary = {
        system: mean_of(report.rows, "eer", system=system, snr=_HEADLINE_SNR) or 0.0 for system in systems
    }

    report.title("Voice activity detection", ["an4", "noise", "ja-words", "fsdd"])
    report.text(
        "The reference is model-labelled, by aligning the clean speech. mce-1, mce-5 and mce adapt their weights "
        "on 1, 5 and 10 "
        "utterances in each condition. default is the general model that vad-mce uses when it is given none."
    )
    report.heading("Equal error rate by SNR, %")
    report.table(
        ["System", *map(snr_name, snrs), "Paper, 10 dB"],
        (
            [system, *(mean_of(report.rows, "eer", system=system, snr=snr) for snr in snrs), _PAPER.get(system)]
            for system in systems
        ),
        headline=True,
    )
    report.heading("Equal error rate by noise at 10 dB, %")
    report.table(
        ["System", *noises],
        ([s, *(mean_of(report.rows, "eer", system=s, snr=_HEADLINE_SNR, noise=n) for n in noises)] for s in systems),
    )

    figure, axes = panels(len(snrs), len(noises), (10, 2.8 * len(snrs)), sharex=True, sharey=True)
    for panel, name in zip(axes, (f"{noise}/{snr:g}" for snr in snrs for noise in noises), strict=True):
        for system in (system for system in _CURVES if system in scores):
            _, far, frr = zip(*scores[system][name]["curve"], strict=True)
            panel.plot(far, frr, label=system, linewidth=2 if system == "mce" else 1)
        panel.set(title=name.replace("/", ", ") + " dB", xlim=(0, 40), ylim=(0, 40))
        panel.grid(alpha=0.3)
    axes[0].legend(fontsize="small")
    figure.supxlabel("False alarm rate, %")
    figure.supylabel("False rejection rate, %")
    report.figure(figure, "Operating curves as the threshold moves.")
