"""The whole way from recordings to a tuned model."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from robustasr import frontend
from robustasr.arrays import Floats
from robustasr.audio.floor import with_noise_floor
from robustasr.audio.resample import resample
from robustasr.encoder.catalogue import Encoder
from robustasr.encoder.running import load_encoder
from robustasr.encoder.weights import choose_encoder
from robustasr.errors import RobustAsrError
from robustasr.hmm.examples import Example, Mapper, settle
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.training import Data
from robustasr.hybrid.options import HeadOptions
from robustasr.io.records import Entry, Source, load
from robustasr.io.text.keys import rekeyed
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import ENCODER_STEP, SIMULATION_STEPS, Settings
from robustasr.tasks.lexicon import english
from robustasr.tasks.pipeline import build_pipeline
from robustasr.tasks.runner import each_record
from robustasr.tasks.train.one_step.checking import HeldOut, check_model
from robustasr.tasks.train.one_step.fitting import adapt_model, fit_model, hold_out
from robustasr.tasks.train.one_step.hybrid import fit_head, letters_if_needed
from robustasr.tasks.train.one_step.options import TrainOptions
from robustasr.tasks.train.one_step.pieces import LONGEST_SECONDS, cut_by_alignment, cut_by_pauses

log = logging.getLogger(__name__)

_RECUTS = 3
_MOST_HELD_OUT = 200


@dataclass(frozen=True)
class _Corpus:
    """The features are held in memory: 56 MB for an hour of cepstra, and ten times that for embeddings."""

    examples: list[Example]
    recordings: Mapping[str, Entry]
    read: Callable[[str], Floats]  # the samples of a recording, by its key
    features: Settings
    front_end: Callable[[Floats], Floats]

    def samples_of(self, example: Example) -> Floats:
        """A piece's key is that of its recording, an @, and its first frame."""
        if example.key in self.recordings:
            return self.read(example.key)
        key, _, first = example.key.rpartition("@")
        hop = self.features.seconds_per_frame * self.features.rate
        return self.read(key)[round(int(first) * hop) :][: round((len(example.features()) + 2) * hop)]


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
    precision = np.float16 if features.steps[0].name == ENCODER_STEP else np.float32
    made = each_record(wanted, work, lambda record: front_end(record.data).astype(precision, copy=False))
    examples = [Example(key, tuple(transcripts[key]), partial(np.asarray, values)) for key, values in made]
    # The pieces of a long recording are mostly asked for one after another.
    read = lru_cache(maxsize=1)(lambda key: load(recordings[key]).data)
    return _Corpus(examples, recordings, read, features, front_end)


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


def _checked_hybrid(
    model: Model, corpus: _Corpus, held: Sequence[Example], rest: Sequence[Example], mapper: Mapper
) -> tuple[Model, HeldOut]:
    """The held-out examples are made again, at the rate and with the front end of `model`."""
    samples = {x.key: resample(corpus.samples_of(x), corpus.features.rate, model.features.rate) for x in held}
    front_end = build_pipeline(model).features
    again = [Example(example.key, example.words, partial(front_end, samples[example.key])) for example in held]
    return check_model(model, again, rest, lambda example: samples[example.key], front_end, mapper)


def _encoder_of(options: TrainOptions, adapt: Model | None) -> Encoder | None:
    """It is loaded now, so that a missing download or extra does not waste the Gaussians' training."""
    if options.encoder and adapt:
        raise RobustAsrError("give only one of --encoder, for a new model, and --adapt, which keeps a model's encoder")
    if options.hours and not (options.encoder or (adapt and adapt.head)):
        raise RobustAsrError("--hours is for a head on an encoder; give --encoder too")
    if not options.encoder:
        return None
    encoder = choose_encoder(options.encoder)
    load_encoder(encoder)
    return encoder


def train_in_one_step(
    source: Source,
    transcripts: Mapping[str, Sequence[str]],
    lexicon: Lexicon | None,
    adapt: Model | None,
    options: TrainOptions,
    work: Work,
    checkpoint: Path | None = None,
) -> tuple[Model, HeldOut | None]:
    """A model from the audio of `source`, or `adapt` adapted to it, and its figures if any speech could be held out.

    The figures are those of a model trained without the held-out part. The model returned is then trained on all,
    unless it has a head, which takes too long to train twice. A head's training keeps its progress in `checkpoint`.
    """
    encoder = _encoder_of(options, adapt)
    features = adapt.features if adapt else frontend.default_features(source.settings)
    corpus = _read_corpus(source, transcripts, features.without(SIMULATION_STEPS), work)
    if not (words := {word for example in corpus.examples for word in example.words}):
        raise RobustAsrError("there is no word to train")
    lexicon = _lexicon_for(words, lexicon, adapt)
    if encoder and not lexicon:
        lexicon = letters_if_needed([example.words for example in corpus.examples])
    start = adapt and replace(adapt, lexicon=lexicon or adapt.lexicon, adapted=())
    mapper: Mapper = partial(parallel_map, jobs=work.jobs)
    if lexicon:
        known = NetworkBuilder(start).said if start else lexicon.words.get
        unknown = {e.key: [word for word in e.words if not known(word)] for e in corpus.examples}
        faults = {key: f"'{missing[0]}' is not in the lexicon" for key, missing in unknown.items() if missing}
        corpus = replace(corpus, examples=settle(corpus.examples, faults, [], work.skip_bad))

    def gaussians_from(examples: Sequence[Example], rough: bool = False) -> Model:
        data = Data(examples, corpus.features, skip_bad=work.skip_bad or rough)
        if start:
            return start if rough or start.head else adapt_model(start, data, mapper)
        return fit_model(data, lexicon, options, mapper, rough)

    has_head = bool(encoder or (adapt and adapt.head))
    examples = _in_pieces(corpus, lexicon, partial(gaussians_from, rough=True))
    share = min(options.held_out, _MOST_HELD_OUT / len(examples))
    held = hold_out(examples, share, Lexicon({}) if start else lexicon)
    held_keys = {example.key for example in held}
    rest = [example for example in examples if example.key not in held_keys]
    model, report = gaussians_from(rest if has_head else examples), None
    if has_head:
        head_options = HeadOptions(hours=options.hours)
        model = fit_head(model, encoder, rest, corpus.samples_of, head_options, work.jobs, checkpoint)
    if held:
        with _quietly():
            if has_head:
                log.info("tuning and measuring on %d held-out utterances", len(held))
                tuned, report = _checked_hybrid(model, corpus, held, rest, mapper)
            else:
                log.info("training again without %d held-out utterances, to tune and to measure", len(held))
                without = gaussians_from(rest)
                tuned, report = check_model(without, held, rest, corpus.samples_of, corpus.front_end, mapper)
        model = replace(model, calibration=tuned.calibration)
        model = model if adapt and adapt.dictionary else replace(model, word_penalty=tuned.word_penalty)
    elif options.held_out:
        log.warning("every word has too few examples to hold any out, so the model is neither tuned nor measured")
    if adapt and adapt.dictionary:
        model = replace(model, lexicon=Lexicon(adapt.lexicon.words | model.lexicon.words, adapt.lexicon.outputs))
    return model, report
