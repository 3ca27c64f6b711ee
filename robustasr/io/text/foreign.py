"""Formats that are not read as text, so that a message can name them and the way out."""

import re

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath

_ORDER = "check the order of the arguments"
_BINARY = (
    (rb"BZh\d1AY", "bzip2 data; unpack it with bunzip2"),
    (rb"\xfd7zXZ", "xz data; unpack it with unxz"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard data; unpack it with unzstd"),
    (rb"PK\x03\x04", "a zip archive or an Office file; unpack it, or save it as CSV or plain text"),
    (rb"\xd0\xcf\x11\xe0", "an Office file; save it as CSV or plain text"),
    (rb"(?s).{257}ustar[ \0]", "a tar archive; unpack it with tar"),
    (rb"%PDF-", "a PDF document; save its content as plain text"),
    (rb"\{\\rtf", "an RTF document; save it as plain text"),
    (rb"ooBinaryFile", "a binary Praat file; save it from Praat as a text file"),
    (rb"\xd6\xfd\xb2\x7e", "an OpenFst file; give the lexicon, grammar or ARPA file that it was made from"),
    (rb"PAR1[\0-\x20]", "a Parquet table; save it as CSV"),
    (rb"\x89HDF", f"an HDF5 archive or model; {_ORDER}"),
    (rb"(?s)RIFF.{4}WAVE|fLaC[\0\x80]|OggS\0|NIST_1A\n", f"audio; {_ORDER}"),
)
_TEXT = (
    (r"(?s)<\?xml.*<ANNOTATION_DOCUMENT", "an ELAN file; export it from ELAN as a Praat TextGrid"),
    (r"(?s)<(\?xml.*<)?grammar\s[^>]*=", "an SRGS grammar in XML; write it in JSGF"),
    (r"#ABNF ", "an SRGS grammar in ABNF; write it in JSGF"),
    (r"(?s)<(\?xml.*<)?lexicon\s[^>]*=", "a lexicon in XML; write a word and its units on each line"),
    (r"(?i)<\?xml|<!DOCTYPE|<html", "XML or HTML; save its content as plain text or CSV. Only align reads HTML"),
    (r"WEBVTT|\d+\s*\n\s*\d+:\d\d:\d\d[,.]\d+\s+-->", "subtitles, which serve only as a transcript"),
    (r"\[Script Info\]", "SubStation Alpha subtitles; convert them with: ffmpeg -i FILE x.srt"),
    (r"@UTF8|@Begin\n", "a CHAT transcript; export it from CLAN as a Praat TextGrid"),
    (r"FSG_BEGIN", "a Sphinx FSG grammar; give the JSGF grammar instead"),
    (r"version https://git-lfs", "a Git LFS pointer; fetch the file itself with git lfs pull"),
)


def refuse_binary(raw: bytes) -> None:
    for pattern, what in _BINARY:
        if re.match(pattern, raw):
            raise RobustAsrError(f"this is not a text file, but {what}")


def refuse_foreign(text: str, path: StrPath) -> None:
    opening = text[:2000].lstrip()
    for pattern, what in _TEXT:
        if re.match(pattern, opening):
            raise RobustAsrError(f"{path} is not read: it is {what}")
