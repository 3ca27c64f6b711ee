"""One task of an array and its log. Every launcher runs this as `python -m robustasr.jobs.task PLAN DELAY NUMBER`.

PLAN is the path of the array's description in hexadecimal, which no launcher's quoting can spoil. DELAY is how many
seconds a file may take to appear on this machine. NUMBER is the task's index, unless the plan renumbers it.
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from glob import glob
from pathlib import Path

# Given as whole arguments, these keep their meaning in the shell. Everything else is text.
OPERATORS = frozenset({"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"})
_ENDING = re.compile(rb"\n# Ended [^\n]* with status (\d+)[^\n]*\n$")
_TAIL_BYTES = 4096


@dataclass(frozen=True)
class Array:
    """`variable`, where it occurs in the log's name, the command or `creates`, stands for a task's index."""

    variable: str | None
    log: str
    command: list[str]
    folder: str
    creates: str | None = None
    time_limit: float | None = None  # seconds
    parent: int | None = None  # a local task ends when this process does

    def _filled(self, text: str, index: int) -> str:
        return text.replace(self.variable, str(index)) if self.variable else text

    def log_path(self, index: int) -> Path:
        return self.path(self.log, index)

    def shell_line(self, index: int) -> str:
        words = (word if word in OPERATORS else shlex.quote(self._filled(word, index)) for word in self.command)
        return f"(set -o pipefail; cd {shlex.quote(self.folder)} && {' '.join(words)})"

    def heading(self, index: int) -> bytes:
        return os.fsencode(f"# {self.shell_line(index)}\n")

    def tail(self, index: int) -> bytes:
        """The end of the task's log, or nothing if there is no log of this command."""
        try:
            with open(self.log_path(index), "rb") as log:
                if log.read(len(self.heading(index))) != self.heading(index):
                    return b""
                log.seek(max(log.tell(), os.fstat(log.fileno()).st_size - _TAIL_BYTES))
                return log.read()
        except OSError:
            return b""

    def status(self, index: int) -> int | None:
        """None until the task has ended in good order."""
        ending = _ENDING.search(self.tail(index))
        return int(ending[1]) if ending else None

    def path(self, name: str, index: int) -> Path:
        return Path(self.folder, self._filled(name, index))

    def is_finished(self, index: int) -> bool:
        return self.status(index) == 0 and (not self.creates or self.path(self.creates, index).exists())

    def look_again(self, indices: Sequence[int]) -> None:
        """Make the logs and outputs of these tasks visible, if they exist by now."""
        refresh([self.path(name, index) for name in (self.log, self.creates) if name for index in indices])

    def existing_files(self, indices: Sequence[int]) -> list[str]:
        """The command's words that name a file for every task, and the files that its patterns match."""
        named = [word for word in self.command if all(os.path.exists(self.path(word, index)) for index in indices)]
        patterns = [word for word in self.command if "*" in word and word.endswith(".h5")]
        return named + [name for pattern in patterns for name in glob(pattern, root_dir=self.folder)]


def refresh(paths: Sequence[Path]) -> None:
    """NFS remembers that a file was absent until its folder is opened again."""
    for folder in {path.parent for path in paths}:
        with suppress(OSError):
            os.scandir(folder).close()


def wait_until(condition: Callable[[], bool], seconds: float) -> None:
    started = time.monotonic()
    while not condition() and (waited := time.monotonic() - started) < seconds:
        time.sleep(min(2.0, 0.05 + waited / 10))


def _wait_for_files(paths: Sequence[Path], seconds: float) -> None:
    def all_there() -> bool:
        refresh([path for path in paths if not os.path.exists(path)])
        return all(map(os.path.exists, paths))

    wait_until(all_there, seconds)


def write_plan(
    folder: Path, array: Array, file_delay: int = 0, inputs: Sequence[str] = (), renumbered: Mapping[int, int] = {}
) -> list[str]:
    """Returns the command that runs one task, but for its number. The task first waits for `inputs` to show."""
    plan = folder / "plan.json"
    plan.write_text(json.dumps({"array": asdict(array), "inputs": inputs, "renumbered": renumbered}))
    return [sys.executable, "-m", "robustasr.jobs.task", os.fsencode(plan).hex(), str(file_delay)]


def _wait(child: subprocess.Popen[bytes], array: Array, stopped: list[str]) -> int:
    import threading

    started, finished = time.monotonic(), threading.Event()

    def watch() -> None:
        while not (stopped or finished.wait(0.1)):
            if array.time_limit and time.monotonic() - started > array.time_limit:
                stopped.append("time limit reached")
            elif array.parent and os.getppid() != array.parent:
                stopped.append("run-jobs was killed")
        for sent in (signal.SIGTERM, signal.SIGKILL) if stopped else ():
            try:
                os.killpg(child.pid, sent)
            except ProcessLookupError:
                return
            if finished.wait(5):
                return

    watcher = threading.Thread(target=watch)
    watcher.start()
    status = child.wait()
    finished.set()
    watcher.join()
    return 128 - status if status < 0 else status


def run_task(array: Array, index: int) -> int:
    def now() -> str:
        return time.strftime("%Y-%m-%d %H:%M:%S %z")

    stopped: list[str] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _frame: stopped.append(f"stopped by {signal.Signals(received).name}"))
    started = time.monotonic()
    with open(array.log_path(index), "ab", buffering=0) as log:
        log.truncate(0)
        log.write(array.heading(index) + f"# Started {now()} on host {os.uname().nodename}\n".encode())
        arguments = ["bash", "-c", array.shell_line(index)]
        status = _wait(
            subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0),
            array,
            stopped,
        )
        status = status or (128 + signal.SIGTERM if stopped else 0)
        reason = f" ({stopped[0]})" if stopped else f" (killed by signal {status - 128})" if 128 < status < 160 else ""
        log.write(f"\n# Ended {now()} after {time.monotonic() - started:.1f} s with status {status}{reason}\n".encode())
    return status


def _main(encoded_path: str, delay: str, number: str) -> int:
    path = Path(os.fsdecode(bytes.fromhex(encoded_path)))
    _wait_for_files([path], int(delay))
    if not path.exists():
        sys.exit(f"{path} is not there: run-jobs has ended, or {os.uname().nodename} does not share its folder")
    plan = json.loads(path.read_text())
    array = Array(**plan["array"])
    index = plan["renumbered"].get(number, int(number))
    if os.environ.get("SLURM_RESTART_COUNT", "0") != "0" and array.is_finished(index):
        return 0  # it was requeued between succeeding and ending
    _wait_for_files([array.log_path(index).parent, *(array.path(name, index) for name in plan["inputs"])], int(delay))
    return run_task(array, index)


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
