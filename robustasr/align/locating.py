"""Finding where in a long transcript some speech belongs, by a coarse search of all of it."""

import numpy as np

from robustasr.align.script import Script
from robustasr.arrays import Floats, Ints, as_float32
from robustasr.hmm.graph import EMITTING, GraphCompiler
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.lexicon import Lexicon
from robustasr.native.kernel import kernel

# Frames are pooled into steps, and states are thinned out to match, which leaves about one for each phone.
_STEP_SECONDS = 0.03
_PROBE_STEPS = round(3.6 / _STEP_SECONDS)
# Text that is repeated matches equally well in several places. This cost, in deviations, picks the nearest ahead.
_COST_OF_DISTANCE = 0.03


@kernel
def _match(gains: Floats, states: Ints, held: Floats, reached: Floats) -> None:
    """Leaves in `held[2 + k]` the best sum of `gains` (steps, states) along `states` that ends at the kth."""
    for step in range(len(gains)):
        row = gains[step]
        for k in range(len(states)):
            # Passing over a state costs one spread.
            reached[k] = max(held[k + 2], held[k + 1], held[k] - np.float32(1)) + row[states[k]]
        for k in range(len(states)):
            held[k + 2] = reached[k]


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
        held = np.zeros(len(self._states) + 2, np.float32)
        held[:2] = -np.inf
        _match(as_float32(gains), self._states, held, np.empty_like(held))
        sums = held[2:]
        merits = (sums - np.median(sums)) / (np.quantile(sums, 0.84) - np.median(sums) + 1e-3)
        merits -= _COST_OF_DISTANCE * (np.log1p(np.abs(self._tokens - near)) + (self._tokens < near))
        return float(merits.max()), int(self._tokens[merits.argmax()])

    def locate(self, gains: Floats, near: int) -> tuple[int, float]:
        """A token that some of the speech matches, and how far through the speech that is, from 0 to 1.

        `gains` (frames, states) holds the scores of the speech frames, in spreads below the best state.
        """
        steps = len(gains) // self._thinning
        pooled = np.maximum(gains[: steps * self._thinning].reshape(steps, self._thinning, -1).max(axis=1), -1)
        ends = {*range(_PROBE_STEPS, steps, _PROBE_STEPS), steps}
        (_, token), end = max((self._probe(pooled[max(0, end - _PROBE_STEPS) : end], near), end) for end in ends)
        return token, end / steps
