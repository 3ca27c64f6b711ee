"""Commands that run the recipes and serve them."""

from pathlib import Path

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.flags import flag
from robustasr.experiments.corpora.catalogue import CORPORA
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.readers import READERS, prepare_corpus
from robustasr.resources import recipes


@command("aurora2 --corpus open --corpus-dir corpora", context_settings={"ignore_unknown_options": True})
@click.argument("name", type=click.Choice(list(recipes())))
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[RECIPE-OPTIONS]...")
@click.option(
    "--copy", type=FILE, metavar="DIR", help="Write an editable copy into this new folder instead of running it."
)
def recipe(name: str, arguments: tuple[str, ...], copy: str | None) -> None:
    """Run a recipe; by default its synthetic demo. `recipe NAME --usage` lists a recipe's own options."""
    from robustasr.experiments.recipes import copy_recipe, run_recipe

    if copy:
        script = copy_recipe(name, Path(copy))
        click.echo(f"Edit run.sh and conf.toml in {script.parent}, then run {script}")
    else:
        run_recipe(name, click.get_current_context().params["config"], arguments)


@command("corpora fsdd noise")
@paths("folder=DIR")
@click.argument("names", nargs=-1, required=True, type=click.Choice(list(CORPORA)))
@click.option("--server", help="A mirror with the same paths.  [default: GitHub; OpenSLR for librispeech]")
def download_corpora(folder: str, names: tuple[str, ...], server: str | None) -> None:
    """Download open corpora at their pinned versions, and check their digests. DIR then serves as --corpus-dir."""
    from robustasr.experiments.corpora.download import download

    for name in names:
        download(name, Path(folder), server)


@command("--corpus-dir corpora fsdd data")
@click.argument("corpus", type=click.Choice(list(READERS)))
@paths("target=DIR")
@group("options", CorpusOptions)
@flag("--jobs", click.IntRange(1), 1, "Processes to use on this machine.")
def prepare_data(corpus: str, target: str, options: CorpusOptions, jobs: int) -> None:
    """Turn a corpus into data directories with audio, text and utt2spk. The demo corpora are synthesised."""
    prepare_corpus(corpus, Path(target), options, jobs)


@command("aurora2 exp/aurora2-demo")
@click.argument("name", type=click.Choice(list(recipes())))
@paths("exp")
@click.argument("systems", nargs=-1)
@click.option("--corpus", default="open", show_default=True, help="The recipe's --corpus, for the credits and caveats.")
def make_report(name: str, exp: str, systems: tuple[str, ...], corpus: str) -> None:
    """Write RESULTS.md, report.html and results.json from the scores of a recipe's SYSTEMS."""
    from robustasr.experiments.recipes import publish_report

    click.echo(publish_report(name, corpus, Path(exp), systems))
