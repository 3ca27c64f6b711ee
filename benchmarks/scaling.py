"""How time and memory change with --jobs 2, with ten times the data, and with 100,000 keys."""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
from common import copies_of_text, make, ours, parse_arguments, prepare_digits, seconds_in, timed, timed_together

from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.settings import FEATURES, Settings


def repeated(source: str, target: str, times: int) -> None:
    if Path(target).exists():
        return
    with open_sink(target, open_source(source).settings) as write:
        for copy in range(times):
            for record in open_source(source).records():
                write(Record(f"c{copy}_{record.key}", record.data))


def commands(copies: int) -> dict[str, tuple[str, list[object]]]:
    """Each job on `copies` times some 20 minutes of audio."""
    make("part-audio.h5", ours("copy-feats", "train-audio.25.h5", "part-audio.h5"))
    make("part.h5", ours("copy-feats", "--shard", "1/3", "train.h5", "part.h5"))
    audio, features, text = f"audio-x{copies}.h5", f"features-x{copies}.h5", f"text-x{copies}"
    repeated("part-audio.h5", audio, copies)
    repeated("part.h5", features, copies)
    keys = {entry.key for entry in open_source("part.h5").entries}
    Path("part.txt").write_text(
        "".join(line for line in Path("train.txt").read_text().splitlines(True) if line.split()[0] in keys)
    )
    copies_of_text("part.txt", text, [f"c{copy}_" for copy in range(copies)])
    return {
        "compute-mfcc": (audio, [*ours("compute-mfcc", audio, "out.h5")]),
        "svd-enhance": (audio, [*ours("svd-enhance", audio, "out.h5")]),
        "train-gmm": (features, [*ours("train-gmm", features, "out.h5")]),
        "train-hmm": (features, [*ours("train-hmm", features, text, "out.h5")]),
        "decode": (features, [*ours("decode", "digits.h5", features, "hyp.txt")]),
    }


def growth(repeats: int) -> None:
    """The last column is what the machine allows: the speed-up of two unrelated processes that each do the job."""
    print("| Job | Audio | Time | Memory | Ten times: time | Memory | With --jobs 2 | Speed-up | Two processes |")
    print("|---" * 9 + "|")
    for (job, (source, small)), (_, large) in zip(commands(1).items(), commands(10).values(), strict=True):
        once, tenfold, shared = (timed(command, repeats) for command in (small, large, [*large, "--jobs", 2]))
        pair = timed_together([large, [*large[:-1], f"other-{large[-1]}"]])
        sizes = f"{once.seconds:.1f} s | {once.megabytes:.0f} MB | {tenfold.seconds:.1f} s | {tenfold.megabytes:.0f} MB"
        print(
            f"| {job} | {seconds_in(source) / 60:.0f} min | {sizes} | {shared.seconds:.1f} s | "
            f"{tenfold.seconds / shared.seconds:.2f} | {2 * tenfold.seconds / pair:.2f} |",
            flush=True,
        )


def many_keys(repeats: int) -> None:
    for count in (10_000, 100_000):
        with open_sink("many.h5", Settings(FEATURES)) as write:
            for index in range(count):
                write(
                    Record(
                        f"speaker-{index % 997:03d}/a-rather-long-utterance-name-{index:06d}",
                        np.full((50, 13), index, np.float32),
                    )
                )
        cost = timed(ours("copy-feats", "many.h5", "out.h5"), repeats)
        print(f"copy-feats of {count:,} keys: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    arguments = parse_arguments(ArgumentParser(description=__doc__), ["growth", "many-keys"])
    if "growth" in arguments.only:
        prepare_digits(arguments.corpus_dir)
        growth(arguments.repeats)
    if "many-keys" in arguments.only:
        many_keys(arguments.repeats)
