"""Praat's TextGrid: the long and the short text form are read, and the long one is written."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from robustasr.errors import RobustAsrError, some
from robustasr.io.atomic import StrPath
from robustasr.io.text.lines import to_count, to_number
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

# Both forms hold the same strings and numbers. The long one adds names, [indices] and ! comments, which Praat skips.
_VALUE = re.compile(r'\[[^\]\n]*\]|![^\n]*|("(?:[^"]|"")*+"|<exists>|<absent>|(?<![^\s=])[-+.\d]\S*)')
_ROUNDING = 0.0101  # seconds: a start and a duration may each have been rounded to 10 ms


class Tier(NamedTuple):
    """`intervals` leaves out the empty ones, and is None for a tier of points."""

    name: str
    intervals: list[Label] | None


def is_textgrid(text: str) -> bool:
    return bool(re.match(r'\s*(File\s+type\s*=\s*)?"(ooTextFile|Praat chronological)', text))


class _Values:
    def __init__(self, text: str, path: StrPath) -> None:
        self._matches = (match for match in _VALUE.finditer(text) if match[1])
        self._text = text
        self._path = path
        self._line = 1
        self._position = 0

    @property
    def place(self) -> str:
        return f"{self._path}, line {self._line}"

    def token(self) -> str:
        if (match := next(self._matches, None)) is None:
            raise RobustAsrError(f"{self._path}: the TextGrid is truncated")
        self._line += self._text.count("\n", self._position, match.start())
        self._position = match.start()
        return match[1]

    def string(self) -> str:
        token = self.token()
        if not token.startswith('"'):
            raise RobustAsrError(f"{self.place}: expected text in quotes, found {token[:40]}")
        return token[1:-1].replace('""', '"').strip()

    def number(self) -> float:
        return to_number(self.token(), self.place)

    def count(self) -> int:
        return to_count(self.token(), self.place, len(self._text))

    def expect_end(self) -> None:
        if next(self._matches, None):
            raise RobustAsrError(f"{self.place}: more follows than the sizes in the TextGrid say")


def _tier(values: _Values) -> Tier:
    kind = values.string()
    name = values.string()
    values.number()
    values.number()
    if kind == "IntervalTier":
        rows = [(values.number(), values.number(), values.string()) for _ in range(values.count())]
        return Tier(name, [Label(text, start, end) for start, end, text in rows if text])
    for _ in range(values.count()):
        values.number()
        values.string()
    return Tier(name, None)


def parse_tiers(text: str, path: StrPath) -> list[Tier]:
    values = _Values(text, path)
    if not values.string().startswith("ooTextFile") or values.string() != "TextGrid":
        raise RobustAsrError(f"{path} is not a TextGrid in Praat's long or short form; use 'Save as text file' there")
    values.number()
    values.number()
    tiers = [_tier(values) for _ in range(values.count())] if values.token() == "<exists>" else []
    values.expect_end()
    return tiers


def read_tier(text: str, path: StrPath, wanted: str | None = None) -> list[Label]:
    """The intervals of the tier `wanted`, or else of the only tier, or else of the one called `words`."""
    tiers = parse_tiers(text, path)
    chosen = [tier for tier in tiers if tier.intervals is not None]
    if wanted is not None:
        numbered = [tier for number, tier in enumerate(tiers, 1) if str(number) == wanted]
        chosen = [tier for tier in chosen if tier.name == wanted] or numbered
    elif len(chosen) > 1:
        chosen = [tier for tier in chosen if re.fullmatch(r"(.* - )?words?", tier.name.lower())]
    if len(chosen) != 1 or chosen[0].intervals is None:
        names = some(f"'{tier.name}'" for tier in tiers if tier.intervals is not None) or "none"
        raise RobustAsrError(f"{path}: choose one interval tier with --tier, or name it 'words'; it has {names}")
    return chosen[0].intervals


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _intervals(labels: Sequence[Label], duration: float) -> list[tuple[float, float, str]]:
    """Praat wants intervals that have a length, and that cover the tier with no gap."""
    intervals = []
    now = 0.0
    for label in labels:
        start, end = (round(time, 6) for time in label.span)
        if start < now - _ROUNDING:
            raise RobustAsrError(f"{label.name} at {start:g} s overlaps the label before it, which a tier cannot hold")
        if start > now:
            intervals.append((now, start, ""))
            now = start
        if end <= now:
            log.warning("%s at %g s takes no time, and is left out of the TextGrid", label.name, start)
            continue
        intervals.append((now, end, label.name))
        now = end
    return intervals + ([(now, duration, "")] if duration > now else [])


def textgrid_lines(tiers: Mapping[str, Sequence[Label]], duration: float | None = None) -> Iterator[str]:
    """The grid runs from 0 to `duration` seconds, or to the last label's end if that is later."""
    ends = [label.span[1] for labels in tiers.values() for label in labels]
    duration = round(max([duration or 0.0, *ends]), 6) or 0.01
    yield from ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {duration}"]
    yield from ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, labels) in enumerate(tiers.items(), 1):
        intervals = _intervals(labels, duration)
        yield f"    item [{number}]:"
        yield '        class = "IntervalTier"'
        yield f"        name = {_quoted(name)}"
        yield "        xmin = 0"
        yield f"        xmax = {duration}"
        yield f"        intervals: size = {len(intervals)}"
        for index, (start, end, text) in enumerate(intervals, 1):
            yield f"        intervals [{index}]:"
            yield f"            xmin = {start:.6f}"
            yield f"            xmax = {end:.6f}"
            yield f"            text = {_quoted(text)}"
