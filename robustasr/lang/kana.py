"""Kana to phones, in the Hepburn-like symbols of the ATR and CSJ labels."""

import unicodedata
from collections.abc import Mapping, Sequence

from robustasr.errors import RobustAsrError
from robustasr.lang.context import MORAIC_NASAL, VOWELS
from robustasr.lang.lexicon import Lexicon

GEMINATE = "q"
_ROWS = {
    "": "あいうえお",
    "k": "かきくけこ",
    "g": "がぎぐげご",
    "s": "さしすせそ",
    "z": "ざじずぜぞ",
    "t": "たちつてと",
    "d": "だぢづでど",
    "n": "なにぬねの",
    "h": "はひふへほ",
    "b": "ばびぶべぼ",
    "p": "ぱぴぷぺぽ",
    "m": "まみむめも",
    "r": "らりるれろ",
}
_SYLLABLES = {
    **{kana: (consonant, vowel) for consonant, row in _ROWS.items() for kana, vowel in zip(row, "aiueo", strict=True)},
    "し": ("sh", "i"),
    "じ": ("j", "i"),
    "ち": ("ch", "i"),
    "ぢ": ("j", "i"),
    "つ": ("ts", "u"),
    "づ": ("z", "u"),
    "ふ": ("f", "u"),
    "や": ("y", "a"),
    "ゆ": ("y", "u"),
    "よ": ("y", "o"),
    "わ": ("w", "a"),
    "を": ("", "o"),
    "ゐ": ("", "i"),
    "ゑ": ("", "e"),
    "ゔ": ("b", "u"),
    "ゕ": ("k", "a"),
    "ゖ": ("k", "e"),
}
_SMALL_VOWELS = dict(zip("ぁぃぅぇぉ", "aiueo", strict=True))
_SMALL_GLIDES = {"ゃ": "a", "ゅ": "u", "ょ": "o"}
_SMALL = {**_SMALL_VOWELS, **_SMALL_GLIDES, "ゎ": "a"}
_ALREADY_PALATAL = frozenset({"sh", "ch", "j"})
_LENGTHENERS = frozenset({("o", "う"), ("e", "い")})
_KATAKANA_TO_HIRAGANA = {code: code - 0x60 for code in (*range(ord("ァ"), ord("ヶ") + 1), ord("ヽ"), ord("ヾ"))}


def _contract(consonant: str, vowel: str, small: str) -> list[str]:
    """The phones of a syllable with a small kana after it: きゃ, しぇ, ふぁ, てぃ, うぃ, くゎ."""
    new_vowel = _SMALL[small]
    if small in _SMALL_VOWELS and (new_vowel == vowel or vowel == "a"):  # ねぇ and かぁ are merely drawn out
        return [consonant, vowel, new_vowel]
    if small in _SMALL_GLIDES or vowel == "i":
        return [consonant if consonant in _ALREADY_PALATAL else consonant + "y", new_vowel]
    if vowel == "u" and consonant in ("", "k", "g"):
        return [consonant, "w", new_vowel]
    return [consonant, new_vowel]


def _spelled_out(kana: str) -> str:
    """Hiragana, with repetition marks expanded and word separators dropped."""
    text = ""
    for character in unicodedata.normalize("NFKC", kana).replace("・", "").translate(_KATAKANA_TO_HIRAGANA):
        if character in "ゝゞ" and text:
            plain = unicodedata.normalize("NFD", text[-1])[0]
            character = unicodedata.normalize("NFC", plain + ("\u3099" if character == "ゞ" else ""))
        text += character
    return text


def kana_to_phones(kana: str, long_vowels: str = "double", as_written: bool = False) -> list[str]:
    """きょう -> ky o o, or ky o: with `long_vowels='colon'`. おう and えい are long vowels unless `as_written`."""
    text, phones, position = _spelled_out(kana), [""], 0
    strangers = [c for c in text if c not in _SYLLABLES and c not in _SMALL and c not in "んっー"]
    if strangers:
        raise RobustAsrError("not kana: " + ", ".join(f"'{c}' (U+{ord(c):04X})" for c in dict.fromkeys(strangers)))
    while position < len(text):
        character, following = text[position], text[position + 1 : position + 2]
        already_long = phones[-2:] == [phones[-1]] * 2
        if character in _SYLLABLES and following in _SMALL:
            phones += _contract(*_SYLLABLES[character], following)
            position += 1
        elif character == "ー" or ((phones[-1], character) in _LENGTHENERS and not (already_long or as_written)):
            if not phones[-1]:
                raise RobustAsrError("the long-vowel mark 'ー' has nothing before it")
            phones.append(phones[-1])
        elif character in _SYLLABLES:
            phones += _SYLLABLES[character]
        elif character in _SMALL:
            phones += ["y" if character in _SMALL_GLIDES else "", _SMALL[character]]
        else:
            phones.append(MORAIC_NASAL if character == "ん" else GEMINATE)
        phones = [phone for phone in phones if phone] or [""]
        position += 1
    if phones == [""]:
        raise RobustAsrError("there are no kana")
    return _with_colons(phones) if long_vowels == "colon" else phones


def _with_colons(phones: list[str]) -> list[str]:
    joined: list[str] = []
    for phone in phones:
        if phone in VOWELS and joined[-1:] == [phone]:
            joined[-1] += ":"
        else:
            joined.append(phone)
    return joined


def kana_lexicon(
    transcripts: Mapping[str, Sequence[str]], long_vowels: str = "double"
) -> tuple[Lexicon, dict[str, str]]:
    """A lexicon of the kana words in the transcripts, and what is wrong with each key that has any other word."""
    spellings: dict[str, list[str]] = {}
    faults: dict[str, list[str]] = {}
    for key, words in transcripts.items():
        for word in words:
            try:
                spellings[word] = spellings.get(word) or kana_to_phones(word, long_vowels)
            except RobustAsrError as error:
                faults.setdefault(key, []).append(f"{word}: {error}")
    return Lexicon.from_units(dict(sorted(spellings.items()))), {key: "; ".join(found) for key, found in faults.items()}
