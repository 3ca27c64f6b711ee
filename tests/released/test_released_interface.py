"""A program written against a release must keep working."""

import json
import runpy
from pathlib import Path

import pytest

from robustasr import api

HERE = Path(__file__).parent
RELEASES = pytest.mark.parametrize(
    "then", [pytest.param(json.loads(path.read_text()), id=path.stem) for path in sorted(HERE.glob("*.json"))]
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def now():
    return runpy.run_path(str(HERE / "snapshot.py"))["describe"]()


@RELEASES
def test_commands_options_and_config_keys(then, now):
    for name, old in then["commands"].items():
        new = now["commands"][name]
        # Two arguments may have become one that takes any number.
        assert new["arguments"] == old["arguments"] or -1 in new["arguments"], name
        assert set(old["config keys"]) <= set(new["config keys"]), name
        for flag, option in old["options"].items():
            assert new["options"][flag]["flag"] == option["flag"], (name, flag)
            assert set(option["choices"]) <= set(new["options"][flag]["choices"]), (name, flag)


@RELEASES
def test_python_names_and_their_parameters(then, now):
    for name, old in then["api"].items():
        new = now["api"][name]
        assert set(old["members"]) <= set(new["members"]), name
        in_order = [[p[0] for p in side["parameters"] if p[1] in POSITIONAL] for side in (old, new)]
        assert in_order[1][: len(in_order[0])] == in_order[0], name
        assert {p[0] for p in old["parameters"]} <= {p[0] for p in new["parameters"]}, name
        required = [{p[0] for p in side["parameters"] if not p[2] and "VAR" not in p[1]} for side in (old, new)]
        assert required[1] <= required[0], name


@RELEASES
def test_presets_and_recipe_options(then, now):
    assert set(then["presets"]) <= set(now["presets"])
    for name, options in then["recipes"].items():
        assert set(options) <= set(now["recipes"][name]), name


def test_a_label_with_a_confidence_unpacks_and_compares_as_four_values():
    label = api.Label("one", 0.5, 1.0, -20.0, confidence=0.9)
    name, start, end, score = label
    assert (name, start, end, score) == label == api.Label("one", 0.5, 1.0, -20.0)
    assert label._replace(name="two").confidence == 0.9
