"""One self-contained HTML page on which an alignment can be checked by ear."""

import base64
import io
import re
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from robustasr.arrays import Floats
from robustasr.io.audio.channels import FULL_SCALE
from robustasr.io.text.documents import Passage
from robustasr.tasks.align.alignment import AlignedToken
from robustasr.tasks.align.documents import AlignedDocument
from robustasr.tasks.align.mismatches import DOUBTFUL_TEXT, UNMATCHED_AUDIO, Mismatch

# Every browser plays FLAC, but an hour of it is some 60 MB.
_LOSSLESS_SECONDS = 600
# libsndfile's Vorbis encoder takes its working space from the stack.
_WRITTEN_SAMPLES = 1 << 14


def audio_address(blocks: Iterable[Floats], rate: int, seconds: float) -> str:
    """Consecutive pieces (N,) on the 16-bit scale at `rate` Hz -> a `data:` URL that holds them."""
    import soundfile

    container = "flac" if seconds <= _LOSSLESS_SECONDS else "ogg"
    encoded = io.BytesIO()
    with soundfile.SoundFile(encoded, "w", rate, 1, format=container) as sound:
        for block in blocks:
            for start in range(0, len(block), _WRITTEN_SAMPLES):
                sound.write(np.clip(block[start : start + _WRITTEN_SAMPLES] / FULL_SCALE, -1.0, 1.0))
    return f"data:audio/{container};base64,{base64.b64encode(encoded.getvalue()).decode()}"


def _timed_span(classes: str, start: float, end: float, note: str, text: str) -> str:
    times = f'data-start="{start:.3f}" data-end="{end:.3f}" title="{start:.2f} to {end:.2f} s, {note}"'
    return f'<span class="{classes}" role="button" tabindex="0" {times}>{escape(text)}</span>'


def _unmatched_span(stretch: Mismatch) -> str:
    shown = f"{stretch.end - stretch.start:.1f} s"
    return _timed_span("unmatched", stretch.start, stretch.end, "sound that has no words in the text", shown) + " "


def _word_span(token: AlignedToken, word: str, doubts: Sequence[Mismatch]) -> str:
    if token.label is None:
        return f'<span class="word missing" title="not found in the audio">{escape(word)}</span>'
    start, end = token.label.span
    before = bisect_right(doubts, start, key=lambda doubt: doubt.start)
    is_doubtful = before and end <= doubts[before - 1].end and token.label.name in doubts[before - 1].words
    note = f"confidence {token.label.confidence or 0.0:.2f}"
    return _timed_span("word doubtful" if is_doubtful else "word", start, end, note, word)


def _paragraphs(aligned: AlignedDocument) -> Iterator[str]:
    document, mismatches = aligned.document, aligned.alignment.mismatches
    doubts = [mismatch for mismatch in mismatches if mismatch.kind == DOUBTFUL_TEXT]
    unmatched = deque(mismatch for mismatch in mismatches if mismatch.kind == UNMATCHED_AUDIO)

    def spans(passage: Passage) -> Iterator[str]:
        position = passage.start
        for token in aligned.tokens_of(passage):
            yield escape(document.text[position : token.start])
            while token.label and unmatched and unmatched[0].start < token.label.span[0]:
                yield _unmatched_span(unmatched.popleft())
            yield _word_span(token, document.text[token.start : token.end], doubts)
            position = token.end
        yield escape(document.text[position : passage.end])

    has_speakers = len(document.speakers) > 1
    for number, passage in enumerate(document.passages):
        speaker = f'<b class="speaker">{escape(document.turns[number].speaker)}</b> ' if has_speakers else ""
        yield f'<p dir="auto">{speaker}{"".join(spans(passage))}</p>'
    if unmatched:
        yield f"<p>{''.join(map(_unmatched_span, unmatched))}</p>"


def page(key: str, aligned: AlignedDocument, audio: str) -> str:
    """`audio` is from `audio_address`."""
    tokens = aligned.alignment.tokens
    fields = {
        "title": escape(key),
        "summary": f"{sum(token.label is not None for token in tokens):,} of {len(tokens):,} words were found.",
        "audio": audio,
        "text": "\n".join(_paragraphs(aligned)),
    }
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    # In one pass, so that nothing in the user's text is taken for a field.
    return re.sub(r"\{\{(\w+)\}\}", lambda field: fields[field[1]], template)
