import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import PROGRAM, ROOT, read

from robustasr.cli.config import read_configs
from robustasr.cli.main import MODULES
from robustasr.resources import presets


def test_help_has_an_example_and_loads_no_numpy():
    code = (
        "import sys; from robustasr.cli.main import *; [execute([name, '--help']) for name in ('--help', *MODULES)]; "
        "print('numpy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.count("Example:") == len(MODULES) and output.endswith("False\n")


def test_the_command_reference_is_current():
    generated = subprocess.check_output([sys.executable, ROOT / "docs/make_commands.py"], text=True)
    assert (ROOT / "docs/commands.md").read_text(encoding="utf-8") == generated, (
        "run: python docs/make_commands.py > docs/commands.md"
    )


def test_bin_has_a_link_for_each_command():
    assert {path.name for path in (ROOT / "bin").iterdir() if path.is_symlink()} == set(MODULES)


@pytest.mark.parametrize("preset", presets())
def test_every_table_of_a_preset_is_valid(preset):
    Path("copy.toml").write_bytes(presets()[preset].read_bytes())
    assert any(read_configs(["copy.toml"], command, None) for command in ("compute-mfcc", "train-vad"))


def test_the_command_line_wins_over_later_configs_which_win_over_earlier(run, toy):
    Path("my.toml").write_text("[compute-mfcc]\nnum-ceps = 8\nc0 = false\n")
    for options, columns in (((), 8), (("--c0",), 9), (("--num-ceps", 5), 5)):
        run("compute-mfcc", *options, "--config", "aurora2", "--config", "my.toml", toy.test_wav, "out.h5")
        assert read("out.h5")["u00"].shape[1] == columns and "--low-freq=64" in run("info", "out.h5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[compute-mfcc]\nnum_cep = 8", "Did you mean 'num-ceps'"),
        ("[decode]\nbeem = 8", "Did you mean 'beam'"),
        ("[compute-mfc]\nlifter = 1", "Did you mean 'compute-mfcc'"),
        ("[compute-mfcc]\nnum-ceps = 8.5", "num-ceps"),
        ("[compute-mfcc]\nc0 = 'no'", "true or false"),
        ("[compute-mfcc]\nframe-shift = 0", "at least 1"),
        ("[compute-mfcc", "not valid TOML"),
    ],
)
def test_a_slip_in_a_config_is_named(run, toy, text, message):
    Path("my.toml").write_text(text)
    assert message in run.fails("compute-mfcc", "--config", "my.toml", toy.test_wav, "out.h5")


def test_slips_on_the_command_line(run, toy):
    assert "Did you mean 'decode'" in run.fails("decod")
    assert "Did you mean 'aurora2'" in run.fails("decode", "--config", "aurora", "a", "b", "c")
    assert "I/N" in run.fails("add-deltas", "--shard", "0/2", toy.test, "out.h5")
    assert "cannot be nan" in run.fails("decode", "--beam", "nan", toy.words, toy.test, "hyp")


def test_decoding_options(run, toy):
    def words(*options):
        run("decode", *options, toy.phones, toy.test, "hyp")
        return [line.split()[1:] for line in Path("hyp").read_text().splitlines()]

    plain = words("--ctm", "ctm", "--jobs", 2)
    assert [line.split()[4] for line in Path("ctm").read_text().splitlines()] == [word for row in plain for word in row]
    assert (
        sum(map(len, words("--word-penalty", -1e5)))
        < sum(map(len, plain))
        < sum(map(len, words("--word-penalty", 1e4)))
    )
    Path("list").write_text("ai\nsee\n")
    assert {tuple(row) for row in words("--word-list", "list")} == {("ai",), ("see",)}
    assert all(
        sorted(row) == [["ai"], ["see"], ["usa"]]
        for row in zip(*[iter(words("--isolated", "--nbest", 3, "--beam", 0))] * 3, strict=True)
    )
    Path("grammar").write_text("see [ai]")
    assert {tuple(row) for row in words("--grammar", "grammar")} <= {("see",), ("see", "ai")}
    run("train-bigram", toy.train_text, "lm.arpa")
    assert words("--arpa", "lm.arpa", "--lm-scale", 5) == plain
    Path("list").write_text("ai\nnope\n")
    assert "'nope' is not in the lexicon" in run.fails("decode", "--word-list", "list", toy.phones, toy.test, "hyp")


def test_tuning_stores_a_penalty_as_good_as_any_on_the_grid(run, toy):
    run("add-noise", "--noise", toy.noise, "--snr", 18, toy.test_wav, "noisy.h5")
    run("tune-penalty", "--beam", 0, "--penalties", "-900:300:100", toy.phones, "noisy.h5", toy.test_text, "tuned.h5")
    claimed = float(re.search(r"accuracy of (\S+)%", run.log)[1])

    def accuracy(*options):
        run("decode", "--beam", 0, *options, "tuned.h5", "noisy.h5", "hyp")
        return json.loads(run("score", "--json", toy.test_text, "hyp"))["accuracy"]

    tried = [accuracy("--word-penalty", penalty) for penalty in range(-900, 301, 100)]
    assert accuracy() == max(tried) == pytest.approx(claimed, abs=0.01) and min(tried) < max(tried)


def test_plot(run, toy):
    run("align", toy.words, toy.test, toy.test_text, "words.ctm")
    Path("words.ctm").write_text(Path("words.ctm").read_text().replace("usa", "$\\bad{$"))
    run("plot", "--alignment", "words.ctm", "u01", toy.test_wav, toy.test, "u01.png")
    assert Path("u01.png").read_bytes().startswith(b"\x89PNG")
    assert "no data for the key u99" in run.fails("plot", "u99", toy.test, "u99.png")


def test_shell_completion(run):
    assert "complete " in run("completion", "bash")
    for words, expected in (("robustasr compute-m", "compute-mfcc"), ("robustasr decode --word-p", "--word-penalty")):
        asking = {"_ROBUSTASR_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        assert (
            subprocess.check_output([PROGRAM], env={**os.environ, **asking}, text=True).strip() == f"plain,{expected}"
        )
