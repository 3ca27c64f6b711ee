"""The speech and sounds that training scenes are mixed from, each at several speeds and in several rooms."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from robustasr.arrays import Flags, Floats, as_float32
from robustasr.audio.noises import babble
from robustasr.audio.reverb import simulate_room
from robustasr.audio.sounds import MAKERS, log_uniform
from robustasr.audio.speed import perturb_speed
from robustasr.errors import RobustAsrError, located
from robustasr.vad.network.inputs import HOP, LEAD, RATE, log_bands

_VOICED_DB, _FAINT_DB, _ABOVE_FLOOR_DB = 22.0, 38.0, 6.0
_CONSONANT_FRAMES = 14
_PHRASE_PAUSE_FRAMES = 15
_CLIP = 8 * RATE
_COPIES_OF_A_NOISE = 8
# These are the most like speech, so they get this many times as many clips.
_VARIETY = {"music": 4, "babble": 3, "calls": 2, "rustles": 2}
_BABBLE_UTTERANCES = 600

# Recordings (N,) at RATE, by the name of their source.
Groups = Mapping[str, Sequence[Floats]]


@dataclass(frozen=True)
class Clip:
    """`bands` (frames, BANDS) are log powers over the clip's level.

    A phrase has `is_speech` (frames or fewer,); what follows those frames is its reverberation.
    """

    bands: Floats
    is_speech: Flags | None = None


@dataclass(frozen=True)
class Material:
    """Groups of clips. Consecutive phrases of a group continue an utterance."""

    speech: list[list[Clip]]
    recorded: list[list[Clip]]
    generated: dict[str, list[Clip]]


def _centred_bands(samples: Floats) -> Floats:
    return log_bands(np.pad(samples, LEAD))


def speech_frames(samples: Floats) -> Flags:
    """Which frames of one clean utterance are speech: the vowels, and the fainter sounds that adjoin them.

    A breath has little energy below 1 kHz and stands apart from the vowels, so it is left out.
    """
    powers = np.exp(_centred_bands(samples), dtype=np.float64)
    if len(powers) < 3 or np.ptp(samples) == 0:
        return np.zeros(len(powers), bool)
    low, whole = (10 * np.log10(bands.sum(axis=1)) for bands in (powers[:, 1:19], powers))
    top = np.percentile(whole, 97)
    # A tightly trimmed word has no pause to show its floor.
    floor = min(np.percentile(whole, 5), top - 25)
    audible = whole > max(top - _FAINT_DB, floor + _ABOVE_FLOOR_DB)
    voiced = ndimage.binary_opening(audible & (low > np.percentile(low, 97) - _VOICED_DB), np.ones(4))
    reachable = audible | ndimage.binary_closing(audible, np.ones(8))
    return np.asarray(ndimage.binary_dilation(voiced, iterations=_CONSONANT_FRAMES, mask=reachable))


def _room(rng: Generator) -> Floats:
    """The response of a room, from close up to far away."""
    response = simulate_room(log_uniform(rng, 0.15, 1.1), rng.uniform(-10, 10), RATE, rng)
    return as_float32(response[: int(0.7 * len(response))] / np.linalg.norm(response))


def _in_room(samples: Floats, response: Floats | None) -> Floats:
    return samples if response is None else signal.fftconvolve(samples, response)


def _log_level(bands: Floats) -> float:
    """The mean power of the frames within 20 dB of the loudest."""
    powers = np.exp(bands, dtype=np.float64).sum(axis=1)
    return float(np.log(powers[powers >= powers.max() / 100].mean()))


def _phrases(samples: Floats, response: Floats | None, rng: Generator) -> Iterator[Clip]:
    is_speech = speech_frames(samples)
    if not is_speech.any():
        return
    if rng.random() < 0.08:
        limit = np.abs(samples).max() * rng.uniform(0.1, 0.5)
        samples = samples.clip(-limit, limit)
    spoken = np.flatnonzero(is_speech)
    pauses = np.flatnonzero(np.diff(spoken) > _PHRASE_PAUSE_FRAMES)
    cuts = list(pairwise([0, *(spoken[pauses] + spoken[pauses + 1]) // 2, len(is_speech)]))
    phrases = [_centred_bands(_in_room(samples[first * HOP : last * HOP], response)) for first, last in cuts]
    level = _log_level(np.concatenate(phrases))
    for bands, (first, last) in zip(phrases, cuts, strict=True):
        yield Clip((bands - level).astype(np.float16), is_speech[first:last])


def _speech_group(utterances: Sequence[Floats], rng: Generator) -> list[Clip]:
    """Each utterance once as it was recorded and once in a room, at speeds that also change the voice."""
    clips: list[Clip] = []
    for in_room in (False, True):
        for samples in utterances:
            faster = perturb_speed(samples, log_uniform(rng, 0.8, 1.33))
            clips += _phrases(faster, _room(rng) if in_room else None, rng)
    if not clips:
        raise RobustAsrError("it holds no speech, only silence")
    return clips


def _sound_group(recordings: Iterable[Floats], rng: Generator) -> list[Clip]:
    clips = []
    for samples in recordings:
        if len(samples) > 4 * HOP and np.ptp(samples) > 0:
            loud = as_float32(samples * (1000 / samples.std()))
            bands = _centred_bands(_in_room(loud, _room(rng) if rng.random() < 0.5 else None))[: len(loud) // HOP]
            clips.append(Clip((bands - _log_level(bands)).astype(np.float16)))
    if not clips:
        raise RobustAsrError("it holds no sound, only silence")
    return clips


def _copies(noises: Iterable[Floats], rng: Generator) -> Iterator[Floats]:
    for samples in noises:
        for piece in np.array_split(samples, max(1, len(samples) // _CLIP)):
            yield piece
            for _ in range(_COPIES_OF_A_NOISE - 1):
                yield perturb_speed(piece, log_uniform(rng, 0.65, 1.5))


def _crowds(groups: Sequence[Sequence[Floats]], count: int, rng: Generator) -> Iterator[Floats]:
    """Babble of 5 to 30 voices. Fewer voices than that are speech."""
    voices = []
    for group in groups:
        drawn = rng.permutation(len(group))[:_BABBLE_UTTERANCES]
        voices.append([perturb_speed(group[index], log_uniform(rng, 0.8, 1.3)) for index in drawn])
    for number in range(count):
        group = voices[number % len(voices)]
        chosen = [group[index] for index in rng.permutation(len(group))[:40]]
        yield babble(chosen, _CLIP, round(log_uniform(rng, 5, 30)), rng)


def _each(groups: Groups, prepare: Callable[[Sequence[Floats]], list[Clip]]) -> list[list[Clip]]:
    prepared = []
    for name, recordings in groups.items():
        with located(name):
            prepared.append(prepare(recordings))
    return prepared


def prepare_material(speech: Groups, noises: Groups, talkers: Groups, count: int, rng: Generator) -> Material:
    """The recordings as clips, and at least `count` clips of each generated kind and of the babble of `talkers`."""
    phrases = _each(speech, lambda utterances: _speech_group(utterances, rng))
    recorded = _each(noises, lambda recordings: _sound_group(_copies(recordings, rng), rng))
    generated = {
        kind: _sound_group((make(rng, _CLIP) for _ in range(count * _VARIETY.get(kind, 1))), rng)
        for kind, make in MAKERS.items()
    }
    with located(", ".join(talkers)):
        generated["babble"] = _sound_group(_crowds(list(talkers.values()), count * _VARIETY["babble"], rng), rng)
    return Material(phrases, recorded, generated)
