"""The recipes from end to end: on their demos, on miniature licensed corpora, on Slurm, and from a wheel."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from miniatures import make_atr, make_csj
from recipe_support import assert_last_line_runs, recipe
from support import ROOT, process, shell, write_wav

from robustasr.experiments.report.document import Report
from robustasr.experiments.report.plots import line_chart
from robustasr.io.store.models import load_model
from robustasr.resources import recipes
from robustasr.warm_up import SCRIPTS


def accuracies(results, system, noise):
    """SNR -> accuracy."""
    rows = [row for row in results["rows"] if row["system"] == system and row.get("noise") in (noise, None)]
    return {row["snr"]: row["accuracy"] for row in rows}


def test_atr_on_a_miniature_corpus(rng):
    make_atr(Path("atr"))
    for path in Path("atr/aset/fyn").iterdir():
        path.unlink()
    write_wav("noises/hiss.wav", 900 * rng.standard_normal(20000))
    settings = '[share-gaussians]\npool-sizes = "16,16,4"\n'
    # One system of each kind.
    words = ["fbank-diag-unshared", "fbank-diag", "fbank-diag-longer", "fbank-diag-mora", "triphone-full"]
    words += ["mfcc-full-mora", "nolevel-diag", "continuous-full-mora"]
    phones = ["mfcc", "delta", "mfcc-delta", "hog", "hog-mfcc", "hog-mfcc-delta", "sqrt-hog-cms"]
    others = ["mfcc-matched", "mfcc-matched0", "hog-8k", "hog-mfcc-matched8k", "hog-mfcc-own"]
    others += ["hog-13-mfcc", "linear-hog"]
    options = ("--corpus", "atr", "--corpus-dir", "atr", "--noise-dir", "noises")
    result, results = recipe("atr", *options, "--systems", ",".join(words + phones + others), settings=settings)
    summary = results["summary"]
    assert list(summary) == words + phones and all(summary[system] > 90 for system in words)
    for system in [*phones, "hog-mfcc-own"]:
        white = accuracies(results, system, "white")
        assert white["clean"] > 90 and white[10] > 50 and white[0] < white["clean"] - 15
    assert all(summary[system] == accuracies(results, system, "white")[10] for system in phones)
    assert summary["hog"] > summary["mfcc"] + 15
    for system, snr in (("mfcc-matched", 10), ("mfcc-matched0", 0)):
        assert accuracies(results, system, "white")[snr] > accuracies(results, "mfcc", "white")[snr] + 15
    matched, unmatched = (accuracies(results, system, "hiss")["mixed"] for system in ("hog-mfcc-matched8k", "hog-8k"))
    assert matched > 90 and matched > unmatched + 30
    assert all(accuracies(results, system, None)["clean"] > 90 for system in ("hog-13-mfcc", "linear-hog"))
    names = ("hog-8k", "hog-13-mfcc", "sqrt-hog-cms", "linear-hog")
    narrow, small, rooted, linear = (load_model(f"exp/classify-{name}/model.h5") for name in names)
    assert (narrow.features.rate, small.dimension, rooted.dimension) == (8000, 26, 63)
    assert '"sqrt"' in rooted.features.to_json() and '"linear-spectrum"' in linear.features.to_json()
    assert_last_line_runs(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--corpus", "open-sentences", "--part", "words"), "no isolated words"),
        (("--corpus", "open-sentences", "--systems", "fbank-full"), "not 'fbank-full'"),
        (("--part", "words", "--systems", "hog"), "not 'hog'"),
    ],
)
def test_atr_refuses_what_its_corpus_or_part_lacks(options, message):
    result = process("recipe", "atr", *options, text=True)
    assert result.returncode == 1 and message in result.stderr and not os.listdir()


def test_csj_on_a_miniature_corpus(rng):
    make_csj(Path("csj"))
    write_wav("noises/hiss.wav", 900 * rng.standard_normal(20000))
    options = (
        "--corpus",
        "csj",
        "--corpus-dir",
        "csj",
        "--noise-dir",
        "noises",
        "--analysis-size",
        16,
        "--test-size",
        6,
    )
    systems = [f"{method}{size}" for method in ("unadapted", "crr", "crr-oracle", "mllr") for size in ("", "-mixture")]
    systems += ["crr-untranscribed", "crr-direct", "crr-5min", "fmllr", "vts", "crr-loose-bigram"]
    systems += ["unadapted-words", "crr-oracle-words"]
    sizes = "--gaussians", 2, "--aligner-gaussians", 4
    result, results = recipe("csj", *options, *sizes, "--systems", ",".join(systems), settings="")
    summary = results["summary"]
    for size in ("", "-mixture"):
        unadapted = summary[f"unadapted{size}"]
        assert summary[f"crr-oracle{size}"] > unadapted + 5 and summary[f"mllr{size}"] > unadapted + 5
        assert summary[f"crr{size}"] > unadapted - 3
    assert summary["crr-direct"] < summary["crr"] < summary["vts"] - 10
    for system in systems[:-2]:
        # No adaptation may spoil speech in a faint steady noise, of which 95% allows one wrong phone.
        assert all(accuracies(results, system, noise)[30] > 95 for noise in ("brown", "pink", "white"))
        assert np.mean([row["accuracy"] for row in results["rows"] if (row["system"], row["snr"]) == (system, 30)]) > 85
    assert summary["crr-oracle-words"] > summary["unadapted-words"] > 70
    assert "宇佐" in Path("exp/decode-crr-oracle-words/hyp.txt").read_text(encoding="utf-8")
    hiss = accuracies(results, "unadapted", "hiss")
    assert 90 < hiss["clean"] > hiss[10] > hiss[0]
    # Cepstra shrink as the noise grows.
    rates = {row["snr"]: row["crr"] for row in results["rows"] if row["noise"] in ("babble", None)}
    assert rates[0] < rates[10] < rates[20] < rates[30] < rates["clean"] == pytest.approx(1)
    assert Path("exp/report.html").read_text(encoding="utf-8").count("data:image/png") == 6
    assert_last_line_runs(result)


def test_a_copied_recipe_runs_and_can_be_edited(run):
    run("recipe", "an4", "--copy", "my recipe")
    assert "not empty" in run.fails("recipe", "an4", "--copy", "my recipe")
    settings = Path("my recipe/conf.toml")
    settings.write_text(settings.read_text().replace("gaussians = 8", "gaussians = 2"))
    result = shell("'my recipe/run.sh' --exp exp --nj 1")
    assert result.returncode == 0, result.stderr
    summary = json.loads(Path("exp/results.json").read_text())["summary"]
    assert summary["baseline"] + 5 < summary["cms"] < summary["vts"] - 10 and summary["vts"] > 85
    assert "up to 4 per state" in run("info", "exp/model-cms/model.h5")


@pytest.mark.parametrize("name", recipes())
def test_a_copy_has_every_file_that_its_recipe_reads(run, name):
    run("recipe", name, "--copy", "copy")
    parts = re.findall(r'source "\$here/([\w.-]+)"', Path("copy/run.sh").read_text())
    assert parts and {*parts, "conf.toml"} <= set(os.listdir("copy"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--corpus", "x"), "one of"),
        (("--nj", "$(id)"), "--nj"),
        (("--frob", "1"), "unknown"),
        (("--corpus", "aurora2"), "--corpus-dir"),
        (("--exp", "."), "other files"),
    ],
)
def test_bad_options(options, message):
    Path("data").write_text("the user's own")
    result = process("recipe", "aurora2", *options, text=True)
    assert result.returncode == 1 and message in result.stderr and os.listdir() == ["data"]


def test_words_stay_text_in_a_report(tmp_path):
    report, word = Report("aurora2", "open", tmp_path), '<script>alert("x")</script>|$\\x$'
    report.heading(word)
    report.table([word], [[word]])
    report.figure(line_chart([word], {word: [1.0], "b": [2.0]}, word, word), word)
    report.publish()
    assert all(
        "<script" not in Path(name).read_text() and "&lt;script&gt;" in Path(name).read_text()
        for name in ("report.html", "RESULTS.md")
    )


@pytest.mark.skipif(
    not os.environ.get("ROBUSTASR_TEST_SLURM"),
    reason="Slurm is absent; .ci/run starts one and sets ROBUSTASR_TEST_SLURM",
)
def test_the_demo_gives_the_same_results_on_slurm():
    options = ("--systems", "method3")
    local, cluster = (
        recipe("aurora2", *options, "--cmd", cmd, "--nj", nj, exp=cmd)[1] for cmd, nj in (("local", 1), ("slurm", 2))
    )
    assert cluster["rows"] == local["rows"] and list(Path("slurm").rglob("*.jobs/pass5.2.log"))


@pytest.mark.skipif(
    not os.environ.get("ROBUSTASR_TEST_INSTALL"),
    reason="building needs the network; .ci/run sets ROBUSTASR_TEST_INSTALL",
)
def test_a_wheel_built_from_a_git_url_runs_the_demo_read_only_and_with_no_home(tmp_path, monkeypatch):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", "dist", f"git+{ROOT.as_uri()}"], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    subprocess.run([*pip, "--python", "env/bin/python", "install", "--no-deps", *Path("dist").iterdir()], check=True)
    # The dependencies are borrowed. A plain path brings no .pth files with it, so the checkout stays out of sight.
    packages = next(Path("env/lib").glob("*/site-packages"))
    (packages / "borrowed.pth").write_text(str(Path(np.__file__).parent.parent))
    tracked = subprocess.check_output(["git", "ls-tree", "-r", "--name-only", "HEAD"], cwd=ROOT, text=True).split()
    places = {"robustasr": packages, "conf": packages / "robustasr/share", "recipes": packages / "robustasr/share"}
    assert all((places[top] / name).is_file() for name in tracked if (top := name.split("/")[0]) in places)
    assert len(list(packages.glob("robustasr/native/compiled/warm-*"))) == len(SCRIPTS), "some kernels did not compile"
    subprocess.run(["chmod", "-R", "a-w", "env"], check=True)
    before = sorted(Path("env").rglob("*"))
    monkeypatch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    monkeypatch.setenv("HOME", "/dev/null/home")
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    where = subprocess.check_output(["env/bin/python", "-c", "import robustasr; print(robustasr.__file__)"], text=True)
    result, results = recipe("aurora2", "--systems", "vts", program=tmp_path / "env/bin/robustasr")
    assert str(packages) in where and results["summary"]["vts"] > 70 and sorted(Path("env").rglob("*")) == before
    assert (
        subprocess.run(
            ["env/bin/robustasr", *shlex.split(result.stdout.splitlines()[-1])[1:-1], "exp/data/dev"]
        ).returncode
        == 0
    )
    subprocess.run(["chmod", "-R", "u+w", "env"], check=True)
