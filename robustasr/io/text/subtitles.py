"""SRT and WebVTT subtitles."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from robustasr.errors import RobustAsrError
from robustasr.io.atomic import StrPath
from robustasr.lang.labels import Label
from robustasr.lang.prose.excerpt import Excerpt
from robustasr.lang.prose.markup import without_entities

LINE_CHARACTERS = 42
CUE_SECONDS = 7.0
_PAUSE_SECONDS = 0.6

_CLOCK = r"(?:\d{1,4}:)?\d{1,2}:\d{1,2}(?:[,.]\d{1,6})?"
_TIMING = re.compile(rf"^[^\S\n]*({_CLOCK})[^\S\n]*-->[^\S\n]*({_CLOCK})(.*)$", re.MULTILINE)
# Tags, the times of single words, and SubStation Alpha's codes, which converted files carry.
_MARKUP = re.compile(
    r"</?(?:[ibusvc]|font|ruby|lang|span|em|strong)(?:[ .\t][^<>\n]*)?>|<rt>[^<]*(?:</rt>)?|<[\d:.]{5,}>"
    r"|\{\\[a-z\d][^{}\n]*\}",
    re.IGNORECASE,
)
_SRT_STYLES = re.compile(r"\{[a-z]:[^{}\n]*\}|\{/?[ibu]\}", re.IGNORECASE)
_SHARED_TAG = re.compile(r"</?[ibu]>", re.IGNORECASE)
# SRT has no escapes. This character takes no room, and keeps a player from seeing markup.
_JOINER = "\u2060"
# libass hides whatever stands between braces, so they are written in their full-width forms.
_SRT_BRACES = {"{": f"｛{_JOINER}", "}": f"｝{_JOINER}"}


class Cue(NamedTuple):
    """Times are in seconds. `markup` is in the notation of the file, and `settings` place it on the screen."""

    start: float
    end: float
    markup: str
    settings: str = ""


def subtitle_format(text: str) -> str | None:
    """'vtt' or 'srt', if the text starts as such a file does."""
    if re.match(r"\s*WEBVTT", text):
        return "vtt"
    first = _TIMING.search(text, 0, 500)
    return "srt" if first and re.fullmatch(r"\s*\d+\s*|\s*", text[: first.start()]) else None


def _seconds(clock: str) -> float:
    fields = reversed(clock.replace(",", ".").split(":"))
    return sum(float(field) * 60**place for place, field in enumerate(fields))


def _check_timings(text: str, path: StrPath) -> None:
    """A damaged timing line would otherwise be read as words of the cue before it."""
    for line in re.finditer(r"(?m)^[^\S\n]*-?\d+:\d\S*[^\S\n]*-+>.*", text):
        if not _TIMING.match(line[0]):
            number = text.count("\n", 0, line.start()) + 1
            raise RobustAsrError(f"{path}, line {number}: expected times such as 00:01:02,500 --> 00:01:04,000")


def _body_end(text: str, start: int, following: re.Match[str] | None, kind: str) -> int:
    between = text[start : following.start() if following else len(text)]
    if kind == "vtt":  # comments and the name of the next cue follow an empty line
        return start + len(between.partition("\n\n")[0].rstrip())
    body = between.rstrip()
    rest, _, last_line = body.rpartition("\n")
    is_counter = following and last_line.strip().isdecimal() and between.count("\n", len(body)) == 1
    return start + len(rest.rstrip() if is_counter else body)


def _readable(body: Excerpt, kind: str) -> Excerpt:
    body = body.sub(r"(?i)<br\s*/?>", "\n").sub(_MARKUP, "")
    if kind == "srt":
        body = body.sub(_SRT_STYLES, "").sub(r"\\[Nn]", "\n").sub(r"\\h", " ")
        for brace, written in _SRT_BRACES.items():
            body = body.sub(written, brace)
    return without_entities(body).sub(_JOINER, "").stripped()


def _without_repeats(cues: Sequence[tuple[Cue, Excerpt]]) -> Iterator[tuple[Cue, Excerpt]]:
    """YouTube's automatic captions roll upwards, so that each cue starts with the last line of the one before."""
    shown = None
    for cue, words in cues:
        first_line = words.text.partition("\n")[0].strip()
        new = words.cut(len(first_line), len(words.text)).stripped() if first_line == shown else words
        shown = words.text.rpartition("\n")[2].strip()
        if new.text:
            yield cue._replace(markup=escaped(new.text, "vtt")), new


def read_cues(text: str, path: StrPath) -> list[tuple[Cue, Excerpt]]:
    """Each cue in the order of time, with the text that a player shows."""
    kind = subtitle_format(text)
    if kind is None:
        raise RobustAsrError(f"{path} is not SRT or WebVTT: it does not start with a cue or with WEBVTT")
    _check_timings(text, path)
    whole = Excerpt.of(text)
    cues = []
    for timing, following in pairwise([*_TIMING.finditer(text), None]):
        assert timing is not None
        body = whole.cut(timing.end(), _body_end(text, timing.end(), following, kind)).stripped()
        cue = Cue(_seconds(timing[1]), _seconds(timing[2]), body.text, timing[3].strip())
        cues.append((cue, _readable(body, kind)))
    cues.sort(key=lambda pair: pair[0].start)
    is_rolling = kind == "vtt" and re.search(r"<[\d:.]+><c>", text)
    return list(_without_repeats(cues)) if is_rolling else cues


def escaped(text: str, kind: str) -> str:
    """`text` as markup that shows it as it is."""
    if kind == "vtt":
        # FFmpeg would take a backslash for the start of a code such as \N.
        return html.escape(text, quote=False).replace("\\", f"\\{_JOINER}")
    text = re.sub(r"<|\\|&(?=#?\w+;)|--(?=>)", lambda match: match[0] + _JOINER, text)
    return text.translate(str.maketrans(_SRT_BRACES))


def converted(cue: Cue, given: str, wanted: str) -> Cue:
    """A cue of one format as a cue of another. Italics, bold and underlining are all the markup that they share."""
    if given == wanted:
        return cue
    tags = ["", *_SHARED_TAG.findall(cue.markup)]
    pieces = (_readable(Excerpt.of(f".{piece}."), given).text[1:-1] for piece in _SHARED_TAG.split(cue.markup))
    markup = "".join(tag.lower() + escaped(piece, wanted) for tag, piece in zip(tags, pieces, strict=True))
    return Cue(cue.start, cue.end, markup)


def _fits(cue: Sequence[Label], word: Label) -> bool:
    return (
        word.span[0] - cue[-1].span[1] < _PAUSE_SECONDS
        and word.span[1] - cue[0].span[0] <= CUE_SECONDS
        and sum(len(label.name) + 1 for label in cue) + len(word.name) <= LINE_CHARACTERS
    )


def cues_of_words(words: Sequence[Label], kind: str) -> list[Cue]:
    """For words that have no lines of their own. A cue ends at a pause, or when it has grown too long to read."""
    groups: list[list[Label]] = []
    for word in words:
        if groups and _fits(groups[-1], word):
            groups[-1].append(word)
        else:
            groups.append([word])
    return [
        Cue(group[0].span[0], group[-1].span[1], escaped(" ".join(word.name for word in group), kind))
        for group in groups
    ]


def _clock(seconds: float, kind: str) -> str:
    whole, milliseconds = divmod(round(1000 * seconds), 1000)
    point = "," if kind == "srt" else "."
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}{point}{milliseconds:03d}"


def style_blocks(text: str) -> list[str]:
    """The STYLE and REGION blocks of a WebVTT file, to which its cues may refer."""
    return [block.strip() for block in text.split("\n\n") if re.match(r"\s*(STYLE|REGION)[^\S\n]*\n", block)]


def subtitle_lines(cues: Iterable[Cue], kind: str, styles: Sequence[str] = ()) -> Iterator[str]:
    if kind == "vtt":
        for block in ("WEBVTT", *styles):
            yield from (block, "")
    for number, cue in enumerate(cues, 1):
        if kind == "srt":
            yield str(number)
        yield f"{_clock(cue.start, kind)} --> {_clock(cue.end, kind)} {cue.settings}".rstrip()
        # An empty line would end the cue.
        yield from (line.strip() for line in cue.markup.split("\n") if line.strip())
        yield ""
