"""Commands for lexicons and labels."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.io.text.options import TranscriptOptions


@command("--scheme mora lexicon.txt mora.lexicon")
@paths("source=IN", "target=OUT")
@click.option(
    "--scheme", type=click.Choice(["mora", "triphone"]), required=True, help="Labels such as 3a1, or such as k-a+t."
)
@click.option("--labels", is_flag=True, help="IN is phone transcripts or time-aligned labels, not a lexicon.")
def relabel_phones(source: str, target: str, scheme: str, labels: bool) -> None:
    """Rewrite a lexicon, or labels, with mora count and position or as triphones.

    In labels, each stretch between silences is taken as a word.
    """
    from robustasr.tasks.data.labels import relabel_file

    relabel_file(source, target, scheme, labels)


@command("hyp.txt trn:hyp.trn")
@paths("sources=IN...", "target=OUT")
@click.option("--spell", type=FILE, help="Replace each word by the units of its first pronunciation in this lexicon.")
@group("reading", TranscriptOptions)
def copy_text(sources: tuple[str, ...], target: str, spell: str | None, reading: TranscriptOptions) -> None:
    """Convert or merge transcripts and labels.

    IN is told by its content, or may be a folder with a .lab, .txt or TextGrid for each recording. OUT is Kaldi text,
    or the format of its suffix or prefix: trn, ctm, mlf, csv, tsv, jsonl, and a file or folder of lab, textgrid or srt.
    """
    from robustasr.tasks.data.labels import copy_labels

    copy_labels(sources, target, reading, spell)
