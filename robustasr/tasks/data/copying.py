"""Copying records between formats, whole or cut at labels."""

from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import replace

from robustasr.errors import RobustAsrError
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.jobs.options import Work
from robustasr.settings import FEATURES, Step
from robustasr.tasks.data.derived import select_keys
from robustasr.tasks.runner import each_record, run_steps


def copy_records(
    source: str,
    target: str,
    audio: AudioInput,
    work: Work,
    keys: str | None,
    columns: str | None,
    compress: bool,
    frame_shift: float | None,
) -> None:
    """`keys` names a list of those to keep. `frame_shift`, in ms, is for features that record none."""
    from robustasr.io.text.tables import read_word_list

    opened = open_source(source, FEATURES if columns or frame_shift else None, audio)
    if frame_shift:
        if opened.settings.frame_shift not in (None, frame_shift / 1000):
            raise RobustAsrError(f"{source} records a frame shift of its own; leave out --frame-shift")
        opened = replace(opened, settings=replace(opened.settings, frame_shift=frame_shift / 1000))
    if keys:
        opened = select_keys(opened, read_word_list(keys))
    steps = [Step("columns", {"columns": columns})] if columns else []
    run_steps(opened, steps, target, work, compress)


def cut_records(
    labels: str,
    source: str,
    target: str,
    audio: AudioInput,
    work: Work,
    text: str | None,
    excluded: Collection[str],
    by_condition: bool,
) -> None:
    """Write a record for each timed label, and to `text` each one's key and label."""
    from robustasr.io.cutting import cut_at_labels
    from robustasr.io.text.labels import label_writer, read_timed_labels
    from robustasr.lang.labels import Label

    labelled = read_timed_labels(labels)
    opened = open_source(source, None, audio)

    def pieces_of(record: Record) -> list[tuple[str, Record]]:
        key = record.key.rpartition("/")[2] if by_condition else record.key
        return cut_at_labels(record, labelled.get(key), opened.settings, excluded)

    with label_writer(text) if text else nullcontext(None) as write_label, open_sink(target, opened.settings) as write:
        for _, pieces in each_record(opened, work, pieces_of):
            for name, record in pieces:
                write(record)
                if write_label:
                    write_label(record.key, [Label(name)])
