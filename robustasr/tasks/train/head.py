"""Giving a model a head on a pretrained encoder, from aligned recordings."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from robustasr import frontend
from robustasr.arrays import Floats, Ints, keyed_rng
from robustasr.audio.resample import resample
from robustasr.augment.corruption import Corruption
from robustasr.augment.noises import Noises, is_audible
from robustasr.augment.utterances import Aligned
from robustasr.encoder.catalogue import RATE, STEP_SECONDS, Encoder
from robustasr.errors import RobustAsrError
from robustasr.frontend.steps.encoder import encoder_step
from robustasr.hmm.model import Model
from robustasr.hybrid.examples import Examples, Utterance
from robustasr.hybrid.options import HeadOptions
from robustasr.hybrid.replay import Replay
from robustasr.hybrid.training import DEEP, DEEP_ON_LITTLE, SHALLOW, Design, HeadTraining, new_head
from robustasr.io.store.checkpoints import Checkpoint
from robustasr.jobs.parallel import parallel_map
from robustasr.nnet.head import Head
from robustasr.settings import AUDIO, Settings
from robustasr.tasks.align.scoring import window_delay
from robustasr.tasks.runner import with_progress

log = logging.getLogger(__name__)

_FEWEST_HOURS = 1.5
_HOURS_FOR_A_WIDE_HEAD = 5.0
_HOURS_FOR_A_DEEP_HEAD = 10.0
# Hours of the corpus itself. With enough of them, a trained head need not be held close to what it was.
_CORPUS_HOURS_FOR_A_DEEP_HEAD = 2.0
_CORPUS_HOURS_TO_RETRAIN = 5.0
_COLUMNS_FOR_A_SHALLOW_HEAD = 1000
_TELEPHONE_RATE = 8000
_TALKERS = 100
_SECONDS_PER_TALKER = 10
_REPORTS = 10
# A start for tuning. A head's scores are about half as far apart as those of Gaussians.
_WORD_PENALTY = -5.0
_LM_SCALE = 7.0


@dataclass(frozen=True)
class Surroundings:
    """Recordings (N,) at the rate of the hybrid. With no `talkers`, the speech itself makes the babble."""

    noises: Sequence[Floats] = ()
    talkers: Sequence[Floats] = ()
    rooms: Sequence[Floats] = ()


def hybrid_rate(model: Model) -> int:
    """A head that learns from telephone speech must be given no more than the telephone's band later."""
    return _TELEPHONE_RATE if model.features.rate <= _TELEPHONE_RATE else RATE


def frames_per_step(model: Model) -> int:
    """The head's frames are no longer than the model's, so that every word still fits its states."""
    # A power of two, so that a frame is a whole number of samples.
    return next((count for count in (1, 2, 4) if STEP_SECONDS / count < 1.05 * model.frame_period), 8)


def on_head_frames(model: Model, samples: Floats, rate: int, states: Ints) -> Aligned:
    """Samples (N,) at `rate` Hz, and their alignment (frames,) by `model` -> both as the head is trained on them."""
    period = STEP_SECONDS / frames_per_step(model)
    samples = resample(samples, rate, hybrid_rate(model))
    centres = (np.arange(len(samples) // round(period * hybrid_rate(model))) + 0.5) * period
    frames = np.floor((centres - window_delay(model.features)) / model.frame_period).astype(int)
    return Aligned(samples, states.take(frames, mode="clip"))


def _examples(model: Model, speech: Sequence[Utterance], around: Surroundings, options: HeadOptions) -> Examples:
    rate = hybrid_rate(model)
    rng = keyed_rng(options.seed, "sounds and rooms")
    # Backwards, speech keeps its voice and loses its words.
    some = (speech[index].load().samples for index in rng.permutation(len(speech))[:_TALKERS])
    talkers = around.talkers or [samples[: _SECONDS_PER_TALKER * rate][::-1].copy() for samples in some]
    if not (talkers := [samples for samples in talkers if is_audible(samples, rate)]):
        raise RobustAsrError("the recordings hold no sound, only silence")
    noises = Noises(around.noises, talkers, rate, rng)
    corruption = Corruption(noises, around.rooms, rate, options.noisy_share, options.lowest_snr, rng)
    is_speech = ~np.isin(np.arange(model.state_count), sorted(model.silence_states()))
    silence = model.units[str(model.silence)].states
    hop = round(rate * STEP_SECONDS) // frames_per_step(model)
    return Examples(speech, corruption, is_speech, silence[len(silence) // 2], rate, hop, options)


def _design(corpus_hours: float, hours: float, columns: int) -> Design:
    """A shallow head leans on its encoder, which must be as rich as a published Whisper to bear that."""
    if corpus_hours >= _CORPUS_HOURS_FOR_A_DEEP_HEAD or columns < _COLUMNS_FOR_A_SHALLOW_HEAD:
        return DEEP
    return SHALLOW if hours < _HOURS_FOR_A_DEEP_HEAD else DEEP_ON_LITTLE


def _identity(head: Head, speech: Sequence[Utterance], examples: Examples, options: HeadOptions) -> str:
    """Tells this training from any other. The first head's standardisation depends on the encoder and the noises."""
    digest = hashlib.sha256(repr((options, [utterance.seconds for utterance in speech])).encode())
    first = [values for recording in examples.draw(0) for values in recording]
    for values in (np.round(head.mean, 2), head.output.weights, *(np.rint(values) for values in first)):
        digest.update(values.tobytes())
    return digest.hexdigest()


def _in_workers(task: Callable[[Any], Any], items: Iterable[Any], jobs: int) -> list[Any]:
    """Updates use the cores as BLAS threads. While examples are made, they are processes of one thread each."""
    with threadpool_limits(1):
        return list(parallel_map(task, items, jobs))


def _run(training: HeadTraining, replay: Replay, checkpoint: Checkpoint | None) -> None:
    if checkpoint and checkpoint.restore(training.state()):
        log.info("going on from update %d of %d", training.done, training.updates)
    losses = []
    for loss in with_progress(training.run(replay), training.updates - training.done, unit="update"):
        losses.append(loss)
        if training.done * _REPORTS % training.updates < _REPORTS:
            log.info("update %d of %d: cross-entropy %.3f", training.done, training.updates, np.mean(losses))
            losses.clear()
        if checkpoint:
            checkpoint.save_if_due(training.state())


def check_trainable(model: Model) -> None:
    if not model.silence:
        raise RobustAsrError("this model has no silence, which a head needs as its name for noise")
    frontend.check_repeatable(model.features)


def with_head(
    model: Model,
    encoder: Encoder | None,
    speech: Sequence[Utterance],
    around: Surroundings,
    options: HeadOptions,
    jobs: int = 1,
    checkpoint: Path | None = None,
) -> Model:
    """`model` with a new head on `encoder`, or with no encoder its own head adapted. `speech` is `on_head_frames`.

    Progress is kept in the file `checkpoint`, which the caller deletes once the model is saved.
    """
    if encoder:
        features = frontend.chain([encoder_step(encoder)], Settings(AUDIO, hybrid_rate(model)))[1]
    else:
        features = model.features
    encode = frontend.rebuild(features)
    examples = _examples(model, speech, around, options)
    corpus_hours = examples.corpus_seconds / 3600
    hours = options.hours or max(2 * corpus_hours, _FEWEST_HOURS if encoder else _FEWEST_HOURS / 3)
    columns = encode(np.zeros(hybrid_rate(model), np.float32)).shape[1]
    design = _design(corpus_hours, hours, columns) if encoder else DEEP
    log.info("training a head on %.2g hours of examples, made from %.3g minutes", hours, corpus_hours * 60)
    if encoder:
        channels = options.channels or (384 if hours >= _HOURS_FOR_A_WIDE_HEAD else 256)
        head = new_head(examples, encode, channels, design, model.state_count, frames_per_step(model), options.seed)
    else:
        assert model.head
        head = deepcopy(model.head)
    stored = Checkpoint(checkpoint, _identity(head, speech, examples, options)) if checkpoint else None
    is_adapting = not encoder and corpus_hours < _CORPUS_HOURS_TO_RETRAIN
    training = HeadTraining(head, design, hours, options.seed, is_adapting)

    with threadpool_limits(jobs):
        _run(training, Replay(examples, encode, head, hours * 3600, partial(_in_workers, jobs=jobs)), stored)
    if not encoder:
        return replace(model, head=training.result())
    return replace(
        model,
        streams=(),
        adapted=(),
        neural=None,
        cloned_from={},
        calibration={},
        head=training.result(),
        features=features,
        word_penalty=_WORD_PENALTY,
        lm_scale=_LM_SCALE,
    )
