"""The command that goes from recordings to words."""

from dataclasses import replace

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.compensate.options import VtsOptions
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.search.options import SearchOptions
from robustasr.settings import AUDIO
from robustasr.tasks.options import GrammarOptions


@command("--times model.h5 recording.wav")
@paths("model", "sources=AUDIO...")
@click.option("--times", is_flag=True, help="Print CTM lines, with each word's start and duration in seconds.")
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
@click.option("--vad-model", type=FILE, help="Cut long recordings with this model instead of the default one.")
@group("grammar", GrammarOptions)
@group("search", SearchOptions)
@group("vts", VtsOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def recognize(
    model: str,
    sources: tuple[str, ...],
    times: bool,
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
    recording is cut at its pauses.
    """
    import os

    from robustasr.io.audio.files import SUFFIXES
    from robustasr.io.sources import open_sources
    from robustasr.io.store.vad_models import load_vad
    from robustasr.io.text.labels import label_writer
    from robustasr.io.text.lines import write_lines
    from robustasr.tasks.grammars import load_sayable
    from robustasr.tasks.inputs import open_model
    from robustasr.tasks.recognizer import Recognizer
    from robustasr.tasks.runner import each_entry

    loaded = open_model(model)
    sayable = load_sayable(grammar, loaded)
    detector = load_vad(vad_model)
    recognizer = Recognizer(
        loaded,
        grammar=sayable.graph,
        ngrams=sayable.ngrams,
        lexicon=sayable.lexicon,
        skip_bad=work.skip_bad,
        search=search,
        compensate=compensate,
        vts=vts,
        vad=detector,
    )
    source = open_sources(sources, AUDIO, replace(audio, sample_rate=recognizer.sample_rate))
    results = each_entry(source, work, lambda entry: recognizer.recognize_blocks(entry.blocks))
    one_file = len(sources) == 1 and os.path.isfile(sources[0]) and os.path.splitext(sources[0])[1].lower() in SUFFIXES
    if times or (not (one_file and not audio.segments) if keys is None else keys):
        with label_writer("ctm:-" if times else "-") as write:
            for key, words in results:
                write(key, words)
    else:
        write_lines("-", (" ".join(word.name for word in words) for _, words in results))
