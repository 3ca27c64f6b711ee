"""Sources made from other sources: selected by key, joined by key, or processed as they are read."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache

from robustasr import frontend
from robustasr.errors import RobustAsrError, UtteranceError, some
from robustasr.io.records import Entry, Record, Source
from robustasr.io.sinks import rereadable
from robustasr.settings import SIMULATION_STEPS, Settings


def select_keys(source: Source, keys: Sequence[str]) -> Source:
    def entries() -> Iterator[Entry]:
        wanted = dict.fromkeys(keys, True)
        yield from (entry for entry in source.entries if wanted.pop(entry.key, False))
        if wanted:
            raise RobustAsrError(f"these keys are not in {source.name}: {some(wanted)}")

    return replace(source, entries=entries(), count=len(keys))


@lru_cache(maxsize=4)
def _front_end(stored: str) -> frontend.Transform:
    return frontend.rebuild(Settings.from_json(stored))


@dataclass(frozen=True)
class _Processed(Entry):
    key: str
    audio: Entry
    stored: str  # settings, which pickle where the function that they describe would not

    def load(self) -> Record:
        record = self.audio.load()
        return replace(record, data=_front_end(self.stored)(record.data))


def through_front_end(source: Source, features: Settings) -> Source:
    """Features made from the audio of `source` as `features` records, with no simulated channel.

    Audio that has been through the model's own enhancement does not go through it again.
    """
    features = features.without(SIMULATION_STEPS)
    done = source.settings.without(SIMULATION_STEPS).steps
    remaining = features.steps[len(done) :] if features.steps[: len(done)] == done else features.steps
    stored = replace(features, steps=remaining).to_json()
    entries = (_Processed(entry.key, entry, stored) for entry in source.entries)
    return replace(source, settings=features, entries=entries)


@dataclass(frozen=True)
class _Pasted(Entry):
    key: str
    parts: tuple[Entry | str, ...]  # a part that is missing is the name of its source
    tolerance: int

    def load(self) -> Record:
        if missing := [part for part in self.parts if isinstance(part, str)]:
            raise UtteranceError(f"it is missing from {some(missing)}")
        records = [part.load() for part in self.parts if isinstance(part, Entry)]
        return replace(records[0], data=frontend.paste([record.data for record in records], self.tolerance))


@contextmanager
def pasted(sources: Sequence[Source], tolerance: int) -> Iterator[Source]:
    """The columns of all sources side by side, in the order of the first. A key that one of them lacks is bad."""
    first, others = sources[0], sources[1:]
    with ExitStack() as stack:
        tables = [{entry.key: entry for entry in stack.enter_context(rereadable(other)).entries} for other in others]

        def entries() -> Iterator[Entry]:
            for entry in first.entries:
                rest = (table.pop(entry.key, other.name) for table, other in zip(tables, others, strict=True))
                yield _Pasted(entry.key, (entry, *rest), tolerance)
            yield from (_Pasted(key, (first.name,), tolerance) for key in sorted(set().union(*tables)))

        settings = frontend.pasted_settings([source.settings for source in sources])
        yield replace(first, settings=settings, entries=entries())
