"""Choosing a model's shape from the data, and training it."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from robustasr.adapt.map_adaptation import map_adapt
from robustasr.adapt.mllr import mllr_adapt
from robustasr.arrays import Ints
from robustasr.compensate.vts.domain import Domain, domain_of, vts_obstacle
from robustasr.hmm.background import add_background
from robustasr.hmm.examples import AlignedPasses, Example, Mapper, Passes
from robustasr.hmm.initial import PHONE_STATES, WHOLE_WORD_STATES
from robustasr.hmm.model import Model
from robustasr.hmm.options import ModelOptions, PassOptions, ScheduleOptions, TreeOptions
from robustasr.hmm.training import Data, first_model, grow, train, usable_examples
from robustasr.hmm.tree_building import build_tree
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import Aligner
from robustasr.tasks.train.one_step.options import TrainOptions
from robustasr.tasks.train.trees import tree_stats

log = logging.getLogger(__name__)

_FRAMES_PER_GAUSSIAN = 40
_MOST_PER_STATE = 8
_FEWEST_STATES = 3
# A pause lies in this lowest share of an utterance's range of log energy, and keeps so many frames at either end.
_QUIET_RANGE = 0.08
_PAUSE_MARGIN = 8
_ROOM_PER_WORD = 30  # frames
# Trees pay from about ten minutes of speech.
_FRAMES_FOR_A_TREE = 60_000
_FRAMES_PER_LEAF = 600
_MOST_LEAVES = 4000
_MAP_PRIOR_FRAMES = 10.0


def _frames(examples: Sequence[Example]) -> Ints:
    return np.array([len(example.features()) for example in examples])


def states_per_word(examples: Sequence[Example]) -> int:
    """As many as every utterance has frames for, and no more than suit the quickest tenth of them."""
    spoken = [example for example in examples if example.words]
    per_word = _frames(spoken) / np.array([len(example.words) for example in spoken])
    per_word = per_word[per_word >= _FEWEST_STATES]  # what is shorter still is reported as a fault
    if not len(per_word):
        return _FEWEST_STATES
    return int(np.clip(min(per_word.min(), 0.6 * np.percentile(per_word, 10)), _FEWEST_STATES, WHOLE_WORD_STATES))


def _with_short_pauses(example: Example, domain: Domain) -> Example:
    """Leave out the middle of each long pause. From a flat start, the words would learn it as part of themselves."""
    features = example.features()
    loudness = features[:, : domain.size] @ domain.to_bands.mean(axis=0)
    floor, peak = np.quantile(loudness, (0.1, 0.95))
    is_sound = loudness >= floor + _QUIET_RANGE * (peak - floor)
    is_kept = maximum_filter1d(is_sound, 2 * _PAUSE_MARGIN + 1)
    if is_kept.sum() <= _ROOM_PER_WORD * len(example.words):
        return example
    return Example(example.key, example.words, partial(np.asarray, features[is_kept]))


def _with_tree(model: Model, examples: Sequence[Example], gaussians: int | None, mapper: Mapper) -> Model:
    aligner = Aligner(model)

    def alignment_of(index: int) -> Ints:
        return aligner.align_contexts(examples[index].features(), examples[index].words).astype(np.int16)

    alignments = dict(
        zip((example.key for example in examples), mapper(alignment_of, range(len(examples))), strict=True)
    )
    frames = sum(map(len, alignments.values()))
    leaves = int(np.clip(frames // _FRAMES_PER_LEAF, 2 * model.state_count, _MOST_LEAVES))
    stats = tree_stats(model, ((example.features(), alignments[example.key]) for example in examples))
    tied = build_tree(model, stats, model.features, TreeOptions(leaves=leaves))
    log.info("cross-word triphones with %d tied states", tied.state_count)
    total = tied.state_count * (gaussians or _MOST_PER_STATE)
    tied = grow(tied, AlignedPasses(examples, alignments.__getitem__, mapper), total, 12)
    return grow(tied, Passes(examples, PassOptions(), mapper), 0, 2)


def fit_model(data: Data, lexicon: Lexicon | None, options: TrainOptions, mapper: Mapper, rough: bool = False) -> Model:
    """Whole words, or with a lexicon phones, or with enough speech triphones. A `rough` model only has to align."""
    states = options.states or (PHONE_STATES if lexicon else states_per_word(data.examples))
    model, examples = first_model(data, lexicon, ModelOptions(states=states, unknown_words=rough))
    examples = [_with_short_pauses(example, domain_of(model)) for example in examples]
    frames = int(_frames(examples).sum())
    has_tree = lexicon is not None and frames >= _FRAMES_FOR_A_TREE and not rough
    fitting = int(np.clip(frames // model.state_count // _FRAMES_PER_GAUSSIAN, 1, _MOST_PER_STATE))
    gaussians = min(fitting, 2) if rough else min(fitting, 4) if has_tree else options.gaussians or fitting
    if not rough:
        log.info("%d %s of %d states", len(model.units) - 1, "phones" if lexicon else "words", states)
    schedule = ScheduleOptions(gaussians=gaussians, final_passes=3 if rough or has_tree else 5)
    model = train(model, Passes(examples, PassOptions(), mapper), schedule.stages())
    if has_tree:
        return _with_tree(model, examples, options.gaussians, mapper)
    return model if rough else add_background(model)


def adapt_model(original: Model, data: Data, mapper: Mapper) -> Model:
    """MLLR moves all the Gaussians, heard or not, and MAP then refines those that were heard."""
    one_pass = Passes(usable_examples(original, data), PassOptions(), mapper)
    size = original.dimension // 3
    blocks = f"{size},{size},{size}" if not vts_obstacle(original) and 3 * size == original.dimension else None
    transform = partial(mllr_adapt, original, blocks=blocks)
    model = transform(one_pass(transform(one_pass(original))))
    return map_adapt(model, one_pass(model), _MAP_PRIOR_FRAMES)


def hold_out(examples: Sequence[Example], share: float, units_of: Lexicon | None) -> list[Example]:
    """About this share of the examples, but never the last two that have some word or phone."""

    def units(example: Example) -> set[str]:
        return units_of.units(example.words) if units_of else set(example.words)

    remaining = Counter(unit for example in examples for unit in units(example))
    held: list[Example] = []
    for index in np.random.default_rng(0).permutation(len(examples)).tolist():
        example = examples[index]
        if len(held) < share * len(examples) and example.words and all(remaining[unit] > 2 for unit in units(example)):
            held.append(example)
            remaining.subtract(units(example))
    return held
