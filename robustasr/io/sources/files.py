"""Sources made of whole files, of the lines of a list or manifest, or of the objects in arks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.atomic import StrPath, note_input
from robustasr.io.audio.files import AudioFile, command_output
from robustasr.io.htk.features import HtkFile
from robustasr.io.htk.scripts import hcopy_sources
from robustasr.io.kaldi import ark as kaldi
from robustasr.io.kaldi.file_lists import Listed, read_file_list
from robustasr.io.options import AudioInput
from robustasr.io.paths import keyed_files, locate, open_input
from robustasr.io.records import Entry, Record, Source
from robustasr.io.sources.combining import merged, warn_if_upsampled
from robustasr.io.sources.content import Content, content_of, signed_content
from robustasr.io.text.json_lines import is_json, json_objects, manifest_rows
from robustasr.io.text.lines import numbered_lines, read_text
from robustasr.settings import AUDIO, FEATURES, Settings

T = TypeVar("T", bound=Entry)
U = TypeVar("U")

_PROBED = 3


def _first_readable(entries: Sequence[T], probe: Callable[[T], U]) -> U:
    """What the first sound entry says. The others fail in their turn, when `--skip-bad` can pass over them."""
    failures = []
    for entry in entries:
        try:
            return probe(entry)
        except UtteranceError as error:
            failures.append(f"{entry.key}: {error}")
    raise RobustAsrError(failures[0])


def audio_source(name: str, files: Sequence[AudioFile], options: AudioInput) -> Source:
    native = _first_readable(files, AudioFile.native_rate)
    rate = options.sample_rate or native
    warn_if_upsampled(name, native, rate)
    return Source(name, Settings(AUDIO, rate), (replace(file, rate=rate) for file in files), len(files))


def _content(item: Listed) -> Content:
    if item.ark_offset is not None:
        return Content.MATRIX
    if item.htk_frames:
        return Content.HTK
    if isinstance(item.origin, Path):
        return content_of(item.origin)
    try:
        return signed_content(command_output(item.origin[:-1])[:1024]) or Content.AUDIO
    except UtteranceError:  # it fails again in its turn
        return Content.UNKNOWN


def _matrices_source(name: str, listed: Sequence[Listed], options: AudioInput) -> Source:
    places = [kaldi.ScpEntry(item.key, item.origin, item.ark_offset or 0, item.ark_ranges) for item in listed]
    if isinstance(_first_readable(places, kaldi.ScpEntry.read), bytes):
        return ark_source(name, ((place.key, place.read()) for place in places), options)
    return Source(name, Settings(FEATURES), iter(places), len(places))


def _htk_files_source(name: str, listed: Sequence[Listed]) -> Source:
    files = [HtkFile(item.key, Path(item.origin), frames=item.htk_frames) for item in listed]
    settings = _first_readable(files, lambda file: file.read()[1])
    return Source(name, settings, (replace(file, expected=settings) for file in files), len(files))


def listed_source(name: str, listed: Sequence[Listed], options: AudioInput, htk: bool = False) -> Source:
    """The first file that can be told stands for all. `htk` says what they are if none of the first few can."""
    if not listed:
        raise RobustAsrError(f"{name} holds no audio or feature files")
    told = (content for content in map(_content, listed[:_PROBED]) if content is not Content.UNKNOWN)
    content = next(told, Content.HTK if htk else Content.AUDIO)
    if content is Content.MATRIX:
        return _matrices_source(name, listed, options)
    if content in (Content.ARK, Content.ARCHIVE):
        raise RobustAsrError(f"{name} lists whole arks or archives; give those themselves, by a quoted glob")
    if any(item.ark_offset is not None for item in listed):
        raise RobustAsrError(f"{name} mixes places in arks (FILE:OFFSET) with whole files")
    if content is Content.HTK:
        return _htk_files_source(name, listed)
    if any(item.htk_frames for item in listed):
        raise RobustAsrError(f"{name} mixes audio with ranges of frames; to cut audio give --segments")
    return audio_source(name, [AudioFile(item.key, item.origin, options) for item in listed], options)


def manifest_source(text: str, path: StrPath, options: AudioInput) -> Source:
    """The recordings, or the stretches of them, that the objects of a JSON manifest name."""
    files = []
    for row in manifest_rows(json_objects(text, path)):
        if not row.audio:
            raise RobustAsrError(f"{row.place} names no recording; a manifest gives its file in audio_filepath")
        origin = locate(row.audio, path)
        note_input(origin)
        files.append(AudioFile(row.key, origin, options, start=row.start, end=row.end))
    return audio_source(str(path), files, options)


def lists_source(
    name: str, lists: Sequence[StrPath], kind: str | None, options: AudioInput, htk: bool = False
) -> Source:
    listed: list[Listed] = []
    texts = {path: read_text(path) for path in lists}
    if all(map(is_json, texts.values())):
        return merged(name, [manifest_source(text, path, options) for path, text in texts.items()])
    for path, text in texts.items():
        lines = list(numbered_lines(text, path))
        listed += hcopy_sources(lines, path, kind != FEATURES) or read_file_list(path, options.allow_commands, lines)
    return listed_source(name, listed, options, htk)


def files_source(name: str, paths: Sequence[Path], options: AudioInput, htk: bool = False) -> Source:
    for path in paths:
        note_input(path)
    return listed_source(name, [Listed(key, path) for key, path in keyed_files(paths).items()], options, htk)


def ark_source(name: str, objects: Iterator[tuple[str, object]], options: AudioInput) -> Source:
    head = list(islice(objects, 1))
    if not head and name == "standard input":
        raise RobustAsrError("standard input is empty; the stage before this one may have failed")
    settings = Settings(FEATURES)
    if head and isinstance(head[0][1], bytes):
        settings = audio_source(name, [AudioFile(head[0][0], head[0][1], options)], options).settings

    def entries() -> Iterator[Entry]:
        for key, found in chain(head, objects):
            if isinstance(found, bytes) != (settings.kind == AUDIO):
                raise RobustAsrError(f"{name}: {key}: the ark mixes audio and features")
            yield AudioFile(key, found, options, settings.rate) if isinstance(found, bytes) else Record(key, found)  # type: ignore[arg-type]

    return Source(name, settings, entries(), rereadable=False)


def arks_source(name: str, paths: Sequence[Path], options: AudioInput) -> Source:
    return ark_source(name, chain.from_iterable(kaldi.read_ark(open_input(p), str(p)) for p in paths), options)
