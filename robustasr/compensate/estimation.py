"""GMM-based estimation of clean log filter banks (Fujimoto and Ariki, after Segura). Equations are the paper's."""

import math
from typing import Any, NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.compensate.options import EstimationOptions
from robustasr.gmm.mixture import Gmm
from robustasr.gmm.pool import Pool, log_normalisers
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, exp, largest, load, log, maximum, splat, store, total


class _Tables(NamedTuple):
    """Gaussians lie along the lanes: arrays are (groups, bands, LANES) or (groups, LANES)."""

    means: Floats
    half_precisions: Floats
    constants: Floats
    mismatch: Floats  # the mean of G for each Gaussian under the current noise
    posteriors: Floats


def _set_mismatch(tables: _Tables, band: int, noise: float) -> None:
    """Eq. 17, in a form that cannot overflow."""
    for group in range(len(tables.means)):
        gap = noise - load(tables.means[group], band)
        positive = maximum(gap, 0.0)
        store(tables.mismatch[group], band, positive + log(1.0 + exp(gap - 2.0 * positive)))


@kernel
def _estimate(tables: _Tables, noisy: Floats, noise: Floats, rho: float, log_eta: float, clean: Floats) -> None:
    groups, bands = tables.means.shape[:2]
    for t in range(len(noisy)):
        for band in range(bands):
            follows = rho < 1 and noisy[t, band] < noise[band] + log_eta  # eq. 23
            if follows:
                noise[band] = rho * noise[band] + (1 - rho) * noisy[t, band]  # eq. 22
            if follows or t == 0:
                _set_mismatch(tables, band, noise[band])
        best = -np.inf
        for group in range(groups):
            score = load(tables.constants, group)
            for band in range(bands):
                row = group * bands + band
                gap = noisy[t, band] - load(tables.means, row) - load(tables.mismatch, row)
                score -= gap * gap * load(tables.half_precisions, row)
            store(tables.posteriors, group, score)
            best = max(best, largest(score))
        normaliser = 0.0
        for group in range(groups):  # eq. 20
            store(tables.posteriors, group, exp(load(tables.posteriors, group) - best))
            normaliser += total(load(tables.posteriors, group))
        for band in range(bands):  # eqs. 19 and 21
            expected = splat(np.float32(0))
            for group in range(groups):
                expected += load(tables.posteriors, group) * load(tables.mismatch, group * bands + band)
            clean[t, band] = noisy[t, band] - total(expected) / normaliser


def in_lanes(values: Floats, filling: float) -> Floats:
    """(G, ...) -> (groups, ..., LANES)."""
    padded = np.full((-(-len(values) // LANES) * LANES, *values.shape[1:]), filling, np.float32)
    padded[: len(values)] = values
    moved = np.moveaxis(padded.reshape(-1, LANES, *values.shape[1:]), 1, -1)
    result = aligned_zeros(moved.shape)
    result[:] = moved
    return result


class SpeechEstimator:
    """`gmm` models clean log filter banks. An estimator holds scratch space, so each thread needs its own."""

    def __init__(self, gmm: Gmm, options: EstimationOptions | None = None) -> None:
        self.gmm, self.options = gmm, options or EstimationOptions()
        constants = in_lanes(np.log(gmm.weights) + log_normalisers(gmm.pool.covariances), -1e37)
        means = in_lanes(gmm.pool.means, 0.0)
        half_precisions = in_lanes(0.5 / gmm.pool.covariances, 0.0)
        self._tables = _Tables(
            means, half_precisions, constants, aligned_zeros(means.shape), aligned_zeros(constants.shape)
        )

    def estimate(self, noisy: Floats) -> Floats:
        """Noisy log filter banks (frames, bands) -> the estimate of the clean ones."""
        self.gmm.check_width(noisy)
        clean, options = np.empty(noisy.shape, np.float32), self.options
        if len(noisy):
            noise = noisy[: options.noise_frames].mean(axis=0, dtype=np.float64)
            rho = float(options.rho) if options.update_noise else 1.0
            _estimate(self._tables, as_float32(noisy), noise, rho, math.log(options.eta), clean)
        return clean


def gmm_as_lists(gmm: Gmm) -> dict[str, Any]:
    """The GMM as JSON values, so that features, and the models trained on them, carry it in their settings."""
    return {
        "weights": gmm.weights.tolist(),
        "means": gmm.pool.means.tolist(),
        "variances": gmm.pool.covariances.tolist(),
    }


def gmm_from_lists(stored: dict[str, Any]) -> Gmm:
    weights, means, variances = (np.array(stored[name], np.float64) for name in ("weights", "means", "variances"))
    return Gmm(weights, Pool(means, variances), variances.min(axis=0)).checked()
