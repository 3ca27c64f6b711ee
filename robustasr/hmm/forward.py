"""The beam-pruned forward pass, inside a kernel. It keeps its tokens for the backward pass."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.gmm.densities import take_block
from robustasr.hmm.active import CHUNK_BITS, DEAD, NEVER, activate, chunks_for, from_node_on, successors
from robustasr.hmm.emissions import Emissions, score_state
from robustasr.hmm.graph import ADVANCE, EMITTING, NODES, START, STAY, Graph
from robustasr.native.kernel import signed, unsigned
from robustasr.native.lanes import LANES, lowest_bit

# log(1 + exp(-gap)) is interpolated from a table, to within 2e-6.
LARGEST_GAP = 16
_STEPS_PER_UNIT = 128
_SOFTPLUS = np.log1p(np.exp(-np.arange(LARGEST_GAP * _STEPS_PER_UNIT + 2) / _STEPS_PER_UNIT))
_SOFTPLUS[-2:] = 0


class Trellis(NamedTuple):
    alive: Ints  # the set of emitting nodes that hold a token
    scores: Floats
    offered: Ints  # the set of nodes that listed arcs have reached, with the sum of their offers
    offered_scores: Floats
    nodes: Ints  # the tokens kept, in time order
    before: Floats  # their forward scores before and after the emission
    after: Floats
    first_token: Ints  # (frames + 2,)
    posteriors: Floats  # (2, nodes) for alternate frames of the backward pass
    arriving: Floats  # (2, nodes) `before` of the nodes that have a posterior
    softplus: Floats


def empty_trellis(nodes: int, frames: int, tokens: int, viterbi: bool) -> Trellis:
    return Trellis(
        alive=np.zeros(chunks_for(nodes), np.int64),
        scores=np.empty(nodes),
        offered=np.zeros(chunks_for(nodes), np.int64),
        offered_scores=np.empty(nodes),
        arriving=np.empty((2, nodes)),
        posteriors=np.empty((2, nodes)),
        nodes=np.empty(tokens, np.uint32),
        before=np.empty(tokens),
        after=np.empty(tokens),
        first_token=np.empty(frames + 2, np.int64),
        softplus=np.zeros_like(_SOFTPLUS) if viterbi else _SOFTPLUS,  # with a table of zeros, sums become maxima
    )


def _log_add(a: float, b: float, softplus: Floats) -> float:
    gap = min(abs(a - b), LARGEST_GAP) * _STEPS_PER_UNIT
    step = unsigned(gap)
    return max(a, b) + softplus[step] + (gap - step) * (softplus[step + 1] - softplus[step])


def _leave(graph: Graph, trellis: Trellis, node: int, score: float) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        target = graph.targets[arc]
        reached = score + graph.weights[arc]
        trellis.offered_scores[target] = _log_add(trellis.offered_scores[target], reached, trellis.softplus)
        activate(trellis.offered, target)


def _follow_arcs(graph: Graph, trellis: Trellis, count: int) -> int:
    """Take the listed arcs, and go on through the nodes that emit nothing. Returns the tokens used."""
    emitting = graph.sizes[EMITTING]
    for chunk in range(chunks_for(emitting)):
        bits = trellis.alive[chunk] & graph.branching[chunk]
        while bits:
            node = unsigned(chunk * CHUNK_BITS + lowest_bit(bits))
            bits &= bits - 1
            _leave(graph, trellis, node, trellis.scores[node])
    for chunk in range(emitting // CHUNK_BITS, chunks_for(graph.sizes[NODES])):
        silent = from_node_on(emitting, chunk)
        while trellis.offered[chunk] & silent:
            bit = lowest_bit(trellis.offered[chunk] & silent)
            node = unsigned(chunk * CHUNK_BITS + bit)
            trellis.offered[chunk] ^= 1 << bit
            score, trellis.offered_scores[node] = trellis.offered_scores[node], NEVER
            trellis.nodes[count], trellis.before[count], trellis.after[count] = node, score, score
            count += 1
            _leave(graph, trellis, node, score)
    return count


def _take_frame(
    emissions: Emissions,
    graph: Graph,
    trellis: Trellis,
    lane: int,
    stamp: int,
    frames_after: int,
    threshold: float,
    count: int,
) -> tuple[float, int]:
    """Move every token one frame on, as the search does but summing. Returns the best score and the tokens used."""
    best, earlier_bits, before, before_score = NEVER, 0, -2, NEVER
    for chunk in range(chunks_for(graph.sizes[EMITTING])):
        held, offered = trellis.alive[chunk], trellis.offered[chunk]
        kept = bits = held | offered | (successors(held, earlier_bits) & graph.advancing[chunk])
        trellis.offered[chunk], earlier_bits = 0, held
        while bits:
            bit = lowest_bit(bits)
            bits &= bits - 1
            node = unsigned(chunk * CHUNK_BITS + bit)
            advanced = (before_score if before + 1 == node else NEVER) + graph.chain_weights[node, ADVANCE]
            before, before_score = signed(node), trellis.scores[node]
            score = _log_add(before_score + graph.chain_weights[node, STAY], advanced, trellis.softplus)
            if offered >> bit & 1:
                score = _log_add(score, trellis.offered_scores[node], trellis.softplus)
                trellis.offered_scores[node] = NEVER
            if score < threshold or graph.frames_left[node] > frames_after:
                trellis.scores[node] = NEVER
                kept ^= 1 << bit
                continue
            state, token = graph.states[node], unsigned(count)
            if emissions.state_stamps[state] != stamp:
                score_state(emissions, state, stamp)
            trellis.nodes[token], trellis.before[token] = node, score
            trellis.scores[node] = trellis.after[token] = score = score + emissions.scores[state, unsigned(lane)]
            best, count = max(best, score), count + 1
        trellis.alive[chunk] = kept
    return best, count


def forward(emissions: Emissions, graph: Graph, trellis: Trellis, features: Floats, stamp: int, beam: float) -> bool:
    """Fill the tokens; step t holds the nodes reached after t frames. False if there is no room for them."""
    frames, nodes, count, threshold = len(features), graph.sizes[NODES], 0, DEAD
    trellis.alive[: chunks_for(nodes)] = 0
    trellis.offered[: chunks_for(nodes)] = 0
    trellis.scores[:nodes] = NEVER
    trellis.offered_scores[:nodes] = NEVER
    trellis.offered_scores[graph.sizes[START]] = 0.0
    activate(trellis.offered, graph.sizes[START])
    trellis.first_token[0] = 0
    for t in range(frames + 1):
        if count + nodes > len(trellis.nodes):
            return False
        trellis.first_token[t + 1] = count = _follow_arcs(graph, trellis, count)
        if t < frames:
            if t % LANES == 0:
                take_block(emissions.block, features, t)
            best, count = _take_frame(
                emissions, graph, trellis, t % LANES, stamp + t // LANES, frames - t - 1, threshold, count
            )
            threshold = max(DEAD, best - beam)
    return True
