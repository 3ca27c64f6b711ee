"""Transcripts as JSON lines: our own, with timed words, or a manifest whose fields are named like a table's headers."""

import json
import re
import unicodedata
from typing import Any

from robustasr.errors import RobustAsrError, some
from robustasr.io.text.columns import KEY_HEADERS, TEXT_HEADERS, find_column, keyed_rows
from robustasr.io.text.lines import Lines, to_number
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.labels import Label


def _text(value: Any, place: str) -> str:
    # JSON's escapes may hold what a text file cannot.
    if not isinstance(value, str | int) or re.search(r"[\x00-\x08\x0e-\x1b\ud800-\udfff]", str(value)):
        raise RobustAsrError(f"{place}: expected text, found {json.dumps(value)[:40]}")
    return unicodedata.normalize("NFC", str(value)).strip()


def _label(item: Any, place: str) -> Label:
    item = item if isinstance(item, dict) else {"word": item}
    name = _text(item.get("word", item.get("phone")), place)
    if len(name.split()) != 1:
        raise RobustAsrError(f"{place}: each item of a list of words must be one word")
    numbers = (item.get(field) for field in ("start", "end", "confidence"))
    start, end, confidence = (None if number is None else to_number(str(number), place) for number in numbers)
    return Label(name, start, end, confidence=confidence)


def _row(place: str, line: str, options: TranscriptOptions) -> tuple[str, str, list[Label]]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        entry = None
    if not isinstance(entry, dict):
        raise RobustAsrError(f"{place}: JSON is read only as one whole object a line; jq -c '.[]' makes that of a list")
    fields = list(entry)
    timed = [name for name in ("words", "phones") if isinstance(entry.get(name), list)]
    key_at = find_column(fields, options.key_column, KEY_HEADERS)
    words_at = find_column(fields, options.text_column or options.tier, [*timed, *TEXT_HEADERS])
    if key_at is None or words_at is None:
        raise RobustAsrError(f"{place} has the fields {some(fields)}; name two with --key-column and --text-column")
    words = entry[fields[words_at]]
    items = words if isinstance(words, list) else _text(words, place).split()
    return place, _text(entry[fields[key_at]], place), [_label(item, place) for item in items]


def read_json_lines(lines: Lines, options: TranscriptOptions) -> dict[str, list[Label]]:
    return keyed_rows([_row(place, line, options) for place, line in lines])
