"""Reducing a pool by merging the Gaussians that are most alike."""

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.gmm.pool import Pool


def _scatter(gaps: Floats, full: bool) -> Floats:
    return gaps[:, :, None] * gaps[:, None] if full else gaps**2


def _log_determinants(covariances: Floats) -> Floats:
    if covariances.ndim == 2:
        return np.log(covariances).sum(axis=1)
    return 2 * np.log(np.diagonal(np.linalg.cholesky(covariances), axis1=1, axis2=2)).sum(axis=1)


def _cluster(pool: Pool, occupancy: Floats, size: int) -> Ints:
    """(G,) cluster numbers: the pair whose merger loses the least likelihood is merged until `size` remain.

    The log likelihood of a Gaussian's own frames is a constant less half of occupancy * log determinant.
    """
    means, covariances, occupancy = pool.means.copy(), pool.covariances.copy(), occupancy.copy()
    owner, spread = np.arange(len(pool)), occupancy * _log_determinants(covariances)

    def merged(one: int, others: Ints) -> Pool:
        share = occupancy[others] / (occupancy[others] + occupancy[one])
        gaps, part = means[others] - means[one], share.reshape(-1, *[1] * (covariances.ndim - 1))
        own = covariances[one] + part * _scatter(gaps, pool.is_full)
        return Pool(means[one] + share[:, None] * gaps, part * covariances[others] + (1 - part) * own)

    losses = np.full((len(pool), len(pool)), np.inf)

    def measure(one: int, others: Ints) -> None:
        together = (occupancy[others] + occupancy[one]) * _log_determinants(merged(one, others).covariances)
        losses[one, others] = losses[others, one] = together - spread[others] - spread[one]

    for one in range(1, len(pool)):
        measure(one, np.arange(one))
    for _ in range(len(pool) - size):
        kept, gone = divmod(int(losses.argmin()), len(losses))
        pair = merged(kept, np.array([gone]))
        means[kept], covariances[kept] = pair.means[0], pair.covariances[0]
        occupancy[kept] += occupancy[gone]
        spread[kept] = occupancy[kept] * _log_determinants(pair.covariances)[0]
        owner[owner == gone] = kept
        losses[gone] = losses[:, gone] = np.inf
        measure(kept, np.setdiff1d(owner, kept))
    return np.unique(owner, return_inverse=True)[1]


def _combined(pool: Pool, occupancy: Floats, cluster: Ints) -> Pool:
    """One Gaussian per cluster, with the mean and covariance of its members together."""
    shares = (cluster == np.arange(cluster.max() + 1)[:, None]) * occupancy
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ pool.means
    return Pool(means, np.tensordot(shares, pool.covariances + _scatter(pool.means - means[cluster], pool.is_full), 1))


def merge_pool(pool: Pool, occupancy: Floats, size: int) -> tuple[Pool, Ints]:
    """A pool of `size` Gaussians, and where each old Gaussian went (G,). The cost grows as G cubed.

    `occupancy` (G,) is positive, and in proportion to the frames that each Gaussian explains.
    """
    cluster = _cluster(pool, occupancy, size)
    return _combined(pool, occupancy, cluster), cluster
