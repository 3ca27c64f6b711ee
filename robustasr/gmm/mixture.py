"""A Gaussian mixture with diagonal covariances, trained by accumulate, sum, update."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustasr.arrays import Floats, Summable, as_float32
from robustasr.errors import RobustAsrError
from robustasr.gmm.densities import diagonal_distance, take_block, whitening_rows
from robustasr.gmm.options import GmmOptions
from robustasr.gmm.pool import SMALLEST_VARIANCE, Pool, frame_moments, pool_from_moments, split_heaviest, update_pool
from robustasr.native import lanes
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, exp, load, maximum, splat, store
from robustasr.settings import FEATURES, Settings

log = logging.getLogger(__name__)

_SMALLEST_WEIGHT = 1e-7
# A smaller posterior is lost in float32's rounding anyway.
_SMALLEST_POSTERIOR = 1e-7


def _count_frame(frame: Floats, posterior: float, moments: Floats) -> None:
    moments[0] += posterior
    sums, squares = moments[1:], moments[1 + len(frame) :]
    for i in range(len(frame)):
        sums[i] += posterior * frame[i]
    for i in range(len(frame)):
        squares[i] += posterior * frame[i] * frame[i]


@kernel
def _score_frames(
    rows: Floats, features: Floats, block: Floats, densities: Floats, scores: Floats, moments: Floats
) -> None:
    """Fill `scores`, in whole lanes, with log likelihoods. Statistics are added to `moments` unless it is empty."""
    for start in range(0, len(features), LANES):
        take_block(block, features, start)
        peak, summed = splat(np.float32(-3e38)), splat(np.float32(0))
        for g in range(len(rows)):
            store(densities, g, rows[g, 0] - diagonal_distance(rows[g, 1:], block))
            peak = maximum(peak, load(densities, g))
        for g in range(len(rows)):
            store(densities, g, exp(load(densities, g) - peak))
            summed += load(densities, g)
        store(scores, start // LANES, peak + lanes.log(summed))
        for g in range(len(moments)):
            store(densities, g, load(densities, g) / summed)
            for lane in range(min(LANES, len(features) - start)):
                if densities[g, lane] > _SMALLEST_POSTERIOR:
                    _count_frame(features[start + lane], np.float64(densities[g, lane]), moments[g])


@dataclass(frozen=True)
class GmmStats(Summable):
    """`moments` is (G, 1 + 2 D), as in `pool.moment_width`."""

    moments: Floats
    log_likelihood: float = 0.0
    frames: int = 0


@dataclass(frozen=True)
class Gmm:
    """`weights` is (G,) and `variance_floor` (D,). `features` says how the training features were made."""

    weights: Floats
    pool: Pool
    variance_floor: Floats
    features: Settings = Settings(FEATURES)

    @cached_property
    def _rows(self) -> Floats:
        rows = whitening_rows(self.pool)
        rows[:, 0] += np.log(self.weights)
        return as_float32(rows)

    def checked(self) -> "Gmm":
        shapes = self.weights.shape == (len(self.pool),) and self.variance_floor.shape == self.pool.means.shape[1:]
        if not (shapes and self.pool.is_sound() and not self.pool.is_full and self.weights.min() > 0):
            raise RobustAsrError("the GMM's parameters are not valid")
        return self

    def check_width(self, features: Floats) -> None:
        if features.shape[1] != self.pool.dimension:
            raise RobustAsrError(
                f"the features have {features.shape[1]} columns and the GMM expects {self.pool.dimension}"
            )

    def _scored(self, features: Floats, moments: Floats) -> Floats:
        self.check_width(features)
        dimension = self.pool.dimension
        scratch = aligned_zeros((dimension + len(self.pool), LANES))
        scores = np.empty(-(-len(features) // LANES) * LANES, np.float32)
        _score_frames(self._rows, as_float32(features), scratch[:dimension], scratch[dimension:], scores, moments)
        return scores[: len(features)]

    def log_likelihoods(self, features: Floats) -> Floats:
        """(frames, D) -> (frames,)."""
        return self._scored(features, np.zeros((0, 0)))

    def accumulate(self, utterances: Iterable[Floats]) -> GmmStats:
        moments, total, frames = np.zeros((len(self.pool), 1 + 2 * self.pool.dimension)), 0.0, 0
        for features in utterances:
            total += float(self._scored(features, moments).sum(dtype=np.float64))
            frames += len(features)
        return GmmStats(moments, total, frames)

    def updated(self, stats: GmmStats) -> "Gmm":
        if not stats.frames:
            raise RobustAsrError("the statistics hold no frames")
        weights = np.maximum(stats.moments[:, 0] / stats.frames, _SMALLEST_WEIGHT)
        pool = update_pool(self.pool, stats.moments, self.variance_floor)
        return replace(self, weights=weights / weights.sum(), pool=pool)

    def split(self, components: int) -> "Gmm":
        pool, weights = split_heaviest(self.pool, self.weights[None], components)
        return replace(self, weights=weights[0], pool=pool)


def single_gaussian(utterances: Iterable[Floats], options: GmmOptions, features: Settings | None = None) -> Gmm:
    """The Gaussian of all the frames, from which training starts."""
    moments = np.zeros(1)
    for utterance in utterances:
        if len(moments) not in (1, 1 + 2 * utterance.shape[1]):
            raise RobustAsrError(f"the features have both {len(moments) // 2} and {utterance.shape[1]} columns")
        moments = moments + frame_moments(utterance, full=False)
    if moments[0] < max(2, options.components):
        raise RobustAsrError(f"{moments[0]:.0f} frames are too few for {options.components} --components")
    pool = pool_from_moments(moments[None], len(moments) // 2, full=False)
    floor = np.maximum(options.variance_floor * pool.covariances[0], SMALLEST_VARIANCE)
    return Gmm(np.ones(1), Pool(pool.means, np.maximum(pool.covariances, floor)), floor, features or Settings(FEATURES))


def grow_gmm(gmm: Gmm, accumulate: Callable[[Gmm], GmmStats], options: GmmOptions) -> Gmm:
    """Double and re-estimate until there are enough components. `accumulate` makes one pass over the data."""
    while len(gmm.pool) < options.components:
        gmm = gmm.split(min(2 * len(gmm.pool), options.components))
        for _ in range(options.final_passes if len(gmm.pool) == options.components else options.passes):
            stats = accumulate(gmm)
            gmm = gmm.updated(stats)
        log.info("%d Gaussians: log likelihood %.4f per frame", len(gmm.pool), stats.log_likelihood / stats.frames)
    return gmm


def train_gmm(utterances: list[Floats], options: GmmOptions | None = None) -> Gmm:
    """Train on utterances (frames, D) that are in memory."""
    options = options or GmmOptions()
    return grow_gmm(single_gaussian(utterances, options), lambda gmm: gmm.accumulate(utterances), options)
