"""The tags of CSJ's pronunciation transcripts. They nest, and may span words and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

MASKED = "×"
_MARK = re.compile(r"<[^<>]*>")
_TOKEN = re.compile(r"\((\?|[^\s()]+)(?: |(?=\)))|.", re.DOTALL)
# Of `(tag first;second)` the first part is kept, except for these, where the second is the proper form.
_KEEP_SECOND = frozenset({"W", "K", "A"})


@dataclass
class _Open:
    tag: str
    part: int = 0

    def is_kept(self, keep_second: frozenset[str]) -> bool:
        return self.part == (self.tag in keep_second)


def resolve_tags(units: Sequence[str], as_spoken: bool = True) -> list[str]:
    """The plain text of consecutive units of one speaker.

    `as_spoken` keeps what was said in `(W slip;proper)`, which is what a phone model must learn. Text masked for
    privacy keeps its MASKED characters, so that the caller can drop the unit.
    """
    keep_second = _KEEP_SECOND - {"W"} if as_spoken else _KEEP_SECOND
    stack: list[_Open] = []
    resolved = []
    for unit in units:
        kept = []
        for token in _TOKEN.finditer(_MARK.sub("", unit)):
            if token[1]:
                stack.append(_Open(token[1]))
            elif token[0] == ")":
                del stack[-1:]
            elif stack and token[0] == ("," if stack[-1].tag == "?" else ";"):
                stack[-1].part += 1
            elif all(tag.is_kept(keep_second) for tag in stack):
                kept.append(token[0])
        resolved.append(" ".join("".join(kept).split()))
    return resolved
