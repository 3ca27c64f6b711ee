"""Transcripts and time-aligned labels: Kaldi `text`, sclite `trn`, CTM, and HTK's MLF and .lab."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from robustasr.errors import RobustAsrError, located, raise_problems
from robustasr.io.atomic import StrPath, atomic_folder, atomic_output
from robustasr.io.htk import quoting as htk_text
from robustasr.io.paths import file_name, files_under, key_of, keyed_files
from robustasr.io.text.lines import numbered_lines, read_lines, read_text, to_number
from robustasr.io.text.tables import collect_rows
from robustasr.lang.labels import Label

FORMATS = ("text", "trn", "ctm", "mlf", "lab")
_HTK_TICKS_PER_SECOND = 1e7
_MLF_HEADER = "#!MLF!#"

Lines = Iterable[tuple[str, str]]
Labelled = dict[str, list[Label]]


def split_format(specifier: StrPath, default: str = "text") -> tuple[str, str]:
    """(format, path), from a prefix such as `trn:`, or else from the suffix."""
    text = os.fspath(specifier)
    prefix, colon, path = text.partition(":")
    if colon and prefix in FORMATS:
        return prefix, path
    suffix = Path(text).suffix.lower().lstrip(".")
    return (suffix if suffix in ("trn", "ctm", "mlf") else default), text


def _read_kaldi(lines: Lines) -> Labelled:
    problems: list[str] = []
    rows = collect_rows(lines, problems)
    raise_problems("duplicate keys", problems)
    return {key: [Label(word) for word in row.split()] for key, row in rows.items()}


def _read_trn(lines: Lines) -> Labelled:
    def key_first(place: str, line: str) -> tuple[str, str]:
        if not (match := re.search(r"(?:^|\s)\((\S+)\)$", line) or re.search(r"\(([^\s(]+)\)$", line)):
            raise RobustAsrError(f"{place}: a trn line ends with its key in brackets, as in 'two words (key)'")
        return place, f"{match[1]} {line[: match.start()]}"

    return _read_kaldi(key_first(*numbered) for numbered in lines)


def _read_ctm(lines: Lines) -> Labelled:
    labelled: Labelled = {}
    for place, line in lines:
        if line.startswith(";;"):
            continue
        fields = line.split()
        if len(fields) not in (5, 6):
            raise RobustAsrError(f"{place}: expected 'key channel start duration word', found {len(fields)} fields")
        start, duration = to_number(fields[2], place), to_number(fields[3], place)
        labelled.setdefault(fields[0], []).append(Label(fields[4], start, start + duration))
    return {key: sorted(labels, key=lambda label: label.start or 0.0) for key, labels in labelled.items()}


def _htk_label(place: str, line: str) -> Label:
    raw = line.split()
    with located(place):
        fields = htk_text.fields(line)
    if len(fields) >= 3 and all(re.fullmatch(r"\d+", time) for time in raw[:2]):
        start, end = (to_number(time, place) / _HTK_TICKS_PER_SECOND for time in fields[:2])
        scored = len(fields) > 3 and re.fullmatch(r"-?\d+\.\d*", fields[3])
        label = Label(fields[2], start, end, to_number(fields[3], place) if scored else None)
    elif len(fields) == 1:
        label = Label(fields[0])
    else:
        raise RobustAsrError(f"{place}: expected one label, or 'start end label' in whole units of 100 ns")
    if label.name.split() != [label.name]:
        raise RobustAsrError(f"{place}: a label cannot be empty or hold white space")
    return label


def _first_alternative(lines: Lines) -> list[Label]:
    labels = []
    for place, line in lines:
        if line == "///":
            break
        labels.append(_htk_label(place, line))
    return labels


def _read_mlf(lines: Lines) -> Labelled:
    labelled: Labelled = {}
    remaining = iter(lines)
    for place, line in remaining:
        if line == _MLF_HEADER:
            continue
        if not re.fullmatch(htk_text.QUOTED, line):
            raise RobustAsrError(f'{place}: expected a name such as "*/key.lab"; search patterns are not read')
        with located(place):
            key = key_of(PurePosixPath(htk_text.unquote(line)).stem)
        if key in labelled:
            raise RobustAsrError(f"{place}: the key {key} occurs twice")
        body = []
        for numbered in remaining:
            if numbered[1] == ".":
                break
            body.append(numbered)
        else:
            raise RobustAsrError(f"{place}: the entry for {key} does not end with '.'; the file is truncated")
        labelled[key] = _first_alternative(body)
    return labelled


def _read_lab(path: str) -> Labelled:
    paths = files_under(path, (".lab", ".rec")) if os.path.isdir(path) else [Path(path)]
    if not paths:
        raise RobustAsrError(f"{path} holds no .lab files and no file named 'text'")
    return {key: _first_alternative(read_lines(file)) for key, file in keyed_files(paths).items()}


def read_labels(specifier: StrPath, default: str = "text") -> Labelled:
    """Key -> labels. A folder is a Kaldi data directory if it has a `text` file, and else holds .lab files."""
    kind, path = split_format(specifier, default)
    if kind != "lab" and os.path.isfile(os.path.join(path, "text")):
        kind, path = "text", os.path.join(path, "text")
    if kind == "lab" or os.path.isdir(path) or path.lower().endswith(".lab"):
        return _read_lab(path)
    text = read_text(path)
    if text.lstrip().startswith(_MLF_HEADER):
        kind = "mlf"
    return {"text": _read_kaldi, "trn": _read_trn, "ctm": _read_ctm, "mlf": _read_mlf}[kind](numbered_lines(text, path))


def read_timed_labels(specifier: StrPath) -> Labelled:
    """Labels that must all have times. The format is CTM unless the name or the content says otherwise."""
    labelled = read_labels(specifier, default="ctm")
    problems = []
    for key, labels in labelled.items():
        if any(label.start is None for label in labels):
            problems.append(f"{key}: its labels have no times")
            continue
        previous_end = 0.0
        for label in labels:
            start, end = label.span
            if start < 0 or end < start:
                problems.append(f"{key}: {label.name} runs from {start:g} to {end:g} s, which is out of range")
            elif start < previous_end - 0.0101:  # a start and a duration may each be rounded to 10 ms
                problems.append(f"{key}: {label.name} at {start:g} s overlaps the label before it")
            previous_end = end
    raise_problems(f"{specifier} cannot be used", problems)
    return labelled


def read_transcripts(specifier: StrPath) -> dict[str, list[str]]:
    return {key: [label.name for label in labels] for key, labels in read_labels(specifier).items()}


def _htk_lines(labels: Sequence[Label]) -> list[str]:
    lines = []
    for label in labels:
        times = [] if label.start is None else [str(round(time * _HTK_TICKS_PER_SECOND)) for time in label.span]
        score = [f"{label.score:.6f}"] if times and label.score is not None else []
        lines.append(" ".join([*times, htk_text.quote(label.name), *score]))
    return lines


def _lines(kind: str, key: str, labels: Sequence[Label], suffix: str) -> list[str]:
    names = [label.name for label in labels]
    if kind == "text":
        return [" ".join([key, *names])]
    if kind == "trn":
        return [" ".join([*names, f"({key})"])]
    if kind == "mlf":
        return [htk_text.quote("*/" + file_name(key, suffix), always=True), *_htk_lines(labels), "."]
    with located(key):
        return [f"{key} 1 {x.span[0]:.3f} {round(x.span[1], 3) - round(x.span[0], 3):.3f} {x.name}" for x in labels]


@contextmanager
def label_writer(
    specifier: StrPath, default: str = "text", suffix: str = ".lab"
) -> Iterator[Callable[[str, Sequence[Label]], object]]:
    """Yields write(key, labels). Nothing is published unless the block succeeds.

    `suffix` ends the names in HTK's formats. HResults tells results from references by `.rec`.
    """
    kind, path = split_format(specifier, default)

    def encoded(lines: list[str]) -> bytes:
        return "".join(line + "\n" for line in lines).encode()

    if kind == "lab":
        with atomic_folder(path) as folder:
            yield lambda key, labels: (folder / file_name(key, suffix)).write_bytes(encoded(_htk_lines(labels)))
        return
    with atomic_output(path) as file:
        if kind == "mlf":
            file.write(encoded([_MLF_HEADER]))
        yield lambda key, labels: file.write(encoded(_lines(kind, key, labels, suffix)))


def write_labels(specifier: StrPath, labelled: Mapping[str, Sequence[Label]], default: str = "text") -> None:
    with label_writer(specifier, default) as write:
        for key, labels in labelled.items():
            write(key, labels)
