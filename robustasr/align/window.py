"""Searching one window of a recording against some of the transcript. Times count frames from its start."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustasr.acoustic.scores import StateScores
from robustasr.align.evidence import Evidence
from robustasr.align.runs import ANCHOR_SUPPORT, Run, runs_of
from robustasr.align.script import OTHER_STATES, SILENT, Costs, Script, Stretch
from robustasr.arrays import Flags, Floats
from robustasr.errors import UtteranceError
from robustasr.hmm.network import Network
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.search.decoder import Aligner

# In units of `Evidence.cost_unit`.
_COSTS = Costs(leaving=0.02, dropping=0.04, jumping=0.14, skipping=0.0003, interrupting=0.08)
_BEAM = 0.8
_STRAIGHT_BEAM = 0.5
# With less support than this in each second, some right words have none. With much more, every wrong word stands out.
_FAIR_SUPPORT = 0.4
_CLEAR_SUPPORT = 0.65
# In clear speech, other speech is taken to fall short by this much less.
_STRICTNESS = 0.2
_SLACK = 0.04


class Window(NamedTuple):
    scores: Floats  # (frames, states + OTHER_STATES)
    evidence: Evidence
    is_last: bool
    next_token: int
    is_on_track: bool  # whether it starts where an anchor ended

    def is_anchor(self, run: Run) -> bool:
        goes_on = self.is_on_track and run.start == 0 and run.words[0].token == self.next_token
        return run.support >= (0 if goes_on else ANCHOR_SUPPORT)


class Found(NamedTuple):
    stretches: list[Stretch]
    score: float
    anchors: list[Run]
    lost: Flags  # the frames of speech outside the anchors


def _greatest_sum(values: Sequence[float]) -> float:
    """Of any consecutive values."""
    sums = np.cumsum([0, *values])
    return float((sums - np.minimum.accumulate(sums)).max())


def _clarity(found: Found, evidence: Evidence) -> float:
    """From 0 to 1: how well the model fits most of the words."""
    words = [stretch.label for stretch in found.stretches if stretch.token != SILENT]
    support = np.median([evidence.support(word) / evidence.seconds(word) for word in words] or [0])
    return float(np.interp(support, [_FAIR_SUPPORT, _CLEAR_SUPPORT], [0, 1]))


class WindowSearch:
    """Searches windows against one script. The model of `aligner` has the unit for other speech."""

    def __init__(self, aligner: Aligner, script: Script) -> None:
        self._aligner = aligner
        self._script = script
        self._builder = NetworkBuilder(aligner.model, script.lexicon)

    def _network(self, window: Window, numbers: Sequence[int], costs: Costs | None) -> Network:
        may_stop = not window.is_last or len(self._script.tokens) - 1 not in numbers
        return self._builder.grammar(self._script.graph(numbers, costs, may_stop))

    def _search(self, window: Window, network: Network, beam: float) -> Found:
        evidence = window.evidence
        scores = StateScores.of_matrix(window.scores)
        path = self._aligner.searcher.best_paths(scores, network, beam * evidence.cost_unit)[0]
        stretches = self._script.stretches(self._aligner.hypothesis(path, network))
        anchors = list(filter(window.is_anchor, runs_of(stretches, evidence)))
        lost = evidence.is_speech.copy()
        for run in anchors:
            lost[run.start : run.end] = False
        return Found(stretches, path.score, anchors, lost)

    def best(self, window: Window, numbers: Sequence[int]) -> Found:
        """The best path through the tokens `numbers`. Detours are slow to search, so it is first tried with none."""
        if not window.is_on_track:
            return self.with_detours(window, numbers)
        try:
            straight = self._search(window, self._network(window, numbers, None), _STRAIGHT_BEAM)
        except UtteranceError:  # they are too many for the window
            return self.with_detours(window, numbers)
        clarity = _clarity(straight, window.evidence)
        other = window.evidence.other_speech(-_STRICTNESS * clarity)[:, -1]
        units = (unit for stretch in straight.stretches for unit in stretch.units)
        gains = [other[slice(*map(round, unit.span))].sum(dtype=np.float64) - (unit.score or 0) for unit in units]
        if _greatest_sum(gains) < (_SLACK + 0.12 * (1 - clarity)) * window.evidence.cost_unit:
            return straight
        return self.with_detours(window, numbers, clarity)

    def with_detours(self, window: Window, numbers: Sequence[int], clarity: float = 0.0) -> Found:
        """The best path that may pass over tokens and audio. With a `clarity` of 1 it does so for a single word."""
        evidence = window.evidence
        costs = _COSTS._replace(interrupting=_COSTS.interrupting * (1 - clarity))
        network = self._network(window, numbers, Costs(*(cost * evidence.cost_unit for cost in costs)))
        window.scores[:, -OTHER_STATES:] = evidence.other_speech(-_STRICTNESS * clarity)
        found = self._search(window, network, _BEAM)
        words = [word.label for run in found.anchors for word in run.words]
        if not words or not self._drops_text_and_speech(found, window):
            return found
        # Text that lies just where speech is unaccounted for was most likely said, however poorly the model fits it.
        doubt = _FAIR_SUPPORT - sum(map(evidence.support, words)) / sum(map(evidence.seconds, words))
        if doubt <= 0:
            return found
        window.scores[:, -OTHER_STATES:] = evidence.other_speech(doubt)
        second = self._search(window, network, _BEAM)
        return second._replace(score=found.score) if second.lost.sum() < found.lost.sum() else found

    def _drops_text_and_speech(self, found: Found, window: Window) -> bool:
        """Whether the path passes over both at the same place."""
        marks = [(window.next_token - 1, 0.0, 0.0)]
        marks += [(stretch.token, *stretch.label.span) for stretch in found.stretches if stretch.token != SILENT]
        marks += [(len(self._script.tokens), len(window.scores), len(window.scores))] * window.is_last
        return any(
            next_token > token + 1 and window.evidence.speech_seconds(end, next_start) > 0
            for (token, _, end), (next_token, next_start, _) in pairwise(marks)
        )
