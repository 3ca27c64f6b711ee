"""Formats that are not read or written here, each with the way out."""

import re

from robustasr.errors import RobustAsrError
from robustasr.io.names import promised_format

_BY_KALDIIO = "save the arrays as an ark with kaldiio.save_ark, and give ark:FILE"
_SIGNATURES = (
    (rb"JBINHMM", "a Julius binary model (.binhmm); import the HTK hmmdefs from which mkbinhmm made it"),
    (rb"\0B<TransitionModel>|<TransitionModel>", "a Kaldi model, which is not read; `decode --loglikes` takes scores"),
    (rb"s3\nversion", "part of a CMU Sphinx model, which is not read"),
    (rb"\x93NUMPY", f"a NumPy array; {_BY_KALDIIO}"),
    (rb"MATLAB \d\.\d MAT-file", f"a MATLAB file; {_BY_KALDIIO}"),
    (rb"PK\x03\x04", "a zip archive, or a NumPy or PyTorch file made as one; unpack or convert it"),
    (rb".{257}ustar", "a tar archive; unpack it"),
    (rb"\x1f\x8b\x08", "compressed with gzip; unpack it with gunzip"),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed with bzip2, xz, zstd or 7-Zip; unpack it"),
    (rb"ajkg", "shorten audio; convert it with `ffmpeg -i FILE out.wav`"),
    (rb"MThd", "MIDI, which holds notes and no sound"),
    (rb"SQLite format 3", "a database, or an Audacity project; export its audio as WAV"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|%PDF", "a picture or a document"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the file itself with `git lfs pull`"),
    (rb"(?i)\s*<(!doctype html|html)", "a web page; its download probably failed"),
    (rb"\s*~[ohvstm]\s", "an HTK model; convert it with import-htk-model"),
)


def foreign_format(head: bytes) -> str | None:
    """A clause that names the format of a file which starts with `head`, and says what to do."""
    return next((f"it is {what}" for pattern, what in _SIGNATURES if re.match(pattern, head, re.DOTALL)), None)


def check_name(path: object, written: tuple[str, ...], remedy: str) -> None:
    """Refuse an output whose suffix promises a format that is none of those `written`."""
    if (promised := promised_format(path)) and promised not in (*written, "binary data"):
        raise RobustAsrError(
            f"cannot write {path}: its name promises {promised}, and it would be {written[0]}; {remedy}"
        )
