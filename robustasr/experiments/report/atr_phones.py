"""The report on classifying phones by gradient histograms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from robustasr.arrays import Floats
from robustasr.experiments.report.atr_pictures import confusion_matrix, gradient_picture
from robustasr.experiments.report.decisions import Answers, Decisions, Estimate, read_answers
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import line_chart
from robustasr.io.text.labels import read_timed_labels

_FEATURES = ("mfcc", "delta", "mfcc-delta", "hog", "hog-mfcc", "hog-mfcc-delta")
_BEYOND = ("cms", "cms-delta", "sqrt-hog-mfcc", "sqrt-hog-cms")
_HEADLINE = "white/10"
_WHITE = ("clean", _HEADLINE, "white/0")
_PCA_SIZES = (13, 26, 39, 50, 100)
# The paper's accuracies on ATR in the conditions of `_WHITE`.
_PAPER = {
    "mfcc": "74.3 / 47.1 / 30.2",
    "delta": "75.8 / 57.6 / 35.4",
    "mfcc-delta": "86.6 / 64.3 / 43.9",
    "hog": "86.5 / 70.3 / 48.4",
    "hog-mfcc": "88.7 / 72.3 / 50.3",
}


@dataclass(frozen=True)
class _Result:
    """One system in one condition."""

    test: Decisions
    speakers: Mapping[str, Decisions]
    heard: Answers

    @cached_property
    def by_segment(self) -> Floats:
        return self.test.accuracies(self.heard)

    @cached_property
    def by_class(self) -> Floats:
        return self.test.accuracies(self.heard, by_class=True)

    @cached_property
    def by_speaker(self) -> dict[str, float]:
        return {name: part.counts(self.heard).accuracy for name, part in self.speakers.items()}


# System -> condition -> result.
_Results = Mapping[str, Mapping[str, _Result]]
# A column of a table: its heading, the ending of its systems' names, and its condition.
_Column = tuple[str, str, str]


def _read_test(report: Report) -> tuple[Decisions, dict[str, Decisions]]:
    """The whole test, and each speaker's part. Segments are numbered as cut-segments does it."""
    labels = read_timed_labels(report.folder / "labels/test-classes.ctm")
    truth = {f"{key}-{n:03d}": label.name for key in labels for n, label in enumerate(labels[key], 1)}
    utterance_of = {key: key.rpartition("-")[0] for key in truth}
    speaker_of = read_answers([report.folder / "speech/test/utt2spk"])
    test = Decisions(truth, list(utterance_of.values()))
    speakers = sorted({speaker_of[key] for key in labels})
    return test, {name: test.only(key for key in truth if speaker_of[utterance_of[key]] == name) for name in speakers}


def _read_results(
    report: Report, test: Decisions, speakers: Mapping[str, Decisions], system: str
) -> dict[str, _Result]:
    heard: dict[str, dict[str, str]] = {}
    for key, phone in read_answers((report.folder / f"classify-{system}").glob("*.txt")).items():
        condition, _, segment = key.rpartition("/")
        heard.setdefault(condition, {})[segment] = phone
    for answers in heard.values() or [{}]:
        test.check(answers, f"classify-{system}")
    return {condition: _Result(test, speakers, answers) for condition, answers in heard.items()}


def _name(condition: str) -> str:
    return condition.removesuffix("/mixed").replace("/", " ") + " dB" * condition[-1].isdigit()


def _add_rows(report: Report, results: _Results) -> None:
    for system, conditions in results.items():
        for condition, result in conditions.items():
            noise, _, snr = condition.rpartition("/")
            report.rows.append(
                {
                    "part": "phones",
                    "system": system,
                    "noise": noise or None,
                    "snr": float(snr) if snr.isdigit() else snr,
                    **result.test.counts(result.heard).as_json(),
                    "class_averaged": float(result.by_class[0]),
                    "speakers": result.by_speaker,
                }
            )


def _table(report: Report, results: _Results, title: str, features: Sequence[str], columns: Sequence[_Column]) -> None:
    """Accuracy by segment and by class. Rows and columns that were not run are left out."""
    found = {
        (name, heading): results[name + ending][condition]
        for name in features
        for heading, ending, condition in columns
        if condition in results.get(name + ending, {})
    }
    if not found:
        return
    names, headings = (list(dict.fromkeys(side)) for side in zip(*found, strict=True))
    cells = {key: f"{x.by_segment[0]:.2f} ({x.by_class[0]:.2f})" for key, x in found.items()}
    is_papers = "hog" in features and any(condition == _HEADLINE for _, _, condition in columns)
    report.heading(title, level=3)
    report.table(
        ["Features", *headings, *["Paper: clean / 10 / 0 dB"] * is_papers],
        ([x, *(cells.get((x, heading)) for heading in headings), *[_PAPER.get(x)] * is_papers] for x in names),
        headline=True,
    )


def _sized(size: int, rest: str = "") -> str:
    return "hog" + f"-{size}" * (size != 50) + rest


def _pca_sizes(report: Report, results: _Results) -> None:
    curves = {
        f"hog{rest}": [
            float(results[name]["clean"].by_segment[0]) if (name := _sized(size, rest)) in results else None
            for size in _PCA_SIZES
        ]
        for rest in ("", "-mfcc")
    }
    if any(size != 50 and _sized(size, rest) in results for size in _PCA_SIZES for rest in ("", "-mfcc")):
        report.heading("Figure 5 and table 3: clean speech, by the number of principal components", level=3)
        report.table(["Features", *_PCA_SIZES], ([name, *values] for name, values in curves.items()))
        report.figure(
            line_chart(_PCA_SIZES, curves, "Principal components", "Phone accuracy, %"), "Accuracy against PCA size."
        )


def _pairs() -> Iterator[tuple[str, str]]:
    """(a system, the one that it is compared with)."""
    claims = (("hog", "mfcc"), ("hog", "delta"), ("hog-mfcc", "mfcc-delta"), ("hog-mfcc-delta", "mfcc-delta"))
    for system, other in (*claims, ("hog-mfcc", "hog")):
        for ending in ("", "-matched", "-matched0", "-8k", "-matched8k", "-own"):
            yield system + ending, other + ending
    yield from (("hog-13", "mfcc"), ("hog-13", "delta"), ("hog-100", "hog"), ("hog", "linear-hog"))
    yield from ((_sized(size, "-mfcc"), "mfcc-delta") for size in (13, 26, 39))
    yield from (("cms", "mfcc"), ("cms-delta", "mfcc-delta"), ("sqrt-hog-mfcc", "hog-mfcc"))
    yield from (("sqrt-hog-mfcc", "mfcc-delta"), ("sqrt-hog-cms", "sqrt-hog-mfcc"), ("sqrt-hog-cms", "cms-delta"))


def _comparisons(report: Report, results: _Results) -> None:
    rows = []
    for system, other in _pairs():
        for condition in (x for x in results.get(system, {}) if x in results.get(other, {})):
            ours, theirs = results[system][condition], results[other][condition]
            wins = [accuracy > theirs.by_speaker[name] for name, accuracy in ours.by_speaker.items()]
            gains = Estimate.of(ours.by_segment - theirs.by_segment), Estimate.of(ours.by_class - theirs.by_class)
            rows.append([f"{system} against {other}", _name(condition), *gains, f"{sum(wins)} of {len(wins)}"])
    if rows:
        report.heading("Differences, with 95% intervals from a paired bootstrap over the test utterances", level=3)
        report.table(["Systems", "Condition", "Points", "Points, averaged over classes", "Speakers who gain"], rows)


def report_phones(report: Report, systems: Sequence[str]) -> None:
    test, speakers = _read_test(report)
    results = {system: _read_results(report, test, speakers, system) for system in systems}
    _add_rows(report, results)
    places = [(system, condition) for system in results for condition in results[system]]
    report.summary |= {
        x: test.counts(results[x][_HEADLINE].heard).accuracy for x in systems if x in (*_FEATURES, *_BEYOND)
    }

    report.heading("Phones: accuracy, %")
    origin = "the corpus's labels" if report.corpus == "atr" else "model-labelled boundaries, from an MFCC aligner"
    report.text(
        f"The {len(test.truth)} test segments are cut at {origin}. Accuracy is over segments, and in brackets it is "
        f"averaged over the {len(set(test.truth.values()))} classes. Models are trained on the clean speech of all "
        "the speakers, or where matched on that speech in the test's noise.",
        headline=True,
    )
    white = [(_name(condition), "", condition) for condition in _WHITE]
    matched = [("matched, white 10 dB", "-matched", _HEADLINE), ("matched, white 0 dB", "-matched0", "white/0")]
    noises = sorted({condition for _, condition in places if condition.endswith("/mixed")})
    recorded = [(_name(x), "-8k", x) for x in noises] + [(f"matched, {_name(x)}", "-matched8k", x) for x in noises]
    _table(report, results, "Tables 1 and 2: white noise", _FEATURES, white + matched)
    _table(report, results, "Figures 6 and 7: recorded noise at 8 kHz, from -5 to 10 dB", _FEATURES, recorded)
    _table(report, results, "Section 4.1: a linear spectrum", ["linear-hog"], white)
    _table(report, results, "Models of each speaker's own", ["mfcc-delta-own", "hog-mfcc-own"], white)
    _table(report, results, "Beyond the paper: square roots and mean subtraction", _BEYOND, white)
    _pca_sizes(report, results)
    _comparisons(report, results)
    if len(speakers) > 1:
        report.heading("By speaker", level=3)
        report.table(
            ["System", "Condition", *speakers], ([x, _name(y), *results[x][y].by_speaker.values()] for x, y in places)
        )
    if "hog-mfcc" in results:
        heard = results["hog-mfcc"][_HEADLINE].heard
        confusion_matrix(report, test.truth, heard, "Confusions of hog-mfcc in white noise at 10 dB.")
    gradient_picture(report)
