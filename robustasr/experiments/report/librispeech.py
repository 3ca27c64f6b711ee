"""The report of the continuous-speech recipe."""

from collections.abc import Sequence

from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import bar_chart
from robustasr.io.store.models import load_model

SYSTEMS = {
    "mono": "Monophones on cepstra with deltas, less each speaker's mean.",
    "tri": "Cross-word triphones tied by decision trees.",
    "lda-mllt": "The same on spliced cepstra, projected by LDA and MLLT.",
    "sat": "The same with speaker-adaptive training, decoded in two passes with fMLLR.",
    "sat-noisy": "sat on every third sentence, with noise at 10 dB.",
    "method5-noisy": "sat in that noise, after Fujimoto and Ariki's SVD enhancement and GMM speech estimation.",
    "vts-noisy": "Triphones on plain cepstra in that noise, adapted to it by VTS and then to the speaker by fMLLR.",
    "encoder": "A head on Whisper's frozen base encoder scores the states of tri. It is trained on the speech with "
    "generated noise and rooms, and Whisper's own training data is not published.",
    "encoder-noisy": "encoder in that noise.",
}


def _row(report: Report, system: str) -> dict[str, object]:
    scores = report.read(f"decode-{system}/score.json")
    model = load_model(report.folder / f"tune-{system}/model.h5")
    return {
        "system": system,
        **{name: value for name, value in scores.items() if isinstance(value, int | float)},
        "states": model.state_count,
        "gaussians": sum(len(stream.pool) for stream in model.streams),
        "lm_scale": model.lm_scale,
        "word_penalty": model.word_penalty,
    }


def fill(report: Report, systems: Sequence[str]) -> None:
    report.rows += [_row(report, system) for system in systems]
    report.summary = {row["system"]: row["accuracy"] for row in report.rows}

    report.title("Continuous speech", ["librispeech", "noise"])
    report.text(
        "Every Gaussian system is trained on clean speech. The language weight and word penalty come from the "
        "development speakers, and for the noisy systems from other noises."
    )
    columns = ("system", "accuracy", "wer", "words", "states", "gaussians", "lm_scale", "word_penalty")
    report.table(
        ["System", "Word accuracy, %", "WER, %", "Words", "States", "Gaussians", "Language weight", "Word penalty"],
        ([row[column] for column in columns] for row in report.rows),
        headline=True,
    )
    for system in systems:
        report.text(f"{system}: {SYSTEMS.get(system, 'A system of your own.')}")
    errors = {"WER": [row["wer"] for row in report.rows]}
    report.figure(bar_chart(systems, errors, "System", "Word error rate, %"), "Word error rate of each system.")
