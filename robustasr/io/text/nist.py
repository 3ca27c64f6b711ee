"""The formats of NIST's scoring tools: trn, CTM and STM."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.text.lines import Lines, to_number
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

# PocketSphinx puts a score after the key.
_TRN_KEY = re.compile(r"(?:^|\s)\((\S+?)(?:\s+-?\d+(?:\.\d+)?)?\)$")
_TOUCHING_TRN_KEY = re.compile(r"\(([^\s(]+)\)$")
_ALTERNATION = re.compile(r"(?:^|\s)\{\s[^{}]+\s/\s[^{}]+\s\}(?:\s|$)")
_NO_ALTERNATIONS = "sclite's alternations are not read; keep one of the alternatives"
_TIME = r"\d+(?:[.,]\d*)?|\.\d+"
_UNSCORED = "IGNORE_TIME_SEGMENT_IN_SCORING"

# (recording, channel)
Side = tuple[str, str]


class Channels(dict[str, list[Label]]):
    """Labels by key, with each key's side of a recording, and the (start, end) seconds that are not to be scored."""

    def __init__(self, by_side: Mapping[Side, list[Label]], split: frozenset[str] = frozenset()) -> None:
        """The key is RECORDING-CHANNEL for a recording that has several channels or is in `split`."""
        counts = Counter(recording for recording, _ in by_side)
        self.split = split | {recording for recording, count in counts.items() if count > 1}
        self.sides = {"-".join(side) if side[0] in self.split else side[0]: side for side in by_side}
        self.unscored: dict[Side, list[tuple[float, float]]] = {}
        if len(self.sides) < len(by_side):
            raise RobustAsrError("a recording has the name that another's channel gets, RECORDING-CHANNEL; rename it")
        super().__init__({key: by_side[side] for key, side in self.sides.items()})

    def split_like(self, other: "Channels") -> "Channels":
        return Channels({side: self[key] for key, side in self.sides.items()}, other.split)


class StmSegment(NamedTuple):
    side: Side
    start: float
    end: float
    words: list[str]

    @property
    def key(self) -> str:
        return f"{self.side[0]}-{self.side[1]}-{round(100 * self.start):07d}-{round(100 * self.end):07d}"

    @property
    def scored(self) -> bool:
        return [word.upper() for word in self.words] != [_UNSCORED]


def _uncommented(lines: Lines) -> Iterator[tuple[str, str]]:
    return ((place, line) for place, line in lines if not line.startswith(";;"))


def _is_trn(lines: Sequence[str]) -> bool:
    keys = [match[1] for line in lines if (match := _TRN_KEY.search(line))]
    firsts = [line.split()[0] for line in lines]
    if len(set(firsts)) < len(firsts):  # so it is no Kaldi text
        return 2 * len(keys) > len(lines)
    # `u1 hello (laughs)` is Kaldi text.
    numbered_first = all(re.search(r"\d", first) for first in firsts) and not any(re.search(r"\d", key) for key in keys)
    return len(set(keys)) == len(lines) and not numbered_first


def _has_times(rows: Sequence[Sequence[str]], first: int) -> bool:
    """Whether most rows have two times from column `first` on. Whole numbers alone may be spoken digits."""
    timed = [row for row in rows if len(row) > 4 and all(re.fullmatch(_TIME, x) for x in row[first : first + 2])]
    fractions = any(not time.isdecimal() for row in timed for time in row[first : first + 2])
    return 2 * len(timed) > len(rows) and (fractions or len({row[0] for row in rows}) < len(rows))


def nist_format(lines: Lines) -> str | None:
    """Which of the three formats the lines are in, if any."""
    texts = [line for _, line in _uncommented(lines)]
    rows = [line.split() for line in texts]
    if _has_times(rows, 2) and not (_has_times(rows, 3) and all(row[2].isdecimal() for row in rows if row[2:])):
        return "ctm"
    if _has_times(rows, 3):
        return "stm"
    return "trn" if texts and _is_trn(texts) else None


def _warn_of_optional_words(words: Iterator[str], path: StrPath) -> None:
    if optional := sorted({word for word in words if re.fullmatch(r"\([%\w'-]+\)", word)}):
        log.warning("%s: sclite may take %s as optional; here they are plain words", path, some(optional[:5]))


def read_trn(lines: Lines, path: StrPath) -> dict[str, list[Label]]:
    labelled: dict[str, list[Label]] = {}
    problems = []
    for place, line in _uncommented(lines):
        if not (match := _TRN_KEY.search(line) or _TOUCHING_TRN_KEY.search(line)):
            raise RobustAsrError(f"{place}: a trn line ends with its key in brackets, as in 'two words (key)'")
        if _ALTERNATION.search(line):
            raise RobustAsrError(f"{place}: {_NO_ALTERNATIONS}")
        if match[1] in labelled:
            problems.append(f"{place}: the key {match[1]} occurs twice")
        labelled[match[1]] = [Label(word) for word in line[: match.start()].split()]
    raise_problems("duplicate keys", problems)
    _warn_of_optional_words((label.name for labels in labelled.values() for label in labels), path)
    return labelled


def _announced(channels: Channels, path: StrPath) -> Channels:
    if channels.split:
        log.info("%s: each channel of %s has a key of its own, RECORDING-CHANNEL", path, some(sorted(channels.split)))
    return channels


def read_ctm(lines: Lines, path: StrPath) -> Channels:
    by_side: dict[Side, list[Label]] = {}
    for place, line in _uncommented(lines):
        fields = line.split()
        if len(fields) > 4 and fields[4].upper() in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            raise RobustAsrError(f"{place}: {_NO_ALTERNATIONS}")
        # The longer form goes on with a type and a speaker.
        if not 5 <= len(fields) <= 8:
            raise RobustAsrError(f"{place}: expected 'key channel start duration word', found {len(fields)} fields")
        start = to_number(fields[2], place)
        end = start + to_number(fields[3], place)
        given = len(fields) > 5 and fields[5].strip("<>").upper() not in ("NA", "-")
        confidence = to_number(fields[5], f"{place}, confidence") if given else None
        by_side.setdefault((fields[0], fields[1]), []).append(Label(fields[4], start, end, confidence=confidence))
    for labels in by_side.values():
        labels.sort(key=lambda label: label.span[0])
    return _announced(Channels(by_side), path)


def stm_segment(place: str, line: str) -> StmSegment:
    fields = line.split()
    if len(fields) < 5:
        raise RobustAsrError(f"{place}: expected 'recording channel speaker start end words'")
    words = fields[5:]
    # Subset labels such as <o,f0,male> come before the words, of which <unk> is one.
    if words and re.fullmatch(r"<.*>", words[0]) and words[0].lower() not in ("<unk>", "<sil>"):
        words = words[1:]
    return StmSegment((fields[0], fields[1]), to_number(fields[3], place), to_number(fields[4], place), words)


def read_stm(lines: Lines, path: StrPath, per_segment: bool = False) -> dict[str, list[Label]]:
    """The words of each side of a recording in the order of time, or else of each segment. They have no times."""
    segments: dict[str, StmSegment] = {}
    for place, line in _uncommented(lines):
        if _ALTERNATION.search(line):
            raise RobustAsrError(f"{place}: {_NO_ALTERNATIONS}")
        segment = stm_segment(place, line)
        if per_segment and segment.key in segments:
            raise RobustAsrError(f"{place}: the key {segment.key} occurs twice")
        segments[segment.key if per_segment else place] = segment
    _warn_of_optional_words((word for segment in segments.values() for word in segment.words), path)
    if per_segment:
        return {key: list(map(Label, segment.words)) for key, segment in segments.items() if segment.scored}
    by_side: dict[Side, list[Label]] = {segment.side: [] for segment in segments.values()}
    channels = Channels(by_side)
    for segment in sorted(segments.values(), key=lambda segment: segment.start):
        if segment.scored:
            by_side[segment.side] += map(Label, segment.words)
        else:
            channels.unscored.setdefault(segment.side, []).append((segment.start, segment.end))
    return _announced(channels, path)
