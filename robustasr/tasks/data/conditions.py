"""Keys of the form CONDITION/KEY, and folders that hold a model for each condition."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.atomic import StrPath, atomic_folder
from robustasr.io.paths import file_name
from robustasr.io.records import Entry, Source
from robustasr.resources import model_file

T = TypeVar("T")


def condition_of(key: str) -> str:
    return key.rpartition("/")[0]


def look_up(table: Mapping[str, T], key: str, path: str) -> T:
    """The row of `key`, or of its part after the condition."""
    for name in (key, key.rpartition("/")[2]):
        if name in table:
            return table[name]
    raise UtteranceError(f"it is missing from {path}")


def required_condition(key: str) -> str:
    if not (condition := condition_of(key)):
        raise RobustAsrError(
            f"the key {key} names no condition; add-noise --every-condition writes keys such as rain/10/KEY"
        )
    return condition


def group_keys(keys: Iterable[str], by_condition: bool) -> dict[str, list[str]]:
    """The sorted keys of each condition; without `by_condition` all are in one, named ''."""
    groups: dict[str, list[str]] = {}
    for key in sorted(keys):
        groups.setdefault(required_condition(key) if by_condition else "", []).append(key)
    if not groups:
        raise RobustAsrError("the input holds no utterances")
    return groups


def group_entries(source: Source, by_condition: bool) -> dict[str, list[Entry]]:
    entries = {entry.key: entry for entry in source.entries}
    return {condition: [entries[key] for key in keys] for condition, keys in group_keys(entries, by_condition).items()}


def model_path(folder: str, condition: str) -> Path:
    return Path(folder, file_name(condition, ".h5"))


def models_by_key(model: str, load: Callable[[str], T], kept: int = 256) -> Callable[[str], T]:
    """A function from a key to its model: the one in the file `model`, or that of the key's condition in a folder."""
    loaded, is_folder = lru_cache(maxsize=kept)(load), os.path.isdir(model)
    loaded(model_paths(model)[0])
    return lambda key: loaded(str(model_path(model, condition_of(key))) if is_folder else model)


def model_paths(model: str) -> list[str]:
    """The file itself, or the models in a folder."""
    found = sorted(map(str, Path(model).glob("*.h5"))) if os.path.isdir(model_file(model)) else [model]
    if not found:
        raise RobustAsrError(f"{model} is a folder with no models in it")
    return found


@contextmanager
def model_writer(
    target: str, by_condition: bool, save: Callable[[StrPath, T], None]
) -> Iterator[Callable[[str, T], None]]:
    """Yields write(condition, model), into the folder `target` or else to the one file of that name."""
    if not by_condition:
        yield lambda _condition, model: save(target, model)
        return
    with atomic_folder(target) as folder:
        yield lambda condition, model: save(model_path(str(folder), condition), model)
