"""The `robustasr` program: finding a command, and turning every failure into one message and a status."""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import click

from robustasr import __version__
from robustasr.errors import RobustAsrError, suggestion

# Section of the help -> module -> its commands.
SECTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "Start here": {"recognize": ("recognize", "spot"), "aligning": ("align",), "train": ("train",)},
    "Audio": {"audio": ("add-noise", "make-noise", "svd-enhance", "spectral-subtract", "add-reverb", "perturb-speed")},
    "Features": {
        "features": (
            "compute-fbank",
            "compute-mfcc",
            "compute-hog",
            "add-deltas",
            "apply-cmvn",
            "apply-arma",
            "train-pca",
            "apply-pca",
            "compute-plp",
        ),
        "encoder": ("compute-embeddings",),
        "archives": ("copy-feats", "paste-feats", "cut-segments"),
        "trees": ("splice-feats", "apply-lda"),
    },
    "GMMs": {"gmm": ("train-gmm", "init-gmm", "acc-gmm", "update-gmm", "gmm-estimate")},
    "HMM training": {
        "training": ("train-hmm", "init-hmm", "acc-hmm", "sum-stats", "update-hmm"),
        "editing": ("split-hmm", "share-gaussians", "clone-hmm", "pack-model"),
        "neural": ("train-neural-scorer",),
        "encoder": ("train-head",),
    },
    "Trees and speakers": {
        "trees": ("acc-tree", "build-tree", "acc-lda", "build-lda", "weigh-pronunciations"),
        "speakers": ("apply-fmllr", "combine-passes"),
    },
    "Recognition": {
        "decoding": ("decode", "tune-penalty", "compute-loglikes"),
        "recognize": ("fit-confidence",),
        "scoring": ("score",),
    },
    "Words and labels": {"lexicon": ("make-lexicon",), "language": ("relabel-phones", "copy-text")},
    "Voice activity": {
        "vad": ("train-vad", "adapt-vad", "vad-mce", "score-vad", "join-utterances", "train-vad-scorer")
    },
    "Adaptation": {"reduction": ("compute-crr", "fit-mrr", "crr-adapt"), "adaptation": ("mllr-adapt", "map-adapt")},
    "HTK models": {"htk": ("import-htk-model", "export-htk-model")},
    "Language models": {"ngrams": ("train-lm", "train-bigram", "compile-lm", "perplexity")},
    "Lattices": {"lattices": ("rescore-lattices", "decode-lattices", "tune-lattices")},
    "Inspection": {"inspection": ("info", "plot", "validate-data")},
    "Recipes and jobs": {
        "recipes": ("recipe", "download-corpora", "prepare-data", "make-report"),
        "system": ("run-jobs", "compile-kernels", "completion", "toolkit-digest"),
    },
}
MODULES = {name: module for section in SECTIONS.values() for module, names in section.items() for name in names}


def find_command(name: str) -> click.Command:
    command: click.Command = getattr(import_module(f"robustasr.cli.{MODULES[name]}"), name.replace("-", "_"))
    return command


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in MODULES and not ctx.resilient_parsing:
            raise click.UsageError(f"No such command '{cmd_name}'.{suggestion(cmd_name, MODULES)}", ctx)
        return find_command(cmd_name) if cmd_name in MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, modules in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(name, find_command(name).get_short_help_str(200)) for names in modules.values() for name in names]
                )


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="robustasr")
def program() -> None:
    """Speech recognition in noise, as small commands that read and write archives.

    Models come first, then inputs, then outputs. `robustasr COMMAND --help` shows an example.
    """


class _Formatter(logging.Formatter):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self.prefix = prefix

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return f"{self.prefix}: {level}{record.getMessage()}"


def _message(error: Exception) -> str:
    if isinstance(error, RobustAsrError):
        return str(error)
    if isinstance(error, BrokenPipeError):
        return "the output pipe was closed before all was written; the stage after this one stopped"
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output failed'}: {error.strerror or error}"
    if isinstance(error, MemoryError):
        return "out of memory; use fewer --jobs, or cut long recordings with --segments"
    return (
        f"internal fault ({type(error).__name__}: {error}); please report it, with the output under ROBUSTASR_DEBUG=1"
    )


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    log, handler = logging.getLogger("robustasr"), logging.StreamHandler()
    handler.setFormatter(_Formatter(arguments[0] if arguments and arguments[0] in MODULES else "robustasr"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        status = program.main(list(arguments), "robustasr", standalone_mode=False)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        log.error("interrupted; nothing unfinished was published")
        return 130
    except Exception as error:
        if os.environ.get("ROBUSTASR_DEBUG"):
            raise
        log.error("%s", _message(error))
        return 1
    finally:
        log.removeHandler(handler)


def run() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    # A scheduler stops a job with SIGTERM, and temporary files should go then as they do on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = execute(sys.argv[1:])
    # Every output is closed by now. Tearing down numpy and LLVM would only add to each stage's time.
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
