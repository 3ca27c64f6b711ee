"""Kaldi ark and scp files.

Headers are read here and the payload goes to kaldiio only once its size is known to be sane: kaldiio's own readers
would also unpickle objects and run commands.
"""

import io
import logging
import re
import struct
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError, UtteranceError, located
from robustasr.io.atomic import atomic_output, standard_output
from robustasr.io.audio.files import command_output, wav_bytes
from robustasr.io.paths import check_key, open_input
from robustasr.io.records import Entry, Record, check_values
from robustasr.settings import AUDIO, Settings

log = logging.getLogger(__name__)

_VALUE_BYTES = {b"FM": 4, b"DM": 8, b"FV": 4, b"DV": 8, b"CM": 1, b"CM2": 2, b"CM3": 1}
_KALDI_AUTOMATIC_COMPRESSION = 1
# Ranges are worked out from times, so Kaldi lets one end this many rows late.
_ROW_OVERSHOOT = 3
_TEXT_LINE_BYTES = 32 * limits.COLUMNS


def _take(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise RobustAsrError("the ark is truncated in the middle of this record")
    return data


def _token(file: BinaryIO) -> bytes:
    """The next run of bytes up to white space; empty at the end of the file."""
    token = bytearray()
    while byte := file.read(1):
        if not byte.isspace():
            token += byte
            if len(token) > limits.KEY_BYTES:
                raise RobustAsrError("this is not a Kaldi ark: it has no key where one should be")
        elif token:
            break
    return bytes(token)


def _binary_matrix(file: BinaryIO) -> Floats:
    from kaldiio.matio import read_matrix_or_vector

    kind = _token(file)
    if kind not in _VALUE_BYTES:
        raise RobustAsrError("this Kaldi object is not a matrix or a vector of real numbers")
    if kind.startswith(b"C"):
        header = _take(file, 16)
        rows, columns = struct.unpack("<8xii", header)
    else:
        header = _take(file, 10 if kind.endswith(b"M") else 5)
        if header[::5].strip(b"\4"):
            raise RobustAsrError("the header of this Kaldi matrix is damaged")
        rows, columns = struct.unpack("<xixi", header) if kind.endswith(b"M") else (*struct.unpack("<xi", header), 1)
    limits.check_record(rows, columns)
    payload = _take(file, rows * columns * _VALUE_BYTES[kind] + (8 * columns if kind == b"CM" else 0))
    if not rows * columns:
        return np.zeros((0, columns), np.float32)
    with np.errstate(all="ignore"):
        matrix = read_matrix_or_vector(io.BytesIO(b"\0B" + kind + b" " + header + payload))
        return as_float32(matrix).reshape(rows, columns)


def _text_matrix(file: BinaryIO, head: bytes) -> Floats:
    line = head if head.endswith(b"\n") else head + file.readline(_TEXT_LINE_BYTES)
    if not line.lstrip().startswith(b"["):
        raise RobustAsrError("this Kaldi object is not a matrix or a vector of real numbers")
    lines = [line.lstrip()[1:]]
    is_vector = b"]" in line
    while b"]" not in lines[-1]:
        lines.append(file.readline(_TEXT_LINE_BYTES))
        if not lines[-1]:
            raise RobustAsrError("the ark is truncated in the middle of this record")
    rows = [fields for text in lines if (fields := text.replace(b"]", b" ").split())]
    if not rows:
        return np.zeros((0, 0), np.float32)
    try:
        with np.errstate(over="ignore"):
            matrix = np.array(rows, dtype=np.float32)
    except ValueError:
        raise RobustAsrError("this text matrix has ragged rows or something that is not a number") from None
    return as_float32(matrix.T if is_vector else matrix)


def read_object(file: BinaryIO) -> Floats | bytes:
    """The matrix (rows, columns) at the file's position, or the bytes of the WAV file there. A vector is one column."""
    head = _take(file, 2)
    if head == b"RI":
        head += _take(file, 6)
        size = int.from_bytes(head[4:], "little")
        limits.check_record(size // 4)
        return head + _take(file, size)
    return check_values(_binary_matrix(file) if head == b"\0B" else _text_matrix(file, head))


@contextmanager
def _unpacked(file: BinaryIO) -> Iterator[BinaryIO]:
    if not cast(io.BufferedReader, file).peek(2).startswith(b"\x1f\x8b"):
        yield file
        return
    import gzip
    import zlib

    try:
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file))
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise RobustAsrError("its gzip data is damaged or truncated") from None


def read_ark(packed: BinaryIO, name: str) -> Iterator[tuple[str, Floats | bytes]]:
    """(key, matrix or WAV data) from a buffered file, which may be packed by gzip."""
    with located(name), packed, _unpacked(packed) as file:
        while raw_key := _token(file):
            try:
                key = check_key(unicodedata.normalize("NFC", raw_key.decode("utf-8-sig")))
            except (UnicodeDecodeError, RobustAsrError):
                raise RobustAsrError("this is not a Kaldi ark, or its keys are not UTF-8") from None
            with located(key):
                found = read_object(file)
            yield key, found


@dataclass(frozen=True)
class ScpEntry(Entry):
    """A matrix at a byte offset in a file, or in the output of a shell command ending in `|`.

    `ranges` are Kaldi's optional inclusive ranges of rows and columns.
    """

    key: str
    path: Path | str
    offset: int
    ranges: str = ""

    def read(self) -> Floats | bytes:
        file = open_input(self.path) if isinstance(self.path, Path) else io.BytesIO(command_output(self.path[:-1]))
        with file, located(self.path):
            file.seek(self.offset)
            return read_object(file)

    def load(self) -> Record:
        matrix = self.read()
        if isinstance(matrix, bytes):
            raise RobustAsrError(f"{self.path} holds audio where features are expected")
        for axis, part in enumerate(self.ranges.split(",")):
            if part.strip(":"):
                first, last = map(int, part.split(":"))
                size = matrix.shape[axis]
                if not (first <= last < size + (0 if axis else _ROW_OVERSHOOT) and first < size):
                    raise UtteranceError(f"the range [{self.ranges}] is outside its matrix of shape {matrix.shape}")
                if last >= size:
                    log.warning("%s: the range [%s] is cut back to the %d rows there are", self.key, self.ranges, size)
                matrix = matrix.take(range(first, min(last + 1, size)), axis)
        return Record(self.key, matrix)


def split_location(location: str) -> tuple[str, int, str] | None:
    """(path, offset, ranges) of `x.ark:123[0:9,0:12]` or `x.mat[0:9]`, or None for a plain path."""
    span = r"(?:\d{1,9}:\d{1,9}|:)?"
    match = re.fullmatch(rf"(.+?)(?::(\d{{1,18}}))?(?:\[({span}(?:,{span})?)\])?", location)
    return (match[1], int(match[2] or 0), match[3] or "") if match and (match[2] or match[3]) else None


def _encode(data: Floats, settings: Settings, text: bool, compress: bool) -> bytes:
    from kaldiio.matio import write_array

    if settings.kind == AUDIO:
        return wav_bytes(data, settings.rate)
    buffer = io.BytesIO()
    if text:
        np.savetxt(buffer, data, fmt="%.9g")
        return b" [\n" + buffer.getvalue().rstrip() + b" ]\n"
    # kaldiio divides by zero when it compresses a constant matrix, which needs no more than it takes anyway.
    squeezable = compress and data.size and data.min() < data.max()
    with np.errstate(all="ignore"):
        write_array(buffer, data, compression_method=_KALDI_AUTOMATIC_COMPRESSION if squeezable else None)
    return buffer.getvalue()


@contextmanager
def ark_writer(
    ark: str, scp: str | None, settings: Settings, text: bool, compress: bool
) -> Iterator[Callable[[Record], None]]:
    if ark == "-" and scp:
        raise RobustAsrError("an scp cannot point into standard output; give the ark a file name")
    packed = ark.lower().endswith(".gz")
    if packed and scp:
        raise RobustAsrError(f"an scp cannot point into gzip data; leave .gz off {ark}, and use --compress")
    with ExitStack() as stack:
        # The index is entered first so that it is published last.
        index = stack.enter_context(atomic_output(scp)) if scp else None
        file = standard_output() if ark == "-" else stack.enter_context(atomic_output(ark))
        if packed:
            import gzip

            file = cast(BinaryIO, stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)))

        def write(record: Record) -> None:
            encoded = _encode(record.data, settings, text, compress)
            file.write(record.key.encode() + b" ")
            if index:
                index.write(f"{record.key} {ark}:{file.tell()}\n".encode())
            file.write(encoded)
            if ark == "-":
                file.flush()

        yield write
        if index:
            index.flush()
