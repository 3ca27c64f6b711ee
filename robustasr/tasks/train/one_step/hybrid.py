"""The part of `train` that gives a model a head on an encoder, or adapts the head that it has."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from robustasr.arrays import Floats, Ints
from robustasr.augment.utterances import Aligned
from robustasr.encoder.catalogue import Encoder
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.examples import Example
from robustasr.hmm.model import Model
from robustasr.hybrid.examples import Utterance
from robustasr.hybrid.options import HeadOptions
from robustasr.io.records import Entry, Record, Source, load
from robustasr.io.sinks import rereadable
from robustasr.jobs.parallel import parallel_map
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import Aligner
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.train.head import Surroundings, on_head_frames, with_head

log = logging.getLogger(__name__)

# A word needs about so many examples to be learnt whole. If more than a tenth of the speech has fewer, letters serve.
_EXAMPLES_OF_A_WORD = 3
_RARE_SHARE = 0.1


def letters_if_needed(transcripts: Sequence[Sequence[str]]) -> Lexicon | None:
    """A lexicon that spells each word by its letters, unless the words are few and frequent enough to be units."""
    counts = Counter(word for words in transcripts for word in words)
    if sum(count for count in counts.values() if count < _EXAMPLES_OF_A_WORD) <= _RARE_SHARE * counts.total():
        return None
    log.info("many words are rare and there is no --lexicon, so their letters stand in for phones")

    def letters(word: str) -> list[str]:
        characters = unicodedata.normalize("NFC", word.lower())
        return [letter for letter in characters if unicodedata.category(letter)[0] in "LMN"] or list(characters)

    return Lexicon.from_units({word: letters(word) for word in sorted(counts)})


def _alignments(model: Model, examples: Sequence[Example], jobs: int) -> dict[str, Ints]:
    """The states (frames,) of each example that the model can align."""
    aligner = Aligner(model)

    def states_of(index: int) -> Ints | None:
        try:
            return aligner.align_states(examples[index].features(), examples[index].words)
        except UtteranceError as error:
            log.warning("%s is left out of the head's training: %s", examples[index].key, error)
            return None

    found = zip(examples, parallel_map(states_of, range(len(examples)), jobs), strict=True)
    return {example.key: states for example, states in found if states is not None}


def fit_head(
    model: Model,
    encoder: Encoder | None,
    examples: Sequence[Example],
    samples_of: Callable[[Example], Floats],
    options: HeadOptions,
    jobs: int,
    checkpoint: Path | None,
) -> Model:
    """`model` aligns the examples, and gets a new head on `encoder`, or with no encoder has its own adapted."""
    if not (alignments := _alignments(model, examples, jobs)):
        raise RobustAsrError("none of the recordings could be aligned with its transcript")
    rate = model.features.rate

    def records() -> Iterator[Record]:
        return (Record(example.key, samples_of(example)) for example in examples if example.key in alignments)

    def aligned(entry: Entry) -> Aligned:
        return on_head_frames(model, load(entry).data, rate, alignments[entry.key])

    # Training reads each example many times, so pieces of long or compressed recordings go to a temporary archive.
    with rereadable(Source("the recordings", Settings(AUDIO, rate), records(), rereadable=False)) as source:
        speech = [Utterance(len(alignments[x.key]) * model.frame_period, partial(aligned, x)) for x in source.entries]
        return with_head(model, encoder, speech, Surroundings(), options, jobs, checkpoint)
