"""Estimating an utterance's noises, channel and voice for VTS."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.clean import CleanGaussians
from robustasr.compensate.vts.domain import Domain, Environment, compensate
from robustasr.compensate.vts.first_guess import VARIANCE_PRIOR_FRAMES, Guesser
from robustasr.compensate.vts.kernel import compensate_rows
from robustasr.hmm.emissions import state_log_likelihoods
from robustasr.hmm.forward_backward import Accumulator
from robustasr.hmm.model import Model, Stream
from robustasr.hmm.network import Network
from robustasr.hmm.options import PassOptions

# The prior deviation of the channel, and the largest step of noise or channel, in log power per band.
_CHANNEL_SPREAD = 1.0
_LARGEST_STEP = 3.0
_BEAM = 60.0
_BURST_SHARE = 0.02
_LARGEST_SPREAD = 3.0
_HIGHER_WARPS = (1.1, 1.2, 1.3, 1.4)
_LOWER_WARPS = (0.9, 0.82, 0.75)
# Log likelihood that a warp must gain for each unit of its logarithm.
_WARP_COST = 300.0
_WARP_FRAME_SHARE = 0.3


def _with_burst_copies(stream: Stream) -> Stream:
    """Gaussian g becomes 2g, in the steady noise, and 2g + 1, in a burst."""
    return replace(
        stream,
        pool=stream.pool.take(np.repeat(np.arange(len(stream.pool)), 2)),
        first=2 * stream.first,
        count=2 * stream.count,
        weights=np.outer(stream.weights, [1 - _BURST_SHARE, _BURST_SHARE]).reshape(-1),
    )


class _Seen(NamedTuple):
    """The clean Gaussians that took part in an utterance in one noise, and their statistics: (G, blocks, C) each."""

    means: Floats
    variances: Floats
    counts: Floats
    sums: Floats
    squares: Floats


class _Evidence(NamedTuple):
    """What the frames in one noise say. Each pair holds the scatter observed, and that expected."""

    hessian: Floats  # (2C, 2C) of the noise and then the channel
    gradient: Floats
    noise_scatter: Floats  # (2, blocks, C)
    speech_scatter: Floats  # (2,)


class Fitter:
    """Keeps a model's Gaussians adapted to an environment, and estimates that environment by EM.

    `parameters` holds the adapted Gaussians of `model`, in the form of `Emissions.parameters`. With `bursts` that is
    the given model with two copies of each Gaussian.
    """

    def __init__(self, model: Model, domain: Domain, options: VtsOptions, bursts: bool = False) -> None:
        self.model = replace(model, streams=tuple(map(_with_burst_copies, model.streams))) if bursts else model
        self.domain = domain
        self._options = options
        self.phase_factor = float(options.phase_factor)
        self._copies = 2 if bursts else 1
        self._clean = CleanGaussians(model, domain)
        self._guesser = Guesser(model.streams[0], self._clean.streams()[0], domain, model.features.seconds_per_frame)
        self._accumulator = Accumulator(self.model, PassOptions(beam=_BEAM))
        self.parameters = self._accumulator.emissions.parameters
        shapes = [(len(stream.pool), self._copies, 1 + 2 * stream.pool.dimension) for stream in model.streams]
        parts = np.split(self.parameters, np.cumsum(np.prod(shapes, axis=1))[:-1])
        self._rows = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        self._mean_square = domain.to_bands.T @ domain.to_bands / len(domain.to_bands)

    def first_guess(self, features: Floats) -> Environment:
        return self._guesser.guess(features, with_burst=self._copies > 1)

    def adapt(self, environment: Environment) -> None:
        for clean, rows in zip(self._clean.streams(environment.warp), self._rows, strict=True):
            compensate_rows(clean.tables, self.domain, environment, self.phase_factor, rows)

    def best_warp(self, features: Floats, environment: Environment) -> float:
        """Climb from 1 while the frames fit their best states better. No words are needed, so none can mislead.

        Only the loudest frames count, since the others hold more of the noise, which may be other voices.
        """
        loudness = features[:, : self.domain.size] @ self.domain.to_bands.mean(axis=0)
        loudest = features[np.argsort(-loudness)[: math.ceil(_WARP_FRAME_SHARE * len(features))]]

        def fit_at(warp: float) -> float:
            self.adapt(replace(environment, warp=warp))
            scores = state_log_likelihoods(self._accumulator.emissions, loudest)
            return float(scores.max(axis=1).sum()) - _WARP_COST * abs(np.log(warp))

        best_fit = fit_at(1.0)
        best = 1.0
        for warps in (_HIGHER_WARPS, _LOWER_WARPS):
            for warp in warps:
                if (fit := fit_at(warp)) <= best_fit:
                    break
                best, best_fit = warp, fit
            if best != 1:
                break
        return best

    def _seen(self, warp: float) -> list[_Seen]:
        """One for each noise."""
        parts: list[list[tuple[Floats, ...]]] = [[] for _ in range(self._copies)]
        stats = self._accumulator.take().of_streams(self.model)
        for (interleaved, _), (means, variances, tables) in zip(stats, self._clean.streams(warp), strict=True):
            dimension = interleaved.shape[1] // 2
            own = slice(tables.column, tables.column + dimension)
            for copy, part in enumerate(parts):
                moments = interleaved[copy :: self._copies]
                used = np.flatnonzero(moments[:, 0] > self._options.vts_min_count)
                sums = np.zeros((3, len(used), means[0].size))
                for kind, values in enumerate(np.split(moments[used], [1, 1 + dimension], axis=1)):
                    sums[kind, :, own] = values
                part.append((means[used], variances[used], *sums.reshape(3, len(used), *means.shape[1:])))
        return [_Seen._make(map(np.concatenate, zip(*part, strict=True))) for part in parts]

    def _evidence(self, seen: _Seen, environment: Environment) -> _Evidence:
        size, blocks = self.domain.size, self.domain.blocks
        if not len(seen.means):
            return _Evidence(
                np.zeros((2 * size, 2 * size)), np.zeros(2 * size), np.zeros((2, blocks, size)), np.zeros(2)
            )
        adapted = compensate(seen.means, seen.variances, self.domain, environment, self.phase_factor)
        noise_jacobians = np.eye(size, dtype=np.float32) - adapted.jacobians
        precisions = 1 / adapted.variances
        residuals = seen.sums - seen.counts * adapted.means

        jacobian = np.concatenate([noise_jacobians, adapted.jacobians], axis=2).reshape(-1, 2 * size)
        hessian = jacobian.T @ (jacobian * as_float32(seen.counts[:, 0] * precisions[:, 0]).reshape(-1, 1))
        gradient = as_float32(residuals[:, 0] * precisions[:, 0]).reshape(-1) @ jacobian

        scatter = np.maximum(seen.squares - adapted.means * (seen.sums + residuals), 0)
        both = as_float32(np.stack([scatter * precisions * precisions, seen.counts * precisions]))
        of_noise = both.transpose(0, 2, 1, 3).reshape(2, blocks, -1) @ (noise_jacobians**2).reshape(-1, size)
        of_speech = both.reshape(2, -1) @ adapted.from_speech.reshape(-1)
        return _Evidence(hessian, gradient, of_noise * environment.noise_variances, of_speech)

    def _mean_steps(self, evidence: list[_Evidence], channel_offset: Floats) -> Floats:
        """(noises + 1, C): a damped Gauss-Newton step on each noise, and then on the channel that they share."""
        size, count = self.domain.size, len(evidence)
        hessian = np.kron(np.diag([1.0] * count + [_CHANNEL_SPREAD**-2]), self._mean_square)
        gradient = np.zeros(len(hessian))
        gradient[-size:] = -self._mean_square @ channel_offset / _CHANNEL_SPREAD**2
        for index, own in enumerate(evidence):
            places = np.r_[index * size : (index + 1) * size, count * size : len(hessian)]
            hessian[np.ix_(places, places)] += own.hessian
            gradient[places] += own.gradient
        steps = np.linalg.solve(hessian, gradient).reshape(-1, size)
        return steps / np.maximum(1, np.abs(steps @ self.domain.to_bands.T).max(axis=1, keepdims=True) / _LARGEST_STEP)

    def _step(self, seen: list[_Seen], environment: Environment, first: Environment, fit_spread: bool) -> Environment:
        """A step on the means, and a fixed-point step on the variances."""
        noises = environment.each_noise()
        evidence = [self._evidence(*pair) for pair in zip(seen, noises, strict=True)]
        steps = self._mean_steps(evidence, environment.channel - first.channel)
        fitted = []
        for old, prior, own, step in zip(noises, first.each_noise(), evidence, steps[:-1], strict=True):
            observed, expected = own.noise_scatter
            scatter = old.noise_variances * observed + VARIANCE_PRIOR_FRAMES * prior.noise_variances
            fitted.append((old.noise + step, scatter / (expected + VARIANCE_PRIOR_FRAMES)))
        spread = environment.spread
        if fit_spread:
            observed, expected = 1 + np.sum([own.speech_scatter for own in evidence], axis=0)
            spread = float(np.clip(spread * observed / expected, 1, _LARGEST_SPREAD))
        (noise, variances), *burst = fitted
        return Environment(noise, environment.channel + steps[-1], variances, environment.warp, spread, *burst)

    def improve(
        self,
        features: Floats,
        transcript: Network,
        environment: Environment,
        first: Environment,
        fit_spread: bool = False,
    ) -> Environment:
        """One EM iteration from `environment`, to which the model must be adapted. `first` centres the priors."""
        self._accumulator.add(features, transcript)
        seen = self._seen(environment.warp)
        for _ in range(self._options.vts_steps):
            environment = self._step(seen, environment, first, fit_spread)
        return environment
