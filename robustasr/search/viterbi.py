"""Beam Viterbi search by token passing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.gmm.densities import take_block
from robustasr.hmm.active import DEAD, NEVER, OUT_OF_ROOM, activate, successors, words_for
from robustasr.hmm.emissions import Emissions, build_emissions, first_stamp, score_state, usable_features
from robustasr.hmm.graph import ADVANCE, EMITTING, NODES, START, STAY, Expander, Graph, fewest_frames, too_short
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, Network
from robustasr.native.kernel import kernel, signed, unsigned
from robustasr.native.lanes import LANES, lowest_bit

_ARC, _FRAME, _PREVIOUS = range(3)


class _Tokens(NamedTuple):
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


@dataclass(frozen=True)
class Path:
    """The network arcs crossed (K,), the frame at which each ends, and the log likelihood up to there."""

    arcs: Ints
    ends: Ints
    scores: Floats

    @property
    def score(self) -> float:
        return float(self.scores[-1]) if len(self.scores) else 0.0


def _leave(graph: Graph, tokens: _Tokens, node: int, score: float, history: int) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        target, reached = graph.targets[arc], score + graph.weights[arc]
        if reached > tokens.offered_scores[target]:
            tokens.offered_scores[target], tokens.offered_histories[target], tokens.offered_arcs[target] = (
                reached,
                history,
                arc,
            )
            activate(tokens.offered, target)


def _follow_arcs(graph: Graph, tokens: _Tokens, t: int, frames: int, threshold: float, count: int) -> int:
    """Take the listed arcs after `t` frames, then on through nodes that emit nothing. Returns `count`."""
    emitting = graph.sizes[EMITTING]
    for word in range(words_for(emitting)):
        bits = tokens.alive[word] & graph.branching[word]
        while bits:
            node = unsigned(word * 64 + lowest_bit(bits))
            bits &= bits - 1
            if tokens.scores[node] >= threshold:
                _leave(graph, tokens, node, tokens.scores[node], tokens.histories[node])
    for word in range(emitting >> 6, words_for(graph.sizes[NODES])):
        silent = -1 << max(0, emitting - word * 64)
        while tokens.offered[word] & silent:
            bit = lowest_bit(tokens.offered[word] & silent)
            node = unsigned(word * 64 + bit)
            tokens.offered[word] ^= 1 << bit
            score, history = tokens.offered_scores[node], signed(tokens.offered_histories[node])
            tokens.offered_scores[node] = NEVER
            if tokens.offered_arcs[node] != NONE:
                milestone = tokens.milestones[count]
                milestone[_ARC], milestone[_FRAME], milestone[_PREVIOUS] = (
                    graph.finishes[tokens.offered_arcs[node]],
                    t,
                    history,
                )
                tokens.milestone_scores[count], history = score, count
                count += 1
            if t == frames:
                tokens.scores[node], tokens.histories[node] = score, history
            _leave(graph, tokens, node, score, history)
    return count


def _take_frame(
    emissions: Emissions, graph: Graph, tokens: _Tokens, lane: int, stamp: int, frames_after: int, threshold: float
) -> float:
    """Move every token one frame on, in place, and return the best score."""
    best, earlier_bits = NEVER, 0
    # What the last node visited held a frame ago. If it is not the node just before, that one held nothing.
    before, before_score, before_history = -2, NEVER, np.int32(0)
    for word in range(words_for(graph.sizes[EMITTING])):
        held = tokens.alive[word]
        kept = bits = held | tokens.offered[word] | (successors(held, earlier_bits) & graph.advancing[word])
        tokens.offered[word], earlier_bits = 0, held
        while bits:
            bit = lowest_bit(bits)
            bits &= bits - 1
            node = unsigned(word * 64 + bit)
            advanced = (before_score if before + 1 == node else NEVER) + graph.chain_weights[node, ADVANCE]
            old_score, old_history, offer = tokens.scores[node], tokens.histories[node], tokens.offered_scores[node]
            score = old_score + graph.chain_weights[node, STAY]
            # Which arc wins cannot be predicted, so a mask does the choosing and not a branch.
            history = old_history ^ ((old_history ^ before_history) & -np.int32(advanced > score))
            score = max(score, advanced)
            history ^= (history ^ tokens.offered_histories[node]) & -np.int32(offer > score)
            score = max(score, offer)
            before, before_score, before_history = signed(node), old_score, old_history
            tokens.offered_scores[node] = NEVER
            if score < threshold or graph.frames_left[node] > frames_after:
                tokens.scores[node] = NEVER
                kept ^= 1 << bit
                continue
            state = graph.states[node]
            if emissions.state_stamps[state] != stamp:
                score_state(emissions, state, stamp)
            score += emissions.scores[state, unsigned(lane)]
            tokens.scores[node], tokens.histories[node] = score, history
            best = max(best, score)
        tokens.alive[word] = kept
    return best


@kernel
def _search(emissions: Emissions, graph: Graph, tokens: _Tokens, features: Floats, beam: float) -> float:
    """Leaves what reached each of the network's nodes after the last frame in `tokens.scores`."""
    frames, nodes, start = len(features), graph.sizes[NODES], graph.sizes[START]
    stamp, count, threshold = first_stamp(emissions, frames), 0, DEAD
    tokens.alive[: words_for(nodes)] = 0
    tokens.offered[: words_for(nodes)] = 0
    tokens.scores[:nodes] = NEVER
    tokens.offered_scores[:nodes] = NEVER
    tokens.offered_scores[start], tokens.offered_histories[start], tokens.offered_arcs[start] = 0.0, NONE, NONE
    activate(tokens.offered, start)
    for t in range(frames + 1):
        if count + nodes > len(tokens.milestones):
            return OUT_OF_ROOM
        count = _follow_arcs(graph, tokens, t, frames, threshold, count)
        if t < frames:
            if t % LANES == 0:
                take_block(emissions.block, features, t)
            threshold = max(
                DEAD,
                _take_frame(emissions, graph, tokens, t % LANES, stamp + t // LANES, frames - t - 1, threshold) - beam,
            )
    return 0.0


def _empty_tokens(nodes: int, room: int) -> _Tokens:
    return _Tokens(
        alive=np.zeros(words_for(nodes), np.int64),
        scores=np.empty(nodes),
        histories=np.zeros(nodes, np.int32),
        offered=np.zeros(words_for(nodes), np.int64),
        offered_scores=np.empty(nodes),
        offered_histories=np.zeros(nodes, np.int32),
        offered_arcs=np.zeros(nodes, np.int32),
        milestones=np.empty((room, 3), np.int32),
        milestone_scores=np.empty(room),
    )


class Searcher:
    """Finds best paths for one model. It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model) -> None:
        self.emissions = build_emissions(model)
        self.expander = Expander(model)
        self._tokens = _empty_tokens(0, 1 << 20)

    def _trace(self, node: int) -> Path:
        milestones, visited, history = self._tokens.milestones, [], self._tokens.histories.item(node)
        while history != NONE:
            visited.append(history)
            history = milestones.item(history, _PREVIOUS)
        order = np.array(visited[::-1], np.int64)
        return Path(milestones[order, _ARC], milestones[order, _FRAME], self._tokens.milestone_scores[order])

    def best_paths(self, features: Floats, network: Network, beam: float = 0.0, count: int = 1) -> list[Path]:
        """The best path to each of the `count` best end nodes, best first. A `beam` of 0 prunes nothing."""
        features, graph = usable_features(self.emissions, features), self.expander.expand(network)
        if len(features) < fewest_frames(graph):
            raise too_short(len(features), graph)
        beam, room, ends = beam or math.inf, len(self._tokens.milestones), network.terminals[2:] + graph.sizes[EMITTING]
        while True:
            if len(graph.states) > len(self._tokens.scores) or room > len(self._tokens.milestones):
                self._tokens = _empty_tokens(len(graph.states), room)
            if _search(self.emissions, graph, self._tokens, features, float(beam)) == OUT_OF_ROOM:
                if (room := 4 * room) > limits.SEARCH_TOKENS:
                    raise UtteranceError(
                        f"its {len(features):,} frames are too many for one search; cut it into segments"
                    )
                continue
            scores = self._tokens.scores[ends]
            best = [
                ends.item(index)
                for index in (-scores).argsort(kind="stable")[:count].tolist()
                if scores.item(index) > DEAD
            ]
            if best:
                return [self._trace(end) for end in best]
            if beam == math.inf:
                raise UtteranceError("no path through the model fits it")
            beam = math.inf
