"""One task of an array and its log. Every launcher runs this as `python -m robustasr.jobs.task PLAN INDEX`.

PLAN is the path of the array's description in hexadecimal, which no launcher's quoting can spoil.
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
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
        return Path(self.folder, self._filled(self.log, index))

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

    def is_finished(self, index: int) -> bool:
        return self.status(index) == 0 and not (
            self.creates and not Path(self.folder, self._filled(self.creates, index)).exists()
        )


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


if __name__ == "__main__":
    plan = Path(os.fsdecode(bytes.fromhex(sys.argv[1])))
    sys.exit(run_task(Array(**json.loads(plan.read_text())), int(sys.argv[2])))
