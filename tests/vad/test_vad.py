import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import sawtooth
from sklearn.metrics import roc_curve
from support import CORPORA, needs_corpora, read, write_wav

from robustasr import api
from robustasr.arrays import keyed_rng
from robustasr.audio.noises import generate_noise
from robustasr.audio.resample import resample
from robustasr.experiments.corpora import espeak
from robustasr.io.audio.files import read_audio
from robustasr.io.options import AudioInput
from robustasr.io.store.vad_models import load_vad
from robustasr.io.text.segments import read_segments
from robustasr.scoring.detection import resampled_eers, score_detection
from robustasr.vad import features
from robustasr.vad.mce import adapt_weights, mce_loss
from robustasr.vad.options import SegmentOptions
from robustasr.vad.segments import frame_labels, speech_spans

RATE = 16000


def test_the_mce_gradient_matches_finite_differences(rng):
    measured, is_speech, point = rng.normal(size=(50, 4)), rng.random(50) < 0.4, rng.normal(-1, 0.5, 5)
    _, weight_gradient, threshold_gradient = mce_loss(point[:4], point[4], measured, is_speech, 1.5)
    losses = [
        [mce_loss(moved[:4], moved[4], measured, is_speech, 1.5)[0] for moved in point + sign * 1e-6 * np.eye(5)]
        for sign in (1, -1)
    ]
    np.testing.assert_allclose([*weight_gradient, threshold_gradient], np.subtract(*losses) / 2e-6, atol=1e-8)


def test_mce_weights_the_feature_that_tells(rng):
    is_speech = rng.random(4000) < 0.2
    detector = replace(load_vad(), scorer=None)
    adapted = adapt_weights(detector, rng.normal(size=(4000, 4)) + np.outer(is_speech, [0, 4, 0, 0]), is_speech)
    assert adapted.weights.sum() == pytest.approx(1) and adapted.weights[1] > 0.7 and adapted.weights.min() > 0
    assert adapted.threshold / adapted.weights[1] == pytest.approx(2, abs=0.3)


def test_energy_and_crossings_follow_their_definitions(rng):
    samples = (100 * rng.standard_normal(RATE)).astype(np.float32)
    frames, window = samples.reshape(-1, 160), samples[45 * 160 : 55 * 160]
    assert features.windowed_energy(frames)[50] == pytest.approx(np.sum((window * np.hamming(1600)) ** 2), rel=1e-5)
    tone = (100 * np.sin(2 * np.pi * 200 * np.arange(RATE) / RATE + 1)).astype(np.float32).reshape(-1, 160)
    assert [features.zero_crossings(tone, np.full(100, bias))[50] for bias in (50, 150)] == [40, 0]


def test_the_equal_error_rate_agrees_with_scikit_learn(rng):
    is_speech = rng.random(3000) < 0.3
    scores = np.round(rng.normal(size=3000) + 2 * is_speech - 0.7, 1)
    far, hits, _ = roc_curve(is_speech, scores)
    found = score_detection(scores, is_speech)
    assert found.eer == pytest.approx(100 * np.interp(0, far + hits - 1, far))
    assert (found.far, found.frr) == pytest.approx(
        (100 * np.mean(scores[~is_speech] > 0), 100 * np.mean(scores[is_speech] <= 0))
    )


def test_resampling_two_recordings_gives_one_or_the_other_or_both(rng):
    labels = [rng.random(3000) < 0.4 for _ in range(2)]
    scores = [rng.normal(size=3000) + gap * is_speech for gap, is_speech in zip((1, 3), labels, strict=True)]
    hard, easy = (score_detection(*pair).eer for pair in zip(scores, labels, strict=True))
    both = score_detection(np.concatenate(scores), np.concatenate(labels)).eer
    drawn = resampled_eers(scores, labels, 400)
    np.testing.assert_allclose(np.percentile(drawn, [10, 35, 65, 90]), [easy, both, both, hard], atol=0.1)


def test_joining_with_a_margin_moves_the_words_with_the_audio(run):
    Path("wav").mkdir()
    for key, value in (("a", 100), ("b", 200)):
        write_wav(f"wav/{key}.wav", np.repeat([0, value, 0], RATE), RATE)
    Path("utt2spk").write_text("a s\nb s\n")
    Path("ctm").write_text("a 1 1 1 x\nb 1 1 1 y\n")
    run("join-utterances", "--margin", 0.1, "--pause", 0.2, "wav", "utt2spk", "ctm", "joined.h5", "segments")
    spans = [(segment.start, segment.end) for segment in read_segments("segments")]
    np.testing.assert_allclose(spans, [(0.3, 1.3), (1.7, 2.7)])
    assert (read("joined.h5")["s"][80::160] > 0).tolist() == frame_labels(spans, 300).tolist()


def test_smoothing_bridges_drops_and_pads():
    scores = 2.0 * frame_labels([(0, 0.5), (0.7, 1), (2, 2.05), (2.8, 3)], 300) - 1
    np.testing.assert_allclose(speech_spans(scores, SegmentOptions()), [(0, 1.1), (2.7, 3)])


def session(utterances, repeats=1):
    """Speech from the first sample, with 2 s pauses, and where the speech is."""
    pieces, spans = [], []
    for samples in utterances * repeats:
        start = sum(map(len, pieces)) / RATE
        spans.append((start, start + len(samples) / RATE))
        pieces += [2000 * samples / samples.std(), np.zeros(2 * RATE)]
    return np.concatenate(pieces), spans


@pytest.fixture(scope="module")
def synthetic():
    sentences = ["the weather is fine today", "call me tomorrow morning", "seven", "where did you leave the keys"]
    return [
        espeak.speak(text, "en-us", voice, RATE, keyed_rng(0, text))
        for text, voice in zip(sentences, espeak.TEST_VOICES, strict=True)
    ]


def assert_finds(run, spans, path, tolerance=0.4):
    run("vad-mce", path, "segments")
    np.testing.assert_allclose(
        [(segment.start, segment.end) for segment in read_segments("segments")], spans, atol=tolerance
    )


@pytest.mark.parametrize(("rate", "gain"), [(8000, 1.0), (44100, 0.01), (22050, 3.0)])
@pytest.mark.parametrize("noise", ["none", "steady", "changing"])
def test_the_default_model_at_any_rate_and_level(run, rng, synthetic, rate, gain, noise):
    samples, spans = session(synthetic, 2)
    pink, white = (generate_noise(kind, len(samples), RATE, rng) for kind in ("pink", "white"))
    step = np.arange(len(samples)) > (spans[3][1] + 1) * RATE
    samples += {"none": 0, "steady": 0.2 * pink, "changing": np.where(step, 0.25 * white, 0.02 * pink)}[noise]
    assert_finds(run, spans, write_wav("a.wav", gain * resample(samples, RATE, rate) / 2, rate))


@pytest.mark.parametrize(("scorer", "option"), [(True, "--scorer"), (False, "--no-scorer")])
def test_python_finds_what_the_command_does(run, rng, synthetic, scorer, option):
    samples, _ = session(synthetic, 2)
    write_wav("a.wav", samples / 2 + 300 * rng.standard_normal(len(samples)), RATE)
    run("vad-mce", option, "a.wav", "segments")
    expected = [(segment.start, segment.end) for segment in read_segments("segments")]
    assert expected
    np.testing.assert_allclose(api.find_speech(read("a.wav")["a"], RATE, scorer=scorer), expected, atol=1e-3)


@needs_corpora("fsdd", "noise")
def test_the_default_model_on_real_speech_and_noise_that_it_never_heard(run):
    reading = AudioInput(sample_rate=RATE, channel="mix")
    samples, spans = session(
        [read_audio(path, reading)[0] for path in sorted((CORPORA / "fsdd/recordings").glob("[579]_*_3.wav"))]
    )
    noise = np.resize(read_audio(CORPORA / "noise/train.ogg", reading)[0], len(samples))
    assert_finds(run, spans, write_wav("a.wav", samples + 400 * noise / noise.std(), RATE), tolerance=0.6)


@pytest.mark.parametrize("kind", ["zero", "empty", "tiny", "offset", "white", "brown", "hum"])
def test_no_speech_gives_no_segments(run, rng, kind):
    fixed = {"zero": np.zeros(5 * RATE), "empty": np.zeros(0), "tiny": np.arange(200), "offset": np.full(RATE, 900)}
    run(
        "vad-mce",
        write_wav("a.wav", fixed[kind] if kind in fixed else generate_noise(kind, 20 * RATE, RATE, rng), RATE),
        "segments",
    )
    assert Path("segments").read_text() == ""


@pytest.mark.parametrize("kind", ["tune", "beeps", "clicks"])
def test_tones_and_clicks_are_not_speech(run, rng, kind):
    times = np.arange(12 * RATE) / RATE
    pitch = 196 * 2 ** (rng.integers(12, size=30)[(times / 0.4).astype(int)] / 12)
    sounds = {
        "tune": sawtooth(2 * np.pi * np.cumsum(pitch) / RATE) * np.exp(-4 * (times % 0.4)),
        "beeps": np.sin(2 * np.pi * 1000 * times) * (times % 1 > 0.6),
        "clicks": rng.standard_normal(len(times)) * np.exp(-60 * (times % 0.7)),
    }
    assert run("vad-mce", write_wav("a.wav", 3000 * sounds[kind] + rng.normal(0, 20, len(times)), RATE), "-") == ""


def test_unbroken_speech_is_found_throughout(rng, synthetic):
    samples = np.concatenate([2000 * resample(x, RATE, 8000) / x.std() for x in synthetic * 8])
    assert np.mean(load_vad().scores([samples + rng.normal(0, 100, len(samples))]) > 0) > 0.95


def test_a_long_recording_in_pieces_scores_as_it_would_whole(rng, synthetic, monkeypatch):
    detector = replace(load_vad(), scorer=None)
    samples = resample(session(synthetic, 10)[0], RATE, detector.sample_rate)
    samples += 100 * rng.standard_normal(len(samples)).astype(np.float32)
    in_pieces = detector.scores(np.array_split(samples, 23))
    monkeypatch.setattr(features, "_CHUNK_FRAMES", 10**6)
    assert len(in_pieces) > 12000
    np.testing.assert_allclose(in_pieces, detector.scores([samples]), atol=0.02)


@pytest.fixture
def labelled(rng, synthetic):
    samples, spans = session(synthetic)
    write_wav("a.wav", samples + 0.3 * generate_noise("pulsing", len(samples), RATE, rng), RATE)
    Path("ref").write_text("".join(f"s{n} a {start:.2f} {end:.2f}\n" for n, (start, end) in enumerate(spans)))


def test_output_formats_agree_and_readers_honour_them(run, labelled):
    rates = []
    for target, options in (("segments", ()), ("a.rttm", ()), ("labels.txt", ("--format", "audacity"))):
        run("vad-mce", *options, "a.wav", target)
        rates.append(json.loads(run("score-vad", "--json", "--audio", "a.wav", "ref", target)))
        run("compute-fbank", "--segments", target, "a.wav", "cut.h5")
        assert len(read("cut.h5")) == 4
    assert rates[0] == rates[1] == rates[2] and rates[0]["frr"] < 5


def test_training_and_adapting(run, toy, labelled):
    run("train-vad", "--components", 4, toy.train_wav, toy.noise, "vad.h5")
    run("adapt-vad", "vad.h5", "a.wav", "ref", "adapted.h5")
    errors = []
    for model in ("vad.h5", "adapted.h5"):
        run("vad-mce", "--model", model, "a.wav", "scores.h5")
        scores = json.loads(run("score-vad", "--json", "--curve", "curve", "ref", "scores.h5"))
        errors.append(scores["far"] + scores["frr"])
    assert errors[1] < errors[0] and np.loadtxt("curve")[[0, -1], 1:].tolist() == [[100, 0], [0, 100]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("s a 0 2\nt a 1 3", "overlap"),
        ("s a 1 900", "out of range"),
        ("s a 0 -1", "only one class"),
        ("", "only one class"),
        ("s b 0 1", "not in the input"),
    ],
)
def test_bad_labels(run, labelled, lines, message):
    Path("bad").write_text(lines)
    run("vad-mce", "a.wav", "scores.h5")
    assert message in run.fails("adapt-vad", "default", "a.wav", "bad", "out.h5")
    assert message in run.fails("score-vad", "bad", "scores.h5")
