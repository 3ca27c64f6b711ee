"""The score command."""

import click

from robustasr.cli.base import command, group, paths
from robustasr.io.text.options import TranscriptOptions
from robustasr.scoring.options import ReportOptions, ScoreOptions


@command("--utt2spk data/test/utt2spk --compare other.txt data/test/text hyp.txt")
@paths("ref", "hyp")
@click.option("--json", "as_json", is_flag=True, help="Print JSON. Rates are percentages.")
@group("report", ReportOptions)
@group("options", ScoreOptions)
@group("reading", TranscriptOptions, without=["normalise_text"])
def score(
    ref: str, hyp: str, as_json: bool, report: ReportOptions, options: ScoreOptions, reading: TranscriptOptions
) -> None:
    """Count word errors, with a bootstrap interval.

    REF and HYP are transcripts or labels in any format. Accuracy is (N - S - D - I) / N. The column options are for
    REF, and for HYP too if both are .csv, .tsv or .jsonl.
    """
    import json

    from robustasr.io.text.lines import write_lines
    from robustasr.scoring.summary import summary_lines
    from robustasr.tasks.scoring import score_files

    summary = score_files(ref, hyp, options, reading, report)
    rate = "CER" if options.characters else "WER"
    write_lines("-", [json.dumps(summary, ensure_ascii=False)] if as_json else summary_lines(summary, rate))
