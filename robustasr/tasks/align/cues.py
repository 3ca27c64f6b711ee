"""Subtitles from an aligned document: a cue for each of its lines or cues, as it was written."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from robustasr.io.text.documents import Passage
from robustasr.io.text.subtitles import CUE_SECONDS, LINE_CHARACTERS, Cue, converted, escaped
from robustasr.lang.prose.abbreviations import ABBREVIATIONS
from robustasr.tasks.align.alignment import AlignedToken
from robustasr.tasks.align.documents import AlignedDocument

_CUE_CHARACTERS = 2 * LINE_CHARACTERS
# A cue from a subtitle file was somebody's choice, so it may be this many times as long before it is split.
_GIVEN_ALLOWANCE = 2
_SHORTEST_SECONDS = 0.8


def _times(tokens: Sequence[AlignedToken]) -> tuple[float, float] | None:
    found = [token.label.span for token in tokens if token.label]
    return (found[0][0], found[-1][1]) if found else None


def _is_too_long(characters: int, tokens: Sequence[AlignedToken], allowance: int = 1) -> bool:
    start, end = _times(tokens) or (0.0, 0.0)
    return characters > allowance * _CUE_CHARACTERS or end - start > allowance * CUE_SECONDS


def _strength_of_break(text: str, before: AlignedToken, after: AlignedToken) -> float:
    """The end of a sentence counts 1, a comma about half of that, and a pause adds to either."""
    between, word = text[before.end : after.start], text[before.start : before.end]
    is_abbreviation = between == ". " and (len(word) == 1 or word.lower() in ABBREVIATIONS)
    marks = 1.0 if re.search(r"[.!?…。]", between) else 0.5 if re.search(r"[,;:—–)\n]", between) else 0.0
    pause = after.label.span[0] - before.label.span[1] if before.label and after.label else 0.0
    return (-1.0 if is_abbreviation else marks) + 0.6 * min(pause, 2.0)


def _pieces(
    text: str, start: int, end: int, tokens: Sequence[AlignedToken]
) -> Iterator[tuple[str, Sequence[AlignedToken]]]:
    """`text[start:end]`, split at the strongest break near its middle until no piece is too long."""
    breaks = []
    if _is_too_long(end - start, tokens):
        for number in range(1, len(tokens)):
            before, after = tokens[number - 1], tokens[number]
            # A mark with a space on both sides, such as a dash, stays with the words before it.
            if gap := re.search(r"\s+(?=\S*\Z)|(?<=[—，。、！？])", text[before.end : after.start]):
                at = before.end + gap.start()
                imbalance = abs((at - start) / (end - start) - 0.5)
                breaks.append((_strength_of_break(text, before, after) - 1.6 * imbalance, number, at))
    if not breaks:
        yield text[start:end].strip(), tokens
        return
    _, number, at = max(breaks)
    yield from _pieces(text, start, at, tokens[:number])
    yield from _pieces(text, at, end, tokens[number:])


def _found_cues(aligned: AlignedDocument, passage: Passage, kind: str) -> Iterator[Cue]:
    document, tokens = aligned.document, aligned.tokens_of(passage)
    if passage.cue and not _is_too_long(passage.end - passage.start, tokens, _GIVEN_ALLOWANCE):
        if times := _times(tokens):
            yield converted(passage.cue, document.kind, kind)._replace(start=times[0], end=times[1])
        return
    for words, own in _pieces(document.text, passage.start, passage.end, tokens):
        if times := _times(own):
            yield Cue(*times, escaped(re.sub(r"[^\S\n]{2,}", " ", words), kind))


def _carried_cues(aligned: AlignedDocument, found: Sequence[Sequence[Cue]], kind: str) -> Iterator[Cue]:
    """The given cues in which no word was found, such as [music], each moved as far as its nearest neighbour was.

    `found` holds the new cues of each passage. Words that were not found are left out if there is no room for them.
    """
    passages = aligned.document.passages
    anchors = [(number, passage.cue) for number, passage in enumerate(passages) if passage.cue and found[number]]
    for number, passage in enumerate(passages):
        if not (passage.cue and anchors) or found[number]:
            continue
        given = passage.cue
        place = bisect_right(anchors, number, key=lambda anchor: anchor[0])
        nearest, its_cue = min(anchors[max(0, place - 1) : place + 1], key=lambda x: abs(x[1].start - given.start))
        shift = found[nearest][0].start - its_cue.start
        earliest = found[anchors[place - 1][0]][-1].end if place else 0.0
        latest = found[anchors[place][0]][0].start if place < len(anchors) else aligned.alignment.duration
        length = max(given.end - given.start, _SHORTEST_SECONDS)
        if latest - earliest >= _SHORTEST_SECONDS / 2:
            length = min(length, latest - earliest)
            start = min(max(given.start + shift, earliest), latest - length)
        elif not aligned.tokens_of(passage):  # a sound may well come while somebody speaks
            start = max(given.start + shift, 0.0)
        else:
            continue
        if given.markup:
            yield converted(given, aligned.document.kind, kind)._replace(start=start, end=start + length)


def cues_of(aligned: AlignedDocument, kind: str) -> list[Cue]:
    """For the format `kind`, srt or vtt. A very brief cue stays up until it can be read, if there is room."""
    found = [list(_found_cues(aligned, passage, kind)) for passage in aligned.document.passages]
    cues = sorted([*(cue for row in found for cue in row), *_carried_cues(aligned, found, kind)], key=lambda x: x.start)
    limits = [*(cue.start for cue in cues[1:]), aligned.alignment.duration]
    return [
        cue._replace(end=max(cue.end, min(cue.start + _SHORTEST_SECONDS, limit)))
        for cue, limit in zip(cues, limits, strict=False)
    ]
