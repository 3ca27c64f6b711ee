"""Outputs that appear whole or not at all, and never replace an input."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, cast

from robustasr.errors import RobustAsrError

StrPath = str | os.PathLike[str]

_inputs: ContextVar[set[tuple[int, int]] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Inside this block, a file that has been read cannot be replaced."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def _identity(path: StrPath) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def note_input(path: StrPath) -> None:
    inputs = _inputs.get()
    if inputs is not None and (identity := _identity(path)):
        inputs.add(identity)


def _refuse_input(path: StrPath) -> None:
    if _identity(path) in (_inputs.get() or ()):
        raise RobustAsrError(f"{path} is both an input and an output; write to another name")


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:60]}.{os.urandom(6).hex()}.tmp")


def _cannot_write(path: StrPath, error: OSError) -> RobustAsrError:
    hint = "; create its folder first" if isinstance(error, FileNotFoundError) else ""
    return RobustAsrError(f"cannot write {path}: {error.strerror or error}{hint}")


def standard_output() -> BinaryIO:
    """Buffered even under PYTHONUNBUFFERED, where one write may take only part of the data."""
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        return open(sys.stdout.fileno(), "wb", closefd=False)
    return sys.stdout.buffer


class _NamedFile(io.FileIO):
    """Reports a failed write under the name that the user gave, not the temporary one."""

    shown_as: StrPath = ""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            raise _cannot_write(self.shown_as, error) from error


@contextmanager
def atomic_output(path: StrPath) -> Iterator[BinaryIO]:
    """A seekable file that takes the name `path` only if the block succeeds.

    For `-`, a device or a named pipe, the content is held back until then.
    """
    if str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
        with _held_back(path) as held:
            yield held
        return
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith("/"):
        raise RobustAsrError(f"cannot write {path}: it is a folder; give a file name")
    _refuse_input(path)
    temporary = _hidden_beside(target)
    try:
        raw = _NamedFile(temporary, "x+")
    except OSError as error:
        raise _cannot_write(path, error) from error
    raw.shown_as = path
    try:
        file = io.BufferedRandom(raw)
        yield cast(BinaryIO, file)
        file.flush()
        _refuse_input(path)
        try:
            os.fsync(raw.fileno())
            temporary.replace(target)
        except OSError as error:
            raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            raw.close()
        temporary.unlink(missing_ok=True)


@contextmanager
def _held_back(path: StrPath) -> Iterator[BinaryIO]:
    from tempfile import SpooledTemporaryFile

    with SpooledTemporaryFile(1 << 24) as spool:
        yield cast(BinaryIO, spool)
        spool.seek(0)
        if str(path) == "-":
            output = standard_output()
            shutil.copyfileobj(spool, output)
            output.flush()
            return
        try:
            with open(path, "ab") as device:
                shutil.copyfileobj(spool, device)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _cannot_write(path, error) from error


@contextmanager
def atomic_folder(path: StrPath) -> Iterator[Path]:
    """A scratch folder whose files move to `path` only if the block succeeds. Other files in `path` stay."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_dir():
        raise RobustAsrError(f"cannot write into {path}: it is not a folder")
    scratch = _hidden_beside(target / "new" if target.is_dir() else target)
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise _cannot_write(path, error) from error
    try:
        yield scratch
        if not target.exists():
            with suppress(OSError):  # another shard may have made it just now
                scratch.rename(target)
                return
        names = os.listdir(scratch)
        for name in names:
            _refuse_input(target / name)
        for name in names:
            (scratch / name).replace(target / name)
    except OSError as error:
        if error.filename is not None and not str(error.filename).startswith(str(scratch)):
            raise
        raise _cannot_write(path, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_writable(path: StrPath) -> None:
    """Fail now rather than after hours of training."""
    _refuse_input(path)
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise RobustAsrError(f"cannot write {path}: no such folder; create it first")
    if os.path.isdir(path) or not (os.access(folder, os.W_OK) or os.path.exists(path)):
        raise RobustAsrError(f"cannot write {path}: it is a folder, or its folder is read-only")
