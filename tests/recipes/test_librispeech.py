"""The continuous-speech recipe, on its synthetic demo."""

from recipe_support import assert_last_line_runs, recipe


def test_the_demo_gains_from_context_and_from_vts():
    result, results = recipe("librispeech", "--systems", "mono,sat,sat-noisy,vts-noisy", settings="")
    summary = results["summary"]
    assert summary["sat"] > summary["mono"] > 50
    assert summary["vts-noisy"] > summary["sat-noisy"]
    assert_last_line_runs(result)
