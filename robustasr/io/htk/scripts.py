"""HCopy's script files, in which each line names a source and a target."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath, note_input
from robustasr.io.audio.files import SUFFIXES as AUDIO_SUFFIXES
from robustasr.io.htk.features import SUFFIXES as HTK_SUFFIXES
from robustasr.io.kaldi.file_lists import Listed
from robustasr.io.paths import keyed_files, locate

log = logging.getLogger(__name__)


def _names(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in re.findall(r'"([^"]+)"|(\S+)', line)]


def _is_copy(names: Sequence[str], script: StrPath, wants_audio: bool) -> bool:
    """Kaldi's `key file` looks the same, but its key is no file and its file exists."""
    if len(names) < 2 or (len(names) > 2 and names[1] != "+") or names[-1].endswith("|"):
        return False
    source = locate(names[0], script)
    target = locate(names[-1], script)
    if source.suffix.lower() in AUDIO_SUFFIXES and target.suffix.lower() in HTK_SUFFIXES:
        return (wants_audio and source.exists()) or not target.exists()
    return source.is_file() and not target.exists() and not re.search(r":\d+(\[.*\])?$|\]$", names[-1])


def hcopy_sources(lines: Sequence[tuple[str, str]], script: StrPath, wants_audio: bool) -> list[Listed] | None:
    """Each source under the key of its target, as labels would name it; None if this is another kind of list."""
    if not lines or not _is_copy(_names(lines[0][1]), script, wants_audio):
        return None
    rows = [_names(line) for _, line in lines]
    for (place, _), names in zip(lines, rows, strict=True):
        if len(names) != 2:
            joining = "; files are not joined by '+' here" if "+" in names else "; put a name with spaces in quotes"
            raise RobustAsrError(f"{place}: expected 'source target', as in the rest of this HCopy script{joining}")
    log.info("%s is an HCopy script: its sources are read, and its targets only give the keys", script)
    keys = keyed_files([Path(target.replace("\\", "/")) for _, target in rows])
    sources = [locate(source, script) for source, _ in rows]
    for source in sources:
        note_input(source)
    return [Listed(key, source) for key, source in zip(keys, sources, strict=True)]
