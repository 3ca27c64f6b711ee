"""Transcripts and time-aligned labels: Kaldi `text`, sclite `trn`, CTM, and HTK's MLF and .lab."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from robustasr.errors import RobustAsrError, raise_problems
from robustasr.io.atomic import StrPath
from robustasr.io.paths import files_under, keyed_files
from robustasr.io.text.htk_labels import MLF_HEADER, read_lab, read_mlf
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.label_output import label_writer, write_labels
from robustasr.io.text.lines import Lines, numbered_lines, read_lines, read_text, to_number
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.tables import collect_rows
from robustasr.lang.labels import Label
from robustasr.lang.normalise import Normaliser

__all__ = ["label_writer", "read_labels", "read_timed_labels", "read_transcripts", "split_format", "write_labels"]

Labelled = dict[str, list[Label]]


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
        confidence = float(fields[5]) if re.fullmatch(r"[01](\.\d*)?", "".join(fields[5:])) else None
        labelled.setdefault(fields[0], []).append(Label(fields[4], start, start + duration, confidence=confidence))
    return {key: sorted(labels, key=lambda label: label.start or 0.0) for key, labels in labelled.items()}


def _read_lab(path: str) -> Labelled:
    paths = files_under(path, (".lab", ".rec")) if os.path.isdir(path) else [Path(path)]
    if not paths:
        raise RobustAsrError(f"{path} holds no .lab files and no file named 'text'")
    return {key: read_lab(read_lines(file)) for key, file in keyed_files(paths).items()}


def read_labels(specifier: StrPath, default: str = "text") -> Labelled:
    """Key -> labels. A folder is a Kaldi data directory if it has a `text` file, and else holds .lab files."""
    kind, path = split_format(specifier, default)
    if kind != "lab" and os.path.isfile(os.path.join(path, "text")):
        kind, path = "text", os.path.join(path, "text")
    if kind == "lab" or os.path.isdir(path) or path.lower().endswith(".lab"):
        return _read_lab(path)
    text = read_text(path)
    kind = kind if kind in ("trn", "ctm", "mlf") else "text"
    if text.lstrip().startswith(MLF_HEADER):
        kind = "mlf"
    return {"text": _read_kaldi, "trn": _read_trn, "ctm": _read_ctm, "mlf": read_mlf}[kind](numbered_lines(text, path))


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


def read_transcripts(
    specifier: StrPath, options: TranscriptOptions | None = None, vocabulary: Collection[str] = ()
) -> dict[str, list[str]]:
    transcripts = {key: [label.name for label in labels] for key, labels in read_labels(specifier).items()}
    if options and options.normalise_text:
        normalise = Normaliser(vocabulary)
        return {key: [plain for word in words for plain in normalise(word)] for key, words in transcripts.items()}
    return transcripts
