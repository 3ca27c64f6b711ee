"""bin/robustasr in a fresh checkout, with a stand-in for pip."""

import os
import shutil
import subprocess
from pathlib import Path

from support import ROOT

TOOLS = {
    "pip": 'echo "$*" >>installs; case $* in *english*) test -e online ;; esac',
    "python": "",
    "robustasr": 'echo ran "$@"',
}


def test_english_is_set_up_but_its_failure_stops_nothing_and_is_told_once():
    for folder in ("bin", ".venv/bin"):
        os.makedirs(folder)
    for name in ("setup", "robustasr"):
        shutil.copy(ROOT / "bin" / name, "bin")
    for name, body in TOOLS.items():
        Path(".venv/bin", name).write_text(f"#!/bin/sh\n{body}\n")
        Path(".venv/bin", name).chmod(0o755)
    Path("pyproject.toml").touch()
    os.utime("pyproject.toml", (0, 0))

    first, second = (subprocess.run(["bin/robustasr", "info"], capture_output=True, text=True) for _ in range(2))
    assert first.stdout == second.stdout == "ran info\n"
    assert "english extra could not be installed" in first.stderr and second.stderr == ""
    Path("online").touch()
    for _ in range(2):
        subprocess.run(["bin/setup"], check=True)
    assert [line.split()[-1] for line in Path("installs").read_text().splitlines()] == [".[demo]", *[".[english]"] * 2]
