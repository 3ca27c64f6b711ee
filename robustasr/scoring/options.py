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
    ignore: str | None = option(None, "Words to drop from both sides, such as sil,sp.")
    missing: str = option(
        "error",
        "A reference with no hypothesis is an error, counts as empty, or is skipped.",
        choices=("error", "empty", "skip"),
    )
    by_condition: bool = option(False, "Read hypothesis keys as CONDITION/KEY, and score each condition.")
