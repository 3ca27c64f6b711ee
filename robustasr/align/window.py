"""Searching one window of a recording against some of the transcript. Times count frames from its start."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robustasr.align.evidence import USUAL_GARBAGE_COST, Evidence
from robustasr.align.runs import ANCHOR_SUPPORT, Run, runs_of
from robustasr.align.script import OTHER_STATES, SILENT, Costs, Script, Stretch
from robustasr.arrays import Flags, Floats
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.search.decoder import Aligner, Hypothesis

# In spread-seconds.
_COSTS = Costs(leaving=0.02, dropping=0.03, jumping=0.09, skipping=0.0002)
_BEAM = 0.14
_WIDE_BEAM = 0.5
_SHORT_JUMP = 2  # tokens
_SHORT_DETOUR_SECONDS = 1.0
# Wrong words fall short by about three quarters as much as words forced onto speech that is played backwards.
_SHARE_OF_DECOY = 0.72
_FORCING_GARBAGE_COST = 0.8
_GARBAGE_COST_RANGE = (0.15, 0.5)
_DECOY_SECONDS = 8.0
_SECONDS_TO_TRUST = 2.0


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
    garbage_cost: float
    anchors: list[Run]
    lost: Flags  # the frames of speech outside the anchors


class WindowSearch:
    """One window against the tokens `numbers`. The model of `aligner` and `builder` has the unit for other speech."""

    def __init__(
        self, aligner: Aligner, builder: NetworkBuilder, script: Script, window: Window, numbers: Sequence[int]
    ) -> None:
        self._aligner = aligner
        self._script = script
        self._window = window
        self._spread_second = window.evidence.spread_second
        may_stop = not window.is_last or len(script.tokens) - 1 not in numbers
        costs = Costs(*(cost * self._spread_second for cost in _COSTS))
        self._network = builder.grammar(script.graph(numbers, costs, may_stop))

    def _search(self, scores: Floats, evidence: Evidence, beam: float) -> Hypothesis:
        scores[:, -OTHER_STATES:] = evidence.other_speech()
        path = self._aligner.searcher.best_paths(
            self._aligner.scorer.score(scores), self._network, beam * self._spread_second
        )[0]
        return self._aligner.hypothesis(path, self._network)

    def best(self, garbage_cost: float) -> Found:
        window = self._window
        evidence = window.evidence.with_garbage_cost(garbage_cost)
        # A narrow beam can be lured ahead by words that match by chance, and a path has no way back.
        for beam in (_BEAM, _WIDE_BEAM) if window.is_on_track else (_WIDE_BEAM,):
            found = self._search(window.scores, evidence, beam)
            stretches = self._script.stretches(found)
            tokens = [window.next_token - 1, *(stretch.token for stretch in stretches if stretch.token != SILENT)]
            detours = (after.label.span[0] - before.label.span[1] for before, after in pairwise(stretches))
            is_brief = max(detours, default=0) <= evidence.frames_in(_SHORT_DETOUR_SECONDS)
            if is_brief and np.diff(tokens).max(initial=0) <= _SHORT_JUMP:
                break
        anchors = list(filter(window.is_anchor, runs_of(stretches, evidence)))
        lost = evidence.is_speech
        for run in anchors:
            lost[run.start : run.end] = False
        return Found(stretches, found.score, garbage_cost, anchors, lost)

    def greatest_garbage_cost(self, speech: Flags) -> float:
        """A little less than wrong words would fall short by on the frames `speech`, whether or not the text is right.

        It rises with noise, accent and slowness, as the shortfall of the right words does.
        """
        backwards = np.flatnonzero(speech)[: self._window.evidence.frames_in(_DECOY_SECONDS)][::-1]
        is_trusted = len(backwards) >= self._window.evidence.frames_in(_SECONDS_TO_TRUST)
        if len(backwards) < 2:
            return USUAL_GARBAGE_COST
        evidence = self._window.evidence.at(backwards).with_garbage_cost(_FORCING_GARBAGE_COST)
        decoy = self._script.stretches(self._search(self._window.scores[backwards], evidence, _BEAM))
        words = [stretch.label for stretch in decoy if stretch.token != SILENT]
        if not words:
            return _GARBAGE_COST_RANGE[1] if is_trusted else USUAL_GARBAGE_COST
        shortfall = np.average(list(map(evidence.shortfall, words)), weights=[x.span[1] - x.span[0] for x in words])
        garbage_cost = float(np.clip(_SHARE_OF_DECOY * shortfall, *_GARBAGE_COST_RANGE))
        return garbage_cost if is_trusted else max(garbage_cost, USUAL_GARBAGE_COST)
