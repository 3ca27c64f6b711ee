"""Phone labels that carry their context: mora count and position (`3a1`), or neighbours (`k-a+t`)."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from itertools import groupby

from robustasr.lang.lexicon import Lexicon

VOWELS = frozenset("aiueo")
MORAIC_NASAL = "N"
GEMINATES = frozenset({"q", "Q", "cl"})
SILENCES = frozenset({"sil", "sp", "pau"})


def _morae(phone: str) -> int:
    # Capital vowels are devoiced ones, and a colon marks a long vowel.
    if phone.removesuffix(":").lower() in VOWELS:
        return 1 + phone.endswith(":")
    return int(phone == MORAIC_NASAL or phone in GEMINATES)


def with_morae(phones: Sequence[str]) -> list[str]:
    """a t a m a -> 3a1 t 3a2 m 3a3. The geminate counts as a mora but, like consonants, keeps its label."""
    count, position, labelled = sum(map(_morae, phones)), 1, []
    for phone in phones:
        labelled.append(f"{count}{phone}{position}" if _morae(phone) and phone not in GEMINATES else phone)
        position += _morae(phone)
    return labelled


def as_triphones(phones: Sequence[str]) -> list[str]:
    """a t a -> a+t a-t+a t-a, in HTK's word-internal notation."""
    lefts, rights = ["", *(f"{phone}-" for phone in phones)], [*(f"+{phone}" for phone in phones[1:]), ""]
    return [left + phone + right for left, phone, right in zip(lefts, phones, rights, strict=False)]


SCHEMES: dict[str, Callable[[Sequence[str]], list[str]]] = {"mora": with_morae, "triphone": as_triphones}


def relabel(phones: Sequence[str], scheme: str) -> list[str]:
    """Apply a scheme to each stretch between silences."""
    runs = groupby(phones, key=SILENCES.__contains__)
    return [label for silent, run in runs for label in (run if silent else SCHEMES[scheme](list(run)))]


def relabel_lexicon(lexicon: Lexicon, scheme: str) -> Lexicon:
    words = {
        word: tuple(p._replace(units=tuple(relabel(p.units, scheme))) for p in spoken)
        for word, spoken in lexicon.words.items()
    }
    return Lexicon(words, lexicon.outputs)


@lru_cache(maxsize=1 << 16)
def split_context(label: str) -> tuple[str, str, str]:
    """k-a+t -> (k, a, t), with an empty string for a neighbour that is not named."""
    match = re.fullmatch(r"(?:([^-+]+)-)?([^-+]+)(?:\+([^-+]+))?", label)
    return (match[1] or "", match[2], match[3] or "") if match else ("", label, "")


def base_phone(label: str) -> str:
    """The plain phone of a mora or triphone label; any other label is its own."""
    centre = split_context(label)[1]
    mora = re.fullmatch(r"\d+([A-Za-z]:?)\d+", centre)
    return mora[1] if mora else centre


def back_off(label: str, known: Collection[str]) -> str | None:
    """`label` if it is known, or else its plain phone if that is."""
    if label in known:
        return label
    return base if (base := base_phone(label)) in known else None
