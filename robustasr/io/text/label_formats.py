"""The names of the label formats, and what a prefix or a suffix says of a file."""

import os
from collections.abc import Sequence

from robustasr.io.atomic import StrPath
from robustasr.io.names import Output, plain_suffix

_WRITTEN = ("text", "trn", "ctm", "mlf", "lab", "textgrid", "csv", "tsv", "json", "jsonl", "srt", "vtt")
FORMATS = (*_WRITTEN, "stm", "html")


def _output(what: str, formats: Sequence[str]) -> Output:
    advice = f"give one of these as the suffix, or as a prefix such as jsonl:FILE: {', '.join(formats)}"
    return Output(what, advice, " ".join(f".{name}" for name in formats), " ".join(formats))


LABELS = _output("transcripts or labels", _WRITTEN)
ALIGNMENT = _output("an alignment", (*_WRITTEN, "html"))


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
