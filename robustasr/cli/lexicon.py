"""The make-lexicon command."""

from typing import Any

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.flags import flag
from robustasr.io.text.options import TranscriptOptions


@command("--dictionary english data/train/text data/test/text lexicon.txt")
@paths("texts=TEXT...", "target=LEXICON")
@click.option(
    "--dictionary",
    type=FILE,
    metavar="FILE-OR-english",
    help="Look the words up in this lexicon, and guess the others from what it shows about spelling.",
)
@flag(
    "--guesses",
    click.IntRange(0, 8),
    1,
    "The most pronunciations to guess for a word; 0 refuses words outside the dictionary.",
)
@click.option("--plain", is_flag=True, help="TEXT is a list of words, or prose, with no keys.")
@flag("--long-vowels", click.Choice(["double", "colon"]), "double", "Write a long vowel of kana as 'a a' or 'a:'.")
@group("reading", TranscriptOptions)
def make_lexicon(target: str, dictionary: str | None, guesses: int, long_vowels: str, **arguments: Any) -> None:
    """Spell the words of transcripts as phones.

    With --dictionary each word gets an entry as it is written, whatever its capitals, punctuation or numerals, and
    guessed words are listed. Without it the words must be kana. Hiragana and katakana are read alike; N is the moraic
    nasal and q the geminate.
    """
    from robustasr.io.text.lexicons import write_lexicon
    from robustasr.tasks.lexicon.making import from_dictionary, from_kana, read_words

    transcripts = read_words(**arguments)
    lexicon = from_dictionary(transcripts, dictionary, guesses) if dictionary else from_kana(transcripts, long_vowels)
    write_lexicon(target, lexicon)
