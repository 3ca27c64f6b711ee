"""`--jobs`: an ordered map over forked workers, in bounded memory."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from robustasr.errors import RobustAsrError

T = TypeVar("T")
R = TypeVar("R")

_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 64

_task: Callable[[Any], Any] | None = None


def _start_worker(task: Callable[[Any], Any], parent: int) -> None:
    import threading
    import time

    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A worker that kept the pipes open would stop the neighbouring stages from noticing that this one has died.
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(null, 1)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run_batch(batch: list[Any]) -> tuple[list[Any], float]:
    import time

    assert _task is not None
    started = time.perf_counter()
    return [_task(item) for item in batch], time.perf_counter() - started


def parallel_map(task: Callable[[T], R], items: Iterable[T], jobs: int) -> Iterator[R]:
    """`task` of each item, in order. Items and results are pickled; `task` is inherited, so it may be a closure.

    The first item is done before forking, so that the workers inherit the kernels that it loaded.
    """
    remaining = iter(items)
    if jobs == 1:
        yield from map(task, remaining)
        return
    yield from map(task, islice(remaining, 1))

    import multiprocessing
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start_worker, (task, os.getpid()))
    running: deque[Future[tuple[list[R], float]]] = deque()
    size = 1
    try:
        while True:
            while len(running) < 3 * jobs and (batch := list(islice(remaining, size))):
                running.append(pool.submit(_run_batch, batch))
            if not running:
                return
            results, seconds = running.popleft().result()
            # Batches grow until passing them costs little next to the work.
            size = max(1, min(2 * size, _LARGEST_BATCH, int(len(results) * _BATCH_SECONDS / max(seconds, 1e-6))))
            yield from results
    except BrokenProcessPool:
        raise RobustAsrError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)
