"""WebRTC VAD and Silero VAD against ours, on the test recordings of a finished `recipes/vad --corpus open` run.

Install the peers with `bin/setup benchmark` and `.venv/bin/pip install --no-deps silero-vad`, which holds the model.
"""

import importlib.util
import json
import os
import sys
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from statistics import fmean

import numpy as np
from common import Command, ours, output_of, seconds_in, timed

from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.settings import FEATURES, Settings

RATE, HOP = 16000, 160
SNRS = (15, 10, 5, 0)
LAYOUTS = {
    "paper": "recordings/test",
    "dense": "varied/dense",
    "sparse": "varied/sparse",
    "reverberant": "varied/reverberant",
}
Scorer = Callable[[np.ndarray], np.ndarray]


def webrtc() -> Scorer:
    """It gives only decisions. For a curve, its four modes vote and the votes are averaged over 0.2 s."""
    import webrtcvad

    def scores(samples: np.ndarray) -> np.ndarray:
        frames = [frame.tobytes() for frame in samples[: len(samples) // HOP * HOP].astype("<i2").reshape(-1, HOP)]
        modes = [webrtcvad.Vad(mode) for mode in range(4)]
        votes = [sum(mode.is_speech(frame, RATE) for mode in modes) for frame in frames]
        return np.convolve(votes, np.full(21, 1 / 21), "same") - 3.5

    return scores


def silero() -> Scorer:
    import onnxruntime

    package = importlib.util.find_spec("silero_vad")
    assert package and package.submodule_search_locations
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(Path(package.submodule_search_locations[0], "data/silero_vad.onnx"), options)
    step, context = 512, 64

    def scores(samples: np.ndarray) -> np.ndarray:
        padded, state, found = np.pad(samples / 32768, (context, step)), np.zeros((2, 1, 128), np.float32), []
        for start in range(0, len(samples), step):
            output, state = session.run(
                None, {"input": padded[None, start : start + step + context], "state": state, "sr": np.array(RATE)}
            )
            found.append(output[0, 0])
        return np.array(found)[(np.arange(len(samples) // HOP) * HOP + HOP // 2) // step] - 0.5

    return scores


def run_peer(name: str, source: str, target: str) -> None:
    scores = {"webrtc": webrtc, "silero": silero}[name]()
    with open_sink(target, Settings(FEATURES, frame_shift=HOP / RATE)) as write:
        for record in open_source(source).records():
            write(Record(record.key, scores(record.data)[:, None]))


def detectors() -> dict[str, Command]:
    """Command lines that lack only their input and output."""
    found = {"Ours, default": ours("vad-mce"), "Ours, `--no-scorer`": ours("vad-mce", "--no-scorer")}
    for name, modules in {"webrtc": ["webrtcvad"], "silero": ["onnxruntime", "silero_vad"]}.items():
        if all(map(importlib.util.find_spec, modules)):
            found[name] = [sys.executable, __file__, name]
        else:
            print(f"{name} is not installed, so it is left out", file=sys.stderr)
    return found


def measure(command: Command, exp: Path) -> tuple[dict[str, dict], float]:
    """The error rates by LAYOUT/NOISE/SNR, and how many times faster than real time the detector ran."""
    conditions, audio_seconds, cpu_seconds = {}, 0.0, 0.0
    for layout, stem in LAYOUTS.items():
        audio, scores = exp / f"{stem}.h5", exp / "peer-scores.h5"
        audio_seconds += seconds_in(str(audio))
        before = os.times()
        timed([*command, audio, scores])
        after = os.times()
        cpu_seconds += after.children_user + after.children_system - before.children_user - before.children_system
        scored = json.loads(output_of(ours("score-vad", "--json", "--by-condition", exp / f"{stem}.segments", scores)))
        conditions |= {f"{layout}/{name}": rates for name, rates in scored["conditions"].items()}
    return conditions, audio_seconds / cpu_seconds


def mean_of(conditions: dict[str, dict], pattern: str, *rates: str) -> str:
    return f"{fmean(found[rate] for name, found in conditions.items() if fnmatch(name, pattern) for rate in rates):.2f}"


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")


def compare(exp: Path) -> None:
    measured = {name: measure(command, exp) for name, command in detectors().items()}
    names = list(measured["Ours, default"][0])
    groups = {
        **{layout: f"{layout}/*" for layout in LAYOUTS},
        **{noise: f"*/{noise}/*" for noise in sorted({name.split("/")[1] for name in names})},
        "all": "*",
    }
    for title, rates in (("Mean of FAR and FRR at the detector's own threshold", ("far", "frr")), ("EER", ("eer",))):
        rows = [
            [label, *(mean_of(conditions, pattern, *rates) for conditions, _ in measured.values())]
            for label, pattern in groups.items()
        ]
        print_table(f"{title}, %", ["Conditions", *measured], rows)
    print_table(
        "EER on the paper's layout, %, and speed by CPU time",
        ["Detector", *(f"{snr} dB" for snr in SNRS), "Real time"],
        [
            [name, *(mean_of(conditions, f"paper/*/{snr}", "eer") for snr in SNRS), f"{speed:,.0f}x"]
            for name, (conditions, speed) in measured.items()
        ],
    )


if __name__ == "__main__":
    if len(sys.argv) == 4:
        run_peer(*sys.argv[1:])
    elif len(sys.argv) == 2 and Path(sys.argv[1]).is_dir():
        compare(Path(sys.argv[1]))
    else:
        sys.exit(f"usage: {sys.argv[0]} EXP\n\n{__doc__}")
