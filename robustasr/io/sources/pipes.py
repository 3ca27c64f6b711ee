"""Sources that arrive on standard input or through a named pipe."""

import io
import sys
from typing import BinaryIO

from robustasr.errors import RobustAsrError
from robustasr.io.audio import headers as audio_headers
from robustasr.io.audio.containers import container_of
from robustasr.io.audio.files import AudioFile
from robustasr.io.foreign import foreign_format
from robustasr.io.kaldi.ark import read_object
from robustasr.io.options import AudioInput
from robustasr.io.records import Source
from robustasr.io.sources.content import Content, signed_content
from robustasr.io.sources.files import ark_source, audio_source, manifest_source
from robustasr.io.store import stream
from robustasr.io.text.json_lines import is_json
from robustasr.io.text.lines import decode_text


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
    head += file.read(1020)
    if is_json(head.decode("utf-8-sig", errors="replace")):
        return manifest_source(decode_text(head + file.read()), "standard input", options)
    is_audio = head.startswith(audio_headers.MAGICS) or audio_headers.is_mp3(head)
    if is_audio or options.raw_rate or container_of(io.BytesIO(head), trust_sync_words=True):
        return audio_source("standard input", [AudioFile("stdin", head + file.read(), options)], options)
    content = signed_content(head)
    if content is Content.MATRIX:
        return ark_source("standard input", iter([("stdin", read_object(io.BytesIO(head + file.read())))]), options)
    if content is Content.ARCHIVE:
        raise RobustAsrError("standard input is an HDF5 file, which cannot be piped; give its name")
    advice = foreign_format(head) or "for a Kaldi ark write 'ark:-', and for headerless PCM give --raw-rate"
    raise RobustAsrError(f"standard input is not a robustasr stream or audio; {advice}")
