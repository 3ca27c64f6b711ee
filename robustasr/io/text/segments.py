"""Stretches of recordings, as a Kaldi `segments` file, RTTM, STM, Audacity labels or a TextGrid."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from robustasr.errors import RobustAsrError, raise_problems
from robustasr.io.atomic import StrPath
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.lines import Lines, numbered_lines, read_text, to_count, to_number
from robustasr.io.text.nist import nist_format, stm_segment
from robustasr.io.text.textgrid import is_textgrid, read_tier

log = logging.getLogger(__name__)

_RTTM_TYPES = re.compile(
    r"SPEAKER|SPKR-INFO|SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A/P"
)
_STM_CHANNELS = {"A": 0, "1": 0, "B": 1, "2": 1}


@dataclass(frozen=True)
class Segment:
    """Times are in seconds. An `end` of None is the end of the recording; a `recording` of '' is the only one.

    `channel` counts from 0, and is None where the file does not choose one.
    """

    key: str
    recording: str
    start: float
    end: float | None
    channel: int | None = None


# (place, line, its number) -> a segment, or None for a line that gives none
_Parser = Callable[[str, str, int], Segment | None]


def _is_number(field: str) -> bool:
    return field.replace(".", "", 1).replace(",", "", 1).isdecimal()


def _format_of(line: str) -> str:
    fields = line.split()
    if _RTTM_TYPES.fullmatch(fields[0]) and len(fields) > 5:
        return "rttm"
    # Kaldi keys may be numbers too, but then a line has two more numbers after them.
    kaldi_times = len(fields) in (4, 5) and _is_number(fields[2]) and _is_number(fields[3].lstrip("-"))
    timed = _is_number(fields[0]) and (not fields[0].isdecimal() or _is_number("".join(fields[1:2])))
    return "audacity" if timed and not kaldi_times else "kaldi"


def _kaldi(place: str, line: str, number: int) -> Segment:
    fields = line.split()
    if len(fields) not in (4, 5):
        raise RobustAsrError(f"{place}: expected 'key recording start end', found {len(fields)} fields")
    end = to_number(fields[3], place)
    channel = to_count(fields[4], f"{place}, channel", 1023) if fields[4:] else None
    return Segment(fields[0], fields[1], to_number(fields[2], place), None if end == -1 else end, channel)


def _rttm(place: str, line: str, number: int) -> Segment | None:
    fields = line.split()
    if not _RTTM_TYPES.fullmatch(fields[0]) or len(fields) < 8:
        raise RobustAsrError(f"{place}: expected an RTTM row: a type such as SPEAKER, and at least seven more fields")
    if fields[0] != "SPEAKER":
        return None
    start = to_number(fields[3], place)
    return Segment(f"{fields[1]}-{number:06d}", fields[1], start, start + to_number(fields[4], place))


def _audacity(place: str, line: str, number: int) -> Segment | None:
    fields = line.split()
    if fields[0] == "\\":  # the frequencies of the label above
        return None
    place = f"{place}: a bad Audacity label, which is 'start end text'"
    start, end = (to_number(time, place) for time in [*fields, ""][:2])
    if start == end:
        raise RobustAsrError(f"{place}: it marks a point and not a stretch; delete it, or give it a length")
    return Segment(f"segment-{number:06d}", "", start, end)


def _stm_parser(lines: Iterable[str]) -> _Parser:
    sides = {tuple(line.split()[:2]) for line in lines}
    channels = Counter(side[0] for side in sides)

    def parse(place: str, line: str, number: int) -> Segment | None:
        segment = stm_segment(place, line)
        recording, name = segment.side
        if channels[recording] > 1 and name not in _STM_CHANNELS:
            raise RobustAsrError(f"{place}: expected the channel A, B, 1 or 2, found {name}")
        channel = _STM_CHANNELS[name] if channels[recording] > 1 else None
        return Segment(segment.key, recording, segment.start, segment.end, channel) if segment.scored else None

    return parse


def parse_segments(lines: Lines, problems: list[str]) -> list[Segment]:
    """Read the format that most lines are in, adding what is wrong to `problems`."""
    numbered = [(number, *row) for number, row in enumerate(lines, 1) if not row[1].startswith(";;")]
    texts = [line for _, _, line in numbered]
    votes = Counter(_format_of(line) for line in texts if not line.startswith("\\"))
    kind = max(("rttm", "audacity", "kaldi"), key=votes.__getitem__)
    parse: _Parser = {"rttm": _rttm, "audacity": _audacity, "kaldi": _kaldi}[kind]
    is_wide = any(len(line.split()) > 5 for line in texts)
    if kind == "kaldi" and is_wide and nist_format(("", line) for line in texts) == "stm":
        parse = _stm_parser(texts)
    segments: dict[str, Segment] = {}
    for number, place, line in numbered:
        try:
            segment = parse(place, line, number)
        except RobustAsrError as error:
            problems.append(str(error))
            continue
        if segment is None:
            continue
        if segment.key in segments:
            problems.append(f"{place}: the key {segment.key} occurs twice")
        elif segment.start < 0 or (segment.end is not None and segment.end <= segment.start):
            problems.append(f"{place}: {segment.key} is out of range: it must start at 0 or later and end after that")
        else:
            segments[segment.key] = segment
    if kind == "rttm" and texts:
        _check_rttm([line.split() for line in texts], numbered[0][1], problems)
    return list(segments.values())


def _check_rttm(rows: Sequence[Sequence[str]], place: str, problems: list[str]) -> None:
    sides = {tuple(row[1:3]) for row in rows if row[0] == "SPEAKER"}
    if not sides and any(row[0] in ("LEXEME", "SEGMENT", "SU") for row in rows):
        problems.append(f"{place}: only RTTM's SPEAKER rows give segments, and this file has none")
    if len({side[:1] for side in sides}) < len(sides):
        log.warning("%s: RTTM's channels are read as one; a Kaldi segments file can name a channel for each", place)


def read_segments(path: StrPath) -> list[Segment]:
    text = read_text(path)
    refuse_foreign(text, path)
    if is_textgrid(text):
        intervals = read_tier(text, path)
        return [Segment(f"segment-{number:06d}", "", *x.span) for number, x in enumerate(intervals, 1)]
    problems: list[str] = []
    segments = parse_segments(numbered_lines(text, path), problems)
    raise_problems("bad segments", problems)
    return segments


def by_recording(segments: Iterable[Segment]) -> dict[str, list[Segment]]:
    grouped: dict[str, list[Segment]] = {}
    for segment in segments:
        grouped.setdefault(segment.recording, []).append(segment)
    return grouped


def overlaps(segments: Iterable[Segment]) -> list[str]:
    """A sentence for each pair of neighbours that overlap on one channel."""
    return [
        f"{first.key} overlaps {second.key} at {second.start:g} s"
        for group in by_recording(segments).values()
        for first, second in pairwise(sorted(group, key=lambda segment: (segment.channel or 0, segment.start)))
        if (first.channel or 0) == (second.channel or 0) and (first.end is None or first.end > second.start + 1e-6)
    ]


def segment_lines(recording: str, spans: Sequence[tuple[float, float]], style: str = "kaldi") -> Iterator[str]:
    for start, end in spans:
        if style == "rttm":
            yield f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> speech <NA> <NA>"
        elif style == "audacity":
            yield f"{start:.3f}\t{end:.3f}\tspeech"
        else:
            yield f"{recording}-{round(start * 100):07d}-{round(end * 100):07d} {recording} {start:.3f} {end:.3f}"
