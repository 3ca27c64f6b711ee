"""Training HMMs from features or audio and their transcripts."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.background import add_background
from robustasr.hmm.examples import Example
from robustasr.hmm.model import Model
from robustasr.hmm.options import GrowthOptions, ModelOptions, PassOptions, ScheduleOptions, UpdateOptions
from robustasr.hmm.training import Data, first_model, grow, stages_for, train, usable_examples
from robustasr.io.atomic import check_writable
from robustasr.io.store.models import save_model, save_stats
from robustasr.io.text.labels import read_timed_labels, read_transcripts
from robustasr.io.text.lexicons import read_lexicon
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import FanOut, Work
from robustasr.lang.grammar import word_loop
from robustasr.lang.kana import kana_lexicon
from robustasr.lang.lexicon import Lexicon
from robustasr.scoring.counts import score_utterances, total
from robustasr.search.decoder import Decoder
from robustasr.tasks.inputs import open_gaussians
from robustasr.tasks.lexicon import english
from robustasr.tasks.options import StartOptions, TrainingInput
from robustasr.tasks.train.data import hmm_passes, open_data

log = logging.getLogger(__name__)

_CHECKED_FRAMES = 3000
_CHECKED_WORDS = 100
_POOR_ACCURACY = 40.0


@contextmanager
def open_training(
    feats: str,
    text: str,
    lexicon: str | None,
    model: Model | None,
    given: TrainingInput,
    reading: TranscriptOptions,
    work: Work,
) -> Iterator[tuple[Data, Lexicon | None]]:
    """The data, and the lexicon that is named. Of the English dictionary, that is the transcripts' words alone."""
    spellings = read_lexicon(lexicon) if lexicon and not english.is_named(lexicon) else None
    known = spellings or (model.lexicon if model else None)
    transcripts = read_transcripts(text, reading, known.words if known else ())
    if english.is_named(lexicon):
        spellings = english.look_up(set(chain.from_iterable(transcripts.values())))
    with open_data(feats, transcripts, work, given.listed_only) as data:
        yield data, spellings


def start_model(
    data: Data, spellings: Lexicon | None, start: StartOptions, shape: ModelOptions
) -> tuple[Model, list[Example]]:
    if start.kana:
        spellings, faults = kana_lexicon({example.key: example.words for example in data.examples})
        data = replace(data, faults={**faults, **(data.faults or {})})
    model, examples = first_model(data, spellings, shape, read_timed_labels(start.labels) if start.labels else None)
    return replace(model, dictionary=english.NAME if english.is_named(start.lexicon) else ""), examples


def _continued_model(model: Model, data: Data, spellings: Lexicon | None) -> tuple[Model, list[Example]]:
    model = model.for_features(data.features)
    if spellings is None and model.dictionary:
        words = {word for example in data.examples for word in example.words}
        spellings = english.lexicon_for(model, words, guess=not model.unknown)
    model = replace(model, lexicon=spellings or model.lexicon, adapted=())
    examples = usable_examples(model, data)
    return (replace(model, features=data.features) if data.features.starts_from_audio() else model), examples


def warn_of_poor_fit(model: Model, examples: Sequence[Example]) -> None:
    """Recognise half a minute of the training data among its own words. A model that fails there has learnt nothing."""
    sample: dict[str, Example] = {}
    frames = 0
    for example in examples[:: max(1, len(examples) // 30)]:
        if frames < _CHECKED_FRAMES and set(example.words) <= model.lexicon.words.keys():
            sample[example.key] = example
            frames += len(example.features())
    words = sorted({word for example in sample.values() for word in example.words} - model.fillers)
    if not 0 < len(words) <= _CHECKED_WORDS or model.tree:
        return
    decoder = Decoder(model, word_loop(words))
    try:
        heard = {key: decoder.search(example.features(), penalty=-40).spoken for key, example in sample.items()}
    except UtteranceError:
        return
    said = {key: [word for word in example.words if word not in model.fillers] for key, example in sample.items()}
    if (accuracy := total(score_utterances(said, heard)).accuracy) < _POOR_ACCURACY:
        log.warning(
            "the model fits poorly: it scores %.0f%% on a sample of its own training data, whose files average %.0f s. "
            "Check the transcripts. Files longer than some 20 s rarely train from a flat start: cut them with "
            "--segments, or use `robustasr train`, which starts from their pauses",
            accuracy,
            frames * model.features.seconds_per_frame / len(sample),
        )


def train_hmms(
    feats: str,
    text: str,
    target: str,
    init: str | None,
    start: StartOptions,
    shape: ModelOptions,
    schedule: ScheduleOptions,
    growth: GrowthOptions,
    passes: PassOptions,
    update: UpdateOptions,
    given: TrainingInput,
    reading: TranscriptOptions,
    work: Work,
    fan_out: FanOut,
) -> None:
    if given.alignments and not init:
        raise RobustAsrError("--alignments needs the model whose units they name; give it with --init")
    earlier = open_gaussians(init) if init else None
    with open_training(feats, text, start.lexicon, earlier, given, reading, work) as (data, spellings):
        check_writable(target)
        if earlier:
            model, examples = _continued_model(earlier, data, spellings)
        else:
            model, examples = start_model(data, spellings, start, shape)
        with hmm_passes(examples, passes, given.alignments, feats, target, work, fan_out) as one_pass:
            if growth.total_gaussians:
                model = grow(model, one_pass, growth.total_gaussians, growth.growth_passes, update)
            else:
                model = train(model, one_pass, stages_for(model, schedule, trained=bool(init)), update, schedule.pause)
        save_model(target, add_background(model) if schedule.background else model)
        if not init:
            warn_of_poor_fit(model, examples)


def accumulate_stats(
    model: str,
    feats: str,
    text: str,
    stats: str,
    passes: PassOptions,
    given: TrainingInput,
    reading: TranscriptOptions,
    work: Work,
) -> None:
    loaded = open_gaussians(model)
    with (
        open_training(feats, text, None, loaded, given, reading, work) as (data, _),
        hmm_passes(usable_examples(loaded, data), passes, given.alignments, feats, stats, work, FanOut()) as one_pass,
    ):
        save_stats(stats, one_pass(loaded), loaded.fingerprint())
