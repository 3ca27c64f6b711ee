"""Vector Taylor series compensation: how noise and a channel move each Gaussian (Li, Deng, Yu, Gong and Acero).

With C the map from log filter banks to cepstra, noise mean n, channel h and phase factor a, a static mean m gives

    u = C+ (n - m - h)      d = 1 + exp(u) + 2a exp(u/2)      J = C diag((1 + a exp(u/2)) / d) C+

The static mean becomes m + h + C log d, dynamic means are multiplied by J, and each block's variance S becomes the
diagonal of J S J' + (I - J) Sn (I - J)'.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.cepstrum import cepstrum_matrix
from robustasr.features.fbank import frame_samples
from robustasr.features.mel import mel_filters
from robustasr.features.options import CepstrumOptions, FbankOptions
from robustasr.hmm.model import Model

_HOW_TO_TRAIN = (
    "VTS needs a diagonal-covariance model trained on cepstra with c0 and no mean subtraction. Train one with "
    "`robustasr compute-mfcc --c0 AUDIO - | robustasr add-deltas - - | robustasr train-hmm - TEXT MODEL`"
)


@dataclass(frozen=True)
class Domain:
    """`to_cepstra` (C, bands) maps log powers to static features; `blocks` is 1 plus the order of the deltas.

    `centres` (bands,) is in Hz, with 0 for a log energy.
    """

    to_cepstra: Floats
    blocks: int
    centres: Floats | None = None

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
    """`noise` and `channel` are static features (C,). `noise_variances` is (blocks, C).

    The voice has `warp` times the model's frequencies and `spread` times its variances. `burst` is a second noise that
    comes and goes, as (mean, variances).
    """

    noise: Floats
    channel: Floats
    noise_variances: Floats
    warp: float = 1.0
    spread: float = 1.0
    burst: tuple[Floats, Floats] | None = None

    def each_noise(self) -> list["Environment"]:
        """One environment for the steady noise, and one for the burst if there is one."""
        steady = replace(self, burst=None)
        return [steady, replace(steady, noise=self.burst[0], noise_variances=self.burst[1])] if self.burst else [steady]


def vts_obstacle(model: Model) -> str | None:
    """Why VTS cannot adapt this model, if it cannot."""
    steps = model.features.defining_steps()
    names = [step.name for step in steps]
    if not model.streams:
        return "this model has no Gaussians"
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


def _band_centres(rate: int, options: FbankOptions) -> Floats:
    size = 1 << (frame_samples(rate, options)[0] - 1).bit_length()
    filters = mel_filters(size, rate, options)
    return filters @ (np.arange(size // 2) * rate / size) / filters.sum(axis=1)


def domain_of(model: Model) -> Domain:
    if obstacle := vts_obstacle(model):
        raise RobustAsrError(f"{obstacle}. {_HOW_TO_TRAIN}")
    fbank, cepstrum, *deltas = (dict(step.options) for step in model.features.defining_steps())
    style, energy = cepstrum.pop("style"), cepstrum.pop("energy")
    matrix = cepstrum_matrix(fbank["num_bins"], CepstrumOptions.from_stored(cepstrum), style)
    matrix = matrix / 2 if fbank["spectrum"] == "magnitude" else matrix
    centres = _band_centres(model.features.rate, FbankOptions.from_stored(fbank))
    if energy:  # log energy is one more band, which passes straight through
        matrix, centres = (np.pad(values, (0, 1) if style == "htk" else (1, 0)) for values in (matrix, centres))
        matrix[(-1, -1) if style == "htk" else (0, 0)] = 1
    domain = Domain(matrix, 1 + (deltas[0]["order"] if deltas else 0), centres)
    if domain.size * domain.blocks != model.dimension:
        raise RobustAsrError(
            f"the model has {model.dimension} columns, and its settings describe {domain.size * domain.blocks}"
        )
    return domain


class Compensated(NamedTuple):
    """`means` and `variances` are (G, blocks, C), as is the speech's part of the latter. `jacobians` is (G, C, C)."""

    means: Floats
    variances: Floats
    from_speech: Floats
    jacobians: Floats


def compensate(
    means: Floats, variances: Floats, domain: Domain, environment: Environment, phase_factor: float
) -> Compensated:
    """Adapt clean Gaussians (G, blocks, C), which are warped already, to the steady noise."""
    gap = np.clip((environment.noise - environment.channel - means[:, 0]) @ domain.to_bands.T, -60, 60)
    root = np.exp(gap / 2)
    growth = 1 + root * (root + 2 * phase_factor)
    shares = as_float32((1 + phase_factor * root) / growth)
    jacobians = (shares @ domain.jacobian_terms.T).reshape(-1, domain.size, domain.size)
    adapted = as_float32(means) @ jacobians.transpose(0, 2, 1)
    adapted[:, 0] = means[:, 0] + environment.channel + np.log(growth) @ domain.to_cepstra.T
    noise_jacobians = np.eye(domain.size, dtype=np.float32) - jacobians
    from_noise = (noise_jacobians**2).reshape(-1, domain.size) @ as_float32(environment.noise_variances.T)
    from_speech = as_float32(environment.spread * variances) @ (jacobians**2).transpose(0, 2, 1)
    both = from_speech + from_noise.reshape(len(means), domain.size, -1).transpose(0, 2, 1)
    return Compensated(adapted, both, from_speech, jacobians)
