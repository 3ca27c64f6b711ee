"""Commands for running jobs and setting up a machine."""

import os

import click

from robustasr.cli.base import FILE, command, group
from robustasr.errors import RobustAsrError
from robustasr.jobs.options import Launcher


@command(
    "--cmd slurm --mem 2G JOB=1:8 log/mfcc.JOB.log robustasr compute-mfcc --shard JOB/8 wav.scp mfcc.JOB.h5",
    context_settings={"allow_interspersed_args": False},
)
@click.argument("words", nargs=-1, required=True, metavar="[JOB=1:N] LOG COMMAND...", type=FILE)
@click.option("--force", is_flag=True, help="Also run tasks that have succeeded before.")
@click.option("--creates", type=FILE, help="A task is finished only if this file exists; JOB may occur in its name.")
@group("launcher", Launcher)
def run_jobs(words: tuple[str, ...], force: bool, creates: str | None, launcher: Launcher) -> None:
    """Run a command once for each value of JOB, here or on a cluster.

    JOB is replaced wherever it occurs in LOG and COMMAND. Arguments stay text, except that a lone | || && ; < > >> 2>
    or 2>&1 keeps its meaning. A task whose log shows that the same command succeeded is not run again.
    """
    from robustasr.jobs.launch import parse_range, run_array
    from robustasr.jobs.task import Array

    ranged = parse_range(words[0])
    rest = words[1:] if ranged else words
    if len(rest) < 2:
        raise RobustAsrError("give a log file and then a command")
    run_array(
        Array(ranged[0] if ranged else None, rest[0], list(rest[1:]), os.getcwd(), creates),
        ranged[1] if ranged else [1],
        launcher,
        force,
    )


@command("--jobs 2")
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="Processes to use.")
@click.option("--common", is_flag=True, help="Leave out the kernels of dictation, lattices and adaptation.")
def compile_kernels(jobs: int, common: bool) -> None:
    """Compile the numerical kernels for this processor now, instead of when each is first needed.

    Installing does this for the processor that it runs on. Kernels for any other are kept in $ROBUSTASR_CACHE, or else
    in ~/.cache/robustasr, or else in the temporary folder.
    """
    from robustasr.warm_up import COMMON, SCRIPTS, warm_up

    warm_up(COMMON if common else list(SCRIPTS), jobs)


@command("")
def toolkit_digest() -> None:
    """Print a digest of the toolkit's code, models and numerical libraries. Recipes redo their steps if it changes."""
    from robustasr.jobs import toolkit

    click.echo(toolkit.toolkit_digest())


@command("bash >> ~/.bashrc")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that makes a shell complete commands, options and file names."""
    from click.shell_completion import get_completion_class

    from robustasr.cli.main import program

    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(program, {}, "robustasr", "_ROBUSTASR_COMPLETE").source())
