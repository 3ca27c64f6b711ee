"""How often each of a word's pronunciations is used."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from robustasr.arrays import Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.alignments import IN_WORD, PHONE, PLACE
from robustasr.hmm.model import Model
from robustasr.hmm.tree import LAST
from robustasr.lang.lexicon import Lexicon, Pronunciation

Spoken = tuple[str, tuple[str, ...]]  # a word and its phones


def spoken_words(model: Model, alignment: Ints, words: Sequence[str]) -> Iterator[Spoken]:
    """Each of `words` with the phones that an alignment (frames, 5) gives it."""
    contexts = np.delete(alignment, PLACE, axis=1)
    begins = np.append(True, (contexts[1:] != contexts[:-1]).any(axis=1) | (np.diff(alignment[:, PLACE]) < 0))
    names = list(model.units)
    said: list[list[str]] = [[]]
    for phone, position in alignment[begins][:, [PHONE, IN_WORD]].tolist():
        if names[phone] not in model.fillers:
            said[-1].append(names[phone])
            said += [[]] if position & LAST else []
    speech = [word for word in words if word not in model.fillers]
    if len(speech) != len(said) - 1:
        raise UtteranceError(f"its transcript has {len(speech)} words, and its alignment has {len(said) - 1}")
    return zip(speech, map(tuple, said), strict=False)


def weighted_lexicon(lexicon: Lexicon, counts: Counter[Spoken], scale: float) -> Lexicon:
    """A word's commonest pronunciation gets weight 0, and the others `scale` times the log of their ratio to it."""

    def weighted(word: str, ways: tuple[Pronunciation, ...]) -> tuple[Pronunciation, ...]:
        uses = [1 + counts[word, way.units] for way in ways]
        return tuple(
            way._replace(log_probability=scale * math.log(n / max(uses))) for way, n in zip(ways, uses, strict=True)
        )

    return Lexicon({word: weighted(word, ways) for word, ways in lexicon.words.items()}, lexicon.outputs)
