"""Running an encoder on audio of any length and rate."""

import hashlib
import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.resample import resample
from robustasr.encoder.catalogue import RATE, STEP_SECONDS, Encoder
from robustasr.encoder.mel import HOP, log_mel
from robustasr.encoder.weights import Part, find_weights, read_weights
from robustasr.errors import RobustAsrError, TooShortError
from robustasr.extras import missing_extra
from robustasr.native import cache
from robustasr.progress import doing

log = logging.getLogger(__name__)

_STEP = round(STEP_SECONDS * RATE)
# In steps. The table of positions ends at 30 s. Longer audio goes in shorter windows, since attention costs the
# square of their length, and each window has a margin of context on either side.
_LONGEST = 1500
_WINDOW = 700
_MARGIN = 50


@contextmanager
def _one_at_a_time(key: str) -> Iterator[None]:
    """Of many jobs that start together, one fetches and converts, and the rest wait for its result."""
    import fcntl

    folder = next(cache.folders(), None)
    with open(folder / f"{key}.lock" if folder and os.access(folder, os.W_OK) else os.devnull, "ab") as lock:
        with suppress(OSError):  # some network file systems have no locks, and the hub's client has its own
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _built(encoder: Encoder, part: Part) -> bytes:
    from robustasr.encoder.graph import decoder_graph, encoder_graph

    log.info("preparing the %s %s, which is needed once", part, encoder.source)
    path = find_weights(encoder)
    try:
        if part == "decoder":
            return decoder_graph(read_weights(path, "decoder"), read_weights(path))
        return encoder_graph(read_weights(path), encoder.blocks)
    except KeyError as error:
        raise RobustAsrError(f"the {part} {encoder.source} lacks the weights {error}") from error


def _graph_of(encoder: Encoder, part: Part) -> bytes:
    """It is kept beside the kernels, under a name that changes with the weights and with the code that builds it."""
    source = Path(__file__).with_name("graph.py").read_bytes()
    key = f"{part}-" + hashlib.sha256(repr((encoder.digest, encoder.blocks, source)).encode()).hexdigest()[:32]
    if graph := cache.fetch(key):
        return graph
    with _one_at_a_time(key):
        if not (graph := cache.fetch(key)):
            graph = _built(encoder, part)
            cache.keep(key, graph)
    return graph


def open_session(graph: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # Threads would not survive the fork of --jobs.
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    # Inputs have every length, so a plan of the memory for each would only hold more of it.
    options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def _loaded(encoder: Encoder, part: Part) -> Any:
    try:
        with doing(f"loading the {part} {encoder.source}"):
            return open_session(_graph_of(encoder, part))
    except ModuleNotFoundError as error:
        raise RobustAsrError(missing_extra("encoder", "a pretrained encoder")) from error


@lru_cache(maxsize=2)
def load_encoder(encoder: Encoder) -> Any:
    """Its onnxruntime session."""
    return _loaded(encoder, "encoder")


@lru_cache(maxsize=1)
def load_decoder(encoder: Encoder) -> Any:
    """The session of the decoder that was trained with it."""
    return _loaded(encoder, "decoder")


def _encode_whole(session: Any, samples: Floats) -> Floats:
    mel = log_mel(samples, session.get_inputs()[0].shape[1])
    return session.run(None, {"mel": np.ascontiguousarray(mel.T[None])})[0][0]


def encode(session: Any, samples: Floats, rate: int) -> Floats:
    """Samples (N,) at `rate` Hz on the 16-bit scale -> embeddings (steps, columns), one every 20 ms."""
    samples = resample(samples, rate, RATE)
    steps = math.ceil(len(samples) // HOP / 2)
    if not steps:
        raise TooShortError("it is shorter than one frame of 10 ms")
    if steps <= _LONGEST:
        return _encode_whole(session, samples)
    parts = []
    for first, end in pairwise(np.linspace(0, steps, math.ceil(steps / _WINDOW) + 1).astype(int).tolist()):
        start = max(first - _MARGIN, 0)
        window = _encode_whole(session, samples[start * _STEP : (end + _MARGIN) * _STEP])
        parts.append(window[first - start : end - start])
    return np.vstack(parts)
