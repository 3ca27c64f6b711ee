"""train-neural-scorer, and the commands that meet its models."""

import json
from pathlib import Path
from shutil import copyfile

import h5py
import numpy as np
import pytest
from support import RATE, read, say, write_archive, write_wav

from robustasr import frontend
from robustasr.augment.mixtures import Mixer
from robustasr.augment.noises import Noises
from robustasr.augment.utterances import Aligned
from robustasr.cli.main import execute
from robustasr.io.store.models import load_model
from robustasr.io.text.labels import read_labels, read_transcripts

TINY = ("--updates", 3, "--channels", 8)


@pytest.fixture(scope="module")
def neural(toy, tmp_path_factory):
    path = tmp_path_factory.mktemp("neural") / "model.h5"
    line = f"--updates 200 --channels 32 --noise {toy.noise} {toy.phones} {toy.train_wav} {toy.train_text} {path}"
    assert execute(["train-neural-scorer", "--quiet", *line.split()]) == 0
    return path


def accuracy(run, toy, *arguments):
    run("decode", *arguments, "hyp.txt")
    return json.loads(run("score", "--json", toy.test_text, "hyp.txt"))["accuracy"]


def test_the_network_alone_recognises_new_speech_in_noise(run, toy, neural):
    run("add-noise", "--noise", toy.noise, "--snr", 5, toy.test_wav, "noisy.h5")
    model = load_model(neural)
    front_end = frontend.rebuild(model.features)
    write_archive("scores.h5", {key: model.neural.scores(front_end(x)) for key, x in read("noisy.h5").items()})
    alone = accuracy(run, toy, "--loglikes", "--word-penalty", -10, neural, "scores.h5")
    assert alone > 85 > accuracy(run, toy, toy.phones, "noisy.h5")


def test_decoding_uses_it_unless_its_weight_is_zero(run, toy, neural):
    run("compute-loglikes", neural, toy.test, "loglikes.h5")
    sources = {
        "neural": [neural, toy.test],
        "given": ["--loglikes", neural, "loglikes.h5"],
        "off": ["--neural-weight", 0, neural, toy.test],
        "plain": [toy.phones, toy.test],
    }
    heard = {name: run("decode", *source, "mlf:-") for name, source in sources.items()}
    assert heard["neural"] == heard["given"] != heard["off"] == heard["plain"]


def test_it_stays_through_tuning_and_serves_every_search(run, rng, toy, neural):
    run("tune-penalty", "--compensate", "vts", neural, toy.test, toy.test_text, "tuned.h5")
    features = next(iter(read(toy.test).values()))
    np.testing.assert_array_equal(*(load_model(path).neural.scores(features) for path in ("tuned.h5", neural)))
    Path("utt2spk").write_text("".join(f"{key} one\n" for key in read(toy.test)))
    for options in (["--utt2spk", "utt2spk"], ["--lattices", "x.lat"], ["--compensate", "vts"]):
        assert accuracy(run, toy, *options, "tuned.h5", toy.test) == 100
    write_wav("said.wav", say(["see", "ai"], rng))
    assert run("recognize", "tuned.h5", "said.wav") == "see ai\n"
    run("align", "tuned.h5", toy.test_wav, toy.test_text, "words.ctm")
    run("align", toy.phones, toy.test_wav, toy.test_text, "plain.ctm")
    aligned, plain = read_labels("words.ctm"), read_labels("plain.ctm")
    for key, words in read_transcripts(toy.test_text).items():
        assert [word.name for word in aligned[key]] == words
        np.testing.assert_allclose([word.span for word in aligned[key]], [word.span for word in plain[key]], atol=0.05)


def test_it_is_left_out_with_a_warning_where_it_cannot_go(run, toy, neural):
    run("export-htk-model", neural, "model.mmf")
    assert "neural scorer is left out" in run.log
    run("export-htk-model", toy.phones, "plain.mmf")
    assert Path("model.mmf").read_text() == Path("plain.mmf").read_text()
    run("align", "--level", "context", neural, toy.train, toy.train_text, "aligned.h5")
    run("acc-tree", neural, toy.train, "aligned.h5", "stats.h5")
    run("build-tree", "--leaves", 24, neural, "stats.h5", "tied.h5")
    assert "neural scorer is left out" in run.log and load_model("tied.h5").neural is None


def test_jobs_change_no_bit_and_the_seed_does(run, toy):
    for name, options in {"one": [], "two": ["--jobs", 2], "other": ["--seed", 1]}.items():
        run("train-neural-scorer", *TINY, *options, toy.words, toy.test_wav, toy.test_text, f"{name}.h5")
    assert Path("one.h5").read_bytes() == Path("two.h5").read_bytes() != Path("other.h5").read_bytes()


@pytest.mark.parametrize("first, length, silence", [(70, 130, 20), (70, 30, 20), (0, 30, 0)])
def test_the_states_keep_their_places_in_every_mixture(rng, toy, first, length, silence):
    """A burst, labelled as speech just where it sounds, is mixed with hardly any noise."""
    model = load_model(toy.words)
    frames = first + length + silence
    samples = rng.normal(0, 1, frames * 80 + 120).astype(np.float32)
    samples[first * 80 + 60 : (first + length) * 80 + 60] *= 3000
    states = np.full(frames, model.units["sil"].states[0])
    speech = model.units["ai"].states
    states[first : first + length] = np.repeat(speech[:2], length // 2)
    noises = Noises([], [samples], RATE, rng)
    noises.draw = noises.draw_events = lambda length, rng: rng.normal(0, 1e-4, length)
    mixer = Mixer(model, [Aligned(samples, states)], noises, rng)
    errors, words, starts = [], [], []
    for _ in range(200):
        bands, aligned = mixer.draw(rng)
        assert len(bands) == len(aligned) and np.isfinite(bands).all()
        if len(spoken := np.flatnonzero(np.isin(aligned, speech))):
            levels = bands.mean(axis=1)
            errors.append(np.argmax(levels > levels[spoken[:5]].max() - 4) - spoken[0])
            words.append(np.sum((aligned[:-1] == speech[0]) & (aligned[1:] == speech[1])))
            starts.append(spoken[0])
    assert 150 < len(errors) < 200 and np.abs(errors).max() <= 3 and abs(np.mean(errors)) < 1
    assert set(words) == ({1} if length > 100 else {1, 2, 3, 4, 5})
    assert min(starts) < 3 and np.median(starts) > 10


def test_the_shortest_utterance_gives_mixtures(rng, toy):
    model = load_model(toy.words)
    samples = rng.normal(0, 1000, 200).astype(np.float32)
    mixer = Mixer(model, [Aligned(samples, np.zeros(1, int))], Noises([], [samples], RATE, rng), rng)
    assert all(len(bands) == len(states) > 0 for bands, states in (mixer.draw(rng) for _ in range(300)))


def test_bad_input_is_named_and_nothing_is_written(run, toy):
    write_wav("quiet.wav", np.zeros(RATE))
    Path("quiet.txt").write_text("quiet ai\n")
    Path("strange.txt").write_text(toy.test_text.read_text().replace("usa", "canada"))
    run("apply-cmvn", toy.train, "cms.h5")
    run("train-hmm", "--states", 4, "--schedule", "1x1", "cms.h5", toy.train_text, "cms-model.h5")
    run("train-hmm", "--states", 4, "--schedule", "1x1", "--no-silence", toy.train, toy.train_text, "no-silence.h5")
    for arguments, message in (
        (["cms-model.h5", toy.test_wav, toy.test_text], "mean subtraction"),
        (["no-silence.h5", toy.test_wav, toy.test_text], "no silence"),
        ([toy.words, toy.test, toy.test_text], "audio"),
        ([toy.words, toy.test_wav, "quiet.txt"], "no transcript"),
        ([toy.words, toy.test_wav, "strange.txt"], "canada"),
        ([toy.words, "quiet.wav", "quiet.txt"], "silent"),
        (["--noise", "quiet.wav", toy.words, toy.test_wav, toy.test_text], "only silence"),
    ):
        assert message in run.fails("train-neural-scorer", *TINY, *arguments, "new.h5")
    assert not Path("new.h5").exists()


@pytest.mark.parametrize("name", ["neural_weights_2", "neural_bias_7", "neural_to_bands"])
@pytest.mark.parametrize("damage", [None, np.zeros((3, 2)), np.array([np.nan])])
def test_a_damaged_scorer_is_refused(run, toy, neural, name, damage):
    copyfile(neural, "damaged.h5")
    with h5py.File("damaged.h5", "r+") as file:
        del file[name]
        if damage is not None:
            file[name] = damage
    assert "damaged.h5" in run.fails("decode", "damaged.h5", toy.test, "hyp.txt")
