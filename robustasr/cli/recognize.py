"""The command that goes from recordings to words."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.compensate.options import MIN_CONFIDENCE, VtsOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import GrammarOptions


@command("--times model.h5 recording.wav")
@paths("model", "sources=AUDIO...")
@click.option("--times", is_flag=True, help="Print CTM lines, with each word's start and duration in seconds.")
@click.option("--confidence", is_flag=True, help="Print CTM lines that end in each word's confidence, from 0 to 1.")
@click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    default=MIN_CONFIDENCE,
    show_default=True,
    help="Drop less certain words. The default drops what is not speech, and 0 keeps all.",
)
@click.option(
    "--keys/--no-keys", default=None, help="Start each line with its key.  [default: unless AUDIO is one audio file]"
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
def recognize(
    model: str,
    sources: tuple[str, ...],
    times: bool,
    confidence: bool,
    min_confidence: float,
    keys: bool | None,
    compensate: str,
    vad_model: str | None,
    grammar: GrammarOptions,
    search: SearchOptions,
    vts: VtsOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Print the words in recordings.

    The front end is rebuilt from the model, with any enhancement it was trained for. Audio is resampled, and a long
    recording is cut at its pauses. Digital silence is skipped, and sounds that are not speech give no words.
    """
    from robustasr.tasks.transcribing import transcribe

    chosen = {"search": search, "compensate": compensate, "vts": vts, "min_confidence": min_confidence}
    transcribe(model, sources, grammar, vad_model, audio, work, times=times, confidence=confidence, keys=keys, **chosen)
