"""Transcripts in tables: CSV, TSV as in Common Voice, and LJSpeech's `|` table."""

import csv
import io
import logging
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from robustasr.errors import RobustAsrError, in_callers_terms, located, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.paths import key_of
from robustasr.io.text.keys import names_a_recording, path_keys
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

# Headers, the likeliest first, with all but their letters left out.
KEY_HEADERS = re.findall(
    r"\w+",
    "key uttid utteranceid utt path file filename filepath wavfilename audiofilepath audiopath audiofile wavpath "
    "wavfile wav audio recording clip fileid id name",
)
TEXT_HEADERS = re.findall(
    r"\w+",
    "normalizedtext normalisedtext normalizedtranscription textnormalized text sentence transcript transcription "
    "words wrd reference hypothesis utterance prompt label word",
)
_DELIMITERS = "\t|,;"
_TITLE_LINES = 5
_NAME_THE_COLUMNS = "name the columns, as in --key-column 1 --text-column 2"
# A spreadsheet runs a cell that starts with one of these signs, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@]")
OWN_HEADER = ["key", "text"]

Row = tuple[str, list[str]]


def table_line(cells: Sequence[str], delimiter: str) -> str:
    """A row of CSV or TSV in which no cell is a formula."""
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(f"'{cell}" if _FORMULA.match(cell) else cell for cell in cells)
    return line.getvalue().removesuffix("\r\n")


def _as_given(cell: str) -> str:
    """A cell without the apostrophe that `table_line` put before it."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def _known(header: Sequence[str], names: Sequence[str]) -> int | None:
    letters = [re.sub(r"""[\s_"'-]""", "", cell.lower()) for cell in header]
    return next((letters.index(name) for name in names if name in letters), None)


def find_column(header: Sequence[str], wanted: str | None, names: Sequence[str]) -> int | None:
    if wanted is None:
        return _known(header, names)
    cells = [cell.strip(' "').casefold() for cell in header]
    return cells.index(wanted.casefold()) if wanted.casefold() in cells else None


def _is_header(cells: Sequence[str], options: TranscriptOptions) -> bool:
    named = [wanted for wanted in (options.key_column, options.text_column) if wanted and not wanted.isdecimal()]
    if named:
        return len(cells) > 1 and all(find_column(cells, wanted, ()) is not None for wanted in named)
    has_key, has_text = (_known(cells, names) is not None for names in (KEY_HEADERS, TEXT_HEADERS))
    return has_key and has_text


def has_header(text: str) -> bool:
    """Whether the first line names a column of keys and one of words."""
    first = text.lstrip().partition("\n")[0]
    rows = (first.split(delimiter) for delimiter in _DELIMITERS)
    return any(_is_header(row, TranscriptOptions()) and all(len(cell.split()) < 3 for cell in row) for row in rows)


def _follows_each_key(delimiter: str, lines: Sequence[str], expected: bool) -> bool:
    firsts = [line.partition(delimiter)[0].strip(' "') for line in lines if delimiter in line]
    keys = [first for first in firsts if len(first.split()) == 1 or names_a_recording(first)]
    if expected or (delimiter == "|" and len(set(keys)) == len(keys)):
        return 2 * len(firsts if expected and any(map(names_a_recording, lines)) else keys) >= len(lines)
    # Kaldi's keys may hold a comma too, but then the parts before it repeat.
    return len(keys) >= max(1, len(lines) - len(lines) // 4) and 2 * len(set(keys)) > len(keys)


def _has_further_tab_columns(lines: Sequence[str], path: StrPath) -> bool:
    """Tabs may also part the words of Kaldi text, but then no spaces do."""
    rows = [line.rstrip().split("\t") for line in lines]
    wide = [row for row in rows if len([cell for cell in row if cell]) > 2]
    spaced = any(" " in cell.strip() for row in wide for cell in row)
    if spaced and 2 * len(wide) > len(rows):
        return True
    if spaced or (len(wide) == len(rows) and len(set(map(len, rows))) == 1):
        advice = in_callers_terms("if only one holds the words, give its number, as in --text-column 2")
        log.warning("%s has more than two columns, and all but the first are read as words; %s", path, advice)
    return False


def table_delimiter(text: str, path: StrPath, options: TranscriptOptions, kind: str | None) -> str | None:
    """What parts the columns, or None if this is Kaldi text. `kind` is the format that the file's name gives."""
    lines = [line for line in text.split("\n", 2000)[:2000] if line.strip(" \t,;|")]
    for line in lines[:_TITLE_LINES]:
        for delimiter in _DELIMITERS:
            cells = line.split(delimiter)
            if _is_header(cells, options) and (delimiter != "\t" or kind or len(cells) == 2 or line is lines[0]):
                return delimiter
    told = bool(options.key_column or options.text_column)
    for delimiter in _DELIMITERS if lines else "":
        if delimiter == "\t" and not (kind or told):
            spaced_names = any(" " in (name := line.partition("\t")[0]) and names_a_recording(name) for line in lines)
            if spaced_names or _has_further_tab_columns(lines, path):
                return delimiter
        elif _follows_each_key(delimiter, lines, expected=bool(kind or told)):
            return delimiter
    if not (told and lines):
        return None
    counts = {delimiter: min(line.count(delimiter) for line in lines) for delimiter in _DELIMITERS}
    if not max(counts.values()):
        raise RobustAsrError(f"{path} is not a table: no tab, comma, semicolon or | parts its columns")
    return max(counts, key=counts.__getitem__)


def _rows(text: str, delimiter: str, path: StrPath) -> list[Row]:
    # Common Voice and LJSpeech leave the quotation marks of a sentence as they are, balanced or not.
    quoted = delimiter in ",;" or text.lstrip().startswith('"')
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in text.split("\n")),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=True,
    )
    rows: list[Row] = []
    first_line = 1
    try:
        for cells in reader:
            if not quoted:
                cells = [_unquoted(cell) for cell in cells]
            if any(cell.strip() for cell in cells) and (rows or not cells[0].lower().startswith("sep=")):
                rows.append((f"{path}, line {first_line}", [cell.strip() for cell in cells]))
            first_line = reader.line_num + 1
    except csv.Error:
        raise RobustAsrError(
            f'{path}, line {first_line}: a quoted cell does not end at its closing quote; write a quote inside it as ""'
        ) from None
    return rows


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if '""' in cell and re.fullmatch(r'"(?:[^"]|"")*+"', cell) else cell


def _is_ljspeech(rows: Sequence[Row]) -> bool:
    """Its third column is the second with numbers and abbreviations spelled out."""
    pairs = [[set(re.findall(r"\w+", cell.lower())) for cell in cells[1:3]] for _, cells in rows if _filled(cells) == 3]
    return 2 * sum(bool(written & spoken) for written, spoken in pairs) > len(pairs)


def _index(wanted: str | None, header: Sequence[str], names: Sequence[str], width: int, place: str) -> int | None:
    found = find_column(header, wanted, names)
    if wanted is None or found is not None:
        return found
    if wanted not in map(str, range(1, width + 1)):
        raise RobustAsrError(f"{place}: there is no column {wanted}; give a header, or a number from 1 to {width}")
    return int(wanted) - 1


def keys_of_names(names: Sequence[str]) -> dict[str, str]:
    """What each of the keys or file names in a table stands for."""
    files = list(dict.fromkeys(filter(names_a_recording, names)))
    file_keys = path_keys([PurePosixPath(file.replace("\\", "/")) for file in files])
    return {name: name for name in names} | dict(zip(files, file_keys, strict=True))


def _keyed_rows(rows: Sequence[tuple[str, str, list[Label]]]) -> dict[str, list[Label]]:
    """From (place, key or file name, labels)."""
    keys = keys_of_names([name for _, name, _ in rows])
    labelled: dict[str, list[Label]] = {}
    problems = []
    for place, name, labels in rows:
        with located(place):
            key = key_of(keys[name])
        if key in labelled:
            problems.append(f"{place}: the key {key} occurs twice")
        labelled[key] = labels
    raise_problems("duplicate keys; choose another --key-column", problems)
    return labelled


def _split_header(rows: list[Row], options: TranscriptOptions) -> tuple[list[str], list[Row]]:
    for index, (place, cells) in enumerate(rows[:_TITLE_LINES]):
        if _is_header(cells, options):
            if index:
                log.warning("%s: what stands above the header is passed over", place)
            return cells, rows[index + 1 :]
    if len(rows) > 1 and _known(rows[0][1], KEY_HEADERS) is not None:
        return rows[0][1], rows[1:]
    return [], rows


def _filled(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    return max((number for number, cell in enumerate(cells, 1) if cell), default=0)


def _width(rows: Sequence[Row], delimiter: str) -> int:
    """Of a table with no header. A comma left unquoted makes a row wider, so there the middle row counts."""
    widths = sorted(max(2, _filled(cells)) for _, cells in rows) or [2]
    return widths[(len(widths) - 1) // 2 if delimiter in ",;" else -1]


def _chosen(
    header: Sequence[str], rows: Sequence[Row], width: int, options: TranscriptOptions, path: StrPath
) -> tuple[int, int]:
    """The columns of the keys and of the words, from 0."""
    keys = _index(options.key_column, header, KEY_HEADERS, width, str(path))
    words = _index(options.text_column, header, TEXT_HEADERS, width, str(path))
    if keys is None and not header:
        files = (n for n in range(width) if all(names_a_recording("".join(cells[n : n + 1])) for _, cells in rows))
        keys = next(files, None if words == 0 else 0)
    if width == 2 and (keys is None) != (words is None) and not (header and words is None):
        keys, words = (1, 0) if keys == 1 or words == 0 else (0, 1)
    if keys is None or words is None or keys == words:
        has = f"the columns {some(header)}" if header else f"{width} columns and no known header"
        raise RobustAsrError(f"{path} has {has}, so it is unclear what to read; {_NAME_THE_COLUMNS}")
    if header and width > 2:
        log.info("%s: keys from the column '%s', words from '%s'", path, header[keys], header[words])
    return keys, words


def read_columns(text: str, delimiter: str, path: StrPath, options: TranscriptOptions) -> dict[str, list[Label]]:
    header, rows = _split_header(_rows(text, delimiter, path), options)
    if header == OWN_HEADER:
        rows = [(place, list(map(_as_given, cells))) for place, cells in rows]
    width = len(header) or _width(rows, delimiter)
    if (width, delimiter) == (3, "|") and not (header or options.text_column) and _is_ljspeech(rows):
        rows = [
            (place, [cells[0], cells[_filled(cells) - 1]] if _filled(cells) > 2 else cells) for place, cells in rows
        ]
        width = 2
    keys, words = _chosen(header, rows, width, options, path)
    found = []
    for place, cells in rows:
        if len(cells) < width and cells[-1].count('"') == 1 and cells[-1].startswith('"'):
            raise RobustAsrError(f"{place}: a quoted cell runs on into the next line; join the lines, or save as CSV")
        # Editors trim the tab before an empty last cell.
        cells = [*cells, ""] if delimiter == "\t" else cells
        if _filled(cells) > width or len(cells) <= max(keys, words):
            hint = f"; put text that holds a {delimiter!r} in double quotes" if _filled(cells) > width else ""
            raise RobustAsrError(f"{place}: expected {width} columns, found {_filled(cells)}{hint}")
        if len(cells[keys].split()) != 1 and not (names_a_recording(cells[keys]) or (header and cells[keys])):
            raise RobustAsrError(f"{place}: '{cells[keys][:40]}' is neither a key nor a file name; {_NAME_THE_COLUMNS}")
        found.append((place, cells[keys], [Label(word) for word in cells[words].split()]))
    return _keyed_rows(found)
