"""The `-` stream: an archive's settings and records, framed for a pipe. The layout is in docs/formats.md."""

import fcntl
import json
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import numpy as np

from robustasr import limits
from robustasr.errors import RobustAsrError, located
from robustasr.io.paths import check_key
from robustasr.io.records import Entry, Record, Source, check_values
from robustasr.settings import AUDIO, Settings

MAGIC = b"RASR"
VERSION = 1
_OPENING = struct.Struct("<II")  # version, bytes of settings
_RECORD = struct.Struct("<IIQII")  # bytes of key, bytes of notes, rows, columns, CRC-32 of key, notes and data
_COUNT = struct.Struct("<Q")
_NAME = "standard input"
_CUT_SHORT = "the stream is truncated: it stops before its end marker, so the stage before this one failed"


def _take(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise RobustAsrError(_CUT_SHORT)
    return data


def _read_record(file: BinaryIO, kind: str) -> Record:
    key_size, notes_size, rows, columns, checksum = _RECORD.unpack(_take(file, _RECORD.size))
    limits.check("the length of a key", key_size, limits.KEY_BYTES)
    limits.check("the length of a record's notes", notes_size, limits.METADATA_BYTES)
    limits.check_record(rows, columns)
    key, notes = _take(file, key_size), _take(file, notes_size)
    shape = (rows,) if kind == AUDIO else (rows, columns)
    payload = _take(file, 4 * rows * (1 if kind == AUDIO else columns))
    try:
        if zlib.crc32(payload, zlib.crc32(key + notes)) != checksum:
            raise ValueError("checksum")
        data = np.frombuffer(payload, "<f4").reshape(shape)
        return Record(check_key(key.decode()), check_values(data), dict(json.loads(notes or b"{}")))
    except (ValueError, TypeError, RecursionError):
        raise RobustAsrError("the stream is damaged: a record fails its checksum") from None


def open_stream(file: BinaryIO) -> Source:
    """Read a stream whose magic number has just been consumed."""
    with located(_NAME):
        version, size = _OPENING.unpack(_take(file, _OPENING.size))
        if version > VERSION:
            raise RobustAsrError(f"stream version {version} is newer than this release; upgrade robustasr")
        limits.check("the length of the settings", size, limits.METADATA_BYTES)
        settings = Settings.from_json(_take(file, size))

    def entries() -> Iterator[Entry]:
        count = 0
        with located(_NAME):
            while (tag := _take(file, 1)) == b"R":
                yield _read_record(file, settings.kind)
                count += 1
            if tag != b"E" or _COUNT.unpack(_take(file, _COUNT.size)) != (count,):
                raise RobustAsrError("the stream is damaged: its end marker does not match the records before it")
            if file.read(1):
                raise RobustAsrError("data follows the end of the stream; join archives with a glob, not with cat")

    return Source(_NAME, settings, entries(), rereadable=False)


@contextmanager
def stream_writer(file: BinaryIO, settings: Settings) -> Iterator[Callable[[Record], None]]:
    """The end marker is written only if the block succeeds."""
    with suppress(OSError, AttributeError, ValueError):  # a larger pipe means fewer switches between stages
        fcntl.fcntl(file.fileno(), fcntl.F_SETPIPE_SZ, 1 << 20)
    stored = settings.to_json().encode()
    file.write(MAGIC + _OPENING.pack(VERSION, len(stored)) + stored)
    file.flush()
    count = 0

    def write(record: Record) -> None:
        nonlocal count
        key, notes = record.key.encode(), json.dumps(record.notes).encode() if record.notes else b""
        payload = record.data.astype("<f4", copy=False).tobytes()
        columns = record.data.shape[1] if record.data.ndim == 2 else 1
        header = _RECORD.pack(
            len(key), len(notes), len(record.data), columns, zlib.crc32(payload, zlib.crc32(key + notes))
        )
        file.write(b"".join((b"R", header, key, notes, payload)))
        file.flush()
        count += 1

    yield write
    file.write(b"E" + _COUNT.pack(count))
    file.flush()
