"""fMLLR (Gales): the affine map of a speaker's features under which a model finds them most likely."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, Summable, as_float32
from robustasr.errors import RobustAsrError
from robustasr.gmm.densities import whitening_rows
from robustasr.hmm.model import Model
from robustasr.native.kernel import kernel

_ROW_PASSES = 12
_PIECE_FRAMES = 256
_LARGEST_GAP = 7.0
# Frames' worth of the model's own speech, which the identity fits. With little data the transform stays near that.
_PRIOR_FRAMES = 300.0


class _Gaussians(NamedTuple):
    first_row: Ints  # (states,)
    first_weight: Ints  # (states + 1,)
    log_weights: Floats
    rows: Floats  # as `whitening_rows` makes them
    posteriors: Floats  # scratch


def _fill_posteriors(rows: Floats, log_weights: Floats, frame: Floats, posteriors: Floats) -> None:
    best = -np.inf
    for g in range(len(posteriors)):
        scales, shifts = rows[g, 1:], rows[g, 1 + len(frame) :]
        distance = np.float32(0)
        for d in range(len(frame)):
            z = frame[d] * scales[d] + shifts[d]
            distance += z * z
        posteriors[g] = log_weights[g] + rows[g, 0] - distance
        best = max(best, posteriors[g])
    total = 0.0
    for g in range(len(posteriors)):
        posteriors[g] = math.exp(posteriors[g] - best) if posteriors[g] > best - _LARGEST_GAP else 0.0
        total += posteriors[g]
    for g in range(len(posteriors)):
        posteriors[g] /= total


@kernel
def _expectations(gaussians: _Gaussians, features: Floats, states: Ints, precisions: Floats, pulls: Floats) -> None:
    """For each frame, the precision and the mean times precision, averaged over its state's Gaussians by posterior."""
    for t in range(len(features)):
        log_weights = gaussians.log_weights[gaussians.first_weight[states[t]] : gaussians.first_weight[states[t] + 1]]
        rows = gaussians.rows[gaussians.first_row[states[t]] :]
        posteriors = gaussians.posteriors[: len(log_weights)]
        _fill_posteriors(rows, log_weights, features[t], posteriors)
        precision, pull = precisions[t], pulls[t]
        for g in range(len(posteriors)):
            if posteriors[g] > 0:
                scales, shifts, share = rows[g, 1:], rows[g, 1 + len(pull) :], np.float32(2 * posteriors[g])
                for d in range(len(pull)):
                    precision[d] += share * scales[d] * scales[d]
                    pull[d] -= share * scales[d] * shifts[d]


@dataclass(frozen=True)
class FmllrStats(Summable):
    """With y a frame with a 1 in front: `linear` (D, D + 1) sums pull times y, and `quadratic` precision times y y'."""

    frames: float
    linear: Floats
    quadratic: Floats


def apply_transform(transform: Floats, features: Floats) -> Floats:
    """`transform` is (D, D + 1), with the offset in column 0."""
    return as_float32(features) @ as_float32(transform[:, 1:].T) + as_float32(transform[:, 0])


class Fmllr:
    """Estimates transforms towards one model. Silence is left out, since it says nothing about the speaker.

    `parameters` stands in for the model's Gaussians, as in `GaussianScorer`.
    """

    def __init__(self, model: Model, parameters: Floats | None = None) -> None:
        if len(model.streams) > 1 or model.streams[0].pool.is_full:
            raise RobustAsrError("fMLLR needs a model with one stream of diagonal covariances")
        stream = model.streams[0]
        pool = stream.pool.take(stream.gaussian_of_weight)
        means, precisions = as_float32(pool.means), as_float32(1 / pool.covariances)
        rows = (
            as_float32(whitening_rows(stream.pool)) if parameters is None else parameters.reshape(len(stream.pool), -1)
        )
        log_weights = np.log(np.maximum(stream.weights, 1e-30))
        self._gaussians = _Gaussians(stream.first, stream.offsets, log_weights, rows, np.zeros(stream.count.max()))
        self._is_speech = ~np.isin(np.arange(model.state_count), list(model.silence_states()))
        self._upper = np.triu_indices(pool.dimension + 1)
        self.identity = np.eye(pool.dimension, pool.dimension + 1, 1)
        shares = stream.weights * np.repeat(self._is_speech, stream.count)
        self._prior = self._expected_stats(means, precisions, shares * _PRIOR_FRAMES / shares.sum())

    def _sums(self, features: Floats, precisions: Floats, pulls: Floats, frames: float) -> FmllrStats:
        size = features.shape[1] + 1
        linear, packed = np.zeros((size - 1, size)), np.zeros((len(self._upper[0]), size - 1))
        for start in range(0, len(features), _PIECE_FRAMES):
            piece = slice(start, start + _PIECE_FRAMES)
            extended = np.vstack([np.ones(len(features[piece]), np.float32), features[piece].T])
            linear += (extended @ pulls[piece]).T
            packed += np.concatenate([extended[row] * extended[row:] for row in range(size)]) @ precisions[piece]
        quadratic = np.zeros((size - 1, size, size))
        quadratic[:, self._upper[0], self._upper[1]] = quadratic[:, self._upper[1], self._upper[0]] = packed.T
        return FmllrStats(frames, linear, quadratic)

    def _expected_stats(self, means: Floats, precisions: Floats, counts: Floats) -> FmllrStats:
        """Of so many frames drawn from each Gaussian."""
        weighted = as_float32(precisions * counts[:, None])
        stats = self._sums(means, weighted, weighted * means, float(counts.sum()))
        columns = np.arange(1, means.shape[1] + 1)
        stats.quadratic[:, columns, columns] += weighted.T @ (1 / precisions)
        return stats

    def accumulate(self, features: Floats, states: Ints, transform: Floats) -> FmllrStats:
        """Features (frames, D) with their state ids. `transform`, the best so far, decides the posteriors."""
        speech = self._is_speech[states]
        frames = as_float32(features[speech])
        precisions, pulls = np.zeros((2, *frames.shape), np.float32)
        transformed = apply_transform(transform, frames)
        _expectations(self._gaussians, transformed, states[speech].astype(np.int32), precisions, pulls)
        return self._sums(frames, precisions, pulls, len(frames))

    def solve(self, parts: Iterable[FmllrStats], transform: Floats) -> Floats:
        """Improve `transform` row by row."""
        stats = sum(parts, self._prior)
        inverses = np.linalg.inv(stats.quadratic)
        transform = transform.copy()
        for _ in range(_ROW_PASSES):
            inverse = np.linalg.inv(transform[:, 1:])
            for row in range(len(transform)):
                cofactors = inverse[:, row].copy()
                direction = inverses[row, :, 1:] @ cofactors
                a, b = direction[1:] @ cofactors, direction @ stats.linear[row]
                length = (math.sqrt(b * b + 4 * a * stats.frames) - b) / (2 * a)
                new = length * direction + inverses[row] @ stats.linear[row]
                # Sherman and Morrison: one changed row changes the inverse by an outer product.
                change = (new - transform[row])[1:] @ inverse
                inverse -= np.outer(cofactors, change / (1 + change[row]))
                transform[row] = new
        return transform

    def estimate(self, utterances: Iterable[tuple[Floats, Ints]], passes: int = 2) -> Floats:
        """The transform (D, D + 1) of one speaker's (features, state ids), which are walked once for each pass."""
        transform = self.identity
        for _ in range(passes):
            transform = self.solve([self.accumulate(*pair, transform) for pair in utterances], transform)
        return transform
