"""Drawing one utterance."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError, suggestion
from robustasr.io.atomic import atomic_output
from robustasr.io.options import AudioInput
from robustasr.io.records import load
from robustasr.io.sources import open_source
from robustasr.io.text.labels import read_timed_labels
from robustasr.report.utterance import utterance_figure

_PICTURE_FORMATS = ("png", "svg", "pdf")


def plot_utterance(key: str, sources: Sequence[str], target: str, alignment: str | None, audio: AudioInput) -> None:
    key, kind, tracks = unicodedata.normalize("NFC", key), Path(target).suffix.lower()[1:], []
    if kind not in _PICTURE_FORMATS:
        raise RobustAsrError(f"the picture's name must end in .png, .svg or .pdf, and '{target}' does not")
    for specifier in sources:
        source, seen, found = open_source(specifier, None, audio), [], None
        for entry in source.entries:
            seen.append(entry.key)
            found = load(entry) if entry.key == key else found
        if found is None or not len(found.data):
            raise RobustAsrError(
                f"{specifier} has no data for the key {key}.{suggestion(key, seen[:5000]) if found is None else ''}"
            )
        tracks.append((specifier, found, source.settings))
    labels = read_timed_labels(alignment).get(key) if alignment else []
    if labels is None:
        raise RobustAsrError(f"{alignment} has no labels for the key {key}")
    with atomic_output(target) as file:
        utterance_figure(key, tracks, labels).savefig(file, format=kind)
