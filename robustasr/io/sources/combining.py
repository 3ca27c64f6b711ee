"""Merging, sharding and resampling sources."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.io.audio import files as audio
from robustasr.io.records import Entry, Record, Source
from robustasr.settings import SIMULATION_STEPS, mismatch

log = logging.getLogger(__name__)


def merged(name: str, shards: Sequence[Source]) -> Source:
    """Shards may differ in the noise added to them, and in nothing else."""
    settings = shards[0].settings
    for shard in shards[1:]:
        if shard.settings.without(SIMULATION_STEPS) != settings.without(SIMULATION_STEPS):
            how = mismatch(settings, shard.settings) or "other processing"
            raise RobustAsrError(f"{shard.name} and {shards[0].name} have unequal settings: {how}")
        if shard.settings != settings:
            settings = settings.without(SIMULATION_STEPS)
    counts = [shard.count for shard in shards if shard.count is not None]
    entries = chain.from_iterable(shard.entries for shard in shards)
    total = sum(counts) if len(counts) == len(shards) else None
    return Source(name, settings, entries, total, all(shard.rereadable for shard in shards))


def take_shard(source: Source, index: int, count: int) -> Source:
    """Every `count`th entry, starting from number `index`, which counts from 1."""
    size = None if source.count is None else len(range(index - 1, source.count, count))
    return replace(source, entries=islice(source.entries, index - 1, None, count), count=size)


def unique_entries(source: Source) -> Iterator[Entry]:
    seen: set[str] = set()
    for entry in source.entries:
        if entry.key in seen:
            raise RobustAsrError(f"{source.name}: duplicate key: {entry.key} occurs twice")
        seen.add(entry.key)
        yield entry


def warn_if_upsampled(name: str, native: int, rate: int) -> None:
    if native < rate:
        log.warning(
            "%s: audio at %d Hz is resampled to %d Hz, and holds nothing above %d Hz", name, native, rate, native // 2
        )


@dataclass(frozen=True)
class Resampled(Entry):
    key: str
    entry: Entry
    rates: tuple[int, int]

    def load(self) -> Record:
        from robustasr.audio.resample import resample

        record = self.entry.load()
        limits.check_record(len(record.data) * self.rates[1] // self.rates[0])
        return replace(record, data=resample(record.data, *self.rates))

    def blocks(self) -> Iterator[audio.Floats]:
        from robustasr.audio.resample import resample_blocks

        return resample_blocks(self.entry.blocks(), *self.rates)
