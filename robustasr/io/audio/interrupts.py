"""Ctrl-C as the end of a live stream."""

import io
import os
import select
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

_POLL_SECONDS = 0.1
# What a pipe can hold. So much may have been recorded before the interrupt and not yet read.
_PIPE_BYTES = 1 << 16


class _StoppableReader(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._left: int | None = None  # the bytes that may still be read, once it has been stopped

    def stop(self, *_: Any) -> None:
        if self._left is not None:
            raise KeyboardInterrupt
        self._left = _PIPE_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not select.select([self._descriptor], [], [], _POLL_SECONDS if self._left is None else 0)[0]:
            if self._left is not None:
                return 0
        arrived = os.read(self._descriptor, len(buffer) if self._left is None else min(len(buffer), self._left))
        if self._left is not None:
            self._left = max(0, self._left - len(arrived))
        buffer[: len(arrived)] = arrived
        return len(arrived)


@contextmanager
def ended_by_interrupt(file: BinaryIO) -> Iterator[io.BufferedIOBase]:
    """The same stream, which ends at the first Ctrl-C or SIGTERM. A second one interrupts as usual.

    No exception is raised for the first, so none can catch the recogniser in the middle of a step.
    """
    try:
        reader = _StoppableReader(file.fileno())
    except io.UnsupportedOperation:
        reader = None
    if reader is None or threading.current_thread() is not threading.main_thread():
        yield cast(io.BufferedIOBase, file)
        return
    earlier = {number: signal.signal(number, reader.stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield io.BufferedReader(reader)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
