"""Everything that may stand for lattices: slf:DIR, a folder or glob of SLF files, or Kaldi's text form."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.atomic import atomic_folder
from robustasr.io.lattices.kaldi import GrowingSymbols, kaldi_lines, parse_kaldi
from robustasr.io.lattices.slf import parse_slf, slf_lines
from robustasr.io.paths import file_name, files_under, key_of
from robustasr.io.records import Entry, Source
from robustasr.io.sources import expand
from robustasr.io.text.lines import encoded, numbered_lines, read_text, text_output, write_lines
from robustasr.io.text.tables import read_mapping
from robustasr.search.lattice.lattice import Lattice
from robustasr.settings import FEATURES, Settings

_KALDI_PREFIX = re.compile(r"^(ark(,t)?|kaldi):")


@cache
def _words_by_number(symbols: str) -> dict[str, str]:
    return {number: word for word, number in read_mapping(symbols).items()}


@dataclass(frozen=True)
class LatticeEntry(Entry):
    """`lines` are (place, line) pairs."""

    key: str
    lines: list[tuple[str, str]]
    slf_name: str | None
    symbols: str | None

    def read(self) -> Lattice:
        try:
            if self.slf_name:
                return parse_slf(self.lines, self.slf_name)
            return parse_kaldi(self.lines, _words_by_number(self.symbols) if self.symbols else None)
        except RobustAsrError as error:
            raise UtteranceError(str(error)) from error


def _entries_of(path: Path, symbols: str | None) -> Iterator[LatticeEntry]:
    try:
        text = read_text(path)
    except RobustAsrError as error:
        raise RobustAsrError(
            f"{error}. A binary Kaldi lattice becomes text with: lattice-copy ark:IN ark,t:OUT"
        ) from None
    if re.match(r"(\s*#.*\n)*\s*\w+=", text):
        key = key_of(Path(path.name.removesuffix(".gz")).stem)
        yield LatticeEntry(key, list(numbered_lines(text, path)), str(path), None)
        return
    if text[len(text.rstrip()) :].count("\n") < 2:
        raise RobustAsrError(f"{path} is truncated or holds no lattices: each of Kaldi's ends with an empty line")
    lines: list[tuple[str, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            lines.append((f"{path}, line {number}", line.strip()))
        elif lines:
            yield LatticeEntry(lines[0][1], lines[1:], None, symbols)
            lines = []


def open_lattices(specifier: str, symbols: str | None = None) -> Source:
    """A source whose entries are `LatticeEntry`s. `symbols` is Kaldi's words.txt, for lattices that hold numbers."""
    _words_by_number.cache_clear()
    pattern = _KALDI_PREFIX.sub("", specifier).removeprefix("slf:")
    named = [Path(pattern)] if pattern == "-" else expand(pattern)
    paths = [
        file for path in named for file in (files_under(path, (".slf", ".lat", ".gz")) if path.is_dir() else [path])
    ]
    if not paths:
        raise RobustAsrError(f"{pattern} holds no .slf or .lat files")
    return Source(pattern, Settings(FEATURES), (entry for path in paths for entry in _entries_of(path, symbols)))


@contextmanager
def lattice_writer(
    specifier: str, symbols: str | None = None, new_symbols: str | None = None
) -> Iterator[Callable[[str, Lattice], object]]:
    """Yields write(key, lattice). Nothing is published unless the block succeeds.

    Kaldi's form holds numbers if it is given `new_symbols`, a words.txt to write, or else `symbols`, one to follow.
    """
    if specifier.startswith("slf:") or specifier.endswith("/"):
        if new_symbols:
            raise RobustAsrError("HTK's lattices hold words, so --write-symbols needs Kaldi's form, such as x.lat")
        with atomic_folder(specifier.removeprefix("slf:")) as folder:
            yield lambda key, lattice: (folder / file_name(key, ".slf")).write_bytes(encoded(slf_lines(key, lattice)))
        return
    table = GrowingSymbols() if new_symbols else read_mapping(symbols) if symbols else None
    with text_output(_KALDI_PREFIX.sub("", specifier)) as file:
        yield lambda key, lattice: file.write(encoded(kaldi_lines(key, lattice, table)))
        if new_symbols and table:
            write_lines(new_symbols, (f"{word} {number}" for word, number in table.items()))
