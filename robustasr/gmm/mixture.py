"""A Gaussian mixture with diagonal covariances, trained by accumulate, sum, update."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.gmm.options import GmmOptions
from robustasr.gmm.pool import (
    SMALLEST_VARIANCE,
    Pool,
    frame_moments,
    log_normalisers,
    pool_from_moments,
    split_heaviest,
    update_pool,
)
from robustasr.settings import FEATURES, Settings

log = logging.getLogger(__name__)

_FRAMES_AT_ONCE = 1024
_SMALLEST_WEIGHT = 1e-7
_NEGLIGIBLE = -40.0


@dataclass(frozen=True)
class GmmStats:
    """`moments` is (G, 1 + 2 D), as in `pool.moment_width`."""

    moments: Floats
    log_likelihood: float = 0.0
    frames: int = 0

    def __add__(self, other: "GmmStats") -> "GmmStats":
        return GmmStats(
            self.moments + other.moments, self.log_likelihood + other.log_likelihood, self.frames + other.frames
        )


@dataclass(frozen=True)
class Gmm:
    """`weights` is (G,) and `variance_floor` (D,). `features` says how the training features were made."""

    weights: Floats
    pool: Pool
    variance_floor: Floats
    features: Settings = Settings(FEATURES)

    @cached_property
    def _product_form(self) -> tuple[Floats, Floats]:
        """A centre (D,), and the matrix (G, 1 + 2 D) that turns [1, x, x * x] about it into weighted log densities."""
        centre = self.weights @ self.pool.means
        means, precisions = self.pool.means - centre, 1 / self.pool.covariances
        constants = np.log(self.weights) + log_normalisers(self.pool.covariances) - 0.5 * (means**2 * precisions).sum(1)
        return as_float32(centre), as_float32(np.column_stack([constants, means * precisions, -0.5 * precisions]))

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

    def _densities(self, features: Floats) -> tuple[Floats, Floats, Floats]:
        """Weighted densities (G, frames) relative to each frame's best, their sums, and log likelihoods (frames,)."""
        self.check_width(features)
        centre, matrix = self._product_form
        scores = matrix @ _expanded(as_float32(features - centre)).T
        best = scores.max(axis=0)
        scores -= best
        densities = np.exp(np.maximum(scores, _NEGLIGIBLE, out=scores), out=scores)
        sums = densities.sum(axis=0)
        return densities, sums, best + np.log(sums)

    def log_likelihoods(self, features: Floats) -> Floats:
        """(frames, D) -> (frames,)."""
        starts = range(0, max(1, len(features)), _FRAMES_AT_ONCE)
        return np.concatenate([self._densities(features[start : start + _FRAMES_AT_ONCE])[2] for start in starts])

    def accumulate(self, utterances: Iterable[Floats]) -> GmmStats:
        moments, total, frames = np.zeros((len(self.pool), 1 + 2 * self.pool.dimension)), 0.0, 0
        for features in utterances:
            for start in range(0, len(features), _FRAMES_AT_ONCE):
                block = features[start : start + _FRAMES_AT_ONCE]
                densities, sums, scores = self._densities(block)
                moments += np.divide(densities, sums, dtype=np.float64) @ _expanded(block.astype(np.float64))
                total, frames = total + float(scores.sum(dtype=np.float64)), frames + len(block)
        return GmmStats(moments, total, frames)

    def updated(self, stats: GmmStats) -> "Gmm":
        if not stats.frames:
            raise RobustAsrError("the statistics hold no frames")
        weights = np.maximum(stats.moments[:, 0] / stats.frames, _SMALLEST_WEIGHT)
        return replace(
            self, weights=weights / weights.sum(), pool=update_pool(self.pool, stats.moments, self.variance_floor)
        )

    def split(self, components: int) -> "Gmm":
        pool, weights = split_heaviest(self.pool, self.weights[None], components)
        return replace(self, weights=weights[0], pool=pool)


def _expanded(features: Floats) -> Floats:
    return np.hstack([np.ones((len(features), 1), features.dtype), features, features * features])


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
