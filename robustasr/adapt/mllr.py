"""MLLR (Leggetter and Woodland) and a scaling of the variances, each once for speech and once for silence."""

import logging
from dataclasses import replace

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, concatenated_ranges
from robustasr.compensate.crr.options import MllrOptions
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool
from robustasr.hmm.forward_backward import HmmStats
from robustasr.hmm.model import Model
from robustasr.hmm.options import parse_counts

log = logging.getLogger(__name__)

_NARROWED = 0.75
# The weight, in frames, of the belief that nothing has changed. It keeps a transform sane on little data.
_PRIOR_FRAMES = 5.0


def _regressors(pool: Pool) -> Floats:
    """(G, 1 + D): a 1, and each mean in standard units, so that one prior suits every column."""
    spread = np.sqrt(pool.means.var(axis=0) + pool.covariances.mean(axis=0))
    return np.column_stack([np.ones(len(pool)), (pool.means - pool.means.mean(axis=0)) / spread])


def mean_map(pool: Pool, moments: Floats, blocks: Floats, prior_frames: float = _PRIOR_FRAMES) -> Floats:
    """The affine change (D, 1 + D) of the means that best explains `moments`. `blocks` (D,) numbers columns' blocks."""
    counts, sums = moments[:, 0], moments[:, 1 : 1 + pool.dimension]
    regressors = _regressors(pool)
    change = np.zeros((pool.dimension, 1 + pool.dimension))
    for column in range(pool.dimension):
        used = np.append(True, blocks == blocks[column])
        inputs = regressors[:, used]
        precisions = 1 / pool.covariances[:, column]
        prior = prior_frames * precisions.mean() * np.eye(inputs.shape[1])
        normal = inputs.T @ (inputs * (counts * precisions)[:, None]) + prior
        residuals = sums[:, column] - counts * pool.means[:, column]
        change[column, used] = np.linalg.solve(normal, inputs.T @ (residuals * precisions))
    return change


def mapped_means(pool: Pool, change: Floats) -> Floats:
    """The means (G, D) after a `mean_map` of this pool."""
    return pool.means + _regressors(pool) @ change.T


def scaled_variances(pool: Pool, moments: Floats) -> Floats:
    """The variances (G, D), each column times the one factor that best explains `moments` about the pool's means."""
    counts, sums, squares = np.split(moments, [1, 1 + pool.dimension], axis=1)
    scatter = squares - 2 * pool.means * sums + counts * pool.means**2
    distances = (scatter / pool.covariances).sum(axis=0)
    return pool.covariances * (distances + _PRIOR_FRAMES) / (counts.sum() + _PRIOR_FRAMES)


def mllr_adapt(model: Model, stats: HmmStats, blocks: str | None = None, adapt_variances: bool = False) -> Model:
    """`stats` may have been gathered with `model` or with an adapted form of it."""
    if any(stream.pool.is_full for stream in model.streams):
        raise RobustAsrError("MLLR here needs a model with diagonal covariances")
    widths = parse_counts(blocks, "--blocks", limits.COLUMNS) if blocks else [model.dimension]
    if sum(widths) != model.dimension:
        raise RobustAsrError(f"--blocks {blocks} adds up to {sum(widths)}, and the model has {model.dimension} columns")
    numbers, silent, streams = np.repeat(np.arange(len(widths)), widths), sorted(model.silence_states()), []
    for stream, (moments, _) in zip(model.streams, stats.of_streams(model), strict=True):
        own, numbers = numbers[: stream.pool.dimension], numbers[stream.pool.dimension :]
        of_silence = concatenated_ranges(stream.first[silent], stream.count[silent])
        is_silence = np.isin(np.arange(len(stream.pool)), of_silence)
        means, variances = stream.pool.means.copy(), stream.pool.covariances.copy()
        for members in (np.flatnonzero(is_silence), np.flatnonzero(~is_silence)):
            if len(members):
                pool = stream.pool.take(members)
                means[members] = mapped_means(pool, mean_map(pool, moments[members], own))
                if adapt_variances:
                    scaled = scaled_variances(Pool(means[members], variances[members]), moments[members])
                    variances[members] = np.maximum(scaled, SMALLEST_VARIANCE)
        streams.append(replace(stream, pool=Pool(means, variances)))
    return replace(model, streams=tuple(streams), adapted=())


def transform_model(model: Model, stats: HmmStats, options: MllrOptions) -> Model:
    """MLLR by its options, with a warning where the variances do not suit the speech and are left as they are."""
    if not options.variances and not any(stream.pool.is_full for stream in model.streams):
        scaled = mllr_adapt(model, stats, options.blocks, adapt_variances=True)
        ratio = np.exp(np.log(scaled.streams[0].pool.covariances / model.streams[0].pool.covariances).mean())
        if ratio < _NARROWED:
            log.warning(
                "this speech varies only %.0f%% as much as the model expects, as in loud noise; moving the means alone "
                "can do harm there, so give --variances",
                100 * ratio,
            )
    return mllr_adapt(model, stats, options.blocks, options.variances)
