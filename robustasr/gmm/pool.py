"""A pool of Gaussians, its sufficient statistics, and its re-estimation."""

import math
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats, Ints

SMALLEST_VARIANCE = 1e-6
# A Gaussian that saw fewer frames than this keeps its old parameters.
STARVED_FRAMES = 2.0
_SPLIT_DEVIATIONS = 0.2
# No full covariance may be narrower in any direction than this share of the pool's average.
_FULL_FLOOR = 0.02


@dataclass(frozen=True)
class Pool:
    """`means` is (G, D). `covariances` is (G, D) for diagonal Gaussians and (G, D, D) for full ones."""

    means: Floats
    covariances: Floats

    def __len__(self) -> int:
        return len(self.means)

    @property
    def dimension(self) -> int:
        return int(self.means.shape[1])

    @property
    def is_full(self) -> bool:
        return self.covariances.ndim == 3

    @property
    def variances(self) -> Floats:
        return np.diagonal(self.covariances, axis1=1, axis2=2) if self.is_full else self.covariances

    def take(self, indices: Ints) -> "Pool":
        return Pool(self.means[indices], self.covariances[indices])

    def as_full(self) -> "Pool":
        return self if self.is_full else Pool(self.means, self.covariances[:, :, None] * np.eye(self.dimension))

    def is_sound(self) -> bool:
        """Whether the shapes agree, and every Gaussian is finite and has a positive definite covariance."""
        shape = self.means.shape
        if len(shape) != 2 or not self.means.size or self.covariances.shape not in (shape, (*shape, shape[1])):
            return False
        if not (np.abs(self.means).max() < 1e12 and np.abs(self.covariances).max() < 1e24):
            return False
        return bool((np.linalg.eigvalsh(self.covariances) if self.is_full else self.covariances).min() > 1e-12)


def join_pools(pools: list[Pool]) -> Pool:
    if any(pool.is_full for pool in pools):
        pools = [pool.as_full() for pool in pools]
    return Pool(np.concatenate([p.means for p in pools]), np.concatenate([p.covariances for p in pools]))


def log_normalisers(variances: Floats) -> Floats:
    """(G, D) -> (G,): the log density of each diagonal Gaussian at its mean."""
    return -0.5 * (np.log(variances).sum(axis=1) + variances.shape[1] * math.log(2 * math.pi))


def moment_width(dimension: int, full: bool) -> int:
    """Statistics are float64 rows, one per Gaussian: occupancy, the sum of x, and the sum of x * x or of x x'."""
    return 1 + dimension + (dimension**2 if full else dimension)


def frame_moments(features: Floats, full: bool) -> Floats:
    """The statistics row of one Gaussian that owns all of `features` (frames, D)."""
    wide = features.astype(np.float64)
    second = (wide.T @ wide).reshape(-1) if full else np.einsum("td,td->d", wide, wide)
    return np.concatenate([[len(wide)], wide.sum(axis=0), second])


def pool_from_moments(moments: Floats, dimension: int, full: bool) -> Pool:
    """Maximum-likelihood Gaussians, with no flooring."""
    averages = moments[:, 1:] / np.maximum(moments[:, :1], 1e-300)
    means, second = averages[:, :dimension], averages[:, dimension:]
    if full:
        return Pool(means, second.reshape(-1, dimension, dimension) - means[:, :, None] * means[:, None])
    return Pool(means, second - means**2)


def condition(covariances: Floats, occupancy: Floats, floor: Floats, prior_frames: float) -> Floats:
    """Shrink full covariances (G, D, D) towards their average, and floor their eigenvalues relative to it.

    The average, unlike a diagonal prior, already has the strong correlations between neighbouring filter banks.
    """
    average = np.tensordot(occupancy, covariances, 1) / occupancy.sum() + np.diag(1e-3 * floor + SMALLEST_VARIANCE)
    trust = (occupancy / (occupancy + prior_frames))[:, None, None]
    root = np.linalg.cholesky(average)
    whiten = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whiten @ (trust * covariances + (1 - trust) * average) @ whiten.T)
    half = root @ vectors * np.sqrt(np.maximum(values, _FULL_FLOOR))[:, None]
    return half @ half.transpose(0, 2, 1)


def update_pool(pool: Pool, moments: Floats, floor: Floats, prior_frames: float = 0.0) -> Pool:
    """One M step. `floor` (D,) bounds diagonal variances; `prior_frames` steadies full covariances."""
    fed = moments[:, 0] >= STARVED_FRAMES
    means, covariances = pool.means.copy(), pool.covariances.copy()
    if fed.any():
        fitted = pool_from_moments(moments[fed], pool.dimension, pool.is_full)
        means[fed] = fitted.means
        if pool.is_full:
            covariances[fed] = condition(fitted.covariances, moments[fed, 0], floor, prior_frames)
        else:
            covariances[fed] = np.maximum(fitted.covariances, floor)
    return Pool(means, covariances)


def split_heaviest(pool: Pool, weights: Floats, size: int) -> tuple[Pool, Floats]:
    """Grow `pool` to `size` by halving the heaviest Gaussian again and again.

    `weights` is (mixtures, G): every mixture that uses the pool. The result's is (mixtures, size).
    """
    parents, means, shares = list(range(len(pool))), list(pool.means), [1.0] * len(pool)
    # Rounding keeps the order of summation from deciding between equal weights.
    heaviness = list(np.round(weights.mean(axis=0), 9))
    while len(parents) < size:
        chosen = int(np.argmax(heaviness))
        nudge = _SPLIT_DEVIATIONS * np.sqrt(pool.variances[parents[chosen]]) * math.sqrt(shares[chosen])
        heaviness[chosen] /= 2
        shares[chosen] /= 2
        means.append(means[chosen] - nudge)
        means[chosen] = means[chosen] + nudge
        parents.append(parents[chosen])
        heaviness.append(heaviness[chosen])
        shares.append(shares[chosen])
    return Pool(np.array(means), pool.covariances[parents]), weights[:, parents] * shares
