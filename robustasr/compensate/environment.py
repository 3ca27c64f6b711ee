"""Estimating an utterance's noise and channel for VTS."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats, as_float32
from robustasr.compensate.vts import Domain, Environment, compensate, compensate_rows, lane_tables
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.model import Model, Stream
from robustasr.hmm.network import Network
from robustasr.hmm.options import PassOptions

_EDGE_FRAMES = 20
# An edge is taken for noise unless it is among the loudest fifth of the utterance.
_EDGE_QUANTILE = 0.8
_QUIET_SHARE = _LOUD_SHARE = 0.1
_SMOOTHED_FRAMES = 9
# The prior deviation of the channel, and the largest step of noise or channel, in log power per band.
_CHANNEL_SPREAD = 1.0
_LARGEST_STEP = 3.0
_STEPS = 2
_VARIANCE_PRIOR_FRAMES = 10.0
_SMALLEST_OCCUPANCY = 0.2
_BEAM = 60.0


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


def _total_powers(statics: Floats, domain: Domain) -> Floats:
    return np.exp(np.clip(statics @ domain.to_bands.T, -200, 200)).sum(axis=-1)


def _loud_level(powers: Floats, weights: Floats) -> float:
    """The mean log of the loudest tenth, by weight, of total powers (N,)."""
    order = np.argsort(-powers)
    taken = np.diff(np.minimum(np.cumsum(weights[order]) / weights.sum(), _LOUD_SHARE), prepend=0)
    return float(taken @ np.log(powers[order]) / _LOUD_SHARE)


def _noise_frames(loudness: Floats) -> Flags:
    """The quietest frames wherever they are, and either end if it may be noise.

    The quietest alone would do without leading silence, but they understate both the noise and its variance.
    """
    smoothed = np.convolve(
        loudness.take(np.arange(len(loudness) + _SMOOTHED_FRAMES - 1) - _SMOOTHED_FRAMES // 2, mode="clip"),
        np.ones(_SMOOTHED_FRAMES),
        "valid",
    )
    ranked, chosen = np.argsort(smoothed, kind="stable"), np.zeros(len(loudness), bool)
    chosen[ranked[: max(1, round(_QUIET_SHARE * len(ranked)))]] = True
    limit = smoothed[ranked[round(_EDGE_QUANTILE * (len(ranked) - 1))]] / _SMOOTHED_FRAMES
    for edge in (slice(_EDGE_FRAMES), slice(-_EDGE_FRAMES, None)):
        chosen[edge] |= len(ranked) > 3 * _EDGE_FRAMES and loudness[edge].mean() < limit
    return chosen


class _Seen(NamedTuple):
    """The clean Gaussians that took part in an utterance, and their statistics. All are (G, blocks, C)."""

    means: Floats
    variances: Floats
    counts: Floats
    sums: Floats
    squares: Floats


class Fitter:
    """Keeps a model's Gaussians adapted to an environment, and estimates that environment by EM.

    `parameters` holds the adapted Gaussians, in the form of `Emissions.parameters`.
    """

    def __init__(self, model: Model, domain: Domain, phase_factor: float) -> None:
        self.model, self.domain, self.phase_factor = model, domain, float(phase_factor)
        self._accumulator, self._gaussians = Accumulator(model, PassOptions(beam=_BEAM)), whole_gaussians(model, domain)
        self.parameters = self._accumulator.emissions.parameters
        self._streams = []
        column = position = 0
        for stream, (means, variances) in zip(model.streams, self._gaussians, strict=True):
            size = len(stream.pool) * (1 + 2 * stream.pool.dimension)
            rows = self.parameters[position : position + size].reshape(len(stream.pool), -1)
            self._streams.append((lane_tables(means, variances, domain, column), rows))
            column, position = column + stream.pool.dimension, position + size
        self._mean_square = domain.to_bands.T @ domain.to_bands / len(domain.to_bands)
        (means, variances), stream = self._gaussians[0], model.streams[0]
        powers = _total_powers(means[:, 0], domain)
        self._level = _loud_level(powers, np.bincount(stream.gaussian_of_weight, stream.weights, len(powers)))
        self._quiet_variances = np.median(variances[np.argsort(powers)[: 1 + len(powers) // 100]], axis=0)

    def first_guess(self, features: Floats) -> Environment:
        """Noise from frames that seem free of speech, and a flat channel that matches the loudest to the model's."""
        domain = self.domain
        frames = features.reshape(len(features), domain.blocks, domain.size).astype(np.float64)
        quiet = frames[_noise_frames(frames[:, 0] @ domain.to_bands.mean(axis=0))]
        noise = quiet[:, 0].mean(axis=0)
        quiet[:, 0] -= noise
        variances = ((quiet**2).sum(axis=0) + _VARIANCE_PRIOR_FRAMES * self._quiet_variances) / (
            len(quiet) + _VARIANCE_PRIOR_FRAMES
        )
        powers = _total_powers(frames[:, 0], domain)
        gain = (
            _loud_level(np.maximum(powers - _total_powers(noise, domain), 0.1 * powers), np.ones(len(powers)))
            - self._level
        )
        return Environment(noise, gain * domain.to_cepstra.sum(axis=1), variances)

    def adapt(self, environment: Environment) -> None:
        noise_bands = self.domain.to_bands @ (environment.noise - environment.channel)
        noise, channel, variances = map(as_float32, (noise_bands, environment.channel, environment.noise_variances))
        for tables, rows in self._streams:
            compensate_rows(tables, noise, channel, variances, self.phase_factor, rows)

    def _seen(self) -> _Seen:
        parts = []
        stats = self._accumulator.take().of_streams(self.model)
        for (moments, _), (means, variances), (tables, _) in zip(stats, self._gaussians, self._streams, strict=True):
            used, dimension = np.flatnonzero(moments[:, 0] > _SMALLEST_OCCUPANCY), moments.shape[1] // 2
            sums = np.zeros((3, len(used), means[0].size))
            own = slice(tables.column, tables.column + dimension)
            sums[0, :, own], sums[1, :, own], sums[2, :, own] = np.split(moments[used], [1, 1 + dimension], axis=1)
            parts.append((means[used], variances[used], *sums.reshape(3, len(used), *means.shape[1:])))
        return _Seen._make(map(np.concatenate, zip(*parts, strict=True)))

    def _step(self, seen: _Seen, environment: Environment, first: Environment) -> Environment:
        """A damped Gauss-Newton step on the noise and the channel, and a fixed-point step on the noise variances."""
        size, blocks = self.domain.size, self.domain.blocks
        adapted = compensate(seen.means, seen.variances, self.domain, environment, self.phase_factor)
        noise_slopes, precisions = np.eye(size, dtype=np.float32) - adapted.jacobians, 1 / adapted.variances
        residuals = seen.sums - seen.counts * adapted.means

        slopes = np.concatenate([noise_slopes, adapted.jacobians], axis=2).reshape(-1, 2 * size)
        hessian = (slopes.T @ (slopes * as_float32(seen.counts[:, 0] * precisions[:, 0]).reshape(-1, 1))).astype(
            np.float64
        )
        gradient = (as_float32(residuals[:, 0] * precisions[:, 0]).reshape(-1) @ slopes).astype(np.float64)
        hessian[:size, :size] += self._mean_square
        hessian[size:, size:] += self._mean_square / _CHANNEL_SPREAD**2
        gradient[size:] += self._mean_square @ (first.channel - environment.channel) / _CHANNEL_SPREAD**2
        steps = np.linalg.solve(hessian, gradient).reshape(2, size)
        steps /= np.maximum(1, np.abs(steps @ self.domain.to_bands.T).max(axis=1, keepdims=True) / _LARGEST_STEP)

        scatter = np.maximum(seen.squares - adapted.means * (seen.sums + residuals), 0)
        both = np.stack([scatter * precisions * precisions, seen.counts * precisions]).transpose(0, 2, 1, 3)
        observed, expected = (
            as_float32(both).reshape(2, blocks, -1) @ (noise_slopes**2).reshape(-1, size) * environment.noise_variances
        )
        variances = (environment.noise_variances * observed + _VARIANCE_PRIOR_FRAMES * first.noise_variances) / (
            expected + _VARIANCE_PRIOR_FRAMES
        )
        return Environment(environment.noise + steps[0], environment.channel + steps[1], variances)

    def improve(
        self, features: Floats, transcript: Network, environment: Environment, first: Environment
    ) -> Environment:
        """One EM iteration from `environment`, to which the model must be adapted. `first` centres the priors."""
        self._accumulator.add(features, transcript)
        seen = self._seen()
        for _ in range(_STEPS if len(seen.means) else 0):
            environment = self._step(seen, environment, first)
        return environment
