"""`train`, `recognize --live` and their Python forms."""

import io
import json
import select
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import PROGRAM, RATE, WORDS, say, say_word, write_wav

from robustasr import api


def accuracy(run, model, toy):
    Path("hyp").write_text(run("recognize", model, toy.test_wav))
    return json.loads(run("score", "--json", toy.test_text, "hyp"))["accuracy"]


@pytest.mark.parametrize("with_lexicon", [False, True])
def test_one_command_gives_a_model_and_its_held_out_figures(run, toy, with_lexicon):
    printed = run("train", *["--lexicon", toy.lexicon] * with_lexicon, toy.train_wav, toy.train_text, "model.h5")
    model = api.load_model("model.h5")
    assert "clean" in printed and "dB" in printed
    assert "share right" in printed and "word-weights" in model.calibration
    for flags, is_warned in (([], True), (["--compensate", "vts"], False), (["--compensate", "none"], False)):
        run("decode", *flags, "model.h5", toy.test_wav, "hyp")
        assert ("tuned with VTS" in run.log) == is_warned
    assert model.features.rate == RATE and ("a" in model.units) == with_lexicon
    assert accuracy(run, "model.h5", toy) > 90


def test_long_recordings_are_cut_at_their_pauses(run, toy, rng):
    lines = []
    for number in range(3):
        words = list(rng.choice(list(WORDS), 45))
        samples = np.concatenate([np.pad(say_word(word, rng), (0, int(RATE * rng.uniform(0.3, 1)))) for word in words])
        write_wav(f"long/take{number}.wav", np.pad(samples, (RATE, 0)) + 10 * rng.standard_normal(len(samples) + RATE))
        lines.append(" ".join([f"take{number}", *words]))
    Path("text").write_text("\n".join(lines))
    run("train", "long", "text", "model.h5")
    assert accuracy(run, "model.h5", toy) > 90
    # The words must not have learnt the pauses, which are 0.3 s at either end here.
    for word in WORDS:
        samples = say([word], rng)
        (found,) = api.Recognizer("model.h5").recognize(samples, RATE)
        assert found.end - found.start < len(samples) / RATE - 0.4


def test_a_recording_with_no_transcript_is_named_and_nothing_is_written(run, toy):
    Path("text").write_text("".join(toy.train_text.read_text().splitlines(keepends=True)[1:]))
    assert "u00" in run.fails("train", toy.train_wav, "text", "model.h5")
    assert not Path("model.h5").exists()


def test_adapting_raises_the_likelihood_of_the_new_room(run, toy):
    run("add-reverb", "--rt60", "0.3", toy.train_wav, "wav:room")
    run("train", "--adapt", toy.phones, "room", toy.train_text, "adapted.h5")
    likelihoods = []
    for model in (toy.phones, "adapted.h5"):
        run("compute-loglikes", model, "room", "scores.h5")
        likelihoods.append(sum(scores.max(axis=1).sum() for scores in api.read_archive("scores.h5").values()))
    assert likelihoods[1] > likelihoods[0]


def test_live_prints_an_utterance_before_the_stream_ends(toy, rng):
    def pcm(words):
        return say(words, rng, margin=1.2).astype("<i2").tobytes()

    header = io.BytesIO()
    soundfile.write(header, np.zeros(0), RATE, format="WAV", subtype="PCM_16")
    endless = header.getvalue()[:-4] + b"\xff\xff\xff\x7f"
    with subprocess.Popen(
        [PROGRAM, "recognize", "--live", toy.words], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as listener:
        listener.stdin.write(endless + pcm(["usa", "see"]))
        listener.stdin.flush()
        if not select.select([listener.stdout], [], [], 300)[0]:
            listener.kill()
        assert listener.stdout.readline() == b"usa see\n"
        assert listener.communicate(pcm(["ai"]))[0] == b"ai\n"
    assert listener.returncode == 0


def test_python_trains_listens_and_takes_a_grammar(toy, rng):
    model, held_out = api.train_and_tune(api.read_archive(toy.train_wav), api.read_transcripts(toy.train_text), RATE)
    assert held_out is not None
    recognizer = api.Recognizer(model, grammar="#JSGF V1.0; grammar g; public <g> = (usa | ai) see;")
    stream = np.concatenate([say(words, rng, margin=1) for words in (["usa", "see"], ["ai", "see"])])
    recognised = recognizer.listen(np.array_split(stream, 40), RATE)
    assert [[word.name for word in words] for words in recognised] == [["usa", "see"], ["ai", "see"]]
    aligned = api.align(model, say(["see", "ai"], rng), RATE, "see ai")
    assert [word.name for word in aligned.words] == ["see", "ai"]
    assert aligned.words[0].start == pytest.approx(0.3, abs=0.05)
