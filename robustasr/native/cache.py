"""The store of compiled kernels. It is optional, and needs no locks.

A file is named after all that went into it, appears by one rename and starts with its own digest. Processes that
compile at the same moment therefore write equivalent files, and a damaged file is simply made again.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

_DIGEST_BYTES = 32
# Filled when the package is built or set up, and only read afterwards.
INSTALLED = Path(__file__).parent / "compiled"


def folders() -> Iterator[Path]:
    """Usable folders, best first. They hold code that will run, so others must not be able to write there."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    temporary = Path(os.environ.get("TMPDIR") or "/tmp", f"robustasr-{os.getuid()}")
    chosen = os.environ.get("ROBUSTASR_CACHE")
    for folder in [Path(chosen)] if chosen else [Path(home_cache, "robustasr"), temporary]:
        # A home directory that does not exist is not ours to create.
        if not chosen and not (folder.is_absolute() and folder.parent.parent.is_dir()):
            continue
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
        except OSError:
            continue
        if chosen or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            yield folder


def fetch(key: str) -> bytes | None:
    for folder in chain([INSTALLED], folders()):
        with suppress(OSError), open(folder / key, "rb", buffering=0) as file:
            digest, code = file.read(_DIGEST_BYTES), file.readall()
            if hashlib.sha256(code).digest() == digest:
                return code
    return None


def keep(key: str, code: bytes) -> None:
    for folder in folders():
        temporary = folder / f".{key}.{os.urandom(8).hex()}"
        try:
            temporary.write_bytes(hashlib.sha256(code).digest() + code)
            temporary.replace(folder / key)
            return
        except OSError:
            with suppress(OSError):
                temporary.unlink()
