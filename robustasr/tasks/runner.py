"""The loop over utterances that commands share: shards, workers, progress, and the policy on bad utterances."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from robustasr import frontend
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.records import Entry, Record, Source
from robustasr.io.sinks import open_sink
from robustasr.io.sources import take_shard
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.progress import doing
from robustasr.settings import Step

log = logging.getLogger(__name__)

R = TypeVar("R")


def with_progress(items: Iterable[R], count: int | None, unit: str = "utterance") -> Iterator[R]:
    """A terminal gets a bar once there is something to count. A log file gets a line now and then."""
    has_bar = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
    if has_bar:
        from tqdm import tqdm

        items = tqdm(items, total=count, unit=f" {unit}s", leave=False, delay=1.0)
    done = 0

    def description() -> str | None:
        return None if has_bar and done else f"working on {unit} {done + 1}" + (f" of {count}" if count else "")

    with doing(description):
        for item in items:
            yield item
            done += 1


def each_entry(source: Source, work: Work, function: Callable[[Entry], R]) -> Iterator[tuple[str, R]]:
    """(key, `function` of the entry) for this shard, in order."""
    source = take_shard(source, *work.part())

    def attempt(entry: Entry) -> tuple[str, Any]:
        try:
            return entry.key, function(entry)
        except RobustAsrError as error:
            if isinstance(error, UtteranceError) and work.skip_bad:
                return entry.key, error
            hint = " (--skip-bad leaves such utterances out)" if isinstance(error, UtteranceError) else ""
            raise RobustAsrError(f"{entry.key}: {error}{hint}") from error

    done = skipped = 0
    for key, result in with_progress(parallel_map(attempt, source.entries, work.jobs), source.count):
        if isinstance(result, UtteranceError):
            log.warning("skipped %s: %s", key, result)
            skipped += 1
        else:
            done += 1
            yield key, result
    if skipped and not done and work.shard is None:
        raise RobustAsrError(f"all {skipped} utterances were bad")
    if skipped:
        log.warning("%d of %d utterances were skipped", skipped, done + skipped)


def each_record(source: Source, work: Work, function: Callable[[Record], R]) -> Iterator[tuple[str, R]]:
    return each_entry(source, work, lambda entry: function(entry.load()))


def run_steps(source: Source, steps: Sequence[Step], target: str, work: Work, compress: bool = False) -> None:
    """Write each record of `source`, put through `steps`, to `target`."""
    transform, settings = frontend.chain(steps, source.settings)
    with open_sink(target, settings, compress) as write:
        for _, record in each_record(source, work, lambda record: replace(record, data=transform(record.data))):
            write(record)
