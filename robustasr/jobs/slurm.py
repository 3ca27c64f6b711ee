"""Submitting a job array to Slurm and waiting for it."""

import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.jobs.options import Launcher
from robustasr.jobs.task import Array

_ENDED = frozenset(
    {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "BOOT_FAIL", "DEADLINE", "PREEMPTED"}
)
# How long a shared file system may take to show the log of a task that succeeded.
_LOG_DELAY = 60.0
_CONTROLLER_PATIENCE = 600.0


def _submit(
    runner: Sequence[str],
    ranges: Sequence[tuple[int, int]],
    name: str,
    scratch: Path,
    options: Launcher,
    extra: Sequence[str],
) -> str:
    if not shutil.which("sbatch"):
        raise RobustAsrError("--cmd slurm needs sbatch, which is not on PATH; use --cmd local")
    indices = ",".join(f"{first}-{last}" for first, last in ranges) + (
        f"%{options.max_jobs_run}" if options.max_jobs_run else ""
    )
    # Slurm reads % in a file name as a pattern, unless the name has a backslash, when even ours would not be read.
    output = os.devnull if "\\" in str(scratch) else str(scratch).replace("%", "%%") + "/%a.out"
    passed = {
        "array": indices,
        "job-name": name,
        "chdir": scratch,
        "output": output,
        "cpus-per-task": options.num_threads,
    }
    passed |= {"partition": options.partition, "mem": options.mem, "time": options.time}
    arguments = ["sbatch", "--parsable", *(f"--{key}={value}" for key, value in passed.items() if value), *extra]
    script = f'#!/bin/sh\nexec {shlex.join(runner)} "$SLURM_ARRAY_TASK_ID"\n'
    # In its own session, so that Ctrl-C cannot stop it between submitting and telling the job's number.
    result = subprocess.run(arguments, input=os.fsencode(script), capture_output=True, start_new_session=True)
    if result.returncode:
        raise RobustAsrError(f"sbatch refused the job: {result.stderr.decode(errors='replace').strip()}")
    return result.stdout.decode().strip().split(";")[0]


def _states(job: str) -> dict[int, str] | None:
    """None if the controller does not answer. It forgets a job some minutes after the end."""
    result = subprocess.run(
        ["squeue", "--noheader", "--array", "--states=all", "--jobs", job, "--format=%K %T"],
        capture_output=True,
        text=True,
    )
    if result.returncode:
        return {} if "Invalid job id" in result.stderr else None
    return {int(fields[0]): fields[1] for line in result.stdout.splitlines() if (fields := line.split())[0].isdecimal()}


def _wait(job: str, array: Array, indices: Sequence[int]) -> dict[int, str]:
    """Logs are watched often and the controller is asked seldom, less so as time goes on."""
    started = answered = asked = time.monotonic()
    waiting, states = set(indices), dict[int, str]()
    gone_since: dict[int, float] = {}
    while waiting := {index for index in waiting if array.status(index) is None}:
        now = time.monotonic()
        if now - asked > min(30.0, 1 + (now - started) / 20):
            asked, current = now, _states(job)
            if current is None and now - answered > _CONTROLLER_PATIENCE:
                raise RobustAsrError(f"squeue has not answered about job {job} for {_CONTROLLER_PATIENCE:.0f} s")
            if current is not None:
                answered, states = now, states | current
                for index in [index for index in waiting if current.get(index, "COMPLETED") in _ENDED]:
                    if (
                        current.get(index, "COMPLETED") != "COMPLETED"
                        or now - gone_since.setdefault(index, now) > _LOG_DELAY
                    ):
                        waiting.remove(index)
        time.sleep(min(5.0, 0.05 + (now - started) / 100))
    return states


def run_on_slurm(
    runner: Sequence[str],
    array: Array,
    ranges: Sequence[tuple[int, int]],
    scratch: Path,
    options: Launcher,
    extra: Sequence[str],
) -> dict[int, str]:
    """Returns what Slurm says of each task that failed."""
    import signal

    indices = [index for first, last in ranges for index in range(first, last + 1)]
    held = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    job = None
    try:
        try:
            job = _submit(runner, ranges, Path(array.log).name.split(".")[0] or "robustasr", scratch, options, extra)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, held)
        states = _wait(job, array, indices)
    except BaseException:
        if job:
            subprocess.run(["scancel", job], capture_output=True, start_new_session=True)
        raise
    remarks = {}
    if failed := [index for index in indices if array.status(index) != 0]:
        states |= _states(job) or {}
    for index in failed:
        said = (
            (scratch / f"{index}.out").read_text(errors="replace").strip()
            if (scratch / f"{index}.out").exists()
            else ""
        )
        remarks[index] = f"Slurm job {job}_{index}: {states.get(index, 'gone')}. {said[-500:]}".strip()
    return remarks
