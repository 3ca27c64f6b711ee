"""The report of the ATR-style recipe."""

import re
from collections.abc import Sequence

from robustasr.experiments.report.atr_phones import report_phones
from robustasr.experiments.report.atr_words import report_words
from robustasr.experiments.report.document import Report


def fill(report: Report, systems: Sequence[str]) -> None:
    speech = "librispeech" if report.corpus == "open-sentences" else "ja-words"
    report.title("Mora labels and gradient histograms", [speech, "noise"])
    if word_systems := [system for system in systems if re.search("-(diag|full)|^encoder$", system)]:
        report_words(report, word_systems)
    if phone_systems := [system for system in systems if system not in word_systems]:
        report_phones(report, phone_systems)
