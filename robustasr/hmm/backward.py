"""The backward pass, inside a kernel: posteriors of the forward tokens, and the statistics that follow from them."""

import math
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.gmm.densities import take_block
from robustasr.hmm.emissions import (
    COLUMN,
    DENSITIES,
    DIMENSION,
    IS_FULL,
    MOMENTS,
    SIZE,
    Emissions,
    mixture,
    score_codebook,
)
from robustasr.hmm.forward import LARGEST_GAP, Trellis
from robustasr.hmm.graph import EMITTING, Graph
from robustasr.hmm.network import NONE
from robustasr.native.kernel import signed, unsigned
from robustasr.native.lanes import LANES, largest, load, splat, store, total

# Smaller posteriors of a node, and of a Gaussian, are not counted.
_NODE_THRESHOLD = 1e-6
_GAUSSIAN_THRESHOLD = 1e-4


class Sums(NamedTuple):
    moments: Floats
    weight_counts: Floats
    transition_counts: Floats
    occupancy: Floats  # (S, LANES) state posteriors of the block in hand
    shares: Floats  # (Gaussians of all codebooks, LANES) Gaussian posteriors of the block in hand
    seen: Ints  # (2, S or C) whether a state, or a codebook, has any posterior in this block
    listed: Ints  # the same states and codebooks as lists
    products: Floats  # (LANES, width) the terms [1, x, x * x] of each frame


def _fill_products(sums: Sums, features: Floats, start: int, about: Ints) -> int:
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


def count_block(emissions: Emissions, sums: Sums, features: Floats, start: int, stamp: int, states: int) -> None:
    """Turn one block's state posteriors into the statistics of weights and Gaussians."""
    take_block(emissions.block, features, start)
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


def _flow(trellis: Trellis, sums: Sums, score: float, row: int, target: int, transition: int, viterbi: bool) -> float:
    """The share of the target's posterior that came along an arc with this forward score."""
    gap = score - trellis.arriving[row, target]
    if gap < (-1e-6 if viterbi else -LARGEST_GAP):
        return 0.0
    flow = trellis.posteriors[row, target] * (math.exp(gap) if gap < -1e-6 else 1.0)
    if viterbi:  # of two equally good paths, one is counted
        trellis.posteriors[row, target] = 0.0
    if transition != NONE:
        sums.transition_counts[transition] += flow
    return flow


def backward(
    emissions: Emissions, graph: Graph, trellis: Trellis, sums: Sums, features: Floats, stamp: int, viterbi: bool
) -> None:
    """Posteriors flow back along the arcs in proportion to the forward scores, so only a few nodes do any work."""
    frames, emitting, states = len(features), graph.sizes[EMITTING], 0
    # A step's nodes with a posterior lie within these bounds, which spares clearing whole rows.
    later_low = later_high = 0
    for t in range(frames, -1, -1):
        now, later = t & 1, ~t & 1
        posteriors, later_posteriors, low, high = trellis.posteriors[now], trellis.posteriors[later], emitting, 0
        for token in range(trellis.first_token[t + 1] - 1, trellis.first_token[t] - 1, -1):
            node = trellis.nodes[unsigned(token)]
            posterior, score = posteriors[node], trellis.after[unsigned(token)]
            if node < emitting:
                for slot in range(2):
                    if later_posteriors[node + slot] > 0 and node + slot < emitting:
                        reached = score + graph.chain_weights[node + slot, slot]
                        transition = signed(graph.chain_transitions[node + slot, slot])
                        posterior += _flow(trellis, sums, reached, later, node + slot, transition, viterbi)
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                target = signed(graph.targets[arc])
                row = later if target < emitting else now
                if trellis.posteriors[row, target] > 0:
                    reached = score + graph.weights[arc]
                    posterior += _flow(trellis, sums, reached, row, target, signed(graph.transitions[arc]), viterbi)
            if posterior > _NODE_THRESHOLD:
                posteriors[node], trellis.arriving[now, node] = posterior, trellis.before[token]
                if node < emitting:
                    state, low, high = graph.states[node], signed(node), max(high, node + 1)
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
            count_block(emissions, sums, features, t - 1, stamp + (t - 1) // LANES, states)
            states = 0
