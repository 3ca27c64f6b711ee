"""The commands that go from recordings to words, and the one that fits their confidences."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.compensate.options import VtsOptions
from robustasr.io.options import AudioInput
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.tasks.options import EndpointOptions, GrammarOptions, OutputOptions

_LIVE = click.option("--live", is_flag=True, help="Read a WAV or raw stream from standard input, and print as it goes.")
_MIN_CONFIDENCE = click.option(
    "--min-confidence",
    type=click.FloatRange(0, 1),
    help="Drop the words, sentences or phrases that are less certain; 0 keeps all.  [default: the model's]",
)
_COMPENSATE = click.option(
    "--compensate",
    type=click.Choice(["auto", "none", "vts"]),
    default="auto",
    show_default=True,
    help="auto is VTS if the model allows it.",
)
_VAD_MODEL = click.option("--vad-model", type=FILE, help="Find speech with this detector instead of the default one.")


@command('--words "yes no left right" english recording.m4a')
@click.argument("model", type=FILE)
@click.argument("sources", metavar="[AUDIO]...", nargs=-1, type=FILE)
@_LIVE
@click.option("--partial", is_flag=True, help="With --live and --format jsonl, also print the words so far.")
@group("output", OutputOptions)
@_MIN_CONFIDENCE
@click.option("--other-speech", is_flag=True, help="Allow any speech before and after the sentence of a grammar.")
@_COMPENSATE
@_VAD_MODEL
@group("grammar", GrammarOptions)
@group("rules", EndpointOptions)
@group("search", SearchOptions)
@group("vts", VtsOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def recognize(model: str, sources: tuple[str, ...], **options: Any) -> None:
    """Print the words in recordings; with the model english, any English words.

    The front end is rebuilt from the model, with any enhancement it was trained for. Audio is resampled, and a long
    recording is cut at its pauses. With --grammar, --word-list or --isolated, a result is a whole sentence or nothing,
    and JSON gives its confidence, rule, tags and slots. With --words, each doubtful word is dropped on its own.
    """
    from robustasr.tasks.decode.transcribing import transcribe

    transcribe(model, sources, **options)


@command('--phrase "climate change" --phrase parliament english radio.mp3')
@click.argument("model", type=FILE)
@click.argument("sources", metavar="[AUDIO]...", nargs=-1, type=FILE)
@click.option("--phrase", "phrases", multiple=True, required=True, help="A word or words to find. May be repeated.")
@_LIVE
@group("output", OutputOptions, without=["times", "confidence", "keys"])
@_MIN_CONFIDENCE
@click.option("--lexicon", type=FILE, help="Take pronunciations from this lexicon instead of the model's.")
@_COMPENSATE
@_VAD_MODEL
@group("rules", EndpointOptions, without=["pause_complete", "pause_extensible", "pause_unfinished"])
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def spot(model: str, sources: tuple[str, ...], **options: Any) -> None:
    """Find words and phrases in long recordings, and print CTM lines with confidences.

    Spelling is enough: with an English model, the pronunciations of unknown words are guessed. The words of a phrase
    are printed with _ between them. Phrases of fewer than three syllables give more false alarms.
    """
    from robustasr.tasks.decode.transcribing import spot_phrases

    spot_phrases(model, sources, **options)


@command("model.h5 noisy-dev.h5 data/dev/text fitted.h5")
@paths("model", "recordings=AUDIO", "text", "target=NEW-MODEL")
@click.option("--sounds", type=FILE, help="Recordings that hold no speech, to use beside generated sounds.")
@click.option(
    "--max-utterances",
    type=click.IntRange(3),
    default=600,
    show_default=True,
    help="Draw up to this many of AUDIO, and a fifth as many sounds.",
)
@_COMPENSATE
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("vts", VtsOptions)
@group("reading", TranscriptOptions)
@group("work", Work, without=["shard", "skip_bad"])
def fit_confidence(model: str, recordings: str, text: str, target: str, **options: Any) -> None:
    """Fit the confidences of recognize and spot on development speech, and store them in the model.

    AUDIO should be speech that the model was not trained on, some of it in noise. It is recognised as the grammar
    options say, and with grammars that are made up from TEXT. The report shows how often each confidence was right.
    A key CONDITION/KEY, as add-noise --every-condition writes, uses the transcript of KEY.
    """
    from robustasr.tasks.calibrate.files import fit_from_files

    fit_from_files(model, recordings, text, target, **options)
