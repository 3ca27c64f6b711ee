"""The command that goes from recordings to words."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group
from robustasr.compensate.options import MIN_CONFIDENCE, VtsOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import GrammarOptions, OutputOptions


@command('--words "yes no left right" english recording.m4a')
@click.argument("model", type=FILE)
@click.argument("sources", metavar="[AUDIO]...", nargs=-1, type=FILE)
@click.option("--live", is_flag=True, help="Read a WAV or raw stream from standard input, and print each utterance.")
@group("output", OutputOptions)
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    default=MIN_CONFIDENCE,
    show_default=True,
    help="Drop less certain words. The default drops what is not speech, and 0 keeps all.",
)
@click.option(
    "--compensate",
    type=click.Choice(["auto", "none", "vts"]),
    default="auto",
    show_default=True,
    help="auto is VTS if the model allows it.",
)
@click.option("--vad-model", type=FILE, help="Find speech with this detector instead of the default one.")
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("vts", VtsOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def recognize(model: str, sources: tuple[str, ...], **options: Any) -> None:
    """Print the words in recordings; with the model english, any English words.

    The front end is rebuilt from the model, with any enhancement it was trained for. Audio is resampled, and a long
    recording is cut at its pauses. With english, --words or --grammar says what may be said, and the rest is dropped.
    """
    from robustasr.tasks.decode.transcribing import transcribe

    transcribe(model, sources, **options)
