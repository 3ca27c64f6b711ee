import json

import numpy as np
import pytest
from support import RATE, read, say, write_archive

from robustasr import frontend
from robustasr.audio.speed import perturb_speed
from robustasr.compensate.options import VtsOptions
from robustasr.compensate.vts.adapter import VtsAdapter
from robustasr.compensate.vts.domain import Environment, compensate, domain_of
from robustasr.compensate.vts.fitter import Fitter
from robustasr.gmm.densities import whitening_rows
from robustasr.gmm.pool import Pool
from robustasr.io.store.models import load_model
from robustasr.search.decoder import Decoder


@pytest.fixture
def model(toy):
    return load_model(toy.words)


def blocks(model):
    pool = model.streams[0].pool
    return pool.means.reshape(-1, 3, 13), pool.covariances.reshape(-1, 3, 13)


@pytest.mark.parametrize("phase", [0.0, 1.0, 2.5])
def test_agrees_with_monte_carlo_mixing_where_variances_are_small(rng, model, phase):
    domain, mean = domain_of(model), blocks(model)[0][5]
    variances, noise_variances = rng.uniform(0.01, 0.05, (2, 3, 13))
    noise, channel = mean[0] + domain.to_cepstra @ rng.normal(size=23), domain.to_cepstra @ rng.normal(0, 0.3, 23)
    speech = mean + np.sqrt(variances) * rng.normal(size=(50_000, 3, 13))
    noises = np.sqrt(noise_variances) * rng.normal(size=speech.shape) + [noise, 0 * noise, 0 * noise]

    def mixed(x, n):
        x, n = np.exp((x + channel) @ domain.to_bands.T), np.exp(n @ domain.to_bands.T)
        return np.log(x + n + 2 * phase * np.sqrt(x * n)) @ domain.to_cepstra.T

    static = mixed(speech[:, 0], noises[:, 0])
    derivatives = [
        (mixed(speech[:, 0] + 1e-5 * speech[:, k], noises[:, 0] + 1e-5 * noises[:, k]) - static) / 1e-5 for k in (1, 2)
    ]
    samples = np.stack([static, *derivatives], axis=1)
    adapted = compensate(mean[None], variances[None], domain, Environment(noise, channel, noise_variances), phase)
    np.testing.assert_allclose(adapted.means[0], samples.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(adapted.variances[0], samples.var(axis=0), rtol=0.05)


def test_the_model_is_unchanged_as_the_noise_vanishes(model):
    domain, (means, variances) = domain_of(model), blocks(model)
    faint = Environment(domain.to_cepstra @ np.full(23, -60.0), np.zeros(13), np.full((3, 13), 50.0))
    adapted = compensate(means, variances, domain, faint, 1.0)
    np.testing.assert_allclose(adapted.means, means, atol=1e-4)
    np.testing.assert_allclose(adapted.variances, variances, rtol=1e-4)


def test_the_kernel_agrees_with_the_equations(rng, model):
    domain = domain_of(model)
    environment = Environment(
        domain.to_cepstra @ rng.normal(16, 1, 23), rng.normal(size=13), rng.uniform(1, 30, (3, 13))
    )
    fitter, adapted = Fitter(model, domain, VtsOptions()), compensate(*blocks(model), domain, environment, 1.0)
    fitter.adapt(environment)
    expected = whitening_rows(Pool(adapted.means.reshape(-1, 39), adapted.variances.reshape(-1, 39)))
    np.testing.assert_allclose(fitter.parameters, expected.reshape(-1), rtol=1e-3, atol=1e-3)


def test_the_channel_and_the_noise_are_recovered(run, rng, toy, model):
    clean = read(toy.test_wav)["u00"]
    noise = 30 * rng.standard_normal(len(clean))
    run("compute-mfcc", write_archive("in.h5", {"mixed": clean / 10 + noise, "noise": noise}, RATE), "static.h5")
    run("add-deltas", "static.h5", "feats.h5")
    found, to_bands = (
        Decoder(model, scorer=VtsAdapter(model)).prepare(read("feats.h5")["mixed"]),
        domain_of(model).to_bands,
    )
    assert (to_bands @ found.channel).mean() == pytest.approx(np.log(0.01), abs=0.7)
    np.testing.assert_allclose(to_bands @ found.noise, to_bands @ read("static.h5")["noise"].mean(axis=0), atol=0.7)


@pytest.mark.parametrize("trim", [0, 2400], ids=["with leading silence", "without"])
@pytest.mark.parametrize(
    ("features", "order", "shape"),
    [
        ((), 2, ()),
        (("--energy", "--spectrum", "magnitude"), 1, ()),
        (("--style", "kaldi", "--c0"), 0, ()),
        ((), 2, ("--streams", "13,26")),
    ],
)
def test_vts_recognises_in_noise_where_the_plain_model_fails(run, toy, trim, features, order, shape):
    run("compute-mfcc", *features, toy.train_wav, "0.h5")
    if order:
        run("add-deltas", "--order", order, "0.h5", f"{order}.h5")
    run("train-hmm", "--states", 8, "--schedule", "1x4,2x3", *shape, f"{order}.h5", toy.train_text, "model.h5")
    write_archive(
        "clean.h5", {key: data[trim : len(data) - trim] / 5 for key, data in read(toy.test_wav).items()}, RATE
    )
    run("add-noise", "--noise", toy.noise, "--snr", 3, "clean.h5", "noisy.h5")
    accuracy = {}
    for method in ("none", "vts"):
        run("decode", "--compensate", method, "--word-penalty", -20, "model.h5", "noisy.h5", "hyp")
        accuracy[method] = json.loads(run("score", "--json", toy.test_text, "hyp"))["accuracy"]
    assert accuracy["vts"] >= 90 and accuracy["none"] < 70


@pytest.mark.parametrize(
    ("mfcc", "normalise", "shape", "reason"),
    [
        ((), True, (), "mean subtraction"),
        (("--no-c0",), False, (), "lack c0"),
        ((), False, ("--covariance", "full"), "full covariances"),
    ],
)
def test_other_models_are_told_how_to_train_one(run, toy, mfcc, normalise, shape, reason):
    run("compute-mfcc", *mfcc, toy.test_wav, "a.h5")
    run("apply-cmvn" if normalise else "copy-feats", "a.h5", "b.h5")
    run("init-hmm", *shape, "b.h5", toy.test_text, "model.h5")
    message = run.fails("decode", "--compensate", "vts", "model.h5", "b.h5", "hyp")
    assert reason in message.split(".")[0] and "train-hmm" in message


def test_the_kernel_writes_a_copy_for_each_noise(rng, model):
    domain, (means, variances) = domain_of(model), blocks(model)
    steady, burst = ((domain.to_cepstra @ rng.normal(level, 1, 23), rng.uniform(1, 30, (3, 13))) for level in (14, 19))
    environment = Environment(steady[0], rng.normal(size=13), steady[1], spread=1.7, burst=burst)
    fitter = Fitter(model, domain, VtsOptions(), bursts=True)
    fitter.adapt(environment)
    for copy, (noise, noise_variances) in enumerate((steady, burst)):
        adapted = compensate(
            means, 1.7 * variances, domain, Environment(noise, environment.channel, noise_variances), 1
        )
        expected = whitening_rows(Pool(adapted.means.reshape(-1, 39), adapted.variances.reshape(-1, 39)))
        np.testing.assert_allclose(
            fitter.parameters.reshape(len(means), 2, -1)[:, copy], expected, rtol=1e-3, atol=1e-3
        )


def test_a_second_step_fits_the_utterance_better_and_no_evidence_leaves_the_first_guess(rng, model):
    voice = say(["usa", "ai", "see"], rng)
    features = frontend.rebuild(model.features)(voice + 1000 * rng.standard_normal(len(voice)))

    def score(**options):
        adapter = VtsAdapter(model, VtsOptions(bursts=False, fit_voice=False, **options))
        return Decoder(model, scorer=adapter).decode(features).score

    assert score(vts_passes=0) == pytest.approx(score(vts_min_count=1e6))
    assert score(vts_passes=0) < score() < score(vts_steps=2)


@pytest.mark.parametrize("speed", [0.82, 1.0, 1.2])
def test_the_warp_of_a_voice_is_found(rng, model, speed):
    voice = perturb_speed(say(["usa", "ai", "see"], rng), speed)
    features = frontend.rebuild(model.features)(voice + 100 * rng.standard_normal(len(voice)))
    assert Decoder(model, scorer=VtsAdapter(model)).prepare(features).warp == pytest.approx(speed, abs=0.09)


def test_a_second_noise_takes_the_bursts_that_one_noise_hears_as_words(run, rng, toy):
    noisy = {}
    for key, samples in read(toy.test_wav).items():
        bursts = 3000 * rng.standard_normal(RATE) * np.tile(np.hanning(RATE // 2), 2)
        joined = np.concatenate([samples, bursts, np.zeros(RATE // 4)])
        noisy[key] = joined + 30 * rng.standard_normal(len(joined))
    write_archive("noisy.h5", noisy, RATE)
    errors = {}
    for flag in ("--bursts", "--no-bursts"):
        run("decode", "--compensate", "vts", flag, "--word-penalty", -20, toy.words, "noisy.h5", "hyp")
        errors[flag] = json.loads(run("score", "--json", toy.test_text, "hyp"))["wer"]
    assert errors["--bursts"] < 5 and errors["--no-bursts"] > 20
