"""Writing a bigram as an ARPA file."""

import math

from robustasr.io.atomic import StrPath
from robustasr.io.text.lines import write_lines
from robustasr.lang.bigram import Bigram

_LOG_10 = math.log(10)


def write_bigram(path: StrPath, model: Bigram) -> None:
    def unigram(word: str) -> str:
        backoff = f"\t{model.backoffs[word] / _LOG_10:.6f}" if word in model.backoffs else ""
        return f"{model.unigrams[word] / _LOG_10:.6f}\t{word}{backoff}"

    bigrams = (f"{weight / _LOG_10:.6f}\t{previous} {word}" for (previous, word), weight in model.bigrams.items())
    counts = f"\\data\\\nngram 1={len(model.unigrams)}\nngram 2={len(model.bigrams)}\n"
    write_lines(path, [counts, "\\1-grams:", *map(unigram, model.unigrams), "\n\\2-grams:", *bigrams, "\n\\end\\"])
