"""Sources that arrive on standard input or through a named pipe."""

import sys
from typing import BinaryIO

from robustasr.errors import RobustAsrError
from robustasr.io.audio import headers as audio_headers
from robustasr.io.audio.files import AudioFile
from robustasr.io.options import AudioInput
from robustasr.io.records import Source
from robustasr.io.sources.files import audio_source
from robustasr.io.store import stream


def standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise RobustAsrError("'-' reads from a pipe, and none is connected")
    return sys.stdin.buffer


def piped_source(file: BinaryIO, options: AudioInput) -> Source:
    head = file.read(len(stream.MAGIC))
    if head == stream.MAGIC:
        return stream.open_stream(file)
    if not head:
        raise RobustAsrError("standard input is empty; the stage before this one failed")
    if head.startswith(audio_headers.MAGICS) or options.raw_rate:
        return audio_source("standard input", [AudioFile("stdin", head + file.read(), options)], options)
    raise RobustAsrError("standard input is not a robustasr stream or audio; for a Kaldi ark write 'ark:-'")
