"""The E step: gathering Baum-Welch statistics utterance by utterance."""

import math
from dataclasses import dataclass

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, Summable
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.gmm.densities import take_block
from robustasr.gmm.pool import moment_width
from robustasr.hmm.active import DEAD, NEVER, OUT_OF_ROOM
from robustasr.hmm.backward import Sums, backward, count_block
from robustasr.hmm.emissions import Emissions, build_emissions, first_stamp, score_state, usable_features
from robustasr.hmm.forward import Trellis, empty_trellis, forward
from robustasr.hmm.graph import NODES, Graph, GraphCompiler, fewest_frames, too_short
from robustasr.hmm.model import Model
from robustasr.hmm.network import Network
from robustasr.hmm.options import PassOptions
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros

# Past this the trellis outgrows its limit whatever the beam, and finding that out would take gigabytes.
_LONGEST_UTTERANCE = 200_000


def too_long(frames: int) -> str:
    return f"its {frames:,} frames are too many to train on; cut it into segments, or use `robustasr train`, which does"


@dataclass(frozen=True)
class HmmStats(Summable):
    """Sums over utterances, all float64 and flat, in the order of the model's streams, states and units."""

    moments: Floats
    weight_counts: Floats
    transition_counts: Floats
    log_likelihood: float = 0.0
    frames: int = 0

    def of_streams(self, model: Model) -> list[tuple[Floats, Floats]]:
        """For each stream, its Gaussians' moments (G, width) and the counts of its weights."""
        shapes = [(len(s.pool), moment_width(s.pool.dimension, s.pool.is_full)) for s in model.streams]
        sizes = np.cumsum([math.prod(shape) for shape in shapes])
        counts = np.cumsum([len(s.weights) for s in model.streams])
        if (len(self.moments), len(self.weight_counts)) != (sizes[-1], counts[-1]):
            raise RobustAsrError("the statistics were not made with this model")
        moments = [part.reshape(shape) for part, shape in zip(np.split(self.moments, sizes[:-1]), shapes, strict=True)]
        return list(zip(moments, np.split(self.weight_counts, counts[:-1]), strict=True))


@kernel
def _accumulate(
    emissions: Emissions, graph: Graph, trellis: Trellis, sums: Sums, features: Floats, beam: float, viterbi: bool
) -> float:
    """The log likelihood; NEVER if no path survives, or OUT_OF_ROOM. In those cases nothing is counted."""
    frames = len(features)
    stamp = first_stamp(emissions, frames)
    if not forward(emissions, graph, trellis, features, stamp, beam):
        return OUT_OF_ROOM
    # A transcript's one end is its last node, so it is the last token if it was reached.
    last = trellis.first_token[frames + 1] - 1
    if last < trellis.first_token[frames] or trellis.nodes[last] != graph.sizes[NODES] - 1:
        return NEVER
    trellis.posteriors[:, : graph.sizes[NODES]] = 0.0
    trellis.posteriors[frames & 1, trellis.nodes[last]] = 1.0
    backward(emissions, graph, trellis, sums, features, stamp, viterbi)
    return trellis.after[last]


@kernel
def _accumulate_aligned(emissions: Emissions, sums: Sums, features: Floats, states: Ints) -> float:
    """Frames come sorted by state, so that a block needs the Gaussians of only one or two."""
    stamp = first_stamp(emissions, len(features))
    log_likelihood = 0.0
    for start in range(0, len(features), LANES):
        take_block(emissions.block, features, start)
        listed = 0
        for lane in range(min(LANES, len(features) - start)):
            state = states[start + lane]
            if lane == 0 or state != states[start + lane - 1]:
                score_state(emissions, state, stamp)
                sums.listed[0, listed] = state
                listed += 1
            sums.occupancy[state, lane] = 1.0
            log_likelihood += emissions.scores[state, lane]
        count_block(emissions, sums, features, start, stamp, listed)
        stamp += 1
    return log_likelihood


class Accumulator:
    """Gathers Baum-Welch statistics of one model, utterance by utterance."""

    def __init__(self, model: Model, options: PassOptions | None = None) -> None:
        self.options = options or PassOptions()
        self.emissions = emissions = build_emissions(model, cache_blocks=True)
        self.compiler = GraphCompiler(model)
        widths = [moment_width(stream.pool.dimension, stream.pool.is_full) for stream in model.streams]
        most = max(model.state_count, len(emissions.codebooks))
        self._sums = Sums(
            moments=np.zeros(
                sum(len(stream.pool) * width for stream, width in zip(model.streams, widths, strict=True))
            ),
            weight_counts=np.zeros(len(emissions.weights)),
            transition_counts=np.zeros(len(self.compiler.topology.ends)),
            occupancy=aligned_zeros((model.state_count, LANES)),
            shares=aligned_zeros(emissions.densities.shape[1:]),
            seen=np.zeros((2, most), np.uint8),
            listed=np.zeros((2, most), np.uint32),
            products=aligned_zeros((LANES, -(-max(widths) // 8) * 8), np.float64),
        )
        self._trellis = empty_trellis(1 << 12, 1 << 12, 1 << 20, self.options.viterbi)
        self._log_likelihood, self._frames = 0.0, 0

    def add(self, features: Floats, transcript: Network) -> float:
        """Count one utterance (frames, D), and return its log likelihood."""
        features, graph = usable_features(features, len(self.emissions.block)), self.compiler.expand(transcript)
        if len(features) > _LONGEST_UTTERANCE:
            raise UtteranceError(too_long(len(features)))
        beam, tokens = self.options.beam or math.inf, len(self._trellis.nodes)
        while True:
            room = self._trellis.arriving.shape[1], len(self._trellis.first_token) - 2, len(self._trellis.nodes)
            if len(graph.states) > room[0] or len(features) > room[1] or tokens > room[2]:
                self._trellis = empty_trellis(
                    len(graph.states), max(len(features), room[1]), tokens, self.options.viterbi
                )
            score = _accumulate(
                self.emissions, graph, self._trellis, self._sums, features, float(beam), self.options.viterbi
            )
            if score == OUT_OF_ROOM:
                if (tokens := 4 * tokens) > limits.SEARCH_TOKENS:
                    raise UtteranceError(too_long(len(features)))
            elif score > DEAD:
                self._log_likelihood, self._frames = self._log_likelihood + score, self._frames + len(features)
                return score
            elif beam < math.inf:
                beam = math.inf
            else:
                short = len(features) < fewest_frames(graph)
                raise too_short(len(features), graph) if short else UtteranceError("no path through its model fits it")

    def add_aligned(self, features: Floats, states: Ints) -> None:
        """Count frames (N, D) whose states (N,) are known."""
        order = np.argsort(states, kind="stable")
        in_order = usable_features(features, len(self.emissions.block))[order]
        sorted_states = states[order].astype(np.int32)
        self._log_likelihood += _accumulate_aligned(self.emissions, self._sums, in_order, sorted_states)
        self._frames += len(features)

    def take(self) -> HmmStats:
        """The sums so far. Counting then starts again from zero."""
        sums = self._sums.moments, self._sums.weight_counts, self._sums.transition_counts
        stats = HmmStats(sums[0].copy(), sums[1].copy(), sums[2].copy(), self._log_likelihood, self._frames)
        for counts in sums:
            counts[:] = 0
        self._log_likelihood, self._frames = 0.0, 0
        return stats
