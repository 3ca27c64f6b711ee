"""Slow work says what it is, and a missing extra says how to install it."""

import logging
import shlex
import subprocess
import sys
import tomllib

import pytest
from support import PROGRAM, ROOT

from robustasr import extras
from robustasr.progress import Reporter, doing


def test_only_silence_is_broken_and_less_often_as_it_lasts(caplog):
    now = 0.0
    reporter, said = Reporter(lambda: now), []
    caplog.set_level(logging.INFO, "robustasr")
    logging.getLogger("robustasr").addHandler(reporter)

    def wait(seconds):
        nonlocal now
        for _ in range(2 * seconds):
            now += 0.5
            caplog.clear()
            reporter.report_if_due()
            said.extend((now, message) for message in caplog.messages)

    try:
        with doing("outer"):
            wait(1)
            logging.getLogger("robustasr.other").info("a line of the command's own")
            with doing("inner"):
                wait(12)
            wait(1)
        wait(200)
    finally:
        logging.getLogger("robustasr").removeHandler(reporter)
    assert said == [(2.5, "inner"), (5.5, "inner"), (11.5, "inner"), (13.5, "outer")]


def test_a_command_that_is_kept_waiting_says_so_in_a_log():
    command = [PROGRAM, "compile-lm", "/dev/stdin", "lm.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        assert child.stderr.readline() == "compile-lm: reading the language model /dev/stdin\n"
        child.communicate()


def test_a_missing_extra_is_named_by_its_own_packages():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    command = shlex.split(extras.missing_extra("english", "this").partition("with: ")[2])
    assert command == [
        sys.executable,
        "-m",
        "pip",
        "install",
        listed["english"][0],
        *listed["encoder"],
        *listed["media"],
    ]
    assert not any("robustasr" in requirement for extra in listed for requirement in extras.requirements_of(extra))


@pytest.mark.parametrize(("uv", "start"), [("/bin/uv", "uv pip install --python"), (None, "pip --python")])
def test_an_environment_with_no_pip(monkeypatch, uv, start):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    monkeypatch.setattr("shutil.which", lambda _: uv)
    assert extras.install_command(["a>=1"]).startswith(f"{start} {shlex.quote(sys.executable)}")


def test_no_message_sends_pip_to_look_for_this_project():
    sources = [path for path in (ROOT / "robustasr").rglob("*.py") if path.name != "extras.py"]
    assert [path.name for path in sources if "robustasr[" in path.read_text()] == []
