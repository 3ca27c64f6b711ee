"""Commands for lexicons, labels and language models."""

import click

from robustasr.cli.base import FILE, command, paths
from robustasr.errors import raise_problems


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
    from robustasr.io.text.labels import read_labels, split_format, write_labels
    from robustasr.io.text.lexicons import read_lexicon, write_lexicon
    from robustasr.lang.context import relabel, relabel_lexicon

    if not labels and split_format(source)[0] == "text":
        write_lexicon(target, relabel_lexicon(read_lexicon(source), scheme))
        return
    rewritten = {
        key: [
            label._replace(name=name)
            for label, name in zip(phones, relabel([phone.name for phone in phones], scheme), strict=True)
        ]
        for key, phones in read_labels(source).items()
    }
    write_labels(target, rewritten, default=split_format(source)[0])


@command("data/train/text bigram.arpa")
@paths("text", "target=ARPA")
def train_bigram(text: str, target: str) -> None:
    """Estimate a Witten-Bell bigram from transcripts."""
    from robustasr.io.text.grammars import write_arpa
    from robustasr.io.text.labels import read_transcripts
    from robustasr.lang.bigram import estimate_bigram

    write_arpa(target, estimate_bigram(read_transcripts(text).values()))


@command("hyp.txt trn:hyp.trn")
@paths("sources=IN...", "target=OUT")
@click.option("--spell", type=FILE, help="Replace each word by the units of its first pronunciation in this lexicon.")
def copy_text(sources: tuple[str, ...], target: str, spell: str | None) -> None:
    """Convert or merge transcripts and labels.

    The format is given by a prefix (text:, trn:, ctm:, mlf:, lab:) or by the suffix .trn, .ctm or .mlf.
    """
    from robustasr.io.text.labels import read_labels, write_labels
    from robustasr.io.text.lexicons import read_lexicon
    from robustasr.lang.labels import Label

    merged: dict[str, list[Label]] = {}
    for source in sources:
        labelled = read_labels(source)
        raise_problems(
            "duplicate keys", [f"{source}: {key} is in an earlier input too" for key in labelled if key in merged]
        )
        merged |= labelled
    if spell:
        words = read_lexicon(spell).words
        raise_problems(
            f"words are missing from {spell}",
            [f"{key}: {x.name}" for key, row in merged.items() for x in row if x.name not in words],
        )
        merged = {
            key: [Label(unit) for label in row for unit in words[label.name][0].units] for key, row in merged.items()
        }
    write_labels(target, merged)
