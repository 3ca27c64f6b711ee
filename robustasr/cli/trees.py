"""Commands that tie triphones by decision trees, and that learn projections from alignments."""

import click

from robustasr.cli.base import FILE, command, group, paths
from robustasr.cli.flags import flag
from robustasr.hmm.options import TreeOptions
from robustasr.jobs.options import Work
from robustasr.settings import FEATURES, Step


@command("--shard 1/4 mono.h5 train.h5 alignments.h5 1.stats.h5")
@paths("model", "feats", "alignments", "stats")
@group("work", Work)
def acc_tree(model: str, feats: str, alignments: str, stats: str, work: Work) -> None:
    """Accumulate the statistics of every phone state in its context.

    ALIGNMENTS comes from align --level context. FEATS are those for the new model, and need not be MODEL's.
    """
    from robustasr.tasks.train.trees import tree_stats, write_class_stats

    write_class_stats(tree_stats, model, feats, alignments, stats, work)


@command("--leaves 2000 mono.h5 '*.stats.h5' tied.h5")
@paths("model", "stats...", "target=NEW-MODEL")
@click.option("--questions", type=FILE, help="A set of phones on each line.  [default: found by clustering the phones]")
@group("options", TreeOptions)
def build_tree(model: str, stats: tuple[str, ...], target: str, questions: str | None, options: TreeOptions) -> None:
    """Tie cross-word triphones by decision trees, with one Gaussian per state.

    Go on with train-hmm --init NEW-MODEL --alignments ALIGNMENTS --total-gaussians N.
    """
    from robustasr.io.store.models import save_model
    from robustasr.tasks.train.trees import grow_tree

    save_model(target, grow_tree(model, stats, questions, options))


@command("--shard 1/4 tri.h5 spliced.h5 alignments.h5 1.stats.h5")
@paths("model", "feats", "alignments", "stats")
@group("work", Work)
def acc_lda(model: str, feats: str, alignments: str, stats: str, work: Work) -> None:
    """Accumulate the scatter of features within each of a model's states."""
    from robustasr.tasks.train.trees import lda_stats, write_class_stats

    write_class_stats(lda_stats, model, feats, alignments, stats, work)


@command("--dim 40 '*.stats.h5' lda.h5")
@paths("stats...", "target=LDA")
@flag("--dim", click.IntRange(1), 40, "Columns to keep.")
@click.option("--mllt/--no-mllt", default=True, show_default=True, help="Also rotate them to suit diagonal Gaussians.")
def build_lda(stats: tuple[str, ...], target: str, dim: int, mllt: bool) -> None:
    """Estimate the LDA and MLLT projection for apply-lda."""
    from robustasr.features.lda import estimate_lda
    from robustasr.io.sources import expand
    from robustasr.io.store.class_stats import sum_lda_stats
    from robustasr.io.store.models import save_pca

    total, features, _ = sum_lda_stats([path for pattern in stats for path in expand(pattern)])
    save_pca(target, estimate_lda(total, dim, mllt), features)


@command("--context 3 mfcc.h5 spliced.h5")
@paths("source=IN", "target=OUT")
@flag("--context", click.IntRange(0, 100), 3, "Frames on each side.")
@group("work", Work)
def splice_feats(source: str, target: str, context: int, work: Work) -> None:
    """Put each frame's neighbours beside it."""
    from robustasr.tasks.data.features import apply_steps

    apply_steps([Step("splice", {"context": context})], FEATURES, source, target, work)


@command("lda.h5 spliced.h5 projected.h5")
@paths("lda", "source=IN", "target=OUT")
@group("work", Work)
def apply_lda(lda: str, source: str, target: str, work: Work) -> None:
    """Project features by the LDA and MLLT of build-lda."""
    from robustasr.tasks.data.features import project_on_components

    project_on_components(lda, source, target, None, work, "lda")


@command("tri.h5 alignments.h5 data/train/text weighted.h5")
@paths("model", "alignments", "text", "target=NEW-MODEL")
@flag("--scale", click.FloatRange(0, 50), 8.0, "Weight of the log probabilities.")
@group("work", Work, without=["shard"])
def weigh_pronunciations(model: str, alignments: str, text: str, target: str, scale: float, work: Work) -> None:
    """Give the pronunciations in a model's lexicon probabilities, by how often the alignments use each."""
    from robustasr.io.store.models import save_model
    from robustasr.tasks.inputs import open_model
    from robustasr.tasks.train.editing import weigh_by_use

    save_model(target, weigh_by_use(open_model(model), alignments, text, scale, work))
