"""Running an array of tasks on this machine, on Slurm, or through a Kaldi-style launcher."""

import json
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from robustasr import limits
from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.jobs.options import Launcher
from robustasr.jobs.task import Array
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


def _seconds(limit: str) -> float:
    match = re.fullmatch(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", limit)
    if not match:
        raise RobustAsrError(f"--time takes MINUTES, MM:SS or [DAYS-]HH:MM:SS, not '{limit}'")
    parts = [int(part) for part in match.groups()[1:] if part]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400.0 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def _split_cmd(options: Launcher) -> tuple[Launcher, list[str]]:
    """Move our own options out of a --cmd such as 'slurm --mem 4G --qos=x', and return the words that remain."""
    try:
        words = shlex.split(options.cmd) if not os.path.isfile(options.cmd) else [options.cmd]
    except ValueError as error:
        raise RobustAsrError(f"--cmd {options.cmd}: {error}") from None
    if not words or words[0] not in ("local", "slurm"):
        if not words or not shutil.which(words[0]):
            raise RobustAsrError(
                f"--cmd must be local, slurm or a launcher that can be run, and '{options.cmd}' is none of them"
            )
        return options, words
    names, kept, remaining = {flag_name(spec.name): spec.name for spec in fields(Launcher)}, words[:1], iter(words[1:])
    for word in remaining:
        flag, equals, value = word.partition("=")
        if flag not in names:
            kept.append(word)
            continue
        value = value if equals else next(remaining, "")
        numeric = names[flag] in ("max_jobs_run", "num_threads") and value.isdecimal()
        options = replace(options, **{names[flag]: int(value) if numeric else value})  # type: ignore[arg-type]
    if kept[0] == "local" and kept[1:]:
        raise RobustAsrError(f"--cmd local does not take {' '.join(kept[1:])}")
    return options, kept


@contextmanager
def _children() -> Iterator[list[subprocess.Popen[bytes]]]:
    """Processes added to the list are stopped if the block is interrupted."""
    running: list[subprocess.Popen[bytes]] = []
    try:
        yield running
    finally:
        for child in running:
            child.terminate()
        for child in running:
            child.wait()


def _run_locally(runner: Sequence[str], indices: Sequence[int], options: Launcher) -> None:
    slots, waiting = options.max_jobs_run or max(1, available_cores() // options.num_threads), list(reversed(indices))
    with _children() as running:
        while waiting or running:
            while waiting and len(running) < slots:
                running.append(subprocess.Popen([*runner, str(waiting.pop())], stdin=subprocess.DEVNULL))
            time.sleep(0.03)
            running[:] = [child for child in running if child.poll() is None]


def _run_through(
    launcher: Sequence[str], runner: Sequence[str], ranges: Sequence[tuple[int, int]], scratch: Path, options: Launcher
) -> dict[int, str]:
    passed = {
        "--max-jobs-run": options.max_jobs_run,
        "--mem": options.mem,
        "--time": options.time,
        "--partition": options.partition,
    }
    passed["--num-threads"] = options.num_threads if options.num_threads > 1 else None
    flags = [str(word) for flag, value in passed.items() if value for word in (flag, value)]
    # Launchers paste the log's name into a script, and would replace JOB wherever it occurs in a path.
    logs = os.path.relpath(scratch / "launcher.TASK_INDEX.log")
    if not re.fullmatch(r"[\w./+@,=-]+", logs):
        logs = os.path.join(".robustasr-launcher", scratch.name, "launcher.TASK_INDEX.log")
    with _children() as running:
        for first, last in ranges:
            arguments = [*launcher, *flags, f"TASK_INDEX={first}:{last}", logs, *runner, "TASK_INDEX"]
            running.append(subprocess.Popen(arguments, stdin=subprocess.DEVNULL))
        statuses = [child.wait() for child in running]
    remarks = {}
    for (first, last), status in zip(ranges, statuses, strict=True):
        for index in range(first, last + 1) if status else ():
            own_log = Path(logs.replace("TASK_INDEX", str(index)))
            said = own_log.read_text(errors="replace").strip()[-500:] if own_log.exists() else ""
            remarks[index] = f"{launcher[0]} ended with status {status}. {said}".strip()
    return remarks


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
    runs = [[index for _, index in run] for _, run in groupby(enumerate(pending), lambda pair: pair[1] - pair[0])]
    ranges = [(run[0], run[-1]) for run in runs]
    if kind == "local":
        array = replace(array, parent=os.getpid(), time_limit=_seconds(options.time) if options.time else None)
    with TemporaryDirectory(
        prefix=".run-jobs-", dir=array.log_path(pending[0]).parent, ignore_cleanup_errors=True
    ) as folder:
        plan = Path(folder, "plan.json")
        plan.write_text(json.dumps(asdict(array)))
        runner = [sys.executable, "-m", "robustasr.jobs.task", os.fsencode(plan).hex()]
        remarks: dict[int, str] = {}
        if kind == "local":
            _run_locally(runner, pending, options)
        elif kind == "slurm":
            from robustasr.jobs.slurm import run_on_slurm

            remarks = run_on_slurm(runner, array, ranges, Path(folder), options, extra)
        else:
            remarks = _run_through([kind, *extra], runner, ranges, Path(folder), options)
    failed = [index for index in pending if not array.is_finished(index)]
    details = [_failure(array, index, remarks.get(index)) for index in failed[:_TAILS_SHOWN]]
    raise_problems(
        f"{len(failed)} of {len(indices)} tasks failed ({some(map(str, failed))}); a rerun does only those", details
    )
