"""State log likelihoods, computed only for the states that a search reaches, for a block of frames at once.

A codebook is a distinct slice of a pool. Its densities are computed once per block however many states weight it, so
continuous, tied and semi-continuous models all take the same path.
"""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32, offsets_of
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.gmm.densities import diagonal_distance, full_distance, take_block, whitening_rows
from robustasr.gmm.pool import moment_width
from robustasr.hmm.model import Model
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, Lanes, aligned_zeros, exp, load, log, maximum, splat, store

# Columns of `Emissions.codebooks`.
SIZE, COLUMN, DIMENSION, IS_FULL, PARAMETERS, DENSITIES, MOMENTS = range(7)
# Together these keep every product of a weight, a density and a posterior a normal float32 number.
_SMALLEST_WEIGHT = 1e-10
_SMALLEST_LOG_DENSITY = -45.0
_CACHE_BYTES = 1 << 24
_MOST_CACHED_BLOCKS = 32


class Emissions(NamedTuple):
    """A model's densities in the form that kernels read, and their scratch space."""

    parameters: Floats  # for each Gaussian, the row made by `whitening_rows`
    weights: Floats
    exponents: Floats  # (streams,)
    codebooks: Ints  # (C, 7)
    state_codebooks: Ints  # (S, streams)
    state_weights: Ints  # (S, streams) where the state's weights start
    block: Floats  # (D, LANES) the frames in hand
    densities: Floats  # (cached blocks, Gaussians of all codebooks, LANES), relative to `peaks`
    peaks: Floats  # (cached blocks, C, LANES) the best log density of each codebook
    codebook_stamps: Ints  # (cached blocks, C) the block that the entry was computed for
    scores: Floats  # (S, LANES)
    state_stamps: Ints
    clock: Ints  # (1,) stamps handed out so far; counting on across utterances saves clearing the caches


def _empty(axes: int, kind: type = np.float32) -> Floats:
    return np.zeros((1,) * axes, kind)


# For a kernel that is given its scores. The types are those of real Gaussians, so one compiled kernel serves both.
NO_GAUSSIANS = Emissions(
    parameters=_empty(1),
    weights=_empty(1),
    exponents=_empty(1),
    codebooks=_empty(2, np.int64),
    state_codebooks=_empty(2, np.uint32),
    state_weights=_empty(2, np.int64),
    block=_empty(2),
    densities=_empty(3),
    peaks=_empty(3),
    codebook_stamps=_empty(2, np.int64),
    scores=_empty(2),
    state_stamps=_empty(1, np.int64),
    clock=_empty(1, np.int64),
)


def build_emissions(model: Model, cache_blocks: bool = False) -> Emissions:
    """With `cache_blocks`, densities of earlier blocks are kept too, for a backward pass to use."""
    model.require_gaussians("this command")
    parameters, codebooks, state_codebooks, state_weights = [], [], [], []
    column = parameter_count = moment_count = codebook_count = weight_count = 0
    for stream in model.streams:
        pool, rows = stream.pool, whitening_rows(stream.pool)
        slices, chosen = np.unique(stream.first * (len(pool) + 1) + stream.count, return_inverse=True)
        first, width = slices // (len(pool) + 1), moment_width(pool.dimension, pool.is_full)
        table = np.zeros((len(slices), 7), np.int64)
        table[:, SIZE] = slices % (len(pool) + 1)
        table[:, [COLUMN, DIMENSION, IS_FULL]] = column, pool.dimension, pool.is_full
        table[:, PARAMETERS], table[:, MOMENTS] = parameter_count + first * rows.shape[1], moment_count + first * width
        parameters.append(rows.reshape(-1))
        codebooks.append(table)
        state_codebooks.append(codebook_count + chosen)
        state_weights.append(weight_count + stream.offsets[:-1])
        column += pool.dimension
        codebook_count += len(table)
        weight_count += len(stream.weights)
        parameter_count, moment_count = parameter_count + rows.size, moment_count + len(pool) * width
    table = np.concatenate(codebooks)
    starts = offsets_of(table[:, SIZE])
    table[:, DENSITIES] = starts[:-1]
    blocks = int(np.clip(_CACHE_BYTES // (4 * LANES * starts[-1]), 1, _MOST_CACHED_BLOCKS)) if cache_blocks else 1
    return Emissions(
        parameters=as_float32(np.concatenate(parameters)),
        weights=as_float32(np.maximum(np.concatenate([stream.weights for stream in model.streams]), _SMALLEST_WEIGHT)),
        exponents=as_float32([stream.exponent for stream in model.streams]),
        codebooks=table,
        state_codebooks=np.column_stack(state_codebooks).astype(np.uint32),
        state_weights=np.column_stack(state_weights).astype(np.int64),
        block=aligned_zeros((column, LANES)),
        densities=aligned_zeros((blocks, int(starts[-1]), LANES)),
        peaks=aligned_zeros((blocks, len(table), LANES)),
        codebook_stamps=np.zeros((blocks, len(table)), np.int64),
        scores=aligned_zeros((model.state_count, LANES)),
        state_stamps=np.zeros(model.state_count, np.int64),
        clock=np.zeros(1, np.int64),
    )


def usable_features(features: Floats, columns: int) -> Floats:
    """`features` as the kernels need them: (frames, columns) float32."""
    if features.ndim == 2 and not len(features):
        raise UtteranceError("it has no frames")
    if features.shape[1:] != (columns,):
        raise RobustAsrError(
            f"the features do not match the model: they have {features.shape[-1]} columns and it expects "
            f"{columns}; make them as `robustasr info MODEL` shows"
        )
    return as_float32(features)


def first_stamp(emissions: Emissions, frames: int) -> int:
    """Reserve a stamp for each block of an utterance."""
    stamp = (emissions.clock[0] // len(emissions.peaks) + 1) * len(emissions.peaks)
    emissions.clock[0] = stamp + frames // LANES
    return stamp


def score_codebook(emissions: Emissions, codebook: int, stamp: int) -> tuple[int, int, int]:
    """Fill the codebook's densities for the block in hand, and return their place: (slot, first row, end row)."""
    about, slot = emissions.codebooks[codebook], stamp % len(emissions.peaks)
    place = slot, about[DENSITIES], about[DENSITIES] + about[SIZE]
    if emissions.codebook_stamps[slot, codebook] == stamp:
        return place
    densities = emissions.densities[slot, place[1] : place[2]]
    emissions.codebook_stamps[slot, codebook] = stamp
    dimension = about[DIMENSION]
    block = emissions.block[about[COLUMN] : about[COLUMN] + dimension]
    width = 1 + dimension + (dimension * (dimension + 1) // 2 if about[IS_FULL] else dimension)
    peak = splat(np.float32(-1e30))
    for g in range(len(densities)):
        row = emissions.parameters[about[PARAMETERS] + g * width :]
        score = row[0] - (full_distance(row[1:], block) if about[IS_FULL] else diagonal_distance(row[1:], block))
        store(densities, g, score)
        peak = maximum(peak, score)
    store(emissions.peaks[slot], codebook, peak)
    for g in range(len(densities)):
        store(densities, g, exp(maximum(load(densities, g) - peak, _SMALLEST_LOG_DENSITY)))
    return place


def mixture(weights: Floats, densities: Floats) -> Lanes:
    even = odd = splat(np.float32(0))
    for g in range(1, len(densities), 2):
        even += load(densities, g - 1) * weights[g - 1]
        odd += load(densities, g) * weights[g]
    if len(densities) % 2:
        even += load(densities, len(densities) - 1) * weights[len(densities) - 1]
    return even + odd


def score_state(emissions: Emissions, state: int, stamp: int) -> None:
    score = splat(np.float32(0))
    for stream in range(len(emissions.exponents)):
        codebook = emissions.state_codebooks[state, stream]
        slot, first, end = score_codebook(emissions, codebook, stamp)
        weights = emissions.weights[emissions.state_weights[state, stream] :]
        mixed = mixture(weights, emissions.densities[slot, first:end])
        score += (log(mixed) + load(emissions.peaks[slot], codebook)) * emissions.exponents[stream]
    store(emissions.scores, state, score)
    emissions.state_stamps[state] = stamp


@kernel
def _score_all(emissions: Emissions, features: Floats, states: Ints, result: Floats) -> None:
    stamp = first_stamp(emissions, len(features))
    for start in range(0, len(features), LANES):
        take_block(emissions.block, features, start)
        for column in range(len(states)):
            score_state(emissions, states[column], stamp + start // LANES)
        for lane in range(min(LANES, len(features) - start)):
            for column in range(len(states)):
                result[start + lane, column] = emissions.scores[states[column], lane]


def state_log_likelihoods(emissions: Emissions, features: Floats, states: Ints | None = None) -> Floats:
    """Features (frames, D) -> (frames, states), for the given states or for all."""
    chosen = np.arange(len(emissions.scores))[slice(None) if states is None else states].copy()
    result = np.empty((len(features), len(chosen)), np.float32)
    _score_all(emissions, usable_features(features, len(emissions.block)), chosen, result)
    return result
