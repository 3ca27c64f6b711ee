"""Our commands beside their peers: the CPU time of whole processes on one thread, on an hour or more of real audio.

HTK's tools are used if they are on PATH, and kaldi-native-fbank if it is installed.
"""

import importlib.util
import json
import os
import shutil
import sys
from argparse import ArgumentParser
from collections.abc import Callable
from functools import partial
from pathlib import Path

from common import (
    REFERENCE_TRAINING,
    ROBUSTASR,
    Command,
    copies_of_text,
    cpu_time,
    make,
    ours,
    output_of,
    parse_arguments,
    prepare_digits,
    prepare_wideband,
    seconds_in,
)

HAS_HTK = all(shutil.which(tool) for tool in ("HCopy", "HERest", "HVite", "HParse"))
PEERS = Path(__file__).absolute().with_name("fbank_peers.py")
# Gaussians per word state and per silence state, and passes: the AURORA2 reference schedule.
SCHEDULE = ((1, 1, 3), (1, 2, 3), (2, 3, 3), (3, 6, 7))


def row(job: str, audio: float, seconds: float, peer: str = "", peer_seconds: float = 0.0, remark: str = "") -> None:
    versus = f"{peer} {peer_seconds:.1f} s | {peer_seconds / seconds:.1f}x" if peer else " | "
    print(
        f"| {job} | {audio / 60:.0f} min | {seconds:.2f} s | {audio / seconds:,.0f}x | {versus} | {remark} |",
        flush=True,
    )


def htk_features(archive: str, folder: str) -> None:
    make(folder, ours("copy-feats", archive, f"htk:{folder}"))
    Path(f"{folder}.scp").write_text("".join(f"{path}\n" for path in sorted(Path(folder).glob("*.htk"))))


def export(model: str) -> None:
    output_of(ours("export-htk-model", "--dict", "dict", "--model-list", "list", model, "model.mmf"))


def accuracy(reference: str, hypothesis: str, missing: str = "empty") -> str:
    scores = json.loads(
        output_of(ours("score", "--json", "--missing", missing, "--ignore", "sil", reference, hypothesis))
    )
    return f"{scores['accuracy']:.2f}%"


def hvite(grammar: str, features: str, beam: float, repeats: int) -> float:
    Path("grammar").write_text(grammar)
    output_of(["HParse", "grammar", "network"])
    pruning = ("-t", float(beam)) if beam else ()
    files = ("-H", "model.mmf", "-S", f"{features}.scp", "-i", "hvite.mlf", "-w", "network")
    return cpu_time(["HVite", *pruning, *files, "dict", "list"], repeats)


def filter_banks(corpora: Path, repeats: int) -> None:
    prepare_wideband(corpora)
    audio = seconds_in("wav")
    seconds = cpu_time(ours("compute-fbank", "--num-bins", 24, "wav", "fbank.h5"), repeats)
    peers: dict[str, Command] = {"numpy": [sys.executable, PEERS, "numpy", "wav"]}
    if importlib.util.find_spec("kaldi_native_fbank"):
        peers["kaldi-native-fbank"] = [sys.executable, PEERS, "kaldi", "wav"]
    if HAS_HTK:
        os.makedirs("hcopy", exist_ok=True)
        settings = (
            "SOURCEFORMAT=WAV TARGETKIND=FBANK TARGETRATE=100000.0 WINDOWSIZE=250000.0 NUMCHANS=24 USEPOWER=T "
            "SAVEWITHCRC=F"
        )
        Path("hcopy.conf").write_text("\n".join(settings.split()) + "\n")
        Path("hcopy.scp").write_text(
            "".join(f"{path} hcopy/{path.stem}.htk\n" for path in sorted(Path("wav").iterdir()))
        )
        peers["HCopy"] = ["HCopy", "-C", "hcopy.conf", "-S", "hcopy.scp"]
    for peer, command in reversed(peers.items()):
        row("Filter banks, 16 kHz", audio, seconds, peer, cpu_time(command, repeats if peer == "HCopy" else 1))


def herest() -> float:
    """The 16 passes, with our beam. Only HERest is timed; our commands make the start and do the splitting for it."""
    htk_features("train.h5", "train-htk")
    output_of(ours("init-hmm", "train.h5", "train.txt", "stage.h5"))
    rows, total = [line.split() for line in Path("train.txt").read_text().splitlines()], 0.0
    files = ("-I", "train.mlf", "-S", "train-htk.scp", "-H", "model.mmf")
    for number, (gaussians, silence, passes) in enumerate(SCHEDULE):
        sizes = ("--gaussians", gaussians, "--silence-gaussians", silence, *(["--add-pause"] if number else []))
        output_of(ours("split-hmm", *sizes, "stage.h5", "split.h5"))
        export("split.h5")
        between = "\nsp\n" if number else "\n"
        Path("train.mlf").write_text(
            "#!MLF!#\n" + "".join(f'"*/{key}.lab"\nsil\n{between.join(words)}\nsil\n.\n' for key, *words in rows)
        )
        for _ in range(passes):
            total += cpu_time(["HERest", "-t", "250.0", "150.0", "1000.0", *files, "list"])
        output_of(ours("import-htk-model", "model.mmf", "stage.h5"))
    return total


def digit_training(corpora: Path, repeats: int) -> None:
    prepare_digits(corpora)
    seconds = cpu_time(
        ours("train-hmm", "--config", "aurora2", *REFERENCE_TRAINING, "train.h5", "train.txt", "timed.h5"), repeats
    )
    peer, remark = (("HERest", herest()) if HAS_HTK else ()), ""
    for name, model in {"ours": "timed.h5", **({"HERest's": "stage.h5"} if HAS_HTK else {})}.items():
        output_of(ours("decode", model, "test.h5", "hyp.txt"))
        remark += f"{name} {accuracy('test.txt', 'hyp.txt')} "
    row("Digit training, 16 passes", seconds_in("train.h5"), seconds, *peer, remark=remark.strip())


def digit_decoding(corpora: Path, repeats: int) -> None:
    prepare_digits(corpora)
    audio = seconds_in("test.h5")
    seconds = cpu_time(ours("decode", "--config", "aurora2", "digits.h5", "test.h5", "hyp.txt"), repeats)
    remark = f"ours {accuracy('test.txt', 'hyp.txt')}"
    if not HAS_HTK:
        row("Digit decoding", audio, seconds, remark=remark)
        return
    htk_features("test.h5", "test-htk")
    export("digits.h5")
    words = " | ".join(
        sorted({word for line in Path("test.txt").read_text().splitlines() for word in line.split()[1:]})
    )
    for peer, beam in (("HVite, unpruned as in AURORA2,", 0), ("HVite, our beam,", 200)):
        peer_seconds = hvite(f"( [sil] < {words} > [sil] )\n", "test-htk", beam, 1)
        row(
            "Digit decoding", audio, seconds, peer, peer_seconds, f"{remark}, HVite {accuracy('test.txt', 'hvite.mlf')}"
        )


def hvite_on_words(stride: int) -> tuple[float, str]:
    """HVite's time, scaled to all the words from every `stride`th, and its accuracy on those."""
    make(f"words-{stride}.h5", ours("copy-feats", "--shard", f"1/{stride}", "words-test.*.h5", f"words-{stride}.h5"))
    htk_features(f"words-{stride}.h5", f"words-htk{stride}")
    export("words.h5")
    units, lines = set(Path("list").read_text().split()), Path("words/test/lexicon").read_text().splitlines()
    # HParse takes ASCII names, so each word is numbered and prints as its kana.
    entries = [(f"w{n:04d}", *line.split()) for n, line in enumerate(lines) if units.issuperset(line.split()[1:])]
    Path("dict").write_text(
        "sil sil\n" + "".join(f"{name} [{word}] {' '.join(rest)}\n" for name, word, *rest in entries)
    )
    choices = " |\n".join(name for name, *_ in entries)
    seconds = hvite(f"( [sil] ( {choices} ) [sil] )\n", f"words-htk{stride}", 300, 1)
    scale = seconds_in("words-test.*.h5") / seconds_in(f"words-{stride}.h5")
    return seconds * scale, accuracy("words-test.txt", "hvite.mlf", missing="skip")


def word_decoding(corpora: Path, repeats: int, stride: int = 1) -> None:
    """The ATR recipe's continuous-diag model, on the Japanese test words twice over to make an hour."""
    make("words", ours("prepare-data", "--corpus-dir", corpora, "--long-vowels", "colon", "ja-words", "words"))
    mfcc = ours("compute-mfcc", "--config", "atr", "--frame-length", 25, "--frame-shift", 10, "-", "-")
    shape = ("--config", "atr", "--lexicon", "words/train/lexicon", "--schedule", "1x4,2x2,4x2,8x2,16x3", "--skip-bad")
    training = ours("train-hmm", *shape, "-", "words/train/text", "words.h5")
    make("words.h5", ours("copy-feats", "words/train", "-"), mfcc, ours("add-deltas", "-", "-"), training)
    for copy in "ab":
        copying = ours("add-noise", "--snr", "clean", "--key-prefix", copy, "words/test", "-")
        make(f"words-test.{copy}.h5", copying, mfcc, ours("add-deltas", "-", f"words-test.{copy}.h5"))
    copies_of_text("words/test/text", "words-test.txt", "ab")
    decode = ours("decode", "--isolated", "--skip-bad", "--lexicon", "words/test/lexicon", "words.h5")
    output_of([*decode, "--beam", 600, "words-test.a.h5", "hyp.txt"])
    wide = accuracy("words-test.txt", "hyp.txt", missing="skip")
    seconds = cpu_time([*decode, "words-test.*.h5", "hyp.txt"], repeats)
    remark, peer = f"ours {accuracy('words-test.txt', 'hyp.txt')} (beam 600: {wide})", ()
    if HAS_HTK:
        peer_seconds, peer_accuracy = hvite_on_words(stride)
        peer = "HVite, beam 300," + f" scaled from 1 word in {stride}," * (stride > 1), peer_seconds
        remark += f", HVite {peer_accuracy}"
    row("2,600-word decoding", seconds_in("words-test.*.h5"), seconds, *peer, remark=remark)


def methods(corpora: Path, repeats: int) -> None:
    prepare_digits(corpora)
    prepare_wideband(corpora)
    plain = [ours("compute-mfcc", "--config", "aurora2", "train-audio.clean.h5", "-"), ours("add-deltas", "-", "-")]
    make("vts.h5", *plain, ours("train-hmm", "--gaussians", 6, "--listed-only", "-", "train.txt", "vts.h5"))
    make("test-plain.h5", ours("compute-mfcc", "test-fbank.h5", "-"), ours("add-deltas", "-", "test-plain.h5"))
    jobs = {
        "svd-enhance, 8 kHz": ("test-audio.h5", ours("svd-enhance", "test-audio.h5", "out.h5")),
        "gmm-estimate, 64 Gaussians, updated noise": (
            "test-fbank.h5",
            ours("gmm-estimate", "--update-noise", "gmm.h5", "test-fbank.h5", "out.h5"),
        ),
        "VTS decoding, 6 Gaussians": (
            "test-plain.h5",
            ours("decode", "--config", "aurora2", "--compensate", "vts", "vts.h5", "test-plain.h5", "hyp.txt"),
        ),
        "compute-hog, 16 kHz": ("wav", ours("compute-hog", "wav", "out.h5")),
        "vad-mce, 16 kHz": ("wav", ours("vad-mce", "wav", "segments")),
    }
    for job, (source, command) in jobs.items():
        row(job, seconds_in(source), cpu_time(command, min(repeats, 2)))


def start_up(_corpora: Path, repeats: int) -> None:
    from robustasr.cli.main import MODULES

    times = {name: cpu_time([ROBUSTASR, name, "--help"], repeats) for name in MODULES}
    slowest = max(times, key=times.__getitem__)
    print(
        f"| --help, slowest of {len(times)} commands | | {times[slowest]:.2f} s | | | | median "
        f"{sorted(times.values())[len(times) // 2]:.2f} s |"
    )


JOBS: dict[str, Callable[[Path, int], None]] = {
    job.__name__.replace("_", "-"): job
    for job in (filter_banks, digit_training, digit_decoding, word_decoding, methods, start_up)
}

if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument(
        "--hvite-stride", type=int, default=1, help="give HVite every Nth Japanese word, and scale its time"
    )
    arguments = parse_arguments(parser, list(JOBS))
    JOBS["word-decoding"] = partial(word_decoding, stride=arguments.hvite_stride)
    if not HAS_HTK:
        print("HTK is not on PATH, so it is left out.", file=sys.stderr)
    print("| Job | Audio | Ours | Real time | Peer | Ratio | Accuracy |\n|---|---|---|---|---|---|---|")
    for name in arguments.only:
        JOBS[name](arguments.corpus_dir, arguments.repeats)
