"""HTK's way of quoting names in label files, dictionaries, lattices and models."""

import re

from robustasr.errors import RobustAsrError
from robustasr.io.text.lines import decode_text

QUOTED = r'"(?:\\.|[^"\\])*"'
SINGLE_QUOTED = r"'(?:\\.|[^'\\\s])+'(?![^\s<])"
_FIELD = re.compile(rf"{QUOTED}(?!\S)|\S+")
_SLF_FIELD = re.compile(rf"(\w+)=({QUOTED}|\S*)")
_SHORT_NAMES = {
    "NODES": "N",
    "LINKS": "L",
    "WORD": "W",
    "START": "S",
    "END": "E",
    "time": "t",
    "acoustic": "a",
    "language": "l",
}


def unquote(field: str, single: bool = False) -> str:
    """Undo quotes and backslash escapes. HTK writes each byte of non-ASCII text in octal.

    `single` undoes single quotes too, as HTK does. In other projects' dictionaries they are part of words like 'n'.
    """
    if (len(field) > 1 and field[0] == field[-1] == '"') or (single and re.fullmatch(SINGLE_QUOTED, field)):
        field = field[1:-1]
    if "\\" not in field:
        return field

    def unescape(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1]

    return decode_text(re.sub(rb"\\([0-3][0-7]{2}|.)", unescape, field.encode()))


def fields(line: str, single: bool = False) -> list[str]:
    return [unquote(field, single) for field in _FIELD.findall(line)]


def quote(name: str, always: bool = False) -> str:
    """Quote where HTK would otherwise misread `name`: as a time, a string, an escape or the end of an entry."""
    if always or re.search(r"""^['"\d.+\-/\[]|\\""", name):
        return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'
    return name


def slf_fields(place: str, line: str) -> dict[str, str]:
    """The fields of a line of an SLF lattice, by their short names, with the values still quoted."""
    fields = (
        {}
        if line.startswith("#")
        else {_SHORT_NAMES.get(name, name): value for name, value in _SLF_FIELD.findall(line)}
    )
    if "SUBLAT" in fields or ("I" in fields and "L" in fields):
        raise RobustAsrError(f"{place}: sub-lattices are not supported; expand them with HBuild -x")
    return fields
