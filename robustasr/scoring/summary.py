"""Scores as JSON values and as text."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from robustasr.errors import RobustAsrError, some
from robustasr.scoring.counts import Scored, confusions, grouped, total
from robustasr.scoring.significance import compare, wer_interval

_GAP = "***"


def summarise(
    scored: Sequence[Scored],
    speakers: Mapping[str, str] | None = None,
    other: Sequence[Scored] | None = None,
    confused: int = 0,
) -> dict[str, Any]:
    """`confused` is how many of the commonest confusions to list; -1 lists every pair, right ones too."""

    def about(group: Sequence[Scored]) -> dict[str, Any]:
        pairs = [(pair, count) for pair, count in confusions(group).most_common() if confused < 0 or pair[0] != pair[1]]
        listed = [{"reference": said, "hypothesis": recognised, "count": count} for (said, recognised), count in pairs]
        shown = {"confusions": listed if confused < 0 else listed[:confused]} if confused else {}
        return total(group).as_json() | shown

    summary = {**about(scored), "wer_interval": wer_interval(scored)}
    if any(item.condition for item in scored):
        groups = grouped(scored, lambda item: item.condition)
        summary["conditions"] = {name: about(group) for name, group in groups.items()}
    if speakers is not None:
        if unknown := [item.key for item in scored if item.key not in speakers and item.utterance not in speakers]:
            raise RobustAsrError(f"these keys have no speaker: {some(unknown)}")
        groups = grouped(scored, lambda item: speakers.get(item.key) or speakers[item.utterance])
        summary["speakers"] = {name: total(group).as_json() for name, group in groups.items()}
    if other is not None:
        summary["comparison"] = {"other": total(other).as_json(), **asdict(compare(scored, other))}
    return summary


def _counts_line(counts: Mapping[str, Any], rate: str) -> str:
    errors = f"S={counts['substitutions']} D={counts['deletions']} I={counts['insertions']} N={counts['words']}"
    return f"accuracy {counts['accuracy']:.2f}%  {rate} {counts['wer']:.2f}%  [{errors}]"


def summary_lines(summary: Mapping[str, Any], rate: str = "WER") -> Iterator[str]:
    yield _counts_line(summary, rate)
    yield "95% interval of the {}: {:.2f}% to {:.2f}%".format(rate, *summary["wer_interval"])
    yield f"sentence errors {summary['sentence_errors']} of {summary['sentences']}"
    for table in ("conditions", "speakers"):
        width = max(map(len, summary.get(table, [""])))
        yield from (f"{name:{width}}  {_counts_line(counts, rate)}" for name, counts in summary.get(table, {}).items())
    for pair in summary.get("confusions", ()):
        yield f"{pair['count']:6}  {pair['reference'] or _GAP} -> {pair['hypothesis'] or _GAP}"
    if versus := summary.get("comparison"):
        yield "other system: " + _counts_line(versus["other"], rate)
        yield "its {} differs by {:+.2f} points (95% interval {:+.2f} to {:+.2f})".format(
            rate, versus["difference"], *versus["interval"]
        )
        yield f"it is better on {versus['second_better']} utterances and worse on {versus['first_better']}"
        verdict = "significant" if versus["p_value"] < 0.05 else "not significant"
        yield f"paired permutation test: p = {versus['p_value']:.2g}, {verdict} at the 5% level"


def _width(word: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in word)


def detail_lines(scored: Sequence[Scored]) -> Iterator[str]:
    for item in scored:
        marks = [
            "C" if said == recognised else "I" if said is None else "D" if recognised is None else "S"
            for said, recognised in item.pairs
        ]
        rows = {
            "ref": [said or _GAP for said, _ in item.pairs],
            "hyp": [recognised or _GAP for _, recognised in item.pairs],
            "op ": marks,
        }
        widths = [max(map(_width, column)) for column in zip(*rows.values(), strict=True)]
        for name, row in rows.items():
            cells = (word + " " * (width - _width(word)) for word, width in zip(row, widths, strict=True))
            yield " ".join([item.key, name, *cells]).rstrip()
