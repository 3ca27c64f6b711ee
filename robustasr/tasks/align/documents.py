"""Aligning the speech in a document: as a whole, or turn by turn where it says who speaks when."""

from bisect import bisect_left
from collections import deque
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from robustasr.align.fit import Fit
from robustasr.arrays import Floats
from robustasr.errors import UtteranceError
from robustasr.io.text.documents import Document, Passage, Turn
from robustasr.lang.labels import Label
from robustasr.lang.prose.asides import speech_only
from robustasr.tasks.align.alignment import AlignedToken, Alignment
from robustasr.tasks.align.mismatches import UNMATCHED_TEXT, Mismatch
from robustasr.tasks.align.recording import RecordingAligner
from robustasr.tasks.align.wording import offsets_of


@dataclass(frozen=True)
class AlignedDocument:
    """The offsets of the tokens are into `document.text`. `turns` has an alignment for each of the document's."""

    document: Document
    alignment: Alignment
    turns: Sequence[Alignment] = field(default_factory=list)

    def tokens_of(self, passage: Passage) -> list[AlignedToken]:
        tokens = self.alignment.tokens
        first, end = (bisect_left(tokens, at, key=lambda token: token.start) for at in (passage.start, passage.end))
        return tokens[first:end]

    def of_speaker(self, speaker: str) -> Alignment:
        own = [found for turn, found in zip(self.document.turns, self.turns, strict=True) if turn.speaker == speaker]
        return _joined(own, self.alignment.duration)

    def in_source(self) -> Alignment:
        """With offsets into the text as the user gave it."""
        shown = self.document.shown
        tokens = [AlignedToken(*shown.in_source(start, end), label) for start, end, label in self.alignment.tokens]
        return replace(self.alignment, tokens=tokens)


class _Tape:
    """Stretches of a recording that is read once. They must be asked for in the order of their starts."""

    def __init__(self, blocks: Iterable[Floats]) -> None:
        self._blocks = iter(blocks)
        self._held: deque[tuple[int, Floats]] = deque()
        self._rows_read = 0

    def _numbered_blocks(self, kept_from: int) -> Iterator[tuple[int, Floats]]:
        """(first row, block). Those that reach past `kept_from` are held for the next stretch."""
        held = list(self._held)
        self._held = deque((first, block) for first, block in held if first + len(block) > kept_from)
        yield from held
        for block in self._blocks:
            first = self._rows_read
            self._rows_read += len(block)
            if self._rows_read > kept_from:
                self._held.append((first, block))
            yield first, block

    def stretch(self, start: int, end: int | None, next_start: int) -> Iterator[Floats]:
        for first, block in self._numbered_blocks(next_start):
            piece = block[max(0, start - first) : None if end is None else max(0, end - first)]
            if len(piece):
                yield piece
            if end is not None and first + len(block) >= end:
                return

    def row_count(self) -> int:
        return self._rows_read + sum(map(len, self._blocks))


def _joined(parts: Sequence[Alignment], duration: float) -> Alignment:
    return replace(
        parts[0],
        words=sorted((word for part in parts for word in part.words), key=lambda word: word.span),
        phones=sorted((phone for part in parts for phone in part.phones), key=lambda phone: phone.span),
        duration=duration,
        mismatches=sorted((x for part in parts for x in part.mismatches), key=lambda mismatch: mismatch.start),
        guessed={word: ways for part in parts for word, ways in part.guessed.items()},
        is_forced=any(part.is_forced for part in parts),
        tokens=[token for part in parts for token in part.tokens],
        fit=Fit.total([part.fit for part in parts]),
    )


def _placed(found: Alignment, turn: Turn, passage: Passage) -> Alignment:
    """From the clock and the text of a turn to those of the whole."""

    def clock(seconds: float) -> float:
        return turn.start + seconds if turn.end is None else min(turn.start + seconds, turn.end)

    def moved(label: Label) -> Label:
        return label._replace(start=clock(label.span[0]), end=clock(label.span[1]))

    return replace(
        found,
        words=list(map(moved, found.words)),
        phones=list(map(moved, found.phones)),
        mismatches=[mismatch.timed(clock) for mismatch in found.mismatches],
        tokens=[
            AlignedToken(passage.start + x.start, passage.start + x.end, x.label and moved(x.label))
            for x in found.tokens
        ],
    )


@dataclass(frozen=True)
class DocumentAligner:
    """`vocabulary` holds the marks, such as [noise], that are words to the model.

    `rows_per_second` counts the samples or the frames of the input.
    """

    search: RecordingAligner
    vocabulary: Container[str]
    rows_per_second: float

    @property
    def is_prose(self) -> bool:
        return self.search.wording.is_prose

    def speech(self, document: Document) -> str:
        if not self.is_prose:
            return document.text
        return speech_only(document.text, self.vocabulary, is_subtitles=document.kind in ("srt", "vtt"))

    def _not_found(self, text: str, seconds: float) -> Alignment:
        offsets = list(offsets_of(self.search.wording.tokens(text), text))
        words = tuple(text[start:end] for start, end in offsets)
        mismatches = [Mismatch(UNMATCHED_TEXT, 0.0, seconds, words)] if words else []
        tokens = [AlignedToken(*span, None) for span in offsets]
        return Alignment([], [], seconds, mismatches, {}, False, tokens, Fit(words=len(tokens)))

    def _align_turns(self, blocks: Iterable[Floats], document: Document, for_listening: bool) -> AlignedDocument:
        """A turn that does not fit is reported as not found, unless the search is exact or most turns do not fit."""
        is_tolerant = self.is_prose if self.search.options.tolerant is None else self.search.options.tolerant
        speech = self.speech(document)
        tape = _Tape(blocks)
        starts = [round(turn.start * self.rows_per_second) for turn in document.turns]
        parts, refusals = [], []
        for turn, passage, start, next_start in zip(
            document.turns, document.passages, starts, [*starts[1:], 1 << 62], strict=True
        ):
            text = speech[passage.start : passage.end]
            found = self._not_found(text, 0.0 if turn.end is None else turn.end - turn.start)
            end = None if turn.end is None else round(turn.end * self.rows_per_second)
            try:
                if found.tokens:
                    found = self.search.align(tape.stretch(start, end, next_start), text, for_listening)
            except UtteranceError as error:
                refusal = UtteranceError(f"the stretch from {turn.start:g} s: {error}")
                if not is_tolerant:
                    raise refusal from error
                refusals.append((refusal, len(found.tokens)))
            parts.append(_placed(found, turn, passage))
        whole = _joined(parts, tape.row_count() / self.rows_per_second)
        if not whole.tokens:
            raise UtteranceError("its transcript holds no words")
        if 2 * sum(words for _, words in refusals) > len(whole.tokens):
            raise refusals[0][0]
        return AlignedDocument(document, whole, parts)

    def align(self, blocks: Iterable[Floats], document: Document, for_listening: bool) -> AlignedDocument:
        """`blocks` are consecutive pieces of the input. `for_listening` makes centred frames the default."""
        if document.turns:
            return self._align_turns(blocks, document, for_listening)
        speech = self.speech(document)
        if self.is_prose and not self.search.wording.tokens(speech):
            raise UtteranceError("its transcript holds no words, once markup, labels and directions are left out")
        return AlignedDocument(document, self.search.align(blocks, speech, for_listening))
