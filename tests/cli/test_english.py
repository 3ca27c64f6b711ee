"""The model that ships, on AN4's development speakers."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import CORPORA, needs_shared, write_wav

from robustasr import api, resources
from robustasr.audio.resample import resample


def test_it_is_small_and_credited(run):
    assert Path(resources.model_file("english")).stat().st_size < 15e6
    assert "LibriSpeech" in run("info", "english")


def test_a_file_of_that_name_wins(run, toy):
    Path("english").write_bytes(toy.words.read_bytes())
    assert run("recognize", "english", toy.test_wav) == run("recognize", toy.words, toy.test_wav)


@needs_shared
def test_it_takes_any_words_at_either_rate_and_aligns_prose(run):
    run("prepare-data", "--corpus-dir", CORPORA, "an4", "an4")
    digits = ["zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    texts = {key: [word.lower() for word in words] for key, words in api.read_transcripts("an4/dev/text").items()}
    said = dict([(key, words) for key, words in texts.items() if len(words) > 3 and set(words) <= set(digits)][:10])
    audio, recognizer = api.read_archive("an4/dev"), api.Recognizer("english", words=digits)
    for rate in (16000, 8000):
        recognised = {key: recognizer.recognize(resample(audio[key], 16000, rate), rate) for key in said}
        assert api.score(said, recognised).accuracy > 85

    commands = api.Recognizer("english", words="left right up down")
    forced = api.Recognizer("english", words="left right up down", min_confidence=0)
    kept, forced_words = (sum(len(one.recognize(audio[key], 16000)) for key in said) for one in (commands, forced))
    assert kept < forced_words / 4

    key, words = next(iter(said.items()))
    write_wav("take.wav", audio[key], 16000)
    Path("take.txt").write_text(", ".join(words).capitalize() + ".")
    aligned = [line.split()[4].lower() for line in run("align", "english", "take.wav", "take.txt", "-").splitlines()]
    assert aligned == words


@needs_shared
@pytest.mark.parametrize("model", ["english", "english-neural"])
def test_words_do_not_reach_into_the_pauses_beside_them(model):
    """Digits are cut out of their own silence and set between pauses, so their edges are known to the sample."""
    rng, pause = np.random.default_rng(0), np.zeros(4000, np.float32)
    digits = {1: "one", 3: "three", 8: "eight", 9: "nine"}
    parts, spans, words = [pause], [], []
    for speaker, digit in product(("jackson", "nicolas", "theo"), digits):
        samples = api.read_audio(CORPORA / f"fsdd/recordings/{digit}_{speaker}_15.wav")[0]
        power = np.convolve(samples**2, np.ones(80), "same")
        first, *_, last = np.flatnonzero(power > power.max() / 1000)
        start = sum(map(len, parts))
        parts += [samples[first:last] * 3000 / samples.std(), pause]
        spans.append((start / 8000, (start + last - first) / 8000))
        words.append(digits[digit])
    joined = np.concatenate(parts)
    found = api.align(model, joined + 20 * rng.standard_normal(len(joined)), 8000, " ".join(words)).words
    errors = np.subtract([word.span for word in found], spans)
    assert np.abs(np.median(errors, axis=0)).max() < 0.018
