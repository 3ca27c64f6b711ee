"""Telling the user how to install what is missing.

The project is on no package index, so `pip install robustasr[x]` cannot work. Messages name the extra's own packages.
"""

import re
import shlex
import shutil
import sys
import tomllib
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).parent


def requirements_of(extra: str) -> list[str]:
    """What pyproject.toml lists for `extra`, with any extra that it includes written out."""
    packaged = _PACKAGE / "share" / "pyproject.toml"
    project = tomllib.loads((packaged if packaged.is_file() else _PACKAGE.parent / "pyproject.toml").read_text("utf-8"))
    found = []
    for requirement in project["project"]["optional-dependencies"][extra]:
        if included := re.fullmatch(r"robustasr\[(.*)\]", requirement):
            found += [inner for name in included[1].split(",") for inner in requirements_of(name.strip())]
        else:
            found.append(requirement)
    return list(dict.fromkeys(found))


def install_command(requirements: Iterable[str]) -> str:
    """A shell command that installs into the Python that is running, whether or not its environment is active."""
    if find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install"]
    elif shutil.which("uv"):  # the environments of uv and pipx have no pip of their own
        installer = ["uv", "pip", "install", "--python", sys.executable]
    else:
        installer = ["pip", "--python", sys.executable, "install"]
    return shlex.join([*installer, *requirements])


def missing_extra(extra: str, needed_by: str) -> str:
    """The message for an `extra` that is not installed. `needed_by` is its subject, such as 'the demo'."""
    return f"{needed_by} needs the '{extra}' extra. Install it with: {install_command(requirements_of(extra))}"
