"""Filter banks of a folder of 16 kHz WAV files, by kaldi-native-fbank or by bare float32 numpy. Nothing is written."""

import sys
from pathlib import Path

import numpy as np
import soundfile


def by_kaldi(samples: np.ndarray) -> np.ndarray:
    import kaldi_native_fbank

    options = kaldi_native_fbank.FbankOptions()
    options.frame_opts.dither, options.mel_opts.num_bins = 0, 24
    computer = kaldi_native_fbank.OnlineFbank(options)
    computer.accept_waveform(16000, samples.tolist())
    computer.input_finished()
    return np.array([computer.get_frame(index) for index in range(computer.num_frames_ready)])


WINDOW = np.hamming(400).astype(np.float32)
MELS = np.log1p(np.linspace(0, 8000, 257) / 700) * 25 / np.log1p(8000 / 700)
FILTERS = np.maximum(0, 1 - np.abs(MELS[:, None] - np.arange(1, 25))).astype(np.float32)


def by_numpy(samples: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(samples[1:] - 0.97 * samples[:-1], 400)[::160]
    spectra = np.fft.rfft(frames * WINDOW, 512, norm="ortho")
    return np.log((spectra.real**2 + spectra.imag**2) @ FILTERS + 1)


if __name__ == "__main__":
    compute = {"kaldi": by_kaldi, "numpy": by_numpy}[sys.argv[1]]
    for path in Path(sys.argv[2]).iterdir():
        compute(soundfile.read(path, dtype="int16")[0].astype(np.float32))
