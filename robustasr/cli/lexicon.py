"""The make-lexicon command."""

import click

from robustasr.cli.base import command, paths
from robustasr.errors import RobustAsrError, raise_problems


@command("data/train/text data/test/text lexicon.txt")
@paths("texts=TEXT...", "target=LEXICON")
@click.option(
    "--long-vowels",
    type=click.Choice(["double", "colon"]),
    default="double",
    show_default=True,
    help="Write a long vowel as 'a a' or 'a:'.",
)
def make_lexicon(texts: tuple[str, ...], target: str, long_vowels: str) -> None:
    """Spell the kana words of transcripts as phones.

    Hiragana and katakana are read alike. N is the moraic nasal and q the geminate.
    """
    from robustasr.io.text.labels import read_transcripts
    from robustasr.io.text.lexicons import write_lexicon
    from robustasr.lang.kana import kana_lexicon

    transcripts = {f"{text}: {key}": words for text in texts for key, words in read_transcripts(text).items()}
    lexicon, faults = kana_lexicon(transcripts, long_vowels)
    raise_problems("some words are not kana", [f"{key}: {fault}" for key, fault in faults.items()])
    if not lexicon.words:
        raise RobustAsrError("the transcripts hold no words; each line must be a key and then kana")
    write_lexicon(target, lexicon)
