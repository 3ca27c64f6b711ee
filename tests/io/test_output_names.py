"""An output is what its name says or is refused before any work, and users' text in it stays text."""

import csv
import json
import re
import subprocess
from pathlib import Path

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import needs_tool

from robustasr.cli.main import MODULES, find_command
from robustasr.cli.outputs import outputs_of
from robustasr.io.text.labels import read_labels, read_transcripts, write_labels
from robustasr.lang.labels import Label

# Commands that print, or that fill a folder with files whose names they choose.
NO_NAMED_OUTPUT = {
    *("perplexity", "info", "validate-data", "recipe", "download-corpora", "prepare-data", "make-report"),
    *("run-jobs", "compile-kernels", "completion", "toolkit-digest"),
}
AWKWARD = [
    *("=SUM(1,2)", "+1", "-5", "@now", "'=x", "'tis", "<i>", "</b>", "<font", "color=red>", "-->", "{\\an8}x", "{y:i}"),
    *("a\\Nb", "&amp;", "R&D", '"q"', "a;b|c", "sep=,", "42", "00:00:01,000", "-->", "00:00:02,000", "NOTE", "｛x｝"),
]


def placeholder(parameter):
    choices = getattr(parameter.type, "choices", None)
    return next(iter(choices)) if choices else "absent" if isinstance(parameter.type, click.Path) else "1"


def command_lines(name, output):
    """A command line for each output of the command, with that one called `output` and no input that exists."""
    command = find_command(name)
    values = {p.name: p.name for p in command.params} | {"format": None, "style": None, "level": "word"}
    for chosen, _ in outputs_of(command, values):
        line = [name]
        for parameter in command.params:
            value = output if parameter.name == chosen else placeholder(parameter)
            if isinstance(parameter, click.Argument):
                line.append(value)
            elif parameter.required or parameter.name == chosen:
                line += [parameter.opts[0], value]
        yield line


@pytest.mark.parametrize("name", sorted(MODULES.keys() - NO_NAMED_OUTPUT))
def test_every_command_refuses_a_false_name_before_it_opens_its_inputs(run, name):
    for output in ("x.lrc", "x.ASS", "x.xlsx", "x.npy", "x.mp3", "x.yaml", "x.docx.gz", "x.txt.xz", "npy:x"):
        lines = list(command_lines(name, output))
        assert lines, f"add the outputs of {name} to robustasr/cli/outputs.py"
        for line in lines:
            assert f"cannot write {output}" in run.fails(*line)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "line",
    [
        "recognize --format ctm --output x.json m a",
        "recognize --output x.html m a",
        "align --report x.csv m a t -",
        "align --level state m a t x.TextGrid",
        "decode --scores x.csv m f -",
        "decode m f x.h5.gz",
        "train-bigram t x.h5",
        "train-lm t x.h5.gz",
        "train-gmm f -",
        "compute-crr c n ctm x.csv",
        "tune-lattices l t x.json",
        "vad-mce a x.TextGrid",
        "vad-mce --format kaldi a x.rttm",
        "score --detail x.html r h",
        "compute-mfcc a x.txt",
    ],
)
def test_a_name_that_suits_another_output_is_refused_too(run, line):
    assert re.search("cannot write x|cannot be piped", run.fails(*line.split()))


def test_json_is_one_document(run):
    words = [Label("red", 0.5, 1.0, confidence=0.5)]
    for labelled, kind in (({"a": words}, dict), ({"a": words, "b": []}, list), ({}, list)):
        write_labels("x.json", labelled)
        assert isinstance(json.loads(Path("x.json").read_text()), kind)
        assert not labelled or read_labels("x.json") == labelled


@pytest.mark.parametrize("name", ["x.csv", "x.tsv"])
def test_no_cell_is_a_formula(name):
    said = {word: [word, "on"] for word in AWKWARD}
    write_labels(name, {key: list(map(Label, words)) for key, words in said.items()})
    with open(name, newline="") as file:
        rows = list(csv.reader(file, "excel" if name == "x.csv" else "excel-tab"))
    assert len(rows) == len(said) + 1 and not [cell for row in rows for cell in row if cell[0] in "=+-@"]
    assert read_transcripts(name) == said


def timed(words, step):
    return [Label(word, step * number, step * number + 0.1) for number, word in enumerate(words)]


@pytest.mark.parametrize("name", ["x.srt", "x.vtt", "x.csv", "x.tsv", "x.json", "x.TextGrid"])
@given(st.lists(st.sampled_from(AWKWARD) | st.text("<>/i&;#{}\\N-='\"1", min_size=1), min_size=1), st.booleans())
def test_words_read_back_the_same(name, words, is_spaced):
    write_labels(name, {"x": timed(words, 2.0 if is_spaced else 0.1)})
    assert read_transcripts(name) == {"x": words}


@needs_tool("ffmpeg")
@pytest.mark.parametrize("name", ["x.srt", "x.vtt"])
@pytest.mark.parametrize("step", [0.1, 2.0])
def test_ffmpeg_finds_no_markup_in_our_subtitles(name, step):
    write_labels(name, {"x": timed(AWKWARD, step)})
    done = subprocess.run(["ffmpeg", "-v", "error", "-i", name, "-f", "ass", "-"], capture_output=True, check=True)
    shown = " ".join(line.split(",", 9)[9] for line in done.stdout.decode().splitlines() if line.startswith("Dialogue"))
    # In FFmpeg's own format, braces hold styles and \N breaks the line.
    assert not re.search(r"(?<!\\)\{|\\N", shown)
    shown = re.sub(r"\\([{}])", r"\1", shown).replace("｛\u2060", "{").replace("｝\u2060", "}").replace("\u2060", "")
    assert shown.split() == AWKWARD


def test_praatio_reads_the_same_words():
    praat = pytest.importorskip("praatio.textgrid")
    write_labels("x.TextGrid", {"x": timed(AWKWARD, 0.1)})
    grid = praat.openTextgrid("x.TextGrid", includeEmptyIntervals=False, reportingMode="error")
    assert [entry.label for entry in grid.getTier("words").entries] == AWKWARD
