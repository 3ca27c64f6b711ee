"""Making a lexicon for the words of transcripts: from kana, or from a dictionary with guesses for what it lacks."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product

from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lines import read_text
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.kana import kana_lexicon
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.prose.readings import Token
from robustasr.lang.prose.tokens import split_prose
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses, list_guesses

_MOST_PRONUNCIATIONS = 8

_Transcripts = dict[str, list[str]]


def read_words(texts: Sequence[str], plain: bool, reading: TranscriptOptions) -> _Transcripts:
    """The words of all `texts`, by their place."""
    if plain:
        found = {text: [written.text for written in split_prose(read_text(text))] for text in texts}
    else:
        found = {f"{text}: {key}": words for text in texts for key, words in read_transcripts(text, reading).items()}
    if not any(found.values()):
        raise RobustAsrError("the transcripts hold no words; each line must be a key and then words, or give --plain")
    return found


def from_kana(transcripts: _Transcripts, long_vowels: str) -> Lexicon:
    lexicon, faults = kana_lexicon(transcripts, long_vowels)
    raise_problems(
        "some words are not kana (for other scripts give --dictionary, such as --dictionary english)",
        [f"{key}: {fault}" for key, fault in faults.items()],
    )
    return lexicon


def _ways(tokens: list[Token], known: Guesses) -> Iterator[Pronunciation]:
    """Of tokens said one after another. Every reading has its first turn before any has a second."""
    readings = [list(chain(*choice)) for choice in islice(product(*(token.readings for token in tokens)), 100)]
    choices = [product(*(known.get(word, ()) for word in words)) for words in readings if words]
    for _ in range(_MOST_PRONUNCIATIONS):
        for parts in filter(None, (next(choice, None) for choice in choices)):
            yield Pronunciation(tuple(unit for part in parts for unit in part.units))


def from_dictionary(transcripts: _Transcripts, name: str, most_guesses: int) -> Lexicon:
    """An entry for each word as it is written, whatever its case, punctuation or numerals."""
    dictionary = Dictionary.open(name)
    entries = dictionary.lexicon.words
    wanted = sorted(set(chain(*transcripts.values())))
    tokens = {word: dictionary.reader.read(word) for word in wanted if word not in entries}
    spoken = {word for row in tokens.values() for token in row for reading in token.readings for word in reading}
    guesses = dictionary.guesses(spoken, most_guesses) if most_guesses else {}
    known = entries | guesses
    made = {
        word: entries.get(word) or tuple(dict.fromkeys(_ways(tokens[word], known)))[:_MOST_PRONUNCIATIONS]
        for word in wanted
    }
    if missing := [word for word in wanted if not made[word]]:
        remedy = (
            "add them to it; --normalise-text drops stray punctuation" if most_guesses else "--guesses 1 guesses them"
        )
        raise_problems(f"the dictionary cannot spell some words; {remedy}", [some(missing)])
    list_guesses(guesses)
    return Lexicon(made, {word: output for word, output in dictionary.lexicon.outputs.items() if word in made})
