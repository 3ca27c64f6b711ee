"""The ways in which English speakers read numerals. A reading is words with spaces between, the likeliest first."""

import re

_SMALL = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"),
    *("thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
)
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_SCALES = ((10**12, "trillion"), (10**9, "billion"), (10**6, "million"), (1000, "thousand"), (100, "hundred"))
_IRREGULAR_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
_MOST_DIGITS = 15


def unique(readings: list[str]) -> list[str]:
    return list(dict.fromkeys(" ".join(reading.split()) for reading in readings))


def _spelled(number: int, with_and: bool = False) -> str:
    if number < 20:
        return _SMALL[number]
    if number < 100:
        tens, ones = divmod(number, 10)
        return _TENS[tens - 2] + (f" {_SMALL[ones]}" if ones else "")
    size, name = next(scale for scale in _SCALES if number >= scale[0])
    count, rest = divmod(number, size)
    head = f"{_spelled(count, with_and)} {name}"
    if not rest:
        return head
    return f"{head} {'and ' if with_and and rest < 100 else ''}{_spelled(rest, with_and)}"


def cardinals(number: int) -> list[str]:
    """105 -> one hundred five, one hundred and five, a hundred five, a hundred and five."""
    readings = [_spelled(number), _spelled(number, with_and=True)]
    if number >= 100:
        readings += ["a " + reading.removeprefix("one ") for reading in readings if reading.startswith("one ")]
    hundreds, rest = divmod(number, 100)
    if 10 < hundreds < 100 and hundreds % 10:
        head = f"{_spelled(hundreds)} hundred"
        readings += [f"{head} {_spelled(rest)}", f"{head} and {_spelled(rest)}"] if rest else [head]
    return unique(readings)


def digit_by_digit(digits: str) -> list[str]:
    reading = " ".join(_SMALL[int(digit)] for digit in digits)
    return unique([reading, reading.replace("zero", "oh")])


def _last_pair(number: int) -> str:
    """The end of a year or of a time of day."""
    return _spelled(number) if number >= 10 else f"oh {_SMALL[number]}"


def whole_number(written: str) -> list[str]:
    """Digits, perhaps with commas: as an amount, in pairs as years and room numbers are, and one by one."""
    digits = written.replace(",", "")
    if len(digits) > _MOST_DIGITS:
        return digit_by_digit(digits)
    number = int(digits)
    if "," in written:
        return cardinals(number)
    if digits[0] == "0":
        return unique([*digit_by_digit(digits), *cardinals(number), *(["nought"] if digits == "0" else [])])
    in_pairs = len(digits) in (3, 4) and number % 100
    pairs = [f"{_spelled(number // 100)} {_last_pair(number % 100)}"] if in_pairs else []
    usual, *others = cardinals(number)
    return unique([usual, *pairs, *digit_by_digit(digits), *others])


def amounts(written: str) -> list[str]:
    """A whole number, or one with decimal points."""
    whole, point, fraction = written.rpartition(".")
    if not point:
        return whole_number(written)
    heads = amounts(whole)[:2] if whole.strip("0") else ["zero", "", "oh", "nought"]
    tails = digit_by_digit(fraction) + (cardinals(int(fraction)) if len(fraction) == 2 else [])
    return unique([f"{head} point {tail}" for head in heads for tail in tails])


def _as_ordinal(reading: str) -> str:
    head, _, last = reading.rpartition(" ")
    return f"{head} {_IRREGULAR_ORDINALS.get(last) or re.sub('y$', 'ie', last) + 'th'}"


def ordinals(number: int) -> list[str]:
    readings = [_as_ordinal(reading) for reading in cardinals(number)]
    return unique(readings + [reading[2:] for reading in readings if reading.startswith("a ")])


def plurals(written: str) -> list[str]:
    """1980 -> nineteen eighties."""
    return unique([re.sub("x$", "xe", re.sub("y$", "ie", reading)) + "s" for reading in whole_number(written)])


def fractions(above: int, below: int) -> list[str]:
    ending = "" if above == 1 else "s"
    names = {2: ["half" if above == 1 else "halves"], 4: [f"quarter{ending}", f"fourth{ending}"]}
    parts = names.get(below, [ordinals(below)[0] + ending])
    counts = ["one", "a", ""] if above == 1 else cardinals(above)[:1]
    readings = [f"{count} {part}" for count in counts for part in parts]
    joined = [f"{_spelled(above)} {link} {_spelled(below)}" for link in ("over", "out of", "slash", "")]
    return unique(readings + joined)


def times_of_day(hour: int, minute: int) -> list[str]:
    hours = unique([_spelled(hour), _spelled(hour % 12 or 12)])
    if not minute:
        return unique([f"{name} {ending}" for name in hours for ending in ("", "o'clock", "hundred")])
    readings = [f"{name} {_last_pair(minute)}" for name in hours]
    named = {15: ["quarter", "a quarter"], 30: ["half"]}
    past = minute <= 30
    minutes = minute if past else 60 - minute
    link = f"past {hours[-1]}" if past else f"to {_spelled(hour % 12 + 1)}"
    return readings + [f"{count} {link}" for count in named.get(minutes, [_spelled(minutes)])]


def roman_value(written: str) -> int | None:
    if not (written and re.fullmatch("M{0,3}(CM|CD|D?C{0,3})(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})", written)):
        return None
    values = [_ROMAN[letter] for letter in written]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=True))
