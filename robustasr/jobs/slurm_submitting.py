"""Getting tasks into Slurm's queue, within its limits, and never leaving a job behind."""

import logging
import math
import os
import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.jobs import slurm_commands
from robustasr.jobs.options import Launcher
from robustasr.jobs.slurm_commands import ArrayTooLargeError, Job, NoAnswerError, QueueFullError, RefusedError
from robustasr.jobs.task import Array, write_plan

log = logging.getLogger(__name__)

# All in seconds.
CONTROLLER_PATIENCE = 600.0
_QUEUE_PATIENCE = 6 * 3600.0
LONGEST_PAUSE = 30.0
# Slurm refuses an --array of more than 4,096 characters. A range such as "100000-100000," takes 14.
_MOST_RANGES = 280


@dataclass
class Piece:
    """One job array. Slurm knows a task by its index less `offset`."""

    indices: Sequence[int]
    offset: int
    folder: Path
    job: Job | None = None
    unsettled: set[int] = field(default_factory=set)
    states: dict[int, str] = field(default_factory=dict)
    since: dict[int, float] = field(default_factory=dict)  # when each task was first seen in its state
    seen: float = 0.0  # when the states were last confirmed

    def ranges(self) -> str:
        return ",".join(f"{run[0] - self.offset}-{run[-1] - self.offset}" for run in _runs(self.indices))


def _runs(indices: Sequence[int]) -> list[list[int]]:
    """The stretches of consecutive numbers."""
    return [[index for _, index in run] for _, run in groupby(enumerate(indices), lambda at: at[1] - at[0])]


class Submitter:
    """Hands tasks to sbatch in pieces, whose size it learns from the refusals."""

    def __init__(
        self, array: Array, indices: Sequence[int], scratch: Path, options: Launcher, extra: Sequence[str]
    ) -> None:
        self.unsent = list(indices)
        self.pieces: list[Piece] = []
        self._name = Path(array.log).name.split(".")[0] or "robustasr"
        self._runner = write_plan(scratch, array, options.file_delay, array.existing_files(indices))
        self._scratch = scratch
        self._options = options
        self._extra = extra
        self._highest_number = indices[-1]
        self._most_tasks = len(indices)
        self._tries = 0
        self._in_doubt: list[Piece] = []  # sent with no answer, so Slurm may hold them
        self._refused_since: dict[float, float] = {}  # by the patience that the kind of refusal gets
        self._not_before = 0.0

    def _next_piece(self) -> Piece:
        # Where it can be, SLURM_ARRAY_TASK_ID is the task's own index.
        offset = 0 if self.unsent[0] <= self._highest_number else self.unsent[0] - 1
        indices = [index for index in self.unsent[: self._most_tasks] if index - offset <= self._highest_number]
        indices = list(chain.from_iterable(_runs(indices)[:_MOST_RANGES]))
        self._tries += 1
        folder = self._scratch / str(self._tries)
        folder.mkdir()
        return Piece(indices, offset, folder)

    def _submit(self, piece: Piece) -> Job:
        options = self._options
        # Slurm reads % in a file name as a pattern, unless the name has a backslash, when even ours would not be read.
        output = os.devnull if "\\" in str(piece.folder) else str(piece.folder).replace("%", "%%") + "/%a.out"
        passed = {
            "array": piece.ranges() + (f"%{options.max_jobs_run}" if options.max_jobs_run else ""),
            "job-name": self._name,
            "chdir": piece.folder,
            "output": output,
            "cpus-per-task": options.num_threads,
            "partition": options.partition,
            "mem": options.mem,
            "time": options.time,
        }
        script = (
            "#!/bin/sh\n"
            f"[ ! -e {shlex.quote(str(piece.folder / 'withdrawn'))} ] || exit 0\n"
            f'exec {shlex.join(self._runner)} "$((SLURM_ARRAY_TASK_ID + {piece.offset}))"\n'
        )
        arguments = [f"--{key}={value}" for key, value in passed.items() if value]
        return slurm_commands.submit([*arguments, *self._extra], script)

    def _pause(self, refusal: RefusedError, patience: float) -> None:
        now = time.monotonic()
        if patience not in self._refused_since:
            log.warning("%s; trying again", refusal)
        waited = now - self._refused_since.setdefault(patience, now)
        if waited > patience:
            raise refusal
        self._not_before = now + min(LONGEST_PAUSE, 1 + waited / 4)

    def _find(self, piece: Piece) -> Job | None:
        """The job that a submission with no answer became, if any."""
        started = time.monotonic()
        while (jobs := slurm_commands.jobs_working_in(piece.folder, self._extra)) is None:
            waited = time.monotonic() - started
            if waited > CONTROLLER_PATIENCE:
                raise RobustAsrError(f"Slurm's controller has not answered for {CONTROLLER_PATIENCE:.0f} s")
            time.sleep(min(LONGEST_PAUSE, 1 + waited / 4))
        return min(jobs, default=None)

    def _try(self, piece: Piece, ours_queued: bool) -> Job | None:
        self._in_doubt.append(piece)
        try:
            return self._submit(piece)
        except NoAnswerError as refusal:
            self._pause(refusal, CONTROLLER_PATIENCE)
            if job := self._find(piece):
                return job
            # The controller may yet get to the request. Its tasks must then do nothing.
            (piece.folder / "withdrawn").touch()
        except RefusedError as refusal:
            self._in_doubt.pop()
            highest = piece.indices[-1] - piece.offset
            if isinstance(refusal, ArrayTooLargeError) and highest > 1:
                self._highest_number = highest // 2
            elif isinstance(refusal, QueueFullError):
                # Our own tasks will make room. With none of them queued, the piece may be too large ever to fit.
                if not ours_queued:
                    self._most_tasks = max(1, len(piece.indices) // 2)
                self._pause(refusal, math.inf if ours_queued else _QUEUE_PATIENCE)
            else:
                raise
        return None

    def send(self) -> None:
        """Submit as much as Slurm will take now."""
        while self.unsent and time.monotonic() >= self._not_before:
            ours_queued = any(piece.unsettled for piece in self.pieces)
            if ours_queued and self._options.max_jobs_run:
                return  # Slurm counts that limit within one array
            piece = self._next_piece()
            piece.job = self._try(piece, ours_queued)
            if piece.job:
                piece.unsettled = set(piece.indices)
                self.pieces.append(piece)
                self._in_doubt.pop()
                del self.unsent[: len(piece.indices)]
                self._most_tasks = max(self._most_tasks, 2 * len(piece.indices))
                self._refused_since.clear()

    def cancel_the_rest(self) -> None:
        """Leave nothing in the queue: neither unfinished tasks, nor jobs whose number we were never told."""
        for piece in self.pieces:
            if piece.job and piece.unsettled:
                slurm_commands.cancel(piece.job)
        for piece in self._in_doubt:
            found = slurm_commands.jobs_working_in(piece.folder, self._extra)
            if found is None:
                log.warning("Slurm may still hold a job named %s; it will do nothing, or scancel it", self._name)
                return
            for job in found:
                slurm_commands.cancel(job)
