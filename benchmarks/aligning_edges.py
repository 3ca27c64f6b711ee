"""How exact the aligner's boundaries are, for docs/aligning.md. None of them was marked by a person."""

import argparse
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from aligning_speech import RATE, Material, joined, open_aligner, parse_trial_arguments
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from robustasr import api
from robustasr.experiments.corpora import espeak

DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
WORDS_IN_A_ROW = 3
WORDS_PER_VOICE = 90
REACH = 1100  # samples to each side of a boundary
PHONE_KINDS = {
    "vowel": "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "sibilant": "S SH",
    "stop": "P T K",
    "pause": "sp sil",
}
LANDMARKS = [("vowel", "stop"), ("vowel", "sibilant"), ("sibilant", "vowel"), ("pause", "vowel"), ("vowel", "pause")]

# Each word of one speaker, with its samples.
Words = list[tuple[str, np.ndarray]]


def tight(samples: np.ndarray) -> np.ndarray:
    """Less the ends that are 30 dB below the loudest 10 ms."""
    power = np.convolve(samples**2, np.ones(RATE // 100), "same")
    loud = np.flatnonzero(power > power.max() / 1000)
    return samples[loud[0] : loud[-1] + 1]


def spoken_digits(material: Material) -> Iterator[Words]:
    folder, rng = material.corpora / "fsdd/recordings", np.random.default_rng(0)
    takes = range(5) if material.part == "test" else range(5, 10)
    for speaker in sorted({path.name.split("_")[1] for path in folder.glob("*.wav")}):
        names = rng.permutation([f"{digit}_{speaker}_{take}.wav" for digit in range(10) for take in takes])
        yield [(DIGITS[int(name[0])], tight(api.read_audio(folder / name, RATE)[0])) for name in names]


def synthetic_words(material: Material) -> Iterator[Words]:
    rng = np.random.default_rng(0)
    vocabulary = sorted({word for text in material.texts("common-voice") for word in text.split() if len(word) > 2})
    for voice in espeak.TEST_VOICES if material.part == "test" else (*espeak.DEVELOPMENT_VOICES, "m1", "f2"):
        words = rng.choice(vocabulary, WORDS_PER_VOICE).tolist()
        yield [(word, tight(espeak.speak(word, "en-us", voice, RATE, rng))) for word in words]


def in_rows(words: Words) -> tuple[np.ndarray, np.ndarray]:
    """The words joined in threes, with half a second between, and the (start, end) of each in seconds."""
    pause = np.zeros(RATE // 2)
    parts, spans = [pause], []
    for number, (_, samples) in enumerate(words, 1):
        start = sum(map(len, parts))
        spans.append((start / RATE, (start + len(samples)) / RATE))
        parts += [samples] if number % WORDS_IN_A_ROW else [samples, pause]
    return np.concatenate([*parts, pause], dtype=np.float32), np.array(spans)


def _summary(errors: Sequence[tuple[int, float, float]]) -> str:
    """`errors` are each word's place in its row, and how late its start and its end are."""
    places, starts, ends = np.array(errors).T
    sizes = np.abs([*starts, *ends])
    kinds = {
        "after a pause": starts[places == 0],
        "word to word": starts[places > 0],
        "before a pause": ends[places == WORDS_IN_A_ROW - 1],
    }
    offsets = ", ".join(f"{kind} {1000 * np.median(values):+.0f} ms" for kind, values in kinds.items())
    return f"mean error {1000 * sizes.mean():.1f} ms, {np.mean(sizes <= 0.025):.0%} within 25 ms; median {offsets}"


def joins(model: str, material: Material) -> None:
    """Trimmed words are joined, so that every boundary is known to the sample."""
    aligner, rng = open_aligner(model), np.random.default_rng(0)
    for source in (spoken_digits, synthetic_words):
        speakers = list(source(material))
        for condition in ("clean", "noise"):
            errors = []
            for number, words in enumerate(speakers):
                samples, spans = in_rows(words)
                floor = samples.std() / 100 * rng.standard_normal(len(samples), np.float32)
                samples = material.spoiled(samples + floor, [condition], number)
                tokens = aligner.align([samples], " ".join(word for word, _ in words)).tokens
                found = [(place, token.label) for place, token in enumerate(tokens) if token.label]
                errors += [(place % WORDS_IN_A_ROW, *(label.span - spans[place])) for place, label in found]
            count = f"{len(errors)} of {sum(map(len, speakers))} words"
            print(f"{source.__name__}, {condition}, {count}: {_summary(errors)}", flush=True)


def _band_level(samples: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """dB at each sample, over 10 ms, with no delay."""
    filtered = sosfiltfilt(butter(4, band, "bandpass", fs=RATE, output="sos"), samples)
    return 10 * np.log10(uniform_filter1d(filtered**2, RATE // 100) + 1)


def _step_in(curve: np.ndarray) -> int:
    """Where two constant levels fit a curve best."""
    before = np.arange(1, len(curve))
    return int(np.argmax(np.cumsum(curve - curve.mean())[:-1] ** 2 / (before * (len(curve) - before))))


def landmarks(model: str, material: Material) -> None:
    """Boundaries in read sentences against the step in level near each, which no model has a part in."""
    samples, text = joined(material.sentences("librispeech")[::4])
    low, high = _band_level(samples, (100, 1200)), _band_level(samples, (3500, 7900))
    phones = open_aligner(model, keep_silence=True).align([samples], text).phones
    kinds = {phone: kind for kind, members in PHONE_KINDS.items() for phone in members.split()}
    errors: dict[tuple, list[float]] = {pair: [] for pair in LANDMARKS}
    for before, after in pairwise(phones):
        pair = kinds.get(before.name), kinds.get(after.name)
        if pair in errors:
            edge = round(after.start * RATE)
            first = max(edge - REACH, round(np.mean(before.span) * RATE) - REACH // 4, 0)
            last = min(edge + REACH, round(np.mean(after.span) * RATE) + REACH // 4)
            curve = low[first:last] - high[first:last] * ("sibilant" in pair)
            errors[pair].append(1000 * (edge - first - _step_in(curve)) / RATE)
    for pair, values in errors.items():
        sizes = f"median {np.median(values):+.1f} ms, mean error {np.abs(values).mean():.1f} ms"
        print(f"{' to '.join(pair):18} {len(values):4} boundaries: {sizes}")


def main() -> None:
    jobs = {job.__name__: job for job in (joins, landmarks)}
    arguments, material = parse_trial_arguments(argparse.ArgumentParser(description=__doc__), list(jobs))
    for name in arguments.only:
        jobs[name](arguments.model, material)


if __name__ == "__main__":
    main()
