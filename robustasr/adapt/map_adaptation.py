"""MAP adaptation (Gauvain and Lee): each Gaussian moves towards new speech as far as that speech warrants."""

from dataclasses import replace

import numpy as np

from robustasr.arrays import Floats
from robustasr.gmm.pool import Pool
from robustasr.hmm.forward_backward import HmmStats
from robustasr.hmm.model import Model, Stream


def _adapted(stream: Stream, moments: Floats, weight_counts: Floats, prior_frames: float) -> Stream:
    pool = stream.pool
    means = (moments[:, 1 : 1 + pool.dimension] + prior_frames * pool.means) / (moments[:, :1] + prior_frames)
    weights = weight_counts + prior_frames * np.repeat(stream.count, stream.count) * stream.weights
    weights /= np.repeat(np.add.reduceat(weights, stream.offsets[:-1]), stream.count)
    return replace(stream, pool=Pool(means, pool.covariances), weights=weights)


def map_adapt(model: Model, stats: HmmStats, prior_frames: float) -> Model:
    """Move the means and mixture weights. Each old Gaussian counts as `prior_frames` frames."""
    parts = zip(model.streams, stats.of_streams(model), strict=True)
    streams = tuple(_adapted(stream, *counts, prior_frames) for stream, counts in parts)
    return replace(model, streams=streams, adapted=())
