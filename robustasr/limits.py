"""Bounds well above real use. Input past them is refused before anything is allocated for it."""

from robustasr.errors import RobustAsrError, UtteranceError

RECORD_VALUES = 1 << 28  # 1 GiB of float32: 4.6 hours of 16 kHz audio
COLUMNS = 1 << 14
SAMPLE_RATE = 768_000
KEY_BYTES = 1024
RECORDS = 1 << 24
METADATA_BYTES = 1 << 26
TEXT_BYTES = 1 << 30
TABLE_BYTES = 1 << 31  # one array of a model or of an archive's index
UNIT_STATES = 1000
GRAPH_ARCS = 1 << 24
GRAMMAR_DEPTH = 100
SEARCH_TOKENS = 1 << 26
NGRAMS = (1 << 31) - 2
TASKS = 100_000


def check(what: str, amount: int, limit: int) -> None:
    if not 0 <= amount <= limit:
        raise RobustAsrError(f"{what} is {amount:,}, outside the limit of {limit:,}")


def check_record(rows: int, columns: int = 1) -> None:
    """Refuse an utterance, or a header's claim about one, that is too large."""
    if not (rows >= 0 and 0 <= columns <= COLUMNS and rows * max(columns, 1) <= RECORD_VALUES):
        raise UtteranceError(
            f"a record of {rows:,} x {columns:,} values is outside the limit of {RECORD_VALUES:,} values and "
            f"{COLUMNS:,} columns; the input is damaged, or must be cut with a segments file"
        )
