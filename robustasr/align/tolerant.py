"""Following a transcript through a recording of any length, a window at a time, past whatever does not match.

A window is searched against the next tokens, and settled up to the end of its last anchor: a run of tokens that the
audio clearly supports. If the window fits badly, its speech is looked for in the whole transcript.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from robustasr.acoustic.kinds import MatrixScorer
from robustasr.acoustic.scores import PIECE_FRAMES
from robustasr.align.evidence import Evidence, Yardstick
from robustasr.align.locating import Locator
from robustasr.align.runs import SURE_SUPPORT, Run, believable
from robustasr.align.script import OTHER_STATES, SILENT, Script, Stretch, with_other_speech
from robustasr.align.window import Found, Window, WindowSearch
from robustasr.arrays import Floats
from robustasr.hmm.model import Model
from robustasr.search.decoder import Aligner

# In seconds. The end of a window is searched again as part of the next, which holds what follows.
_WINDOW = 20.0
_UNSETTLED = 1.5
_LEAST_SPEECH = 0.6
# A window is settled at the clearest pause among the last words of its anchor. A sentence's end counts as a long pause.
_WORDS_TO_CHOOSE_FROM = 8
_LONG_PAUSE = 0.5
# In tokens.
_FIRST_PACE = 80
_MARGIN = 15
_MOST_WORDS = 700  # in all the readings of the tokens in one search
# If this share of a window's speech is outside its anchors, that speech is looked for in the whole transcript.
_LOST_SHARE = 1 / 3
_COST_OF_SURPRISE = 0.22


class TolerantAligner:
    """It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model, frame_period: float) -> None:
        self._frame_period = frame_period
        self._window = round(_WINDOW / frame_period)
        self._yardstick = Yardstick(model, frame_period)
        searched = with_other_speech(model)
        self._aligner = Aligner(searched, scorer=MatrixScorer(searched.state_count, frame_period=1.0))
        self._room = np.zeros((self._window + PIECE_FRAMES, searched.state_count), np.float32)

    def _refilled(self, scores: Floats, parts: list[Evidence], pieces: Iterator[Floats]) -> tuple[Floats, Evidence]:
        """What is left of a window, and then more than a window's frames if there are so many."""
        frames = len(scores)
        self._room[:frames] = scores
        while frames <= self._window and (piece := next(pieces, None)) is not None:
            parts = [*parts, self._yardstick.evidence(piece)]
            self._room[frames : frames + len(piece), :-OTHER_STATES] = piece
            frames += len(piece)
        return self._room[:frames], Evidence.joined(parts)

    def align(self, pieces: Iterable[Floats], script: Script) -> tuple[list[Stretch], Evidence]:
        """The tokens that were found and the silences, in order, and the evidence of all frames.

        `pieces` are one or more consecutive log likelihoods (frames, states), of up to PIECE_FRAMES frames.
        """
        remaining = iter(pieces)
        follower = _Follower(self._aligner, script, self._frame_period)
        settled: list[Stretch] = []
        passed: list[Evidence] = []
        position = 0
        scores, evidence = self._refilled(self._room[:0], [], remaining)
        while len(scores) >= 2:  # the shortest detour
            window = slice(self._window)
            found, end = follower.advance(scores[window], evidence.at(window), len(scores) <= self._window)
            settled += [part.moved(position) for stretch in found.stretches if (part := _before(stretch, end))]
            passed.append(evidence.at(slice(end)))
            position += end
            scores, evidence = self._refilled(scores[end:], [evidence.at(slice(end, None))], remaining)
        whole = Evidence.joined([*passed, evidence])
        return believable(settled, whole, len(script.tokens)), whole


class _Follower:
    """Keeps the place in one transcript."""

    def __init__(self, aligner: Aligner, script: Script, frame_period: float) -> None:
        self._frame_period = frame_period
        self._script = script
        self._model = aligner.model
        self._search = WindowSearch(aligner, script)
        self._next_token = 0
        self._is_on_track = True
        self._pace = _FIRST_PACE  # tokens in a window, lately

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._model, self._script, self._frame_period)

    def _tokens(self, first: int, end: int) -> list[int]:
        """Fewer if they are numerals, which have many readings and take long to say."""
        numbers = range(max(0, first), min(end, len(self._script.tokens)))
        sizes = np.cumsum([sum(map(len, self._script.tokens[number].readings)) for number in numbers])
        return list(numbers[: 1 + sizes.searchsorted(_MOST_WORDS)])

    def _elsewhere(self, window: Window, found: Found) -> list[int]:
        """The expected tokens as far as they were found, and those around the best match of the lost speech."""
        evidence = window.evidence.at(found.lost)
        gains = (window.scores[found.lost] - evidence.best[:, None]) / evidence.scale[:, None]
        token, share = self._locator.locate(gains, self._next_token)
        first = token - _MARGIN - round(share * self._pace)
        around = self._tokens(first, first + self._pace + 2 * _MARGIN)
        reached = max((run.words[-1].token for run in found.anchors), default=self._next_token)
        expected = self._tokens(self._next_token, reached + _MARGIN)
        return sorted({*expected, *around}) if around[-1] >= self._next_token else expected + around

    def _best(self, window: Window) -> Found:
        # Once the track is lost, the last few tokens may have been matched by chance.
        first = self._next_token if window.is_on_track else self._next_token - _MARGIN
        expected = self._tokens(first, self._next_token + self._pace + _MARGIN)
        found = self._search.best(window, expected)
        lost_seconds = found.lost.sum() * self._frame_period
        is_lost = lost_seconds >= max(_LEAST_SPEECH, _LOST_SHARE * window.evidence.speech_seconds())
        if not is_lost or len(expected) == len(self._script.tokens):
            return found
        rival = self._search.with_detours(window, self._elsewhere(window, found))
        # What is expected is preferred, since a passage may occur twice.
        return rival if rival.score > found.score + _COST_OF_SURPRISE * window.evidence.cost_unit else found

    def _last_settled(self, run: Run, limit: int) -> Stretch:
        """A word near the end of the run, by frame `limit`. The very last may have run on into other speech."""
        next_starts = [*(word.label.span[0] for word in run.words[1:]), run.end]
        choices = []
        for word, next_start in zip(run.words, next_starts, strict=True):
            if word.label.span[1] <= limit:
                pause = min((next_start - word.label.span[1]) * self._frame_period, _LONG_PAUSE)
                choices.append((pause + _LONG_PAUSE * (word.token + 1 in self._script.openers), word))
        return max(reversed(choices[-_WORDS_TO_CHOOSE_FROM:]), key=lambda choice: choice[0])[1]

    def advance(self, scores: Floats, evidence: Evidence, is_last: bool) -> tuple[Found, int]:
        """Search the next window. Returns what was found, and how many of its frames that settles."""
        found = self._best(Window(scores, evidence, is_last, self._next_token, self._is_on_track))
        frames = len(scores)
        limit = frames if is_last else frames - evidence.frames_in(_UNSETTLED)
        # A weak anchor late in the window may be a chance match that hides the right words, so it is searched again.
        trusted = (run for run in found.anchors if is_last or run.start < frames // 2 or run.support >= SURE_SUPPORT)
        anchors = [run for run in trusted if run.words[0].label.span[1] <= limit]
        if not anchors:
            self._is_on_track &= not evidence.is_speech[: frames // 2].any()
            return found, frames if is_last else _between_words(found.stretches, frames // 2)
        has_seen_all = self._next_token == 0 and len(self._tokens(0, self._pace + _MARGIN)) == len(self._script.tokens)
        if is_last and (has_seen_all or evidence.speech_seconds(anchors[-1].end) < _LEAST_SPEECH):
            return found, frames
        last = self._last_settled(anchors[-1], limit)
        end = round(last.label.span[1])
        self._next_token = last.token + 1
        self._is_on_track = True
        if (seconds := end * self._frame_period) > _WINDOW / 2:
            words = sum(x.token != SILENT and x.label.span[1] <= end for x in found.stretches)
            self._pace = max(int(words * _WINDOW / seconds), self._pace * 4 // 5, 2 * _MARGIN)
        return found, end


def _between_words(stretches: Sequence[Stretch], frame: int) -> int:
    """`frame`, or the end of the word that it falls in."""
    spans = (stretch.label.span for stretch in stretches if stretch.token != SILENT)
    return round(next((end for start, end in spans if start < frame < end), frame))


def _before(stretch: Stretch, frame: int) -> Stretch | None:
    """As much of a stretch as lies before `frame`. Only a silence is ever cut."""
    start, end = stretch.label.span
    if start >= frame:
        return None
    if end <= frame:
        return stretch
    label = stretch.label._replace(end=frame, score=(stretch.label.score or 0.0) * (frame - start) / (end - start))
    return Stretch(SILENT, label, [label])
