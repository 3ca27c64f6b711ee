"""Finding where in a long transcript some speech belongs, by a coarse search of all of it."""

import numpy as np

from robustasr.align.chains import best_sums
from robustasr.align.script import Script
from robustasr.arrays import Floats
from robustasr.hmm.graph import EMITTING, GraphCompiler
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.lexicon import Lexicon

# Frames are pooled into steps, and states are thinned out to match, which leaves about one for each phone.
_STEP_SECONDS = 0.03
_PROBE_STEPS = round(3.6 / _STEP_SECONDS)
# Text that is repeated matches equally well in several places. This cost, in deviations, picks the nearest ahead.
_COST_OF_DISTANCE = 0.03
_GREATEST_SHORTFALL = 2.5


class Locator:
    def __init__(self, model: Model, script: Script, frame_period: float) -> None:
        self._thinning = thinning = max(1, round(_STEP_SECONDS / frame_period))
        spoken = [
            (number, script.name(number, word))
            for number, token in enumerate(script.tokens)
            for word in token.readings[0]
        ]
        lexicon = Lexicon({name: script.lexicon.words[name][:1] for _, name in spoken})
        network = NetworkBuilder(model, lexicon).transcript([name for _, name in spoken], silence=False)
        graph = GraphCompiler(model).expand(network)
        nodes = np.arange(graph.sizes[EMITTING])[thinning // 2 :: thinning]
        last_units = graph.first_node[np.flatnonzero(network.arcs[:, LABEL] != NONE)]
        self._states = graph.states[nodes]
        self._tokens = np.array([number for number, _ in spoken]).take(last_units.searchsorted(nodes), mode="clip")

    def _probe(self, gains: Floats, near: int) -> tuple[float, int]:
        """(how far the best match stands out, in deviations; the token at which it ends)."""
        sums = best_sums(gains, self._states)
        merits = (sums - np.median(sums)) / (np.quantile(sums, 0.84) - np.median(sums) + 1e-3)
        merits -= _COST_OF_DISTANCE * (np.log1p(np.abs(self._tokens - near)) + (self._tokens < near))
        return float(merits.max()), int(self._tokens[merits.argmax()])

    def locate(self, gains: Floats, near: int) -> tuple[int, float]:
        """A token that some of the speech matches, and how far through the speech that is, from 0 to 1.

        `gains` (frames, states) holds the scores of the speech frames, as shortfalls with a minus sign.
        """
        steps = len(gains) // self._thinning
        pooled = np.maximum(
            gains[: steps * self._thinning].reshape(steps, self._thinning, -1).max(axis=1), -_GREATEST_SHORTFALL
        )
        pooled /= _GREATEST_SHORTFALL
        ends = {*range(_PROBE_STEPS, steps, _PROBE_STEPS), steps}
        (_, token), end = max((self._probe(pooled[max(0, end - _PROBE_STEPS) : end], near), end) for end in ends)
        return token, end / steps
