"""From a recording to state scores, whole or in pieces, whether it comes as audio, features or scores."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.floor import with_noise_floor
from robustasr.compensate.blind_vts import BlindVts
from robustasr.compensate.vts import vts_obstacle
from robustasr.hmm.emissions import state_log_likelihoods
from robustasr.hmm.model import Model
from robustasr.io.records import Record, Source
from robustasr.search.alignment.tolerant import LONGEST_PIECE
from robustasr.search.scores import GivenScorer, Scorer
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.joining import through_front_end

# In frames. A piece is normalised and adapted together with the context on either side of it.
_PIECE = 1536
_CONTEXT = 512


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


def _with_context(blocks: Iterable[Floats], hop: int) -> Iterator[tuple[Floats, slice]]:
    """Overlapping stretches of the rows in `blocks`, `hop` to a frame, and the frames of each that are its own."""
    held = None
    before = 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while len(held) > (before + _PIECE + 2 * _CONTEXT) * hop:
            yield held[: (before + _PIECE + _CONTEXT) * hop], slice(before, before + _PIECE)
            held = held[(before + _PIECE - _CONTEXT) * hop :]
            before = _CONTEXT
    if held is not None:
        yield held, slice(before, None)


class Listener:
    """Hears input that has `settings`. It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model, settings: Settings, compensate: str, are_scores: bool = False) -> None:
        self._model = model
        self._settings = settings
        self._are_scores = are_scores
        self._plain = GivenScorer(model) if are_scores else Scorer(model)
        self._is_forced = compensate == "vts"
        self._may_adapt = self._is_forced or (compensate == "auto" and not are_scores and not vts_obstacle(model))
        self._is_audio = settings.kind == AUDIO
        # Rows of the input: samples, or frames.
        self.rows_per_second = settings.rate if self._is_audio else 1 / model.features.seconds_per_frame

    @cached_property
    def _vts(self) -> BlindVts:
        return BlindVts(self._model)

    def hear(self, data: Floats, is_robust: bool) -> tuple[Floats, Scorer]:
        """The frames, and their scorer. `is_robust` allows for digital silence and for noise."""
        if self._is_audio:
            samples = with_noise_floor(data, self._settings.rate) if is_robust and len(data) else data
            source = Source("", self._settings, iter([Record("", samples)]))
            data = next(through_front_end(source, self._model.features).entries).load().data
        if self._is_forced or (is_robust and self._may_adapt):
            self._vts.fit(data)
            return data, self._vts.scorer
        return data, self._plain

    def scores(self, frames: Floats, scorer: Scorer) -> Iterator[Floats]:
        """Consecutive log likelihoods (frames, states)."""
        for start in range(0, len(frames), LONGEST_PIECE):
            piece = scorer.usable(frames[start : start + LONGEST_PIECE])
            yield piece if self._are_scores else state_log_likelihoods(scorer.tables.emissions, piece)

    def scores_in_pieces(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """The same from consecutive blocks of the input, in bounded memory."""
        hop = round(self.rows_per_second * self._model.features.seconds_per_frame)
        for data, own in _with_context(blocks, hop):
            frames, scorer = self.hear(data, is_robust=True)
            yield from self.scores(frames[own], scorer)
