"""Recognising the audio and video formats that libsndfile does not read, and noticing when one is cut short."""

import io
import re
import struct
from typing import BinaryIO, NamedTuple

from robustasr.io.audio.headers import checked, truncated

SUFFIXES = frozenset(
    {
        *(".m4a", ".m4b", ".aac", ".webm", ".weba", ".mka", ".wma", ".amr", ".ac3", ".spx", ".wv", ".ape", ".mp2"),
        *(".mp4", ".m4v", ".mov", ".3gp", ".3gpp", ".mkv", ".avi", ".wmv", ".asf", ".flv", ".ogv", ".mpg", ".mpeg"),
        *(".mts", ".m2ts", ".vob", ".eac3", ".dts", ".tta", ".mxf", ".rmvb", ".dsf", ".mpc"),
    }
)


class Container(NamedTuple):
    """`demuxer` is FFmpeg's name. It is always given, so that no playlist can make FFmpeg open something else."""

    name: str
    demuxer: str


def _table(*rows: tuple[bytes, str, str]) -> list[tuple[re.Pattern[bytes], Container]]:
    return [(re.compile(pattern, re.DOTALL), Container(name, demuxer)) for pattern, name, demuxer in rows]


_SIGNATURES = _table(
    # Photographs share MP4's layout.
    (rb"\0...(ftyp(?!hei|avif|mif1|crx)|moov|wide|mdat)", "MP4, m4a or QuickTime", "mov"),
    (rb"\x1a\x45\xdf\xa3", "WebM or Matroska", "matroska"),
    (rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "Windows Media", "asf"),
    (rb"RIFF....AVI ", "AVI", "avi"),
    (rb"FLV\x01", "Flash video", "flv"),
    (rb"#!AMR", "AMR", "amr"),
    (rb"wvpk", "WavPack", "wv"),
    (rb"MAC [\0-\xff]\x0f", "Monkey's Audio", "ape"),
    (rb"OggS.{24}(\x80theora|fishead|Speex|\x7fFLAC|OVP80)", "Ogg video, Speex or Ogg FLAC", "ogg"),
    (rb"caff....desc.{16}(aac |opus)", "AAC or Opus in CAF", "caf"),
    # libsndfile opens these two, and then takes their unknown or estimated length for a sign of damage.
    (rb"fLaC.{18}\0{4}", "FLAC that does not state its length", "flac"),
    (rb"RIFF....WAVE.*?fmt ..\0\0[\x50\x55]\0", "MPEG audio in WAV", "wav"),
    (rb"TTA1", "True Audio", "tta"),
    (rb"\x06\x0e\x2b\x34\x02\x05\x01\x01", "MXF", "mxf"),
    (rb"\.RMF\0", "RealMedia", "rm"),
    (rb"DSD \x1c\0", "DSD", "dsf"),
    (rb"MPCK", "Musepack", "mpc8"),
    (rb"\x7f\xfe\x80\x01", "DTS", "dts"),
)
# Formats that libsndfile reads, though not with every coding that they may hold.
_SHARED = _table(
    (rb"(RIFF|RIFX|RF64|BW64)....WAVE", "damaged or unusual WAV", "wav"),
    (rb"riff", "damaged or unusual Wave64", "w64"),
    (rb"caff", "damaged or unusual CAF", "caf"),
    (rb"FORM....AIF", "damaged or unusual AIFF", "aiff"),
    (rb"\.snd", "damaged or unusual AU", "au"),
    (rb"fLaC", "damaged or unusual FLAC", "flac"),
    (rb"OggS", "damaged or unusual Ogg", "ogg"),
)
# Headerless PCM can start like these by chance.
_SYNC_WORDS = _table(
    (rb"\xff[\xf0\xf1\xf8\xf9]", "AAC", "aac"),
    (rb"\xff[\xe4\xe5\xf4\xf5\xfc\xfd]", "MPEG audio", "mp3"),
    (rb"\x0b\x77", "AC-3", "ac3"),
    (rb"\0\0\x01\xba", "MPEG video", "mpeg"),
    # Its packets begin with G. A byte that no text has must be somewhere among them.
    (rb"(?=.*[\0-\x08\xff])((G.{187}){3}|(....G.{187}){3})", "an MPEG transport stream", "mpegts"),
)


def has_signature(head: bytes) -> bool:
    return any(pattern.match(head) for pattern, _ in _SIGNATURES)


def container_of(file: BinaryIO, trust_sync_words: bool) -> Container | None:
    """What a seekable `file` is, if FFmpeg must decode it."""
    file.seek(0)
    head = file.read(1024)
    if head.startswith(b"ID3") and len(head) >= 10:  # a tag may stand before AAC as well as before MP3
        file.seek(10 + sum((byte & 127) << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0), strict=True)))
        pattern, aac = _SYNC_WORDS[0]
        return aac if pattern.match(file.read(2)) else None
    known = _SIGNATURES + _SYNC_WORDS if trust_sync_words else _SIGNATURES
    return next((container for pattern, container in known if pattern.match(head)), None)


def fallback_for(file: BinaryIO) -> Container | None:
    """How FFmpeg may try a `file` that libsndfile has refused to open."""
    file.seek(0)
    head = file.read(16)
    return next((container for pattern, container in _SHARED if pattern.match(head)), None)


def _mp4_size(file: BinaryIO, size: int) -> int:
    position = 0
    while position + 8 <= size:
        file.seek(position)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        length = long_length if length == 1 else length
        if length < 8 or not name.isalnum():  # the last box may run to the end, and phones append trailers
            return size
        position += length
    return position


def _matroska_size(file: BinaryIO) -> int:
    file.seek(0)
    head = file.read(256)
    start = head.find(b"\x18\x53\x80\x67") + 4
    if not 4 <= start < len(head):
        return 0
    width = 9 - head[start].bit_length()
    unknown = (1 << 7 * width) - 1  # as browsers write while they record
    length = int.from_bytes(head[start : start + width], "big") & unknown
    return 0 if length == unknown else start + width + length


def check_whole(file: BinaryIO, container: Container) -> None:
    """FFmpeg decodes what there is of a truncated file and reports success."""
    checked(file)
    size = file.seek(0, io.SEEK_END)
    promised = 0
    if container.demuxer == "mov":
        promised = _mp4_size(file, size)
    elif container.demuxer == "matroska":
        promised = _matroska_size(file)
    elif container.demuxer == "avi":
        file.seek(4)
        promised = (int.from_bytes(file.read(4), "little") + 8) % (1 << 32)
    if promised > size:
        raise truncated(f"its header promises {promised:,} bytes and {size:,} are there")
