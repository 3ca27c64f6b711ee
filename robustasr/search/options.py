"""Options of recognition."""

from dataclasses import dataclass

from robustasr.options import Options, option

GRAPH_BEAM = 250.0
TREE_BEAM = 145.0
TREE_BEAM_SCALE = 12.0
HYBRID_BEAM = 100.0
HYBRID_BEAM_SCALE = 8.0
MAX_ACTIVE = 3000
# Noise flattens the scores, so the beam drops little and this limit sets the speed.
MAX_ACTIVE_IN_NOISE = 1200


def tree_beam(lm_scale: float, is_hybrid: bool) -> float:
    """A heavier language model spreads the scores, and the beam must follow. A head's scores lie closer together."""
    beam, scale = (HYBRID_BEAM, HYBRID_BEAM_SCALE) if is_hybrid else (TREE_BEAM, TREE_BEAM_SCALE)
    return beam * max(1.0, lm_scale / scale)


@dataclass(frozen=True, kw_only=True)
class SearchOptions(Options):
    beam: float | None = option(
        None,
        f"Pruning beam, in log likelihood; 0 for no pruning.  [default: {GRAPH_BEAM:g}; "
        f"for n-grams {TREE_BEAM:g}, or {HYBRID_BEAM:g} with an encoder, and more with a high --lm-scale]",
        low=0,
    )
    max_active: int | None = option(
        None,
        "With n-grams or a large vocabulary, most phones alive per frame; 0 for any.  "
        f"[default: {MAX_ACTIVE}; with VTS {MAX_ACTIVE_IN_NOISE}]",
        low=0,
    )
    word_penalty: float | None = option(
        None,
        "Added to the log likelihood per word; negative means fewer words.  [default: the model's, 0 until tuned]",
        low=-1e6,
        high=1e6,
    )
    neural_weight: float | None = option(
        None, "Weight of the model's neural scorer, if it has one; 0 for none.  [default: the model's]", low=0, high=100
    )
    lm_scale: float | None = option(
        None, "Weight of grammar and n-gram log probabilities.  [default: the model's, 1 until tuned]", low=0, high=1e4
    )
