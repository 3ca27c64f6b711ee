"""Reading stretches of the records of a source."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from robustasr.errors import RobustAsrError, UtteranceError, some
from robustasr.io.audio.files import END_TOLERANCE, OVERSHOOT, AudioFile, span_in_rows, warn_of_overshoot
from robustasr.io.records import Entry, Record, Source
from robustasr.io.text.segments import Segment, by_recording, overlaps
from robustasr.lang.labels import Label
from robustasr.settings import AUDIO, Settings

log = logging.getLogger(__name__)

# The last frame starts one window before the end of the audio that the times refer to.
_FEATURE_SLACK = 0.05


class _Shared:
    """A recording that is loaded once for all its segments."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry

    def load(self) -> Record:
        global _latest
        if _latest is None or _latest[0] is not self:
            _latest = self, self.entry.load()
        return _latest[1]


_latest: tuple[_Shared, Record] | None = None


@dataclass(frozen=True)
class _Stretch(Entry):
    key: str
    whole: _Shared
    segment: Segment
    settings: Settings

    def load(self) -> Record:
        if self.segment.channel:
            raise UtteranceError(
                f"it is on channel {self.segment.channel}, and archives hold one channel; cut the audio files"
            )
        return _piece(self.key, self.whole.load(), self.segment.start, self.segment.end, self.settings, OVERSHOOT)


def _piece(key: str, record: Record, start: float, end: float | None, settings: Settings, slack: float = 0) -> Record:
    audio = settings.kind == AUDIO
    per_second = settings.rate if audio else 1 / settings.seconds_per_frame
    rounding = END_TOLERANCE if audio else _FEATURE_SLACK
    first, last = span_in_rows(start, end, per_second, len(record.data), max(slack, rounding))
    warn_of_overshoot(key, end, len(record.data) / per_second, rounding)
    return Record(key, record.data[first:last], record.notes)


def _stretch_of_file(file: AudioFile, segment: Segment) -> AudioFile:
    """A segment's own channel wins over --channel."""
    options = file.options if segment.channel is None else replace(file.options, channel=str(segment.channel))
    return replace(file, key=segment.key, start=segment.start, end=segment.end, options=options)


def cut_at_labels(
    record: Record, labels: Sequence[Label] | None, settings: Settings, excluded: Collection[str]
) -> list[tuple[str, Record]]:
    """(label, its stretch of the record) for each label that is not `excluded`."""
    if labels is None:
        raise UtteranceError("it has no labels")
    numbered = ((number, label) for number, label in enumerate(labels, 1) if label.name not in excluded)
    return [
        (label.name, _piece(f"{record.key}-{number:03d}", record, *label.span, settings)) for number, label in numbered
    ]


def cut(source: Source, segments: Sequence[Segment], require_all: bool = True) -> Source:
    """The `segments` of `source`, recording by recording. `require_all` makes a missing recording an error."""
    if overlapping := overlaps(segments):
        log.warning("overlapping segments are read twice where they overlap: %s", some(overlapping))

    def entries() -> Iterator[Entry]:
        wanted = by_recording(segments)
        unnamed = wanted.pop("", [])
        for index, entry in enumerate(source.entries):
            if unnamed and index:
                raise RobustAsrError(f"Audacity labels name no recording, and {source.name} holds more than one")
            shared = _Shared(entry)
            for segment in unnamed or wanted.pop(entry.key, []):
                if isinstance(entry, AudioFile) and not entry.start and entry.end is None:
                    yield _stretch_of_file(entry, segment)
                else:
                    yield _Stretch(segment.key, shared, segment, source.settings)
        if wanted and require_all:
            raise RobustAsrError(f"the segments name recordings that are not in {source.name}: {some(wanted)}")

    return replace(source, entries=entries(), count=len(segments) if require_all else None)
