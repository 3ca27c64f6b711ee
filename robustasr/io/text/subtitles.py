"""Timed words as SRT subtitles."""

from collections.abc import Iterator, Sequence

from robustasr.lang.labels import Label

_LINE_CHARACTERS = 42
_CUE_SECONDS = 7.0
_PAUSE_SECONDS = 0.6


def _fits(cue: Sequence[Label], word: Label) -> bool:
    return (
        word.span[0] - cue[-1].span[1] < _PAUSE_SECONDS
        and word.span[1] - cue[0].span[0] <= _CUE_SECONDS
        and sum(len(label.name) + 1 for label in cue) + len(word.name) <= _LINE_CHARACTERS
    )


def _clock(seconds: float) -> str:
    whole, milliseconds = divmod(round(1000 * seconds), 1000)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d},{milliseconds:03d}"


def srt_lines(words: Sequence[Label]) -> Iterator[str]:
    """A cue ends at a pause, or when it has grown too long to read."""
    cues: list[list[Label]] = []
    for word in words:
        if cues and _fits(cues[-1], word):
            cues[-1].append(word)
        else:
            cues.append([word])
    for number, cue in enumerate(cues, 1):
        yield str(number)
        yield f"{_clock(cue[0].span[0])} --> {_clock(cue[-1].span[1])}"
        yield " ".join(word.name for word in cue)
        yield ""
