"""Beam Viterbi search by token passing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.active import NEVER, OUT_OF_ROOM, activate, empty_sets, words_for
from robustasr.hmm.emissions import Emissions, build_emissions, first_stamp, score_state, take_block, usable_features
from robustasr.hmm.forward_backward import too_short
from robustasr.hmm.graph import EMITTING, NODES, START, Expander, Graph, fewest_frames
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, Network
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, lowest_bit

_ARC, _FRAME, _PREVIOUS = range(3)


class _Tokens(NamedTuple):
    """One token per node, for alternate frames, and the milestones that tokens have passed."""

    active: Ints
    scores: Floats  # (2, nodes)
    histories: Ints  # (2, nodes) the token's latest milestone
    arrivals: Ints  # (2, nodes) the arc by which it came
    milestones: Ints  # (room, 3)
    milestone_scores: Floats
    end_scores: Floats  # (nodes,) for each network node, what reached it after the last frame
    end_histories: Ints


@dataclass(frozen=True)
class Path:
    """The network arcs crossed (K,), the frame at which each ends, and the log likelihood up to there."""

    arcs: Ints
    ends: Ints
    scores: Floats
    states: Ints | None = None  # (frames,) the model state of each frame, if asked for

    @property
    def score(self) -> float:
        return float(self.scores[-1]) if len(self.scores) else 0.0


def _offer(scores: Floats, histories: Ints, arrivals: Ints, node: int, score: float, history: int, arc: int) -> None:
    """Keep the better token. Which one that is cannot be predicted, so a mask does the choosing and not a branch."""
    wins = -np.int32(score > scores[node])
    scores[node] = max(scores[node], score)
    histories[node] ^= (histories[node] ^ history) & wins
    arrivals[node] ^= (arrivals[node] ^ arc) & wins


@kernel
def _search(emissions: Emissions, graph: Graph, tokens: _Tokens, features: Floats, beam: float, every_state: bool) -> float:
    """Step t handles the nodes reached after t frames. A milestone is the end of a unit, or with `every_state` any move."""
    frames, emitting, nodes = len(features), graph.sizes[EMITTING], graph.sizes[NODES]
    stamp, words, start = first_stamp(emissions, frames), words_for(nodes), graph.sizes[START]
    tokens.active[:, :words] = 0
    tokens.scores[:, :nodes] = NEVER
    tokens.end_scores[: nodes - emitting] = NEVER
    tokens.scores[0, start], tokens.histories[0, start], tokens.arrivals[0, start] = 0.0, NONE, NONE
    activate(tokens.active[0], start)
    count, threshold = 0, NEVER
    for t in range(frames + 1):
        if count + nodes > len(tokens.milestones):
            return OUT_OF_ROOM
        now, then = t & 1, ~t & 1
        active, scores, histories, arrivals = tokens.active[now], tokens.scores[now], tokens.histories[now], tokens.arrivals[now]
        upcoming, next_scores = tokens.active[then], tokens.scores[then]
        next_histories, next_arrivals = tokens.histories[then], tokens.arrivals[then]
        for word in range(words):
            while active[word]:
                node = np.uint32(word * 64 + lowest_bit(active[word]))
                active[word] &= active[word] - 1
                score, history, arrival = scores[node], histories[node], arrivals[node]
                scores[node] = NEVER
                if score < threshold and node < emitting:
                    continue
                if arrival != NONE and (every_state or node >= emitting):
                    tokens.milestones[count, _ARC], tokens.milestones[count, _PREVIOUS] = arrival, history
                    tokens.milestones[count, _FRAME], tokens.milestone_scores[count] = t - (node < emitting), score
                    history = count
                    count += 1
                if t == frames and node >= emitting:
                    tokens.end_scores[node - emitting], tokens.end_histories[node - emitting] = score, history
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    target, reached = graph.targets[arc], score + graph.weights[arc]
                    if target < emitting:
                        if graph.frames_left[target] < frames - t:
                            _offer(next_scores, next_histories, next_arrivals, target, reached, history, NONE if target == node else np.int64(arc))
                            activate(upcoming, target)
                    elif graph.frames_left[target] <= frames - t:
                        _offer(scores, histories, arrivals, target, reached, history, np.int64(arc))
                        activate(active, target)
        if t == frames:
            break
        lane, best, block = np.uint32(t % LANES), NEVER, stamp + t // LANES
        if lane == 0:
            take_block(emissions, features, t)
        for word in range(words):
            bits = upcoming[word]
            while bits:
                node = np.uint32(word * 64 + lowest_bit(bits))
                bits &= bits - 1
                state = graph.states[node]
                if emissions.state_stamps[state] != block:
                    score_state(emissions, state, block)
                next_scores[node] += emissions.scores[state, lane]
                best = max(best, next_scores[node])
        threshold = best - beam
    return 0.0


def _empty_tokens(nodes: int, room: int) -> _Tokens:
    return _Tokens(
        active=empty_sets(nodes),
        scores=np.empty((2, nodes)),
        histories=np.empty((2, nodes), np.int32),
        arrivals=np.empty((2, nodes), np.int32),
        milestones=np.empty((room, 3), np.int32),
        milestone_scores=np.empty(room),
        end_scores=np.empty(nodes),
        end_histories=np.empty(nodes, np.int32),
    )


class Searcher:
    """Finds best paths for one model. It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model) -> None:
        self.emissions = build_emissions(model)
        self.expander = Expander(model)
        self._tokens = _empty_tokens(0, 1 << 20)

    def _trace(self, graph: Graph, history: int, frames: int, with_states: bool) -> Path:
        milestones, visited = self._tokens.milestones, []
        while history != NONE:
            visited.append(history)
            history = milestones.item(history, _PREVIOUS)
        order = np.array(visited[::-1], np.int64)
        arcs, times = milestones[order, _ARC], milestones[order, _FRAME]
        finished = graph.finishes[arcs] != NONE
        states = None
        if with_states:
            states = np.repeat(graph.states[graph.targets[arcs[~finished]]], np.diff(times[~finished], append=frames))
        return Path(graph.finishes[arcs[finished]], times[finished], self._tokens.milestone_scores[order[finished]], states)

    def best_paths(self, features: Floats, network: Network, beam: float = 0.0, count: int = 1, with_states: bool = False) -> list[Path]:
        """The best path to each of the `count` best end nodes, best first. A `beam` of 0 prunes nothing."""
        features, graph = usable_features(self.emissions, features), self.expander.expand(network)
        if len(features) < fewest_frames(graph):
            raise too_short(len(features), graph)
        beam, room, ends = beam or math.inf, len(self._tokens.milestones), network.terminals[2:]
        while True:
            if len(graph.states) > len(self._tokens.end_scores) or room > len(self._tokens.milestones):
                self._tokens = _empty_tokens(len(graph.states), room)
            if _search(self.emissions, graph, self._tokens, features, float(beam), with_states) == OUT_OF_ROOM:
                if (room := 4 * room) > limits.SEARCH_TOKENS:
                    raise UtteranceError(f"its {len(features):,} frames are too many for one search; cut it into segments")
                continue
            scores = self._tokens.end_scores[ends]
            best = [end for end in ends[np.argsort(-scores, kind="stable")[:count]] if self._tokens.end_scores[end] > NEVER]
            if best:
                return [self._trace(graph, int(self._tokens.end_histories[end]), len(features), with_states) for end in best]
            if beam == math.inf:
                raise UtteranceError("no path through the model fits it")
            beam = math.inf
