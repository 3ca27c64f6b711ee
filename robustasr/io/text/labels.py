"""Reading transcripts and time-aligned labels. A prefix names the format; without one, the content and name tell it."""

import logging
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError, in_callers_terms, raise_problems
from robustasr.io.atomic import StrPath
from robustasr.io.text.columns import has_header, read_columns, table_delimiter
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.htk_labels import MLF_HEADER, read_mlf, warn_of_alternatives
from robustasr.io.text.json_lines import is_json, json_objects, labels_of_row, manifest_rows, whisper_segments
from robustasr.io.text.keys import Transcripts
from robustasr.io.text.label_formats import split_format, split_prefix
from robustasr.io.text.label_output import label_writer, write_labels
from robustasr.io.text.lines import Lines, numbered_lines, read_text
from robustasr.io.text.nist import nist_format, read_ctm, read_stm, read_trn
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.sidecars import file_labels, is_audacity, key_of_file, read_sidecars, transcript_files
from robustasr.io.text.subtitles import subtitle_format
from robustasr.io.text.tables import collect_rows
from robustasr.io.text.textgrid import is_textgrid
from robustasr.lang.labels import Label
from robustasr.lang.normalise import SENTENCE_MARKS, Normaliser, variants

__all__ = ["label_writer", "read_labels", "read_timed_labels", "read_transcripts", "split_format", "write_labels"]

log = logging.getLogger(__name__)

Labelled = dict[str, list[Label]]

_SNIFFED_CHARACTERS = 1 << 18


def _read_kaldi(lines: Lines) -> Labelled:
    problems: list[str] = []
    rows = collect_rows(lines, problems)
    raise_problems("duplicate keys; each line must be a key of its own and then the words", problems)
    return {key: [Label(word) for word in row.split()] for key, row in rows.items()}


def _opening(text: str) -> str:
    return text if len(text) < _SNIFFED_CHARACTERS else text[: text.rfind("\n", 0, _SNIFFED_CHARACTERS)]


def _format_of_content(text: str, path: str, named: str) -> str | None:
    """`named` is the format of the file's suffix, which the plainer signs do not overrule."""
    if is_textgrid(text):
        return "textgrid"
    if is_json(text):
        return "json"
    if kind := subtitle_format(text):
        return kind
    refuse_foreign(text, path)
    if re.match(r"\s*(;;.*\s*)*+(SPEAKER|SPKR-INFO)\s+\S+\s+\d+\s.*<NA>", text):
        raise RobustAsrError(f"{path} is RTTM, which holds times and no transcripts; it serves as --segments")
    if named:
        return named
    return "lab" if is_audacity(_opening(text)) else nist_format(numbered_lines(_opening(text), path))


def table_format(text: str, specifier: StrPath) -> str | None:
    """The format that the name or the content shows, or None for what may be Kaldi text, a bare table or prose."""
    prefix, path = split_prefix(specifier)
    if text.lstrip().startswith(MLF_HEADER):
        return "mlf"
    kind = prefix or _format_of_content(text, path, split_format(path, "")[0])
    return kind or ("csv" if has_header(text) else None)


def folder_files(specifier: StrPath, options: TranscriptOptions) -> tuple[str, list[Path]]:
    """The files for each recording if `specifier` names a folder of them, or else the specifier of the one file.

    A folder is a Kaldi data directory if it has a `text`.
    """
    prefix, path = split_prefix(specifier)
    if not os.path.isdir(path):
        return os.fspath(specifier), []
    texts = [file for name in ("text", "text.gz") if os.path.isfile(file := os.path.join(path, name))]
    if prefix in ("lab", "textgrid", "srt", "vtt") or not texts:
        return os.fspath(specifier), transcript_files(path, options, prefix)
    return f"text:{texts[0]}", []


def read_labels(specifier: StrPath, default: str = "text", options: TranscriptOptions | None = None) -> Labelled:
    """Key -> labels, from a file or a folder."""
    options = options or TranscriptOptions()
    specifier, files = folder_files(specifier, options)
    if files:
        return read_sidecars(files, options)
    return parse_labels(read_text(split_prefix(specifier)[1]), specifier, default, options)


def parse_labels(
    text: str, specifier: StrPath, default: str = "text", options: TranscriptOptions | None = None
) -> Labelled:
    """Key -> labels, from the text of the file `specifier`."""
    options = options or TranscriptOptions()
    prefix, path = split_prefix(specifier)
    if text.lstrip().startswith(MLF_HEADER):
        kind = "mlf"
    else:
        named = split_format(path, "tsv" if options.key_column or options.text_column else "")[0]
        kind = prefix or _format_of_content(text, path, named) or default
        if kind in ("trn", "ctm", "stm") and kind not in (prefix, named, default):
            log.info("%s is read as %s; write text:%s if it is Kaldi text", path, kind, path)
    lines = numbered_lines(text, path)
    match kind:
        case "trn":
            return read_trn(lines, path)
        case "ctm":
            return read_ctm(lines, path)
        case "stm":
            return read_stm(lines, path, options.per_segment)
        case "mlf":
            warn_of_alternatives(text, path)
            return read_mlf(lines)
        case "json" | "jsonl":
            objects = json_objects(text, path)
            if options.key_column or whisper_segments(objects) is None:
                return {row.key: labels_of_row(row, options) for row in manifest_rows(objects, options.key_column)}
    if kind in ("lab", "textgrid", "srt", "vtt", "json", "jsonl"):
        return {key_of_file(Path(path)): file_labels(text, Path(path), options)}
    if kind == "html":
        raise RobustAsrError(f"{path} is not read: only align reads HTML; save its content as plain text or CSV")
    if prefix != "text" and (delimiter := table_delimiter(text, path, options, None if kind == "text" else kind)):
        return read_columns(text, delimiter, path, options)
    return _read_kaldi(lines)


def read_timed_labels(specifier: StrPath, options: TranscriptOptions | None = None) -> Labelled:
    """Labels that must all have times. The format is CTM unless the name or the content says otherwise."""
    labelled = read_labels(specifier, "ctm", options)
    problems = []
    for key, labels in labelled.items():
        if any(label.start is None or label.end is None for label in labels):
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


def _warn_of_spellings(transcripts: Mapping[str, Sequence[str]], vocabulary: Collection[str], path: StrPath) -> None:
    words = dict.fromkeys(word for row in transcripts.values() for word in row)
    unknown = [word for word in words if word not in vocabulary]
    advice = in_callers_terms("--normalise-text")
    if any(mark in unknown for mark in SENTENCE_MARKS):
        log.warning("%s: <s> and </s> are read as words; %s drops them", path, advice)
    groups = [group for group in variants(words) if not all(word in vocabulary for word in group)]
    if vocabulary and not groups:
        normalise = Normaliser(vocabulary)
        pairs = ([word, *normalise(word)] for word in unknown)
        groups = [pair for pair in pairs if len(pair) == 2 and pair[1] in vocabulary]
    if groups:
        shown = "; ".join(" ".join(group) for group in groups[:5])
        log.warning("%s: words differ only by case or punctuation (%s); %s makes them one", path, shown, advice)


def read_transcripts(
    specifier: StrPath, options: TranscriptOptions | None = None, vocabulary: Collection[str] = ()
) -> dict[str, list[str]]:
    """Key -> words. Given `options`, words that differ only by case or punctuation are made one, or else pointed out.

    Normalised words take the spelling that they have in `vocabulary`.
    """
    return as_transcripts(read_labels(specifier, options=options), specifier, options, vocabulary)


def as_transcripts(
    labelled: Labelled, specifier: StrPath, options: TranscriptOptions | None, vocabulary: Collection[str] = ()
) -> dict[str, list[str]]:
    """What `read_transcripts` makes of labels that have been read."""
    transcripts = Transcripts({key: [label.name for label in labels] for key, labels in labelled.items()})
    if options and options.normalise_text:
        normalise = Normaliser(vocabulary)
        return Transcripts({key: normalise.sentence(words) for key, words in transcripts.items()})
    if options:
        _warn_of_spellings(transcripts, vocabulary, specifier)
    return transcripts
