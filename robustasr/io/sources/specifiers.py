"""Telling what an input specifier names, and opening it."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath
from robustasr.io.audio import files as audio
from robustasr.io.cutting import cut
from robustasr.io.foreign import foreign_format
from robustasr.io.kaldi import ark as kaldi
from robustasr.io.options import AudioInput
from robustasr.io.paths import locate, open_input
from robustasr.io.records import Source
from robustasr.io.sources.combining import Resampled, merged, unique_entries, warn_if_upsampled
from robustasr.io.sources.content import Content, content_of
from robustasr.io.sources.files import ark_source, arks_source, files_source, lists_source
from robustasr.io.sources.folders import files_of_folder
from robustasr.io.sources.pipes import piped_source, standard_input
from robustasr.io.text.segments import read_segments
from robustasr.settings import AUDIO, FEATURES

# Hints about order and buffering, which change no result here.
_KALDI_HINTS = {"t", "b", "s", "cs", "o", "ns", "ncs", "no", "np", "bg"}


def expand(pattern: str) -> list[Path]:
    """The file of that name if there is one, and else the matches of a glob."""
    if (path := locate(pattern)).exists():
        return [path]
    matches = sorted(glob.glob(pattern, recursive=True))
    if not matches:
        hint = "; commands are not run here: pipe into '-' or 'ark:-'" if pattern.rstrip().endswith("|") else ""
        raise RobustAsrError(f"cannot read {pattern}: no such file{hint}")
    return [Path(match) for match in matches]


def _data_directory(folder: Path, kind: str | None, options: AudioInput) -> Source | None:
    """A Kaldi data directory, or one written by `prepare-data`."""
    if (folder / "feats.scp").exists() and (kind == FEATURES or not (folder / "wav.scp").exists()):
        return _paths_source(str(folder / "feats.scp"), [folder / "feats.scp"], kind, options)
    for name in ("audio.h5", "wav.scp"):
        if (folder / name).exists():
            source = _paths_source(str(folder / name), [folder / name], kind, options)
            use_own = (folder / "segments").exists() and not options.segments
            return cut(source, read_segments(folder / "segments")) if use_own else source
    return None


def _folder_source(folder: Path, kind: str | None, options: AudioInput, htk: bool) -> Source:
    if not htk and (source := _data_directory(folder, kind, options)):
        return source
    paths, content = files_of_folder(folder, Content.HTK if htk or kind == FEATURES else Content.AUDIO)
    return files_source(str(folder), paths, options, content is Content.HTK)


def _is_text(path: Path) -> bool:
    with open_input(path) as file:
        head = file.read(1024)
    return bool(head) and not re.search(rb"[\0-\x08\x0e-\x1b]", head) and not foreign_format(head)


def _paths_source(name: str, paths: Sequence[Path], kind: str | None, options: AudioInput, htk: bool = False) -> Source:
    if folders := [path for path in paths if path.is_dir()]:
        sources = [_folder_source(folder, kind, options, htk) for folder in folders]
        if files := [path for path in paths if not path.is_dir()]:
            sources.append(_paths_source(name, files, kind, options, htk))
        return merged(name, sources)
    if not paths[0].is_file():
        return merged(name, [piped_source(open_input(path), options) for path in paths])
    content = content_of(paths[0])
    if content is Content.ARCHIVE:
        from robustasr.io.store.archive import open_archive

        return merged(name, [open_archive(path) for path in paths])
    if content is Content.STREAM:
        return merged(name, [piped_source(open_input(path), options) for path in paths])
    if content is Content.ARK:
        return arks_source(name, paths, options)
    if content is Content.LIST:
        return lists_source(name, paths, kind, options, htk)
    if content is Content.UNKNOWN and not options.raw_rate and _is_text(paths[0]):
        with located(f"{name} is text, so it was taken for a list of files; check the order of the arguments"):
            return lists_source(name, paths, kind, options, htk)
    return files_source(name, paths, options, htk)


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
        return lists_source(rest, [rest] if rest == "-" else expand(rest), kind, options)
    pattern = rest if scheme in ("htk", "wav") else specifier
    if pattern == "-" and scheme == "wav":
        return piped_source(standard_input(), options)
    return _paths_source(pattern, expand(pattern), kind, options, htk=scheme == "htk")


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
