"""The report of the ATR-style recipe."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robustasr.features.fbank import compute_fbank
from robustasr.features.hog import DIRECTIONS, bilateral_filter, compute_hog
from robustasr.features.options import FbankOptions, HogOptions
from robustasr.io.sources import open_source
from robustasr.report.conditions import condition_rows
from robustasr.report.document import Report
from robustasr.report.plots import draw_features, line_chart, panels

# The papers' results on ATR: word accuracy, and phone accuracy clean and in white noise at 10 and 0 dB.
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
_PAPER_PHONES = {
    "mfcc": "74.3 / 47.1 / 30.2",
    "delta": "75.8 / 57.6 / 35.4",
    "mfcc-delta": "86.6 / 64.3 / 43.9",
    "hog": "86.5 / 70.3 / 48.4",
    "hog-mfcc": "88.7 / 72.3 / 50.3",
}
_WORD_ENDINGS = ("-diag", "-full", "-mora")
_TABLES = {3: "fbank-diag", 4: "fbank-full", 5: "mfcc-diag", 6: "mfcc-full"}
_HEADLINE = "white/10"
_PCA_SIZES = (13, 26, 39, 50, 100)


def error_reduction(before: float, after: float) -> float | None:
    """The paper's eq. 3, from two accuracies in percent."""
    return 100 * (after - before) / (100 - before) if before < 100 else None


def _words(report: Report, systems: Sequence[str]) -> None:
    speakers = sorted(path.name for path in (report.folder / "data").iterdir())
    accuracy: dict[str, dict[str, float]] = {}
    for system in systems:
        scores = {speaker: report.read(f"decode-{system}/{speaker}.json") for speaker in speakers}
        report.rows += [
            {"part": "words", "system": system, "speaker": speaker, **counts} for speaker, counts in scores.items()
        ]
        report.summary[system] = sum(x["accuracy"] * x["words"] for x in scores.values()) / sum(
            x["words"] for x in scores.values()
        )
        accuracy[system] = {
            **{speaker: counts["accuracy"] for speaker, counts in scores.items()},
            "mean": report.summary[system],
        }

    def reduction(system: str, figures: dict[str, float]) -> float | None:
        plain = "fbank-full" if system == "triphone-full" else system.removesuffix("-mora")
        return (
            error_reduction(figures[plain], figures[system])
            if plain != system and {plain, system} <= figures.keys()
            else None
        )

    report.heading("Isolated words: accuracy, %")
    report.text(
        "Homophones count as one word. The paper's figures are for speaker-dependent models of ATR's studio speech. "
        "The continuous systems are not the paper's: they have one stream, accelerations and a 10 ms shift."
    )
    report.table(
        ["System", "Accuracy", "Errors removed", "Paper", "Errors removed in the paper"],
        (
            [s, report.summary[s], reduction(s, report.summary), _PAPER_WORDS.get(s), reduction(s, _PAPER_WORDS)]
            for s in systems
        ),
        headline=True,
    )
    rows = [*speakers, "mean"] if len(speakers) > 1 else speakers
    for number, system in _TABLES.items():
        if {system, f"{system}-mora"} <= accuracy.keys():
            plain, mora = accuracy[system], accuracy[f"{system}-mora"]
            report.heading(f"Table {number}: {system}", level=3)
            report.table(
                ["Speaker", "Plain", "Mora", "Errors removed"],
                ([x, plain[x], mora[x], error_reduction(plain[x], mora[x])] for x in rows),
            )
    if "triphone-full" in accuracy:
        report.heading("Table 7: triphone-full", level=3)
        report.table(["Speaker", "Accuracy"], ([speaker, accuracy["triphone-full"][speaker]] for speaker in rows))


def _confusion_matrix(report: Report, system: str, pairs: Sequence[dict[str, Any]]) -> None:
    phones = sorted({pair["reference"] for pair in pairs} - {None})
    counts = np.zeros((len(phones), len(phones)))
    for pair in pairs:
        if pair["reference"] in phones and pair["hypothesis"] in phones:
            counts[phones.index(pair["reference"]), phones.index(pair["hypothesis"])] = pair["count"]
    figure, (axes,) = panels(size=(7.5, 6.5))
    picture = axes.imshow(
        100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), cmap="Blues", vmin=0, vmax=100
    )
    axes.set(
        xticks=range(len(phones)),
        xticklabels=phones,
        yticks=range(len(phones)),
        yticklabels=phones,
        xlabel="Recognised",
        ylabel="Reference",
    )
    figure.colorbar(picture, label="% of the row")
    report.figure(figure, f"Confusions of {system} in white noise at 10 dB.")


def _gradient_picture(report: Report) -> None:
    source = open_source(report.folder / ("sentences/test" if report.corpus == "atr" else "data/all/test"))
    record = next(source.records())
    fbank = compute_fbank(record.data, source.settings.rate, FbankOptions(num_bins=64))[:150]
    figure, axes = panels(3, 1, (9, 8), sharex=True)
    draw_features(axes[0], fbank, 0.01, "64 log mel bands")
    draw_features(
        axes[1],
        bilateral_filter(fbank, HogOptions()),
        0.01,
        "After the bilateral filter, with each block's histogram of directions",
    )
    histograms = compute_hog(fbank)
    draw_features(axes[2], np.sqrt(histograms), 0.01, "Square roots of the 256 gradient features")
    later_halves = histograms.reshape(len(fbank), -1, 2, 2, DIRECTIONS)[::4, :, 1].reshape(-1, 16, DIRECTIONS)
    frame, block, direction = np.indices(later_halves.shape)
    angles = 2 * np.pi * direction / DIRECTIONS
    arrows = (0.04 * frame + 0.02, 4 * block + 1.5, later_halves * np.cos(angles), later_halves * np.sin(angles))
    axes[1].quiver(
        *(part.ravel() for part in arrows),
        color="white",
        scale=2.5 * max(later_halves.max(), 1e-6),
        scale_units="inches",
        width=0.002,
    )
    axes[2].set_xlabel("Time, s")
    report.figure(figure, f"Gradient histograms of {record.key}.")


def _phones(report: Report, systems: Sequence[str]) -> None:
    names = [
        *systems,
        *(f"{system}-matched" for system in systems),
        *(f"hog-{size}" for size in _PCA_SIZES if size != 50),
    ]
    scores = {name: report.read(f"classify-{name}/score.json")["conditions"] for name in names}
    for name, conditions in scores.items():
        report.rows += [{"part": "phones", **row} for row in condition_rows(name, conditions)]
    report.summary |= {system: scores[system][_HEADLINE]["accuracy"] for system in systems}
    conditions = list(dict.fromkeys(["clean", _HEADLINE, "white/0", *scores[systems[0]]]))

    report.heading("Phones: accuracy, %")
    origin = "the corpus's labels" if report.corpus == "atr" else "model-labelled boundaries, from an MFCC aligner"
    report.text(f"Segments are cut at {origin}. Models are trained on clean speech, except in the matched column.")
    report.table(
        [
            "System",
            *(name.replace("/", " ") + " dB" * ("/" in name) for name in conditions),
            "matched, white 10 dB",
            "Paper: clean / 10 / 0 dB",
        ],
        (
            [
                s,
                *(scores[s][name]["accuracy"] for name in conditions),
                scores[f"{s}-matched"][_HEADLINE]["accuracy"],
                _PAPER_PHONES.get(s),
            ]
            for s in systems
        ),
        headline=True,
    )
    by_size = {
        name: [scores["hog" if size == 50 else f"hog-{size}"][name]["accuracy"] for size in _PCA_SIZES]
        for name in conditions[:1]
    }
    report.heading("Accuracy of hog against PCA size, %", level=3)
    report.table(["Condition", *_PCA_SIZES], ([name, *values] for name, values in by_size.items()))
    report.figure(
        line_chart(_PCA_SIZES, by_size, "Principal components", "Phone accuracy, %"), "Accuracy against PCA size."
    )
    _confusion_matrix(report, "hog-mfcc", scores["hog-mfcc"][_HEADLINE]["confusions"])
    _gradient_picture(report)


def fill(report: Report, systems: Sequence[str]) -> None:
    report.title("Mora labels and gradient histograms", ["ja-words", "noise"])
    if word_systems := [system for system in systems if system.endswith(_WORD_ENDINGS)]:
        _words(report, word_systems)
    if phone_systems := [system for system in systems if not system.endswith(_WORD_ENDINGS)]:
        _phones(report, phone_systems)
