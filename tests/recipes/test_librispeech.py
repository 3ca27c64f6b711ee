"""The continuous-speech recipe, on its synthetic demo."""

from recipe_support import assert_last_line_runs, recipe


def test_the_demo_is_recognised_and_vts_holds_it_in_noise():
    result, results = recipe("librispeech", "--systems", "sat,sat-noisy,vts-noisy", settings="")
    summary = results["summary"]
    assert summary["sat"] > 90
    assert summary["vts-noisy"] > max(85, summary["sat-noisy"])
    assert_last_line_runs(result)
