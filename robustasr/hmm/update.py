"""The M step."""

import logging
from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats, Ints, concatenated_ranges
from robustasr.errors import RobustAsrError, some
from robustasr.gmm.pool import STARVED_FRAMES, update_pool
from robustasr.hmm.forward_backward import HmmStats
from robustasr.hmm.model import Model, Stream, Unit
from robustasr.hmm.options import UpdateOptions

log = logging.getLogger(__name__)

# An arc that is rare in training must stay possible.
_TRANSITION_FLOOR = 1e-4


def _plain_states(model: Model) -> Ints:
    plain = np.arange(model.state_count)
    for name, base in model.cloned_from.items():
        plain[list(model.units[name].states)] = model.units[base].states
    return plain


def _updated_weights(stream: Stream, counts: Floats, plain_states: Ints, options: UpdateOptions) -> Floats:
    """A plain phone pools the counts of its clones, so it stays fit to stand in for labels never seen."""

    def per_state(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, stream.offsets[:-1]), stream.count)

    counterpart = concatenated_ranges(stream.offsets[plain_states], stream.count)
    pooled = np.bincount(counterpart, counts, len(counts))
    totals = per_state(pooled)
    weights = np.where(totals >= STARVED_FRAMES, pooled / np.maximum(totals, 1e-300), stream.weights)
    prior = max(options.smoothing, 1e-6)
    smoothed = (counts + prior * weights[counterpart]) / (per_state(counts) + prior)
    weights = np.maximum(np.where(counterpart == np.arange(len(counts)), weights, smoothed), options.weight_floor)
    return weights / per_state(weights)


def _normalised(counts: Floats, old: Floats) -> Floats:
    totals = counts.sum(axis=1, keepdims=True)
    fitted = np.where(old > 0, np.maximum(counts / np.maximum(totals, 1e-300), _TRANSITION_FLOOR), 0)
    return np.where(totals > 0.5, fitted / np.maximum(fitted.sum(axis=1, keepdims=True), 1e-300), old)


def _updated_units(model: Model, flat_counts: Floats, smoothing: float) -> dict[str, Unit]:
    if len(flat_counts) != sum(np.count_nonzero(unit.transitions) for unit in model.units.values()):
        raise RobustAsrError("the statistics were not made with this model")
    parents = model.cloned_from
    counts, position = {}, 0
    for name, unit in model.units.items():
        allowed = unit.transitions > 0
        counts[name], size = np.zeros(allowed.shape), int(allowed.sum())
        counts[name][allowed], position = flat_counts[position : position + size], position + size
    for name, base in parents.items():
        counts[base] = counts[base] + counts[name]
    fitted = {
        name: _normalised(counts[name], unit.transitions) for name, unit in model.units.items() if name not in parents
    }
    for name, base in parents.items():
        fitted[name] = _normalised(counts[name] + smoothing * fitted[base], fitted[base])
    return {name: Unit(unit.states, fitted[name]) for name, unit in model.units.items()}


def update_model(model: Model, stats: HmmStats, options: UpdateOptions | None = None) -> Model:
    """Re-estimate everything. What saw too little data keeps its old parameters."""
    options = options or UpdateOptions()
    if not stats.frames:
        raise RobustAsrError("the statistics hold no frames")
    plain_states = _plain_states(model)
    streams = tuple(
        replace(
            stream,
            pool=update_pool(stream.pool, moments, stream.variance_floor, options.covariance_prior),
            weights=_updated_weights(stream, counts, plain_states, options),
        )
        for stream, (moments, counts) in zip(model.streams, stats.of_streams(model), strict=True)
    )
    return replace(model, streams=streams, units=_updated_units(model, stats.transition_counts, options.smoothing))


def state_occupancy(model: Model, stats: HmmStats) -> Floats:
    """(S,) the frames that each state saw."""
    return np.add.reduceat(stats.of_streams(model)[0][1], model.streams[0].offsets[:-1])


def warn_of_starved_units(model: Model, stats: HmmStats) -> None:
    occupancy = state_occupancy(model, stats)
    plain_states = _plain_states(model)
    starved = np.bincount(plain_states, occupancy, len(occupancy))[plain_states] < STARVED_FRAMES
    if names := [name for name, unit in model.units.items() if starved[list(unit.states)].any()]:
        log.warning(
            "these units have states that saw almost no data and keep their earlier parameters: %s", some(names)
        )
