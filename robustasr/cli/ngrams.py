"""Commands for n-gram language models."""

import click

from robustasr.cli.base import command, group, paths
from robustasr.io.text.options import TranscriptOptions
from robustasr.tasks.options import LmOptions

_KEYS = click.option(
    "--keys/--no-keys",
    default=None,
    help="Each line of TEXT starts with a key, or is a bare sentence.  [default: as TEXT shows]",
)


@command("--order 3 --prune 1e-7 data/train/text lm.arpa.gz")
@paths("text", "target=LM")
@_KEYS
@group("options", LmOptions)
@group("reading", TranscriptOptions)
def train_lm(text: str, target: str, keys: bool | None, options: LmOptions, reading: TranscriptOptions) -> None:
    """Estimate a modified Kneser-Ney n-gram model. LM is ARPA, or compiled for x.h5."""
    from robustasr.io.lm.files import save_lm
    from robustasr.tasks.lexicon.language_models import estimate_lm, read_sentences

    save_lm(target, estimate_lm(read_sentences(text, keys, reading), options))


@command("lm.arpa.gz lm.h5")
@paths("source=LM", "target=NEW-LM")
@click.option("--prune", type=click.FloatRange(0), default=0.0, help="Prune by this threshold, as train-lm does.")
def compile_lm(source: str, target: str, prune: float) -> None:
    """Convert an ARPA or Sphinx model to x.h5, which loads at once, or to ARPA. LM may be the word 'english'."""
    from robustasr.io.lm.files import save_lm
    from robustasr.tasks.lexicon.language_models import open_lm, pruned

    save_lm(target, pruned(open_lm(source), prune))


@command("data/train/text bigram.arpa")
@paths("text", "target=ARPA")
@_KEYS
@group("reading", TranscriptOptions)
def train_bigram(text: str, target: str, keys: bool | None, reading: TranscriptOptions) -> None:
    """Estimate a Witten-Bell bigram."""
    from robustasr.io.lm.bigrams import write_bigram
    from robustasr.lang.bigram import estimate_bigram
    from robustasr.tasks.lexicon.language_models import read_sentences

    write_bigram(target, estimate_bigram(read_sentences(text, keys, reading)))


@command("lm.arpa data/test/text")
@paths("lm", "text")
@_KEYS
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@group("reading", TranscriptOptions)
def perplexity(lm: str, text: str, keys: bool | None, as_json: bool, reading: TranscriptOptions) -> None:
    """Measure how well a model predicts a text.

    As in SRILM, sentence ends count, and <unk> and words outside the model do not. If there are such words and the
    model has <unk>, a second figure counts them as that, as KenLM does.
    """
    import json

    from robustasr.lang.ngram_training import measure_perplexity
    from robustasr.tasks.lexicon.language_models import open_lm, read_sentences

    found = measure_perplexity(open_lm(lm), read_sentences(text, keys, reading))
    line = (
        f"perplexity {found.perplexity:.2f}  log10 probability {found.log10_probability:.2f}  "
        f"{found.sentences} sentences, {found.words} words, {found.unknown_words} unknown"
    )
    if found.unknown_words and found.perplexity_with_unknown:
        line += f"  (perplexity {found.perplexity_with_unknown:.2f} with those as <unk>)"
    click.echo(json.dumps(found._asdict()) if as_json else line)
