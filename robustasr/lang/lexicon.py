"""Words and the units that spell them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Pronunciation(NamedTuple):
    units: tuple[str, ...]
    log_probability: float = 0.0


@dataclass(frozen=True)
class Lexicon:
    """`outputs` holds the words that are printed as something else; an empty string prints nothing."""

    words: dict[str, tuple[Pronunciation, ...]]
    outputs: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_units(cls, spellings: Mapping[str, Sequence[str]]) -> "Lexicon":
        """One pronunciation per word."""
        return cls({word: (Pronunciation(tuple(units)),) for word, units in spellings.items()})

    @classmethod
    def whole_words(cls, words: Iterable[str]) -> "Lexicon":
        """Each word is a unit of its own."""
        return cls.from_units({word: (word,) for word in sorted(set(words))})

    def units(self, words: Iterable[str] | None = None) -> set[str]:
        """The units of `words`, or of all words."""
        chosen = self.words if words is None else words
        return {unit for word in chosen for spoken in self.words.get(word, ()) for unit in spoken.units}

    def within(self, units: set[str]) -> "Lexicon":
        """The pronunciations that need no other units."""
        kept = {word: tuple(p for p in spoken if units.issuperset(p.units)) for word, spoken in self.words.items()}
        return Lexicon({word: spoken for word, spoken in kept.items() if spoken}, self.outputs)
