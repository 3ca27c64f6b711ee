"""Timing whole processes, and the hours of real audio that the benchmarks share."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROBUSTASR = str(Path(sys.executable).with_name("robustasr"))
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
Command = Sequence[object]
NOISES = {"dev": ("boat", "fireplace", "waves", "wind"), "test": ("train", "coffee-shop", "city", "rain")}
SOUND_FOLDS = {"dev": 4, "test": 5}
# Undoes what the aurora2 preset adds to the reference recogniser.
REFERENCE_TRAINING = ("--no-background", "--variance-floor", "0.01")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cpu_seconds: float


def timed(command: Command, repeats: int = 1) -> Cost:
    """The best wall time of a whole process, start-up included, and its peak memory."""
    costs = []
    for _ in range(repeats):
        started = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], env=ONE_THREAD, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(map(str, command))}")
        costs.append(Cost(time.perf_counter() - started, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime))
    return min(costs, key=lambda cost: cost.seconds)


def cpu_time(command: Command, repeats: int = 1) -> float:
    """The least user and system time of a whole process, which a busy machine disturbs less than wall time."""
    return min(timed(command).cpu_seconds for _ in range(repeats))


def timed_together(commands: Sequence[Command]) -> float:
    """The wall time of processes that run at once."""
    with ThreadPoolExecutor(len(commands)) as pool:
        return max(cost.seconds for cost in pool.map(timed, commands))


def ours(name: str, *arguments: object) -> Command:
    return [ROBUSTASR, name, "--quiet", *arguments]


def output_of(command: Command) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout


def make(target: str, *commands: Command) -> None:
    """Run a pipe of commands unless `target` is there from an earlier run."""
    if not os.path.exists(target):
        subprocess.run(
            ["bash", "-o", "pipefail", "-c", " | ".join(shlex.join(map(str, c)) for c in commands)], check=True
        )


def seconds_in(specifier: str) -> float:
    return float(json.loads(output_of(ours("info", "--json", specifier)))["seconds"])


def parse_arguments(parser: argparse.ArgumentParser, jobs: Sequence[str]) -> argparse.Namespace:
    """Also moves into the work folder, so that every path after this is short."""
    parser.add_argument(
        "--corpus-dir", type=Path, required=True, help="the open corpora, as download-corpora lays them out"
    )
    parser.add_argument(
        "--work-dir", type=Path, default=Path("exp/benchmarks"), help="scratch folder, reused between runs"
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs of each of our jobs; the best counts")
    parser.add_argument("--only", nargs="+", choices=jobs, default=list(jobs))
    arguments = parser.parse_args()
    arguments.corpus_dir = arguments.corpus_dir.absolute()
    arguments.work_dir.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.work_dir)
    output_of(ours("compile-kernels"))
    return arguments


def copies_of_text(source: str, target: str, prefixes: Sequence[str]) -> None:
    lines = Path(source).read_text().splitlines()
    Path(target).write_text("".join(f"{prefix}{line}\n" for prefix in prefixes for line in lines))


def prepare_digits(corpora: Path) -> None:
    """train.h5 and train.txt, and test-audio.h5 and test.h5: more than an hour each, as copies in different noise."""
    make("digits", ours("prepare-data", "--corpus-dir", corpora, "fsdd", "digits"))
    preset, noise = ("--config", "aurora2"), corpora / "noise/train.ogg"
    features = [ours("compute-mfcc", *preset, "-", "-"), ours("apply-cmvn", "-", "-")]
    for part, snrs in (("train", ("clean", 35, 30, 25)), ("test", ("clean", 30, 25, 20, 15, 10, 5))):
        for snr in snrs:
            mixing = ("--noise", noise, "--snr", snr, "--key-prefix", f"s{snr}_")
            make(
                f"{part}-audio.{snr}.h5",
                ours("add-noise", *preset, *mixing, f"digits/{part}", f"{part}-audio.{snr}.h5"),
            )
        make(f"{part}-audio.h5", ours("copy-feats", f"{part}-audio.*.h5", f"{part}-audio.h5"))
        make(
            f"{part}.h5", ours("copy-feats", f"{part}-audio.h5", "-"), *features, ours("add-deltas", "-", f"{part}.h5")
        )
        copies_of_text(f"digits/{part}/text", f"{part}.txt", [f"s{snr}_" for snr in snrs])
    make("digits.h5", ours("train-hmm", *preset, *REFERENCE_TRAINING, "train.h5", "train.txt", "digits.h5"))
    make("test-fbank.h5", ours("compute-fbank", *preset, "test-audio.h5", "test-fbank.h5"))
    make("gmm.h5", ours("compute-fbank", *preset, "train-audio.clean.h5", "-"), ours("train-gmm", "-", "gmm.h5"))


def prepare_wideband(corpora: Path) -> None:
    """wav/: AN4's training speech twice over, once in noise, as 16 kHz WAV files."""
    make("an4", ours("prepare-data", "--corpus-dir", corpora, "an4", "an4"))
    mixing = ("--noise", corpora / "noise/city.ogg", "--snr", "clean,15", "--every-condition")
    make("wav", ours("add-noise", *mixing, "an4/train", "wav:wav"))
