from pathlib import Path

import numpy as np
import pytest
from support import RATE, assert_same, blocks_of, read, say, shell, write_corpus, write_wav

from robustasr import api, frontend
from robustasr.experiments.corpora import espeak
from robustasr.experiments.corpora.joining import with_quiet
from robustasr.io.store.models import load_model


def test_a_stereo_recording_at_another_rate_and_level_in_noise(run, rng, toy):
    samples = say(["see", "ai"], rng, 44100) / 10
    noisy = samples + 150 * rng.standard_normal(len(samples))
    write_wav("my recording.wav", np.column_stack([noisy, noisy]), 44100)
    assert run("recognize", toy.words, "my recording.wav") == "see ai\n"
    (key, _, start, _, word), _ = (
        line.split() for line in run("recognize", "--times", toy.words, "my recording.wav").splitlines()
    )
    assert (key, word) == ("my_recording", "see") and float(start) == pytest.approx(0.3, abs=0.06)


def test_silence_digital_padding_and_many_files(run, rng, toy):
    for name, samples in {
        "zero": np.zeros(9000),
        "tiny": np.arange(30),
        "padded": np.pad(say(["usa"], rng, margin=0), 4000),
    }.items():
        write_wav(f"{name}.wav", samples)
    assert run("recognize", toy.words, "zero.wav", "tiny.wav", "padded.wav") == "zero\ntiny\npadded usa\n"


def test_the_whole_front_end_is_rebuilt_from_the_model(run, toy):
    run("compute-fbank", toy.train_wav, "fbank.h5")
    run("train-gmm", "--components", 8, "fbank.h5", "gmm.h5")
    run("compute-hog", toy.train_wav, "hog.h5")
    run("train-pca", "hog.h5", "pca.h5")
    run("apply-pca", "--dim", 4, "pca.h5", "hog.h5", "reduced.h5")
    stages = (
        f"svd-enhance {toy.train_wav} -|compute-fbank - -|gmm-estimate --update-noise gmm.h5 - -|compute-mfcc - "
        "-|apply-cmvn - -|apply-arma - -"
    )
    assert (
        shell(
            "robustasr "
            + f"{stages}|paste-feats - reduced.h5 -|copy-feats --columns 1-16 - feats.h5".replace("|", " | robustasr ")
        ).returncode
        == 0
    )
    run("train-hmm", "--states", 8, "--schedule", "1x4,2x3", "feats.h5", toy.train_text, "model.h5")
    Path("gmm.h5").unlink()
    rebuilt = frontend.rebuild(load_model("model.h5").features)
    assert_same({key: rebuilt(samples) for key, samples in read(toy.train_wav).items()}, read("feats.h5"))
    assert run("recognize", "--word-penalty", -50, "model.h5", toy.test_wav) == toy.test_text.read_text()


def test_tuning_hands_on_an_enhancement_and_decode_applies_it_just_once(run, toy):
    run("add-noise", "--noise", toy.noise, "--snr", 15, toy.test_wav, "noisy.h5")
    run("svd-enhance", "noisy.h5", "enhanced.h5")
    run("compute-mfcc", "enhanced.h5", "static.h5")
    run("add-deltas", "static.h5", "feats.h5")
    run("tune-penalty", toy.words, "feats.h5", toy.test_text, "model.h5")
    scores = {
        run("decode", "--scores", "-", "model.h5", name, "hyp") for name in ("noisy.h5", "enhanced.h5", "feats.h5")
    }
    assert len(scores) == 1 and run("decode", "--scores", "-", toy.words, "noisy.h5", "hyp") not in scores


def test_a_model_with_no_record_of_its_front_end(run, toy):
    run("copy-feats", toy.test, "ark:a.ark")
    run("init-hmm", "ark:a.ark", toy.test_text, "model.h5")
    assert "does not record how its features were made" in run.fails("recognize", "model.h5", toy.test_wav)


def own_recordings(rng):
    """What the tutorial starts from, in synthetic voices: recordings/, transcripts.txt, cafe.wav and new.wav."""

    def spoken(words, voice):
        return with_quiet([espeak.speak(word, "en-us", voice, 16000, rng) for word in words], 16000, rng)

    lines = []
    for number in range(40):
        words = list(rng.choice(["left", "right", "stop", "go"], rng.integers(1, 4)))
        write_wav(f"recordings/take{number:02d}.wav", spoken(words, espeak.TRAINING_VOICES[number % 4]), 16000)
        lines.append(" ".join([f"take{number:02d}", *words]))
    Path("transcripts.txt").write_text("\n".join(lines))
    write_wav("cafe.wav", 900 * rng.standard_normal(100_000), 22050)
    new = spoken(["go", "left", "stop"], "m1")
    write_wav("new.wav", new + 300 * rng.standard_normal(len(new)), 16000)
    return spoken


def test_the_tutorial_runs_as_written_and_long_recordings_are_cut(run, rng):
    spoken = own_recordings(rng)
    result = shell("set -e\n" + "\n".join(blocks_of("tutorial.md", "sh")))
    assert result.returncode == 0, result.stderr
    assert (
        "go left stop\n" in result.stdout
        and "significant at the 5% level" in result.stdout
        and "not significant" not in result.stdout
    )

    sentences = [["right", "go"], ["stop"], ["left", "left", "go"]] * 8
    pieces = [np.pad(spoken(words, "m2"), (0, 40000)) for words in sentences]
    samples = np.concatenate(pieces)
    write_wav("long.wav", samples + np.linspace(50, 300, len(samples)) * rng.standard_normal(len(samples)), 16000)
    lines = [line.split() for line in run("recognize", "--times", "model.h5", "long.wav").splitlines()]
    assert [line[4] for line in lines] == [word for words in sentences for word in words]
    assert float(lines[-3][2]) == pytest.approx(sum(map(len, pieces[:-1])) / 16000 + 0.3, abs=0.1)


def test_the_python_page_runs_as_written(rng, capsys):
    own_recordings(rng)
    exec("\n".join(blocks_of("python.md", "python")), names := {})
    assert [word.name for word in names["words"]] == ["go", "left", "stop"] and names["counts"].accuracy > 90


def test_the_api_refuses_audio_on_the_wrong_scale(rng, tmp_path):
    write_corpus(tmp_path, 3, seed=0)
    with pytest.raises(api.RobustAsrError, match="multiply them by 32768"):
        api.train(
            {key: samples / 32768 for key, samples in api.read_archive("wav").items()},
            api.read_transcripts("text"),
            RATE,
        )
