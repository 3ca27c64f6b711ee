"""Pipes, kills, full disks: never a half-written output that looks whole, never a lost input, always one message."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import PROGRAM, RATE, assert_same, process, read, shell, write_archive, write_wav


def visible():
    return sorted(name for name in os.listdir() if not name.startswith("."))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_pipe_gives_the_same_numbers_as_files(run, toy):
    stages = [
        f"add-noise --noise {toy.noise} --snr 5",
        "svd-enhance --jobs 2",
        "compute-fbank",
        "compute-mfcc",
        "apply-cmvn",
        "add-deltas",
    ]
    ends = [toy.test_wav, *["-"] * (len(stages) - 1), "piped.h5"]
    assert (
        shell(" | ".join(f"robustasr {stage} {ends[n]} {ends[n + 1]}" for n, stage in enumerate(stages))).returncode
        == 0
    )
    for number, stage in enumerate(stages):
        run(*stage.replace(" --jobs 2", "").split(), f"{number - 1}.h5" if number else toy.test_wav, f"{number}.h5")
    assert_same(read("piped.h5"), read("5.h5"))
    assert run("info", "--keys", "piped.h5") == run("info", "--keys", "5.h5")


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("target", ["out.h5", "htk:out", "ark,scp:out.ark,out.scp"])
def test_a_stage_killed_midway_makes_the_next_fail_and_publish_nothing(toy, jobs, target):
    whole = process("copy-feats", toy.train_wav, "-").stdout
    first = subprocess.Popen(
        [PROGRAM, "compute-mfcc", "--jobs", str(jobs), "-", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    second = subprocess.Popen(
        [PROGRAM, "add-deltas", "--quiet", "-", target], stdin=first.stdout, stderr=subprocess.PIPE, text=True
    )
    first.stdout.close()
    first.stdin.write(whole[: len(whole) * 9 // 10])
    first.stdin.flush()
    wait_for(os.listdir)
    first.kill()
    message = second.communicate(timeout=60)[1]
    assert second.returncode == 1 and message.count("\n") == 1 and "stage before this one failed" in message
    assert os.listdir() == []


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_kill_leaves_the_earlier_output(toy, sent):
    earlier = Path(write_archive("out.h5", {"old": [[1]]})).read_bytes()
    writer = subprocess.Popen(
        [PROGRAM, "copy-feats", "-", "out.h5"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    writer.stdin.write(process("copy-feats", toy.train, "-").stdout[:-9])
    writer.stdin.flush()
    wait_for(lambda: len(os.listdir()) == 2)
    writer.send_signal(sent)
    assert writer.wait() != 0 and b"Traceback" not in writer.stderr.read()
    assert Path("out.h5").read_bytes() == earlier and (visible() if sent == signal.SIGKILL else os.listdir()) == [
        "out.h5"
    ]


@pytest.mark.parametrize("target", ["out.h5", "ark:out.h5", "wav:out"])
def test_a_full_disk(toy, target):
    earlier = Path(write_archive("out.h5", {"old": [[1]]})).read_bytes()
    result = process(
        "copy-feats",
        "--quiet",
        toy.train_wav,
        target,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "cannot write out" in result.stderr
    assert os.listdir() == ["out.h5"] and Path("out.h5").read_bytes() == earlier


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    "line",
    ["copy-feats {test} - >/dev/full", "score {test_text} {test_text} >/dev/full", "decode {words} {test} /dev/full"],
)
def test_a_full_device(toy, line):
    result = shell("robustasr " + line.format(**vars(toy)) + " --quiet")
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "No space left" in result.stderr


@pytest.mark.parametrize("target", ["-", "ark,t:-"])
def test_a_closed_pipe(toy, target):
    result = shell(f"robustasr copy-feats --quiet {toy.train_wav} {target} | head -c 10 >/dev/null")
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "pipe was closed" in result.stderr


def test_an_input_is_never_replaced(run, toy):
    for name, source in {"feats.h5": toy.test, "model": toy.words, "text": toy.test_text}.items():
        Path(name).write_bytes(source.read_bytes())
    os.symlink("feats.h5", "link.h5")
    write_wav("audio/a.wav", range(RATE))
    run("copy-feats", "feats.h5", "ark,scp:a.ark,a.scp")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    for line in (
        *(
            "apply-cmvn feats.h5 feats.h5",
            "apply-cmvn feat*.h5 link.h5",
            "apply-cmvn scp:a.scp ark:a.ark",
            "svd-enhance audio wav:audio",
        ),
        *("decode model feats.h5 model", "train-hmm feats.h5 text text", "align model feats.h5 text text"),
    ):
        assert "both an input and an output" in run.fails(*line.split()), line
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_features_that_do_not_match_the_model(run, toy):
    run("compute-mfcc", toy.test_wav, "static.h5")
    assert "instead of 'fbank | cepstrum | deltas'" in run.fails("decode", toy.words, "static.h5", "hyp")
    run("copy-feats", "static.h5", "ark:static.ark")
    assert "13 columns and it expects 39" in run.fails("decode", toy.words, "ark:static.ark", "hyp")
    for option, value, message in (
        ("--lifter", 0, "--lifter 0.0 instead of 22.0"),
        ("--sample-rate", 16000, "16000 Hz instead of 8000"),
    ):
        run("compute-mfcc", option, value, toy.test_wav, "static.h5")
        run("add-deltas", "static.h5", "other.h5")
        assert message in run.fails("decode", toy.words, "other.h5", "hyp")
    assert "order of the arguments" in run.fails("decode", toy.test, toy.words, "hyp")
    assert not Path("hyp").exists()


def test_missing_words_keys_and_files(run, toy):
    Path("text").write_text(toy.test_text.read_text().replace("u03", "u03 oops").replace("u05", "u55"))
    assert "u03: 'oops' is not in the lexicon" in run.fails("align", toy.words, toy.test, "text", "ctm")
    run("align", "--skip-bad", toy.words, toy.test, "text", "ctm")
    assert "skipped u05: it has no transcript" in run.log and "2 of 10" in run.log
    assert "nothing.h5: no such file" in run.fails("add-deltas", "nothing.h5", "out.h5")
    assert "create its folder" in run.fails("add-deltas", toy.test, "nowhere/out.h5")
