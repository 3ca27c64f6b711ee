"""A short experiment that uses every dependency. .ci/lowest runs it on their lowest versions."""

import json
from pathlib import Path

import av
import numpy as np
from small_encoder import write_small_encoder
from support import assert_same, process, read, write_wav

from robustasr import api, resources
from robustasr.encoder.sentences import SentenceScorer
from robustasr.encoder.weights import choose_encoder
from robustasr.experiments.report.plots import line_chart


def test_train_and_decode_in_noise(run, toy):
    run("add-noise", "--noise", toy.noise, "--snr", 15, toy.test_wav, "noisy.h5")
    for model, audio, options in ((toy.words, toy.test_wav, ()), (toy.phones, "noisy.h5", ("--compensate", "vts"))):
        result = process("decode", "--jobs", 2, "--word-penalty", -20, *options, model, audio, "hyp")
        assert result.returncode == 0, result.stderr
        assert json.loads(run("score", "--json", toy.test_text, "hyp"))["accuracy"] >= 90


def test_kaldi_archives_hmmlearn_and_plots(run, toy):
    run("copy-feats", toy.test, "ark:test.ark")
    assert_same(read("ark:test.ark"), read(toy.test))
    assert np.isfinite(api.to_hmmlearn(api.load_model(toy.words), "usa").score(read(toy.test)["u00"]))
    run("plot", "u00", toy.test_wav, toy.test, "u00.png")
    assert Path("u00.png").read_bytes().startswith(b"\x89PNG") and line_chart(["a"], {"b": [1.0]}, "x", "y")


def test_resampling_and_filtering(run):
    write_wav("tone.wav", 1000 * np.sin(np.arange(8000) * 2 * np.pi * 440 / 8000))
    write_wav("room.wav", [20000, 0, 0, 5000])
    run("copy-feats", "--sample-rate", 16000, "tone.wav", "fine.h5")
    run("add-reverb", "--response", "room.wav", "tone.wav", "far.h5")
    for name, length in (("fine.h5", 16000), ("far.h5", 8000)):
        (samples,) = read(name).values()
        assert np.abs(np.fft.rfft(samples, length)).argmax() == 440


def test_the_extras(run):
    with av.open("tone.m4a", "w") as container:
        stream = container.add_stream("aac", rate=16000, layout="mono")
        tone = np.sin(np.arange(16000, dtype=np.float32) * 2 * np.pi * 440 / 16000) / 4
        frame = av.AudioFrame.from_ndarray(tone[None], format="fltp", layout="mono")
        frame.sample_rate = 16000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    (samples,) = read("tone.m4a").values()
    assert np.abs(np.fft.rfft(samples, 16000)).argmax() == 440
    assert "hello HH AH L OW" in resources.english_dictionary().read_text() and resources.english_trigram().is_file()
    run("prepare-data", "demo-sentences", "data")
    assert all(samples.std() > 100 for samples in read("data/dev").values())


def test_whispers_decoder():
    embeddings = np.random.default_rng(0).standard_normal((50, 384), np.float32)
    sentences = [["thank", "you", "very", "much"], ["much", "thank", "very", "you"]]
    likely, unlikely = SentenceScorer(choose_encoder("tiny")).scores(embeddings, sentences)
    assert likely > unlikely


def test_encoders_from_a_folder_and_from_the_hub(run, toy):
    for encoder in (write_small_encoder("small"), "tiny"):
        run("compute-embeddings", "--encoder", encoder, toy.test_wav / "u00.wav", "u.h5")
        np.testing.assert_allclose(read("u.h5")["u00"].std(axis=1), 1, atol=0.01)
