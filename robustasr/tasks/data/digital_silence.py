"""Decoding as if an utterance had no digital silence, and giving the words their times in the whole of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats
from robustasr.audio.silence import Cuts, cut_silent_frames, cut_silent_samples
from robustasr.io.records import Entry, Record, Source
from robustasr.lang.labels import Label
from robustasr.settings import AUDIO, Settings

_NOTE = "digital_silence"
# Frames that silence may have touched, where the front end cannot be run again: a window, and two orders of deltas.
_USUAL_REACH = 6


def _cut_features(features: Floats, settings: Settings) -> tuple[Floats, Cuts]:
    """Mean subtraction and deltas spread the silence to other frames, so they are done again on what is left."""
    steps = settings.defining_steps()
    repeated = [step for step in steps[1:] if step.name != "cepstrum"]
    names = [step.name for step in repeated]
    if steps[0].name != "fbank" or names not in ([], ["cmvn"], ["deltas"], ["cmvn", "deltas"]):
        return cut_silent_frames(features, settings.seconds_per_frame, _USUAL_REACH)
    blocks = 1 + repeated[-1].options["order"] if "deltas" in names else 1
    overlap = math.ceil(steps[0].options["frame_length"] / steps[0].options["frame_shift"]) - 1
    statics, cuts = cut_silent_frames(features[:, : features.shape[1] // blocks], settings.seconds_per_frame, overlap)
    return frontend.chain(repeated, settings)[0](statics) if len(cuts.places) else features, cuts


@dataclass(frozen=True)
class _Cut(Entry):
    key: str
    whole: Entry
    settings: Settings

    def load(self) -> Record:
        record = self.whole.load()
        if self.settings.kind == AUDIO:
            data, cuts = cut_silent_samples(record.data, self.settings.rate)
        else:
            data, cuts = _cut_features(record.data, self.settings)
        return replace(record, data=data, notes={**record.notes, _NOTE: [part.tolist() for part in cuts]})


def without_digital_silence(source: Source) -> Source:
    """Audio, or features of known history, with the silence cut out. `cuts_of` tells where, for each record."""
    if source.settings.kind != AUDIO and not source.settings.starts_from_audio():
        return source
    return replace(source, entries=(_Cut(entry.key, entry, source.settings) for entry in source.entries))


def cuts_of(record: Record) -> Cuts:
    return Cuts(*map(np.array, record.notes.get(_NOTE, ([], []))))


def in_whole(labels: Sequence[Label], cuts: Cuts) -> list[Label]:
    """Labels timed in what was left of an utterance -> the same, timed in the whole."""
    spans = (cuts.restored_span(*label.span) for label in labels)
    return [label._replace(start=start, end=end) for label, (start, end) in zip(labels, spans, strict=True)]
