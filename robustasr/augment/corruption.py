"""Clean speech as it might reach a microphone: in a room, in noise, through a channel and at any level."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, as_float32
from robustasr.audio.channels import RESPONSES, apply_channel
from robustasr.audio.reverb import add_reverb, simulate_room
from robustasr.audio.sounds import log_uniform
from robustasr.augment.noises import Noises

_ROOM_SHARE = 0.33
_SIMULATED_ROOMS = 40
_RT60 = (0.1, 0.9)
_DIRECT_DB = (-6, 15)
_HIGHEST_SNR = 25.0
_FAINT_SNRS = (40, 70)
_EVENTS_SHARE = 0.15
_EVENTS_SHARE_ALONE = 0.4
_TELEPHONE_SHARE = 0.12
_TILT_SHARE = 0.25
_LARGEST_TILT = 0.9
# The peak of the result, on the 16-bit scale. Whisper's bands are not normalised, so the level matters to it.
_PEAKS = (1000, 32000)
_FAINTEST_PEAK_ALONE = 10


class Corruption:
    """`rooms` are measured responses (M,) at `rate` Hz, to which simulated ones are added."""

    def __init__(
        self, noises: Noises, rooms: Sequence[Floats], rate: int, noisy_share: float, lowest_snr: float, rng: Generator
    ) -> None:
        self._noises = noises
        self._rate = rate
        self._noisy_share = noisy_share
        self._lowest_snr = lowest_snr
        simulated = [
            simulate_room(rng.uniform(*_RT60), rng.uniform(*_DIRECT_DB), rate, rng) for _ in range(_SIMULATED_ROOMS)
        ]
        self._rooms = [*rooms, *simulated]

    def _noise(self, length: int, events_share: float, rng: Generator) -> Floats:
        return (self._noises.draw_events if rng.random() < events_share else self._noises.draw)(length, rng)

    def _recorded(self, samples: Floats, faintest_peak: float, rng: Generator) -> Floats:
        chance = rng.random()
        if chance < _TELEPHONE_SHARE:
            samples = apply_channel(samples, self._rate, str(rng.choice(list(RESPONSES))))
        elif chance < _TELEPHONE_SHARE + _TILT_SHARE:
            samples = samples - rng.uniform(-_LARGEST_TILT, _LARGEST_TILT) * np.roll(samples, 1)
        peak = log_uniform(rng, faintest_peak, _PEAKS[1])
        return as_float32(samples * (peak / (np.abs(samples).max() + 1e-9)))

    def of_speech(self, samples: Floats, rng: Generator) -> Floats:
        """Samples (N,) whose power is 1 while they speak -> (N,) on the 16-bit scale, with the same timing."""
        if rng.random() < _ROOM_SHARE:
            samples = add_reverb(samples, self._rooms[rng.integers(len(self._rooms))])
        if rng.random() < self._noisy_share:
            snr = rng.uniform(self._lowest_snr, _HIGHEST_SNR)
            noise = self._noise(len(samples), _EVENTS_SHARE, rng)
        else:
            snr = rng.uniform(*_FAINT_SNRS)
            noise = rng.standard_normal(len(samples), np.float32)
        return self._recorded(samples + noise * 10 ** (-snr / 20), _PEAKS[0], rng)

    def without_speech(self, length: int, rng: Generator) -> Floats:
        """(length,) samples of noise, music or sounds alone."""
        return self._recorded(self._noise(length, _EVENTS_SHARE_ALONE, rng), _FAINTEST_PEAK_ALONE, rng)
