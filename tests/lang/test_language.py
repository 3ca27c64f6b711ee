import math
import re
from itertools import product
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError
from robustasr.io.lm.arpa import read_arpa
from robustasr.lang.bigram import bigram_of
from robustasr.lang.context import back_off, relabel
from robustasr.lang.ebnf import parse_ebnf
from robustasr.lang.grammar import japanese_phonotactics
from robustasr.lang.kana import kana_to_phones


@pytest.mark.parametrize(
    ("kana", "phones"),
    [
        *[
            ("あたま", "a t a m a"),
            ("しんぶん", "sh i N b u N"),
            ("がっこう", "g a q k o o"),
            ("せんせい", "s e N s e e"),
        ],
        *[
            ("きょう", "ky o o"),
            ("ちゃ", "ch a"),
            ("じゅう", "j u u"),
            ("つづく", "ts u z u k u"),
            ("を", "o"),
            ("コーヒー", "k o o h i i"),
        ],
        *[
            ("ファイル", "f a i r u"),
            ("ティッシュ", "t i q sh u"),
            ("シェア", "sh e a"),
            ("ウィ", "w i"),
            ("ヴァ", "b a"),
            ("デュ", "dy u"),
        ],
        *[
            ("イェ", "y e"),
            ("クォ", "k w o"),
            ("ツァ", "ts a"),
            ("ﾊﾟﾝ", "p a N"),
            ("か\u3099", "g a"),
            ("すゞめ", "s u z u m e"),
            ("ねぇ", "n e e"),
        ],
        ("おおう", "o o u"),
    ],
)
def test_kana(kana, phones):
    assert " ".join(kana_to_phones(kana)) == phones


def test_long_vowels_as_one_phone():
    assert kana_to_phones("とうきょう", "colon") == ["t", "o:", "ky", "o:"]
    assert kana_to_phones("オモウ", "colon", as_written=True) == ["o", "m", "o", "u"]


def test_every_word_that_is_not_kana_is_named(run):
    Path("text").write_text("a 漢じ\nb かな\nc ーん\nd abc\n", encoding="utf-8")
    message = run.fails("make-lexicon", "text", "lexicon")
    assert (
        "a: 漢じ: not kana: '漢' (U+6F22)" in message
        and "c: ーん" in message
        and "d: abc" in message
        and "b:" not in message
    )


@pytest.mark.parametrize(
    ("phones", "scheme", "labels"),
    [
        ("a t a m a", "mora", "3a1 t 3a2 m 3a3"),
        ("g a q k o o", "mora", "g 4a1 q k 4o3 4o4"),
        ("sil ky o: N sil a", "mora", "sil ky 3o:1 3N3 sil 1a1"),
        ("sil k a t sil a", "triphone", "sil k+a k-a+t a-t sil a"),
    ],
)
def test_context_labels_and_backing_off(phones, scheme, labels):
    assert " ".join(relabel(phones.split(), scheme)) == labels
    assert [back_off(label, set(phones.split())) for label in labels.split()] == phones.split()


def test_relabelling_keeps_times(run):
    Path("in.ctm").write_text("u 1 0 0.1 sil\nu 1 0.1 0.1 k\nu 1 0.2 0.2 a\n")
    run("relabel-phones", "--scheme", "mora", "in.ctm", "out.ctm")
    assert Path("out.ctm").read_text().splitlines()[2] == "u 1 0.200 0.200 1a1"


def accepts(graph, words):
    def closure(nodes):
        while more := {arc.target for arc in graph.arcs if arc.source in nodes and arc.word is None} - nodes:
            nodes = nodes | more
        return nodes

    nodes = closure({graph.start})
    for word in words:
        nodes = closure({arc.target for arc in graph.arcs if arc.source in nodes and arc.word == word})
    return bool(nodes & set(graph.ends))


@pytest.mark.parametrize(
    ("grammar", "pattern"),
    [
        ("$x = a | b c; /* why */ ( [c] < $x > )", "c?(a|bc)+"),
        ("{ a } < b [ c ] > | c", "a*(bc?)+|c"),
        ("[ < a > ] { b | ( c a ) }", "a*(b|ca)*"),
    ],
)
def test_grammars_accept_what_the_same_regular_expression_does(grammar, pattern):
    graph = parse_ebnf(grammar)
    for words in (words for length in range(5) for words in product("abc", repeat=length)):
        assert accepts(graph, words) == bool(re.fullmatch(pattern, "".join(words))), words


@pytest.mark.parametrize(
    ("grammar", "message"),
    [
        ("( a\n| )", "line 2"),
        ("$x", "not defined"),
        ("( a", "expected"),
        ("(" * 500, "nesting"),
        ("$a = x x;" + "$a = $a $a;" * 60 + "$a", "size"),
    ],
)
def test_bad_grammars(grammar, message):
    with pytest.raises(RobustAsrError, match=message):
        parse_ebnf(grammar)


def test_phonotactics():
    graph = japanese_phonotactics(["a", "o:", "k", "N", "q"])
    assert all(accepts(graph, phones.split()) for phones in ("k a N k o:", "a q k a", "a o:", "a N a"))
    assert not any(accepts(graph, phones.split()) for phones in ("k", "k k a", "N a", "a q a", "a N N", ""))


def test_a_trained_bigram_sums_to_one_after_the_round_trip(run):
    Path("text").write_text("1 a b a\n2 b b c\n3 a\n")
    run("train-bigram", "text", "lm.arpa")
    model = bigram_of(read_arpa("lm.arpa"))
    for previous in ("<s>", "a", "b", "c"):
        assert sum(
            math.exp(model.log_probability(previous, word)) for word in ("a", "b", "c", "</s>")
        ) == pytest.approx(1, abs=1e-5)
    assert model.log_probability("<s>", "a") > model.log_probability("<s>", "c")


def test_sentence_marks_in_the_text_are_not_counted_twice(run):
    Path("plain").write_text("1 a b\n2 b\n3 a\n")
    Path("marked").write_text("1 <s> a b </s>\n2 <s> b </s> <s> a\n")
    assert run("train-bigram", "marked", "-") == run("train-bigram", "plain", "-")


def test_hparse_comments_and_external_names():
    assert parse_ebnf("( a%x | b/* c */ | 5% )").vocabulary() == {"a", "b", "5%"}
