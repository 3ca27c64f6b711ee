"""Lists of files: a Kaldi wav.scp or feats.scp, or an HTK script file."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from robustasr.errors import RobustAsrError, located, raise_problems
from robustasr.io.atomic import StrPath, note_input
from robustasr.io.kaldi.ark import split_location
from robustasr.io.paths import check_key, key_of, locate
from robustasr.io.text.lines import read_lines


@dataclass(frozen=True)
class Listed:
    """One line. `origin` is a path, or a shell command ending in `|`."""

    key: str
    origin: Path | str
    ark_offset: int | None = None
    ark_ranges: str = ""
    htk_frames: tuple[int, int] | None = None


def _unquoted(path: str) -> str:
    return path[1:-1] if len(path) > 2 and path[0] == path[-1] in "\"'" else path


def _parse(line: str, list_path: StrPath) -> Listed:
    """`KEY LOCATION` as in Kaldi; or, as in HTK, a path alone or `NAME=PATH[FIRST,LAST]`, or a part of that."""
    key, *rest = line.split(None, 1)
    keyed = None
    if rest and rest[0].endswith("|"):
        return Listed(check_key(key), rest[0])
    if rest:
        name, offset, ranges = (not os.path.exists(rest[0]) and split_location(rest[0])) or (rest[0], None, "")
        keyed = Listed(check_key(key), locate(_unquoted(name), list_path), offset, ranges)
        if os.path.exists(keyed.origin):
            return keyed
    alone = locate(_unquoted(line), list_path)
    extended = re.fullmatch(r"(?:([^\s=]+)=)?(.+?)(?:\[(\d{1,9}),(\d{1,9})\])?", line)
    if extended and (extended[1] or extended[3]) and not os.path.isfile(alone):
        frames = (int(extended[3]), int(extended[4])) if extended[3] else None
        origin = locate(_unquoted(extended[2]), list_path)
        return Listed(key_of(Path(extended[1] or origin).stem), origin, htk_frames=frames)
    return keyed if keyed and not os.path.isfile(alone) else Listed(key_of(alone.stem), alone)


def parse_file_list(path: StrPath, problems: list[str], lines: Iterable[tuple[str, str]] | None = None) -> list[Listed]:
    """Relative paths are tried from the working folder, as in Kaldi and HTK, and then from the list's folder."""
    listed: dict[str, Listed] = {}
    for place, line in read_lines(path) if lines is None else lines:
        try:
            with located(place):
                item = _parse(line, path)
        except RobustAsrError as error:
            problems.append(str(error))
            continue
        if item.key in listed:
            problems.append(f"{place}: the key {item.key} occurs twice")
        listed.setdefault(item.key, item)
        if isinstance(item.origin, Path):
            note_input(item.origin)
    return list(listed.values())


def read_file_list(path: StrPath, allow_commands: bool, lines: Iterable[tuple[str, str]] | None = None) -> list[Listed]:
    problems: list[str] = []
    listed = parse_file_list(path, problems, lines)
    raise_problems("bad file list", problems)
    command = next((item for item in listed if isinstance(item.origin, str)), None)
    if command and not allow_commands:
        raise RobustAsrError(
            f"{path}: the entry for {command.key} is a shell command ({command.origin}); "
            "commands run only with --allow-commands"
        )
    return listed
