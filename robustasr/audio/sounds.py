"""Generated sounds that are not speech, of kinds that the open corpora lack. Each maker gives (length,) at RATE."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats

RATE = 8000
_TABLE = 1024
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def wander(rng: Generator, length: int, knots: int) -> Floats:
    """(length,): straight lines between `knots` standard normal values."""
    return np.interp(np.linspace(0, knots - 1, length), np.arange(knots), rng.standard_normal(knots))


def _timbre(rng: Generator) -> Floats:
    """The complex amplitudes of the first harmonics."""
    numbers = np.arange(1, 61)
    amplitudes = numbers ** -rng.uniform(0, 2.2) * np.exp(rng.normal(0, rng.choice([0, 0.4, 1]), len(numbers)))
    amplitudes[1::2] *= rng.choice([1, 1, 0.1])
    amplitudes[rng.choice([1, 4, 12, 60, 60, 60]) :] = 0
    return amplitudes / np.linalg.norm(amplitudes) * np.exp(2j * np.pi * rng.random(len(numbers)))


def _tone(pitch: Floats, timbre: Floats) -> Floats:
    """A periodic wave that follows `pitch` (length,) in Hz."""
    audible = timbre[: max(1, int(RATE / 2 / pitch.max()))]
    table = np.fft.irfft(np.append(0, audible), _TABLE) * _TABLE
    return table[(np.cumsum(pitch) * (_TABLE / RATE)).astype(np.int64) % _TABLE]


def _envelope(length: int, attack: float, decay: float) -> Floats:
    times = np.arange(length) / RATE
    return np.minimum(times / attack, 1) * np.exp(-times / decay) * np.minimum(times[::-1] / 0.02, 1)


def _coloured(rng: Generator, samples: Floats) -> Floats:
    """Through a random filter, with the same energy."""
    size = 1 << len(samples).bit_length()
    gains = np.exp(rng.uniform(0.3, 1.6) * wander(rng, size // 2 + 1, int(log_uniform(rng, 3, 60))))
    gains *= np.linspace(0.03, 1, len(gains)) ** rng.uniform(-1.5, 0.3)
    return np.fft.irfft(np.fft.rfft(samples, size) * gains / np.sqrt(np.mean(gains**2)))[: len(samples)]


def _add(track: Floats, start: float, sound: Floats) -> None:
    place = track[round(start * RATE) :][: len(sound)]
    place += sound[: len(place)]


def _knock(rng: Generator) -> Floats:
    decay = log_uniform(rng, 0.003, 0.2)
    length = int((5 * decay + 0.03) * RATE)
    body = _coloured(rng, rng.standard_normal(length)) * log_uniform(rng, 0.05, 2)
    for _ in range(rng.integers(5)):
        body += rng.random() * np.sin(np.arange(length) * (2 * np.pi * log_uniform(rng, 60, 3800) / RATE))
    return body * _envelope(length, 0.001, decay)


def _melody(rng: Generator, length: int, beat: float, notes: Floats) -> Floats:
    track, timbre = np.zeros(length), _timbre(rng)
    attack, decay = log_uniform(rng, 0.003, 0.15), log_uniform(rng, 0.08, 4)
    vibrato, ringing = rng.choice([0, 0, 0.005, 0.02]), rng.choice([0.7, 1, 1, 2])
    slide, chord = rng.choice([0, 0, 0, 0.06]), rng.choice([1, 1, 1, 2, 3])
    lengths, rests = [0.5, 1, 1, 2, 4] if rng.random() < 0.5 else [1, 1, 2], rng.choice([0, 0.1, 0.3])
    start, degree = 0.0, rng.integers(len(notes))
    while start < length / RATE:
        seconds = beat * rng.choice(lengths)
        times = np.arange(int(seconds * ringing * RATE)) / RATE
        bend = 1 + vibrato * np.sin(2 * np.pi * 5.5 * times) + slide * rng.normal() * np.exp(-times / 0.05)
        degree += rng.integers(-3, 4)
        if rng.random() >= rests:
            sound = sum(_tone(notes[(degree + 2 * voice) % len(notes)] * bend, timbre) for voice in range(chord))
            _add(track, start, sound * _envelope(len(times), attack, decay) * rng.uniform(0.5, 1))
        start += seconds
    return _coloured(rng, track) if rng.random() < 0.5 else track


def music(rng: Generator, length: int) -> Floats:
    """One to four instruments in one key, and perhaps drums."""
    beat, root = log_uniform(rng, 0.12, 0.6), log_uniform(rng, 50, 100)
    scale = np.array(_SCALES[rng.integers(len(_SCALES))])
    notes = root * 2 ** (np.concatenate([scale, scale + 12]) / 12)
    track = np.zeros(length)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 4])):
        track += rng.uniform(0.3, 1) * _melody(rng, length, beat, notes * rng.choice([1, 2, 2, 2, 4, 4, 8]))
    for _ in range(rng.choice([0, 0, 0, 2, 3])):
        drum, pattern = _knock(rng), rng.random(8) < 0.4
        for count, start in enumerate(np.arange(0, length / RATE, beat / 2)):
            _add(track, start, 2 * drum * pattern[count % 8])
    return track


def knocks(rng: Generator, length: int) -> Floats:
    """Steps, keys, cups and doors."""
    track, gap = np.zeros(length), log_uniform(rng, 0.08, 1.5)
    kinds, regularity = [_knock(rng) for _ in range(rng.integers(1, 7))], rng.choice([1, 1, 50])
    start = rng.uniform(0, gap)
    while start < length / RATE:
        _add(track, start, kinds[rng.integers(len(kinds))] * log_uniform(rng, 0.2, 1))
        start += rng.gamma(regularity, gap / regularity)
    return track


def _scattered(rng: Generator, length: int, make: Callable[[int], Floats]) -> Floats:
    track, start = np.zeros(length), rng.uniform(0, 1)
    usual, gap = log_uniform(rng, 0.12, 1.2), log_uniform(rng, 0.1, 1.5)
    while start < length / RATE:
        seconds = usual * log_uniform(rng, 0.5, 2)
        size = int(seconds * RATE)
        shape = _envelope(size, seconds * log_uniform(rng, 0.01, 0.7), seconds * log_uniform(rng, 0.2, 3))
        _add(track, start, make(size) * shape * log_uniform(rng, 0.3, 1))
        start += seconds + rng.exponential(gap)
    return track


def rustles(rng: Generator, length: int) -> Floats:
    """Breaths, coughs, paper and scraping: bursts of coloured noise, smooth or grainy."""
    grain, knots_per_second = rng.uniform(0, 1.3), log_uniform(rng, 5, 300)

    def burst(size: int) -> Floats:
        roughness = np.exp(grain * wander(rng, size, 2 + int(knots_per_second * size / RATE)))
        return _coloured(rng, rng.standard_normal(size) * roughness)

    return _scattered(rng, length, burst)


def calls(rng: Generator, length: int) -> Floats:
    """Beeps, sirens, squeaks and animals: tones that are steady, or that glide above the pitch of speech."""
    glide = rng.choice([0, 0.03, 0.1, 0.25])
    pitch, timbre = log_uniform(rng, 420 if glide else 150, 2500), _timbre(rng)
    hoarseness, second = log_uniform(rng, 0.003, 0.7), rng.choice([0, 0, 0, 1]) * rng.uniform(1.05, 1.8)

    def call(size: int) -> Floats:
        contour = pitch * np.exp(glide * wander(rng, size, int(rng.integers(2, 8))))
        sound = _tone(contour, timbre) + hoarseness * rng.standard_normal(size)
        return sound + _tone(second * contour, timbre) if second else sound

    return _coloured(rng, _scattered(rng, length, call))


def machine(rng: Generator, length: int) -> Floats:
    """Hum, fans and engines."""
    pitch = log_uniform(rng, 20, 400) * np.exp(rng.choice([0, 0.02, 0.2]) * wander(rng, length, 6))
    hiss = log_uniform(rng, 0.02, 3) * _coloured(rng, rng.standard_normal(length))
    beating = 1 + rng.choice([0, 0.3, 0.8]) * np.sin(np.arange(length) * (2 * np.pi * log_uniform(rng, 0.5, 20) / RATE))
    return (_coloured(rng, _tone(pitch, _timbre(rng))) + hiss) * beating


def hiss(rng: Generator, length: int) -> Floats:
    return _coloured(rng, rng.standard_normal(length))


MAKERS = {make.__name__: make for make in (music, knocks, rustles, calls, machine, hiss)}
