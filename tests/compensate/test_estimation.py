import numpy as np
import pytest
from scipy.special import softmax
from support import gaussian_scores, random_pool, read

from robustasr.compensate.estimation import SpeechEstimator
from robustasr.compensate.options import EstimationOptions
from robustasr.gmm.mixture import Gmm
from robustasr.gmm.pool import Pool


@pytest.mark.parametrize("update", [False, True])
@pytest.mark.parametrize("components", [5, 40])
def test_agrees_with_the_papers_equations(rng, update, components):
    gmm = Gmm(rng.dirichlet(np.ones(components)), random_pool(rng, components, 6), np.zeros(6))
    noisy = (1 + rng.normal(size=(40, 6))).astype(np.float32)
    noise, expected = noisy[:10].mean(axis=0), []
    for frame in noisy:
        if update:
            noise = np.where(np.exp(frame) < 2 * np.exp(noise), 0.97 * noise + 0.03 * frame, noise)
        mismatch = np.log(1 + np.exp(noise - gmm.pool.means))
        posteriors = softmax(
            np.log(gmm.weights) + gaussian_scores(Pool(gmm.pool.means + mismatch, gmm.pool.covariances), frame)[0]
        )
        expected.append(frame - posteriors @ mismatch)
    np.testing.assert_allclose(
        SpeechEstimator(gmm, EstimationOptions(update_noise=update)).estimate(noisy), expected, atol=1e-4
    )


def test_the_estimate_is_nearer_the_clean_speech(run, toy):
    run("add-noise", "--noise", toy.noise, "--snr", 10, toy.test_wav, "noisy.h5")
    for source, target in ((toy.train_wav, "train.h5"), (toy.test_wav, "clean.h5"), ("noisy.h5", "fbank.h5")):
        run("compute-fbank", source, target)
    run("train-gmm", "--components", 16, "train.h5", "gmm.h5")
    run("gmm-estimate", "gmm.h5", "fbank.h5", "estimate.h5")
    clean, noisy, estimate = (np.vstack(list(read(name).values())) for name in ("clean.h5", "fbank.h5", "estimate.h5"))
    assert np.abs(estimate - clean).mean() < 0.4 * np.abs(noisy - clean).mean()
    assert "log filter banks" in run.fails("gmm-estimate", "gmm.h5", toy.test, "out.h5")
    run("compute-fbank", "--num-bins", 20, toy.test_wav, "narrow.h5")
    assert "--num-bins 20 instead of 23" in run.fails("gmm-estimate", "gmm.h5", "narrow.h5", "out.h5")
