"""The whole way from recordings to a tuned model."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats
from robustasr.audio.floor import with_noise_floor
from robustasr.errors import RobustAsrError
from robustasr.hmm.examples import Example, Mapper, settle
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.training import Data
from robustasr.io.records import Entry, Source, load
from robustasr.io.text.keys import rekeyed
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import SIMULATION_STEPS, Settings
from robustasr.tasks.lexicon import english
from robustasr.tasks.runner import each_record
from robustasr.tasks.train.one_step.checking import HeldOut, check_model
from robustasr.tasks.train.one_step.fitting import adapt_model, fit_model, hold_out
from robustasr.tasks.train.one_step.options import TrainOptions
from robustasr.tasks.train.one_step.pieces import LONGEST_SECONDS, cut_by_alignment, cut_by_pauses

log = logging.getLogger(__name__)

_RECUTS = 3
_MOST_HELD_OUT = 200


@dataclass(frozen=True)
class _Corpus:
    """The features are held in memory: 56 MB for an hour of speech."""

    examples: list[Example]
    recordings: Mapping[str, Entry]
    features: Settings
    front_end: Callable[[Floats], Floats]

    def samples_of(self, example: Example) -> Floats:
        """A piece's key is that of its recording, an @, and its first frame."""
        if example.key in self.recordings:
            return load(self.recordings[example.key]).data
        key, _, first = example.key.rpartition("@")
        hop = self.features.seconds_per_frame * self.features.rate
        return load(self.recordings[key]).data[round(int(first) * hop) :][: round((len(example.features()) + 2) * hop)]


@contextmanager
def _quietly() -> Iterator[None]:
    """Passes, and the faults of guessed pieces, mean nothing to the user here."""
    logger = logging.getLogger("robustasr.hmm")
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)


def _read_corpus(source: Source, transcripts: Mapping[str, Sequence[str]], features: Settings, work: Work) -> _Corpus:
    recordings = {entry.key: entry for entry in source.entries}
    transcripts = rekeyed(transcripts, recordings)
    if unused := sorted(transcripts.keys() - recordings.keys()):
        log.warning("%d transcripts have no recording and are not used, such as %s", len(unused), unused[0])
    listed = [Example(key, tuple(transcripts.get(key, ())), partial(np.empty, 0)) for key in sorted(recordings)]
    kept = settle(
        listed, {key: "it has no transcript" for key in recordings if key not in transcripts}, [], work.skip_bad
    )
    plain = frontend.rebuild(features)

    def front_end(samples: Floats) -> Floats:
        return plain(with_noise_floor(samples, features.rate))

    wanted = replace(source, entries=(recordings[example.key] for example in kept), count=len(kept))
    made = each_record(wanted, work, lambda record: front_end(record.data))
    examples = [Example(key, tuple(transcripts[key]), partial(np.asarray, values)) for key, values in made]
    return _Corpus(examples, recordings, features, front_end)


def _loudness(samples: Floats, frames: int, features: Settings) -> Floats:
    hop = round(features.seconds_per_frame * features.rate)
    return np.log(np.resize(with_noise_floor(samples, features.rate), (frames, hop)).var(axis=1) + 1e-6)


def _in_pieces(
    corpus: _Corpus, lexicon: Lexicon | None, aligner_for: Callable[[list[Example]], Model]
) -> list[Example]:
    """`aligner_for` gives a model to align with, given the pieces as they stand."""

    def size_of(word: str) -> int:
        return len(lexicon.words[word][0].units) if lexicon and word in lexicon.words else 4

    period = corpus.features.seconds_per_frame

    def is_long(example: Example) -> bool:
        return len(example.features()) * period > LONGEST_SECONDS

    def by_pauses(example: Example) -> list[Example]:
        loudness = _loudness(corpus.samples_of(example), len(example.features()), corpus.features)
        return cut_by_pauses(example, loudness, period, size_of)

    short = [example for example in corpus.examples if not is_long(example)]
    pieces = long = [example for example in corpus.examples if is_long(example)]
    if not long:
        return short
    log.info("finding the words in %d long recordings, starting from their pauses", len(long))
    for _ in range(_RECUTS):
        guess = [part for piece in pieces for part in (by_pauses(piece) if is_long(piece) else [piece])]
        with _quietly():
            model = aligner_for([*short, *guess])
        pieces = [piece for example in long for piece in cut_by_alignment(example, model)]
    return [*short, *pieces]


def _lexicon_for(words: set[str], lexicon: Lexicon | None, adapt: Model | None) -> Lexicon | None:
    """Only the words that are said: a model need not carry a whole dictionary, nor phones that it never met."""
    if adapt and lexicon is None:
        return english.lexicon_for(adapt, words) if adapt.dictionary else adapt.lexicon
    if lexicon is None:
        return None
    covered = lexicon.within(lexicon.units(words))
    return (
        covered
        if len(covered.words) <= 10 * len(words)
        else Lexicon({w: covered.words[w] for w in sorted(words & covered.words.keys())}, covered.outputs)
    )


def train_in_one_step(
    source: Source,
    transcripts: Mapping[str, Sequence[str]],
    lexicon: Lexicon | None,
    adapt: Model | None,
    options: TrainOptions,
    work: Work,
) -> tuple[Model, HeldOut | None]:
    """A model from the audio of `source`, or `adapt` adapted to it, and its figures if any speech could be held out.

    The figures are those of a model trained without the held-out part. The model returned is then trained on all.
    """
    features = adapt.features if adapt else frontend.default_features(source.settings)
    corpus = _read_corpus(source, transcripts, features.without(SIMULATION_STEPS), work)
    if not (words := {word for example in corpus.examples for word in example.words}):
        raise RobustAsrError("there is no word to train")
    lexicon = _lexicon_for(words, lexicon, adapt)
    start = adapt and replace(adapt, lexicon=lexicon or adapt.lexicon, adapted=())
    mapper: Mapper = partial(parallel_map, jobs=work.jobs)
    if lexicon:
        known = NetworkBuilder(start).said if start else lexicon.words.get
        unknown = {e.key: [word for word in e.words if not known(word)] for e in corpus.examples}
        faults = {key: f"'{missing[0]}' is not in the lexicon" for key, missing in unknown.items() if missing}
        corpus = replace(corpus, examples=settle(corpus.examples, faults, [], work.skip_bad))

    def model_from(examples: Sequence[Example], rough: bool = False) -> Model:
        data = Data(examples, corpus.features, skip_bad=work.skip_bad or rough)
        if start:
            return start if rough else adapt_model(start, data, mapper)
        return fit_model(data, lexicon, options, mapper, rough)

    examples = _in_pieces(corpus, lexicon, partial(model_from, rough=True))
    model, report = model_from(examples), None
    share = min(options.held_out, _MOST_HELD_OUT / len(examples))
    if held := hold_out(examples, share, Lexicon({}) if start else lexicon):
        log.info("training again without %d held-out utterances, to tune and to measure", len(held))
        keys = {example.key for example in held}
        rest = [example for example in examples if example.key not in keys]
        with _quietly():
            tuned, report = check_model(model_from(rest), held, rest, corpus.samples_of, corpus.front_end, mapper)
        model = replace(model, calibration=tuned.calibration)
        model = model if adapt and adapt.dictionary else replace(model, word_penalty=tuned.word_penalty)
    elif options.held_out:
        log.warning("every word has too few examples to hold any out, so the model is neither tuned nor measured")
    if adapt and adapt.dictionary:
        model = replace(model, lexicon=Lexicon(adapt.lexicon.words | model.lexicon.words, adapt.lexicon.outputs))
    return model, report
