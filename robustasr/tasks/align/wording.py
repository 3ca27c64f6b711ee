"""From the text of a transcript to tokens that a model can say."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from robustasr.errors import UtteranceError, some
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.prose.readings import Token, literal_tokens
from robustasr.tasks.lexicon.pronouncing import Dictionary, Guesses

# Fewer unknown words than this may well be most of a short utterance that is right.
_MANY_UNKNOWN = 3
_MARKS = '.,;:!?"'
_SENTENCE_ENDS = set("\n.!?…。！？")


def _words_of(tokens: Iterable[Token]) -> set[str]:
    return {word for token in tokens for reading in token.readings for word in reading}


def offsets_of(tokens: Iterable[Token], text: str) -> Iterator[tuple[int, int]]:
    """Where each token of `text` starts and ends in it, in characters."""
    end = 0
    for token in tokens:
        start = text.index(token.text, end)
        end = start + len(token.text)
        yield start, end


def sentence_numbers(tokens: Sequence[Token], text: str) -> list[int]:
    """For each token of `text`, how many sentences and lines have ended before it."""
    edges = [0, *(edge for span in offsets_of(tokens, text) for edge in span)]
    between = (text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=False))
    return list(accumulate(int(not _SENTENCE_ENDS.isdisjoint(marks)) for marks in between))


class Wording:
    """`lexicon` holds the pronunciations of all words met so far that the model can say, `guessed` among them."""

    def __init__(self, model: Model, dictionary: Dictionary, is_prose: bool, may_guess: bool) -> None:
        self.is_prose = is_prose
        self.lexicon = Lexicon({}, dictionary.lexicon.outputs)
        self.guessed: Guesses = {}
        self._model = model
        self._dictionary = dictionary
        self._may_guess = may_guess

    def _can_say(self, way: Pronunciation) -> bool:
        is_plain = not self._model.expands_contexts and all(unit in self._model.units for unit in way.units)
        return is_plain or bool(NetworkBuilder(self._model, Lexicon({"": (way,)})).spell(""))

    def _learn(self, words: set[str]) -> None:
        new = words - self.lexicon.words.keys() - self._model.fillers
        guesses = self._dictionary.guesses(new) if self._may_guess else {}
        known = self._dictionary.lexicon.words
        # In prose a word that cannot be said is reported, and not hidden behind the model's unit for unknown words.
        stand_in = (Pronunciation((self._model.unknown,)),) if self._model.unknown and not self.is_prose else ()
        for word in new:
            if usable := tuple(filter(self._can_say, known.get(word) or guesses.get(word) or stand_in)):
                self.lexicon.words[word] = usable
                if word in guesses:
                    self.guessed[word] = usable

    def tokens(self, text: str) -> list[Token]:
        """One for each written word, whether or not it can be said."""
        tokens = self._dictionary.reader.read(text) if self.is_prose else literal_tokens(text.split())
        self._learn(_words_of(tokens))
        self._refuse_mostly_unknown(tokens)
        return tokens

    def pronounceable(self, token: Token) -> Token:
        """The token with only those readings that the model can say, which may be none."""
        known = self.lexicon.words.keys()
        return token._replace(readings=tuple(words for words in token.readings if all(w in known for w in words)))

    def is_silent(self, token: Token) -> bool:
        """Whether a token only marks a silence, as `sil` and HTK's SENT-START do."""
        word = token.readings[0][0]
        ways = self.lexicon.words.get(word)
        return word in self._model.fillers or bool(ways and all(self._model.fillers.issuperset(w.units) for w in ways))

    def as_printed(self, word: Label) -> Label:
        return word._replace(name=self.lexicon.output(word.name, self.lexicon.words[word.name][0]))

    def by_token(self, tokens: Sequence[Token], printed: Sequence[Label]) -> dict[int, Label]:
        """The words that an exact search printed, by the numbers of their tokens. Some tokens may print nothing."""
        labels: dict[int, Label] = {}
        for number, token in enumerate(tokens):
            word = token.readings[0][0]
            names = {word, *(self.lexicon.output(word, way) for way in self.lexicon.words.get(word, ()))}
            if len(labels) < len(printed) and printed[len(labels)].name in names:
                labels[number] = printed[len(labels)]
        return labels

    def guesses_in(self, tokens: Sequence[Token]) -> Guesses:
        return {word: self.guessed[word] for word in sorted(_words_of(tokens) & self.guessed.keys())}

    def _refuse_mostly_unknown(self, tokens: Sequence[Token]) -> None:
        """The model's unit for unknown words fits any speech, so a transcript that is mostly these says nothing."""
        known = self._dictionary.lexicon.words
        words = [token.readings[0][0] for token in tokens if not self.is_silent(token)]
        unknown = [word for word in words if word not in known and word not in self.guessed]
        if self.is_prose or not self._model.unknown or 2 * len(unknown) <= len(words):
            return
        is_spelling = any({bare.lower(), bare.upper()} & known.keys() for bare in (x.strip(_MARKS) for x in unknown))
        if is_spelling or len(unknown) >= _MANY_UNKNOWN:
            remedy = "--prose reads capitals and punctuation" if is_spelling else "--guess guesses from the spelling"
            raise UtteranceError(
                f"{len(unknown)} of the transcript's {len(words)} words are not in the lexicon ({some(unknown)}); "
                f"{remedy}, and --lexicon gives other words"
            )

    def require(self, tokens: Sequence[Token]) -> None:
        """Refuse a transcript with a word that cannot be said, and name the options that would let it pass."""
        unpronounceable = [
            token for token in tokens if not (self.pronounceable(token).readings or self.is_silent(token))
        ]
        if not unpronounceable:
            return
        remedies = [
            *([] if self.is_prose else ["--prose reads capitals, punctuation and numerals"]),
            *([] if self._may_guess else ["--guess guesses from the spelling"]),
            "--lexicon gives other words",
            "--tolerant passes over them",
        ]
        words = (word for token in unpronounceable for word in token.readings[0] if word not in self.lexicon.words)
        faults = NetworkBuilder(self._model, self._dictionary.lexicon).faults(words)
        raise UtteranceError(f"{some(faults)}; {', '.join(remedies)}")
