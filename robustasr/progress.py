"""Saying what is being done whenever a command has been silent for a while, on a terminal or in a log file.

Code that may be slow runs inside `with doing("reading the dictionary")`. That prints nothing by itself. The program
starts one thread, which logs the innermost description when the silence grows long.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

# Seconds. The wait doubles while one activity goes on, so that a long job does not fill its log.
_FIRST_WAIT = 1.5
_LONGEST_WAIT = 120.0
_POLL = 0.2

_Activity = Callable[[], str | None]
_activities: list[_Activity] = []


@contextmanager
def doing(description: str | _Activity) -> Iterator[None]:
    """A `description` that changes is given as a function, which returns None when there is nothing to say."""
    activity = (lambda: description) if isinstance(description, str) else description
    _activities.append(activity)
    try:
        yield
    finally:
        _activities.remove(activity)


class Reporter(logging.Handler):
    """It is a log handler only so as to learn when the program last said something."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._last_spoke = clock()
        self._reported: _Activity | None = None
        self._wait = _FIRST_WAIT

    def emit(self, record: logging.LogRecord) -> None:
        self._last_spoke = self._clock()

    def report_if_due(self) -> None:
        activity = next(iter(_activities[-1:]), None)
        if activity is None:
            return
        wait = min(2 * self._wait, _LONGEST_WAIT) if activity is self._reported else _FIRST_WAIT
        if self._clock() - self._last_spoke >= wait and (description := activity()):
            log.info("%s", description)
            self._reported, self._wait = activity, wait


def start_reporting() -> None:
    reporter = Reporter()
    logging.getLogger("robustasr").addHandler(reporter)
    # A worker that was forked in the middle of a message would inherit a locked standard error.
    speaking = threading.Lock()
    os.register_at_fork(before=speaking.acquire, after_in_parent=speaking.release, after_in_child=speaking.release)

    def watch() -> None:
        while True:
            time.sleep(_POLL)
            with speaking:
                reporter.report_if_due()

    threading.Thread(target=watch, daemon=True).start()
