"""The encoder's output, against transformers and as a front-end step."""

import json

import numpy as np
import pytest
from small_encoder import BLOCKS, WIDTH, write_small_encoder
from support import WORDS, assert_same, read, say, shell, write_wav

from robustasr.encoder.graph import encoder_graph
from robustasr.encoder.running import encode, load_encoder, open_session
from robustasr.encoder.weights import choose_encoder, find_weights, read_weights


def speech(seconds):
    rng = np.random.default_rng(1)
    return np.resize(say(rng.choice(list(WORDS), 12), rng, 16000), round(seconds * 16000))


@pytest.fixture(scope="module")
def by_transformers():
    """Samples -> tiny's normalised blocks, with the table of positions cut to fit."""
    torch = pytest.importorskip("torch", reason="the `reference` extra is not installed")
    transformers = pytest.importorskip("transformers", reason="the `reference` extra is not installed")
    whisper = transformers.WhisperModel.from_pretrained("openai/whisper-tiny").encoder.eval()
    whisper.layer_norm = torch.nn.Identity()
    table = whisper.embed_positions.weight.detach().clone()
    outputs = []
    for layer in whisper.layers:
        layer.register_forward_hook(lambda _, __, out: outputs.append(out[0] if isinstance(out, tuple) else out))

    def embeddings(samples):
        extractor = transformers.WhisperFeatureExtractor()
        mel = extractor(samples / 32768, sampling_rate=16000, padding=False, return_tensors="pt").input_features
        whisper.config.max_source_positions = steps = mel.shape[-1] // 2
        whisper.embed_positions = torch.nn.Embedding.from_pretrained(table[:steps])
        outputs.clear()
        with torch.no_grad():
            whisper(mel)
        return np.hstack([torch.layer_norm(outputs[block - 1][0], [384]).numpy() for block in (1, 3, 4)])

    return embeddings


@pytest.fixture(scope="module")
def unquantised():
    tiny = choose_encoder("tiny")
    return open_session(encoder_graph(read_weights(find_weights(tiny)), tiny.blocks, is_quantised=False))


@pytest.mark.parametrize("seconds", [0.1, 0.74, 5.0, 30.0])
def test_embeddings_are_those_of_transformers(run, by_transformers, unquantised, seconds):
    samples = speech(seconds)
    expected = by_transformers(samples)
    np.testing.assert_allclose(encode(unquantised, samples, 16000), expected, atol=0.01)
    run("compute-embeddings", "--encoder", "tiny", write_wav("u.wav", samples, 16000), "u.h5")
    # The columns have a variance of 1, so this is the relative error of 8-bit products: 0.08 to 0.12 here.
    assert (read("u.h5")["u"] - expected).std() < 0.15


def test_the_step_pipes_shards_and_is_recorded(run, toy):
    write_small_encoder("small")
    run("compute-embeddings", "--encoder", "small", toy.test_wav, "whole.h5")
    for part in (1, 2):
        line = f"robustasr copy-feats {toy.test_wav} - | robustasr compute-embeddings --encoder small"
        assert shell(f"{line} --jobs {part} --shard {part}/2 - part{part}.h5").returncode == 0
    assert_same(read("part*.h5"), read("whole.h5"))
    audio = read(toy.test_wav)
    for key, values in read("whole.h5").items():
        assert values.shape[1] == BLOCKS * WIDTH and abs(len(values) - len(audio[key]) / 160) <= 1
    assert choose_encoder("small").digest in json.dumps(json.loads(run("info", "--json", "whole.h5")))


def test_audio_beyond_30_seconds_keeps_its_timing():
    """The small encoder hardly looks beyond its convolutions, so a stretch comes out nearly as it does alone."""
    session = load_encoder(choose_encoder(str(write_small_encoder("small"))))
    samples = speech(70.01)
    whole = encode(session, samples, 16000)
    assert len(whole) == 3501
    for first in (0, 550, 1700, 3250):
        alone = encode(session, samples[first * 320 : (first + 250) * 320], 16000)[5:-5]
        errors = [(whole[first + 5 + shift :][:240] - alone).std() for shift in (-1, 0, 1)]
        assert errors[1] < 0.5 * min(errors[0], errors[2])


def test_audio_shorter_than_a_frame_is_refused(run):
    write_small_encoder("small")
    assert "shorter than" in run.fails("compute-embeddings", "--encoder", "small", write_wav("u.wav", [1] * 30), "u.h5")
