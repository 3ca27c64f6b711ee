"""Drawing one utterance."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from robustasr.errors import RobustAsrError, suggestion
from robustasr.io.atomic import atomic_output
from robustasr.io.options import AudioInput
from robustasr.io.records import Entry, Record, load
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.text.labels import read_timed_labels
from robustasr.settings import Settings

_PICTURE_FORMATS = ("png", "svg", "pdf")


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


def plot_utterance(arguments: Sequence[str], target: str, alignment: str | None, audio: AudioInput) -> None:
    """`arguments` are a key and the inputs, or the inputs alone if the first holds one record."""
    from robustasr.experiments.report.utterance import utterance_figure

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
