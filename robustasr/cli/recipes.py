"""Commands that run the recipes and serve them."""

import os
from importlib import import_module
from pathlib import Path

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.corpora.catalogue import CORPORA
from robustasr.corpora.options import CorpusOptions
from robustasr.errors import RobustAsrError
from robustasr.resources import presets, recipes, shared_folder

# Corpus -> the module that has its `prepare_<corpus>` function.
_READERS = {
    "demo-digits": "digits",
    "fsdd": "digits",
    "an4-digits": "digits",
    "hard-noises": "hard_noises",
    "aurora2": "aurora2",
    "demo-words": "japanese_words",
    "ja-words": "japanese_words",
    "atr-words": "atr",
    "atr-sentences": "atr",
    "csj": "csj",
    "demo-sentences": "an4",
    "an4": "an4",
    "demo-librispeech": "librispeech",
    "librispeech": "librispeech",
}


def _copy_recipe(name: str, target: Path) -> None:
    import shutil

    from robustasr.io.atomic import atomic_folder

    if target.exists() and any(target.iterdir()):
        raise RobustAsrError(f"{target} is not empty; copy into a new folder")
    with atomic_folder(target) as scratch:
        for path in [*recipes()[name].iterdir(), shared_folder("recipes") / "common" / "common.sh"]:
            if path.is_file():
                shutil.copyfile(path, scratch / path.name)
        shutil.copyfile(presets()[name], scratch / "conf.toml")
        (scratch / "run.sh").chmod(0o755)
    click.echo(f"Edit run.sh and conf.toml in {target}, then run {target / 'run.sh'}")


@command("aurora2 --corpus open --corpus-dir corpora", context_settings={"ignore_unknown_options": True})
@click.argument("name", type=click.Choice(list(recipes())))
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[RECIPE-OPTIONS]...")
@click.option(
    "--copy", type=FILE, metavar="DIR", help="Write an editable copy into this new folder instead of running it."
)
def recipe(name: str, arguments: tuple[str, ...], copy: str | None) -> None:
    """Run a recipe; by default its synthetic demo. `recipe NAME --usage` lists a recipe's own options."""
    import signal
    import sys
    import sysconfig

    if copy:
        _copy_recipe(name, Path(copy))
        return
    configs = [word for config in click.get_current_context().params["config"] for word in ("--config", config)]
    # The recipe must call this installation, whether or not it is on PATH.
    folders = [sysconfig.get_path("scripts"), os.path.dirname(os.path.abspath(sys.argv[0]))]
    own = [folder for folder in folders if os.path.isfile(os.path.join(folder, "robustasr"))]
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([*own, os.environ.get("PATH", os.defpath)]),
        "ROBUSTASR_ON_PATH": "1",
    }
    os.execvpe("bash", ["bash", str(recipes()[name] / "run.sh"), *configs, *arguments], environment)


@command("corpora fsdd noise")
@paths("folder=DIR")
@click.argument("names", nargs=-1, required=True, type=click.Choice(list(CORPORA)))
@click.option("--server", help="A mirror with the same paths.  [default: GitHub; OpenSLR for librispeech]")
def download_corpora(folder: str, names: tuple[str, ...], server: str | None) -> None:
    """Download open corpora at their pinned versions, and check their digests. DIR then serves as --corpus-dir."""
    from robustasr.corpora.download import download

    for name in names:
        download(name, Path(folder), server)


@command("--corpus-dir corpora fsdd data")
@click.argument("corpus", type=click.Choice(list(_READERS)))
@paths("target=DIR")
@group("options", CorpusOptions)
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="Processes to use on this machine.")
def prepare_data(corpus: str, target: str, options: CorpusOptions, jobs: int) -> None:
    """Turn a corpus into data directories with audio, text and utt2spk. The demo corpora are synthesised."""
    prepare = getattr(import_module(f"robustasr.corpora.{_READERS[corpus]}"), f"prepare_{corpus.replace('-', '_')}")
    prepare(Path(target), options, jobs)


@command("aurora2 exp/aurora2-demo")
@click.argument("name", type=click.Choice(list(recipes())))
@paths("exp")
@click.argument("systems", nargs=-1)
@click.option("--corpus", default="open", show_default=True, help="The recipe's --corpus, for the credits and caveats.")
def make_report(name: str, exp: str, systems: tuple[str, ...], corpus: str) -> None:
    """Write RESULTS.md, report.html and results.json from the scores of a recipe's SYSTEMS."""
    from robustasr.report.document import Report

    report = Report(name, corpus, Path(exp))
    import_module(f"robustasr.report.{name}").fill(report, list(systems))
    click.echo(report.publish())
