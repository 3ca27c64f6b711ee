"""The ways in which each written word may be read aloud, as words of a dictionary. The audio chooses among them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice, product
from typing import NamedTuple

from robustasr.lang.prose import numbers
from robustasr.lang.prose.abbreviations import ABBREVIATIONS, CURRENCIES, DOTTED, MONTHS, SCALES, SIGNS, UNITS
from robustasr.lang.prose.tokens import Written, plain, split_prose, without_accents

_MOST_READINGS = 48
_LONGEST_INITIALISM = 5
_AMOUNT = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+){0,3}|(?<![\w.])\.\d+"
_CURRENCY = f"[{''.join(CURRENCIES)}]"
_PARTS = re.compile(rf"\d{{1,9}}(?:st|nd|rd|th)\b|{_CURRENCY}?(?:{_AMOUNT})|[^\W\d_]+(?:'[^\W\d_]+)*|.")


class Token(NamedTuple):
    """A word as it was written, and its readings. Each reading is one or more words to look up."""

    text: str
    readings: tuple[tuple[str, ...], ...]


def literal_tokens(words: Iterable[str]) -> list[Token]:
    return [Token(word, ((word,),)) for word in words]


def _in_turn(parts: Sequence[Sequence[str]]) -> list[str]:
    """A reading of each part, one after another. Where they are too many, the unlikeliest of the most varied go."""
    kept = [list(part) for part in parts]
    while math.prod(map(len, kept)) > _MOST_READINGS:
        max(kept, key=len).pop()
    return [" ".join(choice) for choice in product(*kept)]


def _money(sign: str, amount: str, scale: str | None) -> list[str]:
    one, several, one_small, several_small = CURRENCIES[sign]
    if scale:
        name = {"k": "thousand", "m": "million"}.get(scale.lower(), "billion")
        return _in_turn([numbers.amounts(amount), [name], [several, one, ""]])
    whole, _, hundredths = amount.partition(".")
    if not re.fullmatch(r"\d\d", hundredths):
        counts = numbers.amounts(amount) + (["a"] if amount == "1" else [])
        return _in_turn([counts, [several, one, ""]])
    large = _money(sign, whole or "0", None)
    if not int(hundredths):
        return large
    small = _in_turn([numbers.cardinals(int(hundredths)), [one_small if int(hundredths) == 1 else several_small, ""]])
    return _in_turn([large, ["", "and"], small]) if whole.strip("0") else small


def _day(day: int) -> list[str]:
    return _in_turn([["", "the"], numbers.ordinals(day)])


def _date(year: str, month: int, day: int) -> list[str]:
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return []
    name = [MONTHS[month - 1]]
    years = numbers.whole_number(year)
    return _in_turn([_in_turn([name, _day(day)]) + _in_turn([_day(day), ["of"], name]), years])


def _numeral(text: str) -> list[str]:
    """The readings of a token that is one number of some kind, or none."""
    if re.fullmatch(_AMOUNT, text):
        return numbers.amounts(text)
    if match := re.fullmatch(r"(\d[\d,]{0,12})(?:st|nd|rd|th|d)", text, re.IGNORECASE):
        return numbers.ordinals(int(match[1].replace(",", "")))
    if match := re.fullmatch(rf"({_CURRENCY})({_AMOUNT})(k|m|bn?)?", text, re.IGNORECASE):
        return _money(match[1], match[2], match[3])
    if match := re.fullmatch(rf"({_AMOUNT})({_CURRENCY})", text):
        return _money(match[2], match[1], None)
    if match := re.fullmatch(r"(\d{1,4})'?s", text):
        return numbers.plurals(match[1]) + _in_turn([numbers.cardinals(int(match[1]))[:1], UNITS["s"]])
    if match := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)", text):
        return numbers.times_of_day(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"(\d{1,3})[/⁄](\d{1,3})", text):
        return numbers.fractions(int(match[1]), int(match[2]))
    if (match := re.fullmatch(r"[-−](.+)", text)) and (positive := _numeral(match[1])):
        return _in_turn([["minus", "negative", ""], positive])
    return []


def _dates(text: str) -> list[str]:
    if match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", text):
        return _date(match[1], int(match[2]), int(match[3]))
    if match := re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", text):
        return _date(match[3], int(match[1]), int(match[2])) + _date(match[3], int(match[2]), int(match[1]))
    return []


def _is_month(text: str) -> bool:
    return ABBREVIATIONS.get(text.lower(), [text.lower()])[0] in MONTHS


class Reader:
    """Reads prose with the words of one dictionary, in whichever case it has them.

    Numerals and abbreviations are read in English, so they have no reading where the dictionary lacks those words.
    """

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._words = set(vocabulary)
        self._whole = cache(self._read_whole)
        unusual = (word for word in self._words if not (word.islower() and word.isascii()))
        self._by_lower_case = {plain(word).lower(): word for word in sorted(unusual)}

    def _find(self, text: str) -> str | None:
        lower = plain(text).lower()
        for form in (text, lower, without_accents(lower)):
            if found := form if form in self._words else self._by_lower_case.get(form):
                return found
        return None

    def _in_dictionary(self, readings: Iterable[str]) -> list[str]:
        """Those English readings whose words are all in the dictionary."""
        found = ([self._find(word) for word in reading.split()] for reading in readings)
        return [" ".join(map(str, words)) for words in found if all(words)]

    def _word(self, text: str, after_number: bool) -> list[str]:
        """The readings of letters with no hyphen or sign among them. An unknown word stands for itself."""
        lower = text.lower().replace(".", "")
        others = ABBREVIATIONS.get(lower, []) + (UNITS.get(lower, []) if after_number else [])
        letters = re.fullmatch(rf"([A-Z]{{2,{_LONGEST_INITIALISM}}})('?s)?", text)
        if letters:
            others += [" ".join(letters[1].lower()) + ("'s" if letters[2] else "")]
        elif "." in text or not re.search("[aeiouy]|[^a-z]", lower):
            others += [" ".join(lower)]
        if text not in ("I", "C", "D", "M") and (value := numbers.roman_value(text)):
            others += numbers.cardinals(value) + _day(value)
        readings = self._in_dictionary(others)
        if known := self._find(text):
            return [known, *readings]
        may_be_said_whole = letters and len(letters[1]) > 2 and re.search("[AEIOU]", text) and len(readings) < 2
        return [*readings, text.lower()] if may_be_said_whole or not readings else readings

    def _part(self, part: str, before: str, after: str) -> list[str]:
        if part == "-" and not before:
            return ["", *self._in_dictionary(["minus"])]
        if part == "-":
            is_range = before[-1:].isdigit() and re.match(rf"{_CURRENCY}?\d", after)
            return ["", *self._in_dictionary(["to"] if is_range else [])]
        if part in CURRENCIES:
            return self._in_dictionary(CURRENCIES[part][:2]) or [part]
        if part in SIGNS:
            return self._in_dictionary(SIGNS[part]) or [part]
        if "⁄" in (fraction := unicodedata.normalize("NFKC", part)):
            return self._in_dictionary(_in_turn([["and"] if before else [""], _numeral(fraction)])) or [part]
        if any(character.isdigit() for character in part):
            return self._in_dictionary(_numeral(part)) or [part]
        return self._word(part, before[-1:].isdigit() or before == "°") if part[0].isalpha() else [""]

    def _read_whole(self, text: str, after_number: bool) -> list[str]:
        if readings := self._in_dictionary(_numeral(text)):
            return readings
        is_one_word = all(unicodedata.category(character)[0] in "LM" or character == "'" for character in text)
        if is_one_word or re.fullmatch(r"([^\W\d]{1,2}\.)+[^\W\d]?", text) or text.lower() in ABBREVIATIONS:
            return self._word(text, after_number)
        if known := self._find(text):
            return [known]
        pieces = re.split(r"(?<=.)(-)|(?<=:\d\d)(?=[ap]\.?m)", text)
        parts = [piece for piece in pieces if piece]
        if len(parts) == 1:
            parts = [part for piece in re.split("([¼-¾⅐-⅞])", text) for part in _PARTS.findall(piece)]
        in_parts = [
            self._whole(part, before[-1:].isdigit())
            if len(part) > 1 and part != text and not part.isalpha()
            else self._part(part, before, after)
            for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False)
        ]
        return self._in_dictionary(_dates(text)) + _in_turn(in_parts)

    def _from_neighbours(self, written: Written, before: str, after: str) -> list[str]:
        """Further readings, which the words on either side or the punctuation suggest."""
        text = written.text
        readings = []
        if written.after.startswith("."):
            readings += DOTTED.get(text.lower(), []) if len(text) > 2 or after[:1].isdigit() else []
            readings += [text + "."]
        if plain(written.before).endswith("'"):
            readings += ["'" + text]
        if plain(written.after).startswith("'"):
            readings += [text + "'", *([text + "g"] if text.endswith("in") else [])]
        if (day := re.fullmatch(r"([12]?\d|3[01])(st|nd|rd|th)?", text)) and (_is_month(before) or _is_month(after)):
            readings += _in_turn([_day(int(day[1])), ["", "of"] if _is_month(after) else [""]])
        if text.lower() in SCALES and before[:1] in CURRENCIES:
            readings += [f"{text} {name}" for name in CURRENCIES[before[0]][:2]]
        if text == "I" and before.istitle() and written.after:
            readings += ["one", "the first"]
        if re.fullmatch(r"\d/\d", text) and before.isdigit():
            readings += _in_turn([["and"], _numeral(text)])
        return self._in_dictionary(readings)

    def _token(self, written: Written, before: str, after: str, is_shouted: bool) -> Token:
        text = plain(written.text)
        if is_shouted and self._find(text) == self._find(text.lower()) and not numbers.roman_value(text):
            text = text.lower() if self._find(text) else text
        readings = self._whole(text, before[-1:].isdigit()) + self._from_neighbours(written, before, after)
        spoken = [tuple(reading.split()) for reading in numbers.unique(readings) if reading] or [(text,)]
        if any(self._words.issuperset(words) for words in spoken) and not text.isupper():
            spoken = [words for words in spoken if self._words.issuperset(words)]
        return Token(written.text, tuple(islice(spoken, 2 * _MOST_READINGS)))

    def read(self, prose: str) -> list[Token]:
        """A token for each word. Words of a reading that the dictionary lacks are in lower case."""
        written: list[Written] = []
        for chunk in prose.split():
            is_entry = chunk in self._words and re.fullmatch(r"<.+>|\[.+\]|\+\+.+|!.+", chunk)  # such as <noise>
            written += [Written(chunk)] if is_entry else split_prose(chunk)
        texts = ["", *(word.text for word in written), ""]
        # Capitals tell of an initialism only in text that has small letters too.
        is_shouted = prose.isupper()
        return [self._token(word, texts[index], texts[index + 2], is_shouted) for index, word in enumerate(written)]
