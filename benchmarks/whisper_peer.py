"""faster-whisper on one core, as a process of its own: whisper_peer.py MODEL-FOLDER WAV-FOLDER OUTPUT"""

import sys
from pathlib import Path

import soundfile
from faster_whisper import WhisperModel

model = WhisperModel(sys.argv[1], device="cpu", compute_type="int8", cpu_threads=1)
lines = []
for path in sorted(Path(sys.argv[2]).glob("*.wav")):
    samples, _ = soundfile.read(path, dtype="float32")
    # A greedy search in a known language, with no times and no second try, is the fastest way to run it.
    segments, _ = model.transcribe(samples, language="en", beam_size=1, temperature=0, without_timestamps=True)
    lines.append(" ".join([path.stem, *(word for segment in segments for word in segment.text.split())]) + "\n")
Path(sys.argv[3]).write_text("".join(lines))
