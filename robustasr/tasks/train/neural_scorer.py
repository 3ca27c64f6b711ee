"""Giving a model a neural scorer, from files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from robustasr import frontend
from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.silence import cut_silent_samples
from robustasr.augment.mixtures import Mixer
from robustasr.augment.noises import Noises, is_audible
from robustasr.augment.options import NeuralOptions
from robustasr.augment.training import train_state_scorer
from robustasr.augment.utterances import Aligned
from robustasr.compensate.vts.domain import vts_obstacle
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.model import Model
from robustasr.io.atomic import check_writable
from robustasr.io.options import AudioInput
from robustasr.io.records import Record
from robustasr.io.sources import open_source
from robustasr.io.store.models import save_model
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.jobs.parallel import parallel_map
from robustasr.scoring.counts import transcript_of
from robustasr.search.decoder import Aligner
from robustasr.settings import AUDIO
from robustasr.tasks.decode.search_space import lexicon_of
from robustasr.tasks.inputs import open_gaussians
from robustasr.tasks.runner import each_record


def _check_suitable(model: Model) -> None:
    if obstacle := vts_obstacle(model):
        raise RobustAsrError(
            f"{obstacle}. A neural scorer needs a model that VTS can adapt, such as `train-hmm` makes from audio"
        )
    if not model.silence:
        raise RobustAsrError("this model has no silence, which a neural scorer needs as its name for noise")


def _aligned_speech(
    model: Model, speech: str, text: str, reading: TranscriptOptions, audio: AudioInput, work: Work
) -> list[Aligned]:
    transcripts = read_transcripts(text, reading, model.lexicon.words)
    said = {word for words in transcripts.values() for word in words}
    aligner = Aligner(model, lexicon_of(model, None, said))
    front_end = frontend.rebuild(model.features)

    def aligned(record: Record) -> Aligned:
        words = transcript_of(record.key, transcripts, text)
        if not is_audible(record.data, model.features.rate):
            raise UtteranceError("it is silent")
        samples, _ = cut_silent_samples(record.data, model.features.rate)
        return Aligned(samples, aligner.align_states(front_end(samples), words))

    found = dict(each_record(open_source(speech, AUDIO, audio), work, aligned))
    if not found:
        raise RobustAsrError("there is no utterance to train on")
    return [found[key] for key in sorted(found)]


def _sounds(specifiers: Sequence[str], rate: int, audio: AudioInput) -> list[Floats]:
    sounds = []
    for specifier in specifiers:
        source = open_source(specifier, AUDIO, replace(audio, channel="mix", segments=None))
        records = sorted(source.records(), key=lambda record: record.key)
        if not (audible := [record.data for record in records if is_audible(record.data, rate)]):
            raise RobustAsrError(f"{specifier} holds no sound, only silence")
        sounds += audible
    return sounds


def add_neural_scorer(
    model: str,
    speech: str,
    text: str,
    target: str,
    noise: Sequence[str],
    babble: Sequence[str],
    options: NeuralOptions,
    reading: TranscriptOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Write `model` with a new scorer, trained on `speech` as the model's own Gaussians align it."""
    loaded = replace(open_gaussians(model), neural=None)
    _check_suitable(loaded)
    check_writable(target)
    rate = loaded.features.rate
    audio = replace(audio, sample_rate=rate)
    rng = keyed_rng(options.seed, "sounds and rooms")
    recordings = _sounds(noise, rate, audio)
    talkers = _sounds(babble, rate, audio)
    aligned = _aligned_speech(loaded, speech, text, reading, audio, work)
    # Backwards, speech keeps its voice and loses its words.
    talkers = talkers or [utterance.samples[::-1] for utterance in aligned]
    mixer = Mixer(loaded, aligned, Noises(recordings, talkers, rate, rng), rng)
    scorer = train_state_scorer(mixer, loaded.state_count, options, partial(parallel_map, jobs=work.jobs))
    save_model(target, replace(loaded, neural=scorer))
