"""Teaching silence that noise exists, without any noisy data.

Clean silence is far quieter than any noise, so in noise some state of some word fits the pauses better and swallows
them, with the words nearby. Which state that is, and how well it fits, is the luck of training. Silence wins instead
if it also has Gaussians that are as steady as it is, but louder and more like speech in shape.
"""

import logging
from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats, offsets_of
from robustasr.gmm.pool import Pool, join_pools
from robustasr.hmm.model import Model, Stream, continuous_stream

log = logging.getLogger(__name__)

# For each new Gaussian: how far its mean lies on the way from silence to the average of all states, its static
# variance as a share of that of all states, and its dynamic variance as a multiple of silence's.
_PLACES = (0.4, 0.6, 0.6)
_STATIC_SHARES = (0.1, 0.1, 0.4)
_DYNAMIC_SCALES = (1.3, 1.3, 3.0)
_WEIGHT = 0.3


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
    steady = np.median(pool.covariances[is_silence], axis=0)
    variances = np.where(is_static, steady / 2 + np.outer(_STATIC_SHARES, spread), np.outer(_DYNAMIC_SCALES, steady))
    return Pool(means * is_static, np.maximum(variances, stream.variance_floor))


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
        log.warning("--background is ignored: it needs diagonal Gaussians that states do not share")
        return model
    edges = offsets_of([stream.pool.dimension for stream in model.streams])
    is_static = np.split(np.arange(model.dimension) < _static_width(model), edges[1:-1])
    streams = (_with_background(stream, silence, own) for stream, own in zip(model.streams, is_static, strict=True))
    return replace(model, streams=tuple(streams))
