"""english-neural beside faster-whisper (int8) on the same files, each on one core: errors, speed and memory.

Both sides' words, and the references, go through Whisper's English normaliser. Each result is kept in the work folder,
so a second run does only what is missing. It needs `bin/setup benchmark`.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from common import Command, Cost, make, ours, parse_arguments, seconds_in, timed

PEER = Path(__file__).with_name("whisper_peer.py").absolute()
SETS = {"clean": "LibriSpeech", "noise": "The same at 5 dB", "rooms": "The same in rooms", "voices": "Common Voice"}
NOISES = {"dev": ("boat", "fireplace", "waves", "wind"), "test": ("train", "coffee-shop", "city", "rain")}
# Common Voice's sentences are short and few, so at the usual stride its sample takes all of them.
DENSER_VOICES = 32


def prepare(corpora: Path, split: str, stride: int) -> dict[str, str]:
    """Writes each set's sample as a folder of 16 kHz WAV files. Returns the data folder that each came from."""
    for name in ("librispeech", "common-voice", "rooms"):
        make(f"data/{name}", ours("prepare-data", "--corpus-dir", corpora, name, f"data/{name}"))
    read = "data/librispeech/" + ("test-clean" if split == "test" else "dev")
    noises = [word for name in NOISES[split] for word in ("--noise", corpora / f"noise/{name}.ogg")]
    ways = {
        "clean": (read, stride, ["copy-feats"]),
        "noise": (read, stride, ["add-noise", *noises, "--snr", 5]),
        "rooms": (read, stride, ["add-reverb", "--response", f"data/rooms/{split}"]),
        "voices": (f"data/common-voice/{split}", max(stride // DENSER_VOICES, 1), ["copy-feats"]),
    }
    for name, (data, step, change) in ways.items():
        Path(f"{name}.keys").write_text("".join(f"{key}\n" for key in sorted(texts(f"{data}/text"))[::step]))
        sample = ours("copy-feats", "--sample-rate", 16000, "--channel", "mix", "--keys", f"{name}.keys", data, "-")
        make(name, sample, ours(*change, "-", f"wav:{name}"))
    return {name: data for name, (data, _, _) in ways.items()}


def texts(path: str) -> dict[str, str]:
    return {key: words for key, _, words in (line.partition(" ") for line in Path(path).read_text().splitlines())}


def cost_of(name: str, command: Command) -> Cost:
    if not (kept := Path(f"{name}.cost.json")).exists():
        kept.write_text(json.dumps(asdict(timed(command))))
    return Cost(**json.loads(kept.read_text()))


def recognition(system: str, audio: str, output: str) -> Command:
    if not system.startswith("whisper-"):
        return ours("recognize", "--keys", "--output", output, system, audio)
    converter = Path(sys.executable).with_name("ct2-transformers-converter")
    make(system, [converter, "--model", f"openai/{system}", "--copy_files", "tokenizer.json", "--output_dir", system])
    return [sys.executable, PEER, system, audio, output]


def word_errors(reference: str, hypotheses: str, normalise: Callable[[str], str]) -> str:
    import jiwer

    said, heard = texts(reference), texts(hypotheses)
    pairs = [(normalise(said[key]), normalise(words)) for key, words in heard.items()]
    words = sum(len(truth.split()) for truth, _ in pairs)
    return f"{100 * jiwer.wer(*map(list, zip(*pairs, strict=True))):.2f}% of {words} words"


def compare(systems: list[str], sets: dict[str, tuple[str, str]]) -> None:
    """`sets` maps a title to its audio and its transcripts."""
    from transformers import WhisperTokenizer

    normalise = WhisperTokenizer.from_pretrained("openai/whisper-tiny").normalize
    for title, (audio, reference) in sets.items():
        seconds = seconds_in(audio)
        for system in systems:
            name = f"{Path(audio).name}.{Path(system).stem}"
            cost = cost_of(name, recognition(system, audio, f"{name}.txt"))
            errors = word_errors(reference, f"{name}.txt", normalise)
            speed = seconds / cost.cpu_seconds
            print(f"| {title} | {system} | {errors} | {speed:.1f} x real time |", flush=True)


def command_seconds(model: str) -> float:
    """The median CPU time for 3 s of speech and a grammar of 100 sentences, with the model loaded."""
    from threadpoolctl import threadpool_limits

    from robustasr import api

    sentences = sorted(set(texts("data/common-voice/dev/text").values()))[:100]
    Path("commands.gram").write_text(f"#JSGF V1.0; grammar commands; public <command> = {' | '.join(sentences)};")
    recognizer = api.Recognizer(model, grammar="commands.gram")
    costs = []
    with threadpool_limits(1):
        for path in sorted(Path("voices").glob("*.wav"))[:21]:
            samples, rate = api.read_audio(path)
            samples = samples.take(range(3 * rate), mode="wrap")
            started = time.process_time()
            recognizer.recognize(samples, rate)
            costs.append(time.process_time() - started)
    return sorted(costs)[len(costs) // 2]


def delays(model: str) -> None:
    print(f"A command of 3 s, with the model loaded: {command_seconds(model):.3f} s")
    shortest = min(Path("voices").glob("*.wav"), key=lambda path: abs(path.stat().st_size - 3 * 32000))
    for title, options in (("a word loop", ["--words", "yes no"]), ("dictation", [])):
        cost = timed(ours("recognize", *options, model, shortest), repeats=3)
        print(f"Start to first result, {title}: {cost.seconds:.1f} s ({cost.cpu_seconds:.1f} s of CPU)")


def one_hour(model: str) -> None:
    import numpy as np
    import soundfile

    speech = np.concatenate([soundfile.read(path, dtype="int16")[0] for path in sorted(Path("clean").glob("*.wav"))])
    soundfile.write("hour.wav", np.resize(speech, 3600 * 16000), 16000)
    cost = cost_of("hour", ours("recognize", "--output", "hour.txt", model, "hour.wav"))
    print(f"One recording of an hour: {cost.cpu_seconds:.0f} s of CPU, {cost.megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=list(NOISES), default="test")
    parser.add_argument("--stride", type=int, default=32, help="the samples take every n-th sentence of LibriSpeech")
    parser.add_argument("--systems", nargs="+", default=["english-neural", "whisper-tiny", "whisper-base"])
    arguments = parse_arguments(parser, ["hour", "delays", "samples", "whole"])
    data = prepare(arguments.corpus_dir, arguments.split, arguments.stride)
    model = arguments.systems[0]
    if "hour" in arguments.only:
        one_hour(model)
    if "delays" in arguments.only:
        delays(model)
    if "samples" in arguments.only:
        compare(arguments.systems, {title: (name, f"{data[name]}/text") for name, title in SETS.items()})
    if "whole" in arguments.only:
        compare([model], {f"All of {data['clean']}": (data["clean"], f"{data['clean']}/text")})


if __name__ == "__main__":
    main()
