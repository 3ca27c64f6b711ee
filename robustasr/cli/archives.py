"""Commands that copy, join and cut records."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.flags import flag
from robustasr.io.options import AudioInput
from robustasr.jobs.options import Work
from robustasr.settings import FEATURES


@command("'feats.*.h5' ark,scp:feats.ark,feats.scp")
@paths("source=IN", "target=OUT")
@click.option("--keys", type=FILE, help="Copy only the keys that start the lines of this file; all must be there.")
@click.option("--columns", help="Keep these columns, in this order, such as 0-11,13-25.")
@click.option("--compress", is_flag=True, help="Use the lossy compression of Kaldi or HTK for ark: or htk: output.")
@click.option(
    "--frame-shift",
    type=click.FloatRange(0.01, 1000),
    help="Frame shift of features that do not record one, ms.  [default: 10]",
)
@group("audio", AudioInput)
@group("work", Work)
def copy_feats(**arguments: Any) -> None:
    """Copy features or audio between formats, merge shards, or select keys and columns."""
    from robustasr.tasks.data.copying import copy_records

    copy_records(**arguments)


@command("hog.h5 mfcc.h5 both.h5")
@paths("sources=IN...", "target=OUT")
@flag("--length-tolerance", click.IntRange(0), 0, "Frames by which the inputs may differ; the longer are cut.")
@group("work", Work)
def paste_feats(sources: tuple[str, ...], target: str, length_tolerance: int, work: Work) -> None:
    """Put the columns of several inputs side by side, joined by key. Only the first streams; the rest are looked up."""
    from robustasr.io.sources import open_source
    from robustasr.tasks.data.derived import pasted
    from robustasr.tasks.runner import run_steps

    with pasted([open_source(source, FEATURES) for source in sources], length_tolerance) as joined:
        run_steps(joined, [], target, work)


@command("--text phones.txt phones.ctm feats.h5 phones.h5")
@paths("labels", "source=IN", "target=OUT")
@click.option("--text", type=FILE, help="Also write each segment's key and label here, as transcripts.")
@click.option("--exclude", default="", help="Labels to leave out, such as sil,sp.")
@click.option("--by-condition", is_flag=True, help="Read keys as CONDITION/KEY, and cut each by the labels of KEY.")
@group("audio", AudioInput, without=["segments"])
@group("work", Work)
def cut_segments(exclude: str, **arguments: Any) -> None:
    """Cut features or audio at time-aligned labels: CTM, an MLF or a folder of .lab files.

    A segment's key is that of its utterance with the label's number after it. For a Kaldi segments file, use
    copy-feats --segments.
    """
    from robustasr.tasks.data.copying import cut_records

    cut_records(excluded=exclude.split(","), **arguments)
