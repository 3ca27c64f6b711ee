"""JSGF grammars, against regular expressions for the same sentences."""

import math
import re
from itertools import product
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError
from robustasr.io.text.grammars import read_grammar


def grammar(rules):
    Path("g").write_text(f"#JSGF V1.0 UTF-8 en;\ngrammar my.g; // a note\n{rules}\n", encoding="utf-8")
    return read_grammar("g")


def accepts(graph, words):
    nodes = {graph.start}
    for word in [*words, "the end"]:
        while more := {arc.target for arc in graph.arcs if arc.word is None and arc.source in nodes} - nodes:
            nodes |= more
        if word != "the end":
            nodes = {arc.target for arc in graph.arcs if arc.word == word and arc.source in nodes}
    return bool(nodes & set(graph.ends))


@pytest.mark.parametrize(
    ("rules", "pattern"),
    [
        ("public <s> = [a] (b | c)+ {tag;} a*;", "a?[bc]+a*"),
        ('public <s> = <t> /* ; */ <g.t>; <t> = a | "b c" | <NULL>;', "(a|bc|)(a|bc|)"),
        ("public <s> = <t> c; <t> = a <u> | b; <u> = b [<t>];", "((ab)*b|(ab)+)c"),
        ("public <s> = a+ | b <VOID>; public <t> = /2/ c | /0/ b;", "a+|c"),
        ("import <lib.more.*>; public <s> = a <x> <more.x>;", "a[bc][bc]"),
    ],
)
def test_the_sentences_are_those_of_the_rules(rules, pattern):
    Path("more.gram").write_text("#JSGF V1.0;\ngrammar lib.more;\npublic <x> = b | <s>; <s> = c;", encoding="utf-8")
    graph = grammar(rules)
    for words in (words for length in range(6) for words in product("abc", repeat=length)):
        assert accepts(graph, words) == bool(re.fullmatch(pattern, "".join(words))), words


def test_weights_become_probabilities():
    weights = [arc.weight for arc in grammar("public <s> = /3/ a | /1.0/ b;").arcs if arc.weight]
    assert weights == pytest.approx([math.log(0.75), math.log(0.25)])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("<s> = a;", "no rule is public"),
        ("public <s> = <digt>; <digit> = a;", "line 3.*'digit'"),
        ("public <s> = a | <s> b;", "last item"),
        ("public <s> = (a | b;", r"line 3: expected '\)'"),
        ("public <s> = /1/ a | b;", "every choice"),
        ("import <far.x>; public <s> = <x>;", r"far\.gram"),
    ],
)
def test_faults_are_named(rules, message):
    with pytest.raises(RobustAsrError, match=message):
        grammar(rules)
