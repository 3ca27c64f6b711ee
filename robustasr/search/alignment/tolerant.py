"""Following a transcript through a recording of any length, a window at a time, past whatever does not match.

A window is searched against the next tokens, and settled up to the end of its last anchor: a run of tokens that the
audio clearly supports. If the window fits badly, its speech is looked for in the whole transcript.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.hmm.model import Model
from robustasr.hmm.speller import Speller
from robustasr.search.alignment.evidence import LEAST_LENIENCY, USUAL_LENIENCY, Evidence
from robustasr.search.alignment.locating import Locator
from robustasr.search.alignment.runs import ANCHOR_SUPPORT, Run, believable, leniency_of, runs_of
from robustasr.search.alignment.script import (
    OTHER_STATES,
    SILENT,
    Costs,
    Script,
    Stretch,
    counting_frames,
    with_other_speech,
)
from robustasr.search.decoder import Aligner
from robustasr.search.scores import GivenScorer

# In frames. The end of a window is searched again as part of the next, which has heard what follows.
_WINDOW = 2000
_UNSETTLED = 150
_PAUSE = 10
_SPEECH_TO_LOCATE = 60
# In tokens.
_FIRST_PACE = 80
_MARGIN = 15
_SHORT_JUMP = 2
# In spreads.
_COSTS = Costs(leaving=2.0, jumping=3.0, skipping=0.02)
_BEAM = 10.0
_WIDE_BEAM = 50.0
_LENIENCY_STEP = 0.05


class _Window(NamedTuple):
    scores: Floats  # (frames, states + OTHER_STATES)
    evidence: Evidence
    is_last: bool


class _Found(NamedTuple):
    stretches: list[Stretch]
    score: float
    leniency: float
    runs: list[Run]
    lost: Flags  # the frames of speech outside the anchors


class TolerantAligner:
    """It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model) -> None:
        self.model = counting_frames(with_other_speech(model))
        self.aligner = Aligner(self.model, scorer=GivenScorer(self.model))
        self.silence_states = sorted(model.silence_states())

    def align(self, pieces: Iterable[Floats], script: Script) -> tuple[list[Stretch], Evidence]:
        """The tokens that were found and the silences, in order, and the evidence of all frames.

        `pieces` are consecutive log likelihoods (frames, states).
        """
        return _Follower(self, script).follow(iter(pieces))


class _Follower:
    """The work on one recording."""

    def __init__(self, owner: TolerantAligner, script: Script) -> None:
        self._owner = owner
        self._script = script
        self._speller = Speller(owner.model, script.lexicon)
        self._next = 0  # the token that is expected next
        self._is_on_track = True  # whether the window starts where an anchor ended
        self._leniency: float | None = None  # until anchors have shown how well the model suits the recording
        self._pace = _FIRST_PACE  # tokens in a window, lately

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._owner.model, self._script)

    def _tokens(self, first: int, end: int) -> list[int]:
        return list(range(max(0, first), min(end, len(self._script.tokens))))

    def _search(self, window: _Window, numbers: Sequence[int], leniency: float) -> _Found:
        evidence = window.evidence
        spread = evidence.usual_spread
        may_stop = not window.is_last or len(self._script.tokens) - 1 not in numbers
        graph = self._script.graph(numbers, Costs(*(cost * spread for cost in _COSTS)), may_stop)
        network = self._speller.grammar(graph)
        window.scores[:, -OTHER_STATES:] = evidence.other_speech(leniency)
        aligner = self._owner.aligner
        # A narrow beam can be lured ahead by words that match by chance, and a path has no way back.
        for beam in (_BEAM, _WIDE_BEAM) if self._is_on_track else (_WIDE_BEAM,):
            found = aligner.hypothesis(aligner.searcher.best_paths(window.scores, network, beam * spread)[0], network)
            stretches = self._script.stretches(found)
            heard = [self._next - 1, *(stretch.token for stretch in stretches if stretch.token != SILENT)]
            if np.diff(heard).max(initial=0) <= _SHORT_JUMP:
                break
        runs = runs_of(stretches, evidence, leniency)
        lost = evidence.is_speech
        for run in filter(self._is_anchor, runs):
            lost[run.start : run.end] = False
        return _Found(stretches, found.score, leniency, runs, lost)

    def _is_anchor(self, run: Run) -> bool:
        goes_on = self._is_on_track and run.start == 0 and run.words[0].token == self._next
        return run.support >= (0 if goes_on else ANCHOR_SUPPORT)

    def _elsewhere(self, window: _Window, found: _Found) -> list[int]:
        """The expected tokens as far as they were found, and those around the best match of the lost speech."""
        lost = found.lost
        gains = (window.scores[lost] - window.evidence.best[lost, None]) / window.evidence.spread[lost, None]
        token, share = self._locator.locate(gains, self._next)
        first = token - _MARGIN - round(share * self._pace)
        around = self._tokens(first, first + self._pace + 2 * _MARGIN)
        reached = max((run.words[-1].token for run in filter(self._is_anchor, found.runs)), default=self._next)
        expected = self._tokens(self._next, reached + _MARGIN)
        return sorted({*expected, *around}) if around[-1] >= self._next else expected + around

    def _best(self, window: _Window) -> _Found:
        numbers = self._tokens(self._next, self._next + self._pace + _MARGIN)
        if self._leniency is None and not window.is_last:
            # Where the model suits very well, the usual leniency lets wrong words pass for anchors.
            self._leniency = leniency_of(self._search(window, numbers, LEAST_LENIENCY).runs, window.evidence)
        found = self._search(window, numbers, self._leniency or USUAL_LENIENCY)
        if _is_lost(found, window) and found.leniency < USUAL_LENIENCY - _LENIENCY_STEP:
            # The model may suit a new speaker less well.
            lenient = self._search(window, numbers, USUAL_LENIENCY)
            found = lenient if lenient.lost.sum() < found.lost.sum() / 5 else found
        if _is_lost(found, window) and len(numbers) < len(self._script.tokens):
            elsewhere = self._elsewhere(window, found)
            rival = self._search(window, elsewhere, found.leniency)
            # What is expected is preferred, since a passage may occur twice.
            if rival.score > found.score + ANCHOR_SUPPORT * window.evidence.usual_spread / 2:
                found, numbers = rival, elsewhere
        self._leniency = leniency_of(found.runs, window.evidence) or self._leniency
        if self._leniency and abs(self._leniency - found.leniency) > _LENIENCY_STEP:
            return self._search(window, numbers, self._leniency)
        return found

    def _settle(self, window: _Window, found: _Found) -> int:
        """How many of the window's frames are settled. Moves on to the token that is expected after them."""
        frames = len(window.scores)
        limit = frames if window.is_last else frames - _UNSETTLED
        anchors = [run for run in found.runs if run.words[0].label.span[1] <= limit and self._is_anchor(run)]
        self._is_on_track = bool(anchors) or (self._is_on_track and not window.evidence.is_speech[: frames // 2].any())
        if not anchors:
            return frames if window.is_last else _between_words(found.stretches, frames // 2)
        last = _last_settled(anchors[-1], limit)
        self._next = last.token + 1
        end = round(last.label.span[1])
        if end > _WINDOW // 2:
            words = sum(word.label.span[1] <= end for run in found.runs for word in run.words)
            self._pace = max(words * _WINDOW // end, self._pace * 4 // 5, 2 * _MARGIN)
        is_done = window.is_last and window.evidence.is_speech[end:].sum() < _SPEECH_TO_LOCATE
        return frames if is_done else end

    def follow(self, pieces: Iterator[Floats]) -> tuple[list[Stretch], Evidence]:
        settled: list[Stretch] = []
        all_evidence: list[Evidence] = []
        scores = np.zeros((0, self._owner.model.state_count), np.float32)
        evidence = Evidence(*np.zeros((3, 0), np.float32))
        position = 0
        while True:
            while len(scores) <= _WINDOW and (piece := next(pieces, None)) is not None:
                all_evidence.append(Evidence.of(piece, self._owner.silence_states))
                scores = np.concatenate([scores, np.pad(piece, ((0, 0), (0, OTHER_STATES)))])
                evidence = Evidence.joined([evidence, all_evidence[-1]])
            if len(scores) < 2:  # the shortest detour
                break
            window = _Window(scores[:_WINDOW], evidence.part(0, _WINDOW), len(scores) <= _WINDOW)
            found = self._best(window)
            end = self._settle(window, found)
            settled += [part.moved(position) for stretch in found.stretches if (part := _before(stretch, end))]
            scores = scores[end:]
            evidence = evidence.part(end)
            position += end
        whole = Evidence.joined([evidence.part(0, 0), *all_evidence])
        return believable(settled, whole, len(self._script.tokens)), whole


def _is_lost(found: _Found, window: _Window) -> bool:
    return bool(found.lost.sum() >= max(_SPEECH_TO_LOCATE, window.evidence.is_speech.sum() / 3))


def _last_settled(run: Run, limit: int) -> Stretch:
    """The run's last word that ends by frame `limit`, or a little earlier if a pause follows there."""
    words = [word for word in run.words if word.label.span[1] <= limit]
    if len(words) == len(run.words):
        return words[-1]
    starts = (word.label.span[0] for word in run.words[1:])
    paused = [word for word, start in zip(words, starts, strict=False) if start - word.label.span[1] >= _PAUSE]
    return paused[-1] if paused and paused[-1].label.span[1] > limit - _UNSETTLED else words[-1]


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
