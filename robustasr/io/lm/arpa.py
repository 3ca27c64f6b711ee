"""ARPA files of any order."""

import io
import logging
import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from robustasr.errors import RobustAsrError, located, some
from robustasr.io.atomic import StrPath
from robustasr.io.htk.quoting import unquote
from robustasr.io.text.lines import read_text, write_lines
from robustasr.lang.ngram import BEGIN, END, IMPOSSIBLE, NO_WORD, NgramModel
from robustasr.lang.ngram_lists import Grams, compile_ngrams, list_with_suffixes

log = logging.getLogger(__name__)

_LOG_10 = math.log(10)
_HTK_MARKS = {"!ENTER": BEGIN, "!EXIT": END}
# HTK writes 'em as \'em, a backslash twice, and each byte of text that is not ASCII in octal.
_AS_HTK_WRITES = re.compile(r"""(?!['"])([^\\]|\\['"\\]|\\[0-3][0-7]{2})+""")


class _Section:
    """The n-grams of one order, as they are read."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.words, self.weights, self.backoffs = array("i"), array("d"), array("d")

    def grams(self) -> Grams:
        weights, backoffs = (_LOG_10 * np.asarray(values) for values in (self.weights, self.backoffs))
        if not ((weights < 1e-3).all() and (backoffs < math.inf).all()):
            raise RobustAsrError(f"its {self.order}-grams hold NaN, or a log probability above 0")
        rows = np.asarray(self.words).reshape(-1, self.order)
        return Grams(rows, np.maximum(weights, IMPOSSIBLE), np.maximum(backoffs, IMPOSSIBLE))


class _Numbers(dict[str, int]):
    """Numbers the unigrams. Any other word is noted as a stranger."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.strangers: dict[str, None] = {}

    def add(self, written: str) -> None:
        word = _HTK_MARKS.get(written, written)
        if word in self:
            raise RobustAsrError(f"the unigram {word} is listed twice")
        self[written] = self[word] = len(self.words)
        self.words.append(word)

    def __missing__(self, word: str) -> int:
        self.strangers[word] = None
        return NO_WORD


def _add_line(section: _Section, fields: list[str], numbers: _Numbers) -> None:
    order = section.order
    try:
        if not order < len(fields) <= order + 2:
            raise ValueError
        section.weights.append(float(fields[0]))
        section.backoffs.append(float(fields[-1]) if len(fields) == order + 2 else 0.0)
    except ValueError:
        raise RobustAsrError(f"expected a log probability, {order} words, and perhaps a back-off weight") from None
    if order == 1:
        numbers.add(fields[1])
    section.words.extend(map(numbers.__getitem__, fields[1 : order + 1]))


def _read_sections(text: str, path: StrPath, numbers: _Numbers) -> tuple[dict[int, int], list[_Section]]:
    """(the declared count of each order, the sections)."""
    # A preamble may describe the format, marks and all, so the real mark is the last.
    marks = list(re.finditer(r"(?m)^[^\S\n]*\\data\\[^\S\n]*$", text))
    if not marks:
        raise RobustAsrError(f"{path} is not an ARPA file: it has no \\data\\ line")
    declared: dict[int, int] = {}
    sections: list[_Section] = []
    start = marks[-1].end()
    for number, line in enumerate(io.StringIO(text[start:]), 1 + text.count("\n", 0, start)):
        fields = line.split()
        try:
            if len(fields) > 1 and sections:
                _add_line(sections[-1], fields, numbers)
            elif fields == ["\\end\\"]:
                return declared, sections
            elif fields == [f"\\{len(sections) + 1}-grams:"]:
                sections.append(_Section(len(sections) + 1))
            elif count := re.fullmatch(r"ngram\s+(\d{1,2})\s*=\s*(\d{1,12})", line.strip()):
                declared[int(count[1])] = int(count[2])
            elif fields:
                raise RobustAsrError(f"expected an n-gram, or the heading \\{len(sections) + 1}-grams:")
        except RobustAsrError as error:
            raise RobustAsrError(f"{path}, line {number}: {error}") from None
    raise RobustAsrError(f"{path} is truncated: it has no \\end\\ line")


def _without_escapes(words: list[str]) -> list[str]:
    """Other tools escape nothing, so backslashes are undone only if HTK could have written every word."""
    if not all(map(_AS_HTK_WRITES.fullmatch, words)):
        return words
    plain = [unquote(word) for word in words]
    if len(set(plain)) < len(plain):
        raise RobustAsrError("two of its words are the same once HTK's backslashes are undone")
    return plain


def read_arpa(path: StrPath) -> NgramModel:
    text = read_text(path)
    if form := re.match(r"\s*([iq]ARPA)\s", text):
        raise RobustAsrError(
            f"{path} is IRSTLM's {form[1]}, which looks like ARPA but holds other numbers, and is not read here; "
            "convert it with IRSTLM's own: compile-lm --text=yes FILE lm.arpa"
        )
    numbers = _Numbers()
    declared, sections = _read_sections(text, path, numbers)
    found = {section.order: len(section.weights) for section in sections if section.weights}
    if 1 not in found or found != {order: count for order, count in declared.items() if count}:
        raise RobustAsrError(f"{path}: the numbers of n-grams do not match its \\data\\ section")
    if numbers.strangers:
        log.warning("%s: n-grams are left out whose words have no unigram: %s", path, some(numbers.strangers))
    for mark, weight in ((BEGIN, "-99"), (END, "0")):
        if mark not in numbers:
            _add_line(sections[0], [weight, mark], numbers)
    with located(path):
        orders = [section.grams() for section in sections]
        known = [grams.take((grams.words != NO_WORD).all(axis=1)) for grams in orders]
        return compile_ngrams(_without_escapes(numbers.words), known)


def _lines(model: NgramModel) -> Iterator[str]:
    orders = list_with_suffixes(model)
    words = np.array(model.words, object)
    yield "\\data\\"
    yield from (f"ngram {order}={len(grams.words)}" for order, grams in enumerate(orders, 1))
    for order, grams in enumerate(orders, 1):
        yield f"\n\\{order}-grams:"
        weights, backoffs = ((values.astype(float) / _LOG_10).tolist() for values in grams[1:])
        for row, weight, backoff in zip(words[grams.words], weights, backoffs, strict=True):
            # HTK refuses an n-gram whose history has no back-off weight, so one of 0 is written too.
            may_be_history = order < len(orders) and row[-1] != END
            yield f"{weight:.7g}\t{' '.join(row)}" + (f"\t{backoff:.7g}" if backoff or may_be_history else "")
    yield "\n\\end\\"


def write_arpa(path: StrPath, model: NgramModel) -> None:
    write_lines(path, _lines(model))
