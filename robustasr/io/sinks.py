"""Output specifiers: everything that may stand as OUT."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from robustasr.arrays import as_float32
from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath, atomic_folder, atomic_output, standard_output
from robustasr.io.audio.files import SUFFIXES as AUDIO_SUFFIXES
from robustasr.io.audio.files import wav_bytes
from robustasr.io.htk.features import encode_htk
from robustasr.io.htk.kinds import kind_of
from robustasr.io.kaldi.ark import ark_writer
from robustasr.io.names import ARCHIVE, check_output
from robustasr.io.paths import check_key, file_name
from robustasr.io.records import Record, Source, check_values
from robustasr.io.store.stream import stream_writer
from robustasr.settings import AUDIO, FEATURES, Settings

log = logging.getLogger(__name__)

Write = Callable[[Record], object]

_OUTPUTS = {AUDIO: "x.wav, wav:DIR or x.h5", FEATURES: "x.h5, x.ark, ark,t:x.txt or htk:DIR"}


@contextmanager
def _folder_writer(path: str, suffix: str, encode: Callable[[Record], bytes]) -> Iterator[Write]:
    with atomic_folder(path) as folder:

        def write(record: Record) -> None:
            with open(folder / file_name(record.key, suffix), "xb") as file:
                file.write(encode(record))

        yield write


@contextmanager
def _single_writer(path: str, encode: Callable[[Record], bytes], for_many: str) -> Iterator[Write]:
    with atomic_output(path) as file:

        def write(record: Record) -> None:
            if file.tell():
                raise RobustAsrError(f"{path} can hold one utterance and there are more; write to {for_many}")
            file.write(encode(record))

        yield write
        if not file.tell():
            raise RobustAsrError(f"there is no utterance to write to {path}")


def _kaldi_writer(words: list[str], paths: str, settings: Settings, compress: bool) -> AbstractContextManager[Write]:
    kinds = [word for word in words if word in ("ark", "scp")]
    names = paths.split(",") if len(kinds) == 2 else [paths]
    if "ark" not in kinds or len(names) != len(set(kinds)) or not set(words) <= {"ark", "scp", "t", "b", "f", "nf"}:
        raise RobustAsrError("a Kaldi output is ark:FILE, ark,t:FILE or ark,scp:FILE,FILE")
    if paths.lstrip().startswith("|"):
        raise RobustAsrError("commands are not run from a specifier; write to 'ark:-' and pipe that")
    chosen = dict(zip(kinds, names, strict=True))
    return ark_writer(chosen["ark"], chosen.get("scp"), settings, "t" in words, compress)


def is_htk_output(specifier: str) -> bool:
    # .fea, .feat, .fbank and .mfcc are as often the names of archives.
    return specifier.startswith("htk:") or specifier.lower().endswith((".htk", ".mfc", ".fbk", ".plp"))


def _htk_writer(path: str, single: bool, settings: Settings, compress: bool) -> AbstractContextManager[Write]:
    def encode(record: Record) -> bytes:
        return encode_htk(record.data, settings, compress)

    if "N" in kind_of(settings).split("_"):
        log.warning("HTK's tools cannot read files with _N; for them, store features without it")
    return _single_writer(path, encode, "htk:DIR") if single else _folder_writer(path, ".htk", encode)


def _wav_writer(path: str, single: bool, settings: Settings) -> AbstractContextManager[Write]:
    def encode(record: Record) -> bytes:
        return wav_bytes(record.data, settings.rate)

    if settings.kind != AUDIO:
        raise RobustAsrError(f"{path} takes audio, and these are features; write to {_OUTPUTS[settings.kind]}")
    return _single_writer(path, encode, "wav:DIR") if single else _folder_writer(path, ".wav", encode)


def _writer(specifier: str, settings: Settings, compress: bool) -> AbstractContextManager[Write]:
    check_output(specifier, ARCHIVE)
    prefix, colon, path = specifier.partition(":")
    words = prefix.split(",") if colon else []
    suffix = Path(specifier).suffix.lower()
    if {"ark", "scp"} & set(words):
        return _kaldi_writer(words, path, settings, compress)
    if words == ["htk"]:
        return _htk_writer(path, path == "-", settings, compress)
    is_folder = words == ["wav"] or (specifier.endswith("/") and not re.match(r"\w+:", specifier))
    if is_htk_output(specifier) and not is_folder:
        return _htk_writer(specifier, True, settings, compress)
    if specifier.lower().endswith((".ark", ".ark.gz")) and not is_folder:
        return ark_writer(specifier, None, settings, False, compress)
    if compress:
        raise RobustAsrError("--compress applies only to ark: and htk: outputs")
    if words == ["wav"]:
        return _wav_writer(path, path == "-", settings)
    if is_folder or suffix == ".wav":
        return _wav_writer(specifier, not is_folder, settings)
    if suffix in AUDIO_SUFFIXES:
        raise RobustAsrError(
            f"cannot write {specifier}: audio is written only as WAV; write to {_OUTPUTS[settings.kind]}"
        )
    if specifier == "-":
        if sys.stdout.isatty():
            raise RobustAsrError("'-' is a binary stream for a pipe; to read the numbers write 'ark,t:-'")
        return stream_writer(standard_output(), settings)
    from robustasr.io.store.archive import archive_writer

    return archive_writer(specifier, settings)


@contextmanager
def open_sink(specifier: StrPath, settings: Settings, compress: bool = False) -> Iterator[Write]:
    """Yields write(record). The output is complete, or a stream has its end marker, only if the block succeeds."""
    keys: set[str] = set()
    widths: list[tuple[int, ...]] = []
    with _writer(os.fspath(specifier), settings, compress) as write:

        def checked_write(record: Record) -> None:
            data = as_float32(record.data)
            with located(check_key(record.key)):
                if record.key in keys:
                    raise RobustAsrError("duplicate key: it would be written twice")
                if data.ndim != (1 if settings.kind == AUDIO else 2):
                    raise RobustAsrError(f"an array of shape {data.shape} is not {settings.kind}")
                if widths and widths[0] != data.shape[1:]:
                    raise RobustAsrError(
                        f"it has {data.shape[1]} columns, and the records before it have {widths[0][0]}"
                    )
                check_values(data)
            keys.add(record.key)
            widths[:] = [data.shape[1:]]
            write(Record(record.key, data, record.notes))

        yield checked_write


@contextmanager
def rereadable(source: Source) -> Iterator[Source]:
    """`source` itself, or a copy in a temporary archive if it can be read only once."""
    if source.rereadable:
        yield source
        return
    from dataclasses import replace
    from tempfile import TemporaryDirectory

    from robustasr.io.store.archive import open_archive

    with TemporaryDirectory(prefix="robustasr-") as folder:
        with open_sink(Path(folder, "copy.h5"), source.settings) as write:
            for record in source.records():
                write(record)
        yield replace(open_archive(Path(folder, "copy.h5")), name=source.name)
