"""Errors that come from how the texts are written, and not from recognition."""

import logging
from collections.abc import Sequence

from robustasr.errors import in_callers_terms
from robustasr.lang.normalise import SENTENCE_MARKS, plain_words
from robustasr.scoring.counts import Scored, confusions

log = logging.getLogger(__name__)


def warn_of_slips(scored: Sequence[Scored]) -> None:
    pairs = confusions(scored)
    all_said = {said for said, _ in pairs}
    all_recognised = {recognised for _, recognised in pairs}
    only_case = only_punctuation = 0
    for (said, recognised), count in pairs.items():
        # Where the references use both spellings of a letter, as with the phones n and N, they are different words.
        if (
            not said
            or not recognised
            or said == recognised
            or (recognised in all_said and len(min(said, recognised, key=len)) == 1)
        ):
            continue
        if said.casefold() == recognised.casefold():
            only_case += count
        elif plain_words(said) == plain_words(recognised):
            only_punctuation += count
    warnings = []
    if only_punctuation:
        total = only_case + only_punctuation
        warnings.append(f"{total} errors are only of punctuation or letter case; --normalise-text forgives them")
    elif only_case:
        warnings.append(f"{only_case} errors are only of letter case; --ignore-case forgives them")
    if "sil" in all_recognised - all_said:
        warnings.append("the hypotheses hold 'sil' and the references do not; --ignore sil drops it")
    if (all_said | all_recognised).intersection(SENTENCE_MARKS):
        warnings.append("<s> and </s> are counted as words; --normalise-text drops them")
    for warning in warnings:
        log.warning("%s", in_callers_terms(warning))
