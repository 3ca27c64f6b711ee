"""The report on isolated words with mora labels."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from robustasr.arrays import Floats
from robustasr.experiments.report.decisions import Answers, Decisions, Estimate, read_answers
from robustasr.experiments.report.document import Report

# The paper's word accuracies on ATR.
_PAPER_WORDS = {
    "fbank-diag": 93.27,
    "fbank-diag-mora": 94.96,
    "fbank-full": 96.36,
    "fbank-full-mora": 97.48,
    "mfcc-diag": 94.08,
    "mfcc-diag-mora": 95.99,
    "mfcc-full": 95.41,
    "mfcc-full-mora": 97.05,
    "triphone-full": 96.87,
}
_TABLES = {3: "fbank-diag", 4: "fbank-full", 5: "mfcc-diag", 6: "mfcc-full"}


def error_reduction(before: float, after: float) -> float | None:
    """The paper's eq. 3, from two accuracies in percent."""
    return 100 * (after - before) / (100 - before) if before < 100 else None


def _pairs() -> Iterator[tuple[str, str, str]]:
    """(question, a system, the system that it is compared with)."""
    plain = list(_TABLES.values())
    for name in (*plain, "nolevel-diag", "nolevel-full", "continuous-full"):
        yield "Mora labels", f"{name}-mora", name
    for name in (*plain, "continuous-full"):
        yield "Mora labels, at equal passes", f"{name}-mora", f"{name}-longer"
    for ending in ("diag", "diag-mora", "full", "full-mora", "diag-unshared", "full-unshared"):
        yield "FBANK or MFCC", f"fbank-{ending}", f"mfcc-{ending}"
    for kind in ("fbank", "mfcc"):
        for ending in ("", "-mora"):
            yield "Full covariances", f"{kind}-full{ending}", f"{kind}-diag{ending}"
    yield "A pretrained encoder", "encoder", "continuous-full-mora"
    yield "Triphones", "triphone-full", "fbank-full"
    yield "Triphones, at equal passes", "triphone-full", "fbank-full-longer"
    yield "Mora labels or triphones", "fbank-full-mora", "triphone-full"
    for name in plain:
        yield "Sharing the Gaussians", name, f"{name}-unshared"
        yield "Sharing the Gaussians, at equal passes", name, f"{name}-unshared-longer"
    for kind in ("fbank", "mfcc"):
        for ending in ("diag", "diag-mora", "full", "full-mora"):
            yield "Removing the level", f"nolevel-{ending}", f"{kind}-{ending}"


def _errors_removed(before: Floats, after: Floats) -> Estimate | None:
    """Eq. 3 on a test and its resamples, if each has errors to remove."""
    return Estimate.of(100 * (after - before) / (100 - before)) if np.all(before < 100) else None


def _comparisons(report: Report, test: Decisions, new_words: Decisions | None, heard: Mapping[str, Answers]) -> None:
    figures = {system: test.accuracies(answers) for system, answers in heard.items()}
    rows = [
        [
            f"{question}: {system} against {other}",
            Estimate.of(figures[system] - figures[other]),
            new_words.gain(heard[other], heard[system]) if new_words else None,
            _errors_removed(figures[other], figures[system]),
            _PAPER_WORDS[system] - _PAPER_WORDS[other] if {system, other} <= _PAPER_WORDS.keys() else None,
        ]
        for question, system, other in _pairs()
        if {system, other} <= heard.keys()
    ]
    if rows:
        report.heading("Differences, with 95% intervals from a paired bootstrap over the test words", level=3)
        report.table(["Question", "Points", "Points on new words", "Errors removed, %", "Points in the paper"], rows)


def _paper_tables(report: Report, accuracy: Mapping[str, Mapping[str, float]]) -> None:
    for number, system in _TABLES.items():
        if {system, f"{system}-mora"} <= accuracy.keys():
            plain, mora = accuracy[system], accuracy[f"{system}-mora"]
            report.heading(f"Table {number}: {system}", level=3)
            report.table(
                ["Speaker", "Plain", "Mora", "Errors removed"],
                ([x, plain[x], mora[x], error_reduction(plain[x], mora[x])] for x in plain),
            )
    if "triphone-full" in accuracy:
        report.heading("Table 7: triphone-full", level=3)
        report.table(["Speaker", "Accuracy"], accuracy["triphone-full"].items())


def report_words(report: Report, systems: Sequence[str]) -> None:
    speakers, new_keys = dict[str, Decisions](), list[str]()
    for folder in sorted((report.folder / "data").iterdir()):
        said, trained = read_answers([folder / "test/text"]), set(read_answers([folder / "train/text"]).values())
        speakers[folder.name] = Decisions(said)
        new_keys += [key for key, word in said.items() if word not in trained]
    test = Decisions({key: word for part in speakers.values() for key, word in part.truth.items()})
    new_words = test.only(new_keys) if new_keys else None

    heard = {system: read_answers((report.folder / f"decode-{system}").glob("*.txt")) for system in systems}
    accuracy: dict[str, dict[str, float]] = {}
    for system, answers in heard.items():
        test.check(answers, f"decode-{system}")
        counts = {name: part.counts(answers) for name, part in speakers.items()}
        report.rows += [{"part": "words", "system": system, "speaker": x, **counts[x].as_json()} for x in speakers]
        report.summary[system] = test.counts(answers).accuracy
        accuracy[system] = {name: counts[name].accuracy for name in speakers}
        accuracy[system] |= {"all": report.summary[system]}

    report.heading("Isolated words: accuracy, %")
    report.text(
        f"Homophones count as one word. Of the {len(test.truth)} test words, {len(new_keys)} are new: no word that "
        "their model was trained on is pronounced alike. The paper's figures are for speaker-dependent models of "
        "ATR's studio speech. The continuous systems are not the paper's: they have one stream, accelerations and a "
        "10 ms shift."
    )
    if report.corpus == "open" and len(speakers) > 1:
        report.text("The two voices are model-labelled, by median pitch.")
    columns = [name for name in speakers if name != "all"]
    report.table(
        ["System", *columns, "All", "New words", "Paper"],
        (
            [
                system,
                *(accuracy[system][name] for name in (*columns, "all")),
                new_words.counts(heard[system]).accuracy if new_words else None,
                _PAPER_WORDS.get(system),
            ]
            for system in systems
        ),
        headline=True,
    )
    _comparisons(report, test, new_words, heard)
    _paper_tables(report, accuracy)
