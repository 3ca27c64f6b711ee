"""Running the steps that settings record. The feature commands and `recognize` both go through here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.features.options import CepstrumOptions, DeltaOptions, FbankOptions
from robustasr.frontend.steps import DEFINITIONS
from robustasr.frontend.steps.definition import Stored, defines
from robustasr.frontend.stored_steps import fbank_step
from robustasr.settings import AUDIO, FEATURES, HTK_STEP, SIMULATION_STEPS, Settings, Step

Transform = Callable[[Floats], Floats]


def build(step: Step, settings: Settings) -> tuple[Transform, Settings]:
    """The function that performs `step` on data with `settings`, and the settings of its result."""
    if step.name not in DEFINITIONS:
        raise RobustAsrError(f"the stored step '{step.name}' is unknown to this release; upgrade robustasr")
    definition = DEFINITIONS[step.name]
    if settings.kind != definition.takes:
        raise RobustAsrError(f"the step '{step.name}' takes {definition.takes}, not {settings.kind}")
    rate = settings.rate if settings.kind == AUDIO else settings.sample_rate or 0
    try:
        transform = definition.build(dict(step.options), rate)
    except (KeyError, TypeError, ValueError) as error:
        raise RobustAsrError(f"the stored settings of '{step.name}' are damaged") from error
    shift = definition.frame_shift(dict(step.options), rate) if definition.frame_shift else settings.frame_shift
    return transform, settings.then(step, kind=definition.gives, frame_shift=shift)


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


def check_repeatable(features: Settings) -> None:
    if not features.starts_from_audio():
        raise RobustAsrError(
            "the model does not record how its features were made from audio. Train it on features from this toolkit's "
            "archives or streams, or import it with --htk-config and --sample-rate"
        )


def rebuild(features: Settings) -> Transform:
    """Samples (N,) at `features.sample_rate` -> features (frames, D), made the way `features` records."""
    check_repeatable(features)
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


def mfcc_steps(settings: Settings, fbank: FbankOptions, cepstrum: CepstrumOptions) -> list[Step]:
    """The steps from audio, or from log filter banks, to cepstra."""
    steps = [fbank_step(fbank, fbank.style == "kaldi" and not cepstrum.c0)] if settings.kind == AUDIO else []
    layout = fbank_layout(settings.then(steps[0]) if steps else settings, fbank.energy)
    c0 = not (layout["style"] == "kaldi" and layout["energy"]) if cepstrum.c0 is None else cepstrum.c0
    return [*steps, Step.of("cepstrum", cepstrum, c0=c0, **layout)]


def default_features(audio: Settings) -> Settings:
    """Cepstra with c0, deltas and accelerations, and no mean subtraction: what VTS can adapt."""
    steps = [*mfcc_steps(audio, FbankOptions(), CepstrumOptions()), Step.of("deltas", DeltaOptions())]
    return chain(steps, audio)[1]


def paste(parts: Sequence[Floats], tolerance: int = 0) -> Floats:
    """Features (frames, D_i) side by side, cut to the shortest if they differ by at most `tolerance` frames."""
    lengths = [len(part) for part in parts]
    if max(lengths) - min(lengths) > tolerance:
        raise UtteranceError(f"its parts have {' and '.join(map(str, lengths))} frames; see --length-tolerance")
    return np.hstack([part[: min(lengths)] for part in parts])


@defines("paste", AUDIO, FEATURES)
def _side_by_side(stored: Stored, rate: int) -> Transform:
    """Samples -> the pasted features of several front ends, each given as its stored steps."""
    branches = stored["branches"]
    front_ends = [chain([Step(**step) for step in steps], Settings(AUDIO, rate))[0] for steps in branches]
    return lambda samples: paste([front_end(samples) for front_end in front_ends], tolerance=1 << 30)


def pasted_settings(parts: Sequence[Settings]) -> Settings:
    shifts, rates = {part.frame_shift for part in parts} - {None}, {part.sample_rate for part in parts}
    if len(shifts) > 1:
        raise RobustAsrError("features with different frame shifts cannot be pasted")
    shift = next(iter(shifts), None)
    if len(rates) > 1 or not all(part.starts_from_audio() for part in parts):
        return Settings(FEATURES, frame_shift=shift)
    branches = [[asdict(step) for step in part.without(SIMULATION_STEPS).steps] for part in parts]
    return Settings(FEATURES, rates.pop(), shift, (Step("paste", {"branches": branches}),))
