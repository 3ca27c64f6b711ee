"""`align` on toy speech, whose boundaries are known to the sample."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import support
from scipy.signal import lfilter
from support import RATE, read, say_word, write_wav

from robustasr.cli.main import execute
from robustasr.errors import UtteranceError
from robustasr.io.store.models import load_model, save_model
from robustasr.io.text.labels import read_labels
from robustasr.io.text.lexicons import read_lexicon
from robustasr.search.decoder import Aligner
from robustasr.settings import Settings
from robustasr.tasks.align.files import align_samples
from robustasr.tasks.align.options import MatchOptions
from robustasr.tasks.align.scoring import RecordingScorer
from robustasr.tasks.align.stillness import is_still
from robustasr.tasks.pipeline import build_pipeline

LETTERS = "aiues"
NUMBERS = {"four": "u a", "forty": "u a s i", "two": "s u"}


def invented(rng, count):
    """Words that are spelled as they are said, with no phone twice in a row, even across words."""
    words = []
    while len(words) < count:
        word = "".join(rng.permutation(list(LETTERS))[: rng.integers(3, 5)])
        if not words or words[-1][-1] != word[0]:
            words.append(word)
    return words


def speak(words, rng, floor=10):
    """Samples, and each word's (start, end). Every fifth word has a pause after it, and the others touch."""
    parts, spans = [np.zeros(RATE // 3)], []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(support, "WORDS", {word: NUMBERS.get(word, " ".join(word)) for word in words})
        for number, word in enumerate(words, 1):
            start = sum(map(len, parts)) / RATE
            parts.append(say_word(word, rng))
            spans.append((start, start + len(parts[-1]) / RATE))
            parts.append(np.zeros(0 if number % 5 else RATE // 4))
    samples = np.concatenate([*parts, np.zeros(RATE // 3)])
    return (samples + floor * rng.standard_normal(len(samples))).astype(np.float32), np.array(spans)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Phones whose lexicon holds about half of the invented words."""
    root, rng = tmp_path_factory.mktemp("aligning"), np.random.default_rng(1)
    sentences = {f"u{number}": invented(rng, 6) for number in range(30)}
    for key, words in sentences.items():
        write_wav(root / "wav" / f"{key}.wav", speak(words, rng)[0])
    (root / "text").write_text("".join(f"{key} {' '.join(words)}\n" for key, words in sentences.items()))
    entries = {word: " ".join(word) for words in sentences.values() for word in words} | NUMBERS
    (root / "lexicon").write_text("".join(f"{word} {phones}\n" for word, phones in entries.items()))
    for line in (
        f"compute-mfcc {root}/wav {root}/static.h5",
        f"add-deltas {root}/static.h5 {root}/feats.h5",
        f"train-hmm --lexicon {root}/lexicon --gaussians 2 {root}/feats.h5 {root}/text {root}/model.h5",
    ):
        assert execute([*line.split(), "--quiet"]) == 0
    save_model(root / "model.h5", replace(load_model(root / "model.h5"), lexicon=read_lexicon(root / "lexicon")))
    return root / "model.h5"


@pytest.fixture(scope="module")
def long():
    """Three minutes: (words, samples, spans)."""
    rng = np.random.default_rng(2)
    words = invented(rng, 360)
    return words, *speak(words, rng)


def aligned(model, samples, words, **options):
    return align_samples(load_model(model), samples, RATE, " ".join(words), MatchOptions(**options))


def spans_of(labels):
    return np.array([label.span for label in labels])


def known_words(model, count):
    return [word for word in load_model(model).lexicon.words if word not in NUMBERS][:count]


def test_an_exact_transcript_is_found_whole_with_no_offset(model, long):
    words, samples, spans = long
    found = aligned(model, samples, words)
    assert [label.name for label in found.words] == words and not found.mismatches
    assert [label.name for label in found.phones] == list("".join(words))
    assert min(label.confidence for label in found.words) > 0.5
    errors = spans_of(found.words) - spans
    assert abs(errors.mean()) < 0.003 and np.abs(errors).max() < 0.06
    counted = aligned(model, samples, words, centre_frames=False)
    np.testing.assert_allclose(spans_of(found.words) - spans_of(counted.words), 0.0075)


@pytest.mark.parametrize(
    ("at", "dropped", "added"),
    [(0, 20, 0), (80, 20, 20), (340, 20, 0), (0, 200, 0), (80, 200, 200), (0, 0, 200), (80, 0, 200), (360, 0, 200)],
)
def test_stretches_that_do_not_match_are_passed_over_and_reported(model, long, at, dropped, added):
    words, samples, spans = long
    extra = invented(np.random.default_rng(3), added)
    found = aligned(model, samples, words[:at] + extra + words[at + dropped :])
    kept = np.delete(spans, np.s_[at : at + dropped], axis=0)
    distances = np.abs(kept[:, None] - spans_of(found.words)).max(axis=2).min(axis=1)
    assert (distances < 0.1).sum() >= len(kept) - 1
    assert len(found.words) <= len(kept) + 6
    seconds = sum(x.end - x.start for x in found.mismatches if x.kind == "unmatched audio")
    assert seconds == pytest.approx(spans[at + dropped - 1, 1] - spans[at, 0] if dropped else 0, abs=3)
    assert sum(len(x.words) for x in found.mismatches if x.kind == "unmatched text") >= added - 6


def test_single_wrong_words_leave_the_rest_in_place(model, long, rng):
    words, samples, spans = long
    fates = rng.choice(["kept", "dropped", "replaced"], len(words), p=[0.95, 0.025, 0.025])
    text = [word if fate == "kept" else "sis" for word, fate in zip(words, fates, strict=True) if fate != "dropped"]
    found = aligned(model, samples, text)
    distances = np.abs(spans[fates == "kept", None] - spans_of(found.words)).max(axis=2).min(axis=1)
    assert np.mean(distances < 0.1) >= 0.98
    # With five phones in all, two of a wrong word's three may well be in the audio.
    replaced = [word if fate != "replaced" else "sis" for word, fate in zip(words, fates, strict=True)]
    forced = aligned(model, samples, replaced, tolerant=False, beam=0)
    for alignment, own_fates in ((found, fates[fates != "dropped"]), (forced, fates)):
        confidences = np.array([token.label.confidence if token.label else 0 for token in alignment.tokens])
        wrong, right = confidences[own_fates == "replaced"], confidences[own_fates != "replaced"]
        assert len(wrong) >= 5 and wrong.max() < np.quantile(right, 0.02)
        assert np.median(wrong) < 0.5 < np.median(right)


def test_a_preview_of_a_later_passage_does_not_lose_what_comes_between(model, long):
    words, samples, spans = long
    preview = samples[round(spans[300, 0] * RATE) : round(spans[340, 0] * RATE)]
    found = aligned(model, np.concatenate([preview, samples]), words)
    assert [label.name for label in found.words] == words
    np.testing.assert_allclose(spans_of(found.words), spans + len(preview) / RATE, atol=0.1)


def test_long_digital_silence_is_no_mismatch(model, rng):
    words = invented(rng, 10)
    samples, spans = speak(words, rng)
    quiet = np.zeros(45 * RATE, np.float32)
    found = aligned(model, np.concatenate([quiet, samples, quiet, samples]), words * 2)
    assert not found.mismatches
    expected = np.concatenate([spans + 45, spans + 90 + len(samples) / RATE])
    np.testing.assert_allclose(spans_of(found.words), expected, atol=0.06)


@pytest.mark.parametrize("floor", [0, 10])
def test_minutes_of_silence_are_not_scored_and_move_no_word(model, rng, monkeypatch, floor):
    words = invented(rng, 10)
    samples, spans = speak(words, rng)
    quiet = floor * rng.standard_normal(300 * RATE, np.float32)
    scored, prepare = [], RecordingScorer.prepare
    monkeypatch.setattr(RecordingScorer, "prepare", lambda *x, **y: scored.append(len(x[1])) or prepare(*x, **y))
    found = aligned(model, np.concatenate([quiet, samples, quiet, samples, quiet]), words * 2)
    expected = np.concatenate([spans + 300, spans + 600 + len(samples) / RATE])
    np.testing.assert_allclose(spans_of(found.words), expected, atol=0.06)
    assert sum(scored) < len(quiet) and found.duration == pytest.approx(900 + 2 * len(samples) / RATE, abs=0.02)
    with pytest.raises(UtteranceError, match="belong together"):
        aligned(model, quiet, words)


def test_speech_below_a_steady_noise_is_not_taken_for_silence(rng):
    speech = np.pad(speak(invented(rng, 2), rng)[0], 8 * RATE)
    level = np.sqrt(np.mean(speech[np.abs(speech) > 100] ** 2))
    white = rng.standard_normal(len(speech))
    for noise in (white, lfilter([1], [1, -0.99], white)):
        noise = noise / noise.std() * level
        assert is_still(noise, RATE) and not is_still(speech + noise, RATE)


def test_pieces_have_the_scores_of_the_whole(model, long):
    scoring = RecordingScorer(build_pipeline(load_model(model)), Settings("audio", RATE), always_adapts=False)
    samples = long[1]
    features, scorer = scoring.prepare(samples, is_robust=False)
    whole = scorer.score(features).matrix()
    pieces = np.concatenate(list(scoring.scores_in_pieces(np.array_split(samples, 37))))
    np.testing.assert_allclose(pieces, whole, rtol=1e-4)


@pytest.mark.parametrize(("prose", "tolerant"), [(True, True), (True, False), (False, True), (False, False)])
def test_tokens_point_into_the_text(model, rng, prose, tolerant):
    words = known_words(model, 8)
    samples, spans = speak(words, rng)
    extra = "кот" if tolerant else ""
    text = f" sil {' '.join(words[:5])}\n\n{extra} {'… «' if prose else ''}{'  '.join(words[5:])}\n"
    found = align_samples(load_model(model), samples, RATE, text, MatchOptions(prose=prose, tolerant=tolerant))
    assert [text[token.start : token.end] for token in found.tokens] == [*words[:5], *extra.split(), *words[5:]]
    assert [text[token.start : token.end] for token in found.tokens if token.label is None] == extra.split()
    assert [token.label for token in found.tokens if token.label] == found.words
    np.testing.assert_allclose(spans_of(found.words), spans, atol=0.06)


@pytest.mark.parametrize("search", ["--tolerant", "--no-tolerant"])
def test_prose_comes_back_as_written_and_the_audio_picks_the_reading(run, model, rng, search):
    first, second = known_words(model, 2)
    write_wav("talk.wav", speak([first, "forty", "two", "four", "two", second, "sisasu"], rng)[0])
    Path("notes.txt").write_text(f"“{first.title()}: 42, 42—\n{second}-Sisasu!”\n")
    run("align", search, "--report", "report.tsv", model, "talk.wav", "notes.txt", "out.jsonl")
    assert "sisasu (s i s a s u)" in run.log and "talk\tguess\t\t\tsisasu s i s a s u" in Path("report.tsv").read_text()
    found = json.loads(Path("out.jsonl").read_text())
    assert [word["word"] for word in found["words"]] == [first.title(), "42", "42", f"{second}-Sisasu"]
    assert "".join(phone["phone"] for phone in found["phones"]) == f"{first}uasisuuasu{second}sisasu"
    assert all(0.5 < word["confidence"] <= 1 for word in found["words"])


def test_side_cars_give_textgrids_that_praatio_reads(run, model, rng):
    textgrid = pytest.importorskip("praatio.textgrid")
    words = known_words(model, 4)
    samples = speak(words, rng)[0]
    for key in "ab":
        write_wav(f"clips/{key}.wav", samples)
        Path(f"clips/{key}.txt").write_text(", ".join(words).capitalize() + ".")
    run("align", "--prose", model, "clips", "clips", "textgrid:grids")
    grid = textgrid.openTextgrid("grids/b.TextGrid", includeEmptyIntervals=False)
    assert [entry.label.lower() for entry in grid.getTier("words").entries] == words
    assert "".join(entry.label for entry in grid.getTier("phones").entries) == "".join(words)
    assert grid.maxTimestamp == pytest.approx(len(samples) / RATE, abs=1e-3)


def test_a_wrong_transcript_is_never_accepted_in_silence(run, model, rng):
    write_wav("talk.wav", speak(invented(rng, 30), rng)[0])
    wrong = " ".join(rng.permutation(known_words(model, 30)))
    Path("plain").write_text(wrong)
    assert "belong together" in run.fails("align", model, "talk.wav", "plain", "-")
    assert run("align", "--no-tolerant", model, "talk.wav", "plain", "-").split()[4::5] == wrong.split()
    write_wav("other.wav", speak(["aia", "eae"] * 15, rng)[0])
    Path("plain").write_text("sus " * 30)
    assert "--no-tolerant" in run.fails("align", model, "other.wav", "plain", "out.ctm")
    assert not Path("out.ctm").exists()
    Path("keyed").write_text(f"talk {wrong}")
    fields = run("align", "--confidence", model, "talk.wav", "keyed", "-").split()
    assert fields[4::6] == wrong.split() and np.median(np.array(fields[5::6], float)) < 0.5
    assert "doubtful" in run.log and "--tolerant" in run.log


def test_keyed_utterances_keep_the_exact_search_and_its_frames(run, toy):
    run("align", "--confidence", toy.phones, toy.test_wav, toy.test_text, "words.ctm")
    assert not run.log
    aligner, features = Aligner(load_model(toy.phones), beam=500), read(toy.test)
    for key, words in read_labels("words.ctm").items():
        expected = aligner.align(features[key], [word.name for word in words]).words
        np.testing.assert_allclose(spans_of(words), spans_of(expected), atol=1e-9)
        assert all(word.confidence > 0.5 for word in words)


def test_a_long_keyed_recording_is_searched_tolerantly_even_from_outside_scores(run, model, rng):
    words = list(rng.choice(known_words(model, 100), 100))
    samples, spans = speak(words, rng)
    write_wav("talk.wav", samples)
    Path("text").write_text(" ".join(["talk", *words[:40], *words[60:]]))
    run("compute-loglikes", model, "talk.wav", "scores.h5")
    for source in (["talk.wav"], ["--loglikes", "scores.h5"]):
        run("align", model, *source, "text", "out.ctm")
        assert "talk: unmatched audio" in run.log
        starts = spans_of(read_labels("out.ctm")["talk"])[:, 0]
        np.testing.assert_allclose(starts, np.delete(spans[:, 0], np.s_[40:60]), atol=0.15)


def test_unknown_words_of_a_keyed_transcript_are_refused_with_advice_that_works(run, model, rng):
    words = known_words(model, 3)
    write_wav("talk.wav", speak([*words, "sisasu"], rng)[0])
    Path("text").write_text(f"talk {' '.join(words)} sisasu\n")
    message = run.fails("align", model, "talk.wav", "text", "-")
    for option, count, told in (("--guess", 4, "guessed"), ("--tolerant", 3, "unmatched text")):
        assert option in message
        assert len(run("align", option, model, "talk.wav", "text", "-").splitlines()) == count
        assert told in run.log
    run("align", "--guess", "--level", "state", model, "talk.wav", "text", "states.h5")
    assert "sisasu" in run.log and read("states.h5")["talk"].shape[1] == 1


def test_a_table_of_other_recordings_is_not_taken_for_prose(run, model, rng):
    words = known_words(model, 3)
    write_wav("clips/talk.wav", speak(words, rng)[0])
    Path("text").write_text(f"utt_1 {' '.join(words)}\n")
    assert "--plain" in run.fails("align", model, "clips/talk.wav", "text", "-")
    assert run("align", "--plain", model, "clips/talk.wav", "text", "-").split()[4::5] == words
    write_wav("clips/other.wav", speak(words, rng)[0])
    assert "one recording" in run.fails("align", "--plain", model, "clips", "text", "-")


@pytest.mark.parametrize(("level", "target"), [("word", "x.ctm"), ("state", "x.h5")])
def test_the_report_ends_with_the_recordings_that_fit_worst_first(run, model, rng, level, target):
    words = known_words(model, 40)
    said, other = words[:10], words[10:20]
    texts = {"right": said, "changed": said[:8] + other[8:], "wrong": other, "unknown": ["кот"]}
    for key in texts:
        write_wav(f"clips/{key}.wav", speak(said, rng)[0])
    Path("text").write_text("".join(f"{key} {' '.join(text)}\n" for key, text in texts.items()))
    command = ("align", "--level", level, "--report", "report.tsv", model, "clips", "text", target)
    assert "1 of 4" in run.fails(*command) and not Path(target).exists()
    report = Path("report.tsv").read_text()
    rows = [line.split("\t") for line in report.splitlines()[-4:]]
    assert [row[:2] for row in rows] == [[key, "fit"] for key in ("unknown", "wrong", "changed", "right")]
    qualities = [float(row[4].split()[0]) for row in rows]
    assert qualities[0] == 0 and qualities[1] < 0.5 < qualities[2] < 0.9 < qualities[3]
    run(*command, "--skip-bad")
    assert Path("report.tsv").read_text() == report
    assert set(read(target) if level == "state" else read_labels(target)) == {"right", "changed", "wrong"}
