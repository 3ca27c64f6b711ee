"""Text that has been cut and rewritten, and still knows where each of its characters came from."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Excerpt:
    """`text[i]` stands for the characters of the source from `starts[i]` up to `ends[i]`."""

    text: str
    starts: "array[int]"
    ends: "array[int]"

    @classmethod
    def of(cls, source: str) -> "Excerpt":
        return cls(source, array("i", range(len(source))), array("i", range(1, len(source) + 1)))

    @classmethod
    def joined(cls, parts: Iterable["Excerpt"]) -> "Excerpt":
        texts, starts, ends = [], array("i"), array("i")
        for part in parts:
            texts.append(part.text)
            starts += part.starts
            ends += part.ends
        return cls("".join(texts), starts, ends)

    def in_source(self, start: int, end: int) -> tuple[int, int]:
        """Where `text[start:end]`, which must not be empty, stands in the source."""
        return self.starts[start], self.ends[end - 1]

    def cut(self, start: int, end: int) -> "Excerpt":
        return Excerpt(self.text[start:end], self.starts[start:end], self.ends[start:end])

    def stripped(self) -> "Excerpt":
        return self.cut(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))

    def lines(self) -> Iterator["Excerpt"]:
        """Those that are not blank, without the white space around them."""
        return (self.cut(*line.span()).stripped() for line in re.finditer(r"\S.*", self.text))

    def sub(self, pattern: str | re.Pattern[str], replacement: str | int | Callable[[str], str]) -> "Excerpt":
        """Replace each match by a text, by the group of that number, or by a function of the matched text."""
        parts = []
        position = 0
        for match in re.finditer(pattern, self.text):
            parts.append(self.cut(position, match.start()))
            position = match.end()
            if isinstance(replacement, int):
                parts.append(self.cut(*match.span(replacement)))
            else:
                parts.append(self._rewritten(match, replacement(match[0]) if callable(replacement) else replacement))
        return Excerpt.joined([*parts, self.cut(position, len(self.text))]) if parts else self

    def _rewritten(self, match: re.Match[str], text: str) -> "Excerpt":
        if text in (match[0], ""):
            return self.cut(match.start(), match.start() + len(text))
        start, end = self.in_source(*match.span())
        return Excerpt(text, array("i", [start] * len(text)), array("i", [end] * len(text)))
