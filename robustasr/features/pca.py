"""Principal component analysis, estimated in one pass over the data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError


@dataclass(frozen=True)
class Pca:
    """`mean` is (D,), `axes` (K, D) and `variances` (K,), largest first."""

    mean: Floats
    axes: Floats
    variances: Floats

    def leading(self, size: int) -> "Pca":
        if size > len(self.axes):
            raise RobustAsrError(f"--dim {size} is more than the {len(self.axes)} components that there are")
        return Pca(self.mean, self.axes[:size], self.variances[:size])

    def project(self, features: Floats) -> Floats:
        """(frames, D) -> (frames, K)."""
        if features.shape[1] != len(self.mean):
            raise RobustAsrError(f"the features have {features.shape[1]} columns and the PCA expects {len(self.mean)}")
        return as_float32((features - self.mean) @ self.axes.T)


def estimate_pca(utterances: Iterable[Floats]) -> Pca:
    """All components of the frames of `utterances`, each (frames, D)."""
    frames, first, second = 0, np.zeros(()), np.zeros(())
    for features in utterances:
        wide = features.astype(np.float64)
        if frames and wide.shape[1:] != first.shape:
            raise RobustAsrError(f"the features have both {len(first)} and {wide.shape[1]} columns")
        frames, first, second = frames + len(wide), first + wide.sum(axis=0), second + wide.T @ wide
    if frames < 2:
        raise RobustAsrError("PCA needs at least two frames")
    mean = first / frames
    variances, columns = np.linalg.eigh(second / frames - np.outer(mean, mean))
    axes = columns.T[::-1]
    # An eigenvector's sign is arbitrary; fixing it makes the result repeatable.
    axes = axes * np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    return Pca(mean, axes, np.maximum(variances[::-1], 0))
