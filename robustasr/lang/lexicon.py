"""Words and the units that spell them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self


class _Fields(NamedTuple):
    units: tuple[str, ...]
    log_probability: float = 0.0


class Pronunciation(_Fields):
    """`output` is printed for this pronunciation alone; None leaves that to the word. No units take no time.

    A pronunciation unpacks and compares as (units, log_probability), so `output` is an attribute beside the tuple.
    """

    output: str | None = None

    def __new__(cls, units: tuple[str, ...], log_probability: float = 0.0, output: str | None = None) -> Self:
        spoken = super().__new__(cls, units, log_probability)
        if output is not None:
            spoken.output = output
        return spoken

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "output": self.output, **changes})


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

    def output(self, word: str, spoken: Pronunciation) -> str:
        """What is printed for `word` when it is said as `spoken`."""
        return self.outputs.get(word, word) if spoken.output is None else spoken.output

    def units(self, words: Iterable[str] | None = None) -> set[str]:
        """The units of `words`, or of all words."""
        chosen = self.words if words is None else words
        return {unit for word in chosen for spoken in self.words.get(word, ()) for unit in spoken.units}

    def within(self, units: set[str]) -> "Lexicon":
        """The pronunciations that need no other units."""
        kept = {word: tuple(p for p in spoken if units.issuperset(p.units)) for word, spoken in self.words.items()}
        return Lexicon({word: spoken for word, spoken in kept.items() if spoken}, self.outputs)
