"""Drawing one utterance."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from robustasr.errors import RobustAsrError, suggestion
from robustasr.experiments.report.plots import draw_features, panels
from robustasr.io.atomic import atomic_output
from robustasr.io.options import AudioInput
from robustasr.io.records import Entry, Record, load
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.text.labels import read_timed_labels
from robustasr.lang.labels import Label
from robustasr.settings import AUDIO, Settings

_PICTURE_FORMATS = ("png", "svg", "pdf")
_WAVEFORM_POINTS = 2000


class _Input(NamedTuple):
    specifier: str
    settings: Settings
    entries: dict[str, Entry]

    def record(self, key: str) -> Record:
        if key not in self.entries:
            nearest = suggestion(key, list(self.entries)[:5000])
            raise RobustAsrError(f"{self.specifier} has no data for the key {key}.{nearest}")
        record = load(self.entries[key])
        if not len(record.data):
            raise RobustAsrError(f"{self.specifier} has no data for the key {key}.")
        return record

    def only_key(self) -> str:
        if len(self.entries) != 1:
            example = f", such as {next(iter(self.entries))}," if self.entries else ""
            raise RobustAsrError(f"{self.specifier} holds {len(self.entries)} records; put a key{example} before it")
        return next(iter(self.entries))


def _names_an_input(argument: str) -> bool:
    return any(name == "-" or os.path.exists(name) for name in (argument, argument.partition(":")[2]))


def utterance_figure(key: str, tracks: Sequence[tuple[str, Record, Settings]], labels: Sequence[Label]) -> Figure:
    """A panel for each (title, record, its settings), on one time axis, with the labels' boundaries across them all."""
    figure, axes = panels(len(tracks), 1, (10, 0.8 + 2.2 * len(tracks)), sharex=True)
    for panel, (title, record, settings) in zip(axes, tracks, strict=True):
        if settings.kind == AUDIO:
            starts = np.arange(0, len(record.data), max(1, len(record.data) // _WAVEFORM_POINTS))
            extremes = (extreme.reduceat(record.data, starts) for extreme in (np.minimum, np.maximum))
            panel.fill_between(starts / settings.rate, *extremes, linewidth=0.6, edgecolor="face")
            panel.set(title=title, ylabel="Sample")
        else:
            shown = record.data
            if [step.name for step in settings.defining_steps()] != ["fbank"]:
                shown = (shown - shown.mean(axis=0)) / (shown.std(axis=0) + 1e-6)
                title += " (each column standardised)"
            draw_features(panel, shown, settings.seconds_per_frame, title)
            panel.set(ylabel="Column")
        for time in {time for label in labels for time in label.span}:
            panel.axvline(time, color="tab:green", linewidth=0.8)
    placing = {"ha": "center", "va": "top", "transform": axes[0].get_xaxis_transform()}
    for label in labels:
        axes[0].text(sum(label.span) / 2, 0.97, label.name, backgroundcolor="white", **placing)
    axes[-1].set_xlabel("Time, s")
    figure.suptitle(key)
    return figure


def plot_utterance(arguments: Sequence[str], target: str, alignment: str | None, audio: AudioInput) -> None:
    """`arguments` are a key and the inputs, or the inputs alone if the first holds one record."""
    kind = Path(target).suffix.lower()[1:]
    if kind not in _PICTURE_FORMATS:
        raise RobustAsrError(f"the picture's name must end in .png, .svg or .pdf, and '{target}' does not")
    with ExitStack() as stack:

        def opened(specifier: str) -> _Input:
            source = stack.enter_context(rereadable(open_source(specifier, None, audio)))
            return _Input(specifier, source.settings, {entry.key: entry for entry in source.entries})

        key = unicodedata.normalize("NFC", arguments[0])
        inputs = [opened(specifier) for specifier in arguments[1:]]
        if not inputs or (key not in inputs[0].entries and _names_an_input(arguments[0])):
            inputs.insert(0, opened(arguments[0]))
            key = inputs[0].only_key()
        tracks = [(given.specifier, given.record(key), given.settings) for given in inputs]
    labels = read_timed_labels(alignment).get(key) if alignment else []
    if labels is None:
        raise RobustAsrError(f"{alignment} has no labels for the key {key}")
    with atomic_output(target) as file:
        utterance_figure(key, tracks, labels).savefig(file, format=kind)
