"""Error counts over a corpus."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from robustasr.errors import RobustAsrError, UtteranceError, located, raise_problems, some
from robustasr.lang.normalise import plain_words
from robustasr.scoring.alignment import Pair, align_words
from robustasr.scoring.options import ScoreOptions

Transcripts = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Counts:
    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    sentences: int = 0
    sentence_errors: int = 0

    @classmethod
    def of(cls, pairs: Sequence[Pair]) -> "Counts":
        insertions, deletions = (
            sum(said is None for said, _ in pairs),
            sum(recognised is None for _, recognised in pairs),
        )
        errors = sum(said != recognised for said, recognised in pairs)
        return cls(len(pairs) - insertions, errors - insertions - deletions, deletions, insertions, 1, int(errors > 0))

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """Percent. In a group with no reference words, each insertion counts as one whole error, as in jiwer."""
        return 100 * self.errors / max(self.words, 1)

    @property
    def accuracy(self) -> float:
        return 100 - self.wer

    def as_json(self) -> dict[str, Any]:
        correct = self.words - self.substitutions - self.deletions
        return {"accuracy": self.accuracy, "wer": self.wer, "correct": correct, **vars(self)}


@dataclass(frozen=True)
class Scored:
    """One utterance. `utterance` is its key without the condition."""

    key: str
    condition: str
    utterance: str
    pairs: tuple[Pair, ...]
    counts: Counts


def total(scored: Iterable[Scored]) -> Counts:
    return Counts(*map(sum, zip(*(vars(item.counts).values() for item in scored), strict=True)))


def grouped(scored: Iterable[Scored], name_of: Callable[[Scored], str]) -> dict[str, list[Scored]]:
    groups: dict[str, list[Scored]] = {}
    for item in scored:
        groups.setdefault(name_of(item), []).append(item)
    return dict(sorted(groups.items()))


def confusions(scored: Iterable[Scored]) -> Counter[Pair]:
    """How often each reference word was paired with each hypothesis word, itself included."""
    return Counter(pair for item in scored for pair in item.pairs)


def reference_key(key: str, references: Transcripts) -> str:
    """`key`, or its part after the condition if only that has a reference."""
    return key if key in references else key.rpartition("/")[2]


def transcript_of(key: str, transcripts: Transcripts, source: str) -> Sequence[str]:
    """The words of an utterance, which must have some line in the file `source`."""
    if (words := transcripts.get(reference_key(key, transcripts))) is None:
        raise UtteranceError(f"it has no transcript in {source}")
    return words


def _tokens(words: Sequence[str], options: ScoreOptions) -> list[str]:
    ignored = options.ignore.split(",") if options.ignore else ()
    kept = [word.casefold() if options.ignore_case else word for word in words if word not in ignored]
    if options.normalise_text:
        kept = [plain for word in kept for plain in plain_words(word) if plain not in ignored]
    return list("".join(kept)) if options.characters else kept


def _pairing(references: Transcripts, hypotheses: Transcripts, options: ScoreOptions) -> dict[str, str]:
    """Hypothesis key -> reference key, for every hypothesis that there should be."""
    shortened = options.by_condition and not references.keys() & hypotheses.keys()
    prefixes = {key[: key.rfind("/") + 1] for key in hypotheses} if shortened and hypotheses else {""}
    expected = {prefix + key: key for prefix in sorted(prefixes) for key in references}
    problems = []
    if strangers := [key for key in hypotheses if key not in expected]:
        problems.append(f"{len(strangers)} hypotheses have no reference: {some(strangers)}")
    if (absent := [key for key in expected if key not in hypotheses]) and options.missing == "error":
        problems.append(f"{len(absent)} references have no hypothesis (see --missing): {some(absent)}")
    raise_problems("the keys do not match", problems)
    return {key: said for key, said in expected.items() if key in hypotheses or options.missing == "empty"}


def score_utterances(
    references: Transcripts, hypotheses: Transcripts, options: ScoreOptions | None = None
) -> list[Scored]:
    """Align each hypothesis with its reference. Totals, detail and confusions all come from these alignments."""
    options, scored = options or ScoreOptions(), []
    for key, said in sorted(_pairing(references, hypotheses, options).items()):
        with located(key):
            pairs = align_words(
                _tokens(references[said], options), _tokens(hypotheses.get(key, ()), options), options.costs
            )
        condition, _, utterance = key.rpartition("/") if options.by_condition else ("", "", key)
        scored.append(Scored(key, condition, utterance, pairs, Counts.of(pairs)))
    if not scored:
        raise RobustAsrError("there is nothing to score: no key has both a reference and a hypothesis")
    if not any(item.counts.words for item in scored):
        raise RobustAsrError(
            "the references hold no words, so there is no error rate; each is a key and then its words"
        )
    return scored
