"""Lexicons in the Kaldi, CMU and HTK layouts: a word, an optional [output] and probability, and its units."""

import math
import re

from robustasr.errors import RobustAsrError, located, raise_problems
from robustasr.io.atomic import StrPath
from robustasr.io.htk import quoting as htk_text
from robustasr.io.text.lines import read_lines, write_lines
from robustasr.lang.lexicon import Lexicon, Pronunciation


def read_lexicon(path: StrPath) -> Lexicon:
    words: dict[str, dict[Pronunciation, None]] = {}
    outputs, problems = {}, []
    for place, line in read_lines(path):
        if line.startswith(";;;"):
            continue
        with located(place):
            word, *units = htk_text.fields(line)
        word = re.sub(r"(?<=.)\(\d+\)$", "", word)  # CMU numbers a word's further pronunciations
        if len(units) > 1 and (output := re.fullmatch(r"\[(\S*)\]", units[0])):
            units = units[1:]
            if output[1] != word:
                outputs[word] = output[1]
        probability = float(units.pop(0)) if len(units) > 1 and re.fullmatch(r"[01]\.\d*", units[0]) else 1.0
        if not units or not 0 < probability <= 1 or any(name.split() != [name] for name in (word, *units)):
            problems.append(f"{place}: expected a word, perhaps a probability, and at least one unit")
            continue
        words.setdefault(word, {})[Pronunciation(tuple(units), math.log(probability))] = None
    raise_problems("bad lexicon", problems)
    if not words:
        raise RobustAsrError(f"{path} holds no words")
    return Lexicon({word: tuple(spoken) for word, spoken in words.items()}, outputs)


def write_lexicon(path: StrPath, lexicon: Lexicon, for_htk: bool = False) -> None:
    def spelled(name: str) -> str:
        return htk_text.quote(name) if for_htk or re.search(r'^"|\\', name) else name

    def line(word: str, spoken: Pronunciation) -> str:
        output = [f"[{lexicon.outputs[word]}]"] if word in lexicon.outputs else []
        probability = [f"{math.exp(spoken.log_probability):.8f}"] if spoken.log_probability else []
        return " ".join([spelled(word), *output, *probability, *map(spelled, spoken.units)])

    write_lines(path, (line(word, spoken) for word in sorted(lexicon.words) for spoken in lexicon.words[word]))
