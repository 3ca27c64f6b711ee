"""What aligning one recording gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from robustasr.align.fit import Fit
from robustasr.lang.labels import Label
from robustasr.tasks.align.mismatches import Mismatch
from robustasr.tasks.lexicon.pronouncing import Guesses


class AlignedToken(NamedTuple):
    """The word `text[start:end]` of a transcript, and its times. `label` is None if it was not found."""

    start: int
    end: int
    label: Label | None


@dataclass(frozen=True)
class Alignment:
    """Times are in seconds. Each word has a `confidence` from 0 to 1, which its phones share.

    `is_forced` says that the search was exact, and so passed over nothing. `tokens` has every word of the transcript
    in order, whether or not it was found. `fit.quality` rates the whole, from 0 to 1.
    """

    words: list[Label]
    phones: list[Label]
    duration: float
    mismatches: list[Mismatch]
    guessed: Guesses
    is_forced: bool
    tokens: list[AlignedToken] = field(default_factory=list)
    fit: Fit = Fit()
