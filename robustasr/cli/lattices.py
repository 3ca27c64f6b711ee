"""Commands that work on the lattices of decode --lattices."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.tasks.options import LatticeOptions


@command("--lm large.arpa.gz slf:lattices rescored.lat.gz")
@paths("source=LATTICES", "target=OUT")
@click.option("--write-symbols", type=FILE, help="Number the words, as Kaldi's tools need, and write words.txt here.")
@group("options", LatticeOptions)
@group("work", Work)
def rescore_lattices(source: str, target: str, write_symbols: str | None, options: LatticeOptions, work: Work) -> None:
    """Give lattices another language model or scale, prune them, or convert them.

    LATTICES and OUT are slf:DIR, with an HTK lattice per utterance, or one file in Kaldi's text form. For Kaldi
    to read that, give --write-symbols, or your own words.txt as --symbols.
    """
    from robustasr.tasks.decode.lattices import rewrite_lattices

    rewrite_lattices(source, target, write_symbols, options, work)


@command("--nbest 10 slf:lattices nbest.txt")
@paths("source=LATTICES", "target=HYP")
@click.option(
    "--nbest", type=click.IntRange(1), default=1, help="Write this many results per utterance, keyed KEY-RANK."
)
@click.option("--scores", type=FILE, help="Also write each result's log likelihood here.")
@group("options", LatticeOptions)
@group("work", Work)
def decode_lattices(
    source: str, target: str, nbest: int, scores: str | None, options: LatticeOptions, work: Work
) -> None:
    """Write the best words of each lattice. CTM and JSON lines hold each word's posterior as its confidence."""
    from robustasr.tasks.decode.lattices import write_best

    write_best(source, target, nbest, scores, options, work)


@command("--model tri.h5 slf:dev-lattices data/dev/text tuned.h5")
@paths("source=LATTICES", "text", "target=OUT")
@click.option("--scales", default="6:20:1", show_default=True, metavar="FIRST:LAST:STEP", help="The scales to try.")
@click.option("--penalties", default="-30:5:5", show_default=True, metavar="FIRST:LAST:STEP", help="The penalties.")
@click.option("--model", type=FILE, help="Write this model with the best values as its defaults, instead of a config.")
@group("options", LatticeOptions, without=["lm_scale", "word_penalty"])
@group("reading", TranscriptOptions)
@group("work", Work, without=["shard"])
def tune_lattices(
    source: str,
    text: str,
    target: str,
    scales: str,
    penalties: str,
    model: str | None,
    options: LatticeOptions,
    reading: TranscriptOptions,
    work: Work,
) -> None:
    """Find the language scale and word penalty with the fewest errors, and write them as a --config file."""
    from robustasr.tasks.decode.lattices import best_weights, write_weights

    write_weights(target, model, *best_weights(source, text, scales, penalties, options, reading, work))
