"""Keyed arrays, and the handles by which readers offer them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from robustasr import limits
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.settings import Settings

BLOCK_SAMPLES = 1 << 20
# Above HTK's log of zero, and low enough for sums of squares to stay finite in float32.
_LARGEST_VALUE = 1e11


class Entry:
    """One utterance that may not have been read yet. Entries pickle cheaply, so each worker reads its own input."""

    key: str

    def load(self) -> "Record":
        raise NotImplementedError

    def blocks(self) -> Iterator[Floats]:
        """The data in consecutive pieces, for recordings too long to hold."""
        data = self.load().data
        for start in range(0, len(data), BLOCK_SAMPLES):
            yield data[start : start + BLOCK_SAMPLES]


@dataclass
class Record(Entry):
    """`data` is float32: (samples,) on the 16-bit scale, or (frames, columns). `notes` holds JSON values."""

    key: str
    data: Floats
    notes: dict[str, Any] = field(default_factory=dict)

    def load(self) -> "Record":
        return self


@dataclass(frozen=True)
class Source:
    """An opened input. `entries` can be walked once; `rereadable` says whether they can be kept and loaded again."""

    name: str
    settings: Settings
    entries: Iterator[Entry]
    count: int | None = None
    rereadable: bool = True

    def records(self) -> Iterator[Record]:
        for entry in self.entries:
            yield load(entry)


def load(entry: Entry) -> Record:
    """`entry.load()`, with the key in front of any message."""
    try:
        return entry.load()
    except RobustAsrError as error:
        raise type(error)(f"{entry.key}: {error}") from error


def check_values(data: Floats) -> Floats:
    limits.check_record(*data.shape)
    if data.size and not -_LARGEST_VALUE < data.min() <= data.max() < _LARGEST_VALUE:
        raise UtteranceError("it holds values that are NaN, infinite or absurdly large")
    return data
