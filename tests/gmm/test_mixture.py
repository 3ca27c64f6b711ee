from itertools import combinations

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture
from support import random_pool, write_archive

from robustasr.gmm.merging import merge_pool
from robustasr.gmm.mixture import Gmm, train_gmm
from robustasr.gmm.options import GmmOptions
from robustasr.gmm.pool import frame_moments, pool_from_moments, update_pool
from robustasr.io.store.models import load_gmm


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_likelihoods_and_one_em_step_agree_with_scikit_learn(rng):
    gmm, frames = (
        Gmm(rng.dirichlet(np.full(4, 9.0)), random_pool(rng, 4, 3), np.zeros(3)),
        rng.normal(size=(2500, 3)).astype(np.float32),
    )
    start = {"weights_init": gmm.weights, "means_init": gmm.pool.means, "precisions_init": 1 / gmm.pool.covariances}
    peer = GaussianMixture(4, covariance_type="diag", max_iter=1, reg_covar=0, **start).fit(frames.astype(float))
    ours = gmm.updated(gmm.accumulate([frames[:900]]) + gmm.accumulate([frames[900:]]))
    for mine, theirs in (
        (ours.weights, peer.weights_),
        (ours.pool.means, peer.means_),
        (ours.pool.covariances, peer.covariances_),
    ):
        np.testing.assert_allclose(mine, theirs, atol=1e-5)
    np.testing.assert_allclose(ours.log_likelihoods(frames), peer.score_samples(frames), atol=1e-4)


def test_training_finds_the_clusters(rng):
    centres = np.array([[-9.0, -9], [0, 1], [8, 9]])
    gmm = train_gmm([centre + rng.normal(size=(400, 2)) for centre in centres], GmmOptions(components=3, passes=15))
    np.testing.assert_allclose(gmm.pool.means[np.argsort(gmm.pool.means[:, 0])], centres, atol=0.2)


def test_full_covariances_stay_well_conditioned_on_little_data(rng):
    few, many, constant = rng.normal(size=(3, 12)), rng.normal(size=(500, 12)), np.ones((900, 12))
    moments = np.array([frame_moments(frames, full=True) for frames in (few, many, constant, few[:0])])
    pool = random_pool(rng, 4, 12, full=True)
    updated = update_pool(pool, moments, np.full(12, 0.01), prior_frames=30)
    assert np.linalg.cond(updated.covariances[:3]).max() < 20
    np.testing.assert_allclose(updated.covariances[1], np.cov(many.T), atol=0.1)
    np.testing.assert_array_equal(updated.means[3], pool.means[3])


def test_merging_keeps_the_moments_of_the_mixture(rng):
    pool, weights = random_pool(rng, 12, 3, full=True), rng.dirichlet(np.ones(12))
    merged, cluster = merge_pool(pool, weights, 4)
    new_weights = np.bincount(cluster, weights)
    second = [
        np.tensordot(w, p.covariances + p.means[:, :, None] * p.means[:, None], 1)
        for w, p in ((weights, pool), (new_weights, merged))
    ]
    assert len(merged) == 4
    np.testing.assert_allclose(new_weights @ merged.means, weights @ pool.means)
    np.testing.assert_allclose(*second)


@pytest.mark.parametrize("full", [False, True])
def test_merging_joins_the_pair_that_loses_least_likelihood(rng, full):
    """Against a search over every pair at every step, by the likelihood of frames under a Gaussian fitted to them."""
    frames = [rng.normal(size=(size, 3)) @ rng.normal(size=(3, 3)) + rng.normal(size=3) for size in range(8, 108, 10)]
    weights = np.array([len(part) for part in frames], float)
    pool = pool_from_moments(np.array([frame_moments(part, full) for part in frames]), 3, full)

    def cost(members):
        together = np.vstack([frames[member] for member in members])
        spread = np.cov(together.T, bias=True) if full else together.var(axis=0)
        return -multivariate_normal(together.mean(axis=0), spread).logpdf(together).sum()

    clusters = [[number] for number in range(10)]
    while len(clusters) > 2:
        a, b = min(combinations(clusters, 2), key=lambda pair: cost(pair[0] + pair[1]) - sum(map(cost, pair)))
        clusters = [*(cluster for cluster in clusters if cluster not in (a, b)), sorted(a + b)]
        found = merge_pool(pool, weights, len(clusters))[1]
        assert sorted(np.flatnonzero(found == number).tolist() for number in set(found)) == sorted(clusters)


def test_accumulate_sum_update_and_job_arrays_equal_train_gmm(run, toy):
    sizes = ("--components", 2, "--final-passes", 1)
    run("train-gmm", *sizes, toy.train, "whole.h5")
    run("train-gmm", *sizes, "--cmd", "local", "--nj", 3, toy.train, "array.h5")
    run("init-gmm", toy.train, "0.h5")
    for number in (0, 1):
        for shard in (1, 2):
            run("acc-gmm", "--shard", f"{shard}/2", f"{number}.h5", toy.train, f"{shard}.stats.h5")
        run("sum-stats", "*.stats.h5", "sum.h5")
        run("update-gmm", "--components", 2, f"{number}.h5", "sum.h5", f"{number + 1}.h5")
    for other in ("2.h5", "array.h5"):
        np.testing.assert_allclose(load_gmm(other).pool.means, load_gmm("whole.h5").pool.means, atol=1e-4)
    assert "another model" in run.fails("update-gmm", "0.h5", "sum.h5", "bad.h5")


def test_too_little_data(run):
    assert "too few" in run.fails("train-gmm", write_archive("in.h5", {"a": np.ones((5, 2))}), "gmm.h5")
