"""Transcripts in JSON: our own, Whisper's, or a manifest whose fields are named like a table's headers."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from robustasr.errors import RobustAsrError, located, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.paths import key_of
from robustasr.io.text.columns import KEY_HEADERS, TEXT_HEADERS, find_column, keys_of_names
from robustasr.io.text.keys import path_keys
from robustasr.io.text.lines import numbered_lines, to_number
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.labels import Label

# (place for messages, object)
Objects = list[tuple[str, dict[str, Any]]]

_AUDIO_FIELDS = (
    *("audiofilepath", "audiopath", "audiofile", "wavpath", "wavfile", "wavfilename", "wav", "audio"),
    *("path", "filepath", "file", "filename", "source", "recording", "clip"),
)
# openai-whisper and its ports, the pipeline of transformers, and whisper.cpp.
_SEGMENT_FIELDS = ("segments", "chunks", "transcription")


class Row(NamedTuple):
    """An object of a manifest. It covers the recording whose key is `recording`, from `start` to `end` in seconds."""

    place: str
    fields: dict[str, Any]
    key: str
    audio: str | None
    recording: str
    start: float
    end: float | None


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text))


def json_objects(text: str, path: StrPath) -> Objects:
    """From an object a line, a list of objects, or one object."""
    try:
        whole = json.loads(text)
        items = whole if isinstance(whole, list) else [whole]
        found = [(f"{path}, object {number}", item) for number, item in enumerate(items, 1)]
    except (ValueError, RecursionError) as error:
        if not re.match(r"\s*(\{.*\}\s*(\n|\Z)|\Z)", text):
            raise RobustAsrError(f"{path} is damaged or truncated JSON: {error}") from None
        found = [(place, _object_on_line(line)) for place, line in numbered_lines(text, path)]
    for place, item in found:
        if not isinstance(item, dict):
            raise RobustAsrError(f"{place}: expected one whole JSON object")
    return found


def _object_on_line(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _text(value: Any, place: str) -> str:
    # JSON's escapes may hold what a text file cannot.
    if not isinstance(value, str | int) or re.search(r"[\x00-\x08\x0e-\x1b\ud800-\udfff]", str(value)):
        raise RobustAsrError(f"{place}: expected text, found {json.dumps(value)[:40]}")
    return unicodedata.normalize("NFC", str(value)).strip()


def _number(value: Any, place: str) -> float | None:
    return None if value is None else to_number(str(value), place)


def _segment(item: Any, place: str) -> Label:
    """Its text, with the times that it has."""
    if not isinstance(item, dict):
        raise RobustAsrError(f"{place}: expected an object with a text")
    times = [item.get("start"), item.get("end")]
    if isinstance(item.get("timestamp"), list) and len(item["timestamp"]) == 2:
        times = item["timestamp"]
    start, end = (_number(time, place) for time in times)
    if isinstance(offsets := item.get("offsets"), dict):
        start, end = (to_number(str(offsets.get(edge)), place) / 1000 for edge in ("from", "to"))
    return Label(_text(item.get("text"), place), start, end)


def whisper_segments(objects: Objects) -> list[Label] | None:
    """The timed phrases of one recording as Whisper writes them, or None if the objects are something else."""
    place, first = objects[0] if objects else ("", {})
    lists = [first[name] for name in _SEGMENT_FIELDS if isinstance(first.get(name), list)]
    if lists and len(objects) == 1:
        return [_segment(item, f"{place}, segment {number}") for number, item in enumerate(lists[0], 1)]
    # Whisper numbers its segments in `id`, which is then no key.
    names = [name for name in first if not (name == "id" and isinstance(first[name], int) and "start" in first)]
    has_segments = "start" in first or len(objects) == 1
    if "text" in first and has_segments and find_column(names, None, [*KEY_HEADERS, *_AUDIO_FIELDS]) is None:
        return [_segment(item, place) for place, item in objects]
    return None


def _field(fields: dict[str, Any], wanted: str | None, names: list[str] | tuple[str, ...]) -> Any:
    found = find_column(list(fields), wanted, names)
    value = None if found is None else list(fields.values())[found]
    return value.get("path") if isinstance(value, dict) else value  # as Hugging Face's data sets keep audio


def _stretch(fields: dict[str, Any], place: str) -> tuple[float, float | None]:
    start = _number(fields.get("offset"), f"{place}, offset") or 0.0
    duration = _number(fields.get("duration"), f"{place}, duration")
    if start < 0 or (duration is not None and duration < 0):
        raise RobustAsrError(f"{place}: offset and duration are in seconds, and cannot be negative")
    # NeMo takes a duration of 0 for the rest of the file.
    return start, start + duration if duration else None


def _unkeyed_rows(objects: Objects, key_column: str | None) -> Iterator[Row]:
    """Each `key` is the key or file name as it was written."""
    for place, fields in objects:
        audio = _field(fields, None, _AUDIO_FIELDS)
        name = _field(fields, key_column, KEY_HEADERS)
        if name is None and (audio is None or key_column):
            raise RobustAsrError(f"{place} has the fields {some(fields)}; name two with --key-column and --text-column")
        stretch = _stretch(fields, place) if isinstance(audio, str) else (0.0, None)
        audio = _text(audio, place) if isinstance(audio, str) else None
        yield Row(place, fields, _text(audio if name is None else name, place), audio, "", *stretch)


def manifest_rows(objects: Objects, key_column: str | None = None) -> list[Row]:
    """A row that is a stretch of its recording, and has no key of its own, is keyed RECORDING-START-END."""
    rows = list(_unkeyed_rows(objects, key_column))
    files = list(dict.fromkeys(row.audio for row in rows if row.audio))
    recordings = dict(zip(files, path_keys([PurePosixPath(file.replace("\\", "/")) for file in files]), strict=True))
    names = keys_of_names([row.key for row in rows if row.key != row.audio])
    uses = Counter(row.audio for row in rows)
    keyed: dict[str, Row] = {}
    problems = []
    for row in rows:
        with located(row.place):
            recording = key_of(recordings[row.audio]) if row.audio else ""
            key = recording if row.key == row.audio else key_of(names[row.key])
        if key == recording and (row.start or (uses[row.audio] > 1 and "offset" in row.fields)):
            key += f"-{round(100 * row.start):07d}-" + ("end" if row.end is None else f"{round(100 * row.end):07d}")
        if key in keyed:
            problems.append(f"{row.place}: the key {key} occurs twice")
        keyed[key] = row._replace(key=key, recording=recording)
    raise_problems("duplicate keys; choose another --key-column", problems)
    return list(keyed.values())


def _label(item: Any, place: str) -> Label:
    item = item if isinstance(item, dict) else {"word": item}
    name = _text(item.get("word", item.get("phone")), place)
    if len(name.split()) != 1:
        raise RobustAsrError(f"{place}: each item of a list of words must be one word")
    start, end, confidence = (_number(item.get(field), place) for field in ("start", "end", "confidence"))
    return Label(name, start, end, confidence=confidence)


def labels_of_row(row: Row, options: TranscriptOptions) -> list[Label]:
    timed = [name for name in ("words", "phones") if isinstance(row.fields.get(name), list)]
    column = find_column(list(row.fields), options.text_column or options.tier, [*timed, *TEXT_HEADERS, "txt"])
    if column is None:
        names = some(row.fields)
        raise RobustAsrError(f"{row.place} has the fields {names}; name two with --key-column and --text-column")
    words = list(row.fields.values())[column]
    items = words if isinstance(words, list) else _text(words, row.place).split()
    return [_label(item, row.place) for item in items]
