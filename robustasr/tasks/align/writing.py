"""Writing alignments, in the formats that keep the transcript as it was written and in those that list words."""

import json
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from robustasr.errors import located
from robustasr.io.text.label_formats import split_format
from robustasr.io.text.label_output import as_json, destination, label_writer
from robustasr.io.text.subtitles import subtitle_lines
from robustasr.io.text.textgrid import textgrid_lines
from robustasr.lang.labels import Label
from robustasr.tasks.align.cues import cues_of
from robustasr.tasks.align.documents import AlignedDocument
from robustasr.tasks.align.options import AlignOptions
from robustasr.tasks.align.page import page


class Result(NamedTuple):
    """`audio` is the recording as a page holds it, if the output is one."""

    aligned: AlignedDocument
    audio: str = ""


def _phones_of(word: Label, phones: Sequence[Label]) -> Sequence[Label]:
    first, end = (bisect_left(phones, time, key=lambda phone: sum(phone.span) / 2) for time in word.span)
    return phones[first:end]


def _json_words(aligned: AlignedDocument) -> Iterator[dict[str, Any]]:
    document = aligned.document
    for number, passage in enumerate(document.passages):
        speaker = document.turns[number].speaker if document.turns else ""
        phones = (aligned.turns[number] if document.turns else aligned.alignment).phones
        for start, end, label in aligned.tokens_of(passage):
            first, last = document.shown.in_source(start, end)
            word = {"word": document.text[start:end], "start_offset": first, "end_offset": last, "found": bool(label)}
            word |= {"speaker": speaker} if speaker else {}
            if label:
                word = as_json(label, "word") | word
                word["phones"] = [as_json(x._replace(confidence=None), "phone") for x in _phones_of(label, phones)]
            yield word


def _json_object(key: str, aligned: AlignedDocument) -> str:
    mismatches = [
        {"kind": x.kind, "start": round(x.start, 4), "end": round(x.end, 4), "text": " ".join(x.words)}
        for x in aligned.alignment.mismatches
    ]
    entry = {"key": key, "text": aligned.document.source, "duration": round(aligned.alignment.duration, 4)}
    return json.dumps(entry | {"words": list(_json_words(aligned)), "mismatches": mismatches}, ensure_ascii=False)


def _tiers(aligned: AlignedDocument, level: str) -> dict[str, list[Label]]:
    """Named as the Montreal Forced Aligner names them."""
    speakers = aligned.document.speakers
    by_prefix = {f"{speaker} - ": aligned.of_speaker(speaker) for speaker in speakers} if len(speakers) > 1 else {}
    tiers = {}
    for prefix, found in (by_prefix or {"": aligned.alignment}).items():
        if level == "word":
            tiers[f"{prefix}words"] = found.words
        tiers[f"{prefix}phones"] = found.phones
    return tiers


def _lines(kind: str, key: str, result: Result, level: str) -> Iterable[str]:
    aligned = result.aligned
    match kind:
        case "json":
            return [_json_object(key, aligned)]
        case "html":
            return [page(key, aligned, result.audio)]
        case "textgrid":
            return textgrid_lines(_tiers(aligned, level), aligned.alignment.duration)
    return subtitle_lines(cues_of(aligned, kind), kind, aligned.document.styles)


@contextmanager
def alignment_writer(target: str, options: AlignOptions, is_prose: bool) -> Iterator[Callable[[str, Result], None]]:
    """Yields write(key, result). Nothing is published unless the block succeeds."""
    kind, path = split_format(target, "ctm")
    keeps_lines = kind in ("srt", "vtt") and is_prose and options.level == "word"
    if keeps_lines or kind in ("json", "html", "textgrid"):
        with destination(kind, path) as store:

            def write_document(key: str, result: Result) -> None:
                with located(key):
                    lines = list(_lines(kind, key, result, options.level))
                store(key, lines)

            yield write_document
        return
    with label_writer(target, default="ctm", confidence=options.confidence, tier=f"{options.level}s") as write:

        def write_labels(key: str, result: Result) -> None:
            found = result.aligned.alignment
            if options.level == "phone":
                write(key, found.phones, duration=found.duration)
            else:
                write(key, found.words, found.phones, found.duration)

        yield write_labels
