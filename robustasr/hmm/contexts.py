"""Cross-word triphones in a network: each unit once for every pair of neighbours that it can have."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from robustasr import limits
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE, SOURCE, TARGET, UNIT, Network, word_positions

# Silence does not depend on its neighbours, so paths that differ only in those share a node.
_ANY = -1
_Node = tuple[int, int, int]  # a node of the plain network, the context before it, and the context after it


class _Expansion:
    def __init__(self, model: Model, network: Network) -> None:
        self.silence = model.silence_context
        self.contexts = model.contexts.tolist()
        self.tees = {number for number, unit in enumerate(model.units.values()) if unit.transitions[0, -1] > 0}
        self.plain = network.arcs.tolist()
        self.start, *self.ends = network.terminals[1:].tolist()
        self.lefts = self._neighbours([self.start], self.plain, SOURCE, TARGET)
        self.rights = self._neighbours(self.ends, self.plain[::-1], TARGET, SOURCE)
        # (source, target, the plain arc or NONE, whether its unit is taken)
        self.arcs: list[tuple[_Node, _Node, int, bool]] = []
        self._after_silence: set[int] = set()

    def _neighbours(self, edges: list[int], arcs: list[list[int]], near: int, far: int) -> dict[int, set[int]]:
        """For each node, the contexts that can touch it on one side. Arcs that take no time come in order."""
        found: dict[int, set[int]] = defaultdict(set, {node: {self.silence} for node in edges})
        for arc in arcs:
            if arc[UNIT] != NONE:
                found[arc[far]].add(self.contexts[arc[UNIT]])
        for arc in arcs:
            if arc[UNIT] == NONE or arc[UNIT] in self.tees:
                found[arc[far]] |= found[arc[near]]
        return found

    def _node(self, node: int, left: int, right: int) -> _Node:
        return node, _ANY if right == self.silence else left, right

    def after_silence(self, node: int) -> _Node:
        """The one node that silence leads to, from which a path chooses its next phone."""
        fork = node, _ANY, _ANY
        if node not in self._after_silence:
            self._after_silence.add(node)
            self.arcs += [(fork, self._node(node, self.silence, r), NONE, False) for r in sorted(self.rights[node])]
        return fork

    def expand(self, index: int) -> None:
        source, target, unit = self.plain[index][:LABEL]
        pairs = [(left, right) for left in sorted(self.lefts[source]) for right in sorted(self.rights[target])]
        if unit == NONE or unit in self.tees:
            crossings = dict.fromkeys((self._node(source, *pair), self._node(target, *pair)) for pair in pairs)
            self.arcs += [(*nodes, index, False) for nodes in crossings]
        if unit == NONE:
            return
        if self.contexts[unit] == self.silence:
            self.arcs.append(((source, _ANY, self.silence), self.after_silence(target), index, True))
        else:
            self.arcs += [((source, left, unit), self._node(target, unit, right), index, True) for left, right in pairs]
        limits.check("the number of arcs in the network", len(self.arcs), limits.GRAPH_ARCS)


def in_context(model: Model, network: Network) -> Network:
    """The network for a model with a tree. A skipped pause lets the words on its two sides touch."""
    expansion = _Expansion(model, network)
    terminals = [expansion.after_silence(expansion.start), *((end, _ANY, expansion.silence) for end in expansion.ends)]
    for index in range(len(network.arcs)):
        expansion.expand(index)
    expansion.arcs.sort(key=lambda arc: arc[0])
    sources, targets, originals, is_taken = map(np.array, zip(*expansion.arcs, strict=True))
    # Sorted so, nodes keep the order in which arcs that take no time lead upwards.
    triples = np.concatenate([sources, targets, terminals]) + np.array([0, 1, 1])
    nodes, numbers = np.unique(np.ravel_multi_index(tuple(triples.T), triples.max(axis=0) + 1), return_inverse=True)

    is_copy = originals != NONE
    plain = np.where(is_copy[:, None], network.arcs[originals], NONE)
    units = np.where(is_taken, plain[:, UNIT], NONE)
    lefts = np.where(sources[:, 1] == _ANY, expansion.silence, sources[:, 1])
    rights = np.where(targets[:, 2] == _ANY, expansion.silence, targets[:, 2])
    positions = word_positions(network)[originals]
    count = len(sources)
    return replace(
        network,
        arcs=np.column_stack([numbers[:count], numbers[count : 2 * count], units, plain[:, LABEL]]).astype(np.int32),
        weights=np.where(is_copy, network.weights[originals], 0.0),
        terminals=np.append(len(nodes), numbers[2 * count :]).astype(np.int32),
        states=model.states_in_context(np.maximum(units, 0), lefts, rights, positions),
        skipped=np.where(is_taken, NONE, plain[:, UNIT]).astype(np.int32),
    )
