"""Estimating an utterance's noise and channel for VTS."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.compensate.vts import Domain, Environment, compensate, compensate_rows, lane_tables
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.model import Model, Stream
from robustasr.hmm.network import Network
from robustasr.hmm.options import PassOptions

QUIET_SHARE = 0.25
LOUD_SHARE = 0.1
SMOOTHING = 9
CHANNEL_SPREAD = 1.0
LEVEL_SPREAD = 1.0
NOISE_DAMPING = 1.0
LARGEST_STEP = 3.0
VARIANCE_PRIOR = 10.0
UPDATE_VARIANCES = True
EDGES = False
HYBRID = 0.0
EDGE = 20
INFLATE = 1.0
OCCUPIED = 0.05
BEAM = 100.0


def _state_averages(stream: Stream, values: Floats) -> Floats:
    return np.add.reduceat(values[stream.gaussian_of_weight] * stream.weights[:, None], stream.offsets[:-1])


def whole_gaussians(model: Model, domain: Domain) -> list[tuple[Floats, Floats]]:
    """For each stream, means and variances (G, blocks, C) over all columns.

    A Gaussian of one stream is adapted by way of the others' columns, so those are filled from the states that use it.
    """
    whole = []
    for stream in model.streams:
        users = np.repeat(np.arange(model.state_count), stream.count)

        def filled(other: Stream, values: Floats, stream: Stream = stream, users: Floats = users) -> Floats:
            if other is stream:
                return values
            sums, weights = np.zeros((len(stream.pool), values.shape[1])), stream.weights + 1e-12
            np.add.at(sums, stream.gaussian_of_weight, _state_averages(other, values)[users] * weights[:, None])
            totals = np.bincount(stream.gaussian_of_weight, weights, len(sums))[:, None]
            return np.where(totals > 0, sums / np.maximum(totals, 1e-300), values.mean(axis=0))

        means = np.hstack([filled(other, other.pool.means) for other in model.streams])
        variances = np.hstack([filled(other, other.pool.covariances) for other in model.streams])
        whole.append((means.reshape(-1, domain.blocks, domain.size), variances.reshape(-1, domain.blocks, domain.size)))
    return whole


class Fitter:
    """Keeps one model's Gaussians adapted to an environment, and improves that environment by EM."""

    def __init__(self, model: Model, domain: Domain, phase_factor: float) -> None:
        self.model, self.domain, self.phase_factor = model, domain, float(phase_factor)
        self.accumulator = Accumulator(model, PassOptions(beam=BEAM))
        self.gaussians = whole_gaussians(model, domain)
        self._streams = []
        column = position = 0
        for stream, (means, variances) in zip(model.streams, self.gaussians, strict=True):
            size = len(stream.pool) * (1 + 2 * stream.pool.dimension)
            rows = self.accumulator.emissions.parameters[position : position + size].reshape(len(stream.pool), -1)
            self._streams.append((lane_tables(means, variances, domain, column), rows))
            column, position = column + stream.pool.dimension, position + size
        bands = domain.to_bands
        level = bands.mean(axis=0)
        shape = bands - level
        self._channel_precision = shape.T @ shape / len(bands) / CHANNEL_SPREAD**2 + np.outer(level, level) / LEVEL_SPREAD**2
        self._noise_precision = bands.T @ bands / len(bands) * NOISE_DAMPING

    def adapt(self, environment: Environment) -> None:
        noise_bands = self.domain.to_bands @ (environment.noise - environment.channel)
        arrays = [as_float32(values) for values in (noise_bands, environment.channel, environment.noise_variances)]
        for tables, rows in self._streams:
            compensate_rows(tables, *arrays, self.phase_factor, rows)

    def _seen(self) -> tuple[Floats, ...]:
        """Clean means and variances of the Gaussians that took part, and their counts, sums and sums of squares."""
        parts = []
        stats = self.accumulator.take().of_streams(self.model)
        for (moments, _), (means, variances), (tables, _) in zip(stats, self.gaussians, self._streams, strict=True):
            used = np.flatnonzero(moments[:, 0] > OCCUPIED)
            dimension = moments.shape[1] // 2
            sums = np.zeros((3, len(used), means[0].size))
            own = slice(tables.column, tables.column + dimension)
            sums[0, :, own], sums[1, :, own], sums[2, :, own] = np.split(moments[used], [1, 1 + dimension], axis=1)
            parts.append((means[used], variances[used], *sums.reshape(3, len(used), *means.shape[1:])))
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))

    def improve(self, features: Floats, transcript: Network, environment: Environment, first: Environment) -> Environment:
        """One EM step from `environment`, to which the model must be adapted. `first` centres the priors."""
        self.accumulator.add(features, transcript)
        means, variances, counts, sums, squares = self._seen()
        size = self.domain.size
        adapted = compensate(means, variances, self.domain, environment, self.phase_factor)
        noise_slopes = np.eye(size, dtype=np.float32) - adapted.jacobians

        slopes = np.concatenate([noise_slopes, adapted.jacobians], axis=2).reshape(-1, 2 * size).astype(np.float64)
        precisions = 1 / adapted.variances
        hessian = slopes.T @ (slopes * (counts[:, 0] * precisions[:, 0]).reshape(-1, 1))
        gradient = ((sums[:, 0] - counts[:, 0] * adapted.means[:, 0]) * precisions[:, 0]).reshape(-1) @ slopes
        hessian[:size, :size] += self._noise_precision
        hessian[size:, size:] += self._channel_precision
        gradient[size:] += self._channel_precision @ (first.channel - environment.channel)
        steps = np.linalg.solve(hessian, gradient).reshape(2, size)
        steps /= np.maximum(1, np.abs(steps @ self.domain.to_bands.T).max(axis=1, keepdims=True) / LARGEST_STEP)

        noise_variances = environment.noise_variances
        if UPDATE_VARIANCES:
            scatter = squares - adapted.means * (2 * sums - counts * adapted.means)
            weights = (noise_slopes**2).reshape(-1, size)
            observed, expected = ((x * precisions).transpose(1, 0, 2).reshape(self.domain.blocks, -1) @ weights for x in (scatter * precisions, counts))
            observed, expected = observed * noise_variances, expected * noise_variances
            noise_variances = (noise_variances * observed + VARIANCE_PRIOR * first.noise_variances) / (expected + VARIANCE_PRIOR)
        return Environment(environment.noise + steps[0], environment.channel + steps[1], noise_variances)


def loud_level(powers: Floats, weights: Floats) -> float:
    """The mean log of the loudest tenth, by weight, of total powers (N,)."""
    order = np.argsort(-powers)
    taken = np.diff(np.minimum(np.cumsum(weights[order]) / weights.sum(), LOUD_SHARE), prepend=0)
    return float(taken @ np.log(powers[order]) / LOUD_SHARE)


def total_powers(statics: Floats, domain: Domain) -> Floats:
    return np.exp(np.clip(statics @ domain.to_bands.T, -200, 200)).sum(axis=-1)


def first_guess(features: Floats, domain: Domain, model_level: float, usual_variances: Floats) -> Environment:
    """Noise from the quietest frames wherever they are, and a flat channel that matches the loudest to the model's."""
    frames = features.reshape(len(features), domain.blocks, domain.size).astype(np.float64)
    loudness = frames[:, 0] @ domain.to_bands.mean(axis=0)
    smoothed = np.convolve(np.pad(loudness, SMOOTHING // 2, mode="edge"), np.ones(SMOOTHING), "valid")
    quiet = frames[np.argsort(smoothed, kind="stable")[: max(1, round(QUIET_SHARE * len(frames)))]]
    if HYBRID:
        ranked = np.argsort(smoothed, kind="stable")
        chosen = np.zeros(len(frames), bool)
        chosen[ranked[: max(1, round(QUIET_SHARE * len(frames)))]] = True
        limit = smoothed[ranked[round(HYBRID * (len(frames) - 1))]] / SMOOTHING
        for edge in (slice(0, EDGE), slice(-EDGE, None)):
            if loudness[edge].mean() < limit and len(frames) > 3 * EDGE:
                chosen[edge] = True
        quiet = frames[chosen]
    if EDGES:
        quiet = np.concatenate([frames[:20], frames[-20:]])
    noise = quiet[:, 0].mean(axis=0)
    scatter = np.concatenate([(quiet[:, :1] - noise) ** 2, quiet[:, 1:] ** 2], axis=1).sum(axis=0)
    scatter *= INFLATE
    variances = (scatter + VARIANCE_PRIOR * usual_variances) / (len(quiet) + VARIANCE_PRIOR)
    powers = total_powers(frames[:, 0], domain)
    speech = np.maximum(powers - total_powers(noise, domain), 0.1 * powers)
    gain = loud_level(speech, np.ones(len(speech))) - model_level
    return Environment(noise, gain * domain.to_cepstra.sum(axis=1), variances)
