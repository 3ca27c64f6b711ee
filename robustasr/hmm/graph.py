"""The flat graph of HMM states on which training, alignment and decoding all run."""

from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, offsets_of
from robustasr.errors import TooShortError
from robustasr.hmm.active import NEVER, activate, chunks_for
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


class _Arcs(NamedTuple):
    """The arrays of a `Network`."""

    table: Ints
    weights: Floats
    terminals: Ints
    states: Ints
    skipped: Ints


def _frames_to_exit(unit: Unit) -> list[int]:
    """For the entry and for each state."""
    transitions = np.argwhere(unit.transitions).tolist()[::-1]
    # Stepping into the exit takes no frame, so the exit counts as one short of none.
    frames = [UNREACHABLE] * (len(unit.states) + 1) + [-1]
    changed = True
    while changed:
        changed = False
        for row, column in transitions:
            if frames[column] + 1 < frames[row]:
                frames[row] = frames[column] + 1
                changed = True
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


def states_in(topology: Topology, unit: int) -> int:
    return topology.first_state[unit + 1] - topology.first_state[unit]


def _number_nodes(topology: Topology, arcs: Ints, terminals: Ints, graph: Graph) -> None:
    emitting = 0
    for index in range(len(arcs)):
        graph.first_node[index] = emitting
        if arcs[index, UNIT] != NONE:
            emitting += states_in(topology, arcs[index, UNIT])
    graph.sizes[EMITTING] = emitting
    graph.sizes[NODES] = emitting + terminals[0]
    graph.sizes[START] = emitting + terminals[1]


def _measure_distances(topology: Topology, arcs: Ints, terminals: Ints, frames_left: Ints) -> None:
    """Fill in, for each of the network's nodes, the fewest frames to an end."""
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
                frames_left[arc[SOURCE]] = frames
                changed = True


def _list_transition(
    topology: Topology, arcs: Ints, index: int, transition: int, weight: float, graph: Graph, listed: int
) -> None:
    """Write a transition of the unit on network arc `index` as the graph's arc number `listed`."""
    column = topology.ends[transition, 1]
    if column > states_in(topology, arcs[index, UNIT]):
        graph.targets[listed] = graph.sizes[EMITTING] + arcs[index, TARGET]
        graph.finishes[listed] = index
    else:
        graph.targets[listed] = graph.first_node[index] + column - 1
        graph.finishes[listed] = NONE
    graph.weights[listed] = weight + topology.log_probabilities[transition]
    graph.transitions[listed] = transition


def _chain_transition(topology: Topology, transition: int, graph: Graph, node: int, slot: int) -> None:
    """Write a transition that stays in `node`, or advances from it, in the slot of the node that it reaches."""
    graph.chain_weights[node + slot, slot] = topology.log_probabilities[transition]
    graph.chain_transitions[node + slot, slot] = transition
    if slot == ADVANCE:
        activate(graph.advancing, node + 1)


def _lay_out_unit(topology: Topology, network: _Arcs, index: int, graph: Graph, listed: int) -> int:
    """Write the emitting nodes of network arc `index`, and the arcs that leave them. Returns the arcs listed."""
    arcs = network.table
    unit = arcs[index, UNIT]
    size = states_in(topology, unit)
    frames_after = graph.frames_left[graph.sizes[EMITTING] + arcs[index, TARGET]]
    transition = topology.first_transition[unit]
    while topology.ends[transition, 0] == 0:  # those from the entry belong to the node before the unit
        transition += 1
    for row in range(1, size + 1):
        node = graph.first_node[index] + row - 1
        place = topology.first_state[unit] + row - 1
        graph.states[node] = network.states[index, row - 1] if len(network.states) else topology.states[place]
        graph.frames_left[node] = topology.frames_to_exit[place] + frames_after
        graph.first_arc[node] = listed
        while transition < topology.first_transition[unit + 1] and topology.ends[transition, 0] == row:
            column = topology.ends[transition, 1]
            if row <= column <= min(row + 1, size):
                _chain_transition(topology, transition, graph, node, column - row)
            else:
                _list_transition(topology, arcs, index, transition, 0.0, graph, listed)
                activate(graph.branching, node)
                listed += 1
            transition += 1
    return listed


def _tee_transition(topology: Topology, unit: int) -> int:
    """The transition from a unit's entry straight to its exit, or NONE."""
    for transition in range(topology.first_transition[unit], topology.first_transition[unit + 1]):
        if topology.ends[transition, 0] == 0 and topology.ends[transition, 1] > states_in(topology, unit):
            return transition
    return NONE


def _list_instant_arc(topology: Topology, network: _Arcs, index: int, graph: Graph, listed: int) -> None:
    graph.targets[listed] = graph.sizes[EMITTING] + network.table[index, TARGET]
    graph.weights[listed] = network.weights[index]
    graph.transitions[listed] = NONE
    graph.finishes[listed] = index
    if len(network.skipped) and network.skipped[index] != NONE:
        graph.transitions[listed] = _tee_transition(topology, network.skipped[index])
        graph.weights[listed] += topology.log_probabilities[graph.transitions[listed]]


def _enter_arc(topology: Topology, network: _Arcs, index: int, graph: Graph, listed: int) -> int:
    """List the ways into network arc `index` from its source. Returns the arcs listed."""
    unit = network.table[index, UNIT]
    if unit == NONE:
        _list_instant_arc(topology, network, index, graph, listed)
        return listed + 1
    left_out = _tee_transition(topology, unit) if len(network.skipped) else NONE
    transition = topology.first_transition[unit]
    while topology.ends[transition, 0] == 0:
        if transition != left_out:
            _list_transition(topology, network.table, index, transition, network.weights[index], graph, listed)
            listed += 1
        transition += 1
    return listed


@kernel
def _expand(topology: Topology, network: _Arcs, graph: Graph) -> None:
    arcs, terminals = network.table, network.terminals
    _number_nodes(topology, arcs, terminals, graph)
    emitting = graph.sizes[EMITTING]
    _measure_distances(topology, arcs, terminals, graph.frames_left[emitting:])

    graph.chain_weights[:emitting] = NEVER
    graph.advancing[: chunks_for(emitting)] = 0
    graph.branching[: chunks_for(emitting)] = 0
    listed = 0
    for index in range(len(arcs)):
        if arcs[index, UNIT] != NONE:
            listed = _lay_out_unit(topology, network, index, graph, listed)

    index = 0
    for node in range(terminals[0]):
        graph.first_arc[emitting + node] = listed
        while index < len(arcs) and arcs[index, SOURCE] == node:
            listed = _enter_arc(topology, network, index, graph, listed)
            index += 1
    graph.first_arc[graph.sizes[NODES]] = listed


def _empty_graph(nodes: int, arcs: int) -> Graph:
    return Graph(
        sizes=np.zeros(3, np.int64),
        states=np.empty(nodes, np.uint32),
        frames_left=np.empty(nodes, np.int32),
        chain_weights=np.empty((nodes, 2)),
        chain_transitions=np.zeros((nodes, 2), np.uint32),
        advancing=np.zeros(chunks_for(nodes), np.int64),
        branching=np.zeros(chunks_for(nodes), np.int64),
        first_arc=np.empty(nodes + 1, np.uint32),
        targets=np.empty(arcs, np.uint32),
        weights=np.empty(arcs),
        transitions=np.empty(arcs, np.int32),
        finishes=np.empty(arcs, np.int32),
        first_node=np.empty(arcs, np.int32),
    )


class GraphCompiler:
    """Turns networks into graphs. Each result overwrites the one before, since training needs one per utterance."""

    def __init__(self, model: Model) -> None:
        self.topology = build_topology(model)
        # The appended entry is that of NONE.
        self._states = np.append(np.diff(self.topology.first_state), 0)
        self._transitions = np.append(np.diff(self.topology.first_transition), 1)
        self._most_states = int(self._states.max())
        self._most_transitions = int(self._transitions.max())
        self._graph = _empty_graph(1 << 12, 1 << 14)
        self._network: Network | None = None

    def _make_room(self, network: Network) -> None:
        room_for_nodes = len(self._graph.states)
        room_for_arcs = len(self._graph.targets)
        units = network.arcs[:, UNIT]
        silent = int(network.terminals[0])
        # Most networks are transcripts, for which a rough bound is enough.
        most_nodes = len(units) * self._most_states + silent
        if len(units) * self._most_transitions <= room_for_arcs and most_nodes <= room_for_nodes:
            return
        arcs = int(self._transitions[units].sum())
        nodes = silent + int(self._states[units].sum())
        limits.check("the number of arcs in the graph", arcs, limits.GRAPH_ARCS)
        if arcs > room_for_arcs or nodes > room_for_nodes:
            self._graph = _empty_graph(max(nodes, room_for_nodes), max(arcs, room_for_arcs))

    def expand(self, network: Network) -> Graph:
        if network is self._network:
            return self._graph
        self._make_room(network)
        arcs = _Arcs(network.arcs, network.weights, network.terminals, network.states, network.skipped)
        _expand(self.topology, arcs, self._graph)
        self._network = network
        return self._graph


def fewest_frames(graph: Graph) -> int:
    """The length of the shortest utterance that the graph can match."""
    return int(graph.frames_left[graph.sizes[START]])


def too_short(frames: int, graph: Graph) -> TooShortError:
    return TooShortError(f"it has {frames} frames, shorter than the {fewest_frames(graph)} that its model needs")
