"""JSGF grammars, against regular expressions for the same sentences."""

import math
import re
from itertools import product
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError
from robustasr.io.text.grammars import read_grammar
from robustasr.io.text.lines import legacy_encoding
from robustasr.lang.grammar import beginnings_of
from robustasr.lang.meaning import Meaning, SentenceReader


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


def test_weights_are_relative_to_the_largest_so_equal_ones_change_nothing():
    weights = [arc.weight for arc in grammar("public <s> = /3/ a | /1.0/ b;").arcs if arc.weight]
    assert weights == pytest.approx([math.log(1 / 3)])
    assert grammar("public <s> = (/2/ a | /2/ b c)+;") == grammar("public <s> = (a | b c)+;")


def test_an_ambiguous_import_is_an_error_until_it_is_qualified():
    for name in ("p", "q"):
        Path(f"{name}.gram").write_text(f"#JSGF V1.0; grammar {name}; public <x> = {name};")
    with pytest.raises(RobustAsrError, match=r"ambiguous; write <p\.x> or <q\.x>"):
        grammar("import <p.*>; import <q.x>; public <s> = <x>;")
    assert grammar("import <p.*>; import <q.x>; public <s> = <q.x>;").vocabulary() == {"q"}
    assert grammar("import <p.*>; import <p.x>; public <s> = <x>;").vocabulary() == {"p"}


@pytest.mark.parametrize(
    "text",
    ["#JSGF V1.0; grammar g; public <s> = はい;", "#JSGF V1.0 UTF-8; import <p.x>; public <s> = <x>;", '["はい"]'],
)
def test_an_encoding_applies_to_every_grammar_file(text):
    Path("p.gram").write_text("#JSGF V1.0; grammar p; public <x> = はい;", encoding="cp932")
    Path("g").write_text(text, encoding="cp932")
    with legacy_encoding("cp932"):
        assert read_grammar("g").vocabulary() == {"はい"}


@pytest.mark.parametrize(
    ("rules", "said", "tags", "slots"),
    [
        ("public <s> = (a | b) {yes} | c {no};", "b", ["yes"], {}),
        (
            "public <s> = a (b {k=1} | c { k = two words }) {done};",
            "a c",
            ["k = two words", "done"],
            {"k": "two words"},
        ),
        (
            "public <s> = <t>+ {all} c; <t> = a {first=a} | b;",
            "a b c",
            ["first=a", "all"],
            {"first": "a", "all": "a b"},
        ),
        (
            "public <s> = <u> {outer}; <u> = a <t> {inner}; <t> = b c;",
            "a b c",
            ["inner", "outer"],
            {"inner": "b c", "outer": "a b c"},
        ),
        ("public <s> = a [<t>] {x} [c] {y=1}; <t> = b;", "a", [], {}),
        ("public <s> = [<t> {x}] <t>* {y}; <t> = b;", "b b", ["x", "y"], {"x": "b", "y": "b"}),
        ("public <s> = (<t> {x})+; <t> = a | b;", "a b", ["x", "x"], {"x": "b"}),
        ("public <s> = /1/ a {rare} | /5/ a {likely};", "a", ["likely"], {}),
        ("public <s> = a {one} | a {two};", "a", ["one"], {}),
        (r"public <s> = a {b\}c};", "a", ["b}c"], {}),
        (
            "public <s> = <t> {x}; <t> = a {n=1} [<t> {more}];",
            "a a",
            ["n=1", "more", "n=1", "x"],
            {"n": "1", "x": "a a"},
        ),
    ],
)
def test_tags_and_slots(rules, said, tags, slots):
    assert SentenceReader(grammar(rules)).meaning(said.split()) == Meaning("s", tags, slots)


def test_the_public_rule_is_named_and_beginnings_are_known():
    graph = grammar("public <one> = a [b]; public <two> = <three> c; public <three> = b;")
    reader = SentenceReader(graph)
    assert [reader.meaning(words).rule for words in ("a", "ab", "bc", "b")] == ["one", "one", "two", "three"]
    assert reader.meaning("c") is None
    assert [reader.may_continue(words) for words in ("a", "ab", "b", "bc")] == [True, False, True, False]
    begun = {
        "".join(words) for n in range(4) for words in product("abc", repeat=n) if accepts(beginnings_of(graph), words)
    }
    assert begun == {"a", "ab", "b", "bc"}


def test_a_json_list_of_phrases():
    Path("g.json").write_text(' [\n"a b", "a", "a b c", "c [unk]", "[unk]"]')
    graph = read_grammar("g.json")
    sentences = {x for n in range(4) for x in product(["a", "b", "c", "[unk]"], repeat=n) if accepts(graph, x)}
    assert sentences == {("a", "b"), ("a",), ("a", "b", "c"), ("c", "[unk]")}
    for text, message in (
        ('["a", ]', "line 1.*not valid JSON"),
        ('["a", 1]', "only strings"),
        ('["[unk]"]', "no words"),
    ):
        Path("g.json").write_text(text)
        with pytest.raises(RobustAsrError, match=message):
            read_grammar("g.json")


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
