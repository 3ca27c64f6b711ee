"""Running tasks as Slurm job arrays, as many as its limits require, and waiting for them."""

import shutil
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.jobs import slurm_commands
from robustasr.jobs.options import Launcher
from robustasr.jobs.slurm_submitting import CONTROLLER_PATIENCE, LONGEST_PAUSE, Piece, Submitter
from robustasr.jobs.task import Array

# In seconds.
_REQUEUE_DELAY = 15.0  # in which a task that lost its node may be pending again
_FAILED_LOG_DELAY = 3.0  # for the log of a task that has failed whatever the log says

_GONE = "gone"
_LOST_NODE = ("PREEMPTED", "NODE_FAIL")
_FAILED = ("FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE")


def _note_states(piece: Piece) -> bool:
    """Returns whether the controller answered."""
    assert piece.job
    states = slurm_commands.states(piece.job)
    if states is None:
        return False
    piece.seen = time.monotonic()
    for index in piece.unsettled:
        state = states.get(index - piece.offset, _GONE)
        if state != piece.states.get(index):
            piece.states[index] = state
            piece.since[index] = piece.seen
    return True


def _is_settled(array: Array, piece: Piece, index: int, file_delay: float) -> bool:
    """A log that shows success is final. One that shows failure is not, since Slurm may requeue the task."""
    status = array.status(index)
    state = piece.states.get(index)
    if status == 0:
        return True
    if state in _LOST_NODE:
        wait = _REQUEUE_DELAY
    elif state in _FAILED:
        wait = min(file_delay, _FAILED_LOG_DELAY) if status is None else 0
    elif state in ("COMPLETED", _GONE):
        # The log that this machine sees may still be that of a run which was stopped and requeued.
        wait = file_delay if status in (None, 128 + signal.SIGTERM) else 0
    else:
        return False
    return piece.seen - piece.since[index] >= wait


def _wait(submitter: Submitter, array: Array, file_delay: float) -> None:
    """Logs are watched often and the controller is asked seldom, less so as time goes on."""
    started = answered = asked = time.monotonic()
    while True:
        submitter.send()
        active = [piece for piece in submitter.pieces if piece.unsettled]
        if not (active or submitter.unsent):
            return
        time.sleep(min(5.0, 0.05 + (time.monotonic() - started) / 100))
        now = time.monotonic()
        if now - asked > min(LONGEST_PAUSE, 1 + (now - started) / 20):
            asked = now
            if all(map(_note_states, active)):
                answered = now
            elif now - answered > CONTROLLER_PATIENCE:
                raise RobustAsrError(f"squeue has not answered for {CONTROLLER_PATIENCE:.0f} s")
        for piece in active:
            array.look_again(list(piece.unsettled))
            piece.unsettled = {index for index in piece.unsettled if not _is_settled(array, piece, index, file_delay)}


def _remark(piece: Piece, index: int) -> str:
    assert piece.job
    output = piece.folder / f"{index - piece.offset}.out"
    said = output.read_text(errors="replace").strip() if output.exists() else ""
    return f"Slurm job {piece.job.number}_{index - piece.offset}: {piece.states[index]}. {said[-500:]}".strip()


def run_on_slurm(
    array: Array, indices: Sequence[int], scratch: Path, options: Launcher, extra: Sequence[str]
) -> dict[int, str]:
    """`extra` are further options of sbatch. Returns what Slurm says of each task that failed."""
    if not shutil.which("sbatch"):
        raise RobustAsrError("--cmd slurm needs sbatch, which is not on PATH; use --cmd local")
    submitter = Submitter(array, indices, scratch, options, extra)
    try:
        _wait(submitter, array, options.file_delay)
    finally:
        submitter.cancel_the_rest()
    return {
        index: _remark(piece, index) for piece in submitter.pieces for index in piece.states if array.status(index) != 0
    }
