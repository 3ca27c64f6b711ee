"""Choosing the recordings or HTK files below a folder, and saying what is left out."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.io.audio import files as audio
from robustasr.io.htk import features as htk_features
from robustasr.io.paths import walk
from robustasr.io.sources.content import Content, content_of

log = logging.getLogger(__name__)

# What usually lies beside recordings. These are counted, but are no cause for a warning.
_COMPANIONS = frozenset(
    {".txt", ".lab", ".textgrid", ".phn", ".wrd", ".trn", ".stm", ".ctm", ".mlf", ".csv", ".tsv", ".json", ".md"}
)
_LEFTOVERS = (".bak", ".orig", ".tmp", ".part", ".crdownload", "~")
_SYSTEM_FILES = ("._", ".DS_Store", ".git")
_SHOWN = 3


def _summary(paths: Sequence[Path]) -> str:
    def listed(names: Sequence[str], shown: int) -> str:
        return ", ".join(names[:shown]) + (", ..." if len(names) > shown else "")

    if len(paths) <= _SHOWN:
        return listed([str(path) for path in paths], _SHOWN)
    counts = Counter(path.suffix.lower() or "with no suffix" for path in paths).most_common()
    return f"{listed([f'{count} {suffix}' for suffix, count in counts], 8)}, such as {paths[0]}"


def _report(folder: Path, paths: Sequence[Path], why: str, level: int = logging.WARNING) -> None:
    if paths:
        log.log(level, "%s: passed over %d %s: %s", folder, len(paths), why, _summary(paths))


def _by_content(path: Path) -> Content:
    suffix = path.suffix.lower()
    if suffix in audio.SUFFIXES:
        return Content.AUDIO
    if suffix in htk_features.SUFFIXES:
        return Content.HTK
    if suffix in _COMPANIONS or path.name.lower().endswith(_LEFTOVERS):
        return Content.UNKNOWN
    return content_of(path, by_name=False)


def _without_converted(folder: Path, paths: Sequence[Path]) -> list[Path]:
    """Where x.m4a lies beside the x.wav that was made from it, only the latter is read."""
    plain = {path.with_suffix("") for path in paths if path.suffix.lower() in audio.PLAIN_SUFFIXES}
    twins = {
        path for path in paths if path.suffix.lower() not in audio.PLAIN_SUFFIXES and path.with_suffix("") in plain
    }
    _report(folder, sorted(twins), "beside an audio file of the same name, which is read instead")
    return [path for path in paths if path not in twins]


def files_of_folder(folder: Path, preferred: Content) -> tuple[list[Path], Content]:
    """The audio files or the HTK files at any depth, whichever there are, and which of the two they are."""
    everything, hidden = walk(folder)
    contents = {path: _by_content(path) for path in everything}
    present = set(contents.values())
    chosen = next((content for content in (preferred, Content.AUDIO, Content.HTK) if content in present), None)
    if chosen is None:
        others = f", only {_summary(everything)}" if everything else ""
        hint = f"; for archives or arks give a quoted glob such as '{folder}/*.h5'"
        shards = present & {Content.ARCHIVE, Content.ARK}
        raise RobustAsrError(f"{folder} holds no audio or feature files{others}{hint if shards else ''}")
    # A damaged file among others of its suffix is to fail in its turn, not to be left out.
    suffixes = {path.suffix for path, content in contents.items() if content is chosen} - {""}
    contents |= {path: chosen for path in everything if path.suffix in suffixes}
    rest = [path for path, content in contents.items() if content is not chosen]
    what = "audio" if chosen is Content.AUDIO else "HTK files"
    _report(folder, [path for path in rest if path.suffix.lower() in _COMPANIONS], "as text", logging.INFO)
    _report(folder, [path for path in rest if path.suffix.lower() not in _COMPANIONS], f"as not {what}")
    _report(folder, [path for path in hidden if not path.name.startswith(_SYSTEM_FILES)], "as hidden")
    paths = [path for path, content in contents.items() if content is chosen]
    return _without_converted(folder, paths) if chosen is Content.AUDIO else paths, chosen
