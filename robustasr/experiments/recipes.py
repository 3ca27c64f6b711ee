"""Running a recipe, copying it, and writing its report."""

import os
import shutil
import signal
import sys
import sysconfig
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import atomic_folder
from robustasr.resources import presets, recipes, shared_folder


def copy_recipe(name: str, target: Path) -> Path:
    """Write the recipe's files, the shared shell and its preset into a new folder. Returns the script to run."""
    if target.is_dir() and any(target.iterdir()):
        raise RobustAsrError(f"{target} is not empty; copy into a new folder")
    with atomic_folder(target) as scratch:
        for path in [*recipes()[name].iterdir(), shared_folder("recipes") / "common" / "common.sh"]:
            if path.is_file():
                shutil.copyfile(path, scratch / path.name)
        shutil.copyfile(presets()[name], scratch / "conf.toml")
        (scratch / "run.sh").chmod(0o755)
    return target / "run.sh"


def run_recipe(name: str, configs: Sequence[str], arguments: Sequence[str]) -> NoReturn:
    """Replace this process by the recipe."""
    # The recipe must call this installation, whether or not it is on PATH.
    folders = [sysconfig.get_path("scripts"), os.path.dirname(os.path.abspath(sys.argv[0]))]
    own = [folder for folder in folders if os.path.isfile(os.path.join(folder, "robustasr"))]
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([*own, os.environ.get("PATH", os.defpath)]),
        "ROBUSTASR_ON_PATH": "1",
    }
    options = [word for config in configs for word in ("--config", config)]
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.execvpe("bash", ["bash", str(recipes()[name] / "run.sh"), *options, *arguments], environment)


def publish_report(name: str, corpus: str, folder: Path, systems: Sequence[str]) -> str:
    """Write the reports of an experiment's folder, and return the text to show."""
    from robustasr.experiments.report.document import Report

    report = Report(name, corpus, folder)
    import_module(f"robustasr.experiments.report.{name}").fill(report, list(systems))
    return report.publish()
