"""`align` with the models that ship, on a few of AN4's sentences."""

from pathlib import Path

import numpy as np
import pytest
from support import CORPORA, needs_shared, read, write_wav

from robustasr import api
from robustasr.audio.bandwidth import fill_empty_band
from robustasr.audio.channels import apply_channel
from robustasr.cli.main import execute
from robustasr.errors import UtteranceError
from robustasr.tasks.align import recording

pytestmark = needs_shared
both_models = pytest.mark.parametrize("model", ["english", "english-neural"])
RATE = 16000
UNSAID = "Please turn off the kitchen light."


@pytest.fixture(scope="module")
def sentences(tmp_path_factory):
    """(samples, text) of five sentences of five words or more, none of them spelled out."""
    folder = tmp_path_factory.mktemp("an4") / "data"
    assert execute(["prepare-data", "--quiet", "--corpus-dir", str(CORPORA), "an4", str(folder)]) == 0
    audio, texts = api.read_archive(folder / "dev"), api.read_transcripts(folder / "dev/text")
    keys = [key for key, words in texts.items() if len(words) > 4 and min(map(len, words)) > 1]
    return [(audio[key], " ".join(texts[key]).capitalize() + ".") for key in keys[:: len(keys) // 5][:5]]


def joined(sentences):
    return np.concatenate([samples for samples, _ in sentences]), "\n".join(text for _, text in sentences)


def starts(model, samples, text):
    return np.array([x.label.start if x.label else np.nan for x in api.align(model, samples, RATE, text).tokens])


def overdriven_telephone(samples):
    band = apply_channel(samples, RATE, "g712")
    peak = np.abs(band).max()
    return peak * np.tanh(band / peak)


@both_models
def test_every_word_is_kept_on_a_noisy_line(model, sentences, rng):
    samples, text = joined(sentences)
    noisy = overdriven_telephone(samples + samples.std() / 3 * rng.standard_normal(len(samples)))
    moves = np.abs(starts(model, noisy, text) - starts(model, samples, text))
    assert np.isfinite(moves).all() and np.mean(moves < 0.2) > 0.9


def test_distortion_is_not_taken_for_a_wide_band(sentences, rng):
    samples = joined(sentences)[0]
    narrow = overdriven_telephone(samples + samples.std() / 3 * rng.standard_normal(len(samples)))
    assert not np.array_equal(fill_empty_band(narrow, RATE), narrow)
    assert all(np.array_equal(fill_empty_band(wide, RATE), wide) for wide, _ in sentences)


@both_models
def test_a_missing_sentence_leaves_its_neighbours(model, sentences):
    samples, text = joined(sentences[:3])
    first, second, third = (text for _, text in sentences[:3])
    before = np.delete(starts(model, samples, text), len(first.split()) + np.arange(len(second.split())))
    np.testing.assert_allclose(starts(model, samples, f"{first}\n{third}"), before, atol=0.1)
    after = starts(model, samples, f"{first}\n{UNSAID}\n{second}\n{third}")
    assert np.flatnonzero(np.isnan(after)).tolist() == list(len(first.split()) + np.arange(len(UNSAID.split())))


@both_models
def test_other_audio_is_refused(model, sentences, rng):
    for samples in (sentences[0][0], np.zeros(3 * RATE), 100 * rng.standard_normal(3 * RATE)):
        with pytest.raises(UtteranceError, match="belong together"):
            api.align(model, samples, RATE, UNSAID)


def test_states_are_given_only_for_known_words_that_were_said(run, sentences):
    samples, text = sentences[0]
    write_wav("talk.wav", samples, RATE)
    command = ("align", "--level", "state", "english", "talk.wav", "text", "states.h5")
    for wrong, message in ((text.upper(), "--prose"), (UNSAID.lower()[:-1], "belong together"), ("", "no words")):
        Path("text").write_text(f"talk {wrong}\n")
        assert message in run.fails(*command, "--no-plain")
    Path("text").write_text(f"talk {text.upper()}\n")
    run(*command, "--prose")
    assert len(np.unique(read("states.h5")["talk"])) > 5 * len(text.split())


def test_an_exact_search_with_an_encoder_has_a_limit(run, sentences, monkeypatch):
    monkeypatch.setattr(recording, "_LONGEST_EXACT_MINUTES", 0.01)
    write_wav("talk.wav", sentences[0][0], RATE)
    Path("a.txt").write_text(sentences[0][1])
    assert "--tolerant" in run.fails("align", "--no-tolerant", "english-neural", "talk.wav", "a.txt", "-")
    assert len(run("align", "english-neural", "talk.wav", "a.txt", "-").splitlines()) == len(sentences[0][1].split())
