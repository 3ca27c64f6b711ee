"""Noise without end: babble, recordings and generated sounds, each at a random speed and tilt."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, as_float32
from robustasr.audio import sounds
from robustasr.audio.noises import generate_noise, sounding_part
from robustasr.audio.resample import resample
from robustasr.audio.sounds import log_uniform
from robustasr.audio.speed import perturb_speed_roughly

_BABBLE_SHARE = 0.45
_TALKERS = (1.5, 16)
_SPEEDS = (0.75, 1.33)
_LARGEST_TILT = 0.9
_SECOND_NOISE_SHARE = 0.3
_SECOND_NOISE_GAINS = (0.1, 1.0)
_SECONDS_PER_EVENT = 2.0
_EVENT_SECONDS = (0.15, 1.5)
_GAINS_BEHIND_EVENTS = (0.003, 0.3)
_CLIPS_OF_A_KIND = 40
_CLIP_SECONDS = 6
# Resampling gives a few samples more or fewer than the ratio says.
_SPARE_SAMPLES = 8


def at_unit_power(samples: Floats) -> Floats:
    return as_float32(samples / (samples.std() + 1e-9))


def is_audible(samples: Floats, rate: int) -> bool:
    return len(sounding_part(samples, rate)) > 0


def _excerpt(samples: Floats, length: int, rng: Generator) -> Floats:
    if len(samples) <= length:
        return np.resize(np.roll(samples, rng.integers(len(samples))), length)
    start = rng.integers(len(samples) - length)
    return samples[start : start + length]


def _generated(rate: int, rng: Generator) -> list[Floats]:
    """The makers' sounds end at 4 kHz, so plain noises that fill any band are among them."""
    made = [make(rng, _CLIP_SECONDS * sounds.RATE) for make in sounds.MAKERS.values() for _ in range(_CLIPS_OF_A_KIND)]
    clips = [resample(as_float32(clip), sounds.RATE, rate) for clip in made if clip.any()]
    for kind in ("white", "pink", "brown"):
        clips += [generate_noise(kind, _CLIP_SECONDS * rate, rate, rng) for _ in range(_CLIPS_OF_A_KIND // 4)]
    return [at_unit_power(clip) for clip in clips]


class Noises:
    """`recordings` and the utterances of `talkers` are each (N,) at `rate` Hz, and audible. There must be talkers."""

    def __init__(self, recordings: Sequence[Floats], talkers: Sequence[Floats], rate: int, rng: Generator) -> None:
        self._rate = rate
        self._talk = np.concatenate([at_unit_power(utterance) for utterance in talkers])
        recorded = [at_unit_power(sounding_part(recording, rate)) for recording in recordings]
        self._groups = [group for group in (recorded, _generated(rate, rng)) if group]

    def _source(self, length: int, rng: Generator) -> Floats:
        if rng.random() < _BABBLE_SHARE:
            talkers = int(log_uniform(rng, *_TALKERS))
            return np.sum([_excerpt(self._talk, length, rng) for _ in range(talkers)], axis=0)
        group = self._groups[rng.integers(len(self._groups))]
        return _excerpt(group[rng.integers(len(group))], length, rng)

    def _varied(self, length: int, rng: Generator) -> Floats:
        speed = log_uniform(rng, *_SPEEDS)
        noise = perturb_speed_roughly(self._source(round(length * speed) + _SPARE_SAMPLES, rng), speed)
        tilt = rng.uniform(-_LARGEST_TILT, _LARGEST_TILT)
        return at_unit_power(noise[1 : length + 1] - tilt * noise[:length])

    def draw(self, length: int, rng: Generator) -> Floats:
        """(length,) samples at a power of 1."""
        noise = self._varied(length, rng)
        if rng.random() < _SECOND_NOISE_SHARE:
            noise = at_unit_power(noise + log_uniform(rng, *_SECOND_NOISE_GAINS) * self._varied(length, rng))
        return noise

    def draw_events(self, length: int, rng: Generator) -> Floats:
        """The same as a few short sounds, such as coughs and calls, in a quieter noise."""
        envelope = np.zeros(length, np.float32)
        for _ in range(1 + rng.poisson(length / self._rate / _SECONDS_PER_EVENT)):
            size = min(round(log_uniform(rng, *_EVENT_SECONDS) * self._rate), length)
            start = rng.integers(length - size + 1)
            peak = rng.uniform(0, size / 2)
            envelope[start : start + size] += np.interp(np.arange(size), [-1, peak, size], [0, 1, 0])
        events = at_unit_power(envelope * self._varied(length, rng))
        return at_unit_power(events + log_uniform(rng, *_GAINS_BEHIND_EVENTS) * self._varied(length, rng))
