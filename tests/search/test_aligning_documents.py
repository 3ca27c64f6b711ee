"""`align` on transcripts as people keep them, and its subtitles, JSON and page. The toy speech has known times."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import RATE, needs_tool, read, say_word, write_wav

from robustasr import api
from robustasr.io.options import AudioInput
from robustasr.io.text.labels import read_labels
from robustasr.io.text.subtitles import read_cues
from robustasr.io.text.textgrid import textgrid_lines
from robustasr.lang.labels import Label
from robustasr.tasks.align import page
from robustasr.tasks.align.documents import _Tape

SENTENCES = ["usa see ai", "see usa usa", "ai see usa see"]
LINES = ["Usa, see ai.", '"See usa usa!"', "Ai see, usa see?"]
MARGINS = np.array([-0.3, 0.3])
WORDS = " ".join(SENTENCES).split()


def speak(sentences, pause=1.0):
    """Samples, and the (start, end) of each word and of each sentence."""
    rng = np.random.default_rng(5)
    parts, words, wholes = [np.zeros(RATE // 2)], [], []
    for sentence in sentences:
        for word in sentence.split():
            start = sum(map(len, parts)) / RATE
            parts += [say_word(word, rng), np.zeros(RATE // 16)]
            words.append((start, start + len(parts[-2]) / RATE))
        wholes.append((words[-len(sentence.split())][0], words[-1][1]))
        parts.append(np.zeros(round(pause * RATE)))
    samples = np.concatenate(parts)
    return np.rint(samples + 10 * rng.standard_normal(len(samples))), np.array(words), np.array(wholes)


@pytest.fixture
def talk(run, toy):
    """talk.wav, and `align(text, out, *options)`, which saves the text under `name` and aligns it."""
    samples, words, sentences = speak(SENTENCES)
    write_wav("talk.wav", samples)

    def align(text, target, *options, name="a.txt", audio="talk.wav", model=toy.phones):
        Path(name).write_text(text, encoding="utf-8")
        return run("align", *options, model, audio, name, target)

    return SimpleNamespace(samples=samples, words=words, sentences=sentences, align=align)


def assert_timed(spans, expected):
    np.testing.assert_allclose(list(spans), expected, atol=0.08)


def assert_words(ctm, words, spans):
    rows = [line.split() for line in ctm.splitlines()]
    assert [row[4].lower() for row in rows] == words
    assert_timed(((float(row[2]), float(row[2]) + float(row[3])) for row in rows), spans)


def cues_in(path):
    return [cue for cue, _ in read_cues(Path(path).read_text(encoding="utf-8"), path)]


DIALOGUE = f"ANN: [00:00:00] {LINES[0]}\nBOB: [00:00:02] {LINES[1]} (laughs)\n[music]\nSpeaker 3: **{LINES[2]}**\n"


def test_labels_stamps_and_directions_are_not_looked_for(run, toy, talk):
    assert_words(talk.align(DIALOGUE, "-"), WORDS, talk.words)
    assert not run.log
    found = api.align(toy.phones, talk.samples, RATE, DIALOGUE)
    assert [DIALOGUE[token.start : token.end].lower() for token in found.tokens] == WORDS and not found.mismatches
    Path("a.txt").write_text("ANN: (laughs)\n")
    assert "no words" in run.fails("align", toy.phones, "talk.wav", "a.txt", "-")


@pytest.mark.parametrize("text", [DIALOGUE, f"talk {' '.join(WORDS)}\n"])
def test_text_may_be_a_pipe(run, toy, talk, text):
    reader, writer = os.pipe()
    os.write(writer, text.encode())
    os.close(writer)
    assert_words(run("align", toy.phones, "talk.wav", f"/dev/fd/{reader}", "-"), WORDS, talk.words)
    os.close(reader)


@pytest.mark.parametrize(
    "text",
    [
        "usa see ai see usa usa ai see usa see",
        "usa see ai\nsee usa usa\nai see usa see",
        "usa, see ai.\nSee, usa usa.\nAi, see usa see.",
        'Usa see ai, see "usa" usa ai see usa see (laughs)',
        "usa usa see ai see usa usa ai see usa see\nai ai\n",
        "usa.wav|usa see ai see usa usa ai see usa see\nai.wav|ai",
        "usa see ai see usa usa ai see usa see (usa)\nai (ai)",
    ],
)
def test_a_first_word_is_a_key_only_if_it_was_not_said(talk, text):
    write_wav("usa.wav", talk.samples)
    assert_words(talk.align(text, "-", audio="usa.wav"), WORDS, talk.words)


@pytest.mark.parametrize("name", ["x.srt", "x.vtt"])
def test_a_cue_for_each_line_as_it_was_written(talk, name):
    talk.align("\n\n".join(LINES), name)
    assert [cue.markup for cue in cues_in(name)] == LINES
    assert_timed((cue[:2] for cue in cues_in(name)), talk.sentences)


def test_a_long_line_is_split_between_sentences(talk):
    samples, _, sentences = speak(SENTENCES * 4)
    write_wav("long.wav", samples)
    talk.align(" ".join(LINES * 4), "x.srt", audio="long.wav")
    cues = cues_in("x.srt")
    assert " ".join(cue.markup for cue in cues) == " ".join(LINES * 4) and len(cues) < 8
    for cue in cues:
        assert cue.end - cue.start <= 7 and cue.markup[-1] in '.?"'
        assert np.abs(sentences[:, 0] - cue.start).min() < 0.08


def late_subtitles(talk):
    """Three seconds late, with a cue of no speech in the first pause."""
    (a, b), (c, d), (e, f) = talk.sentences + 3
    cues = [
        (a, b, "{\\an8}Usa, see\nai."),
        (b + 0.1, b + 0.9, "[thunder]"),
        (c, d, "<i>See usa</i> & usa!"),
        (e, f, "ANN: Ai see, usa see?"),
    ]
    blocks = (f"{n}\n00:00:{x:06.3f} --> 00:00:{y:06.3f}\n{text}\n" for n, (x, y, text) in enumerate(cues, 1))
    return "\n".join(blocks), cues


def test_a_subtitle_file_is_repaired_and_loses_nothing(talk):
    text, cues = late_subtitles(talk)
    talk.align(text, "x.srt", name="late.srt")
    assert [cue.markup for cue in cues_in("x.srt")] == [cue[2] for cue in cues]
    assert_timed((cue[:2] for cue in cues_in("x.srt")), np.array([cue[:2] for cue in cues]) - 3)
    talk.align(text, "x.vtt", name="late.srt")
    assert [cue.markup for cue in cues_in("x.vtt")][:3] == ["Usa, see\nai.", "[thunder]", "<i>See usa</i> &amp; usa!"]


@needs_tool("ffmpeg")
@pytest.mark.parametrize("name", ["x.srt", "x.vtt"])
def test_ffmpeg_reads_the_same_cues(talk, name):
    talk.align("\n".join(LINES), name)
    subprocess.run(["ffmpeg", "-v", "error", "-i", name, "again.srt"], check=True)
    assert cues_in("again.srt") == cues_in(name)


def test_json_has_every_word_with_its_place_in_the_file(talk):
    source = f"<p>{LINES[0]}</p>\n<p><em>{LINES[1]}</em> 猫</p><p>{LINES[2]}</p>"
    talk.align(source, "x.json", name="a.html")
    found = json.loads(Path("x.json").read_text(encoding="utf-8"))
    assert found["text"] == source
    assert all(source[word["start_offset"] : word["end_offset"]] == word["word"] for word in found["words"])
    assert [word["word"] for word in found["words"] if not word["found"]] == ["猫"]
    said = [word for word in found["words"] if word["found"]]
    assert_timed(((word["start"], word["end"]) for word in said), talk.words)
    assert [phone["phone"] for phone in said[0]["phones"]] == list("usa")
    assert [(x["kind"], x["text"]) for x in found["mismatches"]] == [("unmatched text", "猫")]


def test_each_speaker_is_aligned_within_the_intervals_of_a_tier(run, toy, talk):
    praat = pytest.importorskip("praatio.textgrid")
    first, second, third = (Label(line, *(span + MARGINS)) for line, span in zip(LINES, talk.sentences, strict=True))
    # Ann's last words are said earlier too, where Bob says them, so only her interval can place them.
    end = Label("usa see", talk.words[8, 0] - 0.03, third.end)
    tiers = {"Ann": [first, end], "Bob": [second, third], "notes": [Label("check", 0, 1)]}
    talk.align("\n".join(textgrid_lines(tiers)), "x.TextGrid", "--prose", name="other name.TextGrid")
    grid = praat.openTextgrid("x.TextGrid", includeEmptyIntervals=False, reportingMode="error")
    assert grid.tierNames == ("Ann - words", "Ann - phones", "Bob - words", "Bob - phones")
    assert grid.maxTimestamp == pytest.approx(len(talk.samples) / RATE)
    for speaker, places in (("Ann", [0, 1, 2, 8, 9]), ("Bob", list(range(3, 10)))):
        words, phones = (grid.getTier(f"{speaker} - {tier}").entries for tier in ("words", "phones"))
        assert [word.label.lower() for word in words] == [WORDS[place] for place in places]
        assert_timed((word[:2] for word in words), talk.words[places])
        assert "".join(x.label for x in phones) == "".join(WORDS[place] for place in places).replace("see", "sei")
    run("align", "--prose", toy.phones, "talk.wav", "x.TextGrid", "again.TextGrid")
    assert praat.openTextgrid("again.TextGrid", includeEmptyIntervals=False).tierNames == grid.tierNames


def test_an_interval_that_does_not_fit_is_reported_and_many_are_an_error(run, toy, talk):
    good = [Label(line, *(span + MARGINS)) for line, span in zip(LINES, talk.sentences, strict=True)]
    beyond = Label("usa ai", 100, 102)
    ctm = talk.align("\n".join(textgrid_lines({"Ann": [*good, beyond]})), "-", "--prose")
    assert_words(ctm, WORDS, talk.words)
    assert "unmatched text from 100.00 to 102.00 s: usa ai" in run.log
    Path("a.txt").write_text("\n".join(textgrid_lines({"Ann": [good[0], beyond._replace(name="usa ai " * 3)]})))
    assert "from 100 s" in run.fails("align", "--prose", toy.phones, "talk.wav", "a.txt", "-")


def test_overlapping_stretches_of_a_recording_that_is_read_once(rng):
    rows = np.arange(1000)
    tape = _Tape(np.array_split(rows, 17))
    starts = np.sort(rng.integers(0, 1100, 60))
    for start, next_start in zip(starts, [*starts[1:], 2000], strict=True):
        end = None if rng.random() < 0.05 else start + rng.integers(1, 300)
        if rng.random() < 0.8:  # a turn with no words is never read
            assert np.concatenate([[], *tape.stretch(start, end, next_start)]).tolist() == rows[start:end].tolist()
    assert tape.row_count() == 1000


def test_a_manifest_is_audio_and_text_and_its_offsets_hold(run, toy, talk):
    spans = (talk.sentences[1:] + MARGINS).round(2)
    rows = [
        {"audio_filepath": "../talk.wav", "offset": start, "duration": round(end - start, 2), "text": text}
        for (start, end), text in zip(spans.tolist(), SENTENCES[1:], strict=True)
    ]
    Path("lists").mkdir()
    manifest = "lists/m.json"
    assert_words(talk.align("\n".join(map(json.dumps, rows)), "-", name=manifest), WORDS[3:], talk.words[3:])
    keys = [f"talk-{round(100 * start):07d}-{round(100 * end):07d}" for start, end in spans]
    pieces = read(manifest)
    assert list(pieces) == keys
    for piece, (start, end) in zip(pieces.values(), spans, strict=True):
        np.testing.assert_array_equal(piece, talk.samples[round(start * RATE) : round(end * RATE)])
    run("decode", "--word-penalty", -20, toy.phones, manifest, "hyp")
    assert json.loads(run("score", "--json", manifest, "hyp"))["accuracy"] == 100
    run("align", toy.phones, manifest, manifest, "x.ctm")
    assert_timed((word.span for word in read_labels("x.ctm")[keys[0]]), talk.words[3:6] - spans[0, 0])
    assert "as AUDIO too" in run.fails("align", "--level", "state", toy.phones, "talk.wav", manifest, "x.h5")
    Path("segments").write_text(f"s {keys[0]} 0.5 1.0\n")
    np.testing.assert_array_equal(read(manifest, AudioInput(segments="segments"))["s"], pieces[keys[0]][4000:8000])


def test_a_folder_may_hold_any_kind_of_transcript_and_gets_a_file_each(run, toy, talk):
    whisper = json.dumps({"segments": [{"text": line} for line in LINES]})
    for name, text in {
        "a.txt": DIALOGUE,
        "b.srt": late_subtitles(talk)[0].replace("& ", ""),
        "c.json": whisper,
    }.items():
        write_wav(f"clips/{name[0]}.wav", talk.samples)
        Path("clips", name).write_text(text)
    Path("clips/about.json").write_text("[]")
    run("align", "--prose", toy.phones, "clips", "clips", "vtt:out")
    assert [len(cues_in(f"out/{key}.vtt")) for key in "abc"] == [3, 4, 3]
    assert "html:DIR" in run.fails("align", "--prose", toy.phones, "clips", "clips", "x.html")
    assert "must be audio" in run.fails("align", toy.phones, toy.test, toy.test_text, "html:pages")


@pytest.fixture
def browser():
    driver = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with driver.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=flags, timeout=120_000)
        yield chromium
        chromium.close()


# Notes each word as it is lit, with the time of the audio then.
WATCH = """() => {
    window.seen = [];
    new MutationObserver((changes) => changes.forEach(({target}) => {
        if (target.matches(".current") && seen.at(-1)?.[0] !== target.dataset.start)
            seen.push([target.dataset.start, document.querySelector("audio").currentTime]);
    })).observe(document.querySelector("main"), {subtree: true, attributeFilter: ["class"]});
}"""


@pytest.mark.parametrize("lossless_seconds", [600, 0])
def test_the_page_in_a_browser(toy, talk, browser, monkeypatch, lossless_seconds):
    monkeypatch.setattr(page, "_LOSSLESS_SECONDS", lossless_seconds)
    name = "<b onclick=x>{{text}}"
    aside = "[&lt;/main&gt;<script>window.ran = 1</script> &lt;img src=x onerror='ran = 1'&gt; {{audio}}]"
    write_wav(f"{name}.wav", talk.samples)
    # One state of the toy phones fits any sound, so they cannot tell that a sentence is missing. Whole words can.
    talk.align(f"{LINES[0]} 猫 {aside}\n{LINES[2]}", "x.html", audio=f"{name}.wav", model=toy.words)
    tab = browser.new_page()
    tab.set_default_timeout(60_000)
    requests, errors = [], []
    tab.on("request", lambda request: request.url.startswith("data:") or requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto(Path("x.html").resolve().as_uri())

    def wait_until(condition):
        tab.wait_for_function(f"() => {{ const audio = document.querySelector('audio'); return {condition}; }}")

    wait_until("audio.readyState >= 3")
    assert tab.evaluate("document.querySelector('audio').duration") == pytest.approx(len(talk.samples) / RATE, abs=0.05)
    assert tab.title() == name.replace(" ", "_") and not tab.evaluate("window.ran")
    assert aside.replace("&lt;", "<").replace("&gt;", ">") in tab.inner_text("main")
    assert tab.locator("main .missing").all_inner_texts() == ["猫"]
    (gap,) = tab.locator("main .unmatched").all()
    assert_timed([float(gap.get_attribute(f"data-{edge}")) for edge in ("start", "end")], talk.sentences[1])

    tab.evaluate(WATCH)
    words = tab.locator("main .word[data-start]").all()
    words[1].click()
    wait_until(f"audio.paused && audio.currentTime > {talk.words[1, 1] - 0.08}")
    assert tab.locator(".current").all_inner_texts() == ["see"]
    assert_timed(tab.evaluate("[document.querySelector('audio').played.start(0)]"), [talk.words[1, 0]])

    tab.evaluate("seen.length = 0; document.querySelector('audio').playbackRate = 0.5")
    words[3].dblclick()
    wait_until(f"audio.currentTime > {talk.words[-1, 1]}")
    lit = np.array(tab.evaluate("seen"), float)
    assert_timed(lit[:, 0], talk.words[6:, 0])
    assert (lit[:, 0] - 0.001 <= lit[:, 1]).all() and (lit[:, 1] < talk.words[6:, 1] + 0.08).all()

    tab.click("#next")
    assert tab.locator(".visited").all_inner_texts() == ["猫"]
    assert len(requests) == 1 and not errors
