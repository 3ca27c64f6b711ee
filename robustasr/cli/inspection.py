"""Commands that show what is in a file."""

from pathlib import Path

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.errors import RobustAsrError, raise_problems
from robustasr.io.options import AudioInput


@command("--keys feats.h5")
@paths("file")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--keys", is_flag=True, help="Also list each record with its shape and notes, or each unit of a model.")
@group("audio", AudioInput)
def info(file: str, as_json: bool, keys: bool, audio: AudioInput) -> None:
    """Describe an archive, a model or any other input, and check that it is whole."""
    import json

    from robustasr.io.text.lines import write_lines
    from robustasr.tasks.data.describe import describe

    about = describe(file, audio, keys)
    listed = {} if as_json else about.pop("keys", {})
    lines = [
        f"{name.replace('_', ' ')}:" + ("\n  ".join(["", *value]) if isinstance(value, list) else f" {value}")
        for name, value in about.items()
        if value not in (None, [], "")
    ]
    lines += [" ".join([key, *(f"{name}={value}" for name, value in facts.items())]) for key, facts in listed.items()]
    write_lines("-", [json.dumps(about, ensure_ascii=False)] if as_json else lines)


@command("--alignment words.ctm utt1 audio.h5 fbank.h5 utt1.png")
@click.argument("arguments", metavar="[KEY] IN...", nargs=-1, required=True, type=FILE)
@paths("target=PICTURE")
@click.option(
    "--alignment", type=FILE, help="Draw these time-aligned labels too: CTM, an MLF or a folder of .lab files."
)
@group("audio", AudioInput)
def plot(arguments: tuple[str, ...], target: str, alignment: str | None, audio: AudioInput) -> None:
    """Draw a key's waveform, features and alignment as PNG, SVG or PDF.

    Each IN is audio or features. KEY may be left out if the first IN holds one utterance.
    """
    from robustasr.experiments.plotting import plot_utterance

    plot_utterance(arguments, target, alignment, audio)


@command("--lexicon lexicon.txt data/train")
@paths("folder=DIR")
@click.option("--lexicon", type=FILE, help="Also check that this lexicon has every word.")
@group("audio", AudioInput, without=["segments"])
def validate_data(folder: str, lexicon: str | None, audio: AudioInput) -> None:
    """List every problem of a Kaldi data directory at once. All its audio is read."""
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.tasks.data.validation import data_dir_problems

    if not Path(folder).is_dir():
        raise RobustAsrError(f"{folder} is not a folder")
    problems, count = data_dir_problems(Path(folder), audio, read_lexicon(lexicon) if lexicon else None)
    raise_problems(f"{folder} has {len(problems)} problem{'s' * (len(problems) > 1)}", problems)
    click.echo(f"{folder} is valid: {count} utterances")
