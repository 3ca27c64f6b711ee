"""The flat graph of HMM states on which training, alignment and decoding all run."""

from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, offsets_of
from robustasr.errors import TooShortError
from robustasr.hmm.active import NEVER, activate, words_for
from robustasr.hmm.model import Model, Unit
from robustasr.hmm.network import NONE, SOURCE, TARGET, UNIT, Network
from robustasr.native.kernel import kernel

UNREACHABLE = 1 << 29
# Entries of `Graph.sizes`.
EMITTING, NODES, START = range(3)
STAY, ADVANCE = range(2)


class Topology(NamedTuple):
    """The states and the non-zero transitions of all units, one unit after another."""

    first_state: Ints  # (units + 1,)
    states: Ints
    frames_to_exit: Ints  # for each of `states`, the fewest further frames before the unit can be left
    shortest: Ints  # (units,) the fewest frames that a unit can take
    first_transition: Ints  # (units + 1,)
    ends: Ints  # (transitions, 2) row and column in the unit's matrix, in row order
    log_probabilities: Floats


class Graph(NamedTuple):
    """Emitting nodes come first; the network's own nodes follow, and emit nothing. Arrays may be longer than needed.

    Most arcs stay in a node or advance from the node before it. Those two have a slot in each emitting node, so that a
    search can run along a unit without branching. All other arcs are listed by their source.
    """

    sizes: Ints
    states: Ints  # the model state of each emitting node
    frames_left: Ints  # for each node, the fewest further frames in which an end can be reached
    chain_weights: Floats  # (nodes, 2) the weights of STAY and ADVANCE, or NEVER
    chain_transitions: Ints  # (nodes, 2) their places in the topology
    advancing: Ints  # the set of nodes that have an ADVANCE arc
    branching: Ints  # the set of emitting nodes that have listed arcs
    first_arc: Ints
    targets: Ints
    weights: Floats
    transitions: Ints  # the arc's place in the topology, or NONE
    finishes: Ints  # the network arc that ends with this arc, or NONE
    first_node: Ints  # for each network arc, its first emitting node


def _frames_to_exit(unit: Unit) -> list[int]:
    """For the entry and for each state."""
    rows, columns = (index.tolist()[::-1] for index in np.nonzero(unit.transitions))
    exit_column = len(unit.states) + 1
    frames, changed = [UNREACHABLE] * exit_column + [-1], True
    while changed:
        changed = False
        for row, column in zip(rows, columns, strict=True):
            if frames[column] + 1 < frames[row]:
                frames[row], changed = frames[column] + 1, True
    return frames[:-1]


def build_topology(model: Model) -> Topology:
    units = list(model.units.values())
    ends = [np.argwhere(unit.transitions) for unit in units]
    frames = [_frames_to_exit(unit) for unit in units]
    return Topology(
        first_state=offsets_of([len(unit.states) for unit in units]),
        states=np.array([state for unit in units for state in unit.states], np.uint32),
        frames_to_exit=np.array([count for counts in frames for count in counts[1:]], np.int64),
        shortest=np.array([counts[0] for counts in frames], np.int64),
        first_transition=offsets_of([len(pairs) for pairs in ends]),
        ends=np.ascontiguousarray(np.concatenate(ends)),
        log_probabilities=np.log(np.concatenate([unit.transitions[unit.transitions > 0] for unit in units])),
    )


def _distances(topology: Topology, arcs: Ints, terminals: Ints, frames_left: Ints) -> None:
    frames_left[: terminals[0]] = UNREACHABLE
    for end in terminals[2:]:
        frames_left[end] = 0
    changed = True
    while changed:
        changed = False
        for index in range(len(arcs) - 1, -1, -1):
            arc = arcs[index]
            frames = frames_left[arc[TARGET]] + (0 if arc[UNIT] == NONE else topology.shortest[arc[UNIT]])
            if frames < frames_left[arc[SOURCE]]:
                frames_left[arc[SOURCE]], changed = frames, True


def _put_transition(
    topology: Topology, arcs: Ints, index: int, transition: int, weight: float, graph: Graph, at: int
) -> None:
    unit, column = arcs[index, UNIT], topology.ends[transition, 1]
    leaves = column > topology.first_state[unit + 1] - topology.first_state[unit]
    graph.targets[at] = graph.sizes[EMITTING] + arcs[index, TARGET] if leaves else graph.first_node[index] + column - 1
    graph.weights[at] = weight + topology.log_probabilities[transition]
    graph.transitions[at] = transition
    graph.finishes[at] = index if leaves else NONE


@kernel
def _expand(topology: Topology, arcs: Ints, weights: Floats, terminals: Ints, graph: Graph) -> None:
    emitting = 0
    for index in range(len(arcs)):
        graph.first_node[index] = emitting
        if arcs[index, UNIT] != NONE:
            emitting += topology.first_state[arcs[index, UNIT] + 1] - topology.first_state[arcs[index, UNIT]]
    graph.sizes[EMITTING], graph.sizes[NODES], graph.sizes[START] = (
        emitting,
        emitting + terminals[0],
        emitting + terminals[1],
    )
    _distances(topology, arcs, terminals, graph.frames_left[emitting:])

    at = 0
    graph.chain_weights[:emitting] = NEVER
    graph.advancing[: words_for(emitting)] = 0
    graph.branching[: words_for(emitting)] = 0
    for index in range(len(arcs)):
        unit = arcs[index, UNIT]
        if unit == NONE:
            continue
        transition, stop = topology.first_transition[unit], topology.first_transition[unit + 1]
        size = topology.first_state[unit + 1] - topology.first_state[unit]
        for position in range(size):
            node, listed = graph.first_node[index] + position, topology.first_state[unit] + position
            graph.states[node], graph.first_arc[node] = topology.states[listed], at
            graph.frames_left[node] = (
                topology.frames_to_exit[listed] + graph.frames_left[emitting + arcs[index, TARGET]]
            )
            while transition < stop and topology.ends[transition, 0] <= position + 1:
                row, column = topology.ends[transition, 0], topology.ends[transition, 1]
                if row > 0 and row <= column <= min(row + 1, size):
                    slot = column - row
                    graph.chain_weights[node + slot, slot] = topology.log_probabilities[transition]
                    graph.chain_transitions[node + slot, slot] = transition
                    if slot == ADVANCE:
                        activate(graph.advancing, node + 1)
                elif row > 0:
                    _put_transition(topology, arcs, index, transition, 0.0, graph, at)
                    activate(graph.branching, node)
                    at += 1
                transition += 1

    index = 0
    for node in range(terminals[0]):
        graph.first_arc[emitting + node] = at
        while index < len(arcs) and arcs[index, SOURCE] == node:
            unit = arcs[index, UNIT]
            if unit == NONE:
                graph.targets[at], graph.weights[at] = emitting + arcs[index, TARGET], weights[index]
                graph.transitions[at], graph.finishes[at] = NONE, index
                at += 1
            else:
                for transition in range(topology.first_transition[unit], topology.first_transition[unit + 1]):
                    if topology.ends[transition, 0] == 0:
                        _put_transition(topology, arcs, index, transition, weights[index], graph, at)
                        at += 1
            index += 1
    graph.first_arc[emitting + terminals[0]] = at


def _empty_graph(nodes: int, arcs: int) -> Graph:
    return Graph(
        sizes=np.zeros(3, np.int64),
        states=np.empty(nodes, np.uint32),
        frames_left=np.empty(nodes, np.int32),
        chain_weights=np.empty((nodes, 2)),
        chain_transitions=np.zeros((nodes, 2), np.uint32),
        advancing=np.zeros(words_for(nodes), np.int64),
        branching=np.zeros(words_for(nodes), np.int64),
        first_arc=np.empty(nodes + 1, np.uint32),
        targets=np.empty(arcs, np.uint32),
        weights=np.empty(arcs),
        transitions=np.empty(arcs, np.int32),
        finishes=np.empty(arcs, np.int32),
        first_node=np.empty(arcs, np.int32),
    )


class Expander:
    """Turns networks into graphs. Each result overwrites the one before, since training needs one per utterance."""

    def __init__(self, model: Model) -> None:
        self.topology = build_topology(model)
        # The appended entry is that of NONE.
        self._states = np.append(np.diff(self.topology.first_state), 0)
        self._transitions = np.append(np.diff(self.topology.first_transition), 1)
        self._most_states, self._most_transitions = int(self._states.max()), int(self._transitions.max())
        self._graph = _empty_graph(1 << 12, 1 << 14)
        self._network: Network | None = None

    def expand(self, network: Network) -> Graph:
        if network is self._network:
            return self._graph
        graph, count, nodes = self._graph, len(network.arcs), int(network.terminals[0])
        if count * self._most_transitions > len(graph.targets) or count * self._most_states + nodes > len(graph.states):
            units = network.arcs[:, UNIT]
            arcs, nodes = int(self._transitions[units].sum()), nodes + int(self._states[units].sum())
            limits.check("the number of arcs in the graph", arcs, limits.GRAPH_ARCS)
            if arcs > len(graph.targets) or nodes > len(graph.states):
                self._graph = _empty_graph(max(nodes, len(graph.states)), max(arcs, len(graph.targets)))
        _expand(self.topology, network.arcs, network.weights, network.terminals, self._graph)
        self._network = network
        return self._graph


def fewest_frames(graph: Graph) -> int:
    """The length of the shortest utterance that the graph can match."""
    return int(graph.frames_left[graph.sizes[START]])


def too_short(frames: int, graph: Graph) -> TooShortError:
    return TooShortError(f"it has {frames} frames, shorter than the {fewest_frames(graph)} that its model needs")
