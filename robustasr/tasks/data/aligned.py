"""Features together with their stored alignments."""

from collections.abc import Iterator
from contextlib import contextmanager

from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.alignments import checked_alignment
from robustasr.hmm.model import Model
from robustasr.io.records import Record, Source
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.settings import FEATURES


class Alignments:
    """An archive from `align --level context`, looked up by key."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self.entries = {entry.key: entry for entry in source.entries}

    def stored(self, key: str) -> Floats:
        if key not in self.entries:
            raise UtteranceError(f"it has no alignment in {self.name}")
        return self.entries[key].load().data

    def of(self, record: Record, model: Model) -> Ints:
        """(frames, 5), checked against the record and the model."""
        return checked_alignment(model, self.stored(record.key), len(record.data))


@contextmanager
def open_alignments(specifier: str) -> Iterator[Alignments]:
    with rereadable(open_source(specifier, FEATURES)) as source:
        yield Alignments(source)
