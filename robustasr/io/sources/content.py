"""Telling what a file holds from its first bytes, and from its name only where those say nothing."""

import re
from enum import Enum, auto
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.io.audio import containers, headers
from robustasr.io.audio import files as audio
from robustasr.io.htk import features as htk_features
from robustasr.io.paths import open_input
from robustasr.io.store import stream


class Content(Enum):
    ARCHIVE = auto()
    STREAM = auto()
    AUDIO = auto()
    HTK = auto()
    ARK = auto()
    MATRIX = auto()  # one Kaldi matrix, with no key
    LIST = auto()
    UNKNOWN = auto()


_BY_SUFFIX = {
    **dict.fromkeys((".h5", ".hdf5"), Content.ARCHIVE),
    **dict.fromkeys((".scp", ".list", ".lst", ".txt", ".json", ".jsonl"), Content.LIST),
    **dict.fromkeys(htk_features.SUFFIXES, Content.HTK),
    **dict.fromkeys(audio.SUFFIXES, Content.AUDIO),
    ".ark": Content.ARK,
}
_BINARY_MATRIX = rb"\0B([FD][MV]|CM[23]?) "
_TEXT_MATRIX = rb"\[\s+[-+.\d\]]"
_SIGNATURES = (
    (re.compile(rb"\x89HDF"), Content.ARCHIVE),
    (re.compile(re.escape(stream.MAGIC) + rb".\0\0\0", re.DOTALL), Content.STREAM),
    (re.compile(rb"%b|\s*%b" % (_BINARY_MATRIX, _TEXT_MATRIX)), Content.MATRIX),
    (re.compile(rb"[^\0- ]+ (%b|RIFF(?s:....)WAVE|\s*%b)" % (_BINARY_MATRIX, _TEXT_MATRIX)), Content.ARK),
)


def signed_content(head: bytes) -> Content | None:
    """What the signature at the start of a file or pipe shows, for all but audio and HTK files."""
    return next((content for pattern, content in _SIGNATURES if pattern.match(head)), None)


def _is_audio(head: bytes) -> bool:
    # A list may start with a key such as NIST or FORM1. No audio header is all text, apart from SPHERE's.
    is_text = not re.search(rb"[\0-\x08]", head) and not head.startswith(b"NIST_1A")
    if head.startswith(b"RIFF") and head[8:12] == b"WEBP":
        return False
    return (head.startswith(headers.MAGICS) and not is_text) or containers.has_signature(head)


def content_of(path: Path, by_name: bool = True) -> Content:
    """A file that cannot be read is told by its name, and fails in its turn."""
    head, size = b"", 0
    try:
        if path.is_file():
            with open_input(path) as file:
                head = file.read(1024)
                size = file.seek(0, 2)
    except RobustAsrError:
        pass
    if content := signed_content(head):
        return content
    if _is_audio(head):
        return Content.AUDIO
    suffix = path.suffix.lower()
    if suffix not in audio.RAW_SUFFIXES and htk_features.has_header(head, size):
        return Content.HTK
    if headers.is_mp3(head):
        return Content.AUDIO
    if suffix == ".gz":
        suffix = Path(path.stem).suffix.lower()
    return _BY_SUFFIX.get(suffix, Content.UNKNOWN) if by_name else Content.UNKNOWN
