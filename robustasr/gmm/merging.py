"""Reducing a pool by merging the Gaussians that are most alike."""

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.gmm.pool import Pool, log_normalisers, split_heaviest

_SETTLING_ROUNDS = 2


def _cluster(means: Floats, variances: Floats, weights: Floats, size: int) -> Ints:
    """(G,) cluster numbers: the pair whose merger loses the least likelihood is merged until `size` remain."""
    means, variances, weights = means.copy(), variances.copy(), weights.copy()
    owner, alive = np.arange(len(means)), np.ones(len(means), bool)
    spread = weights * np.log(variances).sum(axis=1)

    def merged(i: int) -> tuple[Floats, Floats]:
        share = (weights / (weights + weights[i]))[:, None]
        gap = means - means[i]
        return means[i] + share * gap, share * variances + (1 - share) * (variances[i] + share * gap**2)

    def losses(i: int) -> Floats:
        loss = (weights + weights[i]) * np.log(merged(i)[1]).sum(axis=1) - spread - spread[i]
        return np.where(alive & (np.arange(len(loss)) != i), loss, np.inf)

    table = np.array([losses(i) for i in range(len(means))])
    for _ in range(len(means) - size):
        kept, gone = divmod(int(table.argmin()), len(table))
        means[kept], variances[kept] = (values[gone] for values in merged(kept))
        weights[kept] += weights[gone]
        spread[kept] = weights[kept] * np.log(variances[kept]).sum()
        owner[owner == gone], alive[gone] = kept, False
        table[gone] = table[:, gone] = np.inf
        table[kept] = table[:, kept] = losses(kept)
    return np.unique(owner, return_inverse=True)[1]


def _combined(pool: Pool, weights: Floats, cluster: Ints) -> Pool:
    """One Gaussian per cluster, with the mean and covariance of its members together."""
    shares = (cluster == np.arange(cluster.max() + 1)[:, None]) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ pool.means
    gap = pool.means - means[cluster]
    scatter = gap[:, :, None] * gap[:, None] if pool.is_full else gap**2
    return Pool(means, np.tensordot(shares, pool.covariances + scatter, 1))


def merge_pool(pool: Pool, weights: Floats, size: int) -> tuple[Pool, Ints]:
    """A pool of `size` Gaussians, and where each old Gaussian went (G,). The cost grows as G cubed."""
    cluster = _cluster(pool.means, pool.variances, weights, size)
    return _combined(pool, weights, cluster), cluster


def cluster_pool(pool: Pool, weights: Floats, size: int) -> tuple[Pool, Floats]:
    """At most `size` diagonal Gaussians and their weights, by splitting and reassigning. Rougher and far quicker."""
    if len(pool) <= size:
        return pool, weights
    terms = np.hstack([pool.means, pool.means**2 + pool.covariances])
    cluster = np.zeros(len(pool), np.int64)
    for _ in range(size.bit_length() + _SETTLING_ROUNDS):
        shares = np.bincount(cluster, weights)
        centres = split_heaviest(_combined(pool, weights, cluster), shares[None], min(size, 2 * len(shares)))[0]
        for _ in range(_SETTLING_ROUNDS):
            precisions = 1 / centres.covariances
            constants = log_normalisers(centres.covariances) - 0.5 * (centres.means**2 * precisions).sum(axis=1)
            expected = terms @ np.hstack([centres.means * precisions, -0.5 * precisions]).T + constants
            cluster = np.unique(expected.argmax(axis=1), return_inverse=True)[1]
            centres = _combined(pool, weights, cluster)
    return centres, np.bincount(cluster, weights)
