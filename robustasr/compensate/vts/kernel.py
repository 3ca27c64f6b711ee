"""`domain.compensate` for a whole pool, as a kernel that writes the form in which searches read Gaussians."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.compensate.estimation import in_lanes
from robustasr.compensate.vts.domain import Domain, Environment
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, exp, load, log, maximum, splat, sqrt, store

_LOG_PI = float(np.log(np.pi))
# Rounding must not take a variance to zero.
_SMALLEST_VARIANCE = 1e-8


class LaneTables(NamedTuple):
    """Clean Gaussians along the lanes, for `compensate_rows`. Only the columns from `column` on are a stream's own."""

    column: int
    bands: Floats  # (groups, bands, LANES) static means as log powers
    means: Floats  # (groups, blocks * C, LANES)
    variances: Floats
    to_cepstra: Floats
    jacobian_terms: Floats
    shares: Floats  # scratch (bands, LANES)
    growths: Floats
    derivatives: Floats  # scratch (C, LANES)
    summed_variances: Floats  # scratch (blocks * C, LANES)
    rows: Floats  # scratch (1 + 2 * blocks * C, LANES)


def lane_tables(means: Floats, variances: Floats, domain: Domain, column: int) -> LaneTables:
    bands, width = domain.to_cepstra.shape[1], domain.size * domain.blocks
    return LaneTables(
        column,
        in_lanes(means[:, 0] @ domain.to_bands.T, 0.0),
        in_lanes(means.reshape(-1, width), 0.0),
        in_lanes(variances.reshape(-1, width), 1.0),
        as_float32(domain.to_cepstra),
        domain.jacobian_terms,
        *(aligned_zeros((rows, LANES)) for rows in (bands, bands, domain.size, width, 1 + 2 * width)),
    )


class _Conditions(NamedTuple):
    noise_bands: Floats  # C+ (n - h)
    channel: Floats
    noise_variances: Floats
    spread: float
    phase_factor: float


def _fill_derivatives(tables: LaneTables, i: int, size: int) -> None:
    """Row i of J. Its entries go in pairs, which share their loads."""
    for first in range(0, size, 2):
        second = min(first + 1, size - 1)
        first_terms = tables.jacobian_terms[i * size + first]
        second_terms = tables.jacobian_terms[i * size + second]
        first_sum = second_sum = splat(np.float32(0))
        for band in range(len(first_terms)):
            share = load(tables.shares, band)
            first_sum += share * first_terms[band]
            second_sum += share * second_terms[band]
        store(tables.derivatives, first, first_sum)
        store(tables.derivatives, second, second_sum)


def _adapt_cepstrum(tables: LaneTables, group: int, i: int, conditions: _Conditions, dimension: int) -> None:
    """Cepstrum i of every block. Its variance is row i of J^2 (S + Sn), plus (1 - 2 J[i, i]) Sn[i]."""
    blocks, size = conditions.noise_variances.shape
    means = tables.means[group]
    _fill_derivatives(tables, i, size)
    for block in range(blocks):
        place = block * size + i - tables.column
        if not 0 <= place < dimension:
            continue
        mean = splat(np.float32(0))
        variance = (1.0 - load(tables.derivatives, i) * 2.0) * conditions.noise_variances[block, i]
        for j in range(size):
            derivative = load(tables.derivatives, j)
            mean += derivative * load(means, block * size + j)
            variance += derivative * derivative * load(tables.summed_variances, block * size + j)
        variance = maximum(variance, _SMALLEST_VARIANCE)
        if block == 0:
            mean = load(means, i) + conditions.channel[i]
            for band in range(len(tables.growths)):
                mean += load(tables.growths, band) * tables.to_cepstra[i, band]
        scale = sqrt(0.5 / variance)
        store(tables.rows, 0, load(tables.rows, 0) + log(scale) - 0.5 * _LOG_PI)
        store(tables.rows, 1 + place, scale)
        store(tables.rows, 1 + dimension + place, 0.0 - scale * mean)


@kernel
def _compensate_rows(tables: LaneTables, conditions: _Conditions, rows: Floats, copy: int) -> None:
    phase_factor = conditions.phase_factor
    size = len(conditions.channel)
    for group in range(len(tables.means)):
        for band in range(len(conditions.noise_bands)):
            gap = conditions.noise_bands[band] - load(tables.bands[group], band)
            root = exp(gap * 0.5)
            growth = 1.0 + exp(gap) + root * (2 * phase_factor)
            store(tables.shares, band, (1.0 + root * phase_factor) / growth)
            store(tables.growths, band, log(growth))
        for column in range(len(tables.summed_variances)):
            of_noise = conditions.noise_variances[column // size, column % size]
            summed = load(tables.variances[group], column) * conditions.spread + of_noise
            store(tables.summed_variances, column, summed)
        store(tables.rows, 0, splat(np.float32(0)))
        for i in range(size):
            _adapt_cepstrum(tables, group, i, conditions, rows.shape[2] // 2)
        for lane in range(min(LANES, len(rows) - group * LANES)):
            row = rows[group * LANES + lane, copy]
            for place in range(len(row)):
                row[place] = tables.rows[place, lane]


def compensate_rows(
    tables: LaneTables, domain: Domain, environment: Environment, phase_factor: float, rows: Floats
) -> None:
    """Write a pool's `whitening_rows` (G, copies, width), with a copy for the steady noise and any for the burst."""
    noises = environment.each_noise()
    for copy in range(rows.shape[1]):
        own = noises[min(copy, len(noises) - 1)]
        arrays = domain.to_bands @ (own.noise - own.channel), own.channel, own.noise_variances
        bands, channel, variances = map(as_float32, arrays)
        _compensate_rows(tables, _Conditions(bands, channel, variances, float(own.spread), phase_factor), rows, copy)
