"""Following a transcript through a recording of any length, a window at a time, past whatever does not match.

A window is searched against the next tokens, and settled up to the end of its last anchor: a run of tokens that the
audio clearly supports. If the window fits badly, its speech is looked for in the whole transcript.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from robustasr.acoustic.kinds import MatrixScorer
from robustasr.acoustic.scores import PIECE_FRAMES
from robustasr.align.evidence import Evidence
from robustasr.align.locating import Locator
from robustasr.align.runs import ANCHOR_SUPPORT, Run, believable
from robustasr.align.script import OTHER_STATES, SILENT, Script, Stretch, with_other_speech
from robustasr.align.window import Found, Window, WindowSearch
from robustasr.arrays import Floats
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.search.decoder import Aligner

# In seconds. The end of a window is searched again as part of the next, which holds what follows.
_WINDOW = 20.0
_UNSETTLED = 1.5
_PAUSE = 0.1
_LEAST_SPEECH = 0.6
# In tokens.
_FIRST_PACE = 80
_MARGIN = 15
_WORDS_TO_JUDGE = 8
_MOST_WORDS = 700  # in all the readings of the tokens in one search
# A smaller change in the garbage cost is not worth another search.
_STEP = 0.05


class TolerantAligner:
    """It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model, frame_period: float) -> None:
        self._frame_period = frame_period
        self._window = round(_WINDOW / frame_period)
        searched = with_other_speech(model)
        self._aligner = Aligner(searched, scorer=MatrixScorer(searched.state_count, frame_period=1.0))
        self._silence_states = sorted(model.silence_states())
        self._room = np.zeros((self._window + PIECE_FRAMES, searched.state_count), np.float32)

    def _refilled(self, scores: Floats, evidence: Evidence, pieces: Iterator[Floats]) -> tuple[Floats, Evidence]:
        """What is left of a window, and then more than a window's frames if there are so many."""
        frames = len(scores)
        self._room[:frames] = scores
        parts = [evidence]
        while frames <= self._window and (piece := next(pieces, None)) is not None:
            parts.append(Evidence.of(piece, self._silence_states, self._frame_period))
            self._room[frames : frames + len(piece), :-OTHER_STATES] = piece
            frames += len(piece)
        return self._room[:frames], Evidence.joined(parts)

    def align(self, pieces: Iterable[Floats], script: Script) -> tuple[list[Stretch], Evidence]:
        """The tokens that were found and the silences, in order, and the evidence of all frames.

        `pieces` are consecutive log likelihoods (frames, states), of up to PIECE_FRAMES frames.
        """
        remaining = iter(pieces)
        follower = _Follower(self._aligner, script, self._frame_period)
        settled: list[Stretch] = []
        passed: list[Evidence] = []
        position = 0
        scores, evidence = self._refilled(
            self._room[:0], Evidence.of(self._room[:0], [], self._frame_period), remaining
        )
        while len(scores) >= 2:  # the shortest detour
            window = slice(self._window)
            found, end = follower.advance(scores[window], evidence.at(window), len(scores) <= self._window)
            settled += [part.moved(position) for stretch in found.stretches if (part := _before(stretch, end))]
            passed.append(evidence.at(slice(end)).with_garbage_cost(found.garbage_cost))
            position += end
            scores, evidence = self._refilled(scores[end:], evidence.at(slice(end, None)), remaining)
        whole = Evidence.joined([*passed, evidence])
        return believable(settled, whole, len(script.tokens)), whole


class _Follower:
    """Keeps the place in one transcript."""

    def __init__(self, aligner: Aligner, script: Script, frame_period: float) -> None:
        self._frame_period = frame_period
        self._aligner = aligner
        self._script = script
        self._builder = NetworkBuilder(aligner.model, script.lexicon)
        self._next_token = 0
        self._is_on_track = True
        self._pace = _FIRST_PACE  # tokens in a window, lately
        self._garbage_cost: float | None = None  # as the last anchors suggest
        self._greatest_garbage_cost = 0.0

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._aligner.model, self._script, self._frame_period)

    def _tokens(self, first: int, end: int) -> list[int]:
        """Fewer if they are numerals, which have many readings and take long to say."""
        numbers = range(max(0, first), min(end, len(self._script.tokens)))
        sizes = np.cumsum([sum(map(len, self._script.tokens[number].readings)) for number in numbers])
        return list(numbers[: 1 + sizes.searchsorted(_MOST_WORDS)])

    def _search(self, window: Window, numbers: Sequence[int]) -> WindowSearch:
        return WindowSearch(self._aligner, self._builder, self._script, window, numbers)

    def _elsewhere(self, window: Window, found: Found) -> list[int]:
        """The expected tokens as far as they were found, and those around the best match of the lost speech."""
        evidence = window.evidence.at(found.lost)
        gains = (window.scores[found.lost] - evidence.best[:, None]) / evidence.spread[:, None]
        token, share = self._locator.locate(gains, self._next_token)
        first = token - _MARGIN - round(share * self._pace)
        around = self._tokens(first, first + self._pace + 2 * _MARGIN)
        reached = max((run.words[-1].token for run in found.anchors), default=self._next_token)
        expected = self._tokens(self._next_token, reached + _MARGIN)
        return sorted({*expected, *around}) if around[-1] >= self._next_token else expected + around

    def _as_expected(self, window: Window, search: WindowSearch) -> Found:
        if self._garbage_cost is None:
            self._greatest_garbage_cost = search.greatest_garbage_cost(window.evidence.is_speech)
            return search.best(self._greatest_garbage_cost)
        found = search.best(self._garbage_cost)
        if _is_lost(found, window, 0.1):  # perhaps the model suits a new speaker less well
            self._greatest_garbage_cost = search.greatest_garbage_cost(found.lost)
            if self._greatest_garbage_cost > found.garbage_cost + _STEP:
                lenient = search.best(self._greatest_garbage_cost)
                return lenient if lenient.lost.sum() < found.lost.sum() / 4 else found
        return found

    def _best(self, window: Window) -> Found:
        expected = self._tokens(self._next_token, self._next_token + self._pace + _MARGIN)
        search = self._search(window, expected)
        found = self._as_expected(window, search)
        if _is_lost(found, window, 1 / 3) and len(expected) < len(self._script.tokens):
            elsewhere = self._search(window, self._elsewhere(window, found))
            rival = elsewhere.best(found.garbage_cost)
            # What is expected is preferred, since a passage may occur twice.
            if rival.score > found.score + ANCHOR_SUPPORT * window.evidence.spread_second / 2:
                found, search = rival, elsewhere
        words = [word.label for run in found.anchors for word in run.words]
        if len(words) < _WORDS_TO_JUDGE:
            return found
        self._garbage_cost = min(window.evidence.garbage_cost_for(words), self._greatest_garbage_cost)
        return search.best(self._garbage_cost) if abs(self._garbage_cost - found.garbage_cost) > _STEP else found

    def advance(self, scores: Floats, evidence: Evidence, is_last: bool) -> tuple[Found, int]:
        """Search the next window. Returns what was found, and how many of its frames that settles."""
        found = self._best(Window(scores, evidence, is_last, self._next_token, self._is_on_track))
        frames = len(scores)
        limit = frames if is_last else frames - evidence.frames_in(_UNSETTLED)
        anchors = [run for run in found.anchors if run.words[0].label.span[1] <= limit]
        if not anchors:
            self._is_on_track &= not evidence.is_speech[: frames // 2].any()
            return found, frames if is_last else _between_words(found.stretches, frames // 2)
        last = _last_settled(anchors[-1], limit, self._frame_period)
        end = round(last.label.span[1])
        self._next_token = last.token + 1
        self._is_on_track = True
        if (seconds := end * self._frame_period) > _WINDOW / 2:
            words = sum(x.token != SILENT and x.label.span[1] <= end for x in found.stretches)
            self._pace = max(int(words * _WINDOW / seconds), self._pace * 4 // 5, 2 * _MARGIN)
        is_done = is_last and evidence.is_speech[end:].sum() < evidence.frames_in(_LEAST_SPEECH)
        return found, frames if is_done else end


def _is_lost(found: Found, window: Window, share: float) -> bool:
    evidence = window.evidence
    return bool(found.lost.sum() >= max(evidence.frames_in(_LEAST_SPEECH), share * evidence.is_speech.sum()))


def _last_settled(run: Run, limit: int, frame_period: float) -> Stretch:
    """The run's last word that ends by frame `limit`, or a little earlier if a pause follows there."""
    words = [word for word in run.words if word.label.span[1] <= limit]
    if len(words) == len(run.words):
        return words[-1]
    pause, unsettled = round(_PAUSE / frame_period), round(_UNSETTLED / frame_period)
    starts = (word.label.span[0] for word in run.words[1:])
    paused = [word for word, start in zip(words, starts, strict=False) if start - word.label.span[1] >= pause]
    return paused[-1] if paused and paused[-1].label.span[1] > limit - unsettled else words[-1]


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
