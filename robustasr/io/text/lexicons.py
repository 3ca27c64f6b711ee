"""Reading and writing lexicons: a word, an optional [output] and probability, and its units."""

import math
import re
from collections.abc import Collection

from robustasr.errors import RobustAsrError, located, raise_problems
from robustasr.garbage import collector_paused
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.lexicon_lines import LineParser, is_plain, needs_quotes
from robustasr.io.text.lines import decode_text, read_bytes, write_lines
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.progress import doing

_NUMBERED = re.compile(r"(?<=.)\(\d+\)$")  # CMU numbers a word's further pronunciations
# HDict takes a first unit for a probability if strtod can read its beginning, quoted or not.
_LIKE_A_NUMBER = re.compile(r"[-+]?(\.?\d|nan|inf)", re.IGNORECASE)
# HTK takes a probability below 1e-6 for zero, and 1e-6 itself once it has rounded that to single precision.
_LEAST_FOR_HTK = 1.01e-6
_SEARCHED_WORDS = 400  # spellings; past this, reading every line is as quick
_OTHER_FILES = (
    (r"(?m)\A\s*%.*\n(?s:.*)^%[ \t]*\w+\s*$", "a Julius .voca file; give the .dict that mkdfa.pl makes of it"),
    (r"(?m)^\\data\\$|\A\s*#(JSGF|!MLF)", "a grammar, language model or label file; check the order of the arguments"),
)


def _read_lexicon_text(path: StrPath) -> str:
    raw = read_bytes(path)
    with located(path):
        text = decode_text(raw, "latin-1" if raw.startswith(b";;; # CMUdict") else None)
    refuse_foreign(text, path)
    for pattern, what in _OTHER_FILES:
        if re.search(pattern, text[:4000]):
            raise RobustAsrError(f"{path} is not a lexicon, but {what}")
    return text


def _with_shared_outputs(words: dict[str, tuple[Pronunciation, ...]], having_outputs: Collection[str]) -> Lexicon:
    """An output stays with its pronunciation only where those of a word differ."""
    outputs: dict[str, str] = {}
    for word in having_outputs:
        printed = {word if spoken.output is None else spoken.output for spoken in words[word]}
        if len(printed) == 1:
            words[word] = tuple(dict.fromkeys(spoken._replace(output=None) for spoken in words[word]))
            if printed != {word}:
                outputs[word] = printed.pop()
    return Lexicon(words, outputs)


def _parse(lines: list[str], path: StrPath, for_htk: bool) -> Lexicon:
    parser = LineParser(lines, path, for_htk)
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    further: dict[str, list[Pronunciation]] = {}
    having_outputs: dict[str, None] = {}
    problems = []
    for number, line in enumerate(lines, 1):
        if is_plain(line):
            fields = line.split()
            word = fields.pop(0)
            spoken = tuple.__new__(Pronunciation, (tuple(fields), 0.0))  # a third of the constructor's time
        else:
            try:
                entry = parser.parse(line)
            except RobustAsrError as error:
                problems.append(f"{path}, line {number}: {error}")
                continue
            if entry is None:
                continue
            word, spoken = entry
            if spoken.output is not None:
                having_outputs[_NUMBERED.sub("", word)] = None
        if word[-1] == ")":
            word = _NUMBERED.sub("", word)
        if word in entries:
            further.setdefault(word, []).append(spoken)
        else:
            entries[word] = (spoken,)
    raise_problems("bad lexicon", problems)
    parser.warn()
    for word, others in further.items():
        entries[word] = tuple({(spoken, spoken.output): spoken for spoken in (*entries[word], *others)}.values())
    return _with_shared_outputs(entries, having_outputs)


def _plain_lines_of(words: Collection[str], text: str) -> list[str] | None:
    """The lines for `words`, or None if it takes the rest of the file to understand them."""
    if '"' in text or "\\" in text:
        return None
    stems = {spelling for word in words for spelling in (word, f"'{word}'")}
    if len(stems) > _SEARCHED_WORDS:
        return None
    lines = re.findall(rf"\n[^\S\n]*((?:{'|'.join(map(re.escape, stems))})(?![^\s(]).*)", "\n" + text)
    return lines if all(map(is_plain, lines)) else None


def read_lexicon(path: StrPath, words: Collection[str] | None = None, for_htk: bool = False) -> Lexicon:
    """A lexicon of CMUdict, Kaldi, MFA, HTK or Julius. `for_htk` settles what is ambiguous as HTK would.

    Given `words`, it holds those of them that the file has, perhaps none, and is read much sooner.
    """
    text = _read_lexicon_text(path)
    with doing(f"reading the lexicon {path}"), collector_paused():
        chosen = None if words is None else _plain_lines_of(words, text)
        lexicon = _parse(text.split("\n") if chosen is None else chosen, path, for_htk)
    if words is not None:
        wanted = set(words)
        kept = {word: spoken for word, spoken in lexicon.words.items() if word in wanted}
        return Lexicon(kept, {word: output for word, output in lexicon.outputs.items() if word in wanted})
    if not lexicon.words:
        raise RobustAsrError(f"{path} holds no words")
    return lexicon


def write_lexicon(path: StrPath, lexicon: Lexicon, for_htk: bool = False) -> None:
    least = _LEAST_FOR_HTK if for_htk else 1e-8

    def spelled(name: str, is_word: bool = False) -> str:
        if needs_quotes(name, is_word):
            return quoting.quote(name, always=True)
        return quoting.quote(name) if for_htk else name

    def line(word: str, spoken: Pronunciation) -> str:
        fields = [spelled(word, is_word=True)]
        first = spoken.units[0] if spoken.units else ""
        if (output := lexicon.output(word, spoken)) != word or not first:
            fields.append("[" + output.replace("\\", "\\\\") + "]")
        if spoken.log_probability:
            fields.append(f"{min(max(math.exp(spoken.log_probability), least), 1):.8f}")
        elif first == "1" or (for_htk and _LIKE_A_NUMBER.match(first)):
            fields.append("1.0")
        return " ".join([*fields, *map(spelled, spoken.units)])

    write_lines(path, (line(word, spoken) for word in sorted(lexicon.words) for spoken in lexicon.words[word]))
