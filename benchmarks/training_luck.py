"""How far the `cms` system's accuracy in noise depends on how its training recordings were joined into strings.

Give it the folder of a finished `robustasr recipe aurora2 --corpus open`, whose development and test audio it uses.
"""

import argparse
import json
import os
from pathlib import Path
from statistics import fmean

from common import REFERENCE_TRAINING, make, ours, output_of

PRESET = ("--config", "aurora2")
SNRS = ("20", "15", "10", "5", "0")


def make_features(audio: object, target: str) -> None:
    make(
        target, ours("compute-mfcc", *PRESET, audio, "-"), ours("apply-cmvn", "-", "-"), ours("add-deltas", "-", target)
    )


def accuracy(name: str, draw: int, exp: Path, options: tuple[str, ...]) -> float:
    """Train, tune and test as the recipe does, and give the mean over sets A to C at 20 to 0 dB."""
    make(f"{name}.h5", ours("train-hmm", *PRESET, *options, f"train{draw}.h5", f"data{draw}/train/text", f"{name}.h5"))
    tuned = f"{name}.tuned.h5"
    make(tuned, ours("tune-penalty", *PRESET, f"{name}.h5", "dev.h5", exp / "data/dev/text", tuned))
    make(f"{name}.txt", ours("decode", *PRESET, tuned, "test.h5", f"{name}.txt"))
    scores = json.loads(output_of(ours("score", "--json", "--by-condition", exp / "data/test/text", f"{name}.txt")))
    return fmean(counts["accuracy"] for name, counts in scores["conditions"].items() if name.split("/")[-1] in SNRS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("exp", type=Path)
    parser.add_argument("--corpus-dir", type=Path, required=True, help="the open corpora")
    parser.add_argument("--work-dir", type=Path, default=Path("exp/luck"), help="scratch folder, reused between runs")
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--reference", action="store_true", help="train as AURORA2's reference recogniser does")
    arguments = parser.parse_args()
    exp = arguments.exp.absolute()
    corpora = arguments.corpus_dir.absolute()
    name, options = ("reference", REFERENCE_TRAINING) if arguments.reference else ("preset", ())
    arguments.work_dir.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.work_dir)

    make_features(exp / "noisy-dev/*.h5", "dev.h5")
    make_features(exp / "noisy-test/*.h5", "test.h5")
    results = []
    for draw in range(arguments.draws):
        make(f"data{draw}", ours("prepare-data", "--corpus-dir", corpora, "--draw", draw, "fsdd", f"data{draw}"))
        make(f"audio{draw}.h5", ours("add-noise", *PRESET, "--snr", "clean", f"data{draw}/train", f"audio{draw}.h5"))
        make_features(f"audio{draw}.h5", f"train{draw}.h5")
        results.append(accuracy(f"{name}{draw}", draw, exp, options))
        print(f"draw {draw}: {results[-1]:.2f}", flush=True)
    print(f"mean {fmean(results):.2f}, spread {max(results) - min(results):.2f}")


if __name__ == "__main__":
    main()
