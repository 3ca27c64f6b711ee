"""Vector Taylor series compensation: how noise and a channel move each Gaussian (Li, Deng, Yu, Gong and Acero).

With C the map from log filter banks to cepstra, noise mean n, channel h and phase factor a, a static mean m gives

    u = C+ (n - m - h)      d = 1 + exp(u) + 2a exp(u/2)      J = C diag((1 + a exp(u/2)) / d) C+

The static mean becomes m + h + C log d, dynamic means are multiplied by J, and each block's variance S becomes the
diagonal of J S J' + (I - J) Sn (I - J)'.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.compensate.estimation import in_lanes
from robustasr.errors import RobustAsrError
from robustasr.features.cepstrum import cepstrum_matrix
from robustasr.features.options import CepstrumOptions
from robustasr.hmm.model import Model
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, aligned_zeros, exp, load, log, splat, sqrt, store

_HOW_TO_TRAIN = (
    "VTS needs a diagonal-covariance model trained on cepstra with c0 and no mean subtraction. Train one with "
    "`robustasr compute-mfcc --c0 AUDIO - | robustasr add-deltas - - | robustasr train-hmm - TEXT MODEL`"
)
_LOG_PI = float(np.log(np.pi))


@dataclass(frozen=True)
class Domain:
    """`to_cepstra` (C, bands) maps log powers to static features; `blocks` is 1 plus the order of the deltas."""

    to_cepstra: Floats
    blocks: int

    @property
    def size(self) -> int:
        return len(self.to_cepstra)

    @cached_property
    def to_bands(self) -> Floats:
        return np.linalg.pinv(self.to_cepstra)

    @cached_property
    def jacobian_terms(self) -> Floats:
        """(C * C, bands): J, flattened, is this times the share of speech in each band."""
        return as_float32((self.to_cepstra[:, None, :] * self.to_bands.T).reshape(self.size**2, -1))


@dataclass(frozen=True)
class Environment:
    """`noise` and `channel` are static features (C,). `noise_variances` is (blocks, C)."""

    noise: Floats
    channel: Floats
    noise_variances: Floats


def vts_obstacle(model: Model) -> str | None:
    """Why VTS cannot adapt this model, if it cannot."""
    steps = model.features.defining_steps()
    names = [step.name for step in steps]
    if any(stream.pool.is_full for stream in model.streams):
        return "this model has full covariances"
    if not model.features.starts_from_audio():
        return "this model does not record how its features were made (import-htk-model can take --htk-config)"
    if "cmvn" in names:
        return "this model was trained with mean subtraction"
    if names not in (["fbank", "cepstrum"], ["fbank", "cepstrum", "deltas"]):
        return f"this model's features are '{model.features.describe()}'"
    if steps[1].options["c0"] is False:
        return "this model's cepstra lack c0"
    if steps[0].options["energy"] and steps[0].options["normalise_energy"]:
        return "this model's energy is normalised"
    return None


def domain_of(model: Model) -> Domain:
    if obstacle := vts_obstacle(model):
        raise RobustAsrError(f"{obstacle}. {_HOW_TO_TRAIN}")
    fbank, cepstrum, *deltas = (dict(step.options) for step in model.features.defining_steps())
    style, energy = cepstrum.pop("style"), cepstrum.pop("energy")
    matrix = cepstrum_matrix(fbank["num_bins"], CepstrumOptions.from_stored(cepstrum), style)
    matrix = matrix / 2 if fbank["spectrum"] == "magnitude" else matrix
    if energy:  # log energy is one more band, which passes straight through
        matrix = np.pad(matrix, (0, 1) if style == "htk" else (1, 0))
        matrix[(-1, -1) if style == "htk" else (0, 0)] = 1
    domain = Domain(matrix, 1 + (deltas[0]["order"] if deltas else 0))
    if domain.size * domain.blocks != model.dimension:
        raise RobustAsrError(
            f"the model has {model.dimension} columns, and its settings describe {domain.size * domain.blocks}"
        )
    return domain


class Compensated(NamedTuple):
    """`means` and `variances` are (G, blocks, C). `jacobians` (G, C, C) holds J for each Gaussian."""

    means: Floats
    variances: Floats
    jacobians: Floats


def compensate(
    means: Floats, variances: Floats, domain: Domain, environment: Environment, phase_factor: float
) -> Compensated:
    """Adapt clean Gaussians (G, blocks, C)."""
    gap = np.clip((environment.noise - environment.channel - means[:, 0]) @ domain.to_bands.T, -60, 60)
    root = np.exp(gap / 2)
    growth = 1 + root * (root + 2 * phase_factor)
    jacobians = (as_float32((1 + phase_factor * root) / growth) @ domain.jacobian_terms.T).reshape(
        -1, domain.size, domain.size
    )
    noise_slopes = np.eye(domain.size, dtype=np.float32) - jacobians
    adapted = as_float32(means) @ jacobians.transpose(0, 2, 1)
    adapted[:, 0] = means[:, 0] + environment.channel + np.log(growth) @ domain.to_cepstra.T
    from_noise = (noise_slopes**2).reshape(-1, domain.size) @ as_float32(environment.noise_variances.T)
    spread = as_float32(variances) @ (jacobians**2).transpose(0, 2, 1) + from_noise.reshape(
        len(means), domain.size, -1
    ).transpose(0, 2, 1)
    return Compensated(adapted, spread, jacobians)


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
    slopes: Floats  # scratch (C, LANES)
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
        *(aligned_zeros((rows, LANES)) for rows in (bands, bands, domain.size, 1 + 2 * width)),
    )


def _adapt_cepstrum(
    tables: LaneTables, group: int, i: int, channel: Floats, noise_variances: Floats, dimension: int
) -> None:
    """Row i of J, and from it cepstrum i of every block."""
    blocks, size = noise_variances.shape
    means, variances = tables.means[group], tables.variances[group]
    for j in range(size):
        slope, terms = splat(np.float32(0)), tables.jacobian_terms[i * size + j]
        for band in range(len(terms)):
            slope += load(tables.shares, band) * terms[band]
        store(tables.slopes, j, slope)
    for block in range(blocks):
        place = block * size + i - tables.column
        if not 0 <= place < dimension:
            continue
        mean = variance = splat(np.float32(0))
        for j in range(size):
            slope = load(tables.slopes, j)
            noise_slope = (1.0 if i == j else 0.0) - slope
            mean += slope * load(means, block * size + j)
            variance += (
                slope * slope * load(variances, block * size + j)
                + noise_slope * noise_slope * noise_variances[block, j]
            )
        if block == 0:
            mean = load(means, i) + channel[i]
            for band in range(len(tables.growths)):
                mean += load(tables.growths, band) * tables.to_cepstra[i, band]
        scale = sqrt(0.5 / variance)
        store(tables.rows, 0, load(tables.rows, 0) + log(scale) - 0.5 * _LOG_PI)
        store(tables.rows, 1 + place, scale)
        store(tables.rows, 1 + dimension + place, 0.0 - scale * mean)


@kernel
def compensate_rows(
    tables: LaneTables, noise_bands: Floats, channel: Floats, noise_variances: Floats, phase_factor: float, rows: Floats
) -> None:
    """`compensate` for a whole pool, written straight into its `whitening_rows`. `noise_bands` is C+ (n - h)."""
    for group in range(len(tables.means)):
        for band in range(len(noise_bands)):
            gap = noise_bands[band] - load(tables.bands[group], band)
            root = exp(gap * 0.5)
            growth = 1.0 + exp(gap) + root * (2 * phase_factor)
            store(tables.shares, band, (1.0 + root * phase_factor) / growth)
            store(tables.growths, band, log(growth))
        store(tables.rows, 0, splat(np.float32(0)))
        for i in range(len(channel)):
            _adapt_cepstrum(tables, group, i, channel, noise_variances, rows.shape[1] // 2)
        for lane in range(min(LANES, len(rows) - group * LANES)):
            row = rows[group * LANES + lane]
            for place in range(len(row)):
                row[place] = tables.rows[place, lane]
