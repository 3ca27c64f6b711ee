"""The names of the label formats, and what a prefix or a suffix says of a file."""

import os

from robustasr.io.atomic import StrPath
from robustasr.io.text.foreign import plain_suffix

FORMATS = ("text", "trn", "ctm", "stm", "mlf", "lab", "textgrid", "csv", "tsv", "jsonl", "srt")


def split_prefix(specifier: StrPath) -> tuple[str | None, str]:
    """(format, path) of a specifier such as `trn:x`. The format is None if there is no prefix."""
    text = os.fspath(specifier)
    prefix, colon, path = text.partition(":")
    return (prefix.lower(), path) if colon and prefix.lower() in FORMATS else (None, text)


def split_format(specifier: StrPath, default: str = "text") -> tuple[str, str]:
    """(format, path), from a prefix such as `trn:`, or else from the suffix."""
    prefix, path = split_prefix(specifier)
    suffix = plain_suffix(path).lstrip(".")
    return prefix or (suffix if suffix in FORMATS and suffix != "text" else default), path
