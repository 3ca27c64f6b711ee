"""Commands from audio to audio."""

import logging
from typing import TYPE_CHECKING

import click

from robustasr.audio.options import MixOptions, SubtractionOptions, SvdOptions
from robustasr.cli.base import FILE, command, group, paths
from robustasr.errors import RobustAsrError, located
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, Settings, Step

if TYPE_CHECKING:
    from robustasr.audio.mixing import Channelled

log = logging.getLogger(__name__)


def _read_noises(
    specifiers: tuple[str, ...], rate: int, audio: AudioInput, options: MixOptions
) -> "dict[str, Channelled]":
    from robustasr.audio.mixing import prepare_noise
    from robustasr.io.sources import open_source

    reading = AudioInput(sample_rate=rate, channel="mix", raw_rate=audio.raw_rate, allow_commands=audio.allow_commands)
    noises = {}
    for specifier in specifiers:
        for record in open_source(specifier, AUDIO, reading).records():
            if record.key in noises:
                raise RobustAsrError(f"two noises are named {record.key}; rename one")
            with located(specifier):
                noises[record.key] = prepare_noise(record.data, rate, options)
    return noises


@command("--noise cafe.wav --snr 10 clean.h5 noisy.h5")
@paths("source=IN", "target=OUT")
@click.option(
    "--noise", multiple=True, type=FILE, help="Noise recording, at any rate; stereo is mixed down. May be repeated."
)
@click.option(
    "--snr", required=True, metavar="DB", help="Signal-to-noise ratio in dB, or 'clean'; several with commas between."
)
@click.option(
    "--every-condition", is_flag=True, help="Write each noise at each SNR, keyed NOISE/SNR/KEY, instead of drawing one."
)
@click.option("--key-prefix", default="", help="Text to put in front of each key written.")
@group("options", MixOptions)
@group("audio", AudioInput)
@group("work", Work)
def add_noise(
    source: str,
    target: str,
    noise: tuple[str, ...],
    snr: str,
    every_condition: bool,
    key_prefix: str,
    options: MixOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Add noise at a set SNR, optionally through a telephone channel.

    The SNR is the P.56 active level of the speech over the RMS level of the noise excerpt. A sum beyond full scale is
    scaled down. Silent speech has no SNR and gets no noise. Each record's notes hold the noise, offset and SNR.
    """
    from robustasr.audio.conditions import corrupt, list_conditions
    from robustasr.io.records import Record
    from robustasr.io.sinks import open_sink
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import each_record

    opened = open_source(source, AUDIO, audio)
    rate = opened.settings.rate
    noises = _read_noises(noise, rate, audio, options)
    conditions = list_conditions(noises, snr)
    step = Step.of("add-noise", options, snr=snr, noises=sorted(noises))
    with open_sink(target, opened.settings.then(step)) as write:
        for key, mixed in each_record(
            opened, work, lambda r: corrupt(r.key, r.data, rate, noises, conditions, options, every_condition)
        ):
            if any(condition.noise and mixture.snr is None for condition, mixture in mixed):
                log.warning("%s is silent, so it has no SNR and gets no noise", key)
            for condition, mixture in mixed:
                notes = {
                    "noise": condition.noise,
                    "snr": mixture.snr,
                    "offset": mixture.offset / rate,
                    "scale": mixture.scale,
                }
                name = key_prefix + (f"{condition.name}/" if every_condition else "") + key
                write(Record(name, mixture.samples, notes if condition.noise else {}))


@command("--seconds 60 --sample-rate 8000 pink pink.wav")
@click.argument("kind", type=click.Choice(["white", "pink", "brown", "hum", "pulsing", "babble"]))
@paths("target=OUT")
@click.option("--seconds", type=click.FloatRange(0.1, 3600), default=60.0, show_default=True, help="Length.")
@click.option("--speech", type=FILE, help="For babble: the audio to mix it from.")
@click.option(
    "--talkers", type=click.IntRange(1, 1000), default=8, show_default=True, help="For babble: voices at once."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed of the random numbers.")
@group("audio", AudioInput, sample_rate=16000)
def make_noise(
    kind: str, target: str, seconds: float, speech: str | None, talkers: int, seed: int, audio: AudioInput
) -> None:
    """Generate noise, or mix babble from speech."""
    from robustasr import limits
    from robustasr.arrays import keyed_rng
    from robustasr.audio.noises import babble, generate_noise
    from robustasr.io.records import Record, load
    from robustasr.io.sinks import open_sink, rereadable
    from robustasr.io.sources import open_source

    rate, rng = int(audio.sample_rate or 0), keyed_rng(seed, kind)
    limits.check_record(length := round(seconds * rate))
    if (kind == "babble") != bool(speech):
        raise RobustAsrError("babble needs --speech, and no other kind takes it")
    if speech:
        with rereadable(open_source(speech, AUDIO, audio)) as source:
            entries = sorted(source.entries, key=lambda entry: entry.key)
            samples = babble([load(entries[i]).data for i in rng.permutation(len(entries))[:300]], length, talkers, rng)
    else:
        samples = generate_noise(kind, length, rate, rng)
    with open_sink(target, Settings(AUDIO, rate)) as write:
        write(Record(kind, samples))


def _enhance(step: Step, source: str, target: str, audio: AudioInput, work: Work) -> None:
    from robustasr.io.sources import open_source
    from robustasr.tasks.runner import run_steps

    run_steps(open_source(source, AUDIO, audio), [step], target, work)


@command("--noise-estimate leading noisy.h5 wav:enhanced")
@paths("source=IN", "target=OUT")
@group("options", SvdOptions)
@group("audio", AudioInput)
@group("work", Work)
def svd_enhance(source: str, target: str, options: SvdOptions, audio: AudioInput, work: Work) -> None:
    """Enhance speech by shrinking the singular values of each frame.

    The output is as long as the input, with no delay. The start of each utterance must hold noise alone.
    """
    _enhance(Step.of("svd-enhance", options), source, target, audio, work)


@command("noisy.h5 enhanced.h5")
@paths("source=IN", "target=OUT")
@group("options", SubtractionOptions)
@group("audio", AudioInput)
@group("work", Work)
def spectral_subtract(source: str, target: str, options: SubtractionOptions, audio: AudioInput, work: Work) -> None:
    """Enhance speech by subtracting the power spectrum of the leading noise."""
    _enhance(Step.of("spectral-subtract", options), source, target, audio, work)
