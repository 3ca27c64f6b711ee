"""The figures of docs/aligning.md: an hour in one file, damaged transcripts, boundary offsets, and guessed words."""

import argparse
import json
import os
import subprocess
import zlib
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
from common import ONE_THREAD, ours, parse_arguments
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from robustasr import api, resources
from robustasr.lang.guessing.guesser import Guesser, learn
from robustasr.lang.lexicon import Lexicon
from robustasr.tasks.align.files import align_samples
from robustasr.tasks.align.options import MatchOptions
from robustasr.tasks.align.recording import Alignment
from robustasr.tasks.inputs import open_model

RATE = 16000
SPEAKERS = {"test": ("1867", "1898", "3664", "5789"), "dev": ("1970", "6848")}
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
NEAR = 0.1
REACH = 1100  # samples to each side of a boundary
PHONE_KINDS = {
    "vowel": "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "sibilant": "S SH",
    "stop": "P T K",
    "pause": "sp sil",
}
LANDMARKS = [("vowel", "stop"), ("vowel", "sibilant"), ("sibilant", "vowel"), ("pause", "vowel"), ("vowel", "pause")]

# A transcript, with the place in the true transcript of each word that belongs there.
Damaged = list[tuple[int | None, str]]


def sentences(corpora: Path, speakers: Sequence[str]) -> Iterator[tuple[np.ndarray, list[str]]]:
    for speaker in speakers:
        for listing in sorted(corpora.glob(f"librispeech/*/{speaker}/*/*.trans.txt")):
            for key, *words in map(str.split, listing.read_text().lower().splitlines()):
                yield soundfile.read(listing.with_name(f"{key}.flac"), dtype="int16")[0], words


def joined(pieces: Iterator[tuple[np.ndarray, list[str]]], seconds: float) -> tuple[np.ndarray, list[str]]:
    """Whole sentences, until they last `seconds`."""
    parts, words = [], []
    for samples, said in pieces:
        parts.append(samples)
        words += said
        if sum(map(len, parts)) >= seconds * RATE:
            break
    return np.concatenate(parts), words


def hour(arguments: argparse.Namespace) -> None:
    """The speakers' sentences, and then the same again, to fill an hour."""
    speakers = SPEAKERS[arguments.speakers] * 4
    samples, words = joined(sentences(arguments.corpus_dir, speakers), 3600)
    soundfile.write("hour.flac", samples, RATE)
    Path("hour.txt").write_text(" ".join(words))
    seconds = len(samples) / RATE
    del samples
    child = subprocess.Popen(
        map(str, ours("align", arguments.model, "hour.flac", "hour.txt", "hour.jsonl")), env=ONE_THREAD
    )
    _, status, usage = os.wait4(child.pid, 0)
    found = len(json.loads(Path("hour.jsonl").read_text())["words"]) if status == 0 else 0
    cpu = usage.ru_utime + usage.ru_stime
    print(
        f"{seconds:.0f} s of audio, {found} of {len(words)} words: {cpu:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB"
    )


def damages(words: list[str], others: list[str], rng: np.random.Generator) -> Iterator[tuple[str, Damaged]]:
    true: Damaged = list(enumerate(words))
    chosen = rng.random(len(words)) < 0.05
    wrong = [(None, str(word)) for word in rng.choice(others, len(words))]
    yield "5% dropped", [word for word, is_hit in zip(true, chosen, strict=True) if not is_hit]
    yield "5% replaced", [other if is_hit else word for word, other, is_hit in zip(true, wrong, chosen, strict=True)]
    yield (
        "5% added",
        [x for word, other, is_hit in zip(true, wrong, chosen, strict=True) for x in [other] * int(is_hit) + [word]],
    )
    for size in (20, 200):
        extra: Damaged = [(None, word) for word in others[:size]]
        for place, at in (("start", 0), ("middle", (len(words) - size) // 2), ("end", len(words) - size)):
            yield f"{size} dropped at the {place}", true[:at] + true[at + size :]
            yield f"{size} replaced at the {place}", true[:at] + extra + true[at + size :]
            at += size * (place == "end")
            yield f"{size} added at the {place}", true[:at] + extra + true[at:]


def by_place(words: Sequence[str], found: Alignment) -> dict[int, api.Label]:
    """The labels by their places in `words`."""
    blocks = SequenceMatcher(None, words, [label.name for label in found.words], autojunk=False).get_matching_blocks()
    return {block.a + k: found.words[block.b + k] for block in blocks for k in range(block.size)}


def compare(damaged: Damaged, found: dict[int, api.Label], before: dict[int, api.Label]) -> str:
    right = [(found.get(at), before[place]) for at, (place, _) in enumerate(damaged) if place in before]
    moves = np.array([np.abs(np.subtract(new.span, old.span)).max() if new else np.nan for new, old in right])
    wrong = [found.get(at) for at, (place, _) in enumerate(damaged) if place is None]
    noticed = sum(label is None or label.confidence < 0.5 for label in wrong)
    return (
        f"{100 * np.mean(moves <= NEAR + 1e-6):5.1f}% within {NEAR} s, {np.sum(moves > 1)} over 1 s off, "
        f"{np.isnan(moves).sum()} lost; {noticed} of {len(wrong)} wrong words passed over or below 0.5"
    )


def damaged(arguments: argparse.Namespace) -> None:
    """Six minutes, shared among the speakers. Wrong words come from the end of what the last speaker read."""
    speakers = SPEAKERS[arguments.speakers]
    shares = (joined(sentences(arguments.corpus_dir, [speaker]), 360 / len(speakers)) for speaker in speakers)
    samples, words = joined(shares, np.inf)
    samples = samples.astype(np.float32)
    if arguments.snr is not None:
        noise = api.read_audio(arguments.corpus_dir / "noise/coffee-shop.ogg", RATE)[0]
        noise = np.resize(noise, len(samples))
        samples += noise * samples.std() / noise.std() * 10 ** (-arguments.snr / 20)
    others = joined(sentences(arguments.corpus_dir, speakers[-1:]), np.inf)[1][-600:]
    model = open_model(arguments.model)

    def aligned(text: Sequence[str]) -> dict[int, api.Label]:
        return by_place(text, align_samples(model, samples, RATE, " ".join(text), MatchOptions()))

    before = aligned(words)
    sure = sum(label.confidence >= 0.5 for label in before.values())
    print(f"exact: {len(before)} of {len(words)} words found, {sure} with a confidence of 0.5 or more")
    for name, text in damages(words, others, np.random.default_rng(0)):
        if arguments.cases in name:
            print(f"{name:27}", compare(text, aligned([word for _, word in text]), before), flush=True)


def tight(samples: np.ndarray, rate: int) -> np.ndarray:
    """Less the ends that are 30 dB below the loudest 10 ms."""
    power = np.convolve(samples**2, np.ones(rate // 100), "same")
    loud = np.flatnonzero(power > power.max() / 1000)
    return samples[loud[0] : loud[-1] + 1]


def offsets(arguments: argparse.Namespace) -> None:
    """FSDD's digits, trimmed and joined in threes, so that the time of every join is known to the sample."""
    rng = np.random.default_rng(0)
    model = open_model(arguments.model)
    errors = []
    takes = range(5) if arguments.speakers == "test" else range(5, 10)
    for speaker in sorted({path.name.split("_")[1] for path in arguments.corpus_dir.glob("fsdd/recordings/*.wav")}):
        names = rng.permutation([f"{digit}_{speaker}_{take}.wav" for digit in range(10) for take in takes])
        parts, spans = [np.zeros(4000)], []
        for number, name in enumerate(names, 1):
            start = sum(map(len, parts))
            parts.append(tight(api.read_audio(arguments.corpus_dir / "fsdd/recordings" / name)[0], 8000))
            spans.append((start / 8000, (start + len(parts[-1])) / 8000))
            parts.append(np.zeros(0 if number % 3 else 4000))
        samples = np.concatenate([*parts, np.zeros(4000)])
        samples = (samples + samples.std() / 100 * rng.standard_normal(len(samples))).astype(np.float32)
        words = [DIGITS[int(name[0])] for name in names]
        found = by_place(words, align_samples(model, samples, 8000, " ".join(words), MatchOptions()))
        errors += [(place % 3, *np.subtract(label.span, spans[place])) for place, label in found.items()]
    places, starts, ends = np.array(errors).T
    kinds = {
        "word to word": np.concatenate([starts[places > 0], ends[places < 2]]),
        "after a pause": starts[places == 0],
        "before a pause": ends[places == 2],
        "all": np.concatenate([starts, ends]),
    }
    for kind, values in kinds.items():
        print(
            f"{kind:15} {len(values):4} boundaries: mean {1000 * values.mean():+.1f} ms, median "
            f"{1000 * np.median(values):+.1f} ms, {100 * np.mean(np.abs(values) <= 0.025):.0f}% within 25 ms"
        )


def _band_level(samples: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """dB at each sample, over 10 ms, with no delay."""
    filtered = sosfiltfilt(butter(4, band, "bandpass", fs=RATE, output="sos"), samples)
    return 10 * np.log10(uniform_filter1d(filtered**2, RATE // 100) + 1)


def _step_in(curve: np.ndarray) -> int:
    """Where two constant levels fit a curve best."""
    before = np.arange(1, len(curve))
    return int(np.argmax(np.cumsum(curve - curve.mean())[:-1] ** 2 / (before * (len(curve) - before))))


def landmarks(arguments: argparse.Namespace) -> None:
    """Boundaries in read sentences against the step in level near each, which no model has a part in."""
    samples, words = joined(sentences(arguments.corpus_dir, SPEAKERS[arguments.speakers]), 600)
    samples = samples.astype(np.float32)
    low, high = _band_level(samples, (100, 1200)), _band_level(samples, (3500, 7900))
    options = MatchOptions(keep_silence=True)
    phones = align_samples(open_model(arguments.model), samples, RATE, " ".join(words), options).phones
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
        print(f"{' to '.join(pair):18} {len(values):4} boundaries: median {np.median(values):+.1f} ms")


def guesses(arguments: argparse.Namespace) -> None:
    """One word in 25 of CMUdict is held out, by its checksum."""
    entries = api.read_lexicon(resources.english_dictionary()).words
    share = 0 if arguments.speakers == "test" else 1
    held_out = {word for word in entries if zlib.crc32(word.encode()) % 25 == share}
    guesser = Guesser(learn(Lexicon({word: ways for word, ways in entries.items() if word not in held_out})))
    found = {word: guesser.guess(word, 3) for word in held_out}
    first, any_of = (np.mean([bool({*found[word][:most]} & {*entries[word]}) for word in found]) for most in (1, 3))
    counts = [
        min(
            (api.score({word: way.units}, {word: ways[0].units if ways else ()}) for way in entries[word]),
            key=lambda x: x.wer,
        )
        for word, ways in found.items()
    ]
    phone_errors = sum(count.wer * count.words for count in counts) / sum(count.words for count in counts)
    print(
        f"{len(found)} words: {100 * first:.1f}% right, {100 * any_of:.1f}% among the guesses, "
        f"{phone_errors:.1f}% phone errors"
    )


def main() -> None:
    jobs = {job.__name__: job for job in (hour, damaged, offsets, landmarks, guesses)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--model", default="english", help="english, or the whole path of a model that uses its dictionary"
    )
    parser.add_argument("--speakers", choices=list(SPEAKERS), default="test", help="make choices on dev")
    parser.add_argument("--snr", type=float, help="add cafe noise to the damaged recording, dB")
    parser.add_argument("--cases", default="", help="only the damages whose names hold this")
    arguments = parse_arguments(parser, list(jobs))
    for name in arguments.only:
        jobs[name](arguments)


if __name__ == "__main__":
    main()
