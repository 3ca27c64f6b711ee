"""Random training scenes. They are mixed as band powers, which is so cheap that none need be used twice."""

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Flags, Floats, Ints, as_float32
from robustasr.audio.sounds import log_uniform, wander
from robustasr.vad.network.inputs import BANDS, HOP, WINDOW, log_bands
from robustasr.vad.network.material import Clip, Material
from robustasr.vad.segments import bridged
from robustasr.vad.tracking import moving_average

FRAMES = 1600
_BRIDGED_PAUSE = 0.3
_SILENCE = 1e-20
# How often each kind of sound is drawn, and the range of its SNR in dB.
_BACKGROUNDS = {
    "recorded": (0.38, -5, 25),
    "babble": (0.27, -1, 20),
    "music": (0.16, -1, 25),
    "machine": (0.07, -5, 25),
    "hiss": (0.12, -6, 25),
}
_EVENTS = {
    "recorded": (0.4, -10, 20),
    "knocks": (0.16, -12, 25),
    "rustles": (0.18, -8, 25),
    "calls": (0.12, -8, 20),
    "music": (0.14, -8, 15),
}


def _power(decibels: Floats | float) -> Floats:
    return np.asarray(10 ** (decibels / 10), np.float32)


def _interference(rng: Generator) -> Floats:
    """(4 * FRAMES, BANDS): the cosine in |a + b|^2 = |a|^2 + |b|^2 + 2 |a| |b| cos, measured on two noises."""
    first, second = rng.normal(0, 100, (2, 4 * FRAMES * HOP + WINDOW))
    a, b, both = (np.exp(log_bands(samples)) for samples in (first, second, first + second))
    return as_float32(((both - a - b) / (2 * np.sqrt(a * b))).clip(-0.98, 0.98))


def _draw_share(sizes: list[int]) -> Floats:
    """A small corpus is drawn more often than its size alone would have it."""
    return np.sqrt(sizes) / np.sqrt(sizes).sum()


class Scenes:
    """Talkers, backgrounds and events, through random channels. Powers are relative to the speech."""

    def __init__(self, material: Material, rng: Generator) -> None:
        self._material, self._rng = material, rng
        self._cosines = _interference(rng)
        self._speech_shares, self._noise_shares = (
            _draw_share([sum(len(clip.bands) for clip in group) for group in groups])
            for groups in (material.speech, material.recorded)
        )

    def _colour(self, decibels: float) -> Floats:
        """(BANDS,): a smooth random response."""
        rng = self._rng
        tilt = rng.normal() * np.linspace(-1, 1, BANDS)
        return _power(decibels * (tilt + 0.7 * wander(rng, BANDS, int(rng.integers(3, 12)))))

    def _coloured(self, powers: Floats, colour: Floats) -> Floats:
        spectrum = powers[::4].sum(axis=0) + _SILENCE
        return powers * (colour * (spectrum.sum() / (spectrum @ colour)))

    def _sum(self, first: Floats, second: Floats) -> Floats:
        cosines = self._cosines[self._rng.integers(3 * FRAMES) :][:FRAMES]
        return first + second + 2 * cosines * np.sqrt(first) * np.sqrt(second)

    def _paced(self, length: int, pace: float) -> Ints:
        """Which of `length` frames to play. Talk, unlike reading, drags some sounds and hurries over others."""
        unevenness = self._rng.choice([0, 0.2, 0.5])
        frames = np.cumsum(pace * np.exp(unevenness * wander(self._rng, 2 * length, 2 + length // 8)))
        return frames[frames < length].astype(int)

    def _talk(self, share: float) -> tuple[Floats, Flags]:
        """Turns of a few phrases, which fill about `share` of the time, and may overlap."""
        rng = self._rng
        powers, labels = np.zeros((FRAMES, BANDS), np.float32), np.zeros(FRAMES, bool)
        mean_gap, unevenness = 200 * (1 - share) / share, rng.choice([1.0, 3.0, 7.0])
        position = 0 if rng.random() < 0.3 else int(rng.uniform(0, min(1.5 * mean_gap, 0.8 * FRAMES)))
        while position < FRAMES:
            group = self._material.speech[rng.choice(len(self._speech_shares), p=self._speech_shares)]
            first, pace = rng.integers(len(group)), log_uniform(rng, 0.75, 1.35)
            gain, colour = _power(unevenness * rng.normal()), self._colour(3)
            for clip in group[first : first + rng.integers(1, 5)]:
                assert clip.is_speech is not None
                frames = self._paced(len(clip.bands), pace)[: max(0, FRAMES - position)]
                spoken = clip.is_speech[frames[frames < len(clip.is_speech)]]
                coloured = self._coloured(np.exp(clip.bands[frames], dtype=np.float32), colour)
                powers[position : position + len(frames)] += gain * coloured
                labels[position : position + len(spoken)] |= spoken
                position += len(spoken) + int(rng.exponential(2 * mean_gap) * (rng.random() < 0.5))
            if rng.random() < 0.15:
                position = max(0, position - int(rng.integers(100)))
        return powers, bridged(labels, _BRIDGED_PAUSE)

    def _clips(self, kind: str) -> list[Clip]:
        if kind == "recorded":
            return self._material.recorded[self._rng.choice(len(self._noise_shares), p=self._noise_shares)]
        return self._material.generated[kind]

    def _excerpt(self, kind: str, length: int) -> Floats:
        """(length, BANDS) of one clip, run forwards and backwards in turn, and perhaps moved in frequency."""
        rng, clips = self._rng, self._clips(kind)
        bands = clips[rng.integers(len(clips))].bands
        frames = (rng.integers(len(bands)) + np.arange(length) * log_uniform(rng, 0.7, 1.3)).astype(int)
        if rng.random() < 0.5:
            frames = np.abs((frames + len(bands) - 1) % (2 * len(bands) - 2) - len(bands) + 1)
        powers = np.exp(bands[frames % len(bands)], dtype=np.float32)
        if kind == "recorded" and rng.random() < 0.4:
            powers = powers[:, (np.arange(BANDS) + rng.integers(-4, 5)).clip(0, BANDS - 1)]
        return self._coloured(powers, self._colour(3 if kind == "babble" else 6))

    def _sound(self, kinds: dict[str, tuple[float, int, int]], length: int) -> Floats:
        kind = str(self._rng.choice(list(kinds), p=[share for share, _, _ in kinds.values()]))
        return self._excerpt(kind, length) * _power(-self._rng.uniform(*kinds[kind][1:]))

    def _noise(self) -> Floats:
        rng = self._rng
        noise = self._excerpt("hiss", FRAMES) * _power(-rng.uniform(20, 65)) * (rng.random() < 0.85)
        if rng.random() < 0.75:
            background = self._sound(_BACKGROUNDS, FRAMES)
            if rng.random() < 0.25:
                change = int(rng.integers(FRAMES))
                background[change:] = self._sound(_BACKGROUNDS, FRAMES - change)
            if rng.random() < 0.3:
                background *= _power(rng.uniform(1, 4) * wander(rng, FRAMES, int(log_uniform(rng, 3, 50))))[:, None]
            noise = self._sum(noise, background)
        for _ in range(rng.choice([0, 0, 1, 2, 4])):
            place = noise[rng.integers(-200, FRAMES - 20).clip(0) :][: rng.integers(50, 700)]
            place += self._sound(_EVENTS, len(place))
        return noise

    def _channel(self) -> Floats:
        """(BANDS,): a microphone, and perhaps a narrow line."""
        rng, bands = self._rng, np.arange(BANDS)
        low_cut = np.maximum(rng.uniform(0, 8) - bands, 0) * rng.uniform(2, 7) * (rng.random() < 0.4)
        high_cut = np.maximum(bands - rng.uniform(28, BANDS), 0) * rng.uniform(1, 7) * (rng.random() < 0.25)
        return self._colour(3) * _power(-low_cut - high_cut)

    def draw(self) -> tuple[Floats, Flags]:
        """Log powers (FRAMES, BANDS), and which frames are speech."""
        rng = self._rng
        powers, labels = self._noise(), np.zeros(FRAMES, bool)
        if rng.random() < 0.86:
            speech, labels = self._talk(rng.choice([rng.uniform(0.1, 1), rng.uniform(0.5, 1)]))
            powers = self._sum(powers, speech)
        powers *= self._channel()
        if rng.random() < 0.15:  # a compressor, or automatic gain
            level = np.maximum(moving_average(powers.sum(axis=1), int(log_uniform(rng, 5, 100))), 0) + 1e-3
            powers *= as_float32(level ** -rng.uniform(0.2, 0.7))[:, None]
        for _ in range(rng.choice([0, 0, 0, 0, 1, 2])):  # digital silence, as at an edit or past the end
            start = max(0, int(rng.integers(-300, FRAMES)))
            gap = slice(start, start + int(rng.integers(30, 250)))
            powers[gap] = 0
            labels[gap] = False
        return np.log(powers + _SILENCE), labels
