"""The state of each frame along a path. The search keeps only the ends of units, so each is searched again alone."""

from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.acoustic.scores import StateScores, begin_frame, state_score
from robustasr.arrays import Floats, Ints
from robustasr.hmm.active import NEVER
from robustasr.hmm.graph import Graph, Topology, states_in
from robustasr.hmm.network import UNIT
from robustasr.native.kernel import kernel


class _Scratch(NamedTuple):
    """Positions are the rows of a unit's transition matrix: 0 is its entry, and the last its exit."""

    held: Floats  # (positions,) the best score in each row
    reached: Floats
    came_from: Ints  # (longest stay + 1, positions)


def _move(topology: Topology, unit: int, scratch: _Scratch, step: int) -> None:
    """Take every transition once, from `held` to `reached`."""
    scratch.reached[:] = NEVER
    for transition in range(topology.first_transition[unit], topology.first_transition[unit + 1]):
        source = topology.ends[transition, 0]
        target = topology.ends[transition, 1]
        score = scratch.held[source] + topology.log_probabilities[transition]
        if score > scratch.reached[target]:
            scratch.reached[target] = score
            scratch.came_from[step, target] = source


def _search_unit(
    scores: StateScores, topology: Topology, unit: int, states: Ints, span: Ints, scratch: _Scratch
) -> None:
    scratch.held[:] = NEVER
    scratch.held[0] = 0.0
    for t in range(span[0], span[1]):
        stamp = begin_frame(scores, t)
        _move(topology, unit, scratch, t - span[0])
        scratch.held[0] = NEVER
        for position in range(len(states)):
            scratch.held[position + 1] = scratch.reached[position + 1] + state_score(scores, states[position], t, stamp)
    _move(topology, unit, scratch, span[1] - span[0])


@kernel
def _fill_positions(
    scores: StateScores,
    topology: Topology,
    graph: Graph,
    arcs: Ints,
    crossed: Ints,
    edges: Ints,
    scratch: _Scratch,
    result: Ints,
) -> None:
    for index in range(len(crossed)):
        span = edges[index : index + 2]
        if span[0] == span[1]:
            continue
        unit = arcs[crossed[index], UNIT]
        first = graph.first_node[crossed[index]]
        states = graph.states[first : first + states_in(topology, unit)]
        _search_unit(scores, topology, unit, states, span, scratch)
        row = len(states) + 1
        for t in range(span[1] - 1, span[0] - 1, -1):
            row = scratch.came_from[t + 1 - span[0], row]
            result[t] = row - 1


def positions_along(
    scores: StateScores, topology: Topology, graph: Graph, arcs: Ints, crossed: Ints, ends: Ints
) -> Ints:
    """(frames,) the state within its unit, along the network arcs `crossed` (K,), which end at the frames `ends`."""
    edges = np.concatenate([[0], ends]).astype(np.int64)
    positions = int(np.diff(topology.first_state).max()) + 2
    longest = int(np.diff(edges).max())
    limits.check_record(longest, positions)
    scratch = _Scratch(np.empty(positions), np.empty(positions), np.zeros((longest + 1, positions), np.int32))
    result = np.zeros(scores.frame_count, np.int32)
    _fill_positions(scores, topology, graph, arcs, crossed, edges, scratch, result)
    return result
