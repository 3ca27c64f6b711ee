"""Grammars in the JSpeech Grammar Format.

    #JSGF V1.0;
    grammar dial;
    <digit> = one | two | three;
    public <command> = [please] (/3/ dial | /1/ call) <digit>+;

Any public rule may be spoken. A rule may refer to itself only as its last item. Tags in braces become the marks of
the graph, which `lang.meaning` reads.
"""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from robustasr import limits
from robustasr.errors import RobustAsrError, located, suggestion
from robustasr.lang.grammar import Mark, WordArc, WordGraph, without_dead_ends

log = logging.getLogger(__name__)

_TOKEN = re.compile(
    r'(?P<comment>\A\s*#JSGF[^;\n]*;?|//[^\n]*|/\*.*?\*/)|"(?:\\.|[^"\\])*"|\{(?:\\.|[^}\\])*\}|<[^<>\s]+>|/[^/\n]*/'
    r'|[^\s;=|*+<>()\[\]{}/"]+|\S',
    re.DOTALL,
)
_STOPS = frozenset({")", "]", "|", ";", ""})


class _Reference(NamedTuple):
    name: str
    line: int


class _Repeat(NamedTuple):
    item: "_Item"
    optional: bool
    many: bool


class _Tagged(NamedTuple):
    item: "_Item"
    tag: str


class _Choices(NamedTuple):
    """Each choice is a log weight and a sequence."""

    choices: list[tuple[float, list["_Item"]]]


_Item = str | _Reference | _Repeat | _Tagged | _Choices


def _is_rule(item: _Item) -> bool:
    """Whether an item is one rule, perhaps repeated, optional, tagged or in brackets."""
    while isinstance(item, _Repeat | _Tagged | _Choices):
        if not isinstance(item, _Choices):
            item = item.item
        elif len(item.choices) == 1 and len(item.choices[0][1]) == 1:
            item = item.choices[0][1][0]
        else:
            return False
    return isinstance(item, _Reference) and item.name != "NULL"


@dataclass
class _Grammar:
    name: str = ""
    rules: dict[str, _Choices] = field(default_factory=dict)
    public: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens: list[tuple[str, int]] = []
        self.position = 0
        line, offset = 1, 0
        for match in _TOKEN.finditer(text):
            line += text.count("\n", offset, match.start())
            offset = match.start()
            if not match["comment"]:
                self.tokens.append((match[0], line))
        self.tokens.append(("", line))

    def peek(self) -> str:
        return self.tokens[self.position][0]

    def error(self, expected: str) -> RobustAsrError:
        token, line = self.tokens[self.position]
        return RobustAsrError(f"line {line}: expected {expected}, found {repr(token[:40]) if token else 'the end'}")

    def take(self, pattern: str, expected: str) -> str:
        if not re.fullmatch(pattern, token := self.peek(), re.DOTALL):
            raise self.error(expected)
        self.position += 1
        return token

    def accept(self, pattern: str) -> str:
        return self.take(pattern, "") if re.fullmatch(pattern, self.peek(), re.DOTALL) else ""

    def item(self, nesting: int) -> _Item:
        item: _Item
        line = self.tokens[self.position][1]
        if opening := self.accept(r"[(\[]"):
            item = self.choices(nesting + 1)
            closing = ")" if opening == "(" else "]"
            self.take(re.escape(closing), f"'{closing}'")
            item = item if opening == "(" else _Repeat(item, optional=True, many=False)
        elif name := self.accept("<.+>"):
            item = _Reference(name[1:-1], line)
        elif quoted := self.accept('".*"'):
            item = _Choices([(0.0, list(re.sub(r"\\(.)", r"\1", quoted[1:-1]).split()))])
        else:
            item = self.take(r'[^;=|*+<>()\[\]{}/"]+', "a word, a rule or a bracket")
        while sign := self.accept(r"[*+]|\{.*\}"):
            if sign.startswith("{"):
                item = _Tagged(item, re.sub(r"\\(.)", r"\1", sign[1:-1]).strip())
            else:
                item = _Repeat(item, optional=sign == "*", many=True)
        return item

    def weight(self) -> float | None:
        if not self.peek().startswith("/"):
            return None
        weight = self.take(r"/\s*(\d{1,20}\.?\d*|\.\d+)([eE][-+]?\d\d?)?[fF]?\s*/", "a weight such as /2.5/")
        return float(weight.strip("/fF \t"))

    def choices(self, nesting: int) -> _Choices:
        limits.check("the grammar's nesting", nesting, limits.GRAMMAR_DEPTH)
        weights: list[float | None] = []
        sequences: list[list[_Item]] = []
        while not sequences or self.accept(r"\|"):
            weights.append(self.weight())
            if (weights[0] is None) != (weights[-1] is None):
                raise self.error("a weight before every choice or before none")
            sequences.append([self.item(nesting)])
            while self.peek() not in _STOPS:
                sequences[-1].append(self.item(nesting))
        if weights[0] is None:
            return _Choices([(0.0, sequence) for sequence in sequences])
        # Choices with no weights cost nothing, so neither does the likeliest of those with weights.
        top = max(weight or 0.0 for weight in weights)
        return _Choices([(math.log(w / top), items) for w, items in zip(weights, sequences, strict=True) if w])

    def grammar(self) -> _Grammar:
        grammar = _Grammar()
        while self.peek():
            if self.accept("grammar"):
                grammar.name = self.take(r"[^;]+", "the grammar's name")
            elif self.accept("import"):
                grammar.imports.append(self.take(r"<.+\..+>", "<grammar.rule> or <grammar.*>")[1:-1])
            else:
                is_public = self.accept("public")
                if self.peek()[1:-1] in grammar.rules:
                    raise self.error("a rule that is not yet defined")
                name = self.take("<.+>", "a rule's name such as <digit>")[1:-1]
                self.take("=", "'='")
                grammar.rules[name] = self.choices(0)
                grammar.public += [name] if is_public else []
            self.take(";", "';'")
        return grammar


class _Builder:
    def __init__(self, main: _Grammar, imported_text: Callable[[str], str]) -> None:
        self.arcs: list[WordArc] = []
        self.marks: dict[int, Mark] = {}
        # For the node at which a tagged item ends, the node that follows its tag.
        self._after_tag: dict[int, int] = {}
        self._grammars = {main.name: main, main.name.rpartition(".")[2]: main}
        self._imported_text = imported_text
        self._nodes = count(2)
        self._steps = count()
        # (grammar's identity, rule) -> (first node, last node) of the rules being expanded
        self._open: dict[tuple[int, str], tuple[int, int]] = {}

    def _grammar(self, name: str) -> _Grammar:
        if name not in self._grammars:
            text = self._imported_text(name)
            with located(f"the imported grammar {name}"):
                self._grammars[name] = _Parser(text).grammar()
        return self._grammars[name]

    def _owner(self, reference: _Reference, grammar: _Grammar) -> _Grammar:
        qualifier, _, rule = reference.name.rpartition(".")
        imports = [name.rpartition(".") for name in grammar.imports]
        sources = [source for source, _, imported in imports if imported in (rule, "*")]
        if qualifier:
            sources = [source for source in sources if f".{source}".endswith(f".{qualifier}")] or [qualifier]
        if rule in grammar.rules and f".{grammar.name}".endswith(f".{qualifier}" if qualifier else ""):
            return grammar
        owners = {source: other for source in sources if rule in (other := self._grammar(source)).public}
        if len({id(other) for other in owners.values()}) > 1:
            choices = " or ".join(f"<{source}.{rule}>" for source in owners)
            raise RobustAsrError(f"line {reference.line}: <{reference.name}> is ambiguous; write {choices}")
        if owners:
            return next(iter(owners.values()))
        raise RobustAsrError(
            f"line {reference.line}: <{reference.name}> is not defined.{suggestion(rule, grammar.rules)}"
        )

    def marked(self, source: int, mark: Mark) -> int:
        """A new node with a mark, just after `source`."""
        node = next(self._nodes)
        self.marks[node] = mark
        self.arcs.append(WordArc(source, node))
        return node

    def _tagged(self, item: _Tagged, grammar: _Grammar, source: int, target: int, depth: int) -> None:
        is_slot = bool(item.tag) and "=" not in item.tag and _is_rule(item.item)
        first = self.marked(source, Mark("open", item.tag)) if is_slot else source
        last = next(self._nodes)
        self.marks[last] = Mark("slot" if is_slot else "tag", item.tag)
        self._after_tag[last] = target
        self.arcs.append(WordArc(last, target))
        if isinstance(inner := item.item, _Repeat) and inner.optional:
            # An item that was left out has no tag.
            self.connect(inner._replace(optional=False), grammar, first, last, depth)
            self.arcs.append(WordArc(source, target))
        else:
            self.connect(inner, grammar, first, last, depth)

    def _rule(self, reference: _Reference, grammar: _Grammar, source: int, target: int, depth: int) -> None:
        if reference.name in ("NULL", "VOID"):
            self.arcs += [WordArc(source, target)] if reference.name == "NULL" else []
            return
        owner = self._owner(reference, grammar)
        name = reference.name.rpartition(".")[2]
        if expanding := self._open.get((id(owner), name)):
            # A path that goes round again never comes back for the tags that follow, so it takes them first.
            while target != expanding[1] and target in self._after_tag:
                source, target = self.marked(source, self.marks[target]), self._after_tag[target]
            if expanding[1] != target:
                raise RobustAsrError(
                    f"line {reference.line}: <{name}> may refer to itself only as its last item; repeat with + or *"
                )
            self.arcs.append(WordArc(source, expanding[0]))
            return
        first = next(self._nodes)
        self.arcs.append(WordArc(source, first))
        self._open[id(owner), name] = first, target
        self.connect(owner.rules[name], owner, first, target, depth)
        del self._open[id(owner), name]

    def connect(self, item: _Item, grammar: _Grammar, source: int, target: int, depth: int = 0) -> None:
        limits.check("the grammar's size in arcs", next(self._steps), limits.GRAPH_ARCS // 16)
        limits.check("the grammar's nesting", depth, 3 * limits.GRAMMAR_DEPTH)
        if isinstance(item, str):
            self.arcs.append(WordArc(source, target, item))
        elif isinstance(item, _Reference):
            self._rule(item, grammar, source, target, depth + 1)
        elif isinstance(item, _Tagged):
            self._tagged(item, grammar, source, target, depth + 1)
        elif isinstance(item, _Repeat):
            skip = [WordArc(source, target)] if item.optional else []
            if item.many:
                first, last = next(self._nodes), next(self._nodes)
                self.arcs += [WordArc(source, first), WordArc(last, first), WordArc(last, target)]
                source, target = first, last
            self.connect(item.item, grammar, source, target, depth + 1)
            self.arcs += skip  # last, since among equal readings the earliest arcs win
        else:
            for weight, sequence in item.choices:
                first = next(self._nodes) if weight or not sequence else source
                self.arcs += [WordArc(source, first, None, weight)] if first != source else []
                self.arcs += [] if sequence else [WordArc(first, target)]
                stops = [first, *(next(self._nodes) for _ in sequence[1:]), target]
                for index, part in enumerate(sequence):
                    self.connect(part, grammar, stops[index], stops[index + 1], depth + 1)


def is_jsgf(text: str) -> bool:
    return bool(re.search(r"(?m)\A\s*#JSGF|^\s*grammar\s+[\w.]+\s*;|^\s*public\s+<[^<>\s]+>\s*=", text))


def parse_jsgf(text: str, imported_text: Callable[[str], str]) -> WordGraph:
    """`imported_text` gives the text of a grammar that this one names, such as `com.example.numbers`."""
    grammar = _Parser(text).grammar()
    if not grammar.public:
        raise RobustAsrError("no rule is public; put 'public' before the rule that is to be spoken")
    if len(grammar.public) > 1:
        log.info("any of the grammar's %d public rules may be spoken", len(grammar.public))
    builder = _Builder(grammar, imported_text)
    for name in grammar.public:
        builder.connect(_Reference(name, 1), grammar, builder.marked(0, Mark("rule", name)), 1)
    graph = without_dead_ends(WordGraph(tuple(builder.arcs), 0, (1,), builder.marks))
    if not graph.vocabulary():
        raise RobustAsrError("the grammar allows no words")
    return graph
