"""Audio that is still being recorded or decoded: a streamed WAV or headerless PCM, read as it arrives."""

import logging
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from itertools import chain

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.io.audio import headers
from robustasr.io.audio.channels import FULL_SCALE, to_mono
from robustasr.io.options import AudioInput
from robustasr.io.records import check_values

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 16
_PCM, _FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8), _A_LAW: (1,), _MU_LAW: (1,)}


@dataclass(frozen=True)
class Coding:
    """`width` is in bytes per sample, of which the lowest `bits` count. `size` is the bytes to come, if known."""

    rate: int
    channels: int = 1
    tag: int = _PCM
    width: int = 2
    bits: int = 16
    order: str = "<"
    size: int | None = None


def _take(file: BufferedIOBase, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise RobustAsrError("the stream ended inside its WAV header")
    return data


def _described(chunk: bytes) -> tuple[int, int, int, int, int]:
    """(rate, channels, tag, width, bits) of a `fmt ` chunk."""
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk.ljust(16, b"\0"))
    width = frame_bytes // max(channels, 1)
    # arecord's S24_LE fills the low three bytes of four. Everything else starts from the top.
    bits = 24 if (tag, width, bits) == (_PCM, 4, 24) else 8 * width
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    if not (channels and width in _WIDTHS.get(tag, ()) and 0 < rate <= limits.SAMPLE_RATE):
        raise RobustAsrError("this WAV stream is damaged, or is not PCM, float, mu-law or A-law; record 16-bit PCM")
    return rate, channels, tag, width, bits


def read_wav_header(file: BufferedIOBase) -> Coding:
    """Read from just after `RIFF` up to the first sample."""
    if _take(file, 8)[4:] != b"WAVE":
        raise RobustAsrError("this stream is not WAV; convert it with `ffmpeg -i - -f wav -`")
    described = None
    while True:
        name, length = struct.unpack("<4sI", _take(file, 8))
        if name == b"data":
            break
        limits.check("the size of a chunk of the WAV header", length, limits.METADATA_BYTES)
        chunk = _take(file, length + length % 2)
        if name == b"fmt ":
            described = _described(chunk)
    if described is None:
        raise RobustAsrError("this WAV stream does not say what its samples are")
    return Coding(*described, size=None if length == 0 or headers.is_streamed_size(length) else length)


def _expanded(codes: np.ndarray, tag: int) -> np.ndarray:
    """G.711 bytes -> samples."""
    codes = codes.astype(np.int32) ^ (0xFF if tag == _MU_LAW else 0xD5)
    exponent = (codes >> 4) & 7
    mantissa = codes & 15
    if tag == _MU_LAW:
        size = ((8 * mantissa + 132) << exponent) - 132
    else:
        size = np.where(exponent, ((16 * mantissa + 264) << exponent) >> 1, 16 * mantissa + 8)
    return np.where(codes & 128, -size, size)


def _samples(raw: bytes, coding: Coding) -> np.ndarray:
    if coding.tag == _FLOAT:
        return check_values(np.frombuffer(raw, f"<f{coding.width}")) * FULL_SCALE
    if coding.width == 2:
        return np.frombuffer(raw, coding.order + "i2")
    octets = np.frombuffer(raw, np.uint8)
    if coding.width == 1:
        return (octets - 128.0) * 256 if coding.tag == _PCM else _expanded(octets, coding.tag)
    used = coding.bits // 8
    wide = np.zeros((len(raw) // coding.width, 4), np.uint8)
    wide[:, 4 - used :] = octets.reshape(-1, coding.width)[:, :used]
    return wide.view("<i4") / 65536


def arriving_frames(file: BufferedIOBase, coding: Coding) -> Iterator[Floats]:
    """Blocks (N, channels) on the 16-bit scale, each as soon as its bytes are there."""
    frame_bytes = coding.width * coding.channels
    remaining = coding.size
    held = b""
    while remaining != 0 and (arrived := file.read1(min(_READ_BYTES, remaining or _READ_BYTES))):
        if remaining is not None:
            remaining -= len(arrived)
        held += arrived
        whole = len(held) - len(held) % frame_bytes
        if whole:
            yield as_float32(_samples(held[:whole], coding)).reshape(-1, coding.channels)
            held = held[whole:]
    if remaining:
        log.warning("the stream ended %d bytes before the length that its header gives", remaining)


def live_blocks(file: BufferedIOBase, options: AudioInput) -> tuple[int, Iterator[Floats]]:
    """(rate in Hz, mono blocks (N,) on the 16-bit scale). Only the header is read before this returns.

    Headerless PCM is little-endian unless `options` says otherwise, since there is no time to find out.
    """
    head = file.read(4)
    if not head:
        raise RobustAsrError("standard input is empty; the stage before this one failed")
    if head == b"RIFF":
        coding = read_wav_header(file)
        frames = arriving_frames(file, coding)
    elif options.raw_rate and not head.startswith(headers.MAGICS):
        coding = Coding(options.raw_rate, order=">" if options.raw_byte_order == "big" else "<")
        first = as_float32(_samples(head[: len(head) // 2 * 2], coding))[:, None]
        frames = chain([first], arriving_frames(file, coding))
    else:
        raise RobustAsrError(
            "live audio must be a WAV stream, or headerless 16-bit PCM with --raw-rate; "
            "put `ffmpeg -i - -f wav -` before this stage for anything else"
        )
    blocks = (to_mono(block, options.channel) for block in frames)
    if options.sample_rate in (None, coding.rate):
        return coding.rate, blocks
    from robustasr.audio.resample import resample_blocks

    rate = options.sample_rate or coding.rate
    return rate, (block for block in resample_blocks(blocks, coding.rate, rate) if len(block))
