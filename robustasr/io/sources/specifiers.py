"""Telling what an input specifier names, and opening it."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.audio import files as audio
from robustasr.io.cutting import cut
from robustasr.io.htk import features as htk_features
from robustasr.io.kaldi import ark as kaldi
from robustasr.io.kaldi.file_lists import read_file_list
from robustasr.io.options import AudioInput
from robustasr.io.paths import files_under, locate, open_input
from robustasr.io.records import Source
from robustasr.io.sources.combining import Resampled, merged, unique_entries, warn_if_upsampled
from robustasr.io.sources.files import ark_source, arks_source, files_source, listed_source
from robustasr.io.sources.pipes import piped_source, standard_input
from robustasr.io.text.segments import read_segments
from robustasr.settings import AUDIO, FEATURES

# Hints about order and buffering, which change no result here.
_KALDI_HINTS = {"t", "b", "s", "cs", "o", "ns", "ncs", "no", "np", "bg"}
_LIST_SUFFIXES = (".scp", ".list", ".lst", ".txt")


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
    return files_source(str(folder), paths, options)


def _paths_source(name: str, paths: Sequence[Path], kind: str | None, options: AudioInput) -> Source:
    first = paths[0]
    if first.is_dir():
        return merged(name, [_folder_source(path, kind, options) for path in paths])
    if not first.is_file():
        return piped_source(open_input(first), options)
    if _is_hdf5(first):
        from robustasr.io.store.archive import open_archive

        return merged(name, [open_archive(path) for path in paths])
    if first.suffix.lower() in _LIST_SUFFIXES:
        return listed_source(name, [item for p in paths for item in read_file_list(p, options.allow_commands)], options)
    if first.suffix.lower() == ".ark":
        return arks_source(name, paths, options)
    return files_source(name, paths, options)


def _path_source(pattern: str, kind: str | None, options: AudioInput) -> Source:
    return _paths_source(pattern, expand(pattern), kind, options)


def _htk_source(pattern: str, options: AudioInput) -> Source:
    paths = expand(pattern)
    if paths[0].is_dir():
        every_file = sorted(path for path in paths[0].iterdir() if path.is_file() and not path.name.startswith("."))
        paths = files_under(paths[0], htk_features.SUFFIXES) or every_file
    elif paths[0].suffix.lower() in _LIST_SUFFIXES:
        return listed_source(pattern, read_file_list(paths[0], allow_commands=False), options, htk=True)
    return files_source(pattern, paths, options, htk=True)


def _open(specifier: str, kind: str | None, options: AudioInput) -> Source:
    if specifier == "-":
        return piped_source(standard_input(), options)
    prefix, colon, rest = specifier.partition(":")
    words = set(prefix.split(",")) if colon and not os.path.exists(specifier) else set()
    if words & {"ark", "scp"} and "p" in words:
        raise RobustAsrError(f"{specifier}: the 'p' modifier is not honoured; use --skip-bad")
    scheme = ",".join(sorted(words - _KALDI_HINTS))
    if scheme == "ark" and rest == "-":
        return ark_source("standard input", kaldi.read_ark(standard_input(), "standard input"), options)
    if scheme == "ark":
        return arks_source(rest, expand(rest), options)
    if scheme == "scp":
        lists = [rest] if rest == "-" else [str(path) for path in expand(rest)]
        return listed_source(rest, [item for p in lists for item in read_file_list(p, options.allow_commands)], options)
    if scheme == "htk":
        return _htk_source(rest, options)
    return _path_source(rest if scheme == "wav" else specifier, kind, options)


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
        warn_if_upsampled(source.name, *rates)
        entries = (Resampled(entry.key, entry, rates) for entry in source.entries)
        source = replace(source, settings=replace(source.settings, sample_rate=rates[1]), entries=entries)
    return replace(source, entries=unique_entries(source))


def open_sources(specifiers: Sequence[str], kind: str | None = None, options: AudioInput | None = None) -> Source:
    """Several specifiers as one source. Audio files are keyed together, so that equal names stay apart."""
    options = options or AudioInput()
    files = [locate(specifier) for specifier in specifiers]
    if len(files) > 1 and all(file.suffix.lower() in audio.SUFFIXES and file.is_file() for file in files):
        source = files_source("the audio files", list(dict.fromkeys(files)), options)
    else:
        whole = replace(options, segments=None) if len(files) > 1 else options
        source = merged(", ".join(specifiers), [open_source(specifier, kind, whole) for specifier in specifiers])
    if options.segments and len(files) > 1:
        source = cut(source, read_segments(options.segments))
    return replace(source, entries=unique_entries(source))
