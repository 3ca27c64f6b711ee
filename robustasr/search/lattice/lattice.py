"""The lattice itself, and the scores of the paths through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustasr.arrays import Flags, Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.network import NONE
from robustasr.native.kernel import kernel


@kernel
def _sweep(sources: Ints, targets: Ints, weights: Floats, scores: Floats, summing: bool) -> None:
    for arc in range(len(sources)):
        held = scores[targets[arc]]
        reached = scores[sources[arc]] + weights[arc]
        best = max(held, reached)
        if summing and min(held, reached) > -np.inf:
            best += math.log1p(math.exp(-abs(held - reached)))
        scores[targets[arc]] = best


@dataclass(frozen=True)
class Lattice:
    """Paths run from node 0 to the last node. Every arc leads to a higher node, and arcs are sorted by target.

    `times` (nodes,) is in seconds. An arc's label numbers one of `words`, or is NONE for silence. `acoustic` and
    `language` are unscaled natural logs.
    """

    words: Sequence[str]
    times: Floats
    sources: Ints
    targets: Ints
    labels: Ints
    acoustic: Floats
    language: Floats
    lm_scale: float = 1.0
    word_penalty: float = 0.0

    @property
    def weights(self) -> Floats:
        return self.acoustic + self.lm_scale * self.language + self.word_penalty * (self.labels != NONE)

    def forward(self, weights: Floats, summing: bool = False) -> Floats:
        """For each node, the score of the best path to it, or of all paths together."""
        scores = np.full(len(self.times), -np.inf)
        scores[0] = 0
        _sweep(self.sources, self.targets, weights, scores, summing)
        return scores

    def backward(self, weights: Floats, summing: bool = False) -> Floats:
        scores = np.full(len(self.times), -np.inf)
        scores[-1] = 0
        _sweep(self.targets[::-1].copy(), self.sources[::-1].copy(), weights[::-1].copy(), scores, summing)
        return scores

    def shortfalls(self, weights: Floats, summing: bool = False) -> Floats:
        """For each arc, its best path's score less the best of all; or with `summing`, its log posterior."""
        forward = self.forward(weights, summing)
        if forward[-1] == -np.inf:
            raise UtteranceError("its lattice has no path from the start to the end")
        return forward[self.sources] + weights + self.backward(weights, summing)[self.targets] - forward[-1]

    def pruned(self, beam: float = math.inf) -> "Lattice":
        """Only the arcs on paths within `beam` of the best, and the nodes and words that those use."""
        shortfalls = self.shortfalls(self.weights)
        return self._keeping((shortfalls >= -beam - 1e-6) & (shortfalls > -np.inf))

    def _keeping(self, arcs: Flags) -> "Lattice":
        nodes = np.union1d(self.sources[arcs], self.targets[arcs]) if arcs.any() else np.zeros(1, int)
        labels = self.labels[arcs]
        used = np.unique(labels[labels != NONE])
        return replace(
            self,
            words=[self.words[label] for label in used.tolist()],
            times=self.times[nodes],
            sources=np.searchsorted(nodes, self.sources[arcs]),
            targets=np.searchsorted(nodes, self.targets[arcs]),
            labels=np.where(labels == NONE, NONE, np.searchsorted(used, labels)),
            acoustic=self.acoustic[arcs],
            language=self.language[arcs],
        )

    def renamed(self, names: Sequence[str]) -> "Lattice":
        """With `names` for `words`. Equal names become one word, and an empty name becomes silence."""
        words = [name for name in dict.fromkeys(names) if name]
        numbers = {word: number for number, word in enumerate(words)}
        labels = np.array([*(numbers.get(name, NONE) for name in names), NONE])[self.labels]
        # An arc that stops being a word has paid its penalty all the same.
        acoustic = self.acoustic + self.word_penalty * ((labels == NONE) & (self.labels != NONE))
        return replace(self, words=words, labels=labels, acoustic=acoustic)

    def scaled(self, lm_scale: float | None, word_penalty: float | None) -> "Lattice":
        """With other weights, where they are given."""
        return replace(
            self,
            lm_scale=self.lm_scale if lm_scale is None else lm_scale,
            word_penalty=self.word_penalty if word_penalty is None else word_penalty,
        )


def make_lattice(
    words: Sequence[str], times: Floats, sources: Ints, targets: Ints, labels: Ints, acoustic: Floats, language: Floats
) -> Lattice:
    """From arcs in any order, each of which leads to a higher node."""
    order = np.argsort(targets, kind="stable")
    numbers = (np.asarray(values, np.int64)[order] for values in (sources, targets, labels))
    scores = (np.asarray(values, np.float64)[order] for values in (acoustic, language))
    return Lattice(words, np.asarray(times, np.float64), *numbers, *scores)  # type: ignore[arg-type]
