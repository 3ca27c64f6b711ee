"""Reducing a pool by merging the Gaussians that are most alike."""

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.gmm.pool import Pool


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
