"""The state of a long training, kept so that an interrupted run can go on."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.io.atomic import atomic_output

log = logging.getLogger(__name__)

_SECONDS_BETWEEN = 20.0


def checkpoint_beside(target: str) -> Path:
    return Path(f"{target}.checkpoint")


class Checkpoint:
    """`identity` tells this training from any other. The file is scratch, and need not open in another release."""

    def __init__(self, path: Path, identity: str) -> None:
        self._path = path
        self._identity = identity
        self._last_saved = time.monotonic()

    def save_if_due(self, arrays: Sequence[Floats]) -> None:
        if time.monotonic() - self._last_saved >= _SECONDS_BETWEEN:
            with atomic_output(self._path) as file:
                np.savez(file, np.array(self._identity), *arrays)
            self._last_saved = time.monotonic()

    def restore(self, arrays: Sequence[Floats]) -> bool:
        """Fill `arrays` from the file, if it is this training's."""
        from zipfile import BadZipFile

        if not self._path.exists():
            return False
        try:
            with np.load(self._path, allow_pickle=False) as file:
                identity, *stored = file.values()
        except (OSError, ValueError, EOFError, TypeError, BadZipFile) as error:
            raise RobustAsrError(f"{self._path} is not a checkpoint, or is damaged; delete it to start anew") from error
        if str(identity) != self._identity or [x.shape for x in stored] != [x.shape for x in arrays]:
            log.warning("%s is from a training with other data or options, so this one starts anew", self._path)
            return False
        for values, saved in zip(arrays, stored, strict=True):
            values[...] = saved
        return True
