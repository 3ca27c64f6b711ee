"""Running the steps that settings record. The feature commands and `recognize` both go through here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.audio.options import SubtractionOptions, SvdOptions
from robustasr.compensate.options import EstimationOptions
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.features.options import (
    ArmaOptions,
    CepstrumOptions,
    CmvnOptions,
    DeltaOptions,
    FbankOptions,
    HogOptions,
    parse_columns,
)
from robustasr.settings import AUDIO, FEATURES, HTK_STEP, SIMULATION_STEPS, Settings, Step

Transform = Callable[[Floats], Floats]
_AUDIO_STEPS = ("add-noise", "svd-enhance", "spectral-subtract", "fbank", "paste")


def _audio_transform(name: str, stored: dict[str, Any], rate: int) -> Transform:
    if name == "add-noise":  # of the simulation, a recording needs only the channel
        from robustasr.audio.channels import apply_channel

        return partial(apply_channel, rate=rate, channel=stored["filter"])
    if name == "svd-enhance":
        from robustasr.audio.svd import svd_enhance

        return partial(svd_enhance, rate=rate, options=SvdOptions.from_stored(stored))
    if name == "spectral-subtract":
        from robustasr.audio.spectral_subtraction import spectral_subtract

        return partial(spectral_subtract, rate=rate, options=SubtractionOptions.from_stored(stored))
    if name == "fbank":
        from robustasr.features.fbank import compute_fbank

        return partial(compute_fbank, rate=rate, options=FbankOptions.from_stored(stored))
    branches = [chain([Step(**step) for step in steps], Settings(AUDIO, rate))[0] for steps in stored["branches"]]
    return lambda samples: paste([branch(samples) for branch in branches], tolerance=1 << 30)


def _feature_transform(name: str, stored: dict[str, Any]) -> Transform:
    from robustasr.features import cepstrum

    if name == "cepstrum":
        layout = {"style": stored.pop("style"), "energy": stored.pop("energy")}
        return partial(cepstrum.compute_cepstra, options=CepstrumOptions.from_stored(stored), **layout)
    if name == "deltas":
        from robustasr.features.deltas import add_deltas

        return partial(add_deltas, options=DeltaOptions.from_stored(stored))
    if name == "cmvn":
        from robustasr.features.normalise import apply_cmvn

        return partial(apply_cmvn, options=CmvnOptions.from_stored(stored))
    if name == "arma":
        from robustasr.features.arma import apply_arma

        return partial(apply_arma, options=ArmaOptions.from_stored(stored))
    if name == "hog":
        from robustasr.features.hog import compute_hog

        bands, hog = cepstrum.band_columns(stored.pop("style"), stored.pop("energy")), HogOptions.from_stored(stored)
        return lambda fbank: compute_hog(fbank[:, bands], hog)
    if name == "pca":
        from robustasr.features.pca import Pca

        return Pca(np.array(stored["mean"]), np.array(stored["axes"]), np.ones(len(stored["axes"]))).project
    if name == "columns":
        return lambda features: features[:, parse_columns(stored["columns"], features.shape[1])]
    if name == "gmm-estimate":
        from robustasr.compensate.estimation import SpeechEstimator, gmm_from_lists

        return SpeechEstimator(gmm_from_lists(stored.pop("gmm")), EstimationOptions.from_stored(stored)).estimate
    raise RobustAsrError(f"the stored step '{name}' is unknown to this release; upgrade robustasr")


def build(step: Step, settings: Settings) -> tuple[Transform, Settings]:
    """The function that performs `step` on data with `settings`, and the settings of its result."""
    if settings.kind != (needed := AUDIO if step.name in _AUDIO_STEPS else FEATURES):
        raise RobustAsrError(f"the step '{step.name}' takes {needed}, not {settings.kind}")
    stored = dict(step.options)
    try:
        transform = (
            _audio_transform(step.name, stored, settings.rate)
            if needed == AUDIO
            else _feature_transform(step.name, stored)
        )
    except (KeyError, TypeError, ValueError) as error:
        raise RobustAsrError(f"the stored settings of '{step.name}' are damaged") from error
    if step.name == "fbank":
        from robustasr.features.fbank import frame_samples

        shift = frame_samples(settings.rate, FbankOptions.from_stored(stored))[1] / settings.rate
        return transform, settings.then(step, kind=FEATURES, frame_shift=shift)
    return transform, settings.then(step, kind=FEATURES if step.name == "paste" else settings.kind)


def chain(steps: Iterable[Step], settings: Settings) -> tuple[Transform, Settings]:
    transforms = []
    for step in steps:
        transform, settings = build(step, settings)
        transforms.append(transform)

    def run(data: Floats) -> Floats:
        for transform in transforms:
            data = as_float32(transform(data))
        return data

    return run, settings


def rebuild(features: Settings) -> Transform:
    """Samples (N,) at `features.sample_rate` -> features (frames, D), made the way `features` records."""
    if not features.starts_from_audio():
        raise RobustAsrError(
            "the model does not record how its features were made from audio. Train it on features from this toolkit's "
            "archives or streams, or import it with --htk-config and --sample-rate"
        )
    return chain(features.steps, Settings(AUDIO, features.sample_rate))[0]


def fbank_layout(settings: Settings, energy: bool | None = None) -> dict[str, Any]:
    """The style of log filter banks, and whether they hold energy. `energy` serves where their history is unknown."""
    steps = settings.defining_steps()
    if not steps:
        return {"style": "htk", "energy": bool(energy)}
    last = steps[-1]
    if last.name == "fbank":
        if energy and not last.options["energy"]:
            raise RobustAsrError("these filter banks hold no energy; give --energy to compute-fbank too")
        return {"style": last.options["style"], "energy": bool(last.options["energy"])}
    if last.name == HTK_STEP and last.options["kind"] in ("FBANK", "FBANK_E"):
        return {"style": "htk", "energy": last.options["kind"] == "FBANK_E"}
    made = last.options["kind"] if last.name == HTK_STEP else settings.describe()
    raise RobustAsrError(f"log filter banks straight from compute-fbank must go here, and these features are '{made}'")


def fbank_step(options: FbankOptions, energy_by_default: bool = False) -> Step:
    return Step("fbank", {**asdict(options), "energy": energy_by_default if options.energy is None else options.energy})


def mfcc_steps(settings: Settings, fbank: FbankOptions, cepstrum: CepstrumOptions) -> list[Step]:
    """The steps from audio, or from log filter banks, to cepstra."""
    steps = [fbank_step(fbank, fbank.style == "kaldi" and not cepstrum.c0)] if settings.kind == AUDIO else []
    layout = fbank_layout(settings.then(steps[0]) if steps else settings, fbank.energy)
    c0 = not (layout["style"] == "kaldi" and layout["energy"]) if cepstrum.c0 is None else cepstrum.c0
    return [*steps, Step.of("cepstrum", cepstrum, c0=c0, **layout)]


def paste(parts: Sequence[Floats], tolerance: int = 0) -> Floats:
    """Features (frames, D_i) side by side, cut to the shortest if they differ by at most `tolerance` frames."""
    lengths = [len(part) for part in parts]
    if max(lengths) - min(lengths) > tolerance:
        raise UtteranceError(f"its parts have {' and '.join(map(str, lengths))} frames; see --length-tolerance")
    return np.hstack([part[: min(lengths)] for part in parts])


def pasted_settings(parts: Sequence[Settings]) -> Settings:
    shifts, rates = {part.frame_shift for part in parts} - {None}, {part.sample_rate for part in parts}
    if len(shifts) > 1:
        raise RobustAsrError("features with different frame shifts cannot be pasted")
    shift = next(iter(shifts), None)
    if len(rates) > 1 or not all(part.starts_from_audio() for part in parts):
        return Settings(FEATURES, frame_shift=shift)
    branches = [[asdict(step) for step in part.without(SIMULATION_STEPS).steps] for part in parts]
    return Settings(FEATURES, rates.pop(), shift, (Step("paste", {"branches": branches}),))
