"""Splicing, LDA, and the rotation that suits diagonal Gaussians best (MLLT; Gopinath, Gales)."""

from dataclasses import dataclass

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, Summable
from robustasr.errors import RobustAsrError
from robustasr.features.pca import Pca

_MLLT_PASSES = 30
# Each class's covariance is drawn towards the average by this many frames, which keeps those of rare classes sound.
_PRIOR_FRAMES = 10.0


def splice(features: Floats, context: int) -> Floats:
    """(frames, D) -> (frames, (2 context + 1) D), with the first and last frames repeated beyond the ends."""
    width = (2 * context + 1) * features.shape[1]
    limits.check_record(len(features), width)
    neighbours = np.arange(len(features))[:, None] + np.arange(-context, context + 1)
    return features.take(neighbours, axis=0, mode="clip").reshape(len(features), width)


@dataclass(frozen=True)
class LdaStats(Summable):
    """For each class, the upper triangle of the sum of y y', where y is a frame with a 1 in front."""

    scatters: Floats

    @classmethod
    def of(cls, features: Floats, classes: Ints, count: int) -> "LdaStats":
        upper = np.triu_indices(features.shape[1] + 1)
        limits.check("the size of the statistics in bytes", 8 * count * len(upper[0]), limits.TABLE_BYTES)
        scatters = np.zeros((count, len(upper[0])))
        order = np.argsort(classes, kind="stable")
        present, starts = np.unique(classes[order], return_index=True)
        for number, frames in zip(present, np.split(order, starts[1:]), strict=True):
            extended = np.column_stack([np.ones(len(frames)), features[frames]])
            scatters[number] = (extended.T @ extended)[upper]
        return cls(scatters)

    def moments(self, number: int) -> tuple[float, Floats, Floats]:
        """(frames, mean (D,), covariance (D, D)) of a class."""
        size = int(np.sqrt(2 * self.scatters.shape[1]))
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = self.scatters[number] / self.scatters[number, 0]
        second = upper + np.triu(upper, 1).T
        mean = second[0, 1:]
        return self.scatters[number, 0], mean, second[1:, 1:] - np.outer(mean, mean)


def mllt(counts: Floats, covariances: Floats) -> Floats:
    """The matrix (D, D) after which classes with these counts (C,) and covariances (C, D, D) are most diagonal."""
    matrix = np.eye(covariances.shape[1])
    flat = covariances.reshape(len(counts), -1)
    for _ in range(_MLLT_PASSES):
        variances = flat @ (matrix[:, :, None] * matrix[:, None]).reshape(len(matrix), -1).T
        weighted = ((counts[:, None] / variances).T @ flat).reshape(-1, *matrix.shape)
        for row, scatter in enumerate(weighted):
            cofactors = np.linalg.inv(matrix)[:, row]
            direction = np.linalg.solve(scatter, cofactors)
            matrix[row] = direction * np.sqrt(counts.sum() / (cofactors @ direction))
    return matrix


def estimate_lda(stats: LdaStats, dimension: int, with_mllt: bool = True) -> Pca:
    """The projection on the directions that tell the classes apart best, each with unit variance within classes."""
    from scipy.linalg import eigh

    classes = np.flatnonzero(stats.scatters[:, 0])
    counts = stats.scatters[classes, 0]
    _, mean, total = LdaStats(stats.scatters.sum(axis=0, keepdims=True)).moments(0)
    if not dimension <= min(len(mean), len(classes) - 1):
        raise RobustAsrError(
            f"--dim {dimension} is too many for {len(mean)} columns and {len(classes)} states with data"
        )
    gaps = stats.scatters[classes, 1 : 1 + len(mean)] / counts[:, None] - mean
    between = gaps.T @ (gaps * counts[:, None]) / counts.sum()
    within = total - between + 1e-9 * np.trace(total) * np.eye(len(mean))
    axes = eigh(between, within)[1].T[::-1][:dimension]
    if with_mllt:
        covariances = np.array([axes @ stats.moments(number)[2] @ axes.T for number in classes.tolist()])
        trust = (counts / (counts + _PRIOR_FRAMES))[:, None, None]
        axes = mllt(counts, trust * covariances + (1 - trust) * np.eye(dimension)) @ axes
    return Pca(mean, np.ascontiguousarray(axes), np.einsum("ij,jk,ik->i", axes, total, axes))
