"""The report of the noisy-digits recipe."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from robustasr import frontend
from robustasr.experiments.report.aurora2_claims import add_gains
from robustasr.experiments.report.conditions import mean_of
from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import draw_features, line_chart, panels
from robustasr.io.records import load
from robustasr.io.sources import open_source
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lines import read_text
from robustasr.settings import ENHANCEMENT_STEPS

SNRS = ("clean", 20, 15, 10, 5, 0, -5)
HEADLINE_SNRS = SNRS[1:6]
# Fujimoto and Ariki's word accuracies on AURORA2 with clean training, by SNR, then their 20-0 dB mean.
PAPER = {
    "etsi-baseline": (99.07, 93.98, 83.52, 62.83, 35.39, 14.56, 6.95, 58.06),
    "method1": (98.21, 94.74, 90.13, 78.54, 56.05, 30.14, 14.90, 69.92),
    "method2": (99.14, 96.83, 93.14, 83.02, 61.87, 34.61, 16.54, 73.90),
    "method3": (99.06, 98.03, 96.39, 91.44, 77.16, 47.55, 20.61, 82.11),
    "method4": (99.06, 98.03, 96.54, 91.78, 77.84, 49.63, 21.45, 82.76),
    "method5": (99.08, 97.80, 96.04, 91.20, 79.53, 55.47, 26.98, 84.01),
    "method5-128": (99.11, 97.88, 96.05, 91.20, 80.06, 56.68, 27.77, 84.37),
    "method5-256": (99.10, 97.93, 96.11, 91.59, 80.81, 58.08, 28.94, 84.90),
}


class _Extra(NamedTuple):
    """A test set beyond AURORA2's three. Its figure in the summary is the mean over `snrs`."""

    name: str
    title: str
    snrs: tuple[str | int, ...]
    corpora: tuple[str, ...]


_MAIN_SETS = ("A", "B", "C")
_EXTRAS = {
    "hard": _Extra("D", "babble and changing sounds", HEADLINE_SNRS, ("esc-10", "librispeech")),
    "unseen": _Extra("U", "unseen speakers", SNRS[:6], ("an4",)),
}


def _rows(system: str, conditions: dict[str, Any]) -> list[dict[str, Any]]:
    """A row per set, noise and SNR. A set's one clean condition stands for each of its noises, as in AURORA2."""
    split = {tuple(name.split("/")): counts for name, counts in conditions.items()}
    noises = dict.fromkeys(parts[:2] for parts in split if len(parts) == 3)
    return [
        {"system": system, "set": name, "noise": noise, "snr": snr, **counts}
        for name, noise in noises
        for snr in SNRS
        if (counts := split.get((name, noise, str(snr))) or split.get((name, str(snr))))
    ]


def _spectrograms(report: Report, systems: Sequence[str]) -> None:
    entries = {entry.key: entry for entry in open_source(report.folder / "noisy-test/*.h5").entries}
    noisy = next((key for key in sorted(entries) if key.split("/")[2:3] == ["5"]), None)
    if noisy is None or not systems:
        return
    name, noise, _, key = noisy.split("/")
    clean = entries.get(f"{name}/clean/{key}") or entries.get(f"{name}/{noise}/clean/{key}")
    pictures: dict[str, Any] = {}
    for system in systems:
        settings = load_model(report.folder / f"model-{system}/model.h5").features
        steps = tuple(step for step in settings.steps if step.name in {"fbank", *ENHANCEMENT_STEPS})
        plain = frontend.rebuild(replace(settings, steps=steps).without(ENHANCEMENT_STEPS))
        pictures |= {"clean": plain(load(clean).data)} if clean else {}
        pictures[f"{noise} at 5 dB"] = plain(load(entries[noisy]).data)
        if len(steps) > 1:
            pictures[f"after {system}"] = frontend.rebuild(replace(settings, steps=steps))(load(entries[noisy]).data)
    rows, first = -(-len(pictures) // 2), next(iter(pictures.values()))
    figure, axes = panels(rows, 2, (10, 1.9 * rows + 0.4), sharex=True, sharey=True)
    for panel, (title, fbank) in zip(axes, pictures.items(), strict=False):
        draw_features(panel, fbank, settings.seconds_per_frame, title, vmin=first.min(), vmax=first.max())
    for panel in axes[len(pictures) :]:
        panel.set_visible(False)
    figure.supxlabel("Time, s")
    figure.supylabel("Mel band")
    report.figure(figure, f"Log mel spectrograms of {key}, on one colour scale.")


def _accuracy(report: Report, system: str, sets: Any = _MAIN_SETS, snr: Any = HEADLINE_SNRS, **more: Any) -> Any:
    return mean_of(report.rows, "accuracy", system=system, set=sets, snr=snr, **more)


def _by_noise(report: Report, systems: Sequence[str], sets: Sequence[str]) -> None:
    noises = sorted({(row["set"], row["noise"]) for row in report.rows if row["set"] in sets})
    report.table(
        ["System", *(f"{name}: {noise}" for name, noise in noises)],
        ([system, *(_accuracy(report, system, name, noise=noise) for name, noise in noises)] for system in systems),
    )


def _headline(report: Report, systems: Sequence[str], extras: Sequence[str]) -> None:
    by_snr = {system: [_accuracy(report, system, snr=snr) for snr in SNRS] for system in systems}
    report.heading("Word accuracy by SNR, %")
    report.text(
        "Every noise of sets A, B and C counts equally. The paper is Fujimoto and Ariki's, on SVD enhancement and GMM "
        "speech estimation; its figures are on AURORA2, with clean training. The last section explains each system."
    )

    def row(system: str) -> list[Any]:
        means = [report.summary[name] for name in (system, *(f"{system}-{extra}" for extra in extras))]
        return [system, *by_snr[system], *means, PAPER.get(system, [None])[-1]]

    titles = [f"Set {_EXTRAS[extra].name}" for extra in extras]
    report.table(["System", *SNRS, "Mean 20-0 dB", *titles, "Paper, trained clean"], map(row, systems), headline=True)
    report.figure(line_chart(list(map(str, SNRS)), by_snr, "SNR, dB", "Word accuracy, %"), "Word accuracy against SNR.")


def _main_sets(report: Report, systems: Sequence[str]) -> None:
    report.heading("Mean over 20 to 0 dB by set and noise, %")
    sets = sorted({row["set"] for row in report.rows}.intersection(_MAIN_SETS))

    def row(system: str) -> list[Any]:
        penalty = load_model(report.folder / f"model-{system}/model.h5").word_penalty
        return [system, *(_accuracy(report, system, name) for name in sets), f"{penalty:g}"]

    report.table(["System", *(f"Set {name}" for name in sets), "Word penalty"], map(row, systems))
    _by_noise(report, systems, sets)


def _extra_set(report: Report, systems: Sequence[str], extra: _Extra) -> None:
    report.heading(f"Set {extra.name}, {extra.title}: word accuracy, %")
    report.table(
        ["System", *extra.snrs, "Mean"],
        ([s, *(_accuracy(report, s, extra.name, snr) for snr in (*extra.snrs, extra.snrs))] for s in systems),
    )
    _by_noise(report, systems, [extra.name])


def _sounds(report: Report, systems: Sequence[str]) -> None:
    report.heading("Sounds without speech")
    for system in systems:
        heard = read_transcripts(report.folder / f"sounds-{system}/hyp.txt")
        fooled = Counter(key.split("-")[0] for key, words in heard.items() if words)
        which = ", ".join(f"{name} {count}" for name, count in fooled.most_common())
        report.text(
            f"recognize with the {system} model gives words for {fooled.total()} of {len(heard)} ESC-10 test clips"
            + (f": {which}." if which else "."),
            headline=True,
        )


def _before_the_encoder(report: Report, extras: Sequence[str]) -> None:
    report.heading("Do the papers' methods help the encoder? Word accuracy, %")
    report.text("Each row is the encoder system, with no new training or tuning, on the same sample of each test set.")
    columns: dict[str, tuple[Any, Any]] = {"Sets A to C": (_MAIN_SETS, HEADLINE_SNRS)}
    columns |= {f"Set {_EXTRAS[name].name}": ((_EXTRAS[name].name,), _EXTRAS[name].snrs) for name in extras}

    def row(way: str, title: str) -> list[Any]:
        folders = (f"before-encoder-{test}" for test in ("test", *extras))
        rows = [x for folder in folders for x in _rows(way, report.read(f"{folder}/{way}.json")["conditions"])]
        return [title, *(mean_of(rows, "accuracy", set=sets, snr=snrs) for sets, snrs in columns.values())]

    ways = {"nothing": "Nothing", "svd": "svd-enhance", "detector": "The detector's segments"}
    report.table(["Before the encoder", *columns], (row(way, title) for way, title in ways.items()), headline=True)


def fill(report: Report, systems: Sequence[str]) -> None:
    listed = report.folder / "tests.txt"
    extras = [name for name in (read_text(listed).split() if listed.exists() else ()) if name in _EXTRAS]
    for system in systems:
        for folder in (f"decode-{system}", *(f"decode-{system}-{extra}" for extra in extras)):
            report.rows += _rows(system, report.read(f"{folder}/score.json")["conditions"])
    report.summary = {system: _accuracy(report, system) or 0.0 for system in systems}
    for extra in extras:
        chosen = _EXTRAS[extra]
        report.summary |= {
            f"{system}-{extra}": _accuracy(report, system, chosen.name, chosen.snrs) for system in systems
        }

    report.title("Connected digits in noise", ["fsdd", "noise", *(name for x in extras for name in _EXTRAS[x].corpora)])
    if report.corpus == "demo":
        report.text("The demo's models are not for real voices.", headline=True)
    if report.corpus == "open":
        report.text("Except in set U, the same six speakers occur in training and test; the recordings differ.")
        for missing in (extra for name, extra in _EXTRAS.items() if name not in extras):
            report.text(f"Set {missing.name} is left out: it needs {' and '.join(missing.corpora)}.", headline=True)
    _headline(report, systems, extras)
    _main_sets(report, systems)
    add_gains(report, systems, HEADLINE_SNRS)
    for extra in extras:
        _extra_set(report, systems, _EXTRAS[extra])
    if "hard" in extras and (adapting := [system for system in systems if system.startswith(("vts", "encoder"))]):
        _sounds(report, adapting)
    if "encoder" in systems:
        _before_the_encoder(report, extras)
    report.heading("The paper's results on AURORA2, %")
    report.table(
        ["System", *SNRS, "Mean 20-0 dB"],
        ([system, *figures] for system, figures in PAPER.items() if system in systems),
    )
    _spectrograms(report, [system for system in systems if system != "encoder"])
