"""How well a whole transcript fits its recording, and whether the two belong together."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from robustasr.align.evidence import Evidence
from robustasr.lang.labels import Label

# A transcript is another recording's if less than this share of it, and of the speech, is matched.
_LEAST_SHARE = 0.25
# The support in each second that is asked of the words that were found, if all of the text or all of the speech were
# left out. No more than this is counted, since a few words that fit perfectly may be a phrase that two texts share.
_FULL_SUPPORT = 0.5
# Chance matches are short, so less is asked of words that last longer than this.
_CHANCE_SECONDS = 1.5
# The least that is ever asked. In loud noise, wrong words get a little support too.
_LEAST_SUPPORT = 0.05


class Fit(NamedTuple):
    """Every field is a sum, so the fits of the parts of a recording add up to that of the whole."""

    words: int = 0
    found_words: int = 0
    speech_seconds: float = 0.0
    covered_seconds: float = 0.0  # the speech that lies within the words that were found
    word_seconds: float = 0.0  # how long those words last
    support: float = 0.0  # theirs, in all
    confidence: float = 0.0  # likewise

    @classmethod
    def of(cls, found: Sequence[Label], words: int, evidence: Evidence) -> Self:
        """`found` are timed in frames, and are some of a transcript of so many `words`."""
        return cls(
            words,
            len(found),
            evidence.speech_seconds(),
            sum(evidence.speech_seconds(*word.span) for word in found),
            sum(map(evidence.seconds, found)),
            sum(map(evidence.support, found)),
            sum(evidence.confidences(found)),
        )

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(sum, zip(*parts, strict=True)))

    @property
    def text_share(self) -> float:
        return self.found_words / self.words if self.words else 1.0

    @property
    def speech_share(self) -> float:
        return self.covered_seconds / self.speech_seconds if self.speech_seconds else 1.0

    @property
    def belongs(self) -> bool:
        """The more of the text and of the speech is left out, the better the rest must fit."""
        if not self.found_words or max(self.text_share, self.speech_share) < _LEAST_SHARE:
            return False
        left_out = (1 - self.text_share) + (1 - self.speech_share)
        asked = _FULL_SUPPORT * left_out / math.sqrt(max(1.0, self.word_seconds / _CHANCE_SECONDS))
        return min(self.support / self.word_seconds, _FULL_SUPPORT) >= max(asked, _LEAST_SUPPORT)

    @property
    def quality(self) -> float:
        """From 0 to 1: the mean confidence of all words, times the share of the speech that they cover."""
        return self.speech_share * (self.confidence / self.words if self.words else 1.0)
