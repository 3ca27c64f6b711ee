"""The grammar of HTK model definitions, parsed into macros."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, located
from robustasr.gmm.pool import Pool
from robustasr.io.htk import quoting as htk_text
from robustasr.io.htk.kinds import kind_code, kind_name
from robustasr.io.htk.mmf_tokens import mmf_tokens
from robustasr.io.text.lines import to_count, to_number

_MOST_MIXTURES = 1 << 16
_PLAIN_OPTIONS = ("<NULLD>", "<DIAGC>", "<FULLC>")


@dataclass(eq=False)
class State:
    """Per stream, its Gaussians and their weights. Objects stand for identity: a tied part is the same object."""

    gaussians: list[list[Pool]] = field(default_factory=list)
    weights: list[list[float]] = field(default_factory=list)
    exponents: Floats | None = None


class MmfParser:
    def __init__(self) -> None:
        self.macros: dict[tuple[str, str], Any] = {}
        self.widths: list[int] = []
        self.kind = "USER"
        self.tokens: list[str] = []
        self.position = 0

    def peek(self) -> str:
        token = self.tokens[self.position] if self.position < len(self.tokens) else ""
        return token.upper() if token.startswith("<") else token

    def take(self) -> str:
        if not (token := self.peek()):
            raise RobustAsrError("the file is truncated")
        self.position += 1
        return token

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise RobustAsrError(f"expected {token} and found '{found[:40]}', which is not supported here")

    def name(self) -> str:
        return htk_text.unquote(self.take(), single=True)

    def count(self, limit: int) -> int:
        return to_count(self.take(), "a size or an index", limit)

    def numbers(self, size: int) -> Floats:
        if self.position + size > len(self.tokens):
            raise RobustAsrError("the file is truncated")
        self.position += size
        return np.array([to_number(token, "a vector") for token in self.tokens[self.position - size : self.position]])

    def vector(self, keyword: str) -> Floats:
        self.expect(keyword)
        return self.numbers(self.count(limits.COLUMNS))

    def macro(self, letter: str, name: str) -> Any:
        if (letter, name) not in self.macros:
            raise RobustAsrError(f'~{letter} "{name}" is used before it is defined; name the macro file first')
        return self.macros[letter, name]

    def shared(self, letter: str) -> Any:
        """A use of a macro of this type, or else a definition in place."""
        return self.macro(letter, self.name()) if self.accept("~" + letter) else self.definition(letter)

    def definition(self, letter: str) -> Any:
        readers: dict[str, Callable[[], Any]] = {
            "u": lambda: self.vector("<MEAN>"),
            "v": lambda: self.vector("<VARIANCE>"),
            "w": lambda: self.vector("<SWEIGHTS>"),
            "i": self.inverse_covariance,
            "m": self.gaussian,
            "s": self.state,
            "t": self.transitions,
            "h": self.hmm,
        }
        if letter not in readers:
            raise RobustAsrError(f"~{letter} macros are not supported")
        return readers[letter]()

    def options(self) -> None:
        while (token := self.peek()).startswith("<") and token not in (
            "<NUMSTATES>",
            "<BEGINHMM>",
            "<STATE>",
            "<TRANSP>",
        ):
            self.take()
            if token == "<STREAMINFO>":
                self.widths = [self.count(limits.COLUMNS) for _ in range(self.count(100))]
            elif token == "<VECSIZE>":
                size = self.count(limits.COLUMNS)
                self.widths = self.widths or [size]
            elif token == "<HMMSETID>":
                self.take()
            elif token not in _PLAIN_OPTIONS:
                try:
                    self.kind = kind_name(kind_code(token.strip("<>")))
                except RobustAsrError:
                    raise RobustAsrError(f"the option {token} is not supported") from None

    def inverse_covariance(self) -> Floats:
        self.expect("<INVCOVAR>")
        size = self.count(1000)
        upper = np.zeros((size, size))
        upper[np.triu_indices(size)] = self.numbers(size * (size + 1) // 2)
        try:
            return np.linalg.inv(upper + np.triu(upper, 1).T)
        except np.linalg.LinAlgError:
            raise RobustAsrError("an inverse covariance is singular") from None

    def gaussian(self) -> Pool:
        if self.accept("<RCLASS>"):
            self.take()
        mean = self.shared("u")
        covariance = self.shared("i" if self.peek() in ("~i", "<INVCOVAR>") else "v")
        if self.accept("<GCONST>"):
            self.take()
        if len(covariance) != len(mean):
            raise RobustAsrError("a mean and its variance differ in size")
        return Pool(mean[None], covariance[None])

    def tied_mixture(self, size: int) -> tuple[list[Pool], list[float]]:
        name, weights = self.name(), list[float]()
        while len(weights) < size:
            weight, _, repeats = self.take().partition("*")
            weights += [to_number(weight, "<TMIX>")] * to_count(repeats or "1", "<TMIX>", size - len(weights))
        return [self.macro("m", f"{name}{number}") for number in range(1, size + 1)], weights

    def mixture(self) -> tuple[list[Pool], list[float]]:
        if self.peek() != "<MIXTURE>":
            return [self.shared("m")], [1.0]
        gaussians, weights = [], []
        while self.accept("<MIXTURE>"):
            self.take()
            weights.append(to_number(self.take(), "<MIXTURE>"))
            gaussians.append(self.shared("m"))
        return gaussians, weights

    def state(self) -> State:
        state, streams = State(), max(1, len(self.widths))
        sizes = [self.count(_MOST_MIXTURES) for _ in range(streams)] if self.accept("<NUMMIXES>") else [1] * streams
        if self.peek() in ("<SWEIGHTS>", "~w"):
            state.exponents = self.shared("w")
        for index, size in enumerate(sizes):
            if self.accept("<STREAM>") and self.count(100) != index + 1:
                raise RobustAsrError("streams must come in order")
            gaussians, weights = self.tied_mixture(size) if self.accept("<TMIX>") else self.mixture()
            if not gaussians or any(self.widths[index : index + 1] != [g.dimension] for g in gaussians):
                raise RobustAsrError("a Gaussian does not have the size that <VECSIZE> or <STREAMINFO> gives")
            state.gaussians.append(gaussians)
            state.weights.append(weights)
        return state

    def transitions(self) -> Floats:
        self.expect("<TRANSP>")
        size = self.count(limits.UNIT_STATES + 2)
        return self.numbers(size * size).reshape(size, size)

    def hmm(self) -> tuple[list[State], Floats]:
        self.expect("<BEGINHMM>")
        self.options()
        self.expect("<NUMSTATES>")
        size = self.count(limits.UNIT_STATES + 2)
        self.options()
        states = []
        for number in range(2, size):
            self.expect("<STATE>")
            self.expect(str(number))
            states.append(self.shared("s"))
        transitions = self.shared("t")
        self.expect("<ENDHMM>")
        return states, transitions

    def read(self, raw: bytes, default_name: str) -> None:
        self.tokens = mmf_tokens(raw, max(1, len(self.widths)))
        self.position = 0
        while token := self.peek():
            if token == "<BEGINHMM>":
                self.macros["h", default_name] = self.hmm()
            elif self.accept("~o"):
                self.options()
            elif re.fullmatch("~[a-z]", self.take()):
                name = self.name()
                with located(f'{token} "{name}"'):
                    self.macros[token[1], name] = self.definition(token[1])
            else:
                raise RobustAsrError(f"expected a macro such as ~h, found '{token[:40]}'")
