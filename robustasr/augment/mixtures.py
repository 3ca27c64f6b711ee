"""One aligned utterance as another voice might say it, in another room, in noise and through another channel.

A network learns a few voices by heart. These changes are what makes it of use to any other.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from robustasr import frontend
from robustasr.arrays import Floats, Ints, as_float32
from robustasr.audio.reverb import simulate_room
from robustasr.audio.sounds import log_uniform, wander
from robustasr.audio.speed import perturb_speed_roughly
from robustasr.augment.noises import Noises
from robustasr.augment.utterances import Aligned, Utterances
from robustasr.compensate.vts.clean import warping_matrix
from robustasr.compensate.vts.domain import domain_of
from robustasr.hmm.model import Model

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
# How often the noise is a few short sounds: behind speech, and with no speech.
_EVENTS_SHARE = 0.1
_EVENTS_SHARE_ALONE = 0.7


def _at(frames: Floats, times: Floats) -> Floats:
    """The frames nearest to `times`, which count frames."""
    return frames.take(np.rint(times).astype(int), axis=0, mode="clip")


def _at_changing_tempo(frames: int, rng: Generator) -> Floats:
    """Times that run from the first of so many frames to the last, now faster and now slower."""
    enough = 3 * frames
    times = np.cumsum(np.exp(_TEMPO_SPREAD * wander(rng, enough, 2 + enough // _TEMPO_FRAMES)))
    times -= times[0]
    return times[times <= frames - 1]


class Mixer:
    """Draws mixtures for a model that VTS can adapt and that has a silence."""

    def __init__(self, model: Model, speech: Sequence[Aligned], noises: Noises, rng: Generator) -> None:
        self._utterances = Utterances(model, speech)
        self._noises = noises
        rate = model.features.rate
        self._statics = frontend.rebuild(model.features.without(frozenset({"deltas"})))
        self._rooms = [simulate_room(rng.uniform(*_RT60), rng.uniform(*_DIRECT_DB), rate, rng) for _ in range(_ROOMS)]
        domain = domain_of(model)
        self.to_bands = as_float32(domain.to_bands.T)
        self._warps = [as_float32(warping_matrix(domain, warp).T) for warp in _WARPS]
        bands = self.to_bands.shape[1]
        cosines = np.cos(np.pi * np.outer(np.arange(1, 1 + len(_CHANNEL_SPREADS)), np.arange(bands) + 0.5) / bands)
        self._channels = _CHANNEL_SPREADS[:, None] * cosines @ domain.to_cepstra.T

    def _spoken(self, rng: Generator) -> Aligned:
        """An utterance at another speed and perhaps in a room, at a power of 1 while it speaks."""
        samples, states = self._utterances.draw(rng)
        if rng.random() < _NO_SPEECH_SHARE:
            return Aligned(np.zeros_like(samples), np.full_like(states, self._utterances.silence))
        if rng.random() < _NEW_SPEED_SHARE:
            hop = self._utterances.hop
            speed = log_uniform(rng, *_SPEEDS)
            # A frame is timed by the middle of its window, which lies so many hops after its start.
            middle = (len(samples) / hop - len(states) + 1) / 2
            # The zeros keep a whole window in the shortest utterance.
            samples = np.pad(perturb_speed_roughly(samples, speed), (0, hop))
            states = _at(states, (np.arange(len(samples) // hop) + middle) * speed - middle)
        gains = np.exp(_GAIN_SPREAD * wander(rng, len(samples), 2 + len(states) // _GAIN_FRAMES))
        samples = samples * as_float32(gains)
        if rng.random() < _ROOM_SHARE:
            samples = fftconvolve(samples, self._rooms[rng.integers(_ROOMS)])[: len(samples)]
        active = float(np.sqrt(self._utterances.is_speech[states].mean()))
        return Aligned(samples * (active / (samples.std() + 1e-9)), states)

    def _in_noise(self, samples: Floats, rng: Generator) -> Floats:
        snr = rng.uniform(*(_NOISY_SNRS if rng.random() < _NOISY_SHARE else _QUIET_SNRS))
        share = _EVENTS_SHARE if samples.any() else _EVENTS_SHARE_ALONE
        draw_noise = self._noises.draw_events if rng.random() < share else self._noises.draw
        noise = draw_noise(len(samples), rng) * 10 ** (-snr / 20)
        return as_float32(_LEVEL * (samples + noise))

    def _with_new_spectrum(self, statics: Floats, rng: Generator) -> Floats:
        """Static features (frames, C) as from another vocal tract, through another channel."""
        average = statics.mean(axis=0)
        channel = rng.standard_normal(len(self._channels)) @ self._channels
        warp = self._warps[rng.integers(len(self._warps))]
        return (statics - average) @ warp + as_float32(average + channel)

    def draw(self, rng: Generator) -> tuple[Floats, Ints]:
        """The log powers (frames, bands) of a new mixture, and the state (frames,) of each frame."""
        samples, states = self._spoken(rng)
        statics = self._statics(self._in_noise(samples, rng))
        times = _at_changing_tempo(len(statics), rng)
        return self._with_new_spectrum(_at(statics, times), rng) @ self.to_bands, _at(states, times)
