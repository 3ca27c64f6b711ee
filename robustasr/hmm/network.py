"""Networks of units: what a transcript or a word graph becomes once its words are spelled out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.hmm.tree import FIRST, LAST

# Columns of `Network.arcs`.
SOURCE, TARGET, UNIT, LABEL = range(4)
NONE = -1


@dataclass(frozen=True, slots=True)
class Network:
    """Arcs pass through one unit, or through NONE in no time. An arc with a label ends the word `labels[label]`.

    `arcs` is (A, 4), sorted by source, and `weights` (A,) holds log probabilities. Arcs that can be crossed in no time
    lead to higher node numbers. `terminals` holds the number of nodes, the start node, and then the end nodes.

    For a model with a tree, `states` (A, most states) holds the tied states of each arc. Skipping a tee unit then
    changes its neighbours, so the skip is an arc of its own, whose unit is named in `skipped` (A,).
    """

    arcs: Ints
    weights: Floats
    terminals: Ints
    labels: Sequence[str] = ()
    printed: Sequence[str] = ()  # for each label
    spoken_weights: Sequence[float] = ()  # the part of a label's weight that is its pronunciation's
    states: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int32))
    skipped: Ints = field(default_factory=lambda: np.zeros(0, np.int32))


def word_positions(network: Network) -> Ints:
    """(A,) the position in its word of each arc's unit. ALONE is FIRST and LAST together."""
    arcs = network.arcs
    is_inner = np.zeros(network.terminals[0], bool)
    is_inner[arcs[(arcs[:, UNIT] != NONE) & (arcs[:, LABEL] == NONE), TARGET]] = True
    return FIRST * ~is_inner[arcs[:, SOURCE]] + LAST * (arcs[:, LABEL] != NONE)


def unit_sequence(network: Network, crossed: Ints) -> Network:
    """The units on the arcs `crossed`, one after another, as a network of their own."""
    taken = crossed[network.arcs[crossed, UNIT] != NONE]
    count = len(taken)
    arcs = np.column_stack([np.arange(count), np.arange(1, count + 1), network.arcs[taken, UNIT], np.full(count, NONE)])
    sequence = Network(arcs.astype(np.int32), np.zeros(count), np.array([count + 1, 0, count], np.int32))
    if not len(network.states):
        return sequence
    return replace(sequence, states=network.states[taken], skipped=network.skipped[taken])
