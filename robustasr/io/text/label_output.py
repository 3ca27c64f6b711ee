"""Writing transcripts and labels, in the format that the output's name asks for."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath, atomic_folder
from robustasr.io.names import check_output, plain_suffix
from robustasr.io.paths import file_name
from robustasr.io.text.columns import OWN_HEADER, table_line
from robustasr.io.text.htk_labels import MLF_HEADER, label_lines, mlf_lines
from robustasr.io.text.label_formats import LABELS, split_format
from robustasr.io.text.lines import encoded, text_output
from robustasr.io.text.subtitles import cues_of_words, subtitle_lines
from robustasr.io.text.textgrid import textgrid_lines
from robustasr.lang.labels import Label

_DELIMITERS = {"csv": ",", "tsv": "\t"}
_HEADERS = {"mlf": [MLF_HEADER]} | {kind: [delimiter.join(OWN_HEADER)] for kind, delimiter in _DELIMITERS.items()}
ONE_PER_RECORDING = {"lab": ".lab", "textgrid": ".TextGrid", "srt": ".srt", "vtt": ".vtt", "html": ".html"}

# store(key, the lines of that recording)
Store = Callable[[str, Iterable[str]], object]


class LabelWriter(Protocol):
    """`phones` are a second tier and `duration` the recording's seconds, for TextGrids and JSON.

    `extra` holds further fields for JSON.
    """

    def __call__(
        self,
        key: str,
        labels: Sequence[Label],
        phones: Sequence[Label] | None = None,
        duration: float | None = None,
        extra: Mapping[str, Any] | None = None,
    ) -> None: ...


def as_json(label: Label, name: str) -> dict[str, Any]:
    numbers = {"start": label.start, "end": label.end, "confidence": label.confidence}
    return {name: label.name, **{field: round(float(x), 4) for field, x in numbers.items() if x is not None}}


@dataclass(frozen=True)
class _Style:
    kind: str
    suffix: str
    confidence: bool
    tier: str

    def _ctm_line(self, key: str, label: Label) -> str:
        start, end = label.span
        line = f"{key} 1 {start:.3f} {round(end, 3) - round(start, 3):.3f} {label.name}"
        return f"{line} {label.confidence:.3f}" if self.confidence and label.confidence is not None else line

    def lines(
        self,
        key: str,
        labels: Sequence[Label],
        phones: Sequence[Label] | None,
        duration: float | None,
        extra: Mapping[str, Any],
    ) -> Iterable[str]:
        names = [label.name for label in labels]
        tiers = {self.tier: labels} | ({} if phones is None else {"phones": phones})
        match self.kind:
            case "trn":
                return [" ".join([*names, f"({key})"])]
            case "ctm":
                return [self._ctm_line(key, label) for label in labels]
            case "mlf":
                return mlf_lines(key, labels, self.suffix)
            case "lab":
                return label_lines(labels)
            case "textgrid":
                return textgrid_lines(tiers, duration)
            case "srt" | "vtt":
                return subtitle_lines(cues_of_words(labels, self.kind), self.kind)
            case "csv" | "tsv":
                return [table_line([key, " ".join(names)], _DELIMITERS[self.kind])]
            case "json" | "jsonl":
                entry: dict[str, Any] = {"key": key, "text": " ".join(names)}
                entry |= {} if duration is None else {"duration": round(duration, 4)}
                entry |= {tier: [as_json(x, tier.removesuffix("s")) for x in row] for tier, row in tiers.items()}
                return [json.dumps({**entry, **extra}, ensure_ascii=False)]
        return [" ".join([key, *names])]


def is_folder(kind: str, path: str) -> bool:
    """Whether `path` is to hold a file for each recording."""
    if kind not in ONE_PER_RECORDING or path == "-":
        return False
    return plain_suffix(path) != ONE_PER_RECORDING[kind].lower() or path.endswith("/") or Path(path).is_dir()


def one_recording_only(kind: str, found: str) -> RobustAsrError:
    return RobustAsrError(
        f"a {ONE_PER_RECORDING[kind]} file holds one recording, and here are {found}; write {kind}:DIR for a file each"
    )


@contextmanager
def _json_file(path: str) -> Iterator[Store]:
    """The object of one recording, or else a list of the objects."""
    objects: list[str] = []
    with text_output(path) as file:
        yield lambda _, lines: objects.extend(lines)
        file.write(encoded(objects if len(objects) == 1 else ["[", ",\n".join(objects), "]"]))


@contextmanager
def _folder(path: str, suffix: str) -> Iterator[Store]:
    with atomic_folder(path) as folder:
        yield lambda key, lines: (folder / file_name(key, suffix)).write_bytes(encoded(lines))


@contextmanager
def _file(kind: str, path: str) -> Iterator[Store]:
    keys: list[str] = []
    with text_output(path) as file:
        file.write(encoded(_HEADERS.get(kind, ())))

        def store(key: str, lines: Iterable[str]) -> None:
            if kind in ONE_PER_RECORDING and keys:
                raise one_recording_only(kind, f"{keys[0]} and {key}")
            keys[:] = [key]
            file.write(encoded(lines))

        yield store


def destination(kind: str, path: str, lab_suffix: str = ".lab") -> AbstractContextManager[Store]:
    """The file or folder for output in the format `kind`. Nothing is published unless the block succeeds."""
    if is_folder(kind, path):
        return _folder(path, lab_suffix if kind == "lab" else ONE_PER_RECORDING[kind])
    return _json_file(path) if kind == "json" else _file(kind, path)


@contextmanager
def label_writer(
    specifier: StrPath, default: str = "text", suffix: str = ".lab", confidence: bool = False, tier: str = "words"
) -> Iterator[LabelWriter]:
    """Yields write(key, labels). Nothing is published unless the block succeeds.

    `suffix` ends the names in HTK's formats; HResults tells results from references by `.rec`. `confidence` adds CTM's
    sixth column. `tier` is what a TextGrid or JSON lines call the labels.
    """
    check_output(specifier, LABELS)
    kind, path = split_format(specifier, default)
    style = _Style(kind, suffix, confidence, tier)
    with destination(kind, path, suffix) as store:

        def write(
            key: str,
            labels: Sequence[Label],
            phones: Sequence[Label] | None = None,
            duration: float | None = None,
            extra: Mapping[str, Any] | None = None,
        ) -> None:
            with located(key):
                lines = list(style.lines(key, labels, phones, duration, extra or {}))
            store(key, lines)

        yield write


def write_labels(specifier: StrPath, labelled: Mapping[str, Sequence[Label]], default: str = "text") -> None:
    with label_writer(specifier, default, confidence=True) as write:
        for key, labels in labelled.items():
            write(key, labels)
