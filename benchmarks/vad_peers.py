"""WebRTC VAD and Silero VAD against ours, on the test recordings of a finished `recipes/vad --corpus open` run.

Install the peers with `bin/setup benchmark` and `.venv/bin/pip install --no-deps silero-vad`, which holds the model.
"""

import importlib.util
import json
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np
from common import ours, output_of, seconds_in, timed

from robustasr.io.records import Record
from robustasr.io.sinks import open_sink
from robustasr.io.sources import open_source
from robustasr.settings import FEATURES, Settings

RATE, HOP = 16000, 160
SNRS = (15, 10, 5, 0)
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


def compare(exp: Path) -> None:
    audio, scores = exp / "recordings/test.h5", exp / "peer-scores.h5"
    systems = {
        "Ours, default model": ours("vad-mce", audio, scores),
        "Ours, adapted to each condition": ours("vad-mce", "--model", exp / "detect-mce/models", audio, scores),
    }
    for name, modules in {"webrtc": ["webrtcvad"], "silero": ["onnxruntime", "silero_vad"]}.items():
        if all(map(importlib.util.find_spec, modules)):
            systems[name] = [sys.executable, __file__, name, audio, scores]
        else:
            print(f"{name} is not installed, so it is left out", file=sys.stderr)
    print(
        "| Detector | "
        + " | ".join(f"EER, {snr} dB" for snr in SNRS)
        + " | Babble, 10 dB | Real time |\n"
        + "|---" * 7
        + "|"
    )
    for name, command in systems.items():
        speed = seconds_in(str(audio)) / timed(command).seconds
        conditions = json.loads(
            output_of(ours("score-vad", "--json", "--by-condition", exp / "recordings/test.segments", scores))
        )["conditions"]
        rates = [fmean(x["eer"] for key, x in conditions.items() if key.endswith(f"/{snr}")) for snr in SNRS]
        print(
            f"| {name} | "
            + " | ".join(f"{rate:.2f}" for rate in [*rates, conditions["babble/10"]["eer"]])
            + f" | {speed:,.0f}x |",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) == 4:
        run_peer(*sys.argv[1:])
    elif len(sys.argv) == 2 and Path(sys.argv[1]).is_dir():
        compare(Path(sys.argv[1]))
    else:
        sys.exit(f"usage: {sys.argv[0]} EXP\n\n{__doc__}")
