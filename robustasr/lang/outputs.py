"""What is printed for a word that was recognised."""

from collections.abc import Sequence

from robustasr.errors import RobustAsrError
from robustasr.lang.context import base_phone
from robustasr.lang.lexicon import Lexicon


def printed_word(lexicon: Lexicon, word: str, units: Sequence[str]) -> str:
    """The output symbol of `word` when it was said as the model's `units`. An empty string prints nothing."""
    spoken = lexicon.words.get(word, ())
    if all(pronunciation.output is None for pronunciation in spoken):
        return lexicon.outputs.get(word, word)
    # A model may have put its units in context, or backed off from the lexicon's.
    phones = list(map(base_phone, units))
    matching = [p for p in spoken if p.units == tuple(units)]
    matching = matching or [p for p in spoken if list(map(base_phone, p.units)) == phones]
    if not matching:
        raise RobustAsrError(f"'{word}' has no pronunciation {' '.join(units)}")
    return lexicon.output(word, max(matching, key=lambda pronunciation: pronunciation.log_probability))
