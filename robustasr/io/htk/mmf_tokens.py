"""An MMF as tokens. A binary one, as HHEd -B writes it, gives the tokens of its text form."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from robustasr.errors import RobustAsrError
from robustasr.io.foreign import foreign_format
from robustasr.io.htk.quoting import QUOTED, SINGLE_QUOTED
from robustasr.io.text.lines import decode_text

_TOKEN = re.compile(rf"<[^<>\s]*>|~[a-zA-Z]|{QUOTED}|{SINGLE_QUOTED}|[^\s<]+|\S")
_BINARY_START = re.compile(rb"\s*(~[a-z][^\0]*?)?:[\x00-\x08\x0e-\x1b]")
_NEXT = re.compile(rb"\s*(?::(.)|(<[^<>\s]*>|~[a-zA-Z])|\Z)", re.DOTALL)
_NAME = re.compile(rb"\s*(%b|\S+)" % QUOTED.encode())
# A keyword is a colon and its number in this list.
_KEYWORDS = (
    *("BEGINHMM", "USE", "ENDHMM", "NUMMIXES", "NUMSTATES", "STREAMINFO", "VECSIZE", "NULLD", "POISSOND", "GAMMAD"),
    *("RELD", "GEND", "DIAGC", "FULLC", "XFORMC", "STATE", "TMIX", "MIXTURE", "STREAM", "SWEIGHTS", "MEAN"),
    *("VARIANCE", "INVCOVAR", "XFORM", "GCONST", "DURATION", "INVDIAGC", "TRANSP", "DPROB", "LLTC", "LLTCOVAR"),
)
_LATER_KEYWORDS = {110: "RCLASS", 119: "HMMSETID"}
_BARE = ("BEGINHMM", "ENDHMM", "NULLD", "DIAGC", "FULLC")


class _Binary:
    """Sizes and indices are 16-bit, and all else is float32. `order` is struct's sign for the byte order."""

    def __init__(self, raw: bytes, order: str, streams: int) -> None:
        self.raw = raw
        self.order = order
        self.position = 0
        self.streams = streams
        self.mixtures = [1]
        self.stream = 1

    def take(self, code: str, count: int = 1) -> tuple[Any, ...]:
        layout = f"{self.order}{count}{code}"
        start = self.position
        self.position += struct.calcsize(layout)
        if self.position > len(self.raw):
            raise RobustAsrError("the file is truncated")
        return struct.unpack_from(layout, self.raw, start)

    def name(self) -> str:
        if not (match := _NAME.match(self.raw, self.position)):
            raise RobustAsrError("the file is truncated")
        self.position = match.end()
        return decode_text(match[1])

    def tied_weights(self) -> Iterator[object]:
        yield self.name()
        self.position += self.raw[self.position - 1 : self.position] != b'"'  # the space after a bare name
        remaining = self.mixtures[min(self.stream, len(self.mixtures)) - 1]
        while remaining > 0:
            (weight,) = self.take("f")
            repeats = self.take("B")[0] if weight < 0 else 1  # a run is its weight less 2, and its length
            yield f"{weight + 2 if weight < 0 else weight}*{repeats}"
            remaining -= repeats

    def arguments(self, keyword: str) -> Iterator[object]:
        if keyword in ("MEAN", "VARIANCE", "SWEIGHTS", "INVCOVAR", "TRANSP"):
            (size,) = self.take("H")
            yield size
            yield from self.take("f", {"INVCOVAR": size * (size + 1) // 2, "TRANSP": size * size}.get(keyword, size))
        elif keyword in ("NUMSTATES", "VECSIZE", "STATE", "RCLASS"):
            yield from self.take("H")
        elif keyword == "STREAMINFO":
            (self.streams,) = self.take("H")
            yield from (self.streams, *self.take("H", self.streams))
        elif keyword == "NUMMIXES":
            self.mixtures = list(self.take("H", self.streams)) or [1]
            self.stream = 1
            yield from self.mixtures
        elif keyword == "STREAM":
            (self.stream,) = self.take("H")
            yield self.stream
        elif keyword == "MIXTURE":
            yield from (*self.take("H"), *self.take("f"))
        elif keyword == "GCONST":
            yield from self.take("f")
        elif keyword == "TMIX":
            yield from self.tied_weights()
        elif keyword == "HMMSETID":
            yield self.name()
        elif keyword not in _BARE:
            raise RobustAsrError(f"<{keyword}> is not supported")

    def tokens(self) -> Iterator[str]:
        while match := _NEXT.match(self.raw, self.position):
            self.position = match.end()
            if match[1]:
                code = match[1][0]
                keyword = _KEYWORDS[code] if code < len(_KEYWORDS) else _LATER_KEYWORDS.get(code, f"keyword {code}")
                yield f"<{keyword}>"
                yield from map(str, self.arguments(keyword))
            elif match[2]:
                yield (token := match[2].decode("latin-1"))
                if token.startswith("~") and token != "~o":
                    yield self.name()
            else:
                return
        raise RobustAsrError(f"this binary MMF is damaged at byte {self.position}")


def mmf_tokens(raw: bytes, streams: int) -> list[str]:
    """`streams` is their number in the files read before this one."""
    if not _BINARY_START.match(raw):
        if not raw.lstrip().startswith(b"~") and (foreign := foreign_format(raw[:1024])):
            raise RobustAsrError(foreign)
        return _TOKEN.findall(decode_text(raw))
    # The first count is below 256, which shows whether the file was written with NATURALWRITEORDER.
    little_endian = re.match(rb"[^\0]*?(:\0)?[^\0]*?:[\x03-\x06\x14\x15\x1b]([^\0])?", raw)
    return list(_Binary(raw, "<" if little_endian and little_endian[2] else ">", streams).tokens())
