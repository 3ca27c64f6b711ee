"""Input specifiers: everything that may stand as IN."""

import glob
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, TypeVar

from robustasr import limits
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.atomic import StrPath, note_input
from robustasr.io.audio import files as audio
from robustasr.io.audio import headers as audio_headers
from robustasr.io.audio.files import AudioFile
from robustasr.io.cutting import cut
from robustasr.io.htk import features as htk_features
from robustasr.io.htk.features import HtkFile
from robustasr.io.kaldi import ark as kaldi
from robustasr.io.kaldi.file_lists import Listed, read_file_list
from robustasr.io.options import AudioInput
from robustasr.io.paths import files_under, keyed_files, locate, open_input
from robustasr.io.records import Entry, Record, Source
from robustasr.io.store import stream
from robustasr.io.text.segments import read_segments
from robustasr.settings import AUDIO, FEATURES, SIMULATION_STEPS, Settings, mismatch

log = logging.getLogger(__name__)

T = TypeVar("T", bound=Entry)
U = TypeVar("U")

# Hints about order and buffering, which change no result here.
_KALDI_HINTS = {"t", "b", "s", "cs", "o", "ns", "ncs", "no", "np", "bg"}
_LIST_SUFFIXES = (".scp", ".list", ".lst", ".txt")


def _first_readable(entries: Sequence[T], probe: Callable[[T], U]) -> U:
    """What the first sound entry says. The others fail in their turn, when `--skip-bad` can pass over them."""
    failures = []
    for entry in entries:
        try:
            return probe(entry)
        except UtteranceError as error:
            failures.append(f"{entry.key}: {error}")
    raise RobustAsrError(failures[0])


def _audio_source(name: str, files: Sequence[AudioFile], options: AudioInput) -> Source:
    native = _first_readable(files, AudioFile.native_rate)
    rate = options.sample_rate or native
    _warn_if_upsampled(name, native, rate)
    return Source(name, Settings(AUDIO, rate), (replace(file, rate=rate) for file in files), len(files))


def _warn_if_upsampled(name: str, native: int, rate: int) -> None:
    if native < rate:
        log.warning(
            "%s: audio at %d Hz is resampled to %d Hz, and holds nothing above %d Hz", name, native, rate, native // 2
        )


def _listed_source(name: str, listed: Sequence[Listed], options: AudioInput, htk: bool = False) -> Source:
    if not listed:
        raise RobustAsrError(f"{name} holds no audio or feature files")
    first = listed[0]
    if any((item.ark_offset is None) != (first.ark_offset is None) for item in listed):
        raise RobustAsrError(f"{name} mixes places in arks (FILE:OFFSET) with whole files")
    if first.ark_offset is not None:
        places = [kaldi.ScpEntry(item.key, Path(item.origin), item.ark_offset or 0, item.ark_ranges) for item in listed]
        if isinstance(places[0].read(), bytes):
            return _ark_source(name, ((place.key, place.read()) for place in places), options)
        return Source(name, Settings(FEATURES), iter(places), len(places))
    if htk or (isinstance(first.origin, Path) and first.origin.suffix.lower() in htk_features.SUFFIXES):
        files = [HtkFile(item.key, Path(item.origin), frames=item.htk_frames) for item in listed]
        settings = _first_readable(files, lambda file: file.read()[1])
        return Source(name, settings, (replace(file, expected=settings) for file in files), len(files))
    return _audio_source(name, [AudioFile(item.key, item.origin, options) for item in listed], options)


def _files_source(name: str, paths: Sequence[Path], options: AudioInput, htk: bool = False) -> Source:
    for path in paths:
        note_input(path)
    return _listed_source(name, [Listed(key, path) for key, path in keyed_files(paths).items()], options, htk)


def _ark_source(name: str, objects: Iterator[tuple[str, object]], options: AudioInput) -> Source:
    head = list(islice(objects, 1))
    if not head and name == "standard input":
        raise RobustAsrError("standard input is empty; the stage before this one may have failed")
    settings = Settings(FEATURES)
    if head and isinstance(head[0][1], bytes):
        settings = _audio_source(name, [AudioFile(head[0][0], head[0][1], options)], options).settings

    def entries() -> Iterator[Entry]:
        for key, found in chain(head, objects):
            if isinstance(found, bytes) != (settings.kind == AUDIO):
                raise RobustAsrError(f"{name}: {key}: the ark mixes audio and features")
            yield AudioFile(key, found, options, settings.rate) if isinstance(found, bytes) else Record(key, found)  # type: ignore[arg-type]

    return Source(name, settings, entries(), rereadable=False)


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise RobustAsrError("'-' reads from a pipe, and none is connected")
    return sys.stdin.buffer


def _piped_source(file: BinaryIO, options: AudioInput) -> Source:
    head = file.read(len(stream.MAGIC))
    if head == stream.MAGIC:
        return stream.open_stream(file)
    if not head:
        raise RobustAsrError("standard input is empty; the stage before this one failed")
    if head.startswith(audio_headers.MAGICS) or options.raw_rate:
        return _audio_source("standard input", [AudioFile("stdin", head + file.read(), options)], options)
    raise RobustAsrError("standard input is not a robustasr stream or audio; for a Kaldi ark write 'ark:-'")


def _merged(name: str, shards: Sequence[Source]) -> Source:
    """Shards may differ in the noise added to them, and in nothing else."""
    settings = shards[0].settings
    for shard in shards[1:]:
        if shard.settings.without(SIMULATION_STEPS) != settings.without(SIMULATION_STEPS):
            how = mismatch(settings, shard.settings) or "other processing"
            raise RobustAsrError(f"{shard.name} and {shards[0].name} have unequal settings: {how}")
        if shard.settings != settings:
            settings = settings.without(SIMULATION_STEPS)
    counts = [shard.count for shard in shards if shard.count is not None]
    entries = chain.from_iterable(shard.entries for shard in shards)
    total = sum(counts) if len(counts) == len(shards) else None
    return Source(name, settings, entries, total, all(shard.rereadable for shard in shards))


def expand(pattern: str) -> list[Path]:
    """The file of that name if there is one, and else the matches of a glob."""
    if (path := locate(pattern)).exists():
        return [path]
    matches = sorted(glob.glob(pattern, recursive=True))
    if not matches:
        hint = "; commands are not run here: pipe into '-' or 'ark:-'" if pattern.rstrip().endswith("|") else ""
        raise RobustAsrError(f"cannot read {pattern}: no such file{hint}")
    return [Path(match) for match in matches]


def _is_hdf5(path: Path) -> bool:
    with open_input(path) as file:
        return path.suffix.lower() in (".h5", ".hdf5") or file.read(4) == b"\x89HDF"


def _folder_source(folder: Path, kind: str | None, options: AudioInput) -> Source:
    """A Kaldi data directory, a data directory written by `prepare-*`, or a folder of audio or HTK files."""
    if (folder / "feats.scp").exists() and (kind == FEATURES or not (folder / "wav.scp").exists()):
        return _path_source(str(folder / "feats.scp"), kind, options)
    for name in ("audio.h5", "wav.scp"):
        if (folder / name).exists():
            source = _paths_source(name=str(folder / name), paths=[folder / name], kind=kind, options=options)
            use_own = (folder / "segments").exists() and not options.segments
            return cut(source, read_segments(folder / "segments")) if use_own else source
    paths = files_under(folder, audio.SUFFIXES) or files_under(folder, htk_features.SUFFIXES)
    return _files_source(str(folder), paths, options)


def _paths_source(name: str, paths: Sequence[Path], kind: str | None, options: AudioInput) -> Source:
    first = paths[0]
    if first.is_dir():
        return _merged(name, [_folder_source(path, kind, options) for path in paths])
    if not first.is_file():
        return _piped_source(open_input(first), options)
    if _is_hdf5(first):
        from robustasr.io.store.archive import open_archive

        return _merged(name, [open_archive(path) for path in paths])
    if first.suffix.lower() in _LIST_SUFFIXES:
        return _listed_source(
            name, [item for p in paths for item in read_file_list(p, options.allow_commands)], options
        )
    if first.suffix.lower() == ".ark":
        return _arks_source(name, paths, options)
    return _files_source(name, paths, options)


def _path_source(pattern: str, kind: str | None, options: AudioInput) -> Source:
    return _paths_source(pattern, expand(pattern), kind, options)


def _arks_source(name: str, paths: Sequence[Path], options: AudioInput) -> Source:
    return _ark_source(name, chain.from_iterable(kaldi.read_ark(open_input(p), str(p)) for p in paths), options)


def _htk_source(pattern: str, options: AudioInput) -> Source:
    paths = expand(pattern)
    if paths[0].is_dir():
        every_file = sorted(path for path in paths[0].iterdir() if path.is_file() and not path.name.startswith("."))
        paths = files_under(paths[0], htk_features.SUFFIXES) or every_file
    elif paths[0].suffix.lower() in _LIST_SUFFIXES:
        return _listed_source(pattern, read_file_list(paths[0], allow_commands=False), options, htk=True)
    return _files_source(pattern, paths, options, htk=True)


def _open(specifier: str, kind: str | None, options: AudioInput) -> Source:
    if specifier == "-":
        return _piped_source(_standard_input(), options)
    prefix, colon, rest = specifier.partition(":")
    words = set(prefix.split(",")) if colon and not os.path.exists(specifier) else set()
    if words & {"ark", "scp"} and "p" in words:
        raise RobustAsrError(f"{specifier}: the 'p' modifier is not honoured; use --skip-bad")
    scheme = ",".join(sorted(words - _KALDI_HINTS))
    if scheme == "ark" and rest == "-":
        return _ark_source("standard input", kaldi.read_ark(_standard_input(), "standard input"), options)
    if scheme == "ark":
        return _arks_source(rest, expand(rest), options)
    if scheme == "scp":
        lists = [rest] if rest == "-" else [str(path) for path in expand(rest)]
        return _listed_source(
            rest, [item for p in lists for item in read_file_list(p, options.allow_commands)], options
        )
    if scheme == "htk":
        return _htk_source(rest, options)
    return _path_source(rest if scheme == "wav" else specifier, kind, options)


@dataclass(frozen=True)
class _Resampled(Entry):
    key: str
    entry: Entry
    rates: tuple[int, int]

    def load(self) -> Record:
        from robustasr.audio.resample import resample

        record = self.entry.load()
        limits.check_record(len(record.data) * self.rates[1] // self.rates[0])
        return replace(record, data=resample(record.data, *self.rates))

    def blocks(self) -> Iterator[audio.Floats]:
        from robustasr.audio.resample import resample_blocks

        return resample_blocks(self.entry.blocks(), *self.rates)


def _unique(source: Source) -> Iterator[Entry]:
    seen: set[str] = set()
    for entry in source.entries:
        if entry.key in seen:
            raise RobustAsrError(f"{source.name}: duplicate key: {entry.key} occurs twice")
        seen.add(entry.key)
        yield entry


def open_source(specifier: StrPath, kind: str | None = None, options: AudioInput | None = None) -> Source:
    """Open any input specifier. With `kind`, 'audio' or 'features', the other kind is refused."""
    options = options or AudioInput()
    source = _open(os.fspath(specifier), kind, options)
    if kind and source.settings.kind != kind:
        remedy = "; run compute-mfcc or compute-fbank first" if kind == FEATURES else ""
        raise RobustAsrError(f"{source.name} holds {source.settings.kind}, and {kind} must go here{remedy}")
    if options.segments:
        source = cut(source, read_segments(options.segments))
    if source.settings.kind == AUDIO and options.sample_rate not in (None, source.settings.rate):
        rates = source.settings.rate, options.sample_rate or 0
        _warn_if_upsampled(source.name, *rates)
        entries = (_Resampled(entry.key, entry, rates) for entry in source.entries)
        source = replace(source, settings=replace(source.settings, sample_rate=rates[1]), entries=entries)
    return replace(source, entries=_unique(source))


def take_shard(source: Source, index: int, count: int) -> Source:
    """Every `count`th entry, starting from number `index`, which counts from 1."""
    size = None if source.count is None else len(range(index - 1, source.count, count))
    return replace(source, entries=islice(source.entries, index - 1, None, count), count=size)


def open_sources(specifiers: Sequence[str], kind: str | None = None, options: AudioInput | None = None) -> Source:
    """Several specifiers as one source. Audio files are keyed together, so that equal names stay apart."""
    options = options or AudioInput()
    files = [locate(specifier) for specifier in specifiers]
    if len(files) > 1 and all(file.suffix.lower() in audio.SUFFIXES and file.is_file() for file in files):
        source = _files_source("the audio files", list(dict.fromkeys(files)), options)
    else:
        whole = replace(options, segments=None) if len(files) > 1 else options
        source = _merged(", ".join(specifiers), [open_source(specifier, kind, whole) for specifier in specifiers])
    if options.segments and len(files) > 1:
        source = cut(source, read_segments(options.segments))
    return replace(source, entries=_unique(source))
