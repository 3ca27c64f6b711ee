"""Keyed text tables: a key, then the rest of the line."""

import re
from collections.abc import Iterable, Mapping, Sequence

from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.lines import numbered_lines, read_lines, read_text, write_lines


def collect_rows(rows: Iterable[tuple[str, str]], problems: list[str]) -> dict[str, str]:
    """Key -> rest of the line, from (place, line) pairs. Repeated keys are added to `problems`."""
    table: dict[str, str] = {}
    for place, line in rows:
        key, *rest = line.split(None, 1)
        if key in table:
            problems.append(f"{place}: the key {key} occurs twice")
        table.setdefault(key, rest[0] if rest else "")
    return table


def read_table(path: StrPath) -> dict[str, str]:
    problems: list[str] = []
    table = collect_rows(read_lines(path), problems)
    raise_problems("duplicate keys", problems)
    return table


def read_mapping(path: StrPath) -> dict[str, str]:
    """A table with exactly one value per key, such as utt2spk."""
    table = read_table(path)
    if wrong := [key for key, value in table.items() if len(value.split()) != 1]:
        raise RobustAsrError(f"{path}: expected one value after each key, which is not so for {some(wrong)}")
    return table


def read_word_list(path: StrPath) -> list[str]:
    """The first field of each line, without repeats, so a lexicon also serves as a word list."""
    text = read_text(path)
    refuse_foreign(text, path)
    rows = [line.split() for _, line in numbered_lines(text, path) if not line.startswith(";;;")]
    words = list(dict.fromkeys(re.sub(r"(?<=.)\(\d+\)$", "", row[0]) if row[1:] else row[0] for row in rows))
    if not words:
        raise RobustAsrError(f"{path} holds no words")
    return words


def write_table(path: StrPath, table: Mapping[str, str | Sequence[str]]) -> None:
    write_lines(path, (" ".join([key, *([row] if isinstance(row, str) else row)]) for key, row in table.items()))
