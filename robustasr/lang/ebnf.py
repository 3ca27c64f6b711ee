"""Grammars in the notation of HTK's HParse.

    $digit = one | two | three;
    ( [sil] < $digit > [sil] )

`|` separates choices, `[ ]` is optional, `{ }` repeats zero or more times and `< >` one or more times.
"""

import logging
import re
from dataclasses import dataclass

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.lang.grammar import WordArc, WordGraph

log = logging.getLogger(__name__)

_TOKEN = re.compile(r"/\*.*?\*/|<<|[()\[\]{}<>|=;]|(?:\\.|(?!/\*)[^\s()\[\]{}<>|=;\\])+|\S", re.DOTALL)
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<": ">"}
_STOPS = frozenset({*_CLOSERS.values(), "|", ";", "=", ""})


@dataclass(frozen=True)
class _Group:
    """Choices, each a sequence of words and groups. Size and depth are known before anything is expanded."""

    bracket: str
    choices: list[list["_Group | str"]]
    size: int
    depth: int


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [match for match in _TOKEN.finditer(text) if not re.fullmatch(r"/\*.*\*/", match[0], re.DOTALL)]
        self.position = 0
        self.variables: dict[str, _Group] = {}

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead][0] if self.position + ahead < len(self.tokens) else ""

    def error(self, message: str) -> RobustAsrError:
        offset = self.tokens[min(self.position, len(self.tokens) - 1)].start() if self.tokens else 0
        line = self.text.count("\n", 0, offset) + 1
        return RobustAsrError(f"line {line}: {message}")

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise self.error(f"expected {repr(token) if token else 'the end'}, found {self.peek() or 'the end'!r}")
        self.position += 1

    def item(self, nesting: int) -> _Group | str:
        token = self.peek()
        if token == "<<":
            raise self.error("context-dependent loops (<< >>) are not supported")
        if token.startswith("$") and token not in self.variables:
            raise self.error(f"{token} is not defined before it is used")
        self.position += 1
        if token in _CLOSERS:
            group = self.group(token, nesting + 1)
            self.expect(_CLOSERS[token])
            return group
        if token.startswith("$"):
            return self.variables[token]
        if named := re.fullmatch(r"((?:\\.|[^%\\])+)%([^%]+|%)", token):
            log.warning("%s is read as %s, as HParse does; a lexicon's [OUTPUT] says what is printed", token, named[1])
            token = named[1]
        return re.sub(r"\\(.)", r"\1", token)

    def group(self, bracket: str, nesting: int) -> _Group:
        limits.check("the grammar's nesting", nesting, limits.GRAMMAR_DEPTH)
        choices: list[list[_Group | str]] = [[]]
        while True:
            while self.peek() not in _STOPS:
                choices[-1].append(self.item(nesting))
            if not choices[-1]:
                raise self.error("a word or a bracket is missing here")
            if self.peek() != "|":
                break
            self.position += 1
            choices.append([])
        inner = [item for choice in choices for item in choice if isinstance(item, _Group)]
        size = 4 + sum(map(len, choices)) + sum(item.size for item in inner)
        depth = 1 + max((item.depth for item in inner), default=0)
        limits.check("the grammar's size in arcs", size, limits.GRAPH_ARCS // 8)
        limits.check("the grammar's nesting", depth, limits.GRAMMAR_DEPTH)
        return _Group(bracket, choices, size, depth)

    def grammar(self) -> _Group:
        while self.peek().startswith("$") and self.peek(1) == "=":
            name = self.peek()
            self.position += 2
            self.variables[name] = self.group("(", 0)
            self.expect(";")
        whole = self.group("(", 0)
        self.expect("")
        return whole


def parse_ebnf(text: str) -> WordGraph:
    arcs: list[WordArc] = []
    nodes = iter(range(2, limits.GRAPH_ARCS))

    def connect(item: _Group | str, source: int, target: int) -> None:
        if isinstance(item, str):
            arcs.append(WordArc(source, target, item))
            return
        if item.bracket in "[{":
            arcs.append(WordArc(source, target))
        if item.bracket in "{<":
            first, last = next(nodes), next(nodes)
            arcs.extend([WordArc(source, first), WordArc(last, first), WordArc(last, target)])
            source, target = first, last
        for choice in item.choices:
            stops = [source, *(next(nodes) for _ in choice[1:]), target]
            for index, part in enumerate(choice):
                connect(part, stops[index], stops[index + 1])

    connect(_Parser(text).grammar(), 0, 1)
    return WordGraph(tuple(arcs), 0, (1,))
