"""Test conditions: which noise, at which SNR, an utterance gets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.mixing import Channelled, Mixture, mix, prepare_speech
from robustasr.audio.options import MixOptions
from robustasr.errors import RobustAsrError

CLEAN = "clean"
_LARGEST_SNR = 200


@dataclass(frozen=True)
class Condition:
    """With no noise, the speech only passes through the channel."""

    noise: str = ""
    snr: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.noise}/{self.snr:g}" if self.noise else CLEAN


def list_conditions(noises: Collection[str], snrs: str) -> list[Condition]:
    """Every noise at every SNR of a list such as 'clean,20,10'. 'clean' comes once per noise, so draws are even."""
    conditions = []
    for word in dict.fromkeys(word.strip() for word in snrs.split(",")):
        if word in (CLEAN, "inf"):
            conditions += [Condition()] * max(1, len(noises))
            continue
        try:
            valid = abs(float(word)) <= _LARGEST_SNR
        except ValueError:
            valid = False
        if not valid:
            raise RobustAsrError(f"--snr takes 'clean' or decibels within ±{_LARGEST_SNR}, not '{word}'")
        if not noises:
            raise RobustAsrError(f"--snr {word} needs a --noise")
        conditions += [Condition(name, float(word)) for name in sorted(noises)]
    return conditions


def corrupt(
    key: str,
    samples: Floats,
    rate: int,
    noises: Mapping[str, Channelled],
    conditions: Sequence[Condition],
    options: MixOptions,
    every: bool,
) -> list[tuple[Condition, Mixture]]:
    """The utterance in `every` condition, or in one drawn at random. All draws come from the seed and the key."""
    speech = prepare_speech(samples, rate, options)
    drawn = conditions[int(keyed_rng(options.seed, f"condition of {key}").integers(len(conditions)))]
    chosen = {condition.name: condition for condition in conditions}.values() if every else [drawn]
    return [
        (c, mix(speech, noises[c.noise], c.snr, keyed_rng(options.seed, key)) if c.noise else Mixture(speech.delivered))
        for c in chosen
    ]
