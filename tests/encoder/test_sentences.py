"""Whisper's decoder as a scorer of sentences, against transformers, and as the second pass of dictation."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import CORPORA, needs_shared

from robustasr import api
from robustasr.cli.main import execute
from robustasr.encoder import sentences
from robustasr.encoder.graph import decoder_graph
from robustasr.encoder.running import encode, load_encoder, open_session
from robustasr.encoder.weights import choose_encoder, find_tokenizer, find_weights, read_weights

# Each is given with the spelling in which Whisper should be asked about it.
SENTENCES = {
    "yes i think that it is in london now": " Yes I think that it is in London now",
    "yes i think that it is in london": " Yes I think that it is in London",
    "yes i'm sure it is in london now": " Yes I'm sure it is in London now",
    "yet i think that it is in london now": " Yet I think that it is in London now",
    "no": " No",
    "": "",
}
WORDS = [text.split() for text in SENTENCES]


@pytest.fixture(scope="module")
def tiny():
    return choose_encoder("tiny")


@pytest.fixture(scope="module")
def embeddings(tiny):
    return encode(load_encoder(tiny), 1000 * np.random.default_rng(0).standard_normal(32000), 16000)


@pytest.fixture(scope="module")
def expected(embeddings):
    """Each sentence is run by itself."""
    torch = pytest.importorskip("torch", reason="the `reference` extra is not installed")
    transformers = pytest.importorskip("transformers", reason="the `reference` extra is not installed")
    whisper = transformers.WhisperForConditionalGeneration.from_pretrained("openai/whisper-tiny").eval()
    tokenizer = transformers.WhisperTokenizer.from_pretrained("openai/whisper-tiny", language="en", task="transcribe")
    endings = tokenizer.convert_tokens_to_ids([".", "?", "!", ",", "<|endoftext|>"])
    scores = []
    with torch.no_grad():
        norm = whisper.model.encoder.layer_norm
        audio = torch.tensor(embeddings[None, :, -384:]) * norm.weight + norm.bias
        for text in SENTENCES.values():
            tokens = tokenizer.prefix_tokens + tokenizer.encode(text, add_special_tokens=False)
            following = whisper(encoder_outputs=(audio,), decoder_input_ids=torch.tensor([tokens])).logits[0]
            following = following.log_softmax(-1)
            own = sum(following[place - 1, tokens[place]] for place in range(4, len(tokens)))
            scores.append(float(own + following[-1, endings].logsumexp(0)))
    return np.array(scores)


def test_scores_are_those_of_transformers(tiny, embeddings, expected, monkeypatch):
    monkeypatch.setattr(sentences, "_TOKENS_TO_SETTLE", 100)
    # 8-bit products, on sentences that were not said and so score -10 to -70.
    np.testing.assert_allclose(sentences.SentenceScorer(tiny).scores(embeddings, WORDS), expected, rtol=0.1, atol=0.5)
    weights = read_weights(find_weights(tiny), "decoder"), read_weights(find_weights(tiny))
    monkeypatch.setattr(sentences, "load_decoder", lambda _: open_session(decoder_graph(*weights, is_quantised=False)))
    np.testing.assert_allclose(sentences.SentenceScorer(tiny).scores(embeddings, WORDS), expected, atol=0.01)


def test_a_shared_ending_takes_the_scores_of_the_first_sentence(tiny, embeddings, monkeypatch):
    """So the difference between two sentences does not depend on what follows long after it."""
    weights = read_weights(find_weights(tiny), "decoder"), read_weights(find_weights(tiny))
    monkeypatch.setattr(sentences, "load_decoder", lambda _: open_session(decoder_graph(*weights, is_quantised=False)))
    scorer = sentences.SentenceScorer(tiny)
    differences = [
        np.diff(scorer.scores(embeddings, [f"{word} i think that {rest}".split() for word in ("yes", "yet")]))[0]
        for rest in ("it", "we should all go home now")
    ]
    assert differences[0] == pytest.approx(differences[1], abs=0.001) and abs(differences[0]) > 0.1


def test_sentences_for_which_there_is_no_room_are_not_chosen(tiny, embeddings):
    scorer, endless = sentences.SentenceScorer(tiny), ["word"] * 500
    assert np.isfinite(scorer.scores(embeddings, [["yes"], ["no"], endless])).tolist() == [True, True, False]
    assert np.isneginf(scorer.scores(embeddings, [endless, ["yes"]])).all()


@needs_shared
def test_dictation_makes_fewer_errors_than_the_trigram_alone(tmp_path):
    assert execute(["prepare-data", "--quiet", "--corpus-dir", str(CORPORA), "an4", str(tmp_path / "an4")]) == 0
    audio, said = api.read_archive(tmp_path / "an4/dev"), api.read_transcripts(tmp_path / "an4/dev/text")
    said = {key: [word.lower() for word in said[key]] for key in sorted(said)[::2]}

    def accuracy(**options):
        recognizer = api.Recognizer("english-neural", **options)
        return api.score(said, {key: recognizer.recognize(audio[key], 16000).text for key in said}).accuracy

    assert accuracy() > accuracy(lm="english") + 1


def test_a_folder_supplies_the_tokenizer_too(tiny, tmp_path):
    """The hub's cache is empty and there is no network, as on a cluster."""
    program = "from robustasr.encoder import weights as w; print(w.find_tokenizer(w.choose_encoder('tiny')))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
    environment |= {"HF_HOME": str(tmp_path / "hub"), "HF_HUB_OFFLINE": "1", "ROBUSTASR_ENCODERS": str(tmp_path)}

    def found():
        return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)

    assert all(words in found().stderr for words in ("tokenizer.json", "ROBUSTASR_ENCODERS"))
    (tmp_path / "tokenizer.json").write_text("{}")
    assert "SHA-256" in found().stderr
    shutil.copy(find_tokenizer(tiny), tmp_path / "tokenizer.json")
    assert found().stdout.strip() == str(tmp_path / "tokenizer.json")
