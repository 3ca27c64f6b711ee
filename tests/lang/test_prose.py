import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustasr import resources
from robustasr.lang.prose import numbers
from robustasr.lang.prose.readings import Reader
from robustasr.lang.prose.tokens import split_prose


@pytest.fixture(scope="module")
def reader():
    pytest.importorskip("pocketsphinx")
    return Reader(re.findall(r"(?m)^[^\s(]+", resources.english_dictionary().read_text()))


def can_be_read_as(tokens, spoken):
    ends = {0}
    words = tuple(spoken.split())
    for token in tokens:
        ends = {at + len(r) for at in ends for r in token.readings if words[at : at + len(r)] == r}
    return len(words) in ends


@pytest.mark.parametrize(
    ("prose", "words"),
    [
        ("“Well—it’s (nearly) done,” said she...and left.", "Well it’s nearly done said she and left"),
        ("$5.50, 50%, 1,200; -3 at 10:30.", "$5.50 50% 1,200 -3 at 10:30"),
        ("the U.S. mother-in-law -- Mr. O'Neil's 'word'", "the U.S. mother-in-law Mr O'Neil's word"),
        ("# Title\n***\n_so_ it ends.Then 1914–18", "Title so it ends Then 1914–18"),
        ("¿Qué? हिन्दी। 猫、犬。", "Qué हिन्दी 猫 犬"),
    ],
)
def test_words_are_as_written_less_punctuation(prose, words):
    assert [written.text for written in split_prose(prose)] == words.split()


@pytest.mark.parametrize(
    ("prose", "spoken"),
    [
        ("It’s Müller’s CAFÉ!", "it's muller's cafe"),
        ("1984", "nineteen eighty four"),
        ("1905", "nineteen oh five"),
        ("1900", "nineteen hundred"),
        ("2007", "two thousand and seven"),
        ("1914–1918", "nineteen fourteen to nineteen eighteen"),
        ("the 1960s", "the nineteen sixties"),
        ("105", "a hundred and five"),
        ("2,300,012", "two million three hundred thousand twelve"),
        ("007", "oh oh seven"),
        ("555-0123", "five five five oh one two three"),
        ("22nd 40th 112th", "twenty second fortieth one hundred and twelfth"),
        ("3.14 .5", "three point one four point five"),
        ("$1", "a dollar"),
        ("$5.50", "five dollars and fifty cents"),
        ("$0.99", "ninety nine cents"),
        ("£3 million", "three million pounds"),
        ("€1.5bn", "one point five billion euros"),
        ("$5-$10", "five to ten dollars"),
        ("12.5%", "twelve point five percent"),
        ("-5°C", "minus five degrees celsius"),
        ("2½ or 1 3/4", "two and a half or one and three quarters"),
        ("10:05pm", "ten oh five p m"),
        ("7:45", "quarter to eight"),
        ("May 5, 2020", "may fifth twenty twenty"),
        ("4 July", "the fourth of july"),
        ("2024-03-01", "march first twenty twenty four"),
        ("Dr. King, St. Paul's St.", "doctor king saint paul's street"),
        ("No. 5, e.g., etc.", "number five for example et cetera"),
        ("Henry VIII, chapter IV", "henry the eighth chapter four"),
        ("XQJ & AT&T", "x q j and at and t"),
        ("a 5-year-old ran 10km", "a five year old ran ten kilometers"),
    ],
)
def test_a_usual_reading_is_among_the_alternatives(reader, prose, spoken):
    assert can_be_read_as(reader.read(prose), spoken)


def test_ordinary_words_have_one_reading(reader):
    for prose in ("No, I am in the sun", "TELL US ALL ABOUT IT"):
        assert [token.readings for token in reader.read(prose)] == [((w,),) for w in re.findall(r"\w+", prose.lower())]


def test_words_take_the_case_of_the_dictionary_and_unknown_ones_stand_for_themselves():
    tokens = Reader(["FOUR", "TWO", "Haus", "<noise>"]).read("42 haus <noise> Zorp-two 7")
    assert [token.readings for token in tokens] == [
        (("FOUR", "TWO"),),
        (("Haus",),),
        (("<noise>",),),
        (("zorp", "TWO"),),
        (("7",),),
    ]


def value_of(reading):
    """An independent reading back of number words."""
    small = "zero one two three four five six seven eight nine ten eleven twelve thir four fif six seven eigh nine"
    values = {word + "teen" * (n > 12): n for n, word in enumerate(small.split())} | {"a": 1, "and": 0}
    tens = "twen thir for fif six seven eigh nine"
    values |= {f"{word}ty": 10 * n for n, word in enumerate(tens.split(), 2)}
    total = group = 0
    for word in reading.split():
        if word == "hundred":
            group *= 100
        elif word in values:
            group += values[word]
        else:
            total += group * 1000 ** (1 + ["thousand", "million", "billion", "trillion"].index(word))
            group = 0
    return total + group


@given(st.integers(0, 10_000) | st.integers(0, 10**15 - 1))
def test_every_cardinal_reads_back_as_its_number(number):
    assert {value_of(reading) for reading in numbers.cardinals(number)} == {number}


@given(st.lists(st.text("0123456789$£%.,:/-–'’°½²aXs &#", max_size=12) | st.text(max_size=6), max_size=200))
def test_any_text_gives_tokens_with_readings(reader, chunks):
    for token in reader.read(" ".join(chunks)):
        assert token.text.split() == [token.text]
        assert token.readings and all(token.readings)
