"""Fetching the open corpora, each at a pinned version, and checking them against a digest of their files."""

import hashlib
import logging
import shutil
import tarfile
import unicodedata
import urllib.request
from http.client import HTTPException
from pathlib import Path, PurePosixPath

from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.catalogue import CORPORA, Pinned
from robustasr.io.atomic import atomic_folder

log = logging.getLogger(__name__)

_REMEDY = "try again, or give a copy with --corpus-dir"


def _matches(relative: PurePosixPath, patterns: tuple[str, ...]) -> bool:
    """A * stays within one folder's name, and a pattern must account for the whole path."""
    return ".." not in relative.parts and any(PurePosixPath("/", relative).match(f"/{glob}") for glob in patterns)


def _fingerprint(path: Path, name: str) -> str:
    """WAV and FLAC count by their samples, so that a lossless copy of a corpus has the same digest."""
    import soundfile

    if path.suffix in (".wav", ".flac"):
        samples, rate = soundfile.read(path, dtype="int16")
        name = f"{name.removesuffix(path.suffix)} at {rate} Hz"
        content = samples.astype("<i2").tobytes()
    else:
        content = path.read_bytes()
    return f"{unicodedata.normalize('NFC', name)} {hashlib.sha256(content).hexdigest()}\n"


def digest_of(folder: Path, patterns: tuple[str, ...]) -> tuple[int, str]:
    """The number of files that match, and one SHA-256 of their names and contents."""
    paths = {path for pattern in patterns for path in folder.glob(pattern)}
    lines = sorted(_fingerprint(path, path.relative_to(folder).as_posix()) for path in paths)
    return len(lines), hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()


def _unpack(url: str, corpus: Pinned, folder: Path) -> None:
    with urllib.request.urlopen(url, timeout=60) as response, tarfile.open(fileobj=response, mode="r|gz") as archive:
        for member in archive:
            # Every archive has one top folder.
            path = PurePosixPath(*PurePosixPath(member.name).parts[1:])
            if not (member.isfile() and path.is_relative_to(corpus.inside)):
                continue
            relative = path.relative_to(corpus.inside)
            is_wanted = _matches(relative, corpus.data + corpus.notices) and not _matches(relative, corpus.left_out)
            if is_wanted and (content := archive.extractfile(member)):
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                with open(folder / relative, "wb") as file:
                    shutil.copyfileobj(content, file)


def _verify(url: str, corpus: Pinned, folder: Path) -> None:
    from soundfile import SoundFileError

    try:
        count, digest = digest_of(folder, corpus.data)
    except SoundFileError as error:
        raise RobustAsrError(f"{url} holds damaged audio, so nothing was kept; {_REMEDY}") from error
    if count != corpus.files:
        raise RobustAsrError(
            f"{url} holds {count} of the corpus's {corpus.files} files, so nothing was kept; {_REMEDY}"
        )
    if digest != corpus.digest:
        raise RobustAsrError(f"the files in {url} differ from the pinned ones, so nothing was kept; {_REMEDY}")


def download(name: str, folder: Path, mirror: str | None = None) -> None:
    """Fill `folder/name`, unless it is there already. It appears only when it is complete and has the right digest."""
    corpus = CORPORA[name]
    target = folder / name
    if target.is_dir() and any(not path.name.startswith(".") for path in target.iterdir()):
        log.info("%s is there already", target)
        return
    url = f"{(mirror or corpus.server).rstrip('/')}/{corpus.archive}"
    log.info("fetching %s from %s", corpus.credit, url)
    with atomic_folder(target) as scratch:
        try:
            _unpack(url, corpus, scratch)
        except (OSError, ValueError, EOFError, tarfile.TarError, HTTPException) as error:
            raise RobustAsrError(f"cannot fetch {url}: {error}; {_REMEDY}") from error
        _verify(url, corpus, scratch)
