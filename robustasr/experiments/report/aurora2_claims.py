"""The comparisons that Fujimoto and Ariki make, with paired intervals."""

from collections.abc import Sequence
from functools import cache

from robustasr.experiments.report.document import Report
from robustasr.io.text.labels import read_transcripts
from robustasr.scoring.counts import Scored, score_utterances
from robustasr.scoring.options import ScoreOptions
from robustasr.scoring.significance import compare

# What is added, the system without it, and the system with it.
_STEPS = (
    ("The whole method", "etsi-baseline", "method5"),
    ("The whole method, beyond mean subtraction", "cms", "method5"),
    ("Adaptive subtraction", "method1", "method2"),
    ("GMM estimation in place of SVD", "method2", "method3"),
    ("Updating the noise", "method3", "method4"),
    ("GMM estimation after SVD", "method2", "method5"),
    ("SVD before GMM estimation", "method4", "method5"),
    ("128 Gaussians", "method5", "method5-128"),
    ("256 Gaussians", "method5", "method5-256"),
)


def add_gains(report: Report, systems: Sequence[str], snrs: Sequence[object]) -> None:
    """A table of the steps whose two systems were both run, over the conditions at `snrs`."""
    steps = [step for step in _STEPS if set(step[1:]) <= set(systems)]
    if not steps:
        return
    references = read_transcripts(report.folder / "noisy-test/text")
    wanted = set(map(str, snrs))

    @cache
    def scored(system: str) -> list[Scored]:
        heard = read_transcripts(report.folder / f"decode-{system}/hyp.txt")
        kept = {key: words for key, words in heard.items() if key.split("/")[-2] in wanted}
        return score_utterances(references, kept, ScoreOptions(by_condition=True))

    def row(title: str, without: str, with_it: str) -> list[object]:
        gain = compare(scored(with_it), scored(without))
        return [title, without, with_it, gain.difference, "{:.2f} to {:.2f}".format(*gain.interval)]

    report.heading("What each step gains, in points of word accuracy at 20 to 0 dB")
    report.text("Intervals are from a paired bootstrap over test strings. They leave out the luck of training.")
    report.table(["Step", "From", "To", "Gain", "95% interval"], (row(*step) for step in steps))
