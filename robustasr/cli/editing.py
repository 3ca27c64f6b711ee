"""Commands that change a model's structure."""

import click

from robustasr.cli.base import FILE, command, paths
from robustasr.cli.flags import flag
from robustasr.gmm.options import MOST_GAUSSIANS
from robustasr.hmm.options import parse_counts

_SIZE = click.IntRange(1, MOST_GAUSSIANS)


@command("--gaussians 2 --silence-gaussians 3 6.h5 6-split.h5")
@paths("model", "target=NEW-MODEL")
@flag("--gaussians", _SIZE, 1, "Give each state at least this many Gaussians.")
@click.option("--silence-gaussians", type=_SIZE, help="The same for silence.  [default: --gaussians]")
@click.option("--add-pause", is_flag=True, help="Also add the tee model 'sp', tied to the middle of 'sil'.")
def split_hmm(model: str, target: str, gaussians: int, silence_gaussians: int | None, add_pause: bool) -> None:
    """Split the heaviest Gaussians of each state, as train-hmm does between its stages."""
    from robustasr.hmm import editing
    from robustasr.io.store.models import save_model
    from robustasr.tasks.inputs import open_gaussians

    loaded = open_gaussians(model)
    loaded = editing.add_pause(loaded) if add_pause else loaded
    save_model(target, editing.split_mixtures(loaded, gaussians, silence_gaussians or gaussians))


@command("--pool-sizes 256,256,32 --stats stats.h5 continuous.h5 shared.h5")
@paths("model", "target=NEW-MODEL")
@click.option("--pool-sizes", required=True, help="Gaussians in each stream's pool, such as 256,256,32.")
@click.option("--full", is_flag=True, help="Turn diagonal covariances into full ones.")
@click.option(
    "--stats",
    type=FILE,
    help="MODEL's statistics from acc-hmm, or a pattern for their shards.  [default: all states count alike]",
)
def share_gaussians(model: str, target: str, pool_sizes: str, full: bool, stats: str | None) -> None:
    """Make a model semi-continuous: all states weight one pool of Gaussians per stream.

    The pair of Gaussians whose merger loses least likelihood is merged until the pool has its size; --stats tells how
    many frames each explains. A model with too few is split instead. Re-estimate with train-hmm --init.
    """
    from robustasr.io.store.models import save_model
    from robustasr.tasks.inputs import open_gaussians
    from robustasr.tasks.train.editing import share_by_occupancy

    sizes = parse_counts(pool_sizes, "--pool-sizes", MOST_GAUSSIANS)
    save_model(target, share_by_occupancy(open_gaussians(model), sizes, full, stats))


@command("shared.h5 mora.lexicon data/train/text cloned.h5")
@paths("model", "lexicon", "text", "target=NEW-MODEL")
@flag("--min-count", click.IntRange(1), 1, "Clone labels that occur this often in TEXT.")
def clone_hmm(model: str, lexicon: str, text: str, target: str, min_count: int) -> None:
    """Clone plain phones for the mora labels or triphones of a lexicon from relabel-phones.

    A clone has its own mixture weights and transitions over its phone's Gaussians. Labels that TEXT does not use back
    off to the plain phone. Re-estimate with train-hmm --init.
    """
    from robustasr.io.store.models import save_model
    from robustasr.tasks.inputs import open_gaussians
    from robustasr.tasks.train.editing import clone_used_labels

    save_model(target, clone_used_labels(open_gaussians(model), lexicon, text, min_count))


@command("--credits 'Trained on my corpus.' tuned.h5 shipped.h5")
@paths("model", "target=NEW-MODEL")
@click.option("--credits", "credit", default="", help="Text about the training data, for info to show.")
@click.option("--telephone", is_flag=True, help="Let a wideband model for VTS take telephone speech too.")
def pack_model(model: str, target: str, credit: str, telephone: bool) -> None:
    """Prepare a model for sharing: half the size, with its credits."""
    from robustasr.io.store.models import save_model
    from robustasr.tasks.inputs import open_model
    from robustasr.tasks.train.editing import for_sharing

    save_model(target, for_sharing(open_model(model), credit, telephone), compact=True)
