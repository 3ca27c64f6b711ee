from pathlib import Path

import numpy as np
import pytest
from sklearn.decomposition import PCA
from support import RATE, assert_same, read, write_archive

from robustasr.features.arma import apply_arma
from robustasr.features.deltas import add_deltas
from robustasr.features.hog import compute_hog
from robustasr.features.normalise import apply_cmvn
from robustasr.features.options import CmvnOptions, HogOptions
from robustasr.features.pca import estimate_pca


def literal_hog(image, options):
    """Eqs. 1 to 6, point by point."""
    frames, bands = image.shape
    times, places = np.indices(image.shape)
    smooth = np.empty(image.shape)
    for t, f in np.ndindex(image.shape):
        near = np.exp(-0.5 * ((times - t) ** 2 + (places - f) ** 2) / options.space_sigma**2)
        weights = near * np.exp(-0.5 * (image - image[t, f]) ** 2 / options.power_sigma**2)
        smooth[t, f] = (weights * image).sum() / weights.sum()

    def at(t, f):
        return smooth[min(max(t, 0), frames - 1), min(max(f, 0), bands - 1)]

    result = np.zeros((frames, 8, 2, 2, 8))
    for frame, point, x, y in np.ndindex(frames, 8, 8, 8):
        t, f = min(max(frame - 4 + x, 0), frames - 1), 8 * point + y
        d_t, d_f = at(t + 1, f) - at(t - 1, f), at(t, f + 1) - at(t, f - 1)
        window = np.exp(-((x - 3.5) ** 2 + (y - 3.5) ** 2) / (2 * options.window_sigma**2))
        result[frame, point, x // 4, y // 4, int((np.degrees(np.arctan2(d_f, d_t)) + 22.5) % 360 // 45)] += (
            window * np.hypot(d_t, d_f)
        )
    return result.reshape(frames, 256)


@pytest.mark.parametrize(
    ("frames", "options"), [(37, HogOptions()), (3, HogOptions(space_sigma=1.7, power_sigma=2.5, window_sigma=2))]
)
def test_hog_agrees_with_the_literal_equations(rng, frames, options):
    image = (15 + 2 * rng.normal(size=(frames, 64))).astype(np.float32)
    np.testing.assert_allclose(compute_hog(image, options), literal_hog(image.astype(float), options), atol=2e-3)


@pytest.mark.parametrize("direction", range(8))
@pytest.mark.parametrize("off_centre", [-20, 0, 20])
def test_a_ramp_falls_in_the_bin_of_its_direction(direction, off_centre):
    angle, (times, bands) = np.radians(45 * direction + off_centre), np.indices((30, 64))
    inner = compute_hog(0.1 * (times * np.cos(angle) + bands * np.sin(angle))).reshape(30, 8, 4, 8)[12:18, 1:7]
    assert (inner[..., direction] > 0.5).all() and not np.delete(inner, direction, axis=3).any()


def test_hog_on_a_linear_spectrum_and_its_square_root(run, rng):
    samples = (1000 * rng.normal(size=4000)).astype(np.float32)
    write_archive("in.h5", {"u": samples}, 16000)
    frames = np.lib.stride_tricks.sliding_window_view(samples, 400)[::160] * np.hamming(400)
    spectrum = np.log((np.abs(np.fft.rfft(frames, 512)[:, :256]) ** 2).reshape(-1, 128, 2).sum(axis=2))
    linear = ("compute-hog", "--linear", "--preemphasis", 0, "--num-bins", 128)
    run(*linear, "in.h5", "hog.h5")
    run(*linear, "--sqrt", "in.h5", "roots.h5")
    np.testing.assert_allclose(read("hog.h5")["u"], compute_hog(spectrum), atol=0.01)
    np.testing.assert_allclose(read("roots.h5")["u"] ** 2, read("hog.h5")["u"], rtol=1e-5)
    run("train-pca", "hog.h5", "pca.h5")
    assert "do not match" in run.fails("apply-pca", "pca.h5", "roots.h5", "bad.h5")
    assert "hold no FFT bin" in run.fails("compute-hog", "--linear", "--num-bins", 300, "in.h5", "bad.h5")
    run("compute-fbank", "in.h5", "fbank.h5")
    assert "needs audio" in run.fails("compute-hog", "--linear", "fbank.h5", "bad.h5")


@pytest.mark.parametrize(("style", "bands", "energy"), [("htk", slice(0, 23), 23), ("kaldi", slice(1, 24), 0)])
def test_removing_the_level_keeps_the_shape_and_the_energy(run, rng, style, bands, energy):
    write_archive("in.h5", {"u": np.linspace(100, 3000, 4000) * rng.normal(size=4000)}, 16000)
    run("compute-fbank", "--style", style, "--energy", "in.h5", "plain.h5")
    run("compute-fbank", "--style", style, "--energy", "--remove-level", "in.h5", "level.h5")
    plain, level = read("plain.h5")["u"], read("level.h5")["u"]
    powers = np.exp(plain[:, bands].astype(float))
    np.testing.assert_allclose(np.exp(level[:, bands]), powers / powers.mean(axis=1, keepdims=True), rtol=1e-4)
    np.testing.assert_array_equal(level[:, energy], plain[:, energy])


def test_deltas_of_a_parabola():
    times = np.arange(20.0)[:, None]
    np.testing.assert_allclose(
        add_deltas(times**2)[4:-4], np.hstack([times**2, 2 * times, 2 + 0 * times])[4:-4], atol=1e-4
    )
    assert add_deltas(np.ones((1, 2))).tolist() == [[1, 1, 0, 0, 0, 0]]


def test_cmvn_normalises_and_leaves_constant_columns_finite(rng):
    features = np.column_stack([5 + 3 * rng.normal(size=50), np.full(50, 7.3)]).astype(np.float32)
    normalised = apply_cmvn(features, CmvnOptions(norm_vars=True))
    np.testing.assert_allclose([normalised.mean(axis=0), normalised.std(axis=0)], [[0, 0], [1, 0]], atol=1e-5)
    np.testing.assert_allclose(apply_cmvn(features).std(axis=0), features.std(axis=0), atol=1e-5)


def test_per_speaker_cmvn_is_the_same_in_shards(run, rng):
    features = {key: offset + rng.normal(size=(20, 2)) for key, offset in {"a1": 0, "b1": 9, "a2": 4}.items()}
    write_archive("in.h5", features)
    Path("utt2spk").write_text("a2 a\nb1 b\na1 a\n")
    for shard in (1, 2):
        run("apply-cmvn", "--utt2spk", "utt2spk", "--shard", f"{shard}/2", "in.h5", f"out{shard}.h5")
    mean_a = np.vstack([features["a1"], features["a2"]]).mean(axis=0)
    assert_same(
        read("out*.h5"),
        {key: data - (mean_a if "a" in key else data.mean(axis=0)) for key, data in features.items()},
        1e-5,
    )
    Path("utt2spk").write_text("a1 a\n")
    assert "a2: it has no speaker" in run.fails("apply-cmvn", "--utt2spk", "utt2spk", "in.h5", "bad.h5")


def test_arma_feeds_back_its_output():
    assert apply_arma(np.array([[0, 0, 25, 0, 0, 0, 0.0]]).T)[:, 0].tolist() == pytest.approx([0, 0, 5, 1, 1.2, 0, 0])


def test_pca_agrees_with_scikit_learn(rng):
    frames = (rng.normal(size=(300, 6)) @ rng.normal(size=(6, 6)) + 4).astype(np.float32)
    ours = estimate_pca(np.array_split(frames, 7)).leading(3).project(frames)
    np.testing.assert_allclose(np.abs(ours), np.abs(PCA(3).fit_transform(frames.astype(float))), atol=1e-3)


def test_mfcc_from_filter_banks_equals_mfcc_from_audio(run, toy):
    run("compute-fbank", "--energy", toy.test_wav, "fbank.h5")
    run("compute-mfcc", "fbank.h5", "late.h5")
    run("compute-mfcc", "--energy", toy.test_wav, "early.h5")
    assert_same(read("late.h5"), read("early.h5"))
    assert run("info", "late.h5") == run("info", "early.h5")
    assert "log filter banks" in run.fails("compute-mfcc", "early.h5", "bad.h5")
    assert "--num-bins" in run.fails("compute-mfcc", "--num-bins", 40, "fbank.h5", "bad.h5")


def test_paste_joins_by_key_and_names_what_is_missing(run):
    write_archive("a.h5", {"x": [[1], [2]], "y": [[3]]})
    write_archive("b.h5", {"y": [[6]], "x": [[4], [5]]})
    write_archive("c.h5", {"x": [[4]], "y": [[6]], "z": [[0]]})
    run("paste-feats", "a.h5", "b.h5", "out.h5")
    assert_same(read("out.h5"), {"x": [[1, 4], [2, 5]], "y": [[3, 6]]})
    assert "x: its parts have 2 and 1 frames" in run.fails("paste-feats", "a.h5", "c.h5", "out.h5")
    assert "z: it is missing from a.h5" in run.fails("paste-feats", "--length-tolerance", 1, "a.h5", "c.h5", "out.h5")


def test_cutting_at_labels(run):
    write_archive("feats.h5", {"u": np.arange(30)[:, None]})
    write_archive("audio.h5", {"u": np.arange(2400)}, RATE)
    Path("a.ctm").write_text("u 1 0.00 0.10 sil\nu 1 0.10 0.05 k\nu 1 0.15 0.15 a\n")
    run("cut-segments", "--exclude", "sil", "--text", "text", "a.ctm", "feats.h5", "out.h5")
    assert_same(read("out.h5"), {"u-002": np.arange(10, 15)[:, None], "u-003": np.arange(15, 30)[:, None]})
    assert Path("text").read_text() == "u-002 k\nu-003 a\n"
    run("cut-segments", "a.ctm", "audio.h5", "out.h5")
    assert read("out.h5")["u-002"].tolist() == list(range(800, 1200))
    Path("a.ctm").write_text("u 1 0.2 0.5 a\n")
    assert "out of range" in run.fails("cut-segments", "a.ctm", "feats.h5", "out.h5")
    Path("a.ctm").write_text("u 1 0 0.2 a\nu 1 0.1 0.1 b\n")
    assert "overlaps" in run.fails("cut-segments", "a.ctm", "feats.h5", "out.h5")


@pytest.mark.parametrize("command", ["compute-fbank", "compute-mfcc", "compute-hog"])
def test_silent_empty_and_short_audio(run, command):
    write_archive("in.h5", {"silent": np.zeros(4000), "short": np.ones(150), "empty": np.zeros(0)}, 16000)
    assert "short: the audio has 150 samples, shorter than one frame" in run.fails(command, "in.h5", "out.h5")
    assert not Path("out.h5").exists()
    run(command, "--skip-bad", "in.h5", "out.h5")
    assert "skipped short" in run.log and "skipped empty" in run.log
    assert list(read("out.h5")) == ["silent"] and np.abs(read("out.h5")["silent"]).max() < 1e-6
