"""Cutting prose into words as they were written, less the punctuation around them."""

import re
import unicodedata
from typing import NamedTuple

_PLAIN_MARKS = str.maketrans("’‘ʼ‐‑–", "'''---", "\u00ad")
# Dashes, ellipses, brackets and stops that join two words with no space, and an en dash that is not in a range.
_BREAKS = re.compile(
    r"\s+|--+|[—―…()\[\]{}<>|“”\"«»;!?、。，！？「」]|\.\.+|(?<!\d)[,:–]|[,:–](?!\d)|(?<=[a-z]{2}\.)(?=[A-Z][a-z])"
)
_SPOKEN_SIGNS = "%&@#§+=°×−"


class Written(NamedTuple):
    """`before` and `after` are the punctuation that was taken off `text`."""

    text: str
    before: str = ""
    after: str = ""


def plain(text: str) -> str:
    """With straight apostrophes and plain hyphens."""
    return text.translate(_PLAIN_MARKS)


def without_accents(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text.replace("æ", "ae").replace("œ", "oe").replace("ß", "ss"))
    return "".join(part for part in parts if not unicodedata.combining(part))


def _is_spoken(character: str) -> bool:
    category = unicodedata.category(character)
    return character != "ʼ" and (category[0] in "LMN" or category == "Sc" or character in _SPOKEN_SIGNS)


def _trimmed(chunk: str) -> Written | None:
    spoken = [index for index, character in enumerate(chunk) if _is_spoken(character)]
    if not spoken or not chunk.strip("#=+"):  # a heading's mark, or a rule
        return Written(chunk) if chunk in ("=", "+") else None
    start, end = spoken[0], spoken[-1] + 1
    if re.fullmatch(r"[-.]\d", chunk[max(0, start - 1) : start + 1]):
        start -= 1
    if re.fullmatch(r"([^\W\d]\.){2,}", chunk[start : end + 1]):  # U.S.
        end += 1
    return Written(chunk[start:end], chunk[:start], chunk[end:])


def split_prose(text: str) -> list[Written]:
    return [written for chunk in _BREAKS.split(text) if (written := _trimmed(chunk))]
