"""Making many small objects quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Making many tuples sets off the garbage collector again and again, which doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # moves the new objects to the oldest generation without a scan
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()
