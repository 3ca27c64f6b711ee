"""The words of the shipped English model: CMU Sphinx's dictionary and trigram, from the `english` extra."""

import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache

from robustasr import resources
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.io.text.lexicons import read_lexicon
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.ngram import NgramModel
from robustasr.native.cache import folders

NAME = "english"
_GUESSES = 2
# The one word of the trigram that the dictionary lacks.
_SUPPLEMENT = {"ngo's": (Pronunciation(("EH", "N", "JH", "IY", "OW", "Z")),)}


def is_named(name: str | None) -> bool:
    """Whether an argument means the English model, dictionary or trigram. A file of that name wins."""
    return name == NAME and not os.path.isfile(name)


def has_phones(model: Model) -> bool:
    """Whether a model's units are the dictionary's phones."""
    return bool(model.dictionary) or {"AH", "IY", "N", "S", "T"} <= model.units.keys()


def look_up(words: Collection[str]) -> Lexicon:
    """The dictionary's entries for those of `words` that it has, in whatever case they are written."""
    found = read_lexicon(resources.english_dictionary(), {word.lower() for word in words}).words if words else {}
    return Lexicon({word: found[word.lower()] for word in sorted(words) if word.lower() in found})


def with_guesses(words: Collection[str]) -> Lexicon:
    """Numerals are read aloud, and other words that the dictionary lacks are guessed and listed."""
    found = look_up(words).words
    if missing := sorted(set(words) - found.keys()):
        from robustasr.tasks.lexicon.making import from_dictionary

        found |= from_dictionary({"the words": missing}, NAME, _GUESSES).words
    return Lexicon(found)


@cache
def dictionary() -> Lexicon:
    return read_lexicon(resources.english_dictionary())


def whole_lexicon(model: Model) -> Lexicon:
    """The model's own words, if it has any, come before the dictionary's."""
    return Lexicon(_SUPPLEMENT | dictionary().words | model.lexicon.words, model.lexicon.outputs)


def lexicon_for(model: Model, words: Iterable[str], guess: bool = True) -> Lexicon:
    """The pronunciations of `words`, in whatever case they are written. Those that the dictionary lacks are guessed."""
    wanted = set(words) - model.fillers
    own = {
        word: ways
        for word in wanted
        if (ways := model.lexicon.words.get(word) or model.lexicon.words.get(word.lower()))
    }
    wanted -= own.keys()
    return Lexicon((with_guesses if guess else look_up)(wanted).words | own, model.lexicon.outputs)


def trigram() -> NgramModel:
    """Converting it takes some seconds, so its compiled form is kept beside the kernels."""
    from robustasr.io.lm.files import load_lm, save_lm

    source = resources.english_trigram()
    status = os.stat(source)
    paths = [folder / f"english-{status.st_size}-{status.st_mtime_ns}.lm.h5" for folder in folders()]
    for path in filter(os.path.exists, paths):
        with suppress(RobustAsrError):
            return load_lm(path)
    model = load_lm(source)
    for path in paths[:1]:
        with suppress(RobustAsrError):
            save_lm(path, model)
    return model
