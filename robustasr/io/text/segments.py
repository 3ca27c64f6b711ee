"""Stretches of recordings, as a Kaldi `segments` file, RTTM or Audacity labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from robustasr.errors import RobustAsrError, raise_problems
from robustasr.io.atomic import StrPath
from robustasr.io.text.lines import read_lines, to_number


@dataclass(frozen=True)
class Segment:
    """Times are in seconds. An `end` of None is the end of the recording; a `recording` of '' is the only one."""

    key: str
    recording: str
    start: float
    end: float | None


def _is_number(field: str) -> bool:
    return field.replace(".", "", 1).replace(",", "", 1).isdecimal()


def _parse(place: str, line: str, number: int, audacity: bool) -> Segment | None:
    fields = line.split()
    if fields[0] in ("SPKR-INFO", "NON-SPEECH", "\\") or line.startswith(";;"):
        return None
    if fields[0] == "SPEAKER" and len(fields) >= 8:
        start = to_number(fields[3], place)
        return Segment(f"{fields[1]}-{number:06d}", fields[1], start, start + to_number(fields[4], place))
    if audacity and len(fields) >= 2:
        return Segment(f"segment-{number:06d}", "", to_number(fields[0], place), to_number(fields[1], place))
    if len(fields) != 4:
        raise RobustAsrError(f"{place}: expected 'key recording start end', found {len(fields)} fields")
    end = to_number(fields[3], place)
    return Segment(fields[0], fields[1], to_number(fields[2], place), None if end == -1 else end)


def parse_segments(lines: Iterable[tuple[str, str]], problems: list[str]) -> list[Segment]:
    """Read any of the three formats, adding what is wrong to `problems`."""
    numbered = list(lines)
    rows = [line.split() for _, line in numbered if not line.startswith("\\")]
    # Kaldi keys may be numbers too, but then a line has two more numbers after them.
    audacity = all(len(r) >= 2 and all(map(_is_number, r[:2])) and not (len(r) == 4 and _is_number(r[2])) for r in rows)
    segments: dict[str, Segment] = {}
    for number, (place, line) in enumerate(numbered, 1):
        try:
            segment = _parse(place, line, number, audacity)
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
    return list(segments.values())


def read_segments(path: StrPath) -> list[Segment]:
    problems: list[str] = []
    segments = parse_segments(read_lines(path), problems)
    raise_problems("bad segments", problems)
    return segments


def by_recording(segments: Iterable[Segment]) -> dict[str, list[Segment]]:
    grouped: dict[str, list[Segment]] = {}
    for segment in segments:
        grouped.setdefault(segment.recording, []).append(segment)
    return grouped


def overlaps(segments: Iterable[Segment]) -> list[str]:
    """A sentence for each pair of neighbours that overlap."""
    return [
        f"{first.key} overlaps {second.key} at {second.start:g} s"
        for group in by_recording(segments).values()
        for first, second in pairwise(sorted(group, key=lambda segment: segment.start))
        if first.end is None or first.end > second.start + 1e-6
    ]


def segment_lines(recording: str, spans: Sequence[tuple[float, float]], style: str = "kaldi") -> Iterator[str]:
    for start, end in spans:
        if style == "rttm":
            yield f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> speech <NA> <NA>"
        elif style == "audacity":
            yield f"{start:.3f}\t{end:.3f}\tspeech"
        else:
            yield f"{recording}-{round(start * 100):07d}-{round(end * 100):07d} {recording} {start:.3f} {end:.3f}"
