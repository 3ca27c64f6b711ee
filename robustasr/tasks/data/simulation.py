"""Making the audio of an experiment: noise, rooms and other speeds."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from robustasr import limits
from robustasr.arrays import Floats, keyed_rng
from robustasr.audio.conditions import Condition, corrupt, list_conditions
from robustasr.audio.mixing import Mixture, prepare_noise
from robustasr.audio.noises import babble, generate_noise
from robustasr.audio.options import MixOptions, ReverbOptions
from robustasr.audio.reverb import add_reverb, check_response, simulate_room
from robustasr.audio.speed import list_factors, perturb_speed
from robustasr.errors import RobustAsrError, located
from robustasr.io.options import AudioInput
from robustasr.io.records import Record, Source, load
from robustasr.io.sinks import open_sink, rereadable
from robustasr.io.sources import open_source
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, Settings, Step
from robustasr.tasks.runner import each_record

log = logging.getLogger(__name__)

T = TypeVar("T")

_BABBLE_UTTERANCES = 300


def _read_sounds(
    what: str, specifiers: Sequence[str], rate: int, audio: AudioInput, prepare: Callable[[Floats], T]
) -> dict[str, T]:
    reading = AudioInput(sample_rate=rate, channel="mix", raw_rate=audio.raw_rate, allow_commands=audio.allow_commands)
    sounds = {}
    for specifier in specifiers:
        for record in open_source(specifier, AUDIO, reading).records():
            if record.key in sounds:
                raise RobustAsrError(f"two {what} are named {record.key}; rename one")
            with located(specifier):
                sounds[record.key] = prepare(record.data)
    return sounds


def _write_versions(
    source: Source, target: str, step: Step, key_prefix: str, work: Work, versions: Callable[[Record], list[Record]]
) -> None:
    with open_sink(target, source.settings.then(step)) as write:
        for _, records in each_record(source, work, versions):
            for record in records:
                write(replace(record, key=key_prefix + record.key))


def write_noisy(
    source: str,
    target: str,
    noise_paths: Sequence[str],
    snrs: str,
    every_condition: bool,
    key_prefix: str,
    options: MixOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    opened = open_source(source, AUDIO, audio)
    rate = opened.settings.rate
    noises = _read_sounds("noises", noise_paths, rate, audio, lambda samples: prepare_noise(samples, rate, options))
    conditions = list_conditions(noises, snrs)
    step = Step.of("add-noise", options, snr=snrs, noises=sorted(noises))

    def as_record(key: str, condition: Condition, mixture: Mixture) -> Record:
        notes = {"noise": condition.noise, "snr": mixture.snr, "offset": mixture.offset / rate, "scale": mixture.scale}
        name = f"{condition.name}/{key}" if every_condition else key
        return Record(name, mixture.samples, notes if condition.noise else {})

    def in_noise(record: Record) -> list[Record]:
        mixed = corrupt(record.key, record.data, rate, noises, conditions, options, every_condition)
        if any(condition.noise and mixture.snr is None for condition, mixture in mixed):
            log.warning("%s is silent, so it has no SNR and gets no noise", record.key)
        return [as_record(record.key, condition, mixture) for condition, mixture in mixed]

    _write_versions(opened, target, step, key_prefix, work, in_noise)


def write_reverberant(
    source: str,
    target: str,
    response_paths: Sequence[str],
    key_prefix: str,
    options: ReverbOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """With no `response_paths`, each utterance gets a simulated room of its own."""
    opened = open_source(source, AUDIO, audio)
    rate = opened.settings.rate
    responses = _read_sounds("responses", response_paths, rate, audio, check_response)
    names = sorted(responses)
    if response_paths and not names:
        raise RobustAsrError("--response holds no recordings")

    def in_a_room(record: Record) -> list[Record]:
        rng = keyed_rng(options.seed, f"room of {record.key}")
        if rng.random() >= options.share:
            return [record]
        notes: dict[str, str | float]
        if names:
            name = names[rng.integers(len(names))]
            response = responses[name]
            notes = {"response": name}
        else:
            rt60, direct_ratio = (float(rng.uniform(*ends)) for ends in options.ranges())
            response = simulate_room(rt60, direct_ratio, rate, rng)
            notes = {"rt60": rt60, "direct_ratio": direct_ratio}
        return [Record(record.key, add_reverb(record.data, response, options.keep_tail), record.notes | notes)]

    _write_versions(opened, target, Step.of("add-reverb", options, responses=names), key_prefix, work, in_a_room)


def write_perturbed(
    source: str,
    target: str,
    factor_list: str,
    every_factor: bool,
    seed: int,
    key_prefix: str,
    audio: AudioInput,
    work: Work,
) -> None:
    factors = list_factors(factor_list)

    def at_speed(record: Record, factor: float, key: str) -> Record:
        limits.check_record(round(len(record.data) / factor))
        return Record(key, perturb_speed(record.data, factor), record.notes | {"speed": factor})

    def at_speeds(record: Record) -> list[Record]:
        if every_factor:
            return [at_speed(record, factor, f"speed{factor:g}/{record.key}") for factor in factors]
        return [at_speed(record, factors[keyed_rng(seed, f"speed of {record.key}").integers(len(factors))], record.key)]

    step = Step("perturb-speed", {"factor": factor_list, "seed": seed})
    _write_versions(open_source(source, AUDIO, audio), target, step, key_prefix, work, at_speeds)


def write_noise(
    kind: str, target: str, seconds: float, speech: str | None, talkers: int, seed: int, audio: AudioInput
) -> None:
    """Generated noise, or babble mixed from the audio `speech`."""
    rate = int(audio.sample_rate or 0)
    rng = keyed_rng(seed, kind)
    limits.check_record(length := round(seconds * rate))
    if (kind == "babble") != bool(speech):
        raise RobustAsrError("babble needs --speech, and no other kind takes it")
    if speech:
        with rereadable(open_source(speech, AUDIO, audio)) as source:
            entries = sorted(source.entries, key=lambda entry: entry.key)
            drawn = rng.permutation(len(entries))[:_BABBLE_UTTERANCES]
            samples = babble([load(entries[index]).data for index in drawn], length, talkers, rng)
    else:
        samples = generate_noise(kind, length, rate, rng)
    with open_sink(target, Settings(AUDIO, rate)) as write:
        write(Record(kind, samples))
