"""Options of scoring."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(Options):
    costs: str = option(
        "levenshtein",
        "Alignment costs: the fewest errors, or the weights of HResults or sclite.",
        choices=("levenshtein", "htk", "sclite"),
    )
    characters: bool = option(False, "Score characters, ignoring spaces, for the character error rate.")
    ignore_case: bool = option(False, "Compare without regard to letter case.")
    normalise_text: bool = option(False, "Compare without regard to letter case and punctuation.")
    ignore: str | None = option(None, "Words to drop from both sides, such as sil,sp.")
    missing: str = option(
        "error",
        "A reference with no hypothesis is an error, counts as empty, or is skipped.",
        choices=("error", "empty", "skip"),
    )
    by_condition: bool = option(False, "Read hypothesis keys as CONDITION/KEY, and score each condition.")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(Options):
    compare: str | None = option(None, "A second system's hypotheses, for a paired significance test.")
    utt2spk: str | None = option(None, "Also score each speaker of this table.")
    detail: str | None = option(None, "Write each utterance's alignment to this file.")
    confusions: int = option(0, "List this many of the commonest errors; -1 for the whole matrix.", low=-1)
