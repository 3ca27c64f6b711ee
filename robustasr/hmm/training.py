"""From transcribed examples to a trained model."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, some
from robustasr.hmm.editing import add_pause, split_by_occupancy, split_mixtures
from robustasr.hmm.examples import Example, Passes, Survey, settle, shortness, survey
from robustasr.hmm.forward_backward import HmmStats
from robustasr.hmm.graph import build_topology
from robustasr.hmm.initial import divide_evenly, flat_start, stream_columns, unit_layout
from robustasr.hmm.model import PAUSE, SILENCE, UNKNOWN, Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.hmm.options import ModelOptions, PassOptions, ScheduleOptions, Stage, UpdateOptions
from robustasr.hmm.update import state_occupancy, update_model, warn_of_starved_units
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.settings import FEATURES, Settings

log = logging.getLogger(__name__)

_VITERBI_PASSES = 4
_SHORT_SILENCE = 0.1  # seconds; a label of silence this short need not fit its model


@dataclass(frozen=True)
class Data:
    """Examples, with what is already known to be wrong: `faults` by key, to be reported along with the rest."""

    examples: Sequence[Example]
    features: Settings = Settings(FEATURES)
    faults: Mapping[str, str] | None = None
    skip_bad: bool = False


def _transcript_faults(model: Model, examples: Sequence[Example], found: Survey) -> dict[str, str]:
    builder, shortest = NetworkBuilder(model), build_topology(model).shortest.tolist()
    silence = shortest[list(model.units).index(model.silence)] if model.silence else None
    needs: dict[str, int] = {}
    faults = {}
    for example in examples:
        if example.key in found.faults:
            continue
        if unspellable := builder.faults(example.words, in_transcript=True):
            faults[example.key] = some(unspellable)
            continue
        if not example.words and silence is None:
            faults[example.key] = "its transcript is empty, and the model has no silence"
            continue
        for word in example.words:
            if word not in needs:
                needs[word] = min(sum(shortest[unit] for unit in spelling.units) for spelling in builder.said(word))
        needed = sum(needs[word] for word in example.words) if example.words else silence or 0
        if found.frames[example.key] < needed:
            faults[example.key] = shortness(found.frames[example.key], needed)
    return faults


def usable_examples(model: Model, data: Data) -> list[Example]:
    """Check `data` against a model that exists already."""
    model.check_features(data.features)
    found = survey(data.examples)
    if found.dimension not in (0, model.dimension):
        raise RobustAsrError(
            f"the features do not match the model: they have {found.dimension} columns and it expects {model.dimension}"
        )
    faults = {**found.faults, **_transcript_faults(model, data.examples, found), **(data.faults or {})}
    return settle(data.examples, faults, [], data.skip_bad)


def _label_faults(model: Model, labels: Mapping[str, Sequence[Label]], found: Survey, shift: float) -> dict[str, str]:
    """Keyed by utterance and label number, since one bad label does not spoil the rest."""
    faults = {}
    for key, frames in found.frames.items():
        for number, label in enumerate(labels.get(key, ()), 1):
            first, last = (round(time / shift) for time in label.span)
            place = f"{key}, label {number} ({label.name} at {label.span[0]:g} s)"
            if label.name == PAUSE or (
                label.name == SILENCE and min(last, frames) - first < round(_SHORT_SILENCE / shift)
            ):
                continue
            if label.name not in model.units:
                faults[place] = "it is not a unit of the lexicon"
            elif (last - frames) * shift > 0.05:
                faults[place] = f"it is out of range: the utterance lasts {frames * shift:g} s"
            elif min(last, frames) - first < len(model.units[label.name].states):
                faults[place] = shortness(max(0, min(last, frames) - first), len(model.units[label.name].states))
    return faults


def _segments(model: Model, examples: Sequence[Example], labels: Mapping[str, Sequence[Label]]) -> Iterator[Example]:
    shift = model.features.seconds_per_frame
    for example in examples:
        if example.key not in labels:
            continue
        frames = len(example.features())
        for number, label in enumerate(labels[example.key]):
            first, last = (min(frames, round(time / shift)) for time in label.span)
            if label.name in model.units and last - first >= len(model.units[label.name].states):
                yield Example(f"{example.key}-{number:06d}", (label.name,), partial(_rows, example, first, last))


def _rows(example: Example, first: int, last: int) -> Floats:
    return example.load()[first:last]


def _start_from_labels(model: Model, segments: Sequence[Example], update: UpdateOptions) -> Model:
    """Divide each labelled segment evenly, then refine the divisions by Viterbi training within the segments."""
    if not segments:
        raise RobustAsrError("the labels cover none of the training data; their keys must be those of the features")
    lexicon = model.lexicon
    model = divide_evenly(model, ((segment.words[0], segment.features()) for segment in segments), update)
    model = replace(model, lexicon=Lexicon.whole_words(model.units))
    one_pass = Passes(segments, PassOptions(viterbi=True), silence=False)
    for _ in range(_VITERBI_PASSES):
        model = update_model(model, one_pass(model), update)
    return replace(model, lexicon=lexicon)


def _units_without_data(lexicon: Lexicon, seen: set[str]) -> list[str]:
    users: dict[str, list[str]] = {}
    for word in lexicon.words:
        for unit in lexicon.units([word]) - seen:
            users.setdefault(unit, []).append(word)
    return [f"unit '{unit}' has no training data; it is used by {some(users[unit][:5])}" for unit in sorted(users)]


def first_model(
    data: Data,
    lexicon: Lexicon | None = None,
    options: ModelOptions | None = None,
    labels: Mapping[str, Sequence[Label]] | None = None,
) -> tuple[Model, list[Example]]:
    """A model with one Gaussian per state, and the examples fit to train it.

    With no `lexicon` each word of the transcripts is a unit. With time-aligned unit `labels` the model starts from
    those, and otherwise flat. Every fault of the data is reported before any training.
    """
    options, whole_words = options or ModelOptions(), lexicon is None
    fillers = {SILENCE, PAUSE} if options.silence else set()
    lexicon = lexicon or Lexicon.whole_words(
        word for example in data.examples for word in example.words if word not in fillers
    )
    strangers = {word for example in data.examples for word in example.words} - lexicon.words.keys() - fillers
    unknown = UNKNOWN if options.unknown_words and strangers else None
    if unknown:
        log.info(
            "'%s' stands for %d words that the lexicon lacks: %s", unknown, len(strangers), some(sorted(strangers))
        )
    found = survey(data.examples, options.covariance == "full")
    if not found.frames:
        settle(data.examples, {**found.faults, **(data.faults or {})}, [], data.skip_bad)
        raise RobustAsrError("there is no utterance to train on")
    stream_columns(options, found.dimension)

    def flat(words: Lexicon) -> Model:
        if not words.units() - fillers:
            raise RobustAsrError("there is no word to train")
        units = unit_layout(words.units() | ({unknown} if unknown else set()), options, whole_words)
        model = replace(flat_start(found.moments, found.dimension, units, words, options), unknown=unknown)
        spoken_pause = PAUSE in words.units() or any(PAUSE in example.words for example in data.examples)
        if spoken_pause and fillers:
            model = replace(add_pause(model), pause=None if PAUSE in words.units() else PAUSE)
        return replace(model, features=data.features)

    model = flat(lexicon)
    faults = {**found.faults, **_transcript_faults(model, data.examples, found), **(data.faults or {})}
    spoken = {word for example in data.examples if example.key not in faults for word in example.words}
    seen = lexicon.units(spoken) | fillers
    faults.update(_label_faults(model, labels, found, data.features.seconds_per_frame) if labels else {})
    examples = settle(data.examples, faults, _units_without_data(lexicon, seen), data.skip_bad)
    if not seen >= lexicon.units():
        model = flat(lexicon.within(seen))
    if labels is not None:
        model = _start_from_labels(model, list(_segments(model, examples, labels)), UpdateOptions())
    return model, examples


def stages_for(model: Model, schedule: ScheduleOptions, trained: bool) -> list[Stage]:
    speech = sorted(set(range(model.state_count)) - model.silence_states())
    return schedule.stages(int(model.streams[0].count[speech].min(initial=1 << 30)) if trained else 0)


def _reestimate(
    model: Model, one_pass: Callable[[Model], HmmStats], options: UpdateOptions | None, number: int, total: int
) -> tuple[Model, HmmStats]:
    stats = one_pass(model)
    gaussians = sum(len(stream.pool) for stream in model.streams)
    per_frame = stats.log_likelihood / max(stats.frames, 1)
    log.info("pass %d of %d: %d Gaussians, log likelihood %.4f per frame", number, total, gaussians, per_frame)
    return update_model(model, stats, options), stats


def train(
    model: Model,
    one_pass: Callable[[Model], HmmStats],
    stages: Sequence[Stage],
    options: UpdateOptions | None = None,
    pause: bool = True,
) -> Model:
    """Split and re-estimate, stage by stage. The short pause joins after the first stage, once silence is known."""
    number, total, stats = 0, sum(stage.passes for stage in stages), None
    for index, stage in enumerate(stages):
        model = split_mixtures(add_pause(model) if index and pause else model, stage.gaussians, stage.silence_gaussians)
        stats = None
        for _ in range(stage.passes):
            number += 1
            model, stats = _reestimate(model, one_pass, options, number, total)
    if stats is not None:
        warn_of_starved_units(model, stats)
    return model.checked()


def grow(
    model: Model,
    one_pass: Callable[[Model], HmmStats],
    gaussians: int,
    passes: int,
    options: UpdateOptions | None = None,
) -> Model:
    """Re-estimate `passes` times, and after each of the first three quarters split towards so many `gaussians`."""
    start = len(model.streams[0].pool)
    splits = min(passes - 1, math.ceil(0.75 * passes))
    for number in range(1, passes + 1):
        model, stats = _reestimate(model, one_pass, options, number, passes)
        if number <= splits and gaussians > start:
            size = start + (gaussians - start) * number // splits
            model = split_by_occupancy(model, state_occupancy(model, stats), size)
    return model.checked()
