"""The make-lexicon command."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.io.text.options import TranscriptOptions


@command("--dictionary english data/train/text data/test/text lexicon.txt")
@paths("texts=TEXT...", "target=LEXICON")
@click.option(
    "--dictionary",
    type=FILE,
    metavar="FILE-OR-english",
    help="Look the words up in this lexicon, and guess the others from what it shows about spelling.",
)
@click.option(
    "--guesses",
    type=click.IntRange(0, 8),
    default=1,
    show_default=True,
    help="The most pronunciations to guess for a word; 0 refuses words outside the dictionary.",
)
@click.option("--plain", is_flag=True, help="TEXT is a list of words, or prose, with no keys.")
@click.option(
    "--long-vowels",
    type=click.Choice(["double", "colon"]),
    default="double",
    show_default=True,
    help="Write a long vowel of kana as 'a a' or 'a:'.",
)
@group("reading", TranscriptOptions)
def make_lexicon(
    texts: tuple[str, ...],
    target: str,
    dictionary: str | None,
    guesses: int,
    plain: bool,
    long_vowels: str,
    reading: TranscriptOptions,
) -> None:
    """Spell the words of transcripts as phones.

    With --dictionary each word gets an entry as it is written, whatever its capitals, punctuation or numerals, and
    guessed words are listed. Without it the words must be kana. Hiragana and katakana are read alike; N is the moraic
    nasal and q the geminate.
    """
    from robustasr.io.text.lexicons import write_lexicon
    from robustasr.tasks.lexicon.making import from_dictionary, from_kana, read_words

    transcripts = read_words(texts, plain, reading)
    write_lexicon(
        target, from_dictionary(transcripts, dictionary, guesses) if dictionary else from_kana(transcripts, long_vowels)
    )
