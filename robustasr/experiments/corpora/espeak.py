"""Synthetic speech for the demos, from the espeak-ng library."""

import ctypes
import os
from contextlib import chdir
from functools import cache
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.resample import resample
from robustasr.errors import RobustAsrError
from robustasr.extras import missing_extra

# Variants of espeak-ng's voices. No test or development voice is heard in training.
TRAINING_VOICES = (
    "m1",
    "m2",
    "m3",
    "m5",
    "m6",
    "m8",
    "f1",
    "f2",
    "f4",
    "f5",
    "adam",
    "linda",
    "john",
    "steph",
    "paul",
    "aunty",
)
DEVELOPMENT_VOICES = ("max", "belinda")
TEST_VOICES = ("m4", "m7", "f3", "steph2")

_SYNCHRONOUS, _DO_NOT_EXIT, _UTF8, _WORDS_PER_MINUTE, _PITCH = 2, 0x8000, 1, 1, 3
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p)
_pieces: list[Floats] = []


@_CALLBACK
def _receive(samples: Any, count: int, _events: Any) -> int:
    if count > 0:
        _pieces.append(np.ctypeslib.as_array(samples, (count,)).astype(np.float32))
    return 0


@cache
def _engine() -> tuple[Any, int, str]:
    try:
        import espeakng_loader
    except ImportError:
        raise RobustAsrError(missing_extra("demo", "the demo")) from None
    library, data = ctypes.CDLL(espeakng_loader.get_library_path()), espeakng_loader.get_data_path()
    # The library cuts long paths short, so it is always called from inside its data folder.
    with chdir(data):
        rate = library.espeak_Initialize(_SYNCHRONOUS, 0, os.curdir.encode(), _DO_NOT_EXIT)
    if rate <= 0:
        raise RobustAsrError("espeak-ng could not start; install espeakng-loader again")
    library.espeak_ng_SetRandSeed(ctypes.c_long(1))  # breathy voices would otherwise depend on the clock
    library.espeak_SetSynthCallback(_receive)
    return library, rate, data


def speak(text: str, language: str, voice: str, rate: int, rng: "np.random.Generator") -> Floats:
    """Samples (N,) at `rate` Hz with no silence at the ends, at a random speed and pitch."""
    library, native_rate, data = _engine()
    _pieces.clear()
    with chdir(data):
        if library.espeak_SetVoiceByName(f"{language}+{voice}".encode()):
            raise RobustAsrError(f"espeak-ng has no voice {language}+{voice}")
        library.espeak_SetParameter(_WORDS_PER_MINUTE, int(rng.integers(125, 175)), 0)
        library.espeak_SetParameter(_PITCH, int(rng.integers(35, 65)), 0)
        encoded = text.encode()
        library.espeak_Synth(encoded, ctypes.c_size_t(len(encoded) + 1), 0, 0, 0, _UTF8, None, None)
    samples = np.concatenate(_pieces)
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return resample(samples[loud[0] : loud[-1] + 1], native_rate, rate)
