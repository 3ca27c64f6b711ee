"""The E step: a beam-pruned forward pass, then a backward pass over the tokens that it kept."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError, TooShortError, UtteranceError
from robustasr.gmm.pool import moment_width
from robustasr.hmm.active import DEAD, NEVER, OUT_OF_ROOM, activate, successors, words_for
from robustasr.hmm.emissions import (
    COLUMN,
    DENSITIES,
    DIMENSION,
    IS_FULL,
    MOMENTS,
    SIZE,
    Emissions,
    build_emissions,
    score_codebook,
    first_stamp,
    mixture,
    score_state,
    take_block,
    usable_features,
)
from robustasr.hmm.graph import ADVANCE, EMITTING, NODES, START, STAY, Expander, Graph, fewest_frames
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, Network
from robustasr.hmm.options import PassOptions
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, largest, load, lowest_bit, splat, store, total

# Smaller posteriors of a node, and of a Gaussian, are not counted.
_NODE_THRESHOLD = 1e-6
_GAUSSIAN_THRESHOLD = 1e-4
# log(1 + exp(-gap)) is interpolated from a table, to within 2e-6.
_LARGEST_GAP = 16
_STEPS_PER_UNIT = 128
_SOFTPLUS = np.log1p(np.exp(-np.arange(_LARGEST_GAP * _STEPS_PER_UNIT + 2) / _STEPS_PER_UNIT))
_SOFTPLUS[-2:] = 0


@dataclass(frozen=True)
class HmmStats:
    """Sums over utterances, all float64 and flat, in the order of the model's streams, states and units."""

    moments: Floats
    weight_counts: Floats
    transition_counts: Floats
    log_likelihood: float = 0.0
    frames: int = 0

    def __add__(self, other: "HmmStats") -> "HmmStats":
        return HmmStats(
            self.moments + other.moments,
            self.weight_counts + other.weight_counts,
            self.transition_counts + other.transition_counts,
            self.log_likelihood + other.log_likelihood,
            self.frames + other.frames,
        )

    def of_streams(self, model: Model) -> list[tuple[Floats, Floats]]:
        """For each stream, its Gaussians' moments (G, width) and the counts of its weights."""
        shapes = [(len(s.pool), moment_width(s.pool.dimension, s.pool.is_full)) for s in model.streams]
        sizes, counts = np.cumsum([math.prod(shape) for shape in shapes]), np.cumsum([len(s.weights) for s in model.streams])
        if (len(self.moments), len(self.weight_counts)) != (sizes[-1], counts[-1]):
            raise RobustAsrError("the statistics were not made with this model")
        moments = [part.reshape(shape) for part, shape in zip(np.split(self.moments, sizes[:-1]), shapes, strict=True)]
        return list(zip(moments, np.split(self.weight_counts, counts[:-1]), strict=True))


class _Trellis(NamedTuple):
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


class _Sums(NamedTuple):
    moments: Floats
    weight_counts: Floats
    transition_counts: Floats
    occupancy: Floats  # (S, LANES) state posteriors of the block in hand
    shares: Floats  # (Gaussians of all codebooks, LANES) Gaussian posteriors of the block in hand
    seen: Ints  # (2, S or C) whether a state, or a codebook, has any posterior in this block
    listed: Ints  # the same states and codebooks as lists
    products: Floats  # (LANES, width) the terms [1, x, x * x] of each frame


def _log_add(a: float, b: float, softplus: Floats) -> float:
    gap = min(abs(a - b), _LARGEST_GAP) * _STEPS_PER_UNIT
    step = np.uint32(gap)
    return max(a, b) + softplus[step] + (gap - step) * (softplus[step + 1] - softplus[step])


def _leave(graph: Graph, trellis: _Trellis, node: int, score: float) -> None:
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        target = graph.targets[arc]
        trellis.offered_scores[target] = _log_add(trellis.offered_scores[target], score + graph.weights[arc], trellis.softplus)
        activate(trellis.offered, target)


def _follow_arcs(graph: Graph, trellis: _Trellis, count: int) -> int:
    """Take the listed arcs, and go on through the nodes that emit nothing. Returns the tokens used."""
    emitting = graph.sizes[EMITTING]
    for word in range(words_for(emitting)):
        bits = trellis.alive[word] & graph.branching[word]
        while bits:
            node = np.uint32(word * 64 + lowest_bit(bits))
            bits &= bits - 1
            _leave(graph, trellis, node, trellis.scores[node])
    for word in range(emitting >> 6, words_for(graph.sizes[NODES])):
        silent = -1 << max(0, emitting - word * 64)
        while trellis.offered[word] & silent:
            bit = lowest_bit(trellis.offered[word] & silent)
            node = np.uint32(word * 64 + bit)
            trellis.offered[word] ^= 1 << bit
            score, trellis.offered_scores[node] = trellis.offered_scores[node], NEVER
            trellis.nodes[count], trellis.before[count], trellis.after[count] = node, score, score
            count += 1
            _leave(graph, trellis, node, score)
    return count


def _take_frame(
    emissions: Emissions, graph: Graph, trellis: _Trellis, lane: int, stamp: int, frames_after: int, threshold: float, count: int
) -> tuple[float, int]:
    """Move every token one frame on, as `viterbi` does but summing. Returns the best score and the tokens used."""
    best, earlier_bits, before, before_score = NEVER, 0, -2, NEVER
    for word in range(words_for(graph.sizes[EMITTING])):
        held, offered = trellis.alive[word], trellis.offered[word]
        kept = bits = held | offered | (successors(held, earlier_bits) & graph.advancing[word])
        trellis.offered[word], earlier_bits = 0, held
        while bits:
            bit = lowest_bit(bits)
            bits &= bits - 1
            node = np.uint32(word * 64 + bit)
            advanced = (before_score if before + 1 == node else NEVER) + graph.chain_weights[node, ADVANCE]
            before, before_score = np.int64(node), trellis.scores[node]
            score = _log_add(before_score + graph.chain_weights[node, STAY], advanced, trellis.softplus)
            if offered >> bit & 1:
                score, trellis.offered_scores[node] = _log_add(score, trellis.offered_scores[node], trellis.softplus), NEVER
            if score < threshold or graph.frames_left[node] > frames_after:
                trellis.scores[node] = NEVER
                kept ^= 1 << bit
                continue
            state, token = graph.states[node], np.uint32(count)
            if emissions.state_stamps[state] != stamp:
                score_state(emissions, state, stamp)
            trellis.nodes[token], trellis.before[token] = node, score
            trellis.scores[node] = trellis.after[token] = score = score + emissions.scores[state, np.uint32(lane)]
            best, count = max(best, score), count + 1
        trellis.alive[word] = kept
    return best, count


def _forward(emissions: Emissions, graph: Graph, trellis: _Trellis, features: Floats, stamp: int, beam: float) -> bool:
    """Fill the tokens; step t holds the nodes reached after t frames. False if there is no room for them."""
    frames, nodes, count, threshold = len(features), graph.sizes[NODES], 0, DEAD
    trellis.alive[: words_for(nodes)] = 0
    trellis.offered[: words_for(nodes)] = 0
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
                take_block(emissions, features, t)
            best, count = _take_frame(emissions, graph, trellis, t % LANES, stamp + t // LANES, frames - t - 1, threshold, count)
            threshold = max(DEAD, best - beam)
    return True


def _fill_products(sums: _Sums, features: Floats, start: int, about: Ints) -> int:
    dimension = about[DIMENSION]
    for lane in range(min(LANES, len(features) - start)):
        x, row = features[start + lane, about[COLUMN] : about[COLUMN] + dimension], sums.products[lane]
        row[0], first, second = 1.0, row[1:], row[1 + dimension :]
        for i in range(dimension):
            first[i] = x[i]
        for i in range(dimension):
            if about[IS_FULL]:
                products = second[i * dimension :]
                for j in range(dimension):
                    products[j] = first[i] * first[j]
            else:
                second[i] = first[i] * first[i]
    return 1 + dimension + (dimension * dimension if about[IS_FULL] else dimension)


def _count_block(emissions: Emissions, sums: _Sums, features: Floats, start: int, stamp: int, states: int) -> None:
    """Turn one block's state posteriors into the statistics of weights and Gaussians."""
    take_block(emissions, features, start)
    zero = splat(np.float32(0))
    for stream in range(len(emissions.exponents)):
        codebooks = 0
        for state in sums.listed[0, :states]:
            codebook, offset = emissions.state_codebooks[state, stream], emissions.state_weights[state, stream]
            slot, first, end = score_codebook(emissions, codebook, stamp)
            densities, weights = emissions.densities[slot, first:end], emissions.weights[offset:]
            shares, counts = sums.shares[first:end], sums.weight_counts[offset:]
            scale = load(sums.occupancy, state) / mixture(weights, densities)
            for g in range(len(densities)):
                share = load(densities, g) * (scale * weights[g])
                counts[g] += total(share)
                store(shares, g, load(shares, g) + share)
            if not sums.seen[1, codebook]:
                sums.seen[1, codebook], sums.listed[1, codebooks] = 1, codebook
                codebooks += 1
        width = _fill_products(sums, features, start, emissions.codebooks[emissions.state_codebooks[0, stream]])
        for codebook in sums.listed[1, :codebooks]:
            about = emissions.codebooks[codebook]
            sums.seen[1, codebook] = 0
            for g in range(about[SIZE]):
                shares, row = sums.shares[about[DENSITIES] + g], sums.moments[about[MOMENTS] + g * width :]
                if largest(load(shares, 0)) > _GAUSSIAN_THRESHOLD:
                    for lane in range(LANES):
                        if shares[lane] > _GAUSSIAN_THRESHOLD:
                            posterior, terms = np.float64(shares[lane]), sums.products[lane]
                            for i in range(width):
                                row[i] += posterior * terms[i]
                store(shares, 0, zero)
    for state in sums.listed[0, :states]:
        sums.seen[0, state] = 0
        store(sums.occupancy, state, zero)


def _flow(trellis: _Trellis, sums: _Sums, score: float, row: int, target: int, transition: int, viterbi: bool) -> float:
    """The share of the target's posterior that came along an arc with this forward score."""
    gap = score - trellis.arriving[row, target]
    if gap < (-1e-6 if viterbi else -_LARGEST_GAP):
        return 0.0
    flow = trellis.posteriors[row, target] * (math.exp(gap) if gap < -1e-6 else 1.0)
    if viterbi:  # of two equally good paths, one is counted
        trellis.posteriors[row, target] = 0.0
    if transition != NONE:
        sums.transition_counts[transition] += flow
    return flow


def _backward(emissions: Emissions, graph: Graph, trellis: _Trellis, sums: _Sums, features: Floats, stamp: int, viterbi: bool) -> None:
    """Posteriors flow back along the arcs in proportion to the forward scores, so only a few nodes do any work."""
    frames, emitting, states = len(features), graph.sizes[EMITTING], 0
    # A step's nodes with a posterior lie within these bounds, which spares clearing whole rows.
    later_low = later_high = 0
    for t in range(frames, -1, -1):
        now, later = t & 1, ~t & 1
        posteriors, later_posteriors, low, high = trellis.posteriors[now], trellis.posteriors[later], emitting, 0
        for token in range(trellis.first_token[t + 1] - 1, trellis.first_token[t] - 1, -1):
            node = trellis.nodes[np.uint32(token)]
            posterior, score = posteriors[node], trellis.after[np.uint32(token)]
            if node < emitting:
                for slot in range(2):
                    if later_posteriors[node + slot] > 0 and node + slot < emitting:
                        weight, transition = graph.chain_weights[node + slot, slot], graph.chain_transitions[node + slot, slot]
                        posterior += _flow(trellis, sums, score + weight, later, node + slot, np.int64(transition), viterbi)
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                target = np.int64(graph.targets[arc])
                row = later if target < emitting else now
                if trellis.posteriors[row, target] > 0:
                    posterior += _flow(trellis, sums, score + graph.weights[arc], row, target, np.int64(graph.transitions[arc]), viterbi)
            if posterior > _NODE_THRESHOLD:
                posteriors[node], trellis.arriving[now, node] = posterior, trellis.before[token]
                if node < emitting:
                    state, low, high = graph.states[node], np.int64(node), max(high, node + 1)
                    sums.occupancy[state, (t - 1) % LANES] += posterior
                    if not sums.seen[0, state]:
                        sums.seen[0, state], sums.listed[0, states] = 1, state
                        states += 1
        later_posteriors[later_low:later_high] = 0.0
        token = trellis.first_token[t + 1] - 1
        while token >= trellis.first_token[t] and trellis.nodes[token] >= emitting:
            posteriors[trellis.nodes[token]] = 0.0
            token -= 1
        later_low, later_high = low, high
        if t > 0 and (t - 1) % LANES == 0:
            _count_block(emissions, sums, features, t - 1, stamp + (t - 1) // LANES, states)
            states = 0


@kernel
def _accumulate(
    emissions: Emissions, graph: Graph, trellis: _Trellis, sums: _Sums, features: Floats, beam: float, viterbi: bool
) -> float:
    """The log likelihood; NEVER if no path survives, or OUT_OF_ROOM. In those cases nothing is counted."""
    frames = len(features)
    stamp = first_stamp(emissions, frames)
    if not _forward(emissions, graph, trellis, features, stamp, beam):
        return OUT_OF_ROOM
    # A transcript's one end is its last node, so it is the last token if it was reached.
    last = trellis.first_token[frames + 1] - 1
    if last < trellis.first_token[frames] or trellis.nodes[last] != graph.sizes[NODES] - 1:
        return NEVER
    trellis.posteriors[:, : graph.sizes[NODES]] = 0.0
    trellis.posteriors[frames & 1, trellis.nodes[last]] = 1.0
    _backward(emissions, graph, trellis, sums, features, stamp, viterbi)
    return trellis.after[last]


def _empty_trellis(nodes: int, frames: int, tokens: int, viterbi: bool) -> _Trellis:
    return _Trellis(
        alive=np.zeros(words_for(nodes), np.int64),
        scores=np.empty(nodes),
        offered=np.zeros(words_for(nodes), np.int64),
        offered_scores=np.empty(nodes),
        arriving=np.empty((2, nodes)),
        posteriors=np.empty((2, nodes)),
        nodes=np.empty(tokens, np.uint32),
        before=np.empty(tokens),
        after=np.empty(tokens),
        first_token=np.empty(frames + 2, np.int64),
        softplus=np.zeros_like(_SOFTPLUS) if viterbi else _SOFTPLUS,  # with a table of zeros, sums become maxima
    )


def too_short(frames: int, graph: Graph) -> TooShortError:
    return TooShortError(f"it has {frames} frames, shorter than the {fewest_frames(graph)} that its model needs")


class Accumulator:
    """Gathers Baum-Welch statistics of one model, utterance by utterance."""

    def __init__(self, model: Model, options: PassOptions | None = None) -> None:
        self.options = options or PassOptions()
        self.emissions = emissions = build_emissions(model, cache_blocks=True)
        self.expander = Expander(model)
        widths = [moment_width(stream.pool.dimension, stream.pool.is_full) for stream in model.streams]
        most = max(model.state_count, len(emissions.codebooks))
        self._sums = _Sums(
            moments=np.zeros(sum(len(stream.pool) * width for stream, width in zip(model.streams, widths, strict=True))),
            weight_counts=np.zeros(len(emissions.weights)),
            transition_counts=np.zeros(len(self.expander.topology.ends)),
            occupancy=aligned_zeros((model.state_count, LANES)),
            shares=aligned_zeros(emissions.densities.shape[1:]),
            seen=np.zeros((2, most), np.uint8),
            listed=np.zeros((2, most), np.uint32),
            products=aligned_zeros((LANES, -(-max(widths) // 8) * 8), np.float64),
        )
        self._trellis = _empty_trellis(1 << 12, 1 << 12, 1 << 20, self.options.viterbi)
        self._log_likelihood, self._frames = 0.0, 0

    def add(self, features: Floats, transcript: Network) -> float:
        """Count one utterance (frames, D), and return its log likelihood."""
        features, graph = usable_features(self.emissions, features), self.expander.expand(transcript)
        beam, tokens = self.options.beam or math.inf, len(self._trellis.nodes)
        while True:
            room = self._trellis.arriving.shape[1], len(self._trellis.first_token) - 2, len(self._trellis.nodes)
            if len(graph.states) > room[0] or len(features) > room[1] or tokens > room[2]:
                self._trellis = _empty_trellis(len(graph.states), max(len(features), room[1]), tokens, self.options.viterbi)
            score = _accumulate(self.emissions, graph, self._trellis, self._sums, features, float(beam), self.options.viterbi)
            if score == OUT_OF_ROOM:
                if (tokens := 4 * tokens) > limits.SEARCH_TOKENS:
                    raise UtteranceError(f"its {len(features):,} frames are too many to train on; cut it into segments")
            elif score > DEAD:
                self._log_likelihood, self._frames = self._log_likelihood + score, self._frames + len(features)
                return score
            elif beam < math.inf:
                beam = math.inf
            else:
                short = len(features) < fewest_frames(graph)
                raise too_short(len(features), graph) if short else UtteranceError("no path through its model fits it")

    def take(self) -> HmmStats:
        """The sums so far. Counting then starts again from zero."""
        sums = self._sums.moments, self._sums.weight_counts, self._sums.transition_counts
        stats = HmmStats(sums[0].copy(), sums[1].copy(), sums[2].copy(), self._log_likelihood, self._frames)
        for counts in sums:
            counts[:] = 0
        self._log_likelihood, self._frames = 0.0, 0
        return stats
