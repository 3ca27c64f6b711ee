"""One aligned utterance as another voice might say it, in another room, in noise and through another channel.

A network learns a few voices by heart. These changes are what makes it of use to any other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from robustasr import frontend
from robustasr.arrays import Floats, Ints, as_float32
from robustasr.audio.reverb import simulate_room
from robustasr.audio.sounds import log_uniform, wander
from robustasr.audio.speed import perturb_speed_roughly
from robustasr.compensate.clean import warping_matrix
from robustasr.compensate.vts import domain_of
from robustasr.hmm.model import Model
from robustasr.hybrid.noises import Noises

_LEVEL = 2000.0
_NEW_SPEED_SHARE = 0.75
_SPEEDS = (1 / 1.3, 1.3)
_WARPS = np.geomspace(0.86, 1.28, 15)
# The deviation of the logarithm of the tempo, and of the speech's amplitude, and the frames in which each changes.
_TEMPO_SPREAD, _TEMPO_FRAMES = 0.3, 30
_GAIN_SPREAD, _GAIN_FRAMES = 0.3, 50
_ROOM_SHARE = 0.25
_ROOMS = 60
_RT60 = (0.1, 0.7)
_DIRECT_DB = (-2, 15)
_NOISY_SHARE = 0.9
_NOISY_SNRS = (-4, 22)
_QUIET_SNRS = (20, 45)
# The deviations, in log power, of the first cosines across the bands.
_CHANNEL_SPREADS = 1.2 / np.sqrt(np.arange(1, 6))
_NO_SPEECH_SHARE = 0.1
_EVENTS_SHARE = 0.1
_EVENTS_SHARE_ALONE = 0.7
_TRIMMED_SHARE = 0.2
_PADDED_SHARE = 0.1
_LONGEST_PADDING = 150  # frames
# Of a longer utterance, a random part of this many frames is taken.
_LONGEST = 800


class Aligned(NamedTuple):
    """Clean samples (N,), and the state (frames,) of each of their frames."""

    samples: Floats
    states: Ints


def _at(values: Ints, places: Floats) -> Ints:
    return values.take(np.rint(places).astype(int), mode="clip")


class Mixer:
    """Draws mixtures for a model that VTS can adapt and that has a silence."""

    def __init__(self, model: Model, speech: Sequence[Aligned], noises: Noises, rng: Generator) -> None:
        self._speech = speech
        self._noises = noises
        rate = model.features.rate
        self._hop = round(model.features.seconds_per_frame * rate)
        self._statics = frontend.rebuild(model.features.without(frozenset({"deltas"})))
        self._is_speech = ~np.isin(np.arange(model.state_count), sorted(model.silence_states()))
        silence = model.units[str(model.silence)].states
        self._silence = silence[len(silence) // 2]
        self._rooms = [simulate_room(rng.uniform(*_RT60), rng.uniform(*_DIRECT_DB), rate, rng) for _ in range(_ROOMS)]
        domain = domain_of(model)
        self.to_bands = as_float32(domain.to_bands.T)
        self._warps = [as_float32(warping_matrix(domain, warp).T) for warp in _WARPS]
        bands = self.to_bands.shape[1]
        cosines = np.cos(np.pi * np.outer(np.arange(1, 1 + len(_CHANNEL_SPREADS)), np.arange(bands) + 0.5) / bands)
        self._channels = _CHANNEL_SPREADS[:, None] * cosines @ domain.to_cepstra.T

    def _part(self, utterance: Aligned, first: int, end: int) -> Aligned:
        """Its frames from `first` to `end`, with silence where those lie beyond it."""
        count = len(utterance.states)
        padding = max(-first, 0), max(end - count, 0)
        first, end = max(first, 0), min(end, count)
        overlap = len(utterance.samples) - count * self._hop
        samples = utterance.samples[first * self._hop : end * self._hop + overlap]
        states = np.pad(utterance.states[first:end], padding, constant_values=self._silence)
        return Aligned(np.pad(samples, np.multiply(padding, self._hop)), states)

    def _with_new_ends(self, utterance: Aligned, rng: Generator) -> Aligned:
        """Users' recordings start with any amount of silence, or with none."""
        count = len(utterance.states)
        if count > _LONGEST:
            first = int(rng.integers(count - _LONGEST))
            return self._part(utterance, first, first + _LONGEST)
        spoken = np.flatnonzero(self._is_speech[utterance.states])
        chance = rng.random()
        if chance < _TRIMMED_SHARE and len(spoken):
            before, after = rng.integers(10, size=2)
            return self._part(utterance, spoken[0] - before, spoken[-1] + 1 + after)
        if chance > 1 - _PADDED_SHARE:
            before, after = rng.integers(_LONGEST_PADDING, size=2)
            return self._part(utterance, -before, count + after)
        return utterance

    def _spoken(self, rng: Generator) -> Aligned:
        """An utterance at another speed and perhaps in a room, at a power of 1 while it speaks."""
        samples, states = self._with_new_ends(self._speech[int(rng.integers(len(self._speech)))], rng)
        if rng.random() < _NO_SPEECH_SHARE:
            return Aligned(np.zeros_like(samples), np.full_like(states, self._silence))
        if rng.random() < _NEW_SPEED_SHARE:
            speed = log_uniform(rng, *_SPEEDS)
            # The zeros keep a whole window in the shortest utterance.
            middle = (len(samples) / self._hop - len(states) + 1) / 2
            samples = np.pad(perturb_speed_roughly(samples, speed), (0, self._hop))
            states = _at(states, (np.arange(len(samples) // self._hop) + middle) * speed - middle)
        gains = np.exp(_GAIN_SPREAD * wander(rng, len(samples), 2 + len(states) // _GAIN_FRAMES))
        samples = samples * as_float32(gains)
        if rng.random() < _ROOM_SHARE:
            samples = fftconvolve(samples, self._rooms[rng.integers(_ROOMS)])[: len(samples)]
        active = float(np.sqrt(self._is_speech[states].mean()))
        return Aligned(samples * (active / (samples.std() + 1e-9)), states)

    def draw(self, rng: Generator) -> tuple[Floats, Ints]:
        """The log powers (frames, bands) of a new mixture, and the state (frames,) of each frame."""
        samples, states = self._spoken(rng)
        snr = rng.uniform(*(_NOISY_SNRS if rng.random() < _NOISY_SHARE else _QUIET_SNRS))
        share = _EVENTS_SHARE if samples.any() else _EVENTS_SHARE_ALONE
        draw_noise = self._noises.draw_events if rng.random() < share else self._noises.draw
        noise = draw_noise(len(samples), rng) * 10 ** (-snr / 20)
        statics = self._statics(as_float32(_LEVEL * (samples + noise)))

        count = len(statics)
        times = np.cumsum(np.exp(_TEMPO_SPREAD * wander(rng, 3 * count, 2 + 3 * count // _TEMPO_FRAMES)))
        times = times[times - times[0] <= count - 1] - times[0]
        statics = statics[np.rint(times).astype(int)]

        average = statics.mean(axis=0)
        channel = rng.standard_normal(len(self._channels)) @ self._channels
        statics = (statics - average) @ self._warps[rng.integers(len(self._warps))] + as_float32(average + channel)
        return statics @ self.to_bands, _at(states, times)
