"""The best paths through a network."""

import math
from dataclasses import dataclass

import numpy as np

from robustasr import limits
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.active import DEAD, OUT_OF_ROOM
from robustasr.hmm.graph import EMITTING, Graph, GraphCompiler, fewest_frames, too_short
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, Network
from robustasr.search.states import positions_along
from robustasr.search.tokens import ARC, FRAME, PREVIOUS, Tokens, empty_tokens, pass_tokens


@dataclass(frozen=True)
class Path:
    """The network arcs crossed (K,), the frame at which each ends, and the log likelihood up to there."""

    arcs: Ints
    ends: Ints
    scores: Floats

    @property
    def score(self) -> float:
        return float(self.scores[-1]) if len(self.scores) else 0.0


class Searcher:
    """Finds best paths for one model. It holds scratch space, so each thread needs its own."""

    def __init__(self, model: Model) -> None:
        self.compiler = GraphCompiler(model)
        self._tokens = empty_tokens(0, 1 << 20)

    def _pass_tokens(self, graph: Graph, scores: StateScores, beam: float) -> None:
        """Search, with more room for milestones each time that it runs out."""
        room = len(self._tokens.milestones)
        if len(graph.states) > len(self._tokens.scores):
            self._tokens = empty_tokens(len(graph.states), room, len(self._tokens.arrivals))
        while pass_tokens(scores, graph, self._tokens, beam) == OUT_OF_ROOM:
            room *= 4
            if room > limits.SEARCH_TOKENS:
                raise UtteranceError(
                    f"its {scores.frame_count:,} frames are too many for one search; cut it into segments"
                )
            self._tokens = empty_tokens(len(graph.states), room, len(self._tokens.arrivals))

    def _trace(self, node: int) -> Path:
        milestones = self._tokens.milestones
        visited = []
        history = self._tokens.histories.item(node)
        while history != NONE:
            visited.append(history)
            history = milestones.item(history, PREVIOUS)
        order = np.array(visited[::-1], np.int64)
        return Path(milestones[order, ARC], milestones[order, FRAME], self._tokens.milestone_scores[order])

    def best_paths(self, scores: StateScores, network: Network, beam: float = 0.0, count: int = 1) -> list[Path]:
        """The best path to each of the `count` best end nodes, best first. A `beam` of 0 prunes nothing."""
        graph = self.compiler.expand(network)
        if scores.frame_count < fewest_frames(graph):
            raise too_short(scores.frame_count, graph)
        ends = network.terminals[2:] + graph.sizes[EMITTING]
        for width in (float(beam), math.inf) if beam else (math.inf,):
            self._pass_tokens(graph, scores, width)
            totals = self._tokens.scores[ends]
            ranked = (-totals).argsort(kind="stable")[:count].tolist()
            if paths := [self._trace(ends.item(index)) for index in ranked if totals.item(index) > DEAD]:
                return paths
        raise UtteranceError("no path through the model fits it")

    def arrivals(self, scores: StateScores, network: Network, beam: float) -> Tokens:
        """Search, noting every token that crosses a network arc. The result is overwritten by the next search."""
        room = max(len(self._tokens.arrivals), 1 << 16)
        while room <= limits.SEARCH_TOKENS:
            if room > len(self._tokens.arrivals):
                self._tokens = empty_tokens(0, len(self._tokens.milestones), room)
            self.best_paths(scores, network, beam)
            if self._tokens.arrival_count[0] <= room:
                return self._tokens
            room = int(self._tokens.arrival_count[0])
        raise UtteranceError("its lattice is too large; narrow --beam, or cut it into segments")

    def positions(self, scores: StateScores, network: Network, path: Path) -> Ints:
        """(frames,) in which of its unit's states `path` spends each frame."""
        graph = self.compiler.expand(network)
        return positions_along(scores, self.compiler.topology, graph, network.arcs, path.arcs, path.ends)

    def states(self, scores: StateScores, network: Network, path: Path) -> Ints:
        """(frames,) the column of `scores` that `path` reads at each frame."""
        graph = self.compiler.expand(network)
        first_nodes = np.repeat(graph.first_node[path.arcs], np.diff(path.ends, prepend=0))
        return graph.states[first_nodes + self.positions(scores, network, path)].astype(np.int64)
