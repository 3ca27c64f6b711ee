"""`train-head` on files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from robustasr.arrays import Floats, Ints, keyed_rng
from robustasr.audio.noises import sounding_part
from robustasr.augment.utterances import Aligned
from robustasr.encoder.weights import choose_encoder
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.alignments import aligned_states, checked_alignment
from robustasr.hmm.model import Model
from robustasr.hybrid.examples import Utterance
from robustasr.hybrid.options import HeadOptions
from robustasr.io.atomic import check_writable
from robustasr.io.options import AudioInput
from robustasr.io.records import Entry, Record, load
from robustasr.io.sinks import rereadable
from robustasr.io.sources import open_source
from robustasr.io.store.checkpoints import checkpoint_beside
from robustasr.io.store.models import save_model
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO
from robustasr.tasks.data.aligned import Alignments, open_alignments
from robustasr.tasks.inputs import open_model
from robustasr.tasks.runner import each_record
from robustasr.tasks.train.head import Surroundings, check_trainable, hybrid_rate, on_head_frames, with_head

# Of each kind of sound, so much is held in memory.
_MOST_SOUNDS = 400
_MOST_SECONDS = 1800
_LONGEST_RESPONSE = 2.0
# Windows and rounding make an alignment a little shorter than its audio.
_SLACK_SECONDS = 0.1


def _states(model: Model, alignments: Alignments, key: str) -> Ints:
    """(frames,), from either level of alignment."""
    stored = alignments.stored(key)
    if stored.shape[1] != 1:
        return aligned_states(model, checked_alignment(model, stored, len(stored)))
    if not (len(stored) and np.isin(stored, np.arange(model.state_count)).all()):
        raise UtteranceError("its alignment holds states that the model lacks; make it with align --level state")
    return stored[:, 0].astype(np.int32)


def _sounds(specifiers: Sequence[str], rate: int, audio: AudioInput, seed: int) -> list[Floats]:
    """The audible parts of the recordings, or a random sample if they are too many or too long to hold."""
    sounds = []
    for specifier in specifiers:
        rng = keyed_rng(seed, "sample of sounds")
        with rereadable(open_source(specifier, AUDIO, replace(audio, channel="mix", segments=None))) as source:
            entries = sorted(source.entries, key=lambda entry: entry.key)
            chosen = sorted(rng.permutation(len(entries))[:_MOST_SOUNDS])
            parts = (sounding_part(load(entries[index]).data, rate) for index in chosen)
            audible = [part[: _MOST_SECONDS * rate // len(chosen)].copy() for part in parts if len(part)]
        if not audible:
            raise RobustAsrError(f"{specifier} holds no sound, only silence")
        sounds += audible
    return sounds


def _responses(specifiers: Sequence[str], rate: int) -> list[Floats]:
    """Of a stereo response only the first channel is taken, since the sum of two is that of no microphone."""
    responses = []
    for specifier in specifiers:
        for record in open_source(specifier, AUDIO, AudioInput(sample_rate=rate, channel="0")).records():
            if not record.data.any():
                raise RobustAsrError(f"the room response {record.key} in {specifier} is empty or silent")
            responses.append(record.data[: np.abs(record.data).argmax() + round(_LONGEST_RESPONSE * rate)].copy())
    return responses


def train_head_from_files(
    model: str,
    speech: str,
    alignments: str,
    target: str,
    encoder: str | None,
    noise: Sequence[str],
    babble: Sequence[str],
    rooms: Sequence[str],
    options: HeadOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write `model` with a new head, or with no `encoder` with its own head adapted."""
    loaded = open_model(model)
    check_trainable(loaded)
    if not (encoder or loaded.head):
        raise RobustAsrError(f"{model} has no head to adapt; give --encoder, such as --encoder base")
    chosen = choose_encoder(encoder) if encoder else None
    check_writable(target)
    rate = hybrid_rate(loaded)
    audio = replace(audio, sample_rate=rate)
    around = Surroundings(
        _sounds(noise, rate, audio, options.seed), _sounds(babble, rate, audio, options.seed), _responses(rooms, rate)
    )
    with rereadable(open_source(speech, AUDIO, audio)) as source, open_alignments(alignments) as stored:
        entries = {entry.key: entry for entry in source.entries}

        def seconds_of(record: Record) -> float:
            seconds = len(record.data) / rate
            aligned = len(_states(loaded, stored, record.key)) * loaded.frame_period
            if abs(seconds - aligned) > _SLACK_SECONDS:
                raise UtteranceError(f"it lasts {seconds:.2f} s, but its alignment {aligned:.2f} s")
            return seconds

        def aligned_speech(entry: Entry) -> Aligned:
            return on_head_frames(loaded, load(entry).data, rate, _states(loaded, stored, entry.key))

        lengths = dict(each_record(replace(source, entries=iter(entries.values())), work, seconds_of))
        if not lengths:
            raise RobustAsrError("there is no utterance to train on")
        utterances = [Utterance(lengths[key], partial(aligned_speech, entries[key])) for key in sorted(lengths)]
        trained = with_head(loaded, chosen, utterances, around, options, work.jobs, checkpoint_beside(target))
    save_model(target, trained)
    checkpoint_beside(target).unlink(missing_ok=True)
