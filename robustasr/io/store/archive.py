"""HDF5 archives: all records in one packed array, with an index. The layout is in docs/formats.md."""

import json
import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, as_float32, offsets_of
from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.paths import check_key
from robustasr.io.records import BLOCK_SAMPLES, Entry, Record, Source, check_values
from robustasr.io.store import hdf5
from robustasr.settings import AUDIO, Settings

_CHUNK_VALUES = 1 << 16
_BUFFER_BYTES = 1 << 22


class _PackedData:
    """Reads short records a window at a time, since each call into HDF5 costs as much as copying 100 kB."""

    def __init__(self, path: str) -> None:
        file = hdf5.open_file(path, "archive")
        with hdf5.reporting_damage(path):
            self.dataset = hdf5.dataset(file, "data")
        self.window_rows = _CHUNK_VALUES // max(1, math.prod(self.dataset.shape[1:]))
        self.window: tuple[int, Any] = 0, ()

    def rows(self, start: int, stop: int) -> Floats:
        first, held = self.window
        if not (first <= start < stop <= first + len(held)):
            if 4 * (stop - start) > self.window_rows:
                return as_float32(self.dataset[start:stop])
            first, held = self.window = start, self.dataset[start : start + self.window_rows]
        return np.array(held[start - first : stop - first], np.float32)


@lru_cache(maxsize=64)
def _packed_data(path: str, _version: tuple[int, ...]) -> _PackedData:
    return _PackedData(path)


@dataclass(slots=True)
class ArchiveEntry(Entry):
    key: str
    path: str
    version: tuple[int, ...]  # tells the file from a later one of the same name
    start: int
    stop: int
    checksum: int | None
    notes: bytes
    verified: bool = False

    def _rows(self, start: int, stop: int) -> Floats:
        packed = _packed_data(self.path, self.version)
        try:
            return packed.rows(start, stop)
        except OSError as error:
            raise RobustAsrError(f"{self.path} is damaged or truncated ({error}); make it again") from error

    def _verify(self, checksum: int) -> None:
        if self.checksum is not None and checksum != self.checksum:
            raise RobustAsrError(f"{self.path} is damaged: this record fails its checksum; make it again")

    def load(self) -> Record:
        data = self._rows(self.start, self.stop)
        if not self.verified:
            self._verify(zlib.crc32(check_values(data).data))
            self.verified = True
        if not self.notes:
            return Record(self.key, data)
        with hdf5.reporting_damage(self.path):
            return Record(self.key, data, dict(json.loads(self.notes)))

    def blocks(self) -> Iterator[Floats]:
        checksum = 0
        for start in range(self.start, self.stop, BLOCK_SAMPLES):
            block = check_values(self._rows(start, min(start + BLOCK_SAMPLES, self.stop)))
            checksum = zlib.crc32(block.data, checksum)
            yield block
        self._verify(checksum)


def open_archive(path: StrPath) -> Source:
    name = os.fspath(path)
    with hdf5.reading(name, "archive") as file:
        settings = Settings.from_json(hdf5.read_string(file, "settings"))
        packed = hdf5.dataset(file, "data")
        keys = hdf5.read_array(file, "keys", "S")
        offsets = hdf5.read_array(file, "offsets", "iu").astype(np.int64)
        checksums = hdf5.read_array(file, "checksums", "u") if hdf5.has(file, "checksums") else None
        notes = hdf5.read_array(file, "notes", "S") if hdf5.has(file, "notes") else None
        status = os.stat(file.filename)
        if not (
            packed.dtype.kind in "fi"
            and packed.ndim == (1 if settings.kind == AUDIO else 2)
            and offsets.shape == (len(keys) + 1,)
            and all(column is None or column.shape == keys.shape for column in (checksums, notes))
            and 0 <= offsets[0] <= offsets[-1] <= len(packed)
            and (np.diff(offsets) >= 0).all()
        ):
            raise ValueError("its index does not fit its data")
        limits.check_record(int(np.diff(offsets).max(initial=0)), *packed.shape[1:])
        if packed.nbytes > status.st_size * (1100 if packed.compression else 1):
            raise ValueError("it claims more data than it holds")
        names = [check_key(key.decode()) for key in keys.tolist()]
    version = (status.st_ino, status.st_mtime_ns, status.st_size)

    def entries() -> Iterator[Entry]:
        for index, key in enumerate(names):
            checksum = None if checksums is None else int(checksums[index])
            note = b"" if notes is None else bytes(notes[index])
            yield ArchiveEntry(key, name, version, int(offsets[index]), int(offsets[index + 1]), checksum, note)

    return Source(name, settings, entries(), len(names))


class _Packer:
    """Appends records to the packed array, a few megabytes at a time."""

    def __init__(self, file: hdf5.NewFile) -> None:
        self.file = file
        self.keys: list[bytes] = []
        self.lengths: list[int] = []
        self.checksums: list[int] = []
        self.notes: list[bytes] = []
        self.pending: list[Floats] = []
        self.pending_bytes = 0

    def add(self, record: Record) -> None:
        limits.check("the number of records", len(self.keys) + 1, limits.RECORDS)
        self.keys.append(record.key.encode())
        self.lengths.append(len(record.data))
        self.checksums.append(zlib.crc32(record.data.data))
        self.notes.append(json.dumps(record.notes).encode() if record.notes else b"")
        self.pending.append(record.data)
        self.pending_bytes += record.data.nbytes
        if self.pending_bytes >= _BUFFER_BYTES:
            self.flush(last=False)

    def flush(self, last: bool) -> None:
        rows = np.concatenate(self.pending) if len(self.pending) > 1 else self.pending[0]
        self.pending, self.pending_bytes = [], 0
        tail = rows.shape[1:]
        if "data" not in self.file:
            chunks = (max(1, _CHUNK_VALUES // max(1, math.prod(tail))), *tail)
            growing = {} if last else {"maxshape": (None, *tail), "chunks": chunks}
            self.file.create_dataset("data", data=rows, track_times=False, **growing)
        else:
            packed = self.file["data"]
            packed.resize(len(packed) + len(rows), axis=0)
            packed[len(packed) - len(rows) :] = rows
        self.file.raise_failure()

    def finish(self, settings: Settings) -> None:
        if not self.keys:
            self.pending.append(np.zeros((0,) if settings.kind == AUDIO else (0, 0), np.float32))
        if self.pending:
            self.flush(last=True)
        hdf5.write_string(self.file, "settings", settings.to_json())
        hdf5.write_array(self.file, "keys", np.array(self.keys, dtype=bytes))
        hdf5.write_array(self.file, "offsets", offsets_of(self.lengths))
        hdf5.write_array(self.file, "checksums", np.array(self.checksums, np.uint32))
        if any(self.notes):
            hdf5.write_array(self.file, "notes", np.array(self.notes, dtype=bytes), compress=True)


@contextmanager
def archive_writer(path: StrPath, settings: Settings) -> Iterator[Callable[[Record], None]]:
    with hdf5.creating(path, "archive") as file:
        packer = _Packer(file)
        yield packer.add
        packer.finish(settings)
