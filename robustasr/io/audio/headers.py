"""What libsndfile lets pass in silence: truncated files, streamed WAV headers and shorten coding."""

import io
import re
import struct
from typing import BinaryIO

from robustasr import limits
from robustasr.errors import UtteranceError

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"NIST", b".snd", b"caff", b"ID3")
# Writers that cannot seek leave a length of zero, or one close to 2 or 4 GiB.
_STREAMED_SIZES = (range(0x7FFF0000, 0x80010000), range(0xFFFF0000, 1 << 32))
_OGG_PAGE_BYTES = 65_307


def is_mp3(head: bytes) -> bool:
    """Whether `head` starts as an MP3 file with no tag does. So may headerless PCM."""
    return bool(re.match(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]", head))


def is_streamed_size(length: int) -> bool:
    return any(length in sizes for sizes in _STREAMED_SIZES)


def truncated(detail: str) -> UtteranceError:
    return UtteranceError(f"the file is truncated ({detail}); copy or record it again")


def _checked_wav(file: BinaryIO, size: int, order: str) -> BinaryIO:
    file.seek(4)
    riff_size = file.read(4)
    position = 12
    while position + 8 <= size:
        file.seek(position)
        name, length = struct.unpack(order + "4sI", file.read(8))
        position += 8
        if name != b"data":
            position += length + length % 2
            continue
        present = size - position
        if length == 0 and present and riff_size != struct.pack(order + "I", size - 8):
            limits.check_record(present // 4)
            file.seek(0)
            mended = bytearray(file.read())
            mended[4:8] = struct.pack(order + "I", size - 8)
            mended[position - 4 : position] = struct.pack(order + "I", present)
            return io.BytesIO(mended)
        if length > present and not is_streamed_size(length):
            raise truncated(f"its header promises {length:,} bytes of samples and {present:,} are there")
        return file
    raise truncated("it has no data chunk")


def _check_sphere(file: BinaryIO, size: int) -> None:
    header = file.read(1024).decode("latin-1")
    fields = dict(re.findall(r"^(\w+) -\w+ (.*)$", header, re.MULTILINE))
    coding = fields.get("sample_coding", "pcm").strip()
    if coding not in ("pcm", "ulaw", "mu-law", "alaw"):
        raise UtteranceError(
            f"its SPHERE coding is '{coding}', which is not read here. List it in a wav.scp as "
            "'KEY sph2pipe -f wav FILE |' and pass --allow-commands"
        )
    try:
        promised = int(fields["sample_count"]) * int(fields["sample_n_bytes"]) * int(fields.get("channel_count", 1))
        present = size - int(header.split()[1])
    except (KeyError, ValueError, IndexError):
        return
    if present < promised:
        raise truncated(f"its header promises {promised:,} bytes of samples and {present:,} are there")


def _check_ogg(file: BinaryIO, size: int) -> None:
    file.seek(max(0, size - 2 * _OGG_PAGE_BYTES))
    tail = file.read()
    for page in re.finditer(rb"OggS\0[\x04-\x07]", tail):
        table = page.start() + 27
        if table <= len(tail) and table + tail[table - 1] + sum(tail[table : table + tail[table - 1]]) <= len(tail):
            return
    raise truncated("its last Ogg page is missing")


def _check_caf(file: BinaryIO, size: int) -> None:
    position = 8
    while position + 12 <= size:
        file.seek(position + 4)
        length = int.from_bytes(file.read(8), "big", signed=True)
        if length < 0:  # the samples run to the end
            return
        position += 12 + length
    if position > size:
        raise truncated(f"its header promises {position:,} bytes and {size:,} are there")


def _check_stated_size(file: BinaryIO, size: int) -> None:
    """AIFF, AU, Wave64 and RF64 each say near their start how long they are."""
    head = file.read(28).ljust(28, b"\0")
    promised = {
        b"FORM": struct.unpack_from(">I", head, 4)[0] + 8,
        b".snd": sum(struct.unpack_from(">II", head, 4)),
        b"riff": struct.unpack_from("<Q", head, 16)[0],
        b"RF64": struct.unpack_from("<Q", head, 20)[0] + 8,
    }[head[:4]]
    if size + 1 < promised < 0x7F000000:
        raise truncated(f"its header promises {promised:,} bytes and {size:,} are there")


def checked(file: BinaryIO) -> BinaryIO:
    """`file`, or a mended copy, at its start and ready for libsndfile."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    magic, _, form = struct.unpack("4s4s4s", file.read(12).ljust(12))
    file.seek(0)
    if magic in (b"RIFF", b"RIFX") and form != b"AVI ":
        file = _checked_wav(file, size, "<" if magic == b"RIFF" else ">")
    elif magic in (b"FORM", b".snd", b"RF64", b"riff"):
        _check_stated_size(file, size)
    elif check := {b"NIST": _check_sphere, b"OggS": _check_ogg, b"caff": _check_caf}.get(magic):
        check(file, size)
    file.seek(0)
    return file
