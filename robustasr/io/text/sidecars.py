"""A file of labels beside each recording: .lab, .txt, TextGrid, subtitles or Whisper's JSON."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.io.names import plain_suffix
from robustasr.io.paths import files_under, keyed_files
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.htk_labels import read_lab, warn_of_alternatives
from robustasr.io.text.json_lines import is_json, json_objects, whisper_segments
from robustasr.io.text.keys import names_a_recording
from robustasr.io.text.lines import numbered_lines, read_text, to_number
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.subtitles import read_cues, subtitle_format
from robustasr.io.text.tables import read_table
from robustasr.io.text.textgrid import is_textgrid, read_tier
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

# Where a recording has several, the first kind is read.
_KINDS = ((".lab", ".rec"), (".txt",), (".textgrid",), (".srt",), (".vtt",))
# Folders hold such files for many other reasons, so they are read only beside a recording that has no other.
_LAST_RESORTS = ((".json",), (".md",), (".html", ".htm"))
_CHAPTER = ".trans.txt"  # LibriSpeech keeps Kaldi text for a folder under such a name
TIMIT_SAMPLES = r"\A0 \d{4,} (?=\D)"  # TIMIT puts the first and last sample before the sentence


def _unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _stem(path: Path) -> Path:
    return _unpacked_name(path).with_suffix("")


def is_audacity(text: str) -> bool:
    """Whether at least half of the lines begin with two times in seconds, parted by a tab."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("\\")]
    timed = sum(bool(re.match(r"\s*\d{1,5}[.,]\d+\t\d{1,5}[.,]\d+(\t|$)", line)) for line in lines)
    return 2 * timed >= len(lines) > 0


def _words(intervals: Sequence[Label]) -> list[Label]:
    """The words of a phrase have no times of their own."""
    return [label if word == label.name else Label(word) for label in intervals for word in label.name.split()]


def file_labels(text: str, path: Path, options: TranscriptOptions) -> list[Label]:
    """The labels in the text of one recording's file."""
    if subtitle_format(text) or plain_suffix(path) in (".srt", ".vtt"):
        return _words([Label(words.text, cue.start, cue.end) for cue, words in read_cues(text, path)])
    if is_json(text) and (segments := whisper_segments(json_objects(text, path))) is not None:
        return _words(segments)
    refuse_foreign(text, path)
    if is_textgrid(text) or plain_suffix(path) == ".textgrid":
        return _words(read_tier(text, path, options.tier))
    if is_audacity(text):
        rows = ((place, [*line.split(), ""]) for place, line in numbered_lines(text, path) if not line.startswith("\\"))
        spans = [(" ".join(row[2:]), to_number(row[0], place), to_number(row[1], place)) for place, row in rows]
        return _words([Label(*span) for span in spans])
    if plain_suffix(path) == ".json":
        raise RobustAsrError(f"{path} is not a transcript as Whisper writes it: it has no segments")
    if plain_suffix(path) in (".txt", ".md"):
        return [Label(word) for word in re.sub(TIMIT_SAMPLES, "", text).split()]
    warn_of_alternatives(text, path)
    return read_lab(numbered_lines(text, path))


def key_of_file(path: Path) -> str:
    return next(iter(keyed_files([_unpacked_name(path)])))


def _recordings_beside(paths: Sequence[Path]) -> set[Path]:
    """Without their suffixes."""
    names = ((parent, name) for parent in {path.parent for path in paths} for name in os.listdir(parent))
    return {(parent / name).with_suffix("") for parent, name in names if names_a_recording(name)}


def _chosen(paths: Sequence[Path], folder: str) -> list[Path]:
    recordings = _recordings_beside(paths)
    chosen: list[Path] = []
    for suffixes in (*_KINDS, *_LAST_RESORTS):
        taken = set(map(_stem, chosen))
        found = [path for path in paths if plain_suffix(path) in suffixes and _stem(path) not in taken]
        beside = [path for path in found if _stem(path) in recordings]
        # A README.txt is no transcript.
        chosen += beside if chosen or (beside and ".txt" in suffixes) else found
    left = sorted(set(paths) - set(chosen))
    if left:
        reason = "no recording has their name, or it has another transcript"
        log.warning(
            "%s: %d files are not read, since %s: %s", folder, len(left), reason, some(p.name for p in left[:5])
        )
    return sorted(chosen)


def transcript_files(folder: str, options: TranscriptOptions, kind: str | None = None) -> list[Path]:
    """`kind` may limit the files to one format."""
    kind = "textgrid" if options.tier and kind is None else kind
    suffixes = next((row for row in _KINDS if f".{kind}" in row), sum(_KINDS, ()))
    resorts = () if kind else sum(_LAST_RESORTS, ())
    everything = files_under(folder, (*suffixes, *resorts, ".gz"))
    paths = [path for path in everything if plain_suffix(path) in suffixes]
    others = [path for path in everything if plain_suffix(path) in resorts]
    lacking = _recordings_beside(others) - set(map(_stem, paths))
    paths += [path for path in others if _stem(path) in lacking]
    if not paths:
        tables = some(path.name for path in files_under(folder, (".csv", ".tsv", ".jsonl", ".trn", ".stm", ".mlf")))
        hint = f"; give one of its files instead: {tables}" if tables else ""
        raise RobustAsrError(f"{folder} holds no {', '.join(suffixes)} files and no file named 'text'{hint}")
    return [path for path in paths if is_chapter(path)] or _chosen(paths, folder)


def is_chapter(path: Path) -> bool:
    return path.name.endswith(_CHAPTER)


def by_key(paths: Sequence[Path]) -> dict[str, Path]:
    """Keyed as a folder of audio is."""
    files = {_unpacked_name(path): path for path in paths}
    return {key: files[name] for key, name in keyed_files(list(files)).items()}


def read_sidecars(paths: Sequence[Path], options: TranscriptOptions) -> dict[str, list[Label]]:
    if is_chapter(paths[0]):
        labelled: dict[str, list[Label]] = {}
        for path in paths:
            rows = read_table(path)
            raise_problems(
                "duplicate keys", [f"{path}: {key} is in another file too" for key in rows if key in labelled]
            )
            labelled |= {key: list(map(Label, row.split())) for key, row in rows.items()}
        return labelled
    return {key: file_labels(read_text(path), path, options) for key, path in by_key(paths).items()}
