"""HTK's label files and master label files."""

import logging
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting
from robustasr.io.paths import file_name, key_of
from robustasr.io.text.keys import path_keys
from robustasr.io.text.lines import Lines, to_number
from robustasr.lang.labels import Label

log = logging.getLogger(__name__)

MLF_HEADER = "#!MLF!#"
_TICKS_PER_SECOND = 1e7
_TIMES = re.compile(r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?)\s+(\d+(?:\.\d*)?(?:e[-+]?\d+)?)\s+\S")
_SCORE = re.compile(r"-?\d+\.\d*(e[-+]?\d+)?")


def _name(place: str, field: str) -> str:
    if field.split() != [field]:
        raise RobustAsrError(f"{place}: a label cannot be empty or hold white space")
    return field


def _label(place: str, line: str, ticks_per_second: float) -> Label:
    with located(place):
        fields = quoting.fields(line)
    # A name in double quotes has been unquoted once, and single quotes inside it are its own.
    times = [to_number(time, place) / ticks_per_second for time in fields[:2]] if _TIMES.match(line) else []
    name, *rest = fields[len(times) :]
    if re.fullmatch(r"'[^']+'", name) and line.split()[len(times)] == name:
        name = name[1:-1]
    score = to_number(rest[0], place) if rest and _SCORE.fullmatch(rest[0]) else None
    if times:
        return Label(_name(place, name), times[0], times[1], score)
    if rest and score is None:
        raise RobustAsrError(f"{place}: expected one label, or 'start end label' in units of 100 ns")
    return Label(_name(place, name), score=score)


def _first_alternative(lines: Lines) -> list[Label]:
    numbered = list(lines)
    ends = [match[2] for _, line in numbered if (match := _TIMES.match(line))]
    # Julius and Audacity write such files in seconds. In HTK's unit these would all end within a millisecond.
    in_seconds = any("." in end for end in ends) and max(map(float, ends)) < 10_000
    labels = []
    for place, line in numbered:
        if line == "///":
            break
        labels.append(_label(place, line, 1 if in_seconds else _TICKS_PER_SECOND))
    return labels


def _is_sentence(lines: Sequence[str]) -> bool:
    timed = [match for line in lines if (match := _TIMES.match(line))]
    if timed:  # unless they are spoken digits, as in `7 2 9`
        return len(lines) == 1 and all(time.isdecimal() and int(time[:9]) < 1000 for time in timed[0].groups())
    rows = [line.split() for line in lines]
    if any(re.match(r"-?\d+[.,]\d+$|-?\d{5}", row[0]) and len(row) > 1 for row in rows) and len(rows) > 1:
        return False
    return any(len(row) > 1 and not _SCORE.fullmatch(row[1]) for row in rows)


def read_lab(lines: Lines) -> list[Label]:
    """One label a line, or a sentence as the Montreal Forced Aligner keeps it."""
    numbered = list(lines)
    texts = [line for _, line in numbered]
    if "#" in texts[:-1] and re.match(r"\d+\.\d+\s+\d+\s", texts[texts.index("#") + 1]):
        raise RobustAsrError(f"{numbered[0][0]}: xlabel files are not read; convert them with HLEd -G ESPS")
    if _is_sentence(texts):
        return [Label(word) for line in texts for word in line.split()]
    return _first_alternative(numbered)


def _entry_path(place: str, line: str) -> PurePosixPath:
    if re.search(r"\s[-=]>\s", line):
        raise RobustAsrError(f"{place}: this entry sends HTK to a folder of label files; give that folder instead")
    if not re.fullmatch(rf"{quoting.QUOTED}|'[^']+'|\S+\.(lab|rec)", line):
        raise RobustAsrError(f'{place}: expected a name such as "*/key.lab"')
    name = line[1:-1] if line[0] in "\"'" else line
    name = re.sub(r"\\\\?(?=[A-Za-z])", "/", name) if re.match(r"[A-Za-z]:\\|\*\\[A-Za-z]", name) else name
    with located(place):
        path = PurePosixPath(quoting.unquote(f'"{name}"').removeprefix("*/"))
    if re.search(r"[*?]", path.stem):
        raise RobustAsrError(
            f"{place}: {line} is a pattern that stands for many files, and labels are joined by key; "
            "write an entry for each recording"
        )
    return path


def read_mlf(lines: Lines) -> dict[str, list[Label]]:
    entries = []
    remaining = iter(lines)
    for place, line in remaining:
        if line == MLF_HEADER:
            continue
        path = _entry_path(place, line)
        body = []
        for numbered in remaining:
            if numbered[1] == ".":
                break
            body.append(numbered)
        else:
            raise RobustAsrError(f"{place}: the entry for {path.stem} does not end with '.'; the file is truncated")
        entries.append((place, path, body))
    labelled = {}
    for name, (place, _, body) in zip(path_keys([path for _, path, _ in entries]), entries, strict=True):
        with located(place):
            key = key_of(name)
        if key in labelled:
            raise RobustAsrError(f"{place}: the key {key} occurs twice")
        labelled[key] = _first_alternative(body)
    return labelled


def warn_of_alternatives(text: str, path: StrPath) -> None:
    if re.search(r"^\s*///\s*$", text, re.MULTILINE):
        log.warning("%s holds alternatives after ///; only the first of each is read", path)


def label_lines(labels: Sequence[Label]) -> list[str]:
    lines = []
    for label in labels:
        times = [] if label.start is None else [str(round(time * _TICKS_PER_SECOND)) for time in label.span]
        score = [f"{label.score:.6f}"] if times and label.score is not None else []
        lines.append(" ".join([*times, quoting.quote(label.name), *score]))
    return lines


def mlf_lines(key: str, labels: Sequence[Label], suffix: str) -> list[str]:
    return [quoting.quote("*/" + file_name(key, suffix), always=True), *label_lines(labels), "."]
