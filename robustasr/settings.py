"""What an archive holds, and the steps that made it."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.options import Options, flag_name

AUDIO = "audio"
FEATURES = "features"
DEFAULT_FRAME_SHIFT = 0.01

# These belong to the experiment, not to the recogniser's front end.
SIMULATION_STEPS = frozenset({"add-noise", "add-reverb", "perturb-speed"})
# These leave the meaning of the columns alone, so a model accepts features with or without them.
ENHANCEMENT_STEPS = frozenset({"svd-enhance", "spectral-subtract", "gmm-estimate", "fill-band", "fmllr"})
# These turn audio into features.
ENCODER_STEP = "encoder"
FRAMING_STEPS = frozenset({"fbank", "linear-spectrum", "paste", ENCODER_STEP})
# The one step of features whose real history is unknown: it keeps their HTK parameter kind.
HTK_STEP = "htk-features"


@dataclass(frozen=True)
class Step:
    """One stage of processing, with all that is needed to repeat it. `options` holds JSON values."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, options: Options, **more: Any) -> "Step":
        return cls(name, {**asdict(options), **more})

    def describe(self) -> str:
        scalars = (f"{flag_name(k)}={v}" for k, v in self.options.items() if isinstance(v, str | int | float))
        return " ".join([self.name, *scalars])


@dataclass(frozen=True)
class Settings:
    """`sample_rate` is in Hz and `frame_shift` in seconds; either is None where it is unknown."""

    kind: str
    sample_rate: int | None = None
    frame_shift: float | None = None
    steps: tuple[Step, ...] = ()

    @property
    def seconds_per_frame(self) -> float:
        return self.frame_shift or DEFAULT_FRAME_SHIFT

    @property
    def rate(self) -> int:
        if self.sample_rate is None:
            raise RobustAsrError("the sample rate of this input is unknown")
        return self.sample_rate

    def then(self, step: Step, **changes: Any) -> "Settings":
        return replace(self, steps=(*self.steps, step), **changes)

    def without(self, names: frozenset[str]) -> "Settings":
        return replace(self, steps=tuple(step for step in self.steps if step.name not in names))

    def defining_steps(self) -> tuple[Step, ...]:
        """The steps that decide what the columns mean."""
        return self.without(SIMULATION_STEPS | ENHANCEMENT_STEPS).steps

    def starts_from_audio(self) -> bool:
        """Whether the whole way from the waveform is on record."""
        steps = self.defining_steps()
        return bool(steps) and steps[0].name in FRAMING_STEPS and self.sample_rate is not None

    def describe(self) -> str:
        return " | ".join(step.name for step in self.defining_steps()) or "unknown"

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Settings":
        try:
            stored = json.loads(text)
            steps = tuple(Step(str(step["name"]), dict(step["options"])) for step in stored["steps"])
            kind, rate, shift = stored["kind"], stored["sample_rate"], stored["frame_shift"]
            valid_rate = kind == FEATURES if rate is None else isinstance(rate, int) and 0 < rate <= limits.SAMPLE_RATE
            valid = kind in (AUDIO, FEATURES) and valid_rate and (shift is None or 0 < shift < math.inf)
        except (ValueError, KeyError, TypeError, RecursionError):
            valid = False
        if not valid:
            raise RobustAsrError("its stored settings are damaged")
        return cls(kind, rate, shift, steps)


def mismatch(expected: Settings, given: Settings) -> str | None:
    """How features made by `given` differ from those made by `expected`, as far as both are known."""
    # HCopy's files say 10 ms where frames are 220 samples at 22.05 kHz.
    tolerance = 1e-9 if expected.starts_from_audio() and given.starts_from_audio() else 0.01
    if (
        expected.frame_shift
        and given.frame_shift
        and not math.isclose(expected.frame_shift, given.frame_shift, rel_tol=tolerance)
    ):
        return f"frame shift {1000 * given.frame_shift:g} ms instead of {1000 * expected.frame_shift:g} ms"
    # An encoder resamples for itself, so its columns mean the same at any rate.
    rate_matters = not any(step.name == ENCODER_STEP for step in expected.steps)
    if rate_matters and expected.sample_rate and given.sample_rate and expected.sample_rate != given.sample_rate:
        return f"audio at {given.sample_rate} Hz instead of {expected.sample_rate} Hz (resample with --sample-rate)"
    ours, theirs = expected.defining_steps(), given.defining_steps()
    both_htk = bool(ours and theirs) and ours[0].name == theirs[0].name == HTK_STEP and len(ours) == len(theirs)
    if not (both_htk or (expected.starts_from_audio() and given.starts_from_audio())):
        return None
    if [step.name for step in ours] != [step.name for step in theirs]:
        return f"steps '{given.describe()}' instead of '{expected.describe()}'"
    for our, their in zip(ours, theirs, strict=True):
        if "sample_period" in our.options.keys() - their.options.keys():
            return "filter banks other than HCopy's at this rate (compute them with --htk-config)"
        for name in sorted(our.options.keys() & their.options.keys()):
            if name == "source" and our.options["digest"] == their.options["digest"]:
                continue  # the same encoder, in another folder
            wanted, got = our.options[name], their.options[name]
            if wanted != got:
                if isinstance(wanted, list | dict):
                    return f"'{our.name}' with other {name}"
                return f"'{our.name}' with {flag_name(name)} {got} instead of {wanted}"
    return None


def with_enhancement_of(trained: Settings, used: Settings) -> Settings:
    """The front end of `used`, after the simulated channel of `trained`. The two must not mismatch."""
    if not (trained.starts_from_audio() and used.starts_from_audio()):
        return trained
    channel = tuple(step for step in trained.steps if step.name in SIMULATION_STEPS)
    return replace(trained, steps=channel + used.without(SIMULATION_STEPS).steps)
