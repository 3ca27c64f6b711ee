"""Word errors and CPU time beside PocketSphinx, on the same WAV files of test speakers. Needs the english extra."""

import json
import math
import sys
from argparse import ArgumentParser
from pathlib import Path

from common import Command, make, ours, output_of, parse_arguments, seconds_in, timed

from robustasr.tasks.lexicon.english import look_up

SPHINX = Path(__file__).absolute().with_name("sphinx_peer.py")
TEST_NOISES = ("train", "coffee-shop", "city", "rain")


def lay_out(name: str, data: str, stride: int, snr: object) -> None:
    """NAME/ has every `stride`th sentence of `data` as WAV files, and NAME.txt their words."""
    lines = sorted(Path(data, "text").read_text().splitlines())[::stride]
    pairs = (line.partition(" ") for line in lines)
    Path(f"{name}.txt").write_text("".join(f"{key} {words.lower()}\n" for key, _, words in pairs))
    mixing = ours("add-noise", "--sample-rate", 16000, "--noise", "test-noise", "--snr", snr, "-", f"wav:{name}")
    make(name, ours("copy-feats", "--keys", f"{name}.txt", data, "-"), mixing)


def row(name: str, system: str, command: Command) -> None:
    """The command writes heard.txt."""
    cost = timed(command)
    scores = json.loads(output_of(ours("score", "--json", f"{name}.txt", "heard.txt")))
    speed = seconds_in(name) / cost.cpu_seconds
    cells = name, scores["words"], system, f"{scores['wer']:.1f}", f"{speed:.1f}", f"{cost.megabytes:.0f}"
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def sphinx(name: str, *lm: str) -> None:
    row(name, "PocketSphinx", [sys.executable, SPHINX, name, "heard.txt", *lm])


def word_loop(corpora: Path, stride: int) -> None:
    make("an4", ours("prepare-data", "--corpus-dir", corpora, "an4", "an4"))
    said = {word.lower() for line in Path("an4/train/text").read_text().splitlines() for word in line.split()[1:]}
    words = list(look_up(said).words)
    Path("an4.gram").write_text(f"#JSGF V1.0;\ngrammar an4;\npublic <s> = ({' | '.join(words)})+;\n")
    # PocketSphinx does far better with the loop as a flat unigram than as a grammar.
    unigrams = "".join(f"{-math.log10(len(words) + 1)} {word}\n" for word in ["</s>", *words])
    Path("an4.arpa").write_text(f"\\data\\\nngram 1={len(words) + 2}\n\n\\1-grams:\n-99 <s>\n{unigrams}\n\\end\\\n")
    for snr in ("clean", 10, 5):
        lay_out(name := f"an4-{snr}-{stride}", "an4/test", stride, snr)
        arguments = ("--grammar", "an4.gram", "--output", "heard.txt", "english", name)
        row(name, "english", ours("recognize", *arguments))
        sphinx(name, "an4.arpa")


def dictation(stride: int) -> None:
    lay_out(name := f"dictation-{stride}", "librispeech/test", 3 * stride, 10)
    row(name, "english", ours("recognize", "--output", "heard.txt", "english", name))
    sphinx(name)


def two_passes(exp: Path, stride: int) -> None:
    lay_out(name := f"clean-{stride}", "librispeech/test", 3 * stride, "clean")
    options = ("--lm", exp / "language/lm.h5", "--utt2spk", "librispeech/test/utt2spk")
    row(name, "sat", ours("decode", *options, exp / "tune-sat/model.h5", name, "heard.txt"))
    sphinx(name)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--exp", type=lambda text: Path(text).absolute(), help="a librispeech experiment, for sat")
    parser.add_argument("--stride", type=int, default=1, help="take one in this many of each set's sentences")
    arguments = parse_arguments(parser, ("an4", "dictation", "sat"))
    if "sat" in arguments.only and not arguments.exp:
        parser.error("sat needs --exp")
    Path("test-noise").mkdir(exist_ok=True)
    for noise in TEST_NOISES:
        Path(f"test-noise/{noise}.ogg").write_bytes((arguments.corpus_dir / f"noise/{noise}.ogg").read_bytes())
    print("| Set | Words | System | WER, % | Times real time, by CPU time | MB |\n|---|---:|---|---:|---:|---:|")
    if "an4" in arguments.only:
        word_loop(arguments.corpus_dir, arguments.stride)
    if {"dictation", "sat"} & set(arguments.only):
        make("librispeech", ours("prepare-data", "--corpus-dir", arguments.corpus_dir, "librispeech", "librispeech"))
    if "dictation" in arguments.only:
        dictation(arguments.stride)
    if "sat" in arguments.only:
        two_passes(arguments.exp, arguments.stride)


if __name__ == "__main__":
    main()
