"""Deciding where each utterance of a stream ends, by its pauses and by how far it has come in the grammar."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from robustasr.arrays import Floats
from robustasr.tasks.decode.cutting import SPEECH, least_like_speech
from robustasr.tasks.decode.judging import Progress, SentenceJudge
from robustasr.tasks.decode.results import Result
from robustasr.tasks.options import EndpointOptions
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.network.stream import LOOK_AHEAD

# All in seconds.
_SHORTEST_SPEECH = 0.06
_LONGEST = 12.0
_LONGEST_SENTENCE = 30.0
# The audio that is sure to have arrived beyond the last frame that the detector has judged.
_AHEAD = LOOK_AHEAD - 0.03
# Each look decodes the whole utterance again, so looks are at least this share of its length apart.
_SPACING_OF_LOOKS = 0.04
_SPACING_OUTSIDE_THE_GRAMMAR = 0.3


class Judge(Protocol):
    def recognize(self, samples: Floats, offset: float) -> Result: ...


def _frames(seconds: float) -> int:
    return round(seconds * FRAMES_PER_SECOND)


class Endpointer:
    """Takes a stream's samples and the detector's scores, and gives a result for each utterance.

    It steps through the scores frame by frame, so results do not depend on how the stream was cut into blocks.
    Positions are the detector's frames from the start of the stream. With `looks_early`, a sentence may be given
    before the detector has confirmed the pause, if the decoder finds silence in the audio that lies ahead.
    """

    def __init__(self, judge: Judge, rate: int, rules: EndpointOptions, looks_early: bool = True) -> None:
        self._judge = judge
        self._grammar = judge if isinstance(judge, SentenceJudge) else None
        self._rate = rate
        self._rules = rules
        self._looks_early = looks_early and self._grammar is not None
        self._longest = _frames(rules.longest or (_LONGEST_SENTENCE if self._grammar else _LONGEST))
        # The samples and scores that are held begin at frame `_first`.
        self._first = 0
        self._samples = np.zeros(0, np.float32)
        self._scores: list[float] = []
        # Where each stretch of speech in the present utterance begins. A pause that was waited through parts two.
        self._starts: list[int] = []
        self._speech_end = 0
        self._deadline: int | None = None  # until when a pause is waited through
        self._next_look: int | None = None
        self._rest_until = 0

    @property
    def _now(self) -> int:
        return self._first + len(self._scores)

    def _sample_at(self, frame: int) -> int:
        return frame * self._rate // FRAMES_PER_SECOND - self._first * self._rate // FRAMES_PER_SECOND

    def _audio(self, end: int) -> tuple[Floats, float]:
        """The utterance up to a frame, and the time at which it begins."""
        start = self._starts[0]
        return self._samples[self._sample_at(start) : self._sample_at(end)], start / FRAMES_PER_SECOND

    def _forget(self, frame: int) -> None:
        if frame > self._first:
            self._samples = self._samples[self._sample_at(frame) :]
            del self._scores[: frame - self._first]
            self._first = frame

    def _has_speech(self, end: int) -> bool:
        scores = np.array(self._scores[self._starts[0] - self._first : end - self._first])
        return bool((scores > SPEECH.threshold).sum() >= _frames(_SHORTEST_SPEECH))

    def _close(self, end: int, result: Result | None = None) -> Iterator[Result]:
        """End an utterance at a frame, with its `result` if that is known. Later speech begins the next one."""
        if result is None and self._has_speech(end):
            result = self._judge.recognize(*self._audio(end))
        self._forget(end)
        self._starts = [end, *(start for start in self._starts if start > end)] if self._speech_end > end else []
        if not self._starts:
            self._deadline = self._next_look = None
        if result is not None:
            yield result

    def _pause_after(self, progress: Progress) -> float:
        return {
            Progress.COMPLETE: self._rules.pause_complete,
            Progress.EXTENSIBLE: self._rules.pause_extensible,
            Progress.UNFINISHED: self._rules.pause_unfinished,
            Progress.OUTSIDE: 0.0,
        }[progress]

    def _look_early(self, grammar: SentenceJudge) -> Iterator[Result]:
        if not self._has_speech(self._now):
            return
        end = self._now + _frames(_AHEAD)
        result, progress = grammar.preview(*self._audio(end))
        self._next_look = None
        spacing = _SPACING_OUTSIDE_THE_GRAMMAR if progress is Progress.OUTSIDE else _SPACING_OF_LOOKS
        self._rest_until = self._now + round(spacing * (end - self._starts[0]))
        if progress in (Progress.COMPLETE, Progress.EXTENSIBLE):
            lacking = _frames(result[-1].span[1] + self._pause_after(progress)) - end
            if lacking > 0:
                self._next_look = self._rest_until = self._now + lacking
            else:
                yield from self._close(self._now, result)

    def _at_pause(self) -> Iterator[Result]:
        if self._grammar is None or not self._has_speech(self._now):
            yield from self._close(self._now)
            return
        result, progress = self._grammar.preview(*self._audio(self._now))
        while progress is Progress.OUTSIDE and len(self._starts) > 1:
            # What was waited for never came, and the speaker may have begun afresh.
            yield from self._close(self._starts[1])
            result, progress = self._grammar.preview(*self._audio(self._now))
        deadline = self._speech_end + _frames(self._pause_after(progress))
        if deadline > self._now:
            self._deadline = deadline
        else:
            yield from self._close(self._now, result if result.confidence is not None else None)

    def _note_speech(self) -> None:
        lead = self._now - 1 - _frames(SPEECH.padding)
        if not self._starts:
            self._starts = [max(lead, self._first)]
        elif self._deadline is not None:
            self._starts.append(max(lead, (self._speech_end + self._now) // 2))
        self._speech_end, self._deadline = self._now, None
        if self._looks_early:
            shortest = min(self._rules.pause_complete, self._rules.pause_extensible)
            self._next_look = max(self._now + max(1, _frames(shortest - _AHEAD)), self._rest_until)

    def _place_to_cut(self) -> int:
        """For an utterance that has grown too long: at a pause, or else where it is least like speech."""
        if len(self._starts) > 1:
            return self._starts[1]
        if self._deadline is not None:
            return self._now
        middle = (self._starts[0] + self._now) // 2
        return middle + least_like_speech(np.array(self._scores[middle - self._first :]))

    def _step(self, score: float) -> Iterator[Result]:
        self._scores.append(score)
        if score > SPEECH.threshold:
            self._note_speech()
        if not self._starts:
            self._forget(self._now - _frames(SPEECH.padding))
        elif self._now - self._starts[0] > self._longest:
            yield from self._close(self._place_to_cut())
        elif self._deadline is None and self._now - self._speech_end >= _frames(self._rules.pause):
            yield from self._at_pause()
        elif self._deadline is not None and self._now >= self._deadline:
            yield from self._close(self._speech_end + _frames(self._rules.pause))
        elif self._grammar and self._next_look is not None and self._now >= self._next_look:
            yield from self._look_early(self._grammar)

    def push(self, samples: Floats, scores: Floats) -> list[Result]:
        """The next samples (N,), and the next scores (frames,), which may lag behind them."""
        self._samples = np.concatenate([self._samples, samples])
        return [result for score in scores.tolist() for result in self._step(score)]

    def finish(self) -> list[Result]:
        """The stream has ended, and with it any utterance."""
        results = list(self._at_pause()) if len(self._starts) > 1 and self._deadline is None else []
        return [*results, *self._close(self._now)] if self._starts else results

    def partial(self) -> Result:
        """The words so far of an utterance that has not ended."""
        if not self._starts:
            return Result()
        audio = self._audio(self._now + _frames(_AHEAD))
        return Result(self._grammar.preview(*audio)[0] if self._grammar else self._judge.recognize(*audio))

    @property
    def seconds_pending(self) -> float:
        """The length of the utterance that has not ended."""
        return (self._now - self._starts[0]) / FRAMES_PER_SECOND if self._starts else 0.0
