"""From a recording to state scores, whole or in pieces, whether it comes as audio, features or scores."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats
from robustasr.audio.floor import with_noise_floor
from robustasr.io.records import Record, Source
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.align.stillness import Cuts, is_still
from robustasr.tasks.data.derived import through_front_end
from robustasr.tasks.pipeline import Pipeline

# A piece is normalised and adapted together with the context on either side of it.
_PIECE_SECONDS = 15.36
_CONTEXT_SECONDS = 5.12
# An encoder is slow, and has no noise to estimate.
_ENCODER_CONTEXT_SECONDS = 0.96


def _frame_length(stored: Any) -> float | None:
    """The first window length, in ms, among stored steps, which may hold further steps."""
    if isinstance(stored, dict) and "frame_length" in stored:
        return float(stored["frame_length"])
    inner = stored.values() if isinstance(stored, dict) else stored if isinstance(stored, list) else ()
    return next(filter(None, map(_frame_length, inner)), None)


def window_delay(features: Settings) -> float:
    """Seconds from the start of a window to the start of the frame shift at its centre; 0 if that is unknown."""
    length = _frame_length([step.options for step in features.defining_steps()])
    return (length / 1000 - features.seconds_per_frame) / 2 if length else 0.0


def _with_context(blocks: Iterable[Floats], piece: int, context: int) -> Iterator[tuple[Floats, int, int | None]]:
    """Overlapping stretches of the rows in `blocks`, each with the first and the end row of its own part."""
    held = None
    before = 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while len(held) > before + piece + 2 * context:
            yield held[: before + piece + context], before, before + piece
            held = held[before + piece - context :]
            before = context
    if held is not None:
        yield held, before, None


class RecordingScorer:
    """Scores input that has `settings`. `always_adapts` applies the pipeline's VTS to clean training data too."""

    def __init__(self, pipeline: Pipeline, settings: Settings, always_adapts: bool) -> None:
        self._pipeline = pipeline
        self._settings = settings
        self._always_adapts = always_adapts
        self._is_audio = settings.kind == AUDIO
        # Rows of the input: samples, or frames of features.
        self.rows_per_second = settings.rate if self._is_audio else 1 / pipeline.model.features.seconds_per_frame

    def prepare(self, data: Floats, is_robust: bool) -> tuple[Floats, Scorer]:
        """The features, and their scorer. `is_robust` allows for digital silence and for noise."""
        if self._is_audio:
            samples = with_noise_floor(data, self._settings.rate) if is_robust and len(data) else data
            source = Source("", self._settings, iter([Record("", samples)]))
            data = next(through_front_end(source, self._pipeline.model.features).entries).load().data
        return data, self._pipeline.scorer_for(data) if is_robust or self._always_adapts else self._pipeline.scorer

    def scores_in_pieces(self, blocks: Iterable[Floats], cuts: Cuts | None = None) -> Iterator[Floats]:
        """Consecutive blocks of the input -> consecutive log likelihoods (frames, states), in bounded memory.

        With `cuts`, pieces of audio in the midst of a long silence are left out, and noted there.
        """
        shift = self._pipeline.model.features.seconds_per_frame
        hop = round(self.rows_per_second * shift)
        rows_per_frame = hop * self._pipeline.scorer.frame_period / shift
        context_seconds = _ENCODER_CONTEXT_SECONDS if self._pipeline.model.head else _CONTEXT_SECONDS
        piece, context = (hop * round(seconds / shift) for seconds in (_PIECE_SECONDS, context_seconds))
        frames, kept = round(piece / rows_per_frame), 0
        for data, first, end in _with_context(blocks, piece, context):
            if cuts and self._is_audio and first and end and is_still(data, self._settings.rate):
                cuts.add(kept, frames)
                continue
            kept += frames
            features, scorer = self.prepare(data, is_robust=True)
            own = slice(round(first / rows_per_frame), end and round(end / rows_per_frame))
            yield from (scores.matrix() for scores in scorer.score(features).at(own).pieces())
