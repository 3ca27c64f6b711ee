"""Transcripts in tables: CSV, TSV as in Common Voice, LJSpeech's `|` table, and JSON lines."""

import csv
import json
import logging
import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

from robustasr.errors import RobustAsrError, in_callers_terms, located, raise_problems, some
from robustasr.io.atomic import StrPath
from robustasr.io.paths import key_of
from robustasr.io.text.keys import names_a_recording, path_keys
from robustasr.io.text.lines import Lines, decode_text, to_number
from robustasr.io.text.options import TranscriptOptions
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

# Headers, the likeliest first, with all but their letters left out.
_KEY_HEADERS = re.findall(
    r"\w+",
    "key uttid utteranceid utt path file filename filepath wavfilename audiofilepath audiopath audiofile wavpath "
    "wavfile wav audio recording clip fileid id name",
)
_TEXT_HEADERS = re.findall(
    r"\w+",
    "normalizedtext normalisedtext normalizedtranscription textnormalized text sentence transcript transcription "
    "words wrd reference hypothesis utterance prompt label word",
)
_DELIMITERS = "\t|,;"
_TITLE_LINES = 5
_NAME_THE_COLUMNS = "name the columns, as in --key-column 1 --text-column 2"

Row = tuple[str, list[str]]


def _known(header: Sequence[str], names: Sequence[str]) -> int | None:
    letters = [re.sub(r"""[\s_"'-]""", "", cell.lower()) for cell in header]
    return next((letters.index(name) for name in names if name in letters), None)


def _column(header: Sequence[str], wanted: str | None, names: Sequence[str]) -> int | None:
    if wanted is None:
        return _known(header, names)
    cells = [cell.strip(' "').casefold() for cell in header]
    return cells.index(wanted.casefold()) if wanted.casefold() in cells else None


def _is_header(cells: Sequence[str], options: TranscriptOptions) -> bool:
    named = [wanted for wanted in (options.key_column, options.text_column) if wanted and not wanted.isdecimal()]
    if named:
        return len(cells) > 1 and all(_column(cells, wanted, ()) is not None for wanted in named)
    has_key, has_text = (_known(cells, names) is not None for names in (_KEY_HEADERS, _TEXT_HEADERS))
    return has_key and has_text


def _follows_each_key(delimiter: str, lines: Sequence[str], expected: bool) -> bool:
    firsts = [line.partition(delimiter)[0].strip(' "') for line in lines if delimiter in line]
    keys = [first for first in firsts if len(first.split()) == 1 or names_a_recording(first)]
    if expected:
        return 2 * len(keys) >= len(lines)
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
    rows = []
    first_line = 1
    try:
        for cells in reader:
            if not quoted:
                cells = [_unquoted(cell) for cell in cells]
            if any(cell.strip() for cell in cells) and not cells[0].lower().startswith("sep="):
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
    pairs = [[set(re.findall(r"\w+", cell.lower())) for cell in cells[1:]] for _, cells in rows if len(cells) == 3]
    return 2 * sum(bool(written & spoken) for written, spoken in pairs) > len(pairs)


def _index(wanted: str | None, header: Sequence[str], names: Sequence[str], width: int, place: str) -> int | None:
    found = _column(header, wanted, names)
    if wanted is None or found is not None:
        return found
    if wanted not in map(str, range(1, width + 1)):
        raise RobustAsrError(f"{place}: there is no column {wanted}; give a header, or a number from 1 to {width}")
    return int(wanted) - 1


def _keyed(rows: Sequence[tuple[str, str, list[Label]]]) -> dict[str, list[Label]]:
    """From (place, key or file name, labels)."""
    files = [PurePosixPath(name.replace("\\", "/")) for _, name, _ in rows if names_a_recording(name)]
    file_keys = iter(path_keys(files))
    labelled: dict[str, list[Label]] = {}
    problems = []
    for place, name, labels in rows:
        with located(place):
            key = key_of(next(file_keys) if names_a_recording(name) else name)
        if key in labelled:
            problems.append(f"{place}: the key {key} occurs twice")
        labelled[key] = labels
    raise_problems("duplicate keys; choose another --key-column", problems)
    return labelled


def read_columns(text: str, delimiter: str, path: StrPath, options: TranscriptOptions) -> dict[str, list[Label]]:
    rows = _rows(text, delimiter, path)
    at = next((index for index, row in enumerate(rows[:_TITLE_LINES]) if _is_header(row[1], options)), None)
    header = [] if at is None else rows[at][1]
    if at:
        log.warning("%s: what stands above the header is passed over", rows[at][0])
    rows = rows if at is None else rows[at + 1 :]
    filled = [max((n for n, cell in enumerate(cells, 1) if cell), default=0) for _, cells in rows]
    width = len(header) or max(2, sorted(filled or [0])[len(filled) // 2], *([] if delimiter in ",;" else filled))
    keys = _index(options.key_column, header, _KEY_HEADERS, width, str(path))
    words = _index(options.text_column, header, _TEXT_HEADERS, width, str(path))
    if keys is None and not header and words != 0:
        keys = 0
    if width == 2 and (keys is None) != (words is None):
        keys, words = (1, 0) if keys == 1 or words == 0 else (0, 1)
    if words is None and not header and (width, delimiter) == (3, "|") and _is_ljspeech(rows):
        rows = [(place, [cells[0], *[cell for cell in cells[1:] if cell][-1:]]) for place, cells in rows]
        words = 1
    if keys is None or words is None or keys == words:
        has = f"the columns {some(header)}" if header else f"{width} columns and no known header"
        raise RobustAsrError(f"{path} has {has}, so it is unclear what to read; {_NAME_THE_COLUMNS}")
    if header and width > 2:
        log.info("%s: keys from the column '%s', words from '%s'", path, header[keys], header[words])
    for (place, cells), count in zip(rows, filled, strict=True):
        if count > width or len(cells) <= (max(keys, words) if header or len(cells[0].split()) > 1 else keys):
            hint = f"; put text that holds a {delimiter!r} in double quotes" if count > width else ""
            raise RobustAsrError(f"{place}: expected {width} columns, found {len(cells)}{hint}")
    return _keyed([(place, cells[keys], list(map(Label, "".join(cells[words:][:1]).split()))) for place, cells in rows])


def _json_label(item: Any, place: str) -> Label:
    name = item.get("word", item.get("phone")) if isinstance(item, dict) else None
    if not isinstance(name, str) or len(name.split()) != 1:
        raise RobustAsrError(f"{place}: each item of a list of words needs one 'word'")
    start, end, confidence = (
        None if item.get(field) is None else to_number(str(item[field]), place)
        for field in ("start", "end", "confidence")
    )
    return Label(name.strip(), start, end, confidence=confidence)


def read_json_lines(lines: Lines, options: TranscriptOptions) -> dict[str, list[Label]]:
    """An object a line: our own, with timed `words`, or a manifest with fields named like a table's headers."""
    rows = []
    for place, line in lines:
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            entry = None
        if not isinstance(entry, dict):
            raise RobustAsrError(f"{place}: JSON is read only as one whole object a line; jq -c '.[]' makes that")
        fields, values = list(entry), list(entry.values())
        timed = [name for name in ("words", "phones") if isinstance(entry.get(name), list)]
        key = _column(fields, options.key_column, _KEY_HEADERS)
        words = _column(fields, options.text_column or options.tier, [*timed, *_TEXT_HEADERS])
        if key is None or words is None or not isinstance(values[key], str | int):
            raise RobustAsrError(f"{place} has the fields {some(fields)}; name two with --key-column and --text-column")
        if not isinstance(values[words], str | list):
            raise RobustAsrError(f"{place}: '{fields[words]}' is not text")
        with located(place):  # JSON's escapes may hide anything
            name, text = (decode_text(str(values[i]).encode(errors="surrogatepass")) for i in (key, words))
        listed = isinstance(values[words], list)
        rows.append(
            (place, name, [_json_label(x, place) for x in values[words]] if listed else list(map(Label, text.split())))
        )
    return _keyed(rows)
