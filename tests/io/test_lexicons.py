"""Lexicons in other projects' dialects."""

import math
from pathlib import Path

import pytest

from robustasr.errors import RobustAsrError
from robustasr.io.text.lexicons import read_lexicon, write_lexicon


def lexicon(text, **options):
    Path("lexicon").write_text(text, encoding="utf-8")
    return read_lexicon("lexicon", **options)


@pytest.mark.parametrize(
    ("text", "spellings"),
    [
        ("# my words\nash AE SH # a tree\nash(2) AA SH #1\n#HASH AE SH\n", {"ash": "AE SH|AA SH #1", "#HASH": "AE SH"}),
        ("ab a # b\nb b\n# b a\n", {"ab": "a # b", "b": "b", "#": "b a"}),
        ("ash\t0.99\t0.2\t1.0\t1\ta S\nelm\t1\te l m\noak 2e-06 o k\n", {"ash": "a S", "elm": "e l m", "oak": "o k"}),
        ("ash 1 a S\nelm 1 e l m\n", {"ash": "a S", "elm": "e l m"}),
        ("ty 1 t\nbyl b 1 l\neux 2 z\n", {"ty": "1 t", "byl": "b 1 l", "eux": "2 z"}),
        ("a\\b r\\` J\\ |\\|\\\nat { t }\n", {"a\\b": "r\\` J\\ |\\|\\", "at": "{ t }"}),
        ("\\'em m sp\n'A' a sp\nDON\\'T d sp\n\\303\\251 e\n", {"'em": "m sp", "A": "a sp", "DON'T": "d sp", "é": "e"}),
        ("'em m\n'n' n\n[noise] [noise]\n", {"'em": "m", "'n'": "n", "[noise]": "[noise]"}),
        ("!ENTER []\n2\t[ice cream]\tay s\nDICEND\n", {"!ENTER": "", "2": "ay s"}),
    ],
)
def test_dialects(text, spellings):
    found = lexicon(text)
    assert {word: "|".join(" ".join(p.units) for p in spoken) for word, spoken in found.words.items()} == spellings
    for word in spellings:
        assert read_lexicon("lexicon", [word, "absent"]).words == {word: found.words[word]}
    for for_htk in (False, True):
        write_lexicon("again", found, for_htk)
        again = read_lexicon("again")
        assert again.outputs == found.outputs
        assert all([p.units for p in again.words[word]] == [p.units for p in found.words[word]] for word in spellings)


def test_each_pronunciation_has_its_output_and_probability():
    found = lexicon("N [1] 0.5 w a n\nN [won] 0.5 w a n\nN t u\nS [] s\nC @-1 tree [TREE] t r i\n")
    assert [found.output("N", spoken) for spoken in found.words["N"]] == ["1", "won", "N"]
    assert found.outputs == {"S": "", "C": "TREE"}
    assert [math.exp(found.words[word][0].log_probability) for word in "NSC"] == pytest.approx([0.5, 1, 0.1])


@pytest.mark.parametrize("line", ["elm 1.5 e", "elm 0,5 e", "elm -0.7 e", "elm 0.5 0.1 e", "elm"])
def test_a_bad_line_is_named(line):
    with pytest.raises(RobustAsrError, match="line 2"):
        lexicon(f"ash a S\n{line}\n")


@pytest.mark.parametrize("text", ["ash 1 a S\nelm e l m\n", "'n' n\nash a S\n", "it\\'s i t s\n"])
def test_what_is_ambiguous_gets_a_warning(text, caplog):
    lexicon(text)
    assert [record.levelname for record in caplog.records] == ["WARNING"]
