"""Slurm's sbatch, squeue and scancel, and what their answers mean."""

import argparse
import logging
import os
import re
import shlex
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from robustasr.errors import RobustAsrError

log = logging.getLogger(__name__)

_CANCEL_TRIES = 3
# How long an interrupted sbatch may take to tell the number of the job, which must then be cancelled.
_LAST_WORDS = 15.0


class Job(NamedTuple):
    number: str
    cluster: str | None = None  # numbers are unique only within a cluster


class RefusedError(RobustAsrError):
    """sbatch gave no job."""


class ArrayTooLargeError(RefusedError):
    """An index reaches MaxArraySize, or there are more tasks than max_array_tasks."""


class QueueFullError(RefusedError):
    """The user, the account or the cluster has as many jobs as it may."""


class NoAnswerError(RefusedError):
    """The controller did not answer. It may have taken the job all the same."""


_REFUSALS = {
    ArrayTooLargeError: "Invalid job array specification",
    QueueFullError: r"SubmitJob|MaxJobCount|temporarily una|Unable to create job record|queue is full",
    NoAnswerError: "timed out|Unable to contact|Zero Bytes|Connection re|standby mode|Communication .* failure",
}


def _ask(program: str, cluster: str | None, *arguments: str) -> subprocess.CompletedProcess[str]:
    # These variables hold a user's standing filters, which would hide our jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    return subprocess.run(
        [program, *([f"--clusters={cluster}"] if cluster else []), *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=environment,
        start_new_session=True,
    )


def _job_in(output: bytes) -> Job | None:
    """A site's wrapper may print more than the number."""
    found = re.findall(r"^(\d+)(?:;(\S+))?\s*$", output.decode(errors="replace"), re.MULTILINE)
    return Job(found[-1][0], found[-1][1] or None) if found else None


def submit(arguments: Sequence[str], script: str) -> Job:
    # In its own session, so that Ctrl-C cannot stop it between submitting and telling the job's number.
    pipe = subprocess.PIPE
    sbatch = subprocess.Popen(
        ["sbatch", "--parsable", *arguments], stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    )
    try:
        output, errors = sbatch.communicate(os.fsencode(script))
    except KeyboardInterrupt:
        try:
            if job := _job_in(sbatch.communicate(timeout=_LAST_WORDS)[0]):
                cancel(job)
        except subprocess.TimeoutExpired:
            sbatch.kill()
        raise
    if job := _job_in(output):
        return job
    said = (errors + output).decode(errors="replace").strip()
    if sbatch.returncode == 0:
        raise RefusedError(f"sbatch told no job number: {said}")
    kinds = [kind for kind, pattern in _REFUSALS.items() if re.search(pattern, said)]
    raise (kinds[-1] if kinds else RefusedError)(f"sbatch refused the job: {said}")


def states(job: Job) -> dict[int, str] | None:
    """Task -> state. None if the controller does not answer. It forgets a job some minutes after the end."""
    result = _ask(
        "squeue", job.cluster, "--noheader", "--array", "--states=all", "--jobs", job.number, "--format=%K %T"
    )
    if result.returncode:
        return {} if "Invalid job id" in result.stderr else None
    return {int(task): state for task, state in re.findall(r"^ *(\d+) +(\w+)", result.stdout, re.MULTILINE)}


def jobs_working_in(folder: Path, sbatch_options: Sequence[str]) -> set[Job] | None:
    """Our jobs with this --chdir, on the clusters that the options name. None if the controller does not answer."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-M", "--clusters", "--cluster", nargs="?", default=os.environ.get("SBATCH_CLUSTERS"))
    cluster = parser.parse_known_args(sbatch_options)[0].clusters
    result = _ask("squeue", cluster, "--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%F %Z")
    if result.returncode:
        return None
    jobs = set()
    for line in result.stdout.splitlines():
        first, _, rest = line.partition(" ")
        if first == "CLUSTER:":
            cluster = rest
        elif first.isdecimal() and Path(rest).parts[-2:] == folder.parts[-2:]:
            jobs.add(Job(first, cluster))
    return jobs


def cancel(job: Job) -> None:
    for attempt in range(_CANCEL_TRIES):
        time.sleep(attempt)
        result = _ask("scancel", job.cluster, job.number)
        if result.returncode == 0 or "Invalid job id" in result.stderr:
            return
    log.warning("job %s may still be queued (%s); run: %s", job.number, result.stderr.strip(), shlex.join(result.args))
