"""Beam Viterbi search by token passing, as a kernel."""

from typing import Any, NamedTuple

import numpy as np

from robustasr.acoustic.scores import StateScores, begin_frame, state_score
from robustasr.arrays import Floats, Ints
from robustasr.hmm.active import CHUNK_BITS, DEAD, NEVER, OUT_OF_ROOM, activate, chunks_for, from_node_on, successors
from robustasr.hmm.graph import ADVANCE, EMITTING, NODES, START, STAY, Graph
from robustasr.hmm.network import NONE
from robustasr.native.kernel import kernel, signed, unsigned
from robustasr.native.lanes import lowest_bit

# Columns of `Tokens.milestones`.
ARC, FRAME, PREVIOUS = range(3)


class Tokens(NamedTuple):
    """One token per node. A token's history is the last milestone, the end of a network arc, that it passed."""

    alive: Ints  # the set of emitting nodes that hold a token
    scores: Floats
    histories: Ints
    offered: Ints  # the set of nodes that a listed arc has reached, with the best such offer to each
    offered_scores: Floats
    offered_histories: Ints
    offered_arcs: Ints
    milestones: Ints  # (room, 3)
    milestone_scores: Floats
    arrivals: Ints  # (room, 3) for a lattice, the milestones of all tokens, and not only of those that win a node
    arrival_scores: Floats
    arrival_count: Ints  # (1,) which may pass the room


def empty_tokens(nodes: int, room: int, arrivals: int = 0) -> Tokens:
    return Tokens(
        alive=np.zeros(chunks_for(nodes), np.int64),
        scores=np.empty(nodes),
        histories=np.zeros(nodes, np.int32),
        offered=np.zeros(chunks_for(nodes), np.int64),
        offered_scores=np.empty(nodes),
        offered_histories=np.zeros(nodes, np.int32),
        offered_arcs=np.zeros(nodes, np.int32),
        milestones=np.empty((room, 3), np.int32),
        milestone_scores=np.empty(room),
        arrivals=np.empty((arrivals, 3), np.int32),
        arrival_scores=np.empty(arrivals),
        arrival_count=np.zeros(1, np.int64),
    )


def _offer(tokens: Tokens, node: int, score: float, history: int, arc: int) -> None:
    if score > tokens.offered_scores[node]:
        tokens.offered_scores[node] = score
        tokens.offered_histories[node] = history
        tokens.offered_arcs[node] = arc
        activate(tokens.offered, node)


def _note_arrivals(graph: Graph, tokens: Tokens, node: int, score: float, history: int, t: int) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        if graph.finishes[arc] != NONE:
            number = min(tokens.arrival_count[0], len(tokens.arrivals) - 1)
            tokens.arrival_count[0] += 1
            tokens.arrivals[number, ARC] = graph.finishes[arc]
            tokens.arrivals[number, FRAME] = t
            tokens.arrivals[number, PREVIOUS] = history
            tokens.arrival_scores[number] = score + graph.weights[arc]


def _leave(graph: Graph, tokens: Tokens, node: int, score: float, history: int, t: int) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        _offer(tokens, graph.targets[arc], score + graph.weights[arc], history, arc)
    if len(tokens.arrivals):
        _note_arrivals(graph, tokens, node, score, history, t)


def _start(graph: Graph, tokens: Tokens) -> None:
    nodes = graph.sizes[NODES]
    tokens.alive[: chunks_for(nodes)] = 0
    tokens.offered[: chunks_for(nodes)] = 0
    tokens.scores[:nodes] = NEVER
    tokens.offered_scores[:nodes] = NEVER
    tokens.arrival_count[0] = 0
    _offer(tokens, graph.sizes[START], 0.0, NONE, NONE)


def _leave_emitting_nodes(graph: Graph, tokens: Tokens, t: int, threshold: float) -> None:
    """Send the tokens within the beam along their listed arcs."""
    for chunk in range(chunks_for(graph.sizes[EMITTING])):
        waiting = tokens.alive[chunk] & graph.branching[chunk]
        while waiting:
            node = unsigned(chunk * CHUNK_BITS + lowest_bit(waiting))
            waiting &= waiting - 1
            if tokens.scores[node] >= threshold:
                _leave(graph, tokens, node, tokens.scores[node], tokens.histories[node], t)


def _note_milestone(graph: Graph, tokens: Tokens, number: int, node: int, t: int) -> None:
    """The token offered to `node` has crossed a network arc after `t` frames."""
    milestone = tokens.milestones[number]
    milestone[ARC] = graph.finishes[tokens.offered_arcs[node]]
    milestone[FRAME] = t
    milestone[PREVIOUS] = tokens.offered_histories[node]
    tokens.milestone_scores[number] = tokens.offered_scores[node]


def _cross_silent_nodes(graph: Graph, tokens: Tokens, t: int, is_last: bool, milestones: int) -> int:
    """Pass tokens through the nodes that emit nothing, whose arcs all lead forward. Returns the milestones used."""
    emitting = graph.sizes[EMITTING]
    for chunk in range(emitting // CHUNK_BITS, chunks_for(graph.sizes[NODES])):
        silent = from_node_on(emitting, chunk)
        while tokens.offered[chunk] & silent:
            bit = lowest_bit(tokens.offered[chunk] & silent)
            tokens.offered[chunk] ^= 1 << bit
            node = unsigned(chunk * CHUNK_BITS + bit)
            score = tokens.offered_scores[node]
            history = signed(tokens.offered_histories[node])
            if tokens.offered_arcs[node] != NONE:
                _note_milestone(graph, tokens, milestones, node, t)
                history = milestones
                milestones += 1
            tokens.offered_scores[node] = NEVER
            if is_last:
                tokens.scores[node] = score
                tokens.histories[node] = history
            _leave(graph, tokens, node, score, history, t)
    return milestones


def _better(score: float, history: Any, rival_score: float, rival_history: Any) -> tuple[float, Any]:
    """Which token wins cannot be predicted, so a mask does the choosing and not a branch."""
    mask = -np.int32(rival_score > score)
    return max(score, rival_score), history ^ ((history ^ rival_history) & mask)


def _take_frame(
    scores: StateScores, graph: Graph, tokens: Tokens, t: int, stamp: int, frames_after: int, threshold: float
) -> float:
    """Move every token one frame on, in place, and return the best score."""
    best = NEVER
    earlier_chunk = 0
    # The last node visited, and what it held a frame ago. If it is not the node just before, that one held nothing.
    last_node = -2
    last_score = NEVER
    last_history = np.int32(0)
    for chunk in range(chunks_for(graph.sizes[EMITTING])):
        held = tokens.alive[chunk]
        waiting = held | tokens.offered[chunk] | (successors(held, earlier_chunk) & graph.advancing[chunk])
        kept = waiting
        earlier_chunk = held
        tokens.offered[chunk] = 0
        while waiting:
            bit = lowest_bit(waiting)
            waiting &= waiting - 1
            node = unsigned(chunk * CHUNK_BITS + bit)

            stayed = tokens.scores[node] + graph.chain_weights[node, STAY]
            advanced = (last_score if last_node + 1 == node else NEVER) + graph.chain_weights[node, ADVANCE]
            # As in HVite, a tie goes to the token that comes from further back, so a word keeps its last frames.
            offered = tokens.offered_scores[node]
            score, history = _better(offered, tokens.offered_histories[node], advanced, last_history)
            score, history = _better(score, history, stayed, tokens.histories[node])
            tokens.offered_scores[node] = NEVER

            last_node = signed(node)
            last_score = tokens.scores[node]
            last_history = tokens.histories[node]

            if score < threshold or graph.frames_left[node] > frames_after:
                tokens.scores[node] = NEVER
                kept ^= 1 << bit
                continue
            score += state_score(scores, graph.states[node], t, stamp)
            tokens.scores[node] = score
            tokens.histories[node] = history
            best = max(best, score)
        tokens.alive[chunk] = kept
    return best


@kernel
def pass_tokens(scores: StateScores, graph: Graph, tokens: Tokens, beam: float) -> float:
    """Leaves what reached each of the network's nodes after the last frame in `tokens.scores`. May be OUT_OF_ROOM."""
    _start(graph, tokens)
    milestones = 0
    threshold = DEAD
    for t in range(len(scores.features) + 1):
        if milestones + graph.sizes[NODES] > len(tokens.milestones):
            return OUT_OF_ROOM
        _leave_emitting_nodes(graph, tokens, t, threshold)
        milestones = _cross_silent_nodes(graph, tokens, t, t == len(scores.features), milestones)
        if t < len(scores.features):
            stamp = begin_frame(scores, t)
            best = _take_frame(scores, graph, tokens, t, stamp, len(scores.features) - t - 1, threshold)
            threshold = max(DEAD, best - beam)
    return 0.0
