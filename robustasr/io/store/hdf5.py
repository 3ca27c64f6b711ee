"""Opening and creating the toolkit's HDF5 files: no locks, no links followed, no size taken on trust."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py
import numpy as np

from robustasr import limits
from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath, atomic_output
from robustasr.io.foreign import check_name
from robustasr.io.paths import locate, open_input

MAGIC = b"\x89HDF\r\n\x1a\n"
# The newest version of each format that this release reads, and the one it writes.
VERSIONS = {
    "archive": 1,
    "hmm": 3,
    "gmm": 1,
    "pca": 1,
    "vad": 2,
    "hmm-stats": 1,
    "gmm-stats": 1,
    "lm": 1,
    "tree-stats": 1,
    "lda-stats": 1,
}
_PREFIX = "robustasr-"
_DAMAGE = (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError, OverflowError)


@contextmanager
def reporting_damage(path: StrPath) -> Iterator[None]:
    try:
        with located(path):
            yield
    except _DAMAGE as error:
        raise RobustAsrError(f"{path} is damaged or truncated ({error}); make it again") from error


def format_of(file: h5py.File) -> str:
    stored = file.attrs.get("format")
    name = stored.decode() if isinstance(stored, bytes) else str(stored)
    if not name.startswith(_PREFIX):
        raise RobustAsrError("this HDF5 file is not in a robustasr format; see docs/formats.md")
    kind, version = name.removeprefix(_PREFIX), int(file.attrs["version"])
    if version > VERSIONS.get(kind, 0):
        raise RobustAsrError(f"its format ({kind}, version {version}) is newer than this release; upgrade robustasr")
    return kind


def open_file(path: StrPath, *kinds: str) -> h5py.File:
    """Open a file of one of the formats `kinds`, or of any format if none is named."""
    wanted = " or ".join(kinds) or "HDF5"
    with open_input(path) as raw:
        if raw.read(len(MAGIC)) != MAGIC:
            raise RobustAsrError(f"{path} is not a robustasr {wanted} file; check the order of the arguments")
    with reporting_damage(path):
        # With no chunk cache, HDF5 reads just the rows asked for.
        file = h5py.File(locate(path), "r", locking=False, rdcc_nbytes=0)
        kind = format_of(file)
        if kinds and kind not in kinds:
            raise RobustAsrError(f"its format is {kind} where {wanted} is needed; check the order of the arguments")
        return file


@contextmanager
def reading(path: StrPath, *kinds: str) -> Iterator[h5py.File]:
    with open_file(path, *kinds) as file, reporting_damage(path):
        yield file


def has(file: h5py.File, name: str) -> bool:
    return bool(file.id.links.exists(name.encode()))


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """A dataset at the top level whose bytes are in this file."""
    if not has(file, name):
        raise RobustAsrError(f"the file is damaged: it has no '{name}'")
    if isinstance(file.get(name, getlink=True), h5py.HardLink):
        found = file[name]
        if isinstance(found, h5py.Dataset) and not (found.is_virtual or found.external):
            return found
    raise RobustAsrError(f"'{name}' is a link or is stored elsewhere; external links are not followed")


def read_array(file: h5py.File, name: str, kinds: str = "fiu") -> Any:
    """A whole dataset of one of the numpy `kinds`."""
    found = dataset(file, name)
    if found.dtype.kind not in kinds:
        raise ValueError(f"'{name}' has type {found.dtype}")
    # Gzip cannot shrink data by much more than a thousand times.
    possible = 1100 * os.path.getsize(file.filename)
    limits.check(f"the size of '{name}' in bytes", found.nbytes, min(limits.TABLE_BYTES, possible))
    values = found[()]
    if found.dtype.kind == "f" and not np.isfinite(values).all():
        raise ValueError(f"'{name}' holds NaN or infinity")
    return values


def write_array(file: h5py.File, name: str, values: Any, compress: bool = False) -> None:
    values = np.asarray(values)
    checked = {"fletcher32": True, "compression": "gzip" if compress else None} if values.size and values.ndim else {}
    file.create_dataset(name, data=values, track_times=False, **checked)


def write_string(file: h5py.File, name: str, text: str) -> None:
    write_array(file, name, np.array([text.encode()]))


def read_string(file: h5py.File, name: str) -> bytes:
    return bytes(read_array(file, name, "S")[0])


def write_json(file: h5py.File, name: str, value: Any) -> None:
    write_string(file, name, json.dumps(value, ensure_ascii=False, allow_nan=False))


def read_json(file: h5py.File, name: str) -> Any:
    return json.loads(read_string(file, name))


class _Patient:
    """A file whose first error is kept from HDF5, which can crash when it tries to close after a failed write."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: BaseException | None = None

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._file, name)

        def attempt(*arguments: Any) -> Any:
            if self.failure is None:
                try:
                    return method(*arguments)
                except BaseException as error:
                    self.failure = error
            return len(arguments[0]) if name in ("write", "readinto") else 0

        return attempt


class NewFile(h5py.File):
    def __init__(self, output: BinaryIO) -> None:
        self._output = _Patient(output)
        # The 1.10 layout checksums its own metadata and indexes growing datasets in constant time.
        super().__init__(self._output, "w", libver=("v110", "v110"))

    def raise_failure(self) -> None:
        if self._output.failure is not None:
            raise self._output.failure


@contextmanager
def creating(path: StrPath, kind: str) -> Iterator[NewFile]:
    if str(path) == "-":
        raise RobustAsrError(f"a {kind} file cannot be piped; give a file name")
    check_name(path, ("HDF5",), "name it x.h5")
    with atomic_output(path) as output:
        file = NewFile(output)
        try:
            file.attrs["format"] = np.bytes_(_PREFIX + kind)
            file.attrs["version"] = VERSIONS[kind]
            yield file
        finally:
            file.close()
            file.raise_failure()
