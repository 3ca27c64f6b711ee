"""First models: a flat start, or an even division of labelled segments."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, offsets_of
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool, condition, frame_moments, pool_from_moments, update_pool
from robustasr.hmm.model import PAUSE, SILENCE, Model, Unit, continuous_stream, left_to_right
from robustasr.hmm.options import ModelOptions, UpdateOptions, parse_counts
from robustasr.lang.lexicon import Lexicon

WHOLE_WORD_STATES = 16
PHONE_STATES = 3


def stream_columns(options: ModelOptions, dimension: int) -> list[slice]:
    widths = parse_counts(options.streams, "--streams", limits.COLUMNS) if options.streams else [dimension]
    if sum(widths) != dimension:
        raise RobustAsrError(
            f"--streams {options.streams} adds up to {sum(widths)}, and the features have {dimension} columns"
        )
    return [slice(start, stop) for start, stop in pairwise(offsets_of(widths).tolist())]


def unit_layout(names: Iterable[str], options: ModelOptions, whole_words: bool) -> dict[str, Unit]:
    """Left-to-right units with states of their own. `sp` is left for `add_pause`."""
    chosen = set(names) - {PAUSE} | {SILENCE} if options.silence else set(names)
    states = options.states or (WHOLE_WORD_STATES if whole_words else PHONE_STATES)
    units, position = {}, 0
    for name in sorted(chosen):
        size = options.silence_states if name == SILENCE else states
        units[name], position = Unit(tuple(range(position, position + size)), left_to_right(size)), position + size
    return units


def flat_start(
    moments: Floats, dimension: int, units: dict[str, Unit], lexicon: Lexicon, options: ModelOptions
) -> Model:
    """Give every state the Gaussian of all the data. `moments` is its row of statistics, full if the model is."""
    full, states = options.covariance == "full", sum(len(unit.states) for unit in units.values())
    overall = pool_from_moments(moments[None], dimension, full)
    floor = np.maximum(options.variance_floor * overall.variances[0], SMALLEST_VARIANCE)
    streams = []
    for columns in stream_columns(options, dimension):
        if full:
            covariances = condition(overall.covariances[:, columns, columns], moments[:1], floor[columns], 0.0)
        else:
            covariances = np.maximum(overall.covariances, floor)[:, columns]
        pool = Pool(overall.means[:, columns], covariances).take(np.zeros(states, np.int64))
        streams.append(continuous_stream(pool, np.ones(states, np.int64), np.ones(states), floor[columns]))
    return Model(tuple(streams), units, lexicon, silence=SILENCE if options.silence else None)


def divide_evenly(model: Model, segments: Iterable[tuple[str, Floats]], options: UpdateOptions) -> Model:
    """Fit a flat-start model to (unit, frames) pairs, giving each state an equal share of each segment."""
    edges = offsets_of([stream.pool.dimension for stream in model.streams])
    sums = [np.zeros((model.state_count, len(frame_moments(s.pool.means, s.pool.is_full)))) for s in model.streams]
    for name, features in segments:
        states = model.units[name].states
        for state, share in zip(states, np.array_split(features, len(states)), strict=True):
            for index, stream in enumerate(model.streams):
                sums[index][state] += frame_moments(share[:, edges[index] : edges[index + 1]], stream.pool.is_full)
    streams = (
        replace(stream, pool=update_pool(stream.pool, moments, stream.variance_floor, options.covariance_prior))
        for stream, moments in zip(model.streams, sums, strict=True)
    )
    return replace(model, streams=tuple(streams))
