"""Training passes as job arrays: each task accumulates one shard, and the statistics are summed here."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustasr.errors import RobustAsrError
from robustasr.io.store.models import sum_stats
from robustasr.jobs.launch import run_array
from robustasr.jobs.options import FanOut, Launcher
from robustasr.jobs.task import Array

_INDEX = "SHARD_INDEX"


class RemotePasses:
    """`command` is the accumulating subcommand with its options, and `inputs` its arguments after the model."""

    def __init__(
        self, folder: Path, fan_out: FanOut, command: Sequence[str], inputs: Sequence[str], data_digest: str
    ) -> None:
        self.folder, self.fan_out, self.command, self.inputs = folder, fan_out, command, inputs
        self.data_digest, self.count = data_digest, 0

    def run(self, save: Callable[[Path], None], fingerprint: str) -> Any:
        """One pass with the model that `save` writes. After a failure, a rerun finds the finished shards by name."""
        self.count += 1
        digest = hashlib.sha256((fingerprint + self.data_digest).encode()).hexdigest()
        stem = self.folder / f"pass{self.count}-{digest[:12]}"
        save(Path(f"{stem}.model.h5"))
        stats, jobs = f"{stem}.{_INDEX}.stats.h5", self.fan_out.nj
        words = [*self.command, "--shard", f"{_INDEX}/{jobs}", "--", f"{stem}.model.h5", *self.inputs, stats]
        array = Array(
            _INDEX,
            str(self.folder / f"pass{self.count}.{_INDEX}.log"),
            [sys.executable, "-m", "robustasr", *words],
            os.getcwd(),
            stats,
        )
        run_array(array, range(1, jobs + 1), Launcher(cmd=str(self.fan_out.cmd)))
        shards = [stats.replace(_INDEX, str(index)) for index in range(1, jobs + 1)]
        return sum_stats(shards, fingerprint=fingerprint)[0]


@contextmanager
def job_folder(fan_out: FanOut, output: str, features: str) -> Iterator[Path]:
    """The folder of the passes. When training succeeds, only the logs stay."""
    if features in ("-", "ark:-", "scp:-"):
        raise RobustAsrError("with --cmd every job reads the features itself, so they must be in files")
    folder = Path(fan_out.work_dir or f"{output}.jobs")
    folder.mkdir(parents=True, exist_ok=True)
    yield folder
    for pattern in ("pass*-*.model.h5", "pass*-*.stats.h5"):
        for path in folder.glob(pattern):
            path.unlink()
