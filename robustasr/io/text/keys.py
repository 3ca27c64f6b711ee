"""Keys that are given as file names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import takewhile
from pathlib import PurePosixPath
from typing import Any, TypeVar

T = TypeVar("T")

_RECORDING = re.compile(
    r"(?i)(?<=[^/])\.(wave?|flac|mp3|ogg|oga|opus|m4a|aac|webm|mp4|mkv|mov|wma|aiff?|au|sph|wv[12]|raw|pcm|htk|mfc)$"
)


def names_a_recording(name: str) -> bool:
    return bool(_RECORDING.search(name))


def path_keys(paths: Sequence[PurePosixPath]) -> list[str]:
    """As for a folder of audio: the names, or the paths below the common folder if names repeat."""
    if len({path.stem for path in paths}) == len(paths):
        return [path.stem for path in paths]
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return ["/".join([*path.parent.parts[shared:], path.stem]) for path in paths]


def _endings(key: str) -> list[str]:
    """`a/b.wav` -> a/b, b. Nothing for a key that is not the name of a recording."""
    parts = _RECORDING.sub("", key).replace("\\", "/").split("/") if names_a_recording(key) else []
    return ["/".join(parts[first:]) for first in range(len(parts))]


class Transcripts(dict[str, list[str]]):
    """Words by key. Where no key is equal, a recording's key and its file name find each other.

    The keys stay as they were written, since a wav.scp may use the same file names for keys.
    """

    @cached_property
    def _aliases(self) -> dict[str, str]:
        pairs = [(ending, key) for key in self for ending in _endings(key)]
        uses = Counter(ending for ending, _ in pairs)
        return {ending: key for ending, key in pairs if uses[ending] == 1}

    def written_key(self, key: str) -> str | None:
        candidates = [key, self._aliases.get(key, key), *_endings(key)]
        return next((candidate for candidate in candidates if dict.__contains__(self, candidate)), None)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or (isinstance(key, str) and self.written_key(key) is not None)

    def __missing__(self, key: str) -> list[str]:
        if (written := self.written_key(key)) is None:
            raise KeyError(key)
        return self[written]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def rekeyed(table: Mapping[str, T], keys: Iterable[str]) -> dict[str, T]:
    """`table`, with each key that names the same recording as one of `keys` spelled as that one is."""
    finder = Transcripts({key: [] for key in table})
    wanted = set(keys)
    found = [(finder.written_key(key), key) for key in wanted.difference(table)]
    uses = Counter(written for written, _ in found)
    renamed = {written: key for written, key in found if uses[written] == 1 and written not in wanted}
    return {renamed.get(key, key): value for key, value in table.items()}
