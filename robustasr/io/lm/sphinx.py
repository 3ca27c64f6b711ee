"""Sphinx's binary trie, as in en-us.lm.bin. It runs back from the predicted word, with logs to base 1.0001."""

import math

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.paths import open_input
from robustasr.io.text.lines import decode_text
from robustasr.lang.ngram import IMPOSSIBLE, NgramModel
from robustasr.lang.ngram_lists import Grams, compile_ngrams

MAGIC = b"Trie Language Model"
_INDEX_BITS = 16
_UNIGRAM = np.dtype([("weight", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


class _Cursor:
    def __init__(self, raw: bytes) -> None:
        self._raw = raw
        self._position = len(MAGIC)

    def take(self, dtype: object, count: int) -> Floats:
        values = np.frombuffer(self._raw, dtype, count, self._position)  # type: ignore[call-overload]
        self._position += values.nbytes
        return values

    def records(self, count: int, widths: list[int]) -> list[Ints]:
        """The fields of bit-packed records, of which there is one more than `count`."""
        packed = self.take(np.uint8, ((count + 1) * sum(widths) + 7) // 8 + 8)
        from_each_byte: Ints = np.ndarray((len(packed) - 7,), "<i8", packed, strides=(1,))
        bits = np.arange(count + 1) * sum(widths)
        fields = []
        for width in widths:
            fields.append(((from_each_byte[bits >> 3] >> (bits & 7)) & ((1 << width) - 1)).astype(np.int32))
            bits += width
        return fields


def _natural(logs: Floats) -> Floats:
    if not (logs < math.inf).all():
        raise ValueError("a weight is not a number")
    return np.maximum(logs * np.float32(math.log(1.0001)), np.float32(IMPOSSIBLE))


def _parse(raw: bytes) -> NgramModel:
    cursor = _Cursor(raw)
    order = int(cursor.take(np.uint8, 1)[0])
    counts = cursor.take("<u4", order).tolist()
    cursor.take("<u4", int(order > 1))
    tables = iter(cursor.take("<f4", max(0, 2 * order - 3) << _INDEX_BITS).reshape(-1, 1 << _INDEX_BITS))
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    rows = np.arange(counts[0], dtype=np.int32)[:, None]
    orders = [Grams(rows, _natural(unigrams["weight"][:-1]), _natural(unigrams["backoff"][:-1]))]
    first_child = unigrams["first_child"].astype(np.int64)
    for index in range(1, order):
        # The header may count more n-grams than there are.
        children = np.diff(first_child[: len(rows) + 1])
        size = int(children.sum())
        if size > counts[index] or children.min() < 0:
            raise ValueError("its n-grams do not fit their counts")
        word_bits = counts[0].bit_length()
        if index + 1 < order:
            widths = [word_bits, _INDEX_BITS, _INDEX_BITS, counts[index + 1].bit_length()]
            words, backoff_indices, indices, first_child = cursor.records(counts[index], widths)
            weights, backoffs = next(tables)[indices[:size]], next(tables)[backoff_indices[:size]]
        else:
            words, indices = cursor.records(counts[index], [word_bits, _INDEX_BITS])
            weights, backoffs = next(tables)[indices[:size]], np.zeros(size, np.float32)
        rows = np.column_stack([words[:size], np.repeat(rows, children, axis=0)])
        if rows.max(initial=0) >= counts[0]:
            raise ValueError("a word's number is out of range")
        orders.append(Grams(rows, _natural(weights), _natural(backoffs)))
    names = cursor.take(np.uint8, int(cursor.take("<u4", 1)[0])).tobytes()
    vocabulary = decode_text(names.replace(b"\0", b"\n")).split("\n")[:-1]
    if len(vocabulary) != counts[0]:
        raise ValueError("its words do not fit their count")
    return compile_ngrams(vocabulary, orders).checked()


def read_trie(path: StrPath) -> NgramModel:
    with open_input(path) as file:
        raw = file.read()
    try:
        return _parse(raw)
    except (ValueError, IndexError, RobustAsrError) as error:
        raise RobustAsrError(f"{path} is a damaged or truncated Sphinx language model ({error})") from error
