"""Running an array of tasks on this machine, on Slurm, or through a Kaldi-style launcher."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from robustasr import limits
from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.jobs.kaldi import run_through, takes_time
from robustasr.jobs.options import Launcher
from robustasr.jobs.task import Array, wait_until, write_plan
from robustasr.options import flag_name

log = logging.getLogger(__name__)

_TAIL_LINES = 8
_TAILS_SHOWN = 5


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parse_range(text: str) -> tuple[str, range] | None:
    """'JOB=1:4' -> ('JOB', 1 to 4). None if `text` is not meant as a range."""
    if not (named := re.fullmatch(r"([A-Za-z_]\w*)=([^/]*)", text)):
        return None
    bounds = re.fullmatch(r"(\d{1,9})(?::(\d{1,9}))?", named[2])
    if not bounds or not 1 <= int(bounds[1]) <= int(bounds[2] or bounds[1]):
        raise RobustAsrError(f"'{text}' is not a range such as JOB=1:4")
    indices = range(int(bounds[1]), int(bounds[2] or bounds[1]) + 1)
    limits.check("the number of tasks", len(indices), limits.TASKS)
    return named[1], indices


def _split_cmd(options: Launcher) -> tuple[Launcher, list[str]]:
    """Move our own options out of a --cmd such as 'slurm --mem 4G --qos=x', and return the words that remain."""
    try:
        words = shlex.split(options.cmd) if not os.path.isfile(options.cmd) else [options.cmd]
    except ValueError as error:
        raise RobustAsrError(f"--cmd {options.cmd}: {error}") from None
    if words[:1] in (["local"], ["slurm"]):
        ours = [spec.name for spec in fields(Launcher)]
    elif words and shutil.which(words[0]):
        ours = ["file_delay"] + ([] if takes_time(words) else ["time"])
    else:
        raise RobustAsrError(
            f"--cmd must be local, slurm or a launcher that can be run, and '{options.cmd}' is none of them"
        )
    names = {flag_name(name): name for name in ours}
    kept = words[:1]
    remaining = iter(words[1:])
    for word in remaining:
        flag, equals, value = word.partition("=")
        if flag not in names:
            kept.append(word)
            continue
        value = value if equals else next(remaining, "")
        numeric = names[flag] in ("max_jobs_run", "num_threads", "file_delay") and value.isdecimal()
        options = replace(options, **{names[flag]: int(value) if numeric else value})  # type: ignore[arg-type]
    if kept[0] == "local" and kept[1:]:
        raise RobustAsrError(f"--cmd local does not take {' '.join(kept[1:])}")
    return options, kept


def _run_locally(array: Array, indices: Sequence[int], scratch: Path, options: Launcher) -> None:
    runner = write_plan(scratch, replace(array, parent=os.getpid(), time_limit=options.time_limit()))
    slots = options.max_jobs_run or max(1, available_cores() // options.num_threads)
    waiting = list(reversed(indices))
    running: list[subprocess.Popen[bytes]] = []
    try:
        while waiting or running:
            while waiting and len(running) < slots:
                running.append(subprocess.Popen([*runner, str(waiting.pop())], stdin=subprocess.DEVNULL))
            time.sleep(0.03)
            running = [child for child in running if child.poll() is None]
    finally:
        for child in running:
            child.terminate()
        for child in running:
            child.wait()


def _wait_for_outputs(array: Array, indices: Sequence[int], seconds: float) -> None:
    """A task's output may show on this machine later than the log that says it succeeded."""

    def all_shown() -> bool:
        array.look_again(late)
        return all(map(array.is_finished, late))

    late = [index for index in indices if array.status(index) == 0 and not array.is_finished(index)]
    wait_until(all_shown, seconds)


def _failure(array: Array, index: int, remark: str | None) -> str:
    status = array.status(index)
    ending = {None: "was killed or never ran", 0: f"did not create {array.creates}"}.get(
        status, f"failed with status {status}"
    )
    lines = [line for line in array.tail(index).decode(errors="replace").splitlines() if line][-_TAIL_LINES:]
    return "\n    ".join(
        [f"task {index} {ending}; the end of {array.log_path(index)}:", *lines, *([remark] if remark else [])]
    )


def run_array(array: Array, indices: Sequence[int], options: Launcher, force: bool = False) -> None:
    """Run the tasks whose logs do not show that the same command has succeeded, and raise if any fails."""
    options, (kind, *extra) = _split_cmd(options)
    if len(indices) > 1 and array.log_path(indices[0]) == array.log_path(indices[1]):
        raise RobustAsrError(f"the log's name must contain {array.variable}, so that each task has its own")
    pending = [index for index in indices if force or not array.is_finished(index)]
    if len(pending) < len(indices):
        log.info(
            "%d of %d tasks are finished already (--force runs them again)", len(indices) - len(pending), len(indices)
        )
    if not pending:
        return
    for index in pending:
        array.log_path(index).parent.mkdir(parents=True, exist_ok=True)
        array.log_path(index).unlink(missing_ok=True)
    with TemporaryDirectory(
        prefix=".run-jobs-", dir=array.log_path(pending[0]).parent, ignore_cleanup_errors=True
    ) as folder:
        remarks: dict[int, str] = {}
        if kind == "local":
            _run_locally(array, pending, Path(folder), options)
        elif kind == "slurm":
            from robustasr.jobs.slurm import run_on_slurm

            remarks = run_on_slurm(array, pending, Path(folder), options, extra)
        else:
            remarks = run_through([kind, *extra], array, pending, Path(folder), options)
    if kind != "local":
        _wait_for_outputs(array, pending, options.file_delay)
    failed = [index for index in pending if not array.is_finished(index)]
    details = [_failure(array, index, remarks.get(index)) for index in failed[:_TAILS_SHOWN]]
    raise_problems(
        f"{len(failed)} of {len(indices)} tasks failed ({some(map(str, failed))}); a rerun does only those", details
    )
