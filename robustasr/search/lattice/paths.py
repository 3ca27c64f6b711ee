"""The best word strings of a lattice, and how sure it is of each word."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count, islice

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.network import NONE
from robustasr.lang.labels import Label
from robustasr.search.lattice.lattice import Lattice


def _ranked_paths(lattice: Lattice) -> Iterator[tuple[float, list[int]]]:
    """(score, arcs) of the best path of each distinct word string, best first, by A* from the end."""
    weights = lattice.weights
    forward = lattice.forward(weights)
    first_arc = np.searchsorted(lattice.targets, np.arange(len(lattice.times) + 1))
    endings: dict[tuple[int, int], int] = {}  # (word, the ending after it) -> a number for that ending
    visited: set[tuple[int, int]] = set()
    tickets = count(0, -1)  # among equals the newest goes first, so that one path is followed to its start
    waiting: list[tuple[float, int, int, int, float, tuple]] = [(-forward[-1], 0, len(forward) - 1, 0, 0.0, ())]
    while waiting and waiting[0][0] < np.inf:
        _, _, node, ending, score, trail = heapq.heappop(waiting)
        if (node, ending) in visited:
            continue
        visited.add((node, ending))
        if node == 0:
            arcs = []
            while trail:
                arc, trail = trail
                arcs.append(arc)
            yield score, arcs
        for arc in range(first_arc[node], first_arc[node + 1]):
            label, source, reached = lattice.labels.item(arc), lattice.sources.item(arc), score + weights.item(arc)
            longer = ending if label == NONE else endings.setdefault((label, ending), len(endings) + 1)
            heapq.heappush(
                waiting, (-reached - forward.item(source), next(tickets), source, longer, reached, (arc, trail))
            )


def best_paths(lattice: Lattice, most: int = 1) -> list[tuple[float, Ints]]:
    """(score, the arcs that are words) for up to `most` distinct word strings."""
    found = [(score, np.array(arcs, int)) for score, arcs in islice(_ranked_paths(lattice), most)]
    if not found:
        raise UtteranceError("its lattice has no path from the start to the end")
    return [(score, arcs[lattice.labels[arcs] != NONE]) for score, arcs in found]


def arc_posteriors(lattice: Lattice) -> Floats:
    """Scores are divided by the language model's scale, which is there to make up for overconfident acoustics."""
    return np.exp(lattice.shortfalls(lattice.weights / max(lattice.lm_scale, 1.0), summing=True))


def word_confidences(lattice: Lattice, words: Sequence[Label]) -> list[Label]:
    """A word's confidence is the posterior of all arcs of that word which cover its middle."""
    posteriors = arc_posteriors(lattice)
    starts, ends = lattice.times[lattice.sources], lattice.times[lattice.targets]
    numbers = {word: number for number, word in enumerate(lattice.words)}

    def confidence(word: Label) -> float:
        middle = sum(word.span) / 2
        covering = (starts <= middle) & ((middle < ends) | (starts == ends))
        return min(1.0, float(posteriors[covering & (lattice.labels == numbers.get(word.name, len(numbers)))].sum()))

    return [word._replace(confidence=confidence(word)) for word in words]


def nbest(lattice: Lattice, most: int = 1) -> list[tuple[float, list[Label]]]:
    """(score, timed words) of up to `most` distinct word strings, best first."""
    weights = lattice.weights

    def label(arc: int) -> Label:
        start, end = lattice.times.item(lattice.sources[arc]), lattice.times.item(lattice.targets[arc])
        return Label(lattice.words[lattice.labels[arc]], start, end, weights.item(arc))

    return [(score, [label(arc) for arc in arcs.tolist()]) for score, arcs in best_paths(lattice, most)]


def best_words(lattice: Lattice) -> list[str]:
    return [lattice.words[label] for label in lattice.labels[best_paths(lattice)[0][1]]]
