"""The score command."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.scoring.options import ScoreOptions

if TYPE_CHECKING:
    from robustasr.scoring.counts import Scored

log = logging.getLogger(__name__)


def _warn_of_slips(scored: "Sequence[Scored]") -> None:
    from robustasr.scoring.counts import confusions

    pairs = confusions(scored)
    # Where the references use both spellings, as with the phones n and N, they are different words.
    strange = {heard for _, heard in pairs} - {said for said, _ in pairs}
    if only_case := sum(
        n
        for (said, heard), n in pairs.items()
        if said and heard in strange and heard and said.casefold() == heard.casefold()
    ):
        log.warning("%d errors are only of letter case; --ignore-case forgives them", only_case)
    if any(heard == "sil" for _, heard in pairs) and not any(said == "sil" for said, _ in pairs):
        log.warning("the hypotheses hold 'sil' and the references do not; --ignore sil drops it")


@command("--utt2spk data/test/utt2spk --compare other.txt data/test/text hyp.txt")
@paths("ref", "hyp")
@click.option("--json", "as_json", is_flag=True, help="Print JSON. Rates are percentages.")
@click.option("--compare", type=FILE, help="A second system's hypotheses, for a paired significance test.")
@click.option("--utt2spk", type=FILE, help="Also score each speaker of this table.")
@click.option("--detail", type=FILE, help="Write each utterance's alignment here.")
@click.option(
    "--confusions",
    type=click.IntRange(-1),
    default=0,
    help="List this many of the commonest errors; -1 for the whole matrix.",
)
@group("options", ScoreOptions)
def score(
    ref: str,
    hyp: str,
    as_json: bool,
    compare: str | None,
    utt2spk: str | None,
    detail: str | None,
    confusions: int,
    options: ScoreOptions,
) -> None:
    """Count word errors, with a bootstrap interval.

    REF and HYP are Kaldi text files, or trn, CTM, MLF or folders of .lab files. Accuracy is (N - S - D - I) / N.
    """
    import json

    from robustasr.errors import located
    from robustasr.io.text.labels import read_transcripts
    from robustasr.io.text.lines import write_lines
    from robustasr.io.text.tables import read_mapping
    from robustasr.scoring.counts import score_utterances
    from robustasr.scoring.summary import detail_lines, summarise, summary_lines

    references = read_transcripts(ref)

    def scored_against(path: str) -> "list[Scored]":
        hypotheses = read_transcripts(path)
        with located(f"{path} against {ref}"):
            return score_utterances(references, hypotheses, options)

    scored = scored_against(hyp)
    _warn_of_slips(scored)
    summary = summarise(
        scored, read_mapping(utt2spk) if utt2spk else None, scored_against(compare) if compare else None, confusions
    )
    if options.characters:
        summary["cer"] = summary["wer"]
    if detail:
        write_lines(detail, detail_lines(scored))
    write_lines(
        "-",
        [json.dumps(summary, ensure_ascii=False)]
        if as_json
        else summary_lines(summary, "CER" if options.characters else "WER"),
    )
