"""Long recordings with known speech, made by joining utterances."""

from collections.abc import Iterable, Sequence

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import raise_problems
from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.io.text.labels import read_timed_labels
from robustasr.io.text.lines import write_lines
from robustasr.io.text.segments import segment_lines
from robustasr.io.text.tables import read_mapping
from robustasr.settings import AUDIO
from robustasr.tasks.data.derived import select_keys
from robustasr.vad.segments import Span, bridge

Spoken = tuple[Floats, Sequence[Span]]


def _trimmed(samples: Floats, words: Sequence[Span], rate: int, margin: float | None) -> Spoken:
    if margin is None or not words:
        return samples, words
    first = max(0, round((words[0][0] - margin) * rate))
    kept = samples[first : round((words[-1][1] + margin) * rate)]
    return kept, [(start - first / rate, end - first / rate) for start, end in words]


def _joined(utterances: Iterable[Spoken], rate: int, pause: float) -> Spoken:
    silence = np.zeros(round(pause * rate), np.float32)
    pieces, spans = [silence], []
    for samples, words in utterances:
        offset = sum(map(len, pieces)) / rate
        spans += [(offset + start, offset + end) for start, end in words]
        pieces += [samples, silence]
    return np.concatenate(pieces), spans


def join_speakers(
    source: str, groups: str, ctm: str, target: str, segments: str, pause: float, min_pause: float, margin: float | None
) -> None:
    """Write a recording for each speaker of the table `groups`, and where the words of `ctm` are in it."""
    speakers, words, opened = read_mapping(groups), read_timed_labels(ctm), open_source(source, AUDIO)
    raise_problems(f"{ctm} lacks some utterances", [key for key in speakers if key not in words])
    rate = opened.settings.rate
    spoken: dict[str, Spoken] = {
        record.key: _trimmed(record.data, [word.span for word in words[record.key]], rate, margin)
        for record in select_keys(opened, list(speakers)).records()
    }
    lines: list[str] = []
    with open_sink(target, opened.settings) as write:
        for speaker in sorted(set(speakers.values())):
            samples, spans = _joined((spoken[key] for key in sorted(spoken) if speakers[key] == speaker), rate, pause)
            write(Record(speaker, samples))
            lines += segment_lines(speaker, bridge(spans, min_pause))
    write_lines(segments, lines)
