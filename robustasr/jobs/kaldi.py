"""Running an array through a launcher that is called as Kaldi calls queue.pl."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from robustasr.jobs.options import Launcher
from robustasr.jobs.task import Array, wait_until, write_plan

_NUMBER = "TASK_INDEX"
_PLAIN_FOLDER = Path(".robustasr-launcher")


def _text_of(path: str | None) -> str:
    try:
        return Path(path or os.devnull).read_text(errors="replace")
    except OSError:
        return ""


def takes_time(launcher: Sequence[str]) -> bool:
    """Kaldi's launchers refuse an option that their config does not describe, and queue.pl's own has no --time."""
    script = _text_of(shutil.which(launcher[0]))
    usual_config = re.search(r'^my \$config = "(.*)";', script, re.MULTILINE)
    if not usual_config:
        return True
    config = launcher[launcher.index("--config") + 1] if "--config" in launcher[:-1] else usual_config[1]
    return bool(re.search("^option time=", _text_of(config) or script, re.MULTILINE))


def _flags(launcher: Sequence[str], options: Launcher) -> list[str]:
    passed = {
        "--max-jobs-run": options.max_jobs_run,
        "--mem": options.mem,
        "--partition": options.partition,
        "--num-threads": options.num_threads if options.num_threads > 1 else None,
    }
    seconds = options.time_limit() or 0
    # A bare number would be minutes to Slurm and seconds to Grid Engine.
    clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    grid_engine = "SGE_TASK_ID" in _text_of(shutil.which(launcher[0]))
    if takes_time(launcher):
        passed["--time"] = clock if grid_engine and seconds else options.time
    elif grid_engine and seconds:
        passed["-l"] = f"h_rt={clock}"
    return [str(word) for flag, value in passed.items() if value for word in (flag, value)]


def _call(arguments: Sequence[str]) -> int:
    child = subprocess.Popen(arguments, stdin=subprocess.DEVNULL)
    try:
        return child.wait()
    finally:
        # Told to end, a launcher cancels its job. It could not if it were killed.
        child.terminate()
        child.wait()


def run_through(
    launcher: Sequence[str], array: Array, indices: Sequence[int], scratch: Path, options: Launcher
) -> dict[int, str]:
    """Returns what the launcher says of each task that left no ending in its log."""
    # A launcher takes one unbroken range, so tasks with gaps between them are numbered afresh.
    renumbered = dict(enumerate(indices, start=indices[0]))
    limited = replace(array, time_limit=options.time_limit())
    runner = write_plan(scratch, limited, options.file_delay, array.existing_files(indices), renumbered)
    # Launchers paste the log's name into a script, unquoted.
    folder = Path(os.path.relpath(scratch))
    if not re.fullmatch(r"[\w.][\w./+@,=-]*", str(folder)):
        folder = _PLAIN_FOLDER / scratch.name
    logs = {index: folder / f"launcher.{number}.log" for number, index in renumbered.items()}
    tasks = [f"{_NUMBER}={min(renumbered)}:{max(renumbered)}", f"{folder}/launcher.{_NUMBER}.log", *runner, _NUMBER]

    def all_shown() -> bool:
        array.look_again(indices)
        # After a failure only a task that the launcher saw to its end can still show an ending.
        expected = [index for index in indices if status == 0 or "with status" in _text_of(str(logs[index]))]
        return all(array.status(index) is not None for index in expected)

    try:
        status = _call([*launcher, *_flags(launcher, options), *tasks])
        wait_until(all_shown, options.file_delay)
        return {
            index: f"{launcher[0]} ended with status {status}. {_text_of(str(logs[index])).strip()[-500:]}".strip()
            for index in indices
            if array.status(index) is None
        }
    finally:
        shutil.rmtree(_PLAIN_FOLDER / scratch.name, ignore_errors=True)
        with suppress(OSError):
            _PLAIN_FOLDER.rmdir()
