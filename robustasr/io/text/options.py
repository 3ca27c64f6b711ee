"""Options of every command that reads transcripts."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class TranscriptOptions(Options):
    key_column: str | None = option(None, "Column of a table that holds the keys: its header, or its number from 1.")
    text_column: str | None = option(None, "Column of a table that holds the words: its header, or its number from 1.")
    tier: str | None = option(None, "Tier of a TextGrid to read: its name, or its number from 1.")
    per_segment: bool = option(False, "Give each segment of an STM file a key of its own, not each recording.")
    normalise_text: bool = option(False, "Disregard letter case and punctuation in transcripts.")
