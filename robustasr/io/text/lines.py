"""The one place where text files are unpacked and decoded. Everything written is UTF-8."""

import codecs
import io
import math
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import BinaryIO, cast

from robustasr import limits
from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath, atomic_output
from robustasr.io.names import check_text_name
from robustasr.io.paths import open_input
from robustasr.io.text.foreign import refuse_binary

# (place for messages, line)
Lines = Iterable[tuple[str, str]]

_legacy_encoding: ContextVar[str | None] = ContextVar("legacy_encoding", default=None)

_GZIP = b"\x1f\x8b"
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1C))]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Inside this block, text that is not Unicode is read in the encoding `name`."""
    try:
        "".encode(name or "utf-8")
    except LookupError:
        raise RobustAsrError(f"unknown --encoding {name}; try cp932, euc-jp or latin-1") from None
    token = _legacy_encoding.set(name)
    try:
        yield
    finally:
        _legacy_encoding.reset(token)


def _candidates(raw: bytes, fallback: str | None) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    if len(raw) % 2 == 0 and b"\0" in raw:
        even, odd = raw[0::2].count(0), raw[1::2].count(0)
        if max(even, odd) > len(raw) // 20:
            return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", *([fallback] if fallback else [])]


def decode_text(raw: bytes, fallback: str | None = None) -> str:
    """Bytes -> NFC text with newlines alone as line ends. `fallback` serves where no `legacy_encoding` is in force."""
    refuse_binary(raw)
    line = 1
    for encoding in _candidates(raw, _legacy_encoding.get() or fallback):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            continue
        text = text.removesuffix("\x1a")  # the end-of-file mark of DOS editors
        if any(control in text for control in _CONTROLS):
            raise RobustAsrError("this is not a text file; check the order of the arguments")
        # Joined files carry a byte-order mark in mid-text.
        text = text.replace("\ufeff", "").replace("\u200b", "")
        return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    if b"\0" in raw and not encoding.startswith(("utf-16", "utf-32")):
        raise RobustAsrError("this is not a text file; check the order of the arguments")
    raise RobustAsrError(
        f"line {line} is not valid {encoding}; name the file's encoding with --encoding "
        "(cp932 for Shift_JIS, euc-jp, latin-1)"
    )


def _unpacked(packed: bytes) -> bytes:
    import gzip
    import zlib

    pieces = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while piece := file.read(1 << 24):
                size += len(piece)
                limits.check("its unpacked size in bytes", size, limits.TEXT_BYTES)
                pieces.append(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise RobustAsrError(f"this gzip file is truncated or damaged ({error})") from None
    return b"".join(pieces)


def read_bytes(path: StrPath) -> bytes:
    """The content of a file, or of standard input for `-`, unpacked if it is gzip data."""
    if str(path) == "-":
        raw = sys.stdin.buffer.read()
    else:
        with open_input(path) as file:
            if file.seekable():
                with located(path):
                    limits.check("its size in bytes", file.seek(0, 2), limits.TEXT_BYTES)
                file.seek(0)
            raw = file.read()
    with located(path):
        return _unpacked(raw) if raw.startswith(_GZIP) else raw


def read_text(path: StrPath, fallback: str | None = None) -> str:
    raw = read_bytes(path)
    with located(path):
        return decode_text(raw, fallback)


def numbered_lines(text: str, path: StrPath) -> Iterator[tuple[str, str]]:
    """(place for messages, trimmed line) for each line that is not blank."""
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := line.strip():
            yield f"{path}, line {number}", stripped


def read_lines(path: StrPath, fallback: str | None = None) -> Iterator[tuple[str, str]]:
    return numbered_lines(read_text(path, fallback), path)


@contextmanager
def text_output(path: StrPath) -> Iterator[BinaryIO]:
    """An atomic output, packed by gzip if its name ends in `.gz`."""
    check_text_name(path)
    with atomic_output(path) as file:
        if not str(path).lower().endswith(".gz"):
            yield file
            return
        import gzip

        # With no name or time in the header, equal text gives equal files.
        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
            yield cast(BinaryIO, packed)


def encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    remaining = iter(lines)
    with text_output(path) as file:
        while batch := list(islice(remaining, 1000)):
            file.write(encoded(batch))


def to_number(token: str, place: str) -> float:
    try:
        value = float(token)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = " (use a point, not a comma)" if "," in token else ""
        raise RobustAsrError(f"{place}: expected a number, found '{token[:40]}'{hint}")
    return value


def to_count(token: str, place: str, limit: int) -> int:
    if not (token.isdecimal() and len(token) < 19 and int(token) <= limit):
        raise RobustAsrError(f"{place}: expected a whole number up to {limit:,}, found '{token[:40]}'")
    return int(token)
