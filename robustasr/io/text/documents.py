"""The transcript of one recording as people keep it, with its lines, cues or intervals."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.io.names import plain_suffix
from robustasr.io.text.json_lines import is_json, json_objects, whisper_segments
from robustasr.io.text.subtitles import Cue, read_cues, style_blocks, subtitle_format
from robustasr.io.text.textgrid import is_textgrid, parse_tiers, read_tier
from robustasr.lang.labels import Label
from robustasr.lang.prose.excerpt import Excerpt
from robustasr.lang.prose.markup import is_html, readable

_WORD_TIER = re.compile(r"(?i)(?:(.*) - )?words?")
# The Montreal Forced Aligner passes over a tier of notes too.
_NOT_SPOKEN_TIER = re.compile(r"(?i)(?:.* - )?(?:phones?|phonemes?|notes?|comments?)")
_PHRASE_PAUSE = 0.6  # seconds


class Passage(NamedTuple):
    """The line, cue or interval `Document.text[start:end]`. `cue` is what a subtitle file gave for it."""

    start: int
    end: int
    cue: Cue | None = None


class Turn(NamedTuple):
    """What a speaker says between two times, in seconds. An `end` of None is the end of the recording."""

    text: str
    start: float
    end: float | None
    speaker: str = ""


@dataclass(frozen=True)
class Document:
    """`shown` is what a reader sees of `source`, which character offsets refer to.

    `kind` is text, srt, vtt, textgrid or manifest. If there are `turns`, each passage is aligned within its own.
    `styles` are the blocks of a WebVTT file that its cues refer to.
    """

    source: str
    shown: Excerpt
    passages: Sequence[Passage]
    kind: str = "text"
    turns: Sequence[Turn] = ()
    styles: Sequence[str] = ()

    @property
    def text(self) -> str:
        return self.shown.text

    @property
    def speakers(self) -> list[str]:
        return list(dict.fromkeys(turn.speaker for turn in self.turns))


def text_document(source: str, is_prose: bool, as_html: bool = False) -> Document:
    """A passage for each line. Prose may hold HTML, Markdown and time stamps."""
    shown = readable(Excerpt.of(source), as_html) if is_prose else Excerpt.of(source)
    return Document(source, shown, [Passage(*line.span()) for line in re.finditer(r"\S(?:.*\S)?", shown.text)])


def _spans(texts: Iterable[str]) -> list[Passage]:
    """Where each text stands once they are joined by newlines."""
    passages = []
    start = 0
    for text in texts:
        passages.append(Passage(start, start + len(text)))
        start += len(text) + 1
    return passages


def turns_document(turns: Sequence[Turn], kind: str) -> Document:
    turns = sorted(turns, key=lambda turn: turn.start)
    source = "\n".join(turn.text for turn in turns)
    return Document(source, Excerpt.of(source), _spans(turn.text for turn in turns), kind, turns)


def _subtitles(source: str, path: StrPath) -> Document:
    cues = read_cues(source, path)
    newline = Excerpt.of("\n")
    shown = Excerpt.joined(part for _, words in cues for part in (words, newline))
    spans = _spans(words.text for _, words in cues)
    passages = [span._replace(cue=cue) for span, (cue, _) in zip(spans, cues, strict=True)]
    return Document(source, shown, passages, str(subtitle_format(source)), styles=style_blocks(source))


def _holds_words(name: str, intervals: Sequence[Label]) -> bool:
    """Whether a tier is an earlier alignment, whose boundaries are to be found anew."""
    touching = sum(first.end == second.start for first, second in pairwise(intervals))
    is_word_by_word = all(len(interval.name.split()) == 1 for interval in intervals) and 2 * touching >= len(intervals)
    return bool(_WORD_TIER.fullmatch(name)) or is_word_by_word


def _phrases(words: Sequence[Label]) -> list[Label]:
    """The words between pauses, each phrase with room for its edges to move."""
    phrases: list[Label] = []
    for word in words:
        start, end = max(0.0, word.span[0] - _PHRASE_PAUSE / 2), word.span[1] + _PHRASE_PAUSE / 2
        if phrases and start < phrases[-1].span[1]:
            phrases[-1] = phrases[-1]._replace(name=f"{phrases[-1].name} {word.name}", end=end)
        else:
            phrases.append(Label(word.name, start, end))
    return phrases


def _spoken_tiers(source: str, path: StrPath, wanted: str | None) -> dict[str, list[Label]]:
    if wanted:
        return {wanted: read_tier(source, path, wanted)}
    tiers = [(name, intervals) for name, intervals in parse_tiers(source, path) if intervals]
    # Beside tiers of words, the others repeat them as sentences, syllables or phones.
    chosen = [tier for tier in tiers if _WORD_TIER.fullmatch(tier[0])]
    chosen = chosen or [tier for tier in tiers if not _NOT_SPOKEN_TIER.fullmatch(tier[0])] or tiers
    if len(dict(chosen)) < len(chosen):
        raise RobustAsrError(f"{path}: two tiers have one name; rename one, or choose one by its number with --tier")
    return dict(chosen)


def _textgrid(source: str, path: StrPath, wanted: str | None) -> Document:
    tiers = _spoken_tiers(source, path, wanted)
    turns = []
    for name, intervals in tiers.items():
        if _holds_words(name, intervals):
            intervals = _phrases(intervals)
            if len(tiers) == 1:
                return text_document("\n".join(phrase.name for phrase in intervals), is_prose=False)
        speaker = (match[1] or name) if (match := _WORD_TIER.fullmatch(name)) else name
        turns += [Turn(interval.name, *interval.span, speaker) for interval in intervals]
    return turns_document(turns, "textgrid")


def parse_document(source: str, path: StrPath, tier: str | None = None, kind: str | None = None) -> Document | None:
    """Subtitles, a TextGrid, Whisper's JSON or HTML. None for any other text. `kind` is what a prefix said."""
    kind = kind or plain_suffix(path).lstrip(".")
    if is_textgrid(source) or kind == "textgrid":
        return _textgrid(source, path, tier)
    if subtitle_format(source) or kind in ("srt", "vtt"):
        return _subtitles(source, path)
    if is_html(source) or kind in ("html", "htm", "xhtml"):
        return text_document(source, is_prose=True, as_html=True)
    if is_json(source) and (segments := whisper_segments(json_objects(source, path))) is not None:
        joined = text_document("\n".join(segment.name for segment in segments), is_prose=False)
        return replace(joined, passages=_spans(segment.name for segment in segments))
    return None
