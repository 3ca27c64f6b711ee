"""The lines of a lexicon that hold more than a word and its units.

The dialects disagree: `1` is a probability or an X-SAMPA vowel, `#` a comment or a unit, and a backslash an escape or
a part of a phone. The rest of the file decides, and where it cannot there is a warning.
"""

import logging
import math
import re
from collections.abc import Sequence
from functools import cached_property

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting
from robustasr.lang.lexicon import Pronunciation

log = logging.getLogger(__name__)

# Matches a line that is a word and its units in every dialect.
is_plain = re.compile(r"""(?!'\S*'\s)[^\s;/#"\\][^\s"\\]*+\s++[^\d.\-\[{@#"\\'][^#"\\']*+""").fullmatch
_FIELD = re.compile(rf"{quoting.QUOTED}(?!\S)|\S+")
_FRACTION = re.compile(r"-?(\d+[.,]\d*|\.\d+)([eE][-+]?\d+)?|\d[eE][-+]\d+")
_SINGLE_QUOTED = re.compile(r"'[^']+'")
# What HTK's tools escape. No X-SAMPA phone matches, though a word may hold \' as in DON\'T.
_UNIT_ESCAPE = re.compile(r"^\\\W|\\\\|\\[0-3][0-7]{2}")
_WORD_ESCAPE = re.compile(rf"""{_UNIT_ESCAPE.pattern}|\\['"]""")
_REMARK = re.compile(r"\s#\s.*")
_COMMENT_MARK = re.compile(r"#+|;;+|//+")


def needs_quotes(name: str, is_word: bool) -> bool:
    """Whether `name`, written bare, might be read as something else."""
    if (_WORD_ESCAPE if is_word else _UNIT_ESCAPE).search(name) or _SINGLE_QUOTED.fullmatch(name):
        return True
    if is_word:
        return name.startswith(('"', ";;;")) or bool(_COMMENT_MARK.fullmatch(name))
    return name == "#" or name[0] == name[-1] == '"' or bool(_FRACTION.fullmatch(name))


def _is_number(field: str) -> bool:
    return field.isdecimal() or bool(_FRACTION.fullmatch(field))


def _split_output(fields: list[str]) -> tuple[str | None, list[str]]:
    """(output, the fields after it). Julius also writes {output}, and lets it hold spaces."""
    closing = {"[": "]", "{": "}"}.get(fields[0][0]) if fields and fields[0] != "{" else None
    last = next((index for index, field in enumerate(fields) if closing and field.endswith(closing)), None)
    # Alone, `[noise]` is a unit.
    if last is None or (last == len(fields) - 1 and fields != ["[]"]) or (closing == "}" and last):
        return None, fields
    return "_".join(" ".join(fields[: last + 1])[1:-1].split()), fields[last + 1 :]


class LineParser:
    def __init__(self, lines: Sequence[str], path: StrPath, for_htk: bool) -> None:
        self._lines = lines
        self._path = path
        self._for_htk = for_htk
        self._doubts: dict[str, None] = {}

    @cached_property
    def _rows(self) -> list[list[str]]:
        """The fields of each entry, less its output and anything that may be a comment."""
        rows = [_REMARK.sub("", line).split() for line in self._lines]
        return [[row[0], *_split_output(row[1:])[1]] for row in rows if row and not _COMMENT_MARK.match(row[0])]

    @cached_property
    def _units(self) -> set[str]:
        return {unit for row in self._rows for unit in row[1:]}

    @cached_property
    def _is_htk(self) -> bool:
        if any(re.match(r"'[^']*$", row[0]) for row in self._rows):  # HTK cannot read a bare 'em
            return False
        marked = any(re.search(r"\s\[\S*\]\s+\S|\ssp\s*$|^\\", line) for line in self._lines)
        return self._for_htk or marked or all(row[0][0] in "'\"" for row in self._rows)

    @cached_property
    def _one_is_probability(self) -> bool:
        spelled = [row for row in self._rows if len(row) > 1]
        firsts = [row[1] if len(row) > 2 else "" for row in spelled]
        fractions = sum(bool(_FRACTION.fullmatch(first)) for first in firsts)
        also_a_unit = any("1" in row[2:] and not _FRACTION.fullmatch(row[2]) for row in spelled)
        if self._for_htk or (fractions + firsts.count("1") == len(firsts) and (fractions or not also_a_unit)):
            return True
        if also_a_unit:
            return False
        if not (fractions or self._is_htk):
            self._doubt("a 1 after the word is read as a unit; write 1.0 if it is a probability")
        return bool(fractions) or self._is_htk

    def _doubt(self, message: str) -> None:
        self._doubts[message] = None

    def warn(self) -> None:
        for message in self._doubts:
            log.warning("%s: %s", self._path, message)

    def _is_comment(self, fields: list[str]) -> bool:
        if not fields or fields[0].startswith(";;;") or fields == ["DICEND"]:
            return True
        if not re.match(r"#|;;|//", fields[0]):
            return False
        # CMUdict has the word #HASH-MARK, and other lexicons the word #.
        if len(fields) > 1 and 2 * sum(field in self._units for field in fields[1:]) >= len(fields) - 1:
            return False
        if not _COMMENT_MARK.fullmatch(fields[0]):
            return False
        if len(fields) == 2:
            self._doubt(f"'{' '.join(fields)}' is read as a word and its unit; begin a comment with ;;;")
        return len(fields) != 2

    def _without_comment(self, fields: list[str]) -> list[str]:
        if "#" not in fields[2:]:
            return fields
        mark = fields.index("#", 2)
        known = [field in self._units for field in fields[mark:] if field != "#"]
        if known and 2 * sum(known) >= len(known):
            self._doubt("a # is read as a unit where only units follow it, and elsewhere begins a comment")
        return fields if all(known) else fields[:mark]

    def _name(self, field: str, escape: re.Pattern[str]) -> str:
        if re.fullmatch(quoting.QUOTED, field):
            return quoting.unquote(field)
        if _SINGLE_QUOTED.fullmatch(field):
            if self._is_htk:
                return quoting.unquote(f'"{field[1:-1]}"')
            if not any(re.match(r"'[^']*$", row[0]) for row in self._rows[:1000]):
                self._doubt("names in single quotes keep them; if they are HTK's quotes, write double ones")
        elif "\\" in field and (escape.search(field) or (self._for_htk and escape is _WORD_ESCAPE)):
            if not self._is_htk and not re.search(r"\\[0-3][0-7]{2}", field):
                self._doubt('backslashes are undone as in HTK; to keep one, write the name as in "a\\\\b"')
            return quoting.unquote(field)
        return field

    def _split_probability(self, fields: list[str], line: str) -> tuple[float, list[str]]:
        if len(fields) < 2 or not _is_number(fields[0]):
            return 1.0, fields
        # Kaldi's lexiconp_silprob.txt and MFA add three figures about silence.
        four = len(fields) > 4 and all(map(_is_number, fields[:4]))
        cells = line.strip().split("\t")
        in_a_column = len(cells) > 2 and " " in cells[-1] and cells[1].strip() == fields[0]
        four = four and (in_a_column or any(map(_FRACTION.fullmatch, fields[1:4])))
        if not (four or in_a_column or _FRACTION.fullmatch(fields[0])):
            return (1.0, fields[1:]) if fields[0] == "1" and self._one_is_probability else (1.0, fields)
        if "," in fields[0] or not 0 < float(fields[0]) <= 1:
            raise RobustAsrError(f"a probability is above 0 and at most 1, and has a point: not {fields[0]}")
        return float(fields[0]), fields[4 if four else 1 :]

    def parse(self, line: str) -> tuple[str, Pronunciation] | None:
        """(word, pronunciation), or None for a comment or a blank line."""
        fields = _FIELD.findall(line)
        if self._is_comment(fields):
            return None
        word, *rest = self._without_comment(fields)
        in_class = 0.0
        member = None
        if len(rest) > 2 and rest[0].startswith("@") and _is_number(rest[0][1:].lstrip("-")) and "," not in rest[0]:
            # Julius: CLASS @LOG10-PROBABILITY WORD [OUTPUT] UNIT...
            in_class = math.log(10) * float(rest[0][1:].replace("--", ""))
            _, member, *rest = rest
        output, rest = _split_output(rest)
        probability, rest = self._split_probability(rest, line)
        if numbers := [field for field in rest if _FRACTION.fullmatch(field) and len(rest) > 1]:
            raise RobustAsrError(f"expected one probability, or four figures, before the units; found {numbers[0]} too")
        word = self._name(word, _WORD_ESCAPE)
        units = tuple(self._name(field, _UNIT_ESCAPE) for field in rest)
        if (not units and output != "") or any(name.split() != [name] for name in (word, *units)):
            raise RobustAsrError("expected a word, perhaps a probability, and at least one unit")
        output = member if output is None else quoting.unquote(f'"{output}"')
        return word, Pronunciation(units, math.log(probability) + in_class, output)
