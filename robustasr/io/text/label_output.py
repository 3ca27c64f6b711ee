"""Writing transcripts and labels, in the format that the output's name asks for."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath, atomic_folder
from robustasr.io.paths import file_name
from robustasr.io.text.foreign import plain_suffix
from robustasr.io.text.htk_labels import MLF_HEADER, label_lines, mlf_lines
from robustasr.io.text.label_formats import FORMATS, split_format, split_prefix
from robustasr.io.text.lines import encoded, text_output
from robustasr.io.text.subtitles import srt_lines
from robustasr.io.text.textgrid import textgrid_lines
from robustasr.lang.labels import Label

_HEADERS = {"mlf": [MLF_HEADER], "csv": ["key,text"], "tsv": ["key\ttext"]}
_ONE_PER_RECORDING = {"lab": ".lab", "textgrid": ".TextGrid", "srt": ".srt"}
_NOT_WRITTEN = ("stm", "rttm", "vtt", "json", "xml", "eaf", "html", "ark", "htk", "wav")


class LabelWriter(Protocol):
    """`phones` are a second tier and `duration` the recording's seconds, for TextGrids and JSON lines."""

    def __call__(
        self, key: str, labels: Sequence[Label], phones: Sequence[Label] | None = None, duration: float | None = None
    ) -> None: ...


def _as_json(label: Label, name: str) -> dict[str, Any]:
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
        self, key: str, labels: Sequence[Label], phones: Sequence[Label] | None, duration: float | None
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
            case "srt":
                return srt_lines(labels)
            case "csv" | "tsv":
                row = io.StringIO()
                csv.writer(row, "excel" if self.kind == "csv" else "excel-tab").writerow([key, " ".join(names)])
                return [row.getvalue().removesuffix("\r\n")]
            case "jsonl":
                entry: dict[str, Any] = {"key": key, "text": " ".join(names)}
                entry |= {} if duration is None else {"duration": round(duration, 4)}
                entry |= {tier: [_as_json(x, tier.removesuffix("s")) for x in row] for tier, row in tiers.items()}
                return [json.dumps(entry, ensure_ascii=False)]
        return [" ".join([key, *names])]


def _check_name(specifier: StrPath) -> None:
    prefix, path = split_prefix(specifier)
    named = [prefix] if prefix else [path.partition(":")[0] if ":" in path else "", plain_suffix(path).lstrip(".")]
    if refused := [name for name in named if name in _NOT_WRITTEN]:
        written = ", ".join(kind for kind in FORMATS if kind not in _NOT_WRITTEN)
        raise RobustAsrError(
            f"cannot write {specifier}: labels are not written as {refused[0]}. "
            f"Give one of these as the suffix, or as a prefix such as jsonl:FILE: {written}"
        )


@contextmanager
def _destination(kind: str, path: str, suffix: str) -> Iterator[Callable[[str, bytes], object]]:
    own_suffix = _ONE_PER_RECORDING.get(kind)
    is_folder = own_suffix and path != "-" and (plain_suffix(path) != own_suffix.lower() or path.endswith("/"))
    if own_suffix and (is_folder or Path(path).is_dir()):
        with atomic_folder(path) as folder:
            ending = suffix if kind == "lab" else own_suffix
            yield lambda key, content: (folder / file_name(key, ending)).write_bytes(content)
        return
    keys: list[str] = []
    with text_output(path) as file:
        file.write(encoded(_HEADERS.get(kind, ())))

        def store(key: str, content: bytes) -> None:
            if own_suffix and keys:
                raise RobustAsrError(
                    f"a {own_suffix} file holds one recording, and here are {keys[0]} and {key}; "
                    f"write {kind}:DIR for a file each"
                )
            keys[:] = [key]
            file.write(content)

        yield store


@contextmanager
def label_writer(
    specifier: StrPath, default: str = "text", suffix: str = ".lab", confidence: bool = False, tier: str = "words"
) -> Iterator[LabelWriter]:
    """Yields write(key, labels). Nothing is published unless the block succeeds.

    `suffix` ends the names in HTK's formats; HResults tells results from references by `.rec`. `confidence` adds CTM's
    sixth column. `tier` is what a TextGrid or JSON lines call the labels.
    """
    _check_name(specifier)
    kind, path = split_format(specifier, default)
    style = _Style(kind, suffix, confidence, tier)
    with _destination(kind, path, suffix) as store:

        def write(
            key: str, labels: Sequence[Label], phones: Sequence[Label] | None = None, duration: float | None = None
        ) -> None:
            with located(key):
                content = encoded(style.lines(key, labels, phones, duration))
            store(key, content)

        yield write


def write_labels(specifier: StrPath, labelled: Mapping[str, Sequence[Label]], default: str = "text") -> None:
    with label_writer(specifier, default, confidence=True) as write:
        for key, labels in labelled.items():
            write(key, labels)
