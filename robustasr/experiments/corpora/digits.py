"""Connected digits, joined from the isolated ones of the Free Spoken Digit Dataset or of the synthesiser."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from robustasr.arrays import Floats, as_float32, keyed_rng
from robustasr.audio.noises import generate_noise
from robustasr.audio.reverb import add_reverb, simulate_room
from robustasr.experiments.corpora import an4, espeak
from robustasr.experiments.corpora.joining import with_quiet
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.io.audio.files import read_audio
from robustasr.io.options import AudioInput

RATE = 8000
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_LONGEST_STRING = 7
_TAKES = {"test": range(15), "dev": range(15, 20), "train": range(20, 50)}
_DEMO_RT60 = (0.15, 0.4)
_DEMO_DIRECT_DB = (6, 15)
_DEMO_FLOOR_DB = (-45, -30)
_DEMO_LEVEL_DB = (-6, 3)

Spoken = Mapping[str, Sequence[tuple[str, Floats]]]


def _strings(spoken: Spoken, part: str, draw: int = 0) -> Iterator[Utterance]:
    """Each of a speaker's recordings is used once, in strings of 1 to 7."""
    for speaker, recordings in sorted(spoken.items()):
        rng = keyed_rng(draw, f"{part} {speaker}")
        remaining = [recordings[index] for index in rng.permutation(len(recordings))]
        for number in range(len(recordings)):
            length = int(rng.integers(1, _LONGEST_STRING + 1))
            chosen, remaining = remaining[:length], remaining[length:]
            if chosen:
                words, pieces = zip(*chosen, strict=True)
                yield Utterance(f"{speaker}_{part}_{number:03d}", with_quiet(pieces, RATE, rng), words, speaker)


def prepare_fsdd(target: Path, options: CorpusOptions, _jobs: int) -> None:
    paths = sorted(corpus_folder(options, "fsdd/recordings").glob("*.wav"))
    for part, takes in _TAKES.items():
        spoken: dict[str, list[tuple[str, Floats]]] = {}
        for path in paths:
            if (name := re.fullmatch(r"(\d)_(\w+)_(\d+)", path.stem)) and int(name[3]) in takes:
                samples = read_audio(path, AudioInput(sample_rate=RATE, channel="mix"))[0]
                spoken.setdefault(name[2], []).append((DIGITS[int(name[1])], samples))
        write_data_dir(target / part, _strings(spoken, part, options.draw if part == "train" else 0), RATE)


def prepare_an4_digits(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """AN4's strings of the same ten digits, as dev and test. Every third speaker is for development."""
    root = corpus_folder(options, "an4")
    strings = [
        Utterance(path.stem, read_audio(path, AudioInput(sample_rate=RATE))[0], tuple(map(str.lower, words)), speaker)
        for part in ("train", "test")
        for speaker, path, words in an4.listed(root, part)
        if words and set(map(str.lower, words)) <= set(DIGITS)
    ]
    held_out = sorted({string.speaker for string in strings})[::3]
    write_data_dir(target / "dev", (string for string in strings if string.speaker in held_out), RATE)
    write_data_dir(target / "test", (string for string in strings if string.speaker not in held_out), RATE)


def _as_recorded(string: Utterance) -> Utterance:
    """In a small room, over a noise floor of some colour, and at some level."""
    rng = keyed_rng(0, f"recording of {string.key}")
    room = simulate_room(rng.uniform(*_DEMO_RT60), rng.uniform(*_DEMO_DIRECT_DB), RATE, rng)
    floor = generate_noise(str(rng.choice(["white", "pink", "brown"])), len(string.samples), RATE, rng)
    samples = add_reverb(string.samples, room) + floor * 10 ** (rng.uniform(*_DEMO_FLOOR_DB) / 20)
    return replace(string, samples=as_float32(samples * 10 ** (rng.uniform(*_DEMO_LEVEL_DB) / 20)))


def prepare_demo_digits(target: Path, _options: CorpusOptions, _jobs: int) -> None:
    for part, voices, takes in (
        ("train", espeak.TRAINING_VOICES, 3),
        ("dev", espeak.DEVELOPMENT_VOICES, 3),
        ("test", espeak.TEST_VOICES, 4),
    ):
        rng = keyed_rng(0, part)
        spoken = {
            voice: [(word, espeak.speak(word, "en-us", voice, RATE, rng)) for word in DIGITS * takes]
            for voice in voices
        }
        write_data_dir(target / part, map(_as_recorded, _strings(spoken, part)), RATE)
