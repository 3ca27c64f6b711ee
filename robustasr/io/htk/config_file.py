"""Reading an HTK configuration, and sorting its settings into those honoured, refused and of no concern."""

import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any

from robustasr.errors import RobustAsrError, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.paths import locate
from robustasr.io.text.lines import read_lines, to_number

log = logging.getLogger(__name__)

# HTK's defaults of the settings that are honoured.
_DEFAULTS: dict[str, Any] = {
    "TARGETRATE": 0.0,
    "WINDOWSIZE": 256000.0,
    "USEHAMMING": True,
    "PREEMCOEF": 0.97,
    "ZMEANSOURCE": False,
    "USEPOWER": False,
    "NUMCHANS": 20,
    "LOFREQ": -1.0,
    "HIFREQ": -1.0,
    "NUMCEPS": 12,
    "CEPLIFTER": 22.0,
    "CEPSCALE": 1.0,
    "LPCORDER": 12,
    "COMPRESSFACT": 0.33,
    "WARPFREQ": 1.0,
    "WARPLCUTOFF": 0.0,
    "WARPUCUTOFF": 0.0,
    "RAWENERGY": True,
    "ENORMALISE": True,
    "ESCALE": 0.1,
    "SILFLOOR": 50.0,
    "DELTAWINDOW": 2,
    "ACCWINDOW": 2,
    "THIRDWINDOW": 2,
    "SOURCERATE": 0.0,
    "SAVECOMPRESSED": False,
    "NATURALWRITEORDER": False,
    "TARGETKIND": "",
    "SOURCEKIND": "",
    "SOURCEFORMAT": "",
    "BYTEORDER": "",
    "STEREOMODE": "",
}
# Switches of context expansion. They are left out of the result unless they are set.
_NETWORK = ("FORCECXTEXP", "ALLOWCXTEXP", "ALLOWXWRDEXP", "FORCELEFTBI", "FORCERIGHTBI", "CFWORDBOUNDARY")
# The rest of what HParm and HWave let change the numbers, each with the values at which it does not.
_NEUTRAL: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(("SIMPLEDIFFS", "DOUBLEFFT", "V1COMPAT", "HIGHDIFF", "USESILDET"), (False,)),
    **dict.fromkeys(("VQTABLE", "MATTRANFN", "MATTRAN", "VARSCALEFN", "SIDEXFORMMASK", "FORCEPKIND"), ("",)),
    **dict.fromkeys(("CMEANDIR", "CMEANMASK", "VARSCALEDIR", "VARSCALEMASK", "HWAVEFILTER", "HPARMFILTER"), ("",)),
    "ADDDITHER": (0.0,),
    "HEADERSIZE": (0.0,),
    "TARGETFORMAT": ("HTK",),
}
# Byte order is told from each file, and a checksum changes no value.
_WITHOUT_EFFECT = ("TRACE", "SAVEWITHCRC", "NATURALREADORDER")
_SOURCE_FORMATS = ("", "WAV", "WAVE", "NIST", "AIFF", "SUNAU8", "HTK", "NOHEAD")
_MODULES = ("", "HPARM", "HWAVE", "HNET", "HSHELL")
_SETTING = re.compile(r"""(?:(\w+)\s*:\s*)?(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^"'#]*?))\s*(?:#.*)?""")
_INCLUDE_DEPTH = 15


def _value(text: str, like: Any, place: str) -> Any:
    if isinstance(like, bool):
        if text.upper() not in ("T", "TRUE", "F", "FALSE"):
            raise RobustAsrError(f"{place}: expected T or F, found '{text}'")
        return text.upper().startswith("T")
    return text.upper() if isinstance(like, str) else type(like)(to_number(text, place))


def _settings(path: StrPath, depth: int = 0) -> Iterator[tuple[str, str, str, str]]:
    """(place, module, name, value) of each line, and of those of the files that it includes."""
    for place, line in read_lines(path):
        if included := re.match(r'#include\s+["<]([^">]+)', line):
            if depth == _INCLUDE_DEPTH:
                raise RobustAsrError(f"{place}: the files include each other")
            beside = locate(path).parent / included[1]
            yield from _settings(beside if beside.exists() else included[1], depth + 1)
        elif match := _SETTING.fullmatch(line):
            yield place, (match[1] or "").upper(), match[2].upper(), match[3] or match[4] or match[5] or ""
        elif not line.startswith("#"):
            raise RobustAsrError(f"{place}: expected NAME = VALUE")


def _warn_of_unrelated(paths: Sequence[StrPath], names: Sequence[str]) -> None:
    from difflib import get_close_matches

    def described(name: str) -> str:
        near = get_close_matches(name, list(_DEFAULTS), n=1, cutoff=0.85)
        return f"{name} (HTK ignores it too; is it meant for {near[0]}?)" if near and ":" not in name else name

    shown = some(map(described, dict.fromkeys(names)))
    log.warning("%s: passed over settings that do not change the features: %s", some(map(str, paths)), shown)


def read_values(paths: Sequence[StrPath]) -> dict[str, Any]:
    """The settings that are honoured, by name. A later one wins."""
    values = dict(_DEFAULTS)
    refused, unrelated = [], []
    for place, module, name, text in (setting for path in paths for setting in _settings(path)):
        if name in _WITHOUT_EFFECT:
            continue
        if module not in _MODULES:
            unrelated.append(f"{module}: {name}")
        elif name in _DEFAULTS or name in _NETWORK:
            values[name] = _value(text, _DEFAULTS.get(name, False), place)
        elif name not in _NEUTRAL:
            unrelated.append(name)
        elif _value(text, _NEUTRAL[name][0], place) not in _NEUTRAL[name]:
            refused.append(f"{place}: {name} = {text}")
    for name, known in (("SOURCEFORMAT", _SOURCE_FORMATS), ("STEREOMODE", ("", "LEFT", "RIGHT"))):
        if values[name] not in known:
            refused.append(f"{paths[-1]}: {name} = {values[name]}")
    raise_problems(
        "these HTK settings are not honoured; remove them, or make the features with HCopy and give htk:DIR", refused
    )
    if unrelated:
        _warn_of_unrelated(paths, unrelated)
    return values
