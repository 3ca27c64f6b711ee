"""Commands from audio to audio."""

from typing import Any

import click

from robustasr.audio.options import MixOptions, ReverbOptions, SubtractionOptions, SvdOptions
from robustasr.cli.base import FILE, command, given_explicitly, group, paths
from robustasr.cli.flags import flag
from robustasr.errors import RobustAsrError
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import AUDIO, Step

_KEY_PREFIX = click.option("--key-prefix", default="", help="Text to put in front of each key written.")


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
@_KEY_PREFIX
@group("options", MixOptions)
@group("audio", AudioInput)
@group("work", Work)
def add_noise(noise: tuple[str, ...], snr: str, **arguments: Any) -> None:
    """Add noise at a set SNR, optionally through a telephone channel.

    The SNR is the P.56 active level of the speech over the RMS level of the noise excerpt. A sum beyond full scale is
    scaled down. Silent speech has no SNR and gets no noise. Each record's notes hold the noise, offset and SNR.
    """
    from robustasr.tasks.data.simulation import write_noisy

    write_noisy(noise_paths=noise, snrs=snr, **arguments)


@command("--rt60 0.3:0.7 clean.h5 reverberant.h5")
@paths("source=IN", "target=OUT")
@click.option(
    "--response",
    multiple=True,
    type=FILE,
    help="Recorded room response, or a folder of them, at any rate; stereo is mixed down. May be repeated.",
)
@_KEY_PREFIX
@group("options", ReverbOptions)
@group("audio", AudioInput)
@group("work", Work)
def add_reverb(response: tuple[str, ...], **arguments: Any) -> None:
    """Put speech in a room: a simulated one for each utterance, or one drawn from the recorded responses.

    The energy and the timing of the direct sound stay the same, so labels still fit. Each record's notes name its room.
    """
    from robustasr.tasks.data.simulation import write_reverberant

    if response and (flags := {"--rt60", "--direct-ratio"}.intersection(given_explicitly(ReverbOptions))):
        raise RobustAsrError(f"{min(flags)} describes a simulated room; give either it or --response")
    write_reverberant(response_paths=response, **arguments)


@command("--factor 0.9,1,1.1 --every-factor train.h5 tripled.h5")
@paths("source=IN", "target=OUT")
@click.option("--factor", default="0.9,1,1.1", show_default=True, help="Speed; several with commas between.")
@click.option("--every-factor", is_flag=True, help="Write each speed, keyed speedFACTOR/KEY, instead of drawing one.")
@flag("--seed", click.IntRange(0), 0, "With the key, decides the draw.")
@_KEY_PREFIX
@group("audio", AudioInput)
@group("work", Work)
def perturb_speed(factor: str, **arguments: Any) -> None:
    """Play speech faster or slower, which moves its pitch and formants as another voice would.

    Times in labels no longer fit. Each record's notes hold its speed.
    """
    from robustasr.tasks.data.simulation import write_perturbed

    write_perturbed(factor_list=factor, **arguments)


@command("--seconds 60 --sample-rate 8000 pink pink.wav")
@click.argument("kind", type=click.Choice(["white", "pink", "brown", "hum", "pulsing", "babble"]))
@paths("target=OUT")
@flag("--seconds", click.FloatRange(0.1, 3600), 60.0, "Length.")
@click.option("--speech", type=FILE, help="For babble: the audio to mix it from.")
@flag("--talkers", click.IntRange(1, 1000), 8, "For babble: voices at once.")
@flag("--seed", click.IntRange(0), 0, "Seed of the random numbers.")
@group("audio", AudioInput, sample_rate=16000)
def make_noise(**arguments: Any) -> None:
    """Generate noise, or mix babble from speech."""
    from robustasr.tasks.data.simulation import write_noise

    write_noise(**arguments)


@command("--noise-estimate leading noisy.h5 wav:enhanced")
@paths("source=IN", "target=OUT")
@group("options", SvdOptions)
@group("audio", AudioInput)
@group("work", Work)
def svd_enhance(source: str, target: str, options: SvdOptions, audio: AudioInput, work: Work) -> None:
    """Enhance speech by shrinking the singular values of each frame.

    The output is as long as the input, with no delay. The start of each utterance must hold noise alone.
    """
    from robustasr.tasks.data.features import apply_steps

    apply_steps([Step.of("svd-enhance", options)], AUDIO, source, target, work, audio)


@command("noisy.h5 enhanced.h5")
@paths("source=IN", "target=OUT")
@group("options", SubtractionOptions)
@group("audio", AudioInput)
@group("work", Work)
def spectral_subtract(source: str, target: str, options: SubtractionOptions, audio: AudioInput, work: Work) -> None:
    """Enhance speech by subtracting the power spectrum of the leading noise."""
    from robustasr.tasks.data.features import apply_steps

    apply_steps([Step.of("spectral-subtract", options)], AUDIO, source, target, work, audio)
