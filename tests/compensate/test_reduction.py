import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import random_model, random_pool
from tied_models import tied_model

from robustasr.adapt.mllr import mapped_means, mean_map, scaled_variances
from robustasr.cli.main import execute
from robustasr.compensate.crr.mrr_search import MrrSearch, best_rates
from robustasr.compensate.crr.options import CrrOptions
from robustasr.compensate.crr.rates import MRR_GRID, Measured, MrrTable, middle_frames, reduce_means, reduction_rates
from robustasr.errors import RobustAsrError
from robustasr.gmm.pool import Pool, frame_moments
from robustasr.io.store.models import load_model, save_model
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts
from robustasr.search.decoder import Decoder
from robustasr.search.options import SearchOptions


def test_crr_is_the_shrinkage_about_the_centre_of_the_phones(rng):
    clean = {phone: rng.normal(size=12) for phone in "aiueo"}
    assert reduction_rates(clean, {phone: 0.6 * mean + 3 for phone, mean in clean.items()}) == pytest.approx(
        dict.fromkeys(clean, 0.6)
    )
    with pytest.raises(RobustAsrError, match="common enough"):
        reduction_rates(clean, {"a": clean["a"]})
    labels = [Label("sil", 0, 0.1), Label("a", 0.1, 0.15)]
    assert [
        (phone, *frame)
        for phone, frame in middle_frames(np.arange(20.0)[:, None], labels, 0.01, CrrOptions(columns="0"))
    ] == [("a", 12)]


def test_only_the_static_means_of_the_named_phones_move(rng):
    model = random_model(rng, widths=(2, 2))
    reduced = reduce_means(model, {"b": 0.5}, "0-2")
    for index, factors in enumerate(([0.5, 0.5], [0.5, 1])):
        for state in range(5):
            before, after = (m.streams[index].state_pool(state) for m in (model, reduced))
            np.testing.assert_array_equal(after.means, before.means * (factors if state in (2, 3) else 1))
            np.testing.assert_array_equal(after.covariances, before.covariances)
    with pytest.raises(RobustAsrError, match="shares Gaussians"):
        reduce_means(random_model(rng, shared=True), {"b": 0.5}, "0-1")


def test_a_phone_moves_in_every_context_and_no_other_does(rng):
    model = tied_model(rng)
    before, after = (m.streams[0].pool.means for m in (model, reduce_means(model, {"b": 0.5}, "0-1")))
    units, *contexts = np.array(list(product(range(5), range(6), range(6), range(4)))).T
    states = model.states_in_context(units, *contexts)
    assert len(np.unique(states[units == 1])) > len(model.units["b"].states)
    factors = np.where(units[:, None, None] == 1, [0.5, 0.5, 1], 1)
    np.testing.assert_array_equal(after[states], before[states] * factors)


def test_named_triphones_take_the_rate_of_their_centre(rng):
    model = tied_model(rng, tree=False)
    a, b, c = (model.units[name] for name in "abc")
    named = replace(model, units={"a+b": a, "b-a": a, "a-b+a": b, "c-a": c}, silence=None, pause=None)
    ratios = reduce_means(named, {"a": 0.5}, "0").streams[0].pool.means / model.streams[0].pool.means
    assert ratios[:6, 0].tolist() == [0.5, 0.5, 1, 1, 0.5, 0.5]
    with pytest.raises(RobustAsrError, match="no units for c"):
        reduce_means(named, {"c": 0.5}, "0")


@pytest.mark.parametrize(("seed", "is_tied"), [(0, False), (1, False), (2, False), (3, True)])
def test_the_search_counts_what_separate_decodings_would(seed, is_tied):
    rng = np.random.default_rng(seed)
    model = replace(tied_model(rng), lexicon=Lexicon.whole_words("abc")) if is_tied else random_model(rng)
    search = SearchOptions(beam=0, word_penalty=-0.5)
    features, reference = 1.5 * rng.normal(size=(45, 3)), list(rng.choice(["a", "b"], 7))
    counted = MrrSearch(Decoder(model, None, search), ["a", "b"], "0-2").errors(features, reference)
    decoded = [
        [Decoder(reduce_means(model, {phone: rate}, "0-2"), None, search).decode(features).text for rate in MRR_GRID]
        for phone in "ab"
    ]
    assert counted.tolist() == [[Counts.of(align_words(reference, words)).errors for words in row] for row in decoded]
    assert len({tuple(words) for row in decoded for words in row}) > 1


def test_the_best_rate_and_its_ties():
    assert best_rates(np.array([100 * (MRR_GRID - 0.6) ** 2, np.ones(21)]), 0.0).tolist() == [0.6, 1.0]


def test_regression_selects_phones_and_leaves_a_noise_out():
    points = {
        "a/0": (0.3, 0.4, 1.0),
        "a/10": (0.5, 0.6, 0.3),
        "b/0": (0.7, 0.8, 0.9),
        "b/10": (0.9, 1.0, 0.4),
        "odd/0": (0.2, 1.2, 0.5),
    }
    conditions = {
        name: Measured({"k": crr, "s": crr}, {}, {"k": steady, "s": erratic})
        for name, (crr, steady, erratic) in points.items()
    }
    table = MrrTable("", CrrOptions(), 0.85, {"k": np.zeros(12), "s": np.zeros(12)}, conditions)
    assert not table.selected() and list(table.selected("odd")) == ["k"]
    assert table.selected("odd")["k"].mrr(0.6) == pytest.approx(0.7)
    assert list(table.at_snrs([10.0]).conditions) == ["a/10", "b/10"]


def test_mllr_recovers_an_affine_map(rng):
    pool = random_pool(rng, 40, 4)
    moved, counts = pool.means @ rng.normal(size=(4, 4)) + 2, np.full((40, 1), 1e5)
    np.testing.assert_allclose(
        mapped_means(pool, mean_map(pool, np.hstack([counts, counts * moved, 0 * moved]), np.zeros(4))),
        moved,
        atol=1e-3,
    )


def test_mllr_recovers_a_scaling_of_the_variances(rng):
    pool = random_pool(rng, 6, 3)
    narrowed = pool.covariances * [0.2, 1.0, 3.0]
    frames = rng.normal(pool.means, np.sqrt(narrowed), (20000, 6, 3))
    moments = np.array([frame_moments(frames[:, gaussian], full=False) for gaussian in range(6)])
    np.testing.assert_allclose(scaled_variances(pool, moments), narrowed, rtol=0.02)


@pytest.fixture(scope="module")
def fitted(toy, tmp_path_factory):
    """A phone recogniser on mean-subtracted cepstra, noisy speech, and its MRR table."""
    root = tmp_path_factory.mktemp("crr")
    lines = f"""copy-text --spell {toy.lexicon} {toy.train_text} @phones
        add-noise --noise {toy.noise} --snr 20,10,5,0 --every-condition {toy.train_wav} @noisy-audio.h5
        compute-mfcc --no-c0 {toy.train_wav} @a.h5
        compute-mfcc --no-c0 @noisy-audio.h5 @b.h5
        apply-cmvn @a.h5 @clean.h5
        apply-cmvn @b.h5 @noisy.h5
        train-hmm --states 3 --gaussians 1 --no-pause @clean.h5 @phones @untuned.h5
        tune-penalty @untuned.h5 @noisy.h5 @phones @model.h5
        align --level phone @model.h5 @clean.h5 @phones @phones.ctm
        fit-mrr --min-correlation 0.5 @model.h5 @clean.h5 @noisy.h5 @phones.ctm @mrr.json"""
    for line in lines.replace("@", f"{root}/").splitlines():
        assert execute([*line.split(), "--quiet"]) == 0, line
    return root


def test_crr_is_one_for_clean_speech_and_falls_with_the_snr(run, fitted):
    clean, ctm = fitted / "clean.h5", fitted / "phones.ctm"
    assert set(json.loads(run("compute-crr", clean, clean, ctm, "-"))["crr"].values()) == {1}
    conditions = json.loads(run("compute-crr", "--by-condition", clean, fitted / "noisy.h5", ctm, "-"))["conditions"]
    rates = [1, *(conditions[f"white/{snr}"]["mean"] for snr in (20, 10, 5, 0))]
    assert (np.diff(rates) < 0).all()
    assert (
        "e" not in json.loads(run("compute-crr", "--min-share", 0.15, clean, clean, ctm, "-"))["crr"]
        and "too rare" in run.log
    )


def test_adaptation_with_labels_transcripts_or_audio_alone(run, fitted):
    model, table = fitted / "model.h5", fitted / "mrr.json"

    def accuracy(models):
        run("decode", models, fitted / "noisy.h5", "hyp")
        return json.loads(run("score", "--json", "--by-condition", fitted / "phones", "hyp"))["conditions"]["white/0"][
            "accuracy"
        ]

    unadapted = accuracy(model)
    for number, labels in enumerate(
        (("--ctm", fitted / "phones.ctm"), ("--text", fitted / "phones"), ("--oracle",), ())
    ):
        run("crr-adapt", "--by-condition", *labels, model, table, fitted / "noisy-audio.h5", f"crr{number}")
        assert accuracy(f"crr{number}") > unadapted, labels
    for number, labels in enumerate((("--text", fitted / "phones"), ())):
        run("mllr-adapt", "--by-condition", *labels, model, fitted / "noisy.h5", f"mllr{number}")
        assert accuracy(f"mllr{number}") > unadapted, labels
    run("mllr-adapt", "--by-condition", "--variances", model, fitted / "noisy.h5", "scaled")
    assert accuracy("scaled") > unadapted
    assert not np.allclose(*(load_model(path).streams[0].pool.covariances for path in (model, "scaled/white%2F0.h5")))
    run("crr-adapt", "--gate", 0.01, model, table, fitted / "noisy.h5", "gated.h5")
    assert load_model("gated.h5").fingerprint() == load_model(model).fingerprint()


def test_mllr_says_when_the_speech_varies_less_than_the_model(run, fitted):
    model = load_model(fitted / "model.h5")
    (stream,) = model.streams
    broad = replace(stream, pool=Pool(stream.pool.means, 3 * stream.pool.covariances))
    save_model("broad.h5", replace(model, streams=(broad,)))
    for path, warns in ((fitted / "model.h5", False), ("broad.h5", True)):
        run("mllr-adapt", "--text", fitted / "phones", path, fitted / "clean.h5", "out.h5")
        assert ("give --variances" in run.log) == warns


def _rates(before, after):
    """Each phone's factors on c1, over all its states."""
    model, adapted = load_model(before), load_model(after)
    first = model.streams[0].first
    ratios = adapted.streams[0].pool.means[first, 0] / model.streams[0].pool.means[first, 0]
    return {
        phone: ratios[model.tree.states_of(number) if model.tree else list(unit.states)]
        for number, (phone, unit) in enumerate(model.units.items())
    }


def test_the_control_scales_by_the_crr_itself(run, fitted):
    model, noisy, ctm = fitted / "model.h5", fitted / "noisy.h5", fitted / "phones.ctm"
    crr = json.loads(run("compute-crr", fitted / "clean.h5", noisy, ctm, "-"))["crr"]
    run("crr-adapt", "--direct", "--ctm", ctm, model, fitted / "mrr.json", noisy, "direct.h5")
    for phone, factors in _rates(model, "direct.h5").items():
        np.testing.assert_allclose(factors, crr.get(phone, 1), rtol=1e-5)


def test_triphones_take_the_rates_of_their_monophones(run, fitted):
    mono, clean, phones = fitted / "model.h5", fitted / "clean.h5", fitted / "phones"
    run("align", "--level", "context", mono, clean, phones, "aligned.h5")
    run("acc-tree", mono, clean, "aligned.h5", "stats.h5")
    run("build-tree", "--leaves", 30, "--min-frames", 10, mono, "stats.h5", "tri.h5")
    inputs = fitted / "mrr.json", fitted / "noisy.h5"
    assert "--fitted-to" in run.fails("crr-adapt", "tri.h5", *inputs, "out.h5")
    assert "not to tri.h5" in run.fails("crr-adapt", "--fitted-to", "tri.h5", "tri.h5", *inputs, "out.h5")
    run("crr-adapt", mono, *inputs, "mono-adapted.h5")
    run("crr-adapt", "--fitted-to", mono, "tri.h5", *inputs, "tri-adapted.h5")
    expected, found = _rates(mono, "mono-adapted.h5"), _rates("tri.h5", "tri-adapted.h5")
    assert any(len(factors) > 3 and factors[0] < 0.95 for factors in found.values())
    for phone, factors in found.items():
        np.testing.assert_allclose(factors, expected[phone][0], rtol=1e-5)


def test_a_short_search_keeps_the_crr_of_all_the_speech(run, fitted):
    model, clean, noisy, ctm = (fitted / name for name in ("model.h5", "clean.h5", "noisy.h5", "phones.ctm"))
    run("fit-mrr", "--search-seconds", 3, model, clean, noisy, ctm, "short.json")
    whole, short = (json.loads(Path(path).read_text())["conditions"] for path in (fitted / "mrr.json", "short.json"))
    assert all(short[name]["crr"] == whole[name]["crr"] for name in whole)
    assert short["white/0"]["mrr"] != whole["white/0"]["mrr"] and min(short["white/0"]["mrr"].values()) < 1


def test_the_regressions_keep_to_the_snrs_given(run, fitted):
    inputs = fitted / "model.h5", fitted / "mrr.json", fitted / "noisy.h5", "out.h5"
    run("crr-adapt", "--fit-snrs", "20,10", *inputs)  # two points make no regression
    assert load_model("out.h5").fingerprint() == load_model(inputs[0]).fingerprint()
    run("crr-adapt", "--fit-snrs", "20,10", "--min-correlation", -1, *inputs)
    assert load_model("out.h5").fingerprint() != load_model(inputs[0]).fingerprint()
    assert "no condition at 30 dB" in run.fails("crr-adapt", "--fit-snrs", "30,20", *inputs)
    assert "decibels" in run.fails("crr-adapt", "--fit-snrs", "loud", *inputs)
    assert "not both" in run.fails("crr-adapt", "--by-condition", "--oracle", "--direct", *inputs)


def test_the_wrong_model_or_table_is_refused(run, toy, fitted):
    assert "mean-subtracted" in run.fails("crr-adapt", toy.phones, fitted / "mrr.json", toy.test, "out.h5")
    inputs = fitted / "model.h5", fitted / "mrr.json", fitted / "noisy.h5", "out.h5"
    assert "does not have the features" in run.fails("crr-adapt", "--fitted-to", toy.phones, *inputs)
    assert "another model" in run.fails(
        "crr-adapt", fitted / "model.h5", _other_table(fitted), fitted / "noisy.h5", "out.h5"
    )


def _other_table(fitted):
    Path("other.json").write_text(json.dumps({**json.loads((fitted / "mrr.json").read_text()), "model": "0"}))
    return "other.json"
