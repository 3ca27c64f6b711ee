"""Scoring files of hypotheses against a file of references."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from robustasr.errors import located
from robustasr.io.text.keys import rekeyed
from robustasr.io.text.labels import Labelled, read_labels, split_format
from robustasr.io.text.lines import write_lines
from robustasr.io.text.nist import Channels
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.tables import read_mapping
from robustasr.scoring.counts import Scored, score_utterances
from robustasr.scoring.options import ReportOptions, ScoreOptions
from robustasr.scoring.slips import warn_of_slips
from robustasr.scoring.summary import detail_lines, summarise

log = logging.getLogger(__name__)


def _by_channel(references: Channels, hypotheses: Channels) -> tuple[Labelled, Labelled]:
    """Both keyed alike though one lacks a channel, and less the words in the stretches that are not to be scored."""
    recognised = hypotheses.split_like(references)
    for key, side in recognised.sides.items():
        for start, end in references.unscored.get(side, ()):
            recognised[key] = [x for x in recognised[key] if x.start is None or not start <= sum(x.span) / 2 <= end]
    return references.split_like(hypotheses), recognised


def _score(references: Labelled, hypotheses: Labelled, options: ScoreOptions) -> list[Scored]:
    if isinstance(references, Channels) and isinstance(hypotheses, Channels):
        references, hypotheses = _by_channel(references, hypotheses)
    elif isinstance(references, Channels) and references.unscored:
        log.warning("the references mark stretches as not to be scored, which takes hypotheses in CTM")
    said, recognised = (
        {key: [label.name for label in labels] for key, labels in side.items()} for side in (references, hypotheses)
    )
    keys = (key.rpartition("/")[2] if options.by_condition and key not in said else key for key in recognised)
    return score_utterances(rekeyed(said, keys), recognised, options)


def score_files(
    ref: str, hyp: str, options: ScoreOptions, reading: TranscriptOptions, report: ReportOptions
) -> dict[str, Any]:
    """The summary as JSON values."""
    references = read_labels(ref, options=reading)

    def scored_against(path: str) -> Sequence[Scored]:
        alike = split_format(path)[0] == split_format(ref)[0] != "text"
        hypotheses = read_labels(
            path, options=reading if alike else replace(reading, key_column=None, text_column=None)
        )
        with located(f"{path} against {ref}"):
            return _score(references, hypotheses, options)

    scored = scored_against(hyp)
    warn_of_slips(scored)
    speakers = read_mapping(report.utt2spk) if report.utt2spk else None
    summary = summarise(scored, speakers, scored_against(report.compare) if report.compare else None, report.confusions)
    if options.characters:
        summary["cer"] = summary["wer"]
    if report.detail:
        write_lines(report.detail, detail_lines(scored))
    return summary
