"""The report of the cepstral-reduction recipe, with the paper's six figures."""

from collections.abc import Mapping, Sequence
from typing import Any

from robustasr.experiments.report.conditions import condition_rows, mean_of, snr_name
from robustasr.experiments.report.csj_analysis import describe_correlations, describe_rates
from robustasr.experiments.report.csj_draws import PAPER_SNRS, accuracy_by_condition, pooled_accuracy
from robustasr.experiments.report.csj_gains import describe_gains
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.draws import with_interval

_SNRS = (*PAPER_SNRS, 0)
_HEADLINE_SNRS = (10, 0)


def _phones(report: Report, systems: Sequence[str]) -> None:
    report.heading("Phone accuracy by SNR, %")
    report.text(
        "Models have one Gaussian per state unless marked mixture. crr takes its rates from a regression that leaves "
        "the test noise out, and crr-oracle from a search in that very condition, on the analysis speech. Phone "
        "boundaries are model-labelled."
    )
    columns = ("clean", *_SNRS, PAPER_SNRS, _HEADLINE_SNRS)
    header = ["System", "clean", *map(snr_name, _SNRS), "30 to 10 dB, as in the paper", "10 and 0 dB"]
    rows = ([s, *(mean_of(report.rows, "accuracy", system=s, snr=snr) for snr in columns)] for s in systems)
    report.table(header, rows, headline=True)


def _words(report: Report, scores: Mapping[str, Any]) -> None:
    accuracies = {system: pooled_accuracy(score["speakers"]) for system, score in scores.items()}
    base = accuracies.get("unadapted-words")
    report.heading("Word accuracy at 10 dB with triphones and a trigram, %")
    report.text("Each test utterance is decoded once, in one of the noises. The intervals draw the utterances.")
    rows = []
    for system, figure in accuracies.items():
        gain = None if base is None or figure is base else with_interval(figure - base)
        rows.append([system, with_interval(figure), gain])
    report.table(["System", "Word accuracy at 10 dB", "Gain"], rows, headline=True)


def fill(report: Report, systems: Sequence[str]) -> None:
    scores = {system: report.read(f"decode-{system}/score.json") for system in systems}
    words = {system: score for system, score in scores.items() if system.endswith("-words")}
    phones = {system: score for system, score in scores.items() if system not in words}
    crr = report.read("crr/crr.json")["conditions"]
    for system, score in scores.items():
        report.rows += condition_rows(
            system, {name: {**counts, "crr": crr[name]["mean"]} for name, counts in score["conditions"].items()}
        )
    report.summary = {s: mean_of(report.rows, "accuracy", system=s, snr=_HEADLINE_SNRS) or 0.0 for s in phones}
    report.summary |= {system: score["accuracy"] for system, score in words.items()}

    speech = "librispeech" if report.corpus == "open-sentences" else "ja-words"
    report.title("Cepstral-reduction adaptation", [speech, "noise", "an4"])
    report.text(
        "In brackets are 95% intervals, from drawing the noises and the test utterances with replacement, the same way "
        "for every system. They do not cover the choice of speakers or of analysis speech."
    )
    if phones:
        _phones(report, list(phones))
    describe_rates(report, crr, _SNRS)
    describe_correlations(report, crr, phones.get("unadapted", {}).get("conditions"))
    mean_rates = {name: found["mean"] for name, found in crr.items() if name != "clean"}
    accuracies = {system: accuracy_by_condition(score["speakers"]) for system, score in phones.items()}
    describe_gains(report, mean_rates, accuracies)
    if words:
        _words(report, words)
