"""Grammar files: JSGF, Vosk's lists of phrases, and HTK's EBNF notation and SLF networks."""

import codecs
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable
from functools import partial

from robustasr import limits
from robustasr.errors import RobustAsrError, located
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting as htk_text
from robustasr.io.text.foreign import refuse_foreign
from robustasr.io.text.lines import (
    decode_text,
    numbered_lines,
    read_bytes,
    to_count,
    to_number,
)
from robustasr.lang.ebnf import parse_ebnf
from robustasr.lang.grammar import ANY_SPEECH, WordArc, WordGraph, phrase_list
from robustasr.lang.jsgf import is_jsgf, parse_jsgf

_OTHER_GRAMMARS = (
    (r"(?m)^\s*\\data\\\s*$", "an ARPA language model; give it as --lm"),
    (r"(?m)^\s*S\s*:\s+\w", "a Julius grammar, which is not read; write it in JSGF"),
    (
        r"\A(\s*\d+[ \t]+-?\d+[ \t]+\S+.*\n){2}",
        "an automaton of OpenFst or Julius, which is not read; write it in JSGF",
    ),
)


def _slf_word(fields: dict[str, str]) -> str | None:
    word = htk_text.unquote(fields.get("W", "!NULL"))
    return None if word == "!NULL" else word


def _parse_slf(lines: Iterable[tuple[str, str]], path: StrPath) -> WordGraph:
    """Node i of the lattice becomes nodes 2i and 2i + 1, with its word between them."""
    header: dict[str, str] = {}
    words: dict[int, str | None] = {}
    links: list[WordArc] = []
    for place, line in lines:
        fields = htk_text.slf_fields(place, line)
        if "I" in fields:
            words[to_count(fields["I"], place, limits.GRAPH_ARCS // 4)] = _slf_word(fields)
        elif "J" in fields:
            source, target = (to_count(fields.get(end, ""), place, limits.GRAPH_ARCS // 4) for end in "SE")
            links.append(WordArc(2 * source + 1, 2 * target, _slf_word(fields), to_number(fields.get("l", "0"), place)))
        else:
            header.update(fields)
    declared = [to_count(header.get(name, ""), f"{path}, {name}=", limits.GRAPH_ARCS // 4) for name in "NL"]
    used = {node // 2 for link in links for node in (link.source, link.target)}
    if declared != [len(words), len(links)] or not used <= words.keys() or max(words, default=0) >= len(words):
        raise RobustAsrError(f"{path}: the lattice is truncated, or its nodes and links do not match N= and L=")
    base = to_number(header.get("base", str(math.e)), f"{path}, base=")
    starts, ends = (
        words.keys() - {link.target // 2 for link in links},
        words.keys() - {link.source // 2 for link in links},
    )
    if len(starts) != 1 or not ends or base <= 1:
        raise RobustAsrError(f"{path}: a lattice needs one start node, an end node, and log scores in a base above 1")
    arcs = [link._replace(weight=link.weight * math.log(base)) for link in links]
    arcs += [WordArc(2 * node, 2 * node + 1, word) for node, word in words.items()]
    return WordGraph(tuple(arcs), 2 * starts.pop(), tuple(2 * node + 1 for node in sorted(ends)))


def parse_phrases(phrases: object) -> WordGraph:
    """A list of strings, as Vosk takes it. Other speech always gives no result, so `[unk]` alone adds nothing."""
    if not (isinstance(phrases, list | tuple) and all(isinstance(phrase, str) for phrase in phrases)):
        raise RobustAsrError('a list of phrases must hold only strings, as in ["turn on", "turn off"]')
    split = [unicodedata.normalize("NFC", phrase).split() for phrase in phrases]
    if not (worded := [words for words in split if set(words) - {ANY_SPEECH}]):
        raise RobustAsrError("the list of phrases holds no words")
    return phrase_list(worded)


def _parse_json(text: str) -> WordGraph:
    try:
        return parse_phrases(json.loads(text))
    except json.JSONDecodeError as error:
        raise RobustAsrError(f"line {error.lineno}: this list of phrases is not valid JSON: {error.msg}") from None


def _is_json_list(text: str) -> bool:
    """HParse's notation may open with a bracket too, but not with a quotation mark after it."""
    return bool(re.match(r'\s*\[\s*["\]]', text))


def _grammar_text(path: StrPath) -> str:
    raw = read_bytes(path)
    declared = re.match(rb"\s*#JSGF\s+\S+\s+([-\w]+)", raw)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else None
        "".encode(encoding or "utf-8")
    except LookupError:
        encoding = None
    with located(path):
        text = decode_text(raw, encoding)
    if not _is_json_list(text):
        refuse_foreign(text, path)
    return text


def _imported_text(name: str, beside: StrPath) -> str:
    """`a.b.c` is in a/b/c.gram or c.gram, beside the grammar that imports it."""
    stems = [name.replace(".", "/").lstrip("/"), name, name.rpartition(".")[2]]
    for stem in stems:
        for suffix in (".gram", ".jsgf", ".gram.gz", ".jsgf.gz"):
            if "/" not in name and os.path.isfile(file := os.path.join(os.path.dirname(beside), stem + suffix)):
                return _grammar_text(file)
    raise RobustAsrError(f"it imports {name}; put that grammar beside it as {stems[-1]}.gram")


def read_grammar(path: StrPath) -> WordGraph:
    return parse_grammar(_grammar_text(path), path)


def parse_grammar(text: str, path: StrPath) -> WordGraph:
    """Any of the four notations. `path` names it in messages, and is where its imports are looked for."""
    if _is_json_list(text):
        with located(path):
            return _parse_json(text)
    if is_jsgf(text):
        with located(path):
            return parse_jsgf(text, partial(_imported_text, beside=path))
    for pattern, what in _OTHER_GRAMMARS:
        if re.search(pattern, text[:4000]):
            raise RobustAsrError(f"{path} is {what}")
    if re.search(r"^\s*(N|NODES)=\d+\s+(L|LINKS)=\d+|^\s*VERSION=\d", text, re.MULTILINE):
        return _parse_slf(numbered_lines(text, path), path)
    with located(path):
        return parse_ebnf(text)
