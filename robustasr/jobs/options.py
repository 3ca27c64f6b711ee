"""Options of per-utterance work and of job launchers."""

import re
from dataclasses import dataclass

from robustasr import limits
from robustasr.errors import RobustAsrError
from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Work(Options):
    jobs: int = option(1, "Processes to use on this machine.", low=1, high=1024)
    shard: str | None = option(None, "Do only part I of N, written I/N, with I from 1.")
    skip_bad: bool = option(False, "List and leave out bad utterances instead of failing.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.part()

    def part(self) -> tuple[int, int]:
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", self.shard or "1/1")
        if not (match and 1 <= int(match[1]) <= int(match[2])):
            raise RobustAsrError(f"--shard takes I/N with I from 1 to N, such as 2/4, not '{self.shard}'")
        return int(match[1]), int(match[2])


@dataclass(frozen=True, kw_only=True)
class Launcher(Options):
    cmd: str = option(
        "local", "local, slurm, or a Kaldi-style launcher such as queue.pl; options may follow within quotes."
    )
    max_jobs_run: int | None = option(
        None, "Most tasks at once.  [default: local, the cores; else no limit]", low=1, high=limits.TASKS
    )
    partition: str | None = option(None, "Slurm partition.")
    mem: str | None = option(None, "Memory per task, such as 4G.")
    time: str | None = option(None, "Time limit per task, as Slurm writes it: MINUTES or [DAYS-]HH:MM:SS.")
    num_threads: int = option(1, "Cores per task.", low=1, high=1024)
    file_delay: int = option(60, "Seconds that a cluster's file system may take to show a new file.", low=0, high=3600)

    def time_limit(self) -> int | None:
        """In seconds."""
        if not self.time or self.time.lower() in ("unlimited", "infinite", "-1"):
            return None
        match = re.fullmatch(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?", self.time)
        if not match:
            raise RobustAsrError(f"--time takes MINUTES, MM:SS or [DAYS-]HH:MM:SS, not '{self.time}'")
        parts = [int(part) for part in match.groups()[1:] if part]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        return 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False)) or None


@dataclass(frozen=True, kw_only=True)
class FanOut(Options):
    cmd: str | None = option(None, "Run each pass as --nj jobs through this launcher of run-jobs, such as slurm.")
    nj: int = option(1, "Jobs per pass with --cmd.", low=1, high=limits.TASKS)
    work_dir: str | None = option(
        None, "Folder for those jobs' logs and statistics.  [default: the output's name + .jobs]"
    )
