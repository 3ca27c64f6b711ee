"""Finding files, and the two-way mapping between keys and file names."""

import logging
import os
import re
import unicodedata
from collections import deque
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import BinaryIO

from robustasr import limits
from robustasr.errors import RobustAsrError, raise_problems
from robustasr.io.atomic import StrPath, note_input

log = logging.getLogger(__name__)

_NAME_BYTES = 255


def locate(path: StrPath, beside: StrPath | None = None) -> Path:
    """`path` as given, or else in the other Unicode form, or else relative to the list file `beside`."""
    given = os.fspath(path)
    if "\0" in given:
        raise RobustAsrError(f"{given!r} is not a file name")
    if os.path.exists(given):
        return Path(given)
    spellings = [given, given.replace("\\", "/")]
    for folder in [Path(), *([Path(beside).parent] if beside else [])]:
        for spelling in spellings:
            found = folder
            for part in Path(spelling).parts:
                forms = [found / part, *(found / unicodedata.normalize(form, part) for form in ("NFC", "NFD"))]
                found = next((form for form in forms if os.path.exists(form)), forms[0])
            if os.path.exists(found):
                return found
    return Path(given)


def open_input(path: StrPath) -> BinaryIO:
    found = locate(path)
    note_input(found)
    try:
        return open(found, "rb")
    except OSError as error:
        raise RobustAsrError(f"cannot read {path}: {error.strerror}") from error


def check_key(key: str) -> str:
    if key.split() != [key] or "\0" in key or len(key.encode(errors="replace")) > limits.KEY_BYTES:
        raise RobustAsrError(f"{key[:80]!r} cannot be a key: use 1 to {limits.KEY_BYTES} bytes with no white space")
    return key


def file_name(key: str, suffix: str) -> str:
    """A name that stays inside its folder, and that `key_of` turns back into `key`."""
    name = re.sub(r"^\.|[/\\]|%(?=2F|5C|2E|25)", lambda match: f"%{ord(match[0]):02X}", key) + suffix
    if len(name.encode()) > _NAME_BYTES:
        raise RobustAsrError(f"key {key} is too long for a file name")
    return name


def key_of(name: str) -> str:
    """The key for a file name without its suffix. White space becomes `_`, since tables split on it."""
    try:
        name = os.fsencode(name).decode()
    except UnicodeError:
        raise RobustAsrError(f"the file name {name!a} is not UTF-8; rename it, for example with convmv") from None
    name = re.sub("%(2F|5C|2E|25)", lambda match: chr(int(match[1], 16)), name)
    return check_key(re.sub(r"\s", "_", unicodedata.normalize("NFC", name)))


def _unreadable(error: OSError) -> None:
    raise RobustAsrError(f"cannot read the folder {error.filename}: {error.strerror}")


def walk(folder: StrPath) -> tuple[list[Path], list[Path]]:
    """(the files at any depth, the hidden files and folders, which are not entered), sorted.

    Links to folders are followed, after the real folders, so that one which is reached twice is read once, by its
    own name.
    """
    files, hidden = [], []
    root = Path(os.path.realpath(folder))
    # Entering one of these would lead back to `folder`, by way of everything beside it.
    entered = set(root.parents)
    tops = deque([Path(folder)])
    while tops:
        for parent, folders, names in os.walk(tops.popleft(), onerror=_unreadable):
            real = Path(os.path.realpath(parent))
            if real in entered:
                log.warning("passed over %s: it leads to %s, which is read already or holds %s", parent, real, folder)
                folders.clear()
                continue
            entered.add(real)
            hidden += [Path(parent, name) for name in (*folders, *names) if name.startswith(".")]
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            tops += [Path(parent, name) for name in folders if os.path.islink(os.path.join(parent, name))]
            files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(files), sorted(hidden)


def files_under(folder: StrPath, suffixes: Collection[str]) -> list[Path]:
    """Files at any depth with one of the lower-case `suffixes`, sorted. Hidden files and folders are left out."""
    found = []
    for path in walk(folder)[0]:
        if path.suffix.lower() in suffixes:
            found.append(path)
        elif not path.exists():
            log.warning("passed over %s: it is a link to nothing", path)
    return found


def keyed_files(paths: Sequence[Path]) -> dict[str, Path]:
    """Key files by their names, or by their paths below the common folder if names repeat."""
    keys = [key_of(path.stem) for path in paths]
    if len(set(keys)) < len(keys):
        root = os.path.commonpath([path.absolute().parent for path in paths])
        keys = [key_of(os.path.relpath(path.with_suffix(""), root)) for path in paths]
    keyed: dict[str, Path] = {}
    clashes = []
    for key, path in zip(keys, paths, strict=True):
        if key in keyed:
            clashes.append(f"{keyed[key]} and {path} both give the key {key}")
        keyed[key] = path
    raise_problems("duplicate keys; rename the files or list them in a wav.scp", clashes)
    return keyed
