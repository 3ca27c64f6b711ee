"""Teaching silence that noise exists, without any noisy data.

Clean silence is far quieter than any noise, so in noise some state of some word fits the pauses better and swallows
them, with the words nearby. Which state that is, and how well it fits, is the luck of training. Silence wins instead
if it also has Gaussians that are as steady as it is, but louder and more like speech in shape.
"""

from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats, offsets_of
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import Pool, join_pools
from robustasr.hmm.model import Model, Stream, continuous_stream

# How far each new mean lies on the way from silence to the average of all states.
_PLACES = (0.4, 0.65, 0.9)
_VARIANCE_SHARE = 0.25
_WEIGHT = 0.2


def _static_width(model: Model) -> int:
    steps = model.features.defining_steps()
    orders = [step.options["order"] for step in steps if step.name == "deltas"]
    return model.dimension // (1 + orders[-1]) if orders else model.dimension


def _background(stream: Stream, is_silence: Floats, is_static: Floats) -> Pool:
    """`is_silence` marks the stream's weights, and `is_static` its columns."""
    pool = stream.pool.take(stream.gaussian_of_weight)
    overall = np.average(pool.means, axis=0, weights=stream.weights)
    spread = np.average(pool.covariances + (pool.means - overall) ** 2, axis=0, weights=stream.weights)
    silence = np.average(pool.means, axis=0, weights=stream.weights * is_silence)
    means = silence + np.outer(_PLACES, overall - silence)
    variances = np.where(is_static, _VARIANCE_SHARE * spread, np.median(pool.covariances[is_silence], axis=0))
    return Pool(means * is_static, np.tile(np.maximum(variances, stream.variance_floor), (len(means), 1)))


def _with_background(stream: Stream, silence: set[int], is_static: Floats) -> Stream:
    states = range(len(stream.first))
    added = _background(stream, np.isin(np.repeat(states, stream.count), sorted(silence)), is_static)
    pools, weights = [], []
    for state in states:
        pools.append(stream.state_pool(state))
        weights.append(stream.state_weights(state))
        if state in silence:
            pools.append(added)
            weights[-1] = np.append((1 - _WEIGHT) * weights[-1], np.full(len(added), _WEIGHT / len(added)))
    counts = np.array([len(row) for row in weights])
    return continuous_stream(join_pools(pools), counts, np.concatenate(weights), stream.variance_floor, stream.exponent)


def add_background(model: Model) -> Model:
    """Give each state of silence Gaussians for steady noise. Training on clean speech would starve them again."""
    silence = model.silence_states()
    if not silence:
        return model
    if any(stream.pool.is_full or stream.count.sum() != len(stream.pool) for stream in model.streams):
        raise RobustAsrError("--background needs diagonal Gaussians that states do not share; give --no-background")
    edges = offsets_of([stream.pool.dimension for stream in model.streams])
    is_static = np.split(np.arange(model.dimension) < _static_width(model), edges[1:-1])
    streams = (_with_background(stream, silence, own) for stream, own in zip(model.streams, is_static, strict=True))
    return replace(model, streams=tuple(streams))
