"""A model's Gaussians as VTS starts from them: over all columns, and warped to a longer or shorter vocal tract."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, offsets_of
from robustasr.compensate.vts.domain import Domain
from robustasr.compensate.vts.kernel import LaneTables, lane_tables
from robustasr.hmm.model import Model, Stream


def _borrowed(stream: Stream, other: Stream, values: Floats) -> Floats:
    """The means or variances `values` of `other`, averaged for each Gaussian of `stream` over the states using it."""
    if other is stream:
        return values
    of_states = np.add.reduceat(values[other.gaussian_of_weight] * other.weights[:, None], other.offsets[:-1])
    sums, weights = np.zeros((len(stream.pool), values.shape[1])), stream.weights + 1e-12
    np.add.at(sums, stream.gaussian_of_weight, np.repeat(of_states, stream.count, axis=0) * weights[:, None])
    totals = np.bincount(stream.gaussian_of_weight, weights, len(sums))[:, None]
    return np.where(totals > 0, sums / np.maximum(totals, 1e-300), values.mean(axis=0))


def whole_gaussians(model: Model, domain: Domain) -> list[tuple[Floats, Floats]]:
    """For each stream, means and variances (G, blocks, C) over all columns.

    A Gaussian of one stream is adapted by way of the others' columns, so those are filled from the states that use it.
    """
    whole = []
    for stream in model.streams:
        means = np.hstack([_borrowed(stream, other, other.pool.means) for other in model.streams])
        variances = np.hstack([_borrowed(stream, other, other.pool.covariances) for other in model.streams])
        whole.append((means.reshape(-1, domain.blocks, domain.size), variances.reshape(-1, domain.blocks, domain.size)))
    return whole


def total_powers(statics: Floats, domain: Domain) -> Floats:
    """Static features (..., C) -> the power in all bands together (...)."""
    return np.exp(np.clip(statics @ domain.to_bands.T, -200, 200)).sum(axis=-1)


def warping_matrix(domain: Domain, warp: float) -> Floats:
    """(C, C): moves what static features hold at each frequency to `warp` times that frequency."""
    moves = np.eye(domain.to_cepstra.shape[1])
    if domain.centres is not None:
        bands = np.flatnonzero(domain.centres)
        centres = domain.centres[bands]
        for band in bands:
            moves[bands, band] = np.interp(centres / warp, centres, bands == band)
    return domain.to_cepstra @ moves @ domain.to_bands


class CleanStream(NamedTuple):
    """`means` and `variances` are (G, blocks, C), and `tables` holds the same for the kernel."""

    means: Floats
    variances: Floats
    tables: LaneTables


class CleanGaussians:
    def __init__(self, model: Model, domain: Domain) -> None:
        self._domain = domain
        self._whole = whole_gaussians(model, domain)
        self._columns = offsets_of([stream.pool.dimension for stream in model.streams])[:-1].tolist()
        self._warped: dict[float, list[CleanStream]] = {}

    def _warp(self, means: Floats, warp: float) -> Floats:
        """The average spectrum of speech stays in place, since it is mostly the microphone's and the channel's."""
        if warp == 1:
            return means
        powers = total_powers(means[:, 0], self._domain)
        average = np.zeros(means.shape[1:])
        average[0] = means[powers >= np.median(powers), 0].mean(axis=0)
        return (means - average) @ warping_matrix(self._domain, warp).T + average

    def streams(self, warp: float = 1.0) -> list[CleanStream]:
        if warp not in self._warped:
            moved = [(self._warp(means, warp), variances) for means, variances in self._whole]
            self._warped[warp] = [
                CleanStream(means, variances, lane_tables(means, variances, self._domain, column))
                for (means, variances), column in zip(moved, self._columns, strict=True)
            ]
        return self._warped[warp]
