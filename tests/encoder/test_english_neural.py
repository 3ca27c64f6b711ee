"""The model that ships as english-neural, on AN4's test speakers, whom it has not heard."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import CORPORA, needs_shared, process, write_wav

from robustasr import api, resources
from robustasr.audio import sounds
from robustasr.audio.noises import generate_noise
from robustasr.cli.main import execute

DIGITS = "zero one two three four five six seven eight nine"


@pytest.fixture(scope="module")
def strings(tmp_path_factory):
    """(samples at 16 kHz, words) of some digit strings."""
    data = tmp_path_factory.mktemp("an4") / "data"
    assert execute(["prepare-data", "--quiet", "--corpus-dir", str(CORPORA), "an4", str(data)]) == 0
    said = {key: [word.lower() for word in words] for key, words in api.read_transcripts(data / "test/text").items()}
    audio = api.read_archive(data / "test")
    return [(audio[key], words) for key, words in sorted(said.items()) if set(words) <= set(DIGITS.split())]


@pytest.fixture(scope="module")
def dictation():
    return api.Recognizer("english-neural")


def accuracy(recognizer, strings):
    heard = {str(n): recognizer.recognize(samples, 16000).text for n, (samples, _) in enumerate(strings)}
    return api.score({str(n): words for n, (_, words) in enumerate(strings)}, heard).accuracy


def test_it_is_small_and_credits_its_sources(run):
    assert Path(resources.model_file("english-neural")).stat().st_size < 15e6
    about = json.loads(run("info", "--json", "english-neural"))
    assert all(name in about["credits"] for name in ("Whisper", "LibriSpeech", "Common Voice", "AN4", "ESC-10"))


@needs_shared
def test_it_dictates_and_keeps_to_a_loop_in_noise(dictation, strings):
    assert len(strings) >= 10 and accuracy(dictation, strings) >= 80
    noise = api.read_audio(CORPORA / "noise/city.ogg", 16000)[0]
    noisy = [(api.add_noise(samples, noise, 16000, 5, key=str(words)), words) for samples, words in strings]
    assert accuracy(api.Recognizer("english-neural", words=DIGITS.split()), noisy) >= 90


@needs_shared
def test_it_listens_live_and_aligns(strings):
    samples, words = strings[0]
    quiet = 20 * np.random.default_rng(0).standard_normal(16000)
    stream = np.concatenate([quiet, samples, quiet])
    wav = Path(write_wav("u.wav", stream, 16000)).read_bytes()
    live = process("recognize", "--live", "--words", DIGITS, "english-neural", input=wav)
    assert live.stdout.decode().split() == words
    found, expected = (api.align(name, stream, 16000, " ".join(words)).words for name in ("english-neural", "english"))
    assert [word.name for word in found] == words
    np.testing.assert_allclose([word.start for word in found], [word.start for word in expected], atol=0.08)


def test_silence_noise_and_music_give_no_words(dictation):
    rng = np.random.default_rng(5)
    clips = [np.zeros(24000), *(generate_noise(kind, 24000, 8000, rng) for kind in ("white", "brown"))]
    clips += [make(rng, 4 * sounds.RATE) for make in sounds.MAKERS.values()]
    assert [dictation.recognize(2000 * clip / (clip.std() or 1), 8000).text for clip in clips] == [""] * len(clips)


@needs_shared
@pytest.mark.parametrize("name", ["train", "rain", "city"])
def test_recorded_noise_gives_no_words(dictation, name):
    assert not dictation.recognize(api.read_audio(CORPORA / f"noise/{name}.ogg", 16000)[0][:160000], 16000)
