"""MLLR with regression classes: Gaussians that lie close together share one map of their means."""

import warnings
from collections.abc import Iterable

import numpy as np

from robustasr.adapt.mllr import mapped_means, mean_map
from robustasr.arrays import Floats, Ints
from robustasr.gmm.densities import whitening_rows
from robustasr.gmm.pool import Pool
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.model import Model

_MOST_CLASSES = 10
# With few Gaussians, a map could move each one freely, and would learn the first pass's errors.
_GAUSSIANS_PER_CLASS = 1000
_PRIOR_FRAMES = 30.0


def regression_classes(pool: Pool) -> list[Ints]:
    """The numbers of the Gaussians in each class."""
    from scipy.cluster.vq import kmeans2

    count = int(np.clip(len(pool) // _GAUSSIANS_PER_CLASS, 1, _MOST_CLASSES))
    points = pool.means / np.sqrt(pool.covariances.mean(axis=0))
    with warnings.catch_warnings(action="ignore"):  # of an empty class, which is left out
        _, chosen = kmeans2(points, points[:: len(points) // count][:count], minit="matrix")
    return [np.flatnonzero(chosen == number) for number in np.unique(chosen)]


class ClassMllr:
    """For a model with one stream of diagonal covariances."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._pool = model.streams[0].pool
        self._classes = regression_classes(self._pool)

    def estimate(self, utterances: Iterable[tuple[Floats, Ints]]) -> Floats:
        """One speaker's (features, state ids) -> the maps (classes, D, 1 + D)."""
        accumulator = Accumulator(self._model)
        for features, states in utterances:
            accumulator.add_aligned(features, states)
        moments = accumulator.take().of_streams(self._model)[0][0]
        one_block = np.zeros(self._pool.dimension)
        return np.array([mean_map(self._pool.take(c), moments[c], one_block, _PRIOR_FRAMES) for c in self._classes])

    def parameters(self, maps: Floats | None) -> Floats:
        """The Gaussians under `maps`, or as they were trained, in the form of `Emissions.parameters`."""
        means = self._pool.means.copy()
        if maps is not None:
            for members, change in zip(self._classes, maps, strict=True):
                means[members] = mapped_means(self._pool.take(members), change)
        return whitening_rows(Pool(means, self._pool.covariances)).reshape(-1)
