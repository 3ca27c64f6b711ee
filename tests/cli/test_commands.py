"""Grammars that give a whole sentence or nothing, from files and live, and `spot`."""

import json
import re
import signal
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CORPORA, PROGRAM, RATE, WORDS, blocks_of, needs_shared, say, shell, write_wav

from robustasr import api
from robustasr.audio.resample import resample
from robustasr.experiments.corpora import espeak
from robustasr.experiments.corpora.joining import with_quiet

ORDER = "#JSGF V1.0; grammar g; <thing> = ai | see; public <order> = usa {verb=get} <thing> {first} <thing> {second};"


def quiet(seconds, rng):
    return (10 * rng.standard_normal(round(seconds * RATE))).astype(np.float32)


def with_pauses(rng, *parts):
    """Each part is some words, or seconds of quiet."""
    return np.concatenate([say(x.split(), rng, margin=0) if isinstance(x, str) else quiet(x, rng) for x in parts])


def _joined(pair, between):
    return f"({pair[0][0]} {between} {pair[1][0]})", f"(?:{pair[0][1]}{between}{pair[1][1]})"


# (JSGF, a regular expression for the same sentences)
EXPANSIONS = st.recursive(
    st.sampled_from([(word, f"(?:{word} )") for word in WORDS]),
    lambda inner: st.one_of(
        st.builds(_joined, st.tuples(inner, inner), st.sampled_from(["", "", "|"])),
        inner.map(lambda x: (f"[{x[0]}]", f"(?:{x[1]}?)")),
        inner.map(lambda x: (f"({x[0]})+ {{tag}}", f"(?:{x[1]}+)")),
    ),
    max_leaves=6,
)


@given(
    EXPANSIONS, st.lists(st.sampled_from(list(WORDS)), max_size=4), st.sampled_from([None, 0, 0.5, 0.9]), st.booleans()
)
def test_no_result_falls_outside_its_grammar(toy, expansion, said, threshold, other_speech):
    rng, (rules, pattern) = np.random.default_rng(len(said)), expansion
    grammar = f"#JSGF V1.0; grammar g; public <s> = {rules};"
    recognizer = api.Recognizer(toy.phones, grammar=grammar, min_confidence=threshold, other_speech=other_speech)
    samples = say(said, rng)
    samples += rng.choice([0, 1500]) * rng.standard_normal(len(samples))
    long = np.concatenate([samples, quiet(9, rng), samples])
    results = [recognizer.recognize(samples, RATE), *recognizer.recognize(long, RATE).sentences]
    for result in filter(None, [*results, *recognizer.listen([long], RATE)]):
        assert re.fullmatch(pattern, f"{result.text} ") and result.rule == "s"


def test_json_has_the_meaning_or_what_was_rejected(run, toy, rng):
    Path("g.gram").write_text(ORDER)
    write_wav("order.wav", say(["usa", "see", "ai"], rng))
    write_wav("other.wav", say(["see", "usa", "usa", "usa"], rng))
    run("recognize", "--grammar", "g.gram", "--output", "x.json", toy.phones, "order.wav", "other.wav")
    order, other = json.loads(Path("x.json").read_text())
    assert (order["text"], order["rule"], order["tags"]) == ("usa see ai", "order", ["verb=get", "first", "second"])
    assert order["slots"] == {"verb": "get", "first": "see", "second": "ai"} and "rejected" not in order
    assert (other["text"], other["words"], other["slots"], other["rule"]) == ("", [], {}, None)
    assert other["rejected"].startswith("usa ") and other["confidence"] < 0.1 < 0.5 < order["confidence"]


def test_other_speech_on_request_and_in_a_gap(toy, rng):
    samples = say(["ai", "ai", "usa", "see", "ai", "ai"], rng)
    assert not api.Recognizer(toy.phones, grammar=["usa see"]).recognize(samples, RATE)
    tolerant = api.Recognizer(toy.phones, grammar=["usa see"], other_speech=True)
    assert (
        tolerant.recognize(samples, RATE).text == tolerant.recognize(say(["usa", "see"], rng), RATE).text == "usa see"
    )
    assert not tolerant.recognize(say(["ai", "see", "ai", "ai"], rng), RATE)
    gapped = api.Recognizer(toy.phones, grammar=["usa [unk]", "[unk]"])
    assert gapped.recognize(say(["usa", "see", "ai"], rng), RATE).text == "usa [unk]"
    assert not gapped.recognize(say(["usa"], rng), RATE)
    with pytest.raises(api.RobustAsrError, match="needs sentences"):
        api.Recognizer(toy.phones, other_speech=True)


def test_a_long_recording_gives_a_line_for_each_sentence(run, toy, rng):
    Path("g.gram").write_text(ORDER)
    write_wav("long.wav", with_pauses(rng, 1, "usa ai", 1.5, "see", 4, "see see see see", 4, "usa see see", 1))
    assert run("recognize", "--grammar", "g.gram", toy.phones, "long.wav") == "usa ai see\nusa see see\n"
    lines = run("recognize", "--grammar", "g.gram", "--format", "jsonl", toy.phones, "long.wav").splitlines()
    assert [json.loads(line)["slots"]["first"] for line in lines] == ["ai", "see"]


def streamed(recognizer, samples, rate=RATE, size=160, **rules):
    """(the audio's time when it came, result) of each accepted utterance."""
    stream = recognizer.stream(rate, **rules)
    starts = range(0, len(samples), size)
    results = [((start + size) / rate, x) for start in starts for x in stream.push(samples[start : start + size])]
    return [(time, result) for time, result in [*results, *((np.inf, x) for x in stream.finish())] if result]


def test_live_input_waits_for_the_rest_and_answers_soon_after_it(toy, rng):
    recognizer = api.Recognizer(toy.phones, grammar=ORDER)
    samples = with_pauses(rng, 0.5, "usa ai", 1.6, "see", 2)
    ((time, result),) = streamed(recognizer, samples)
    assert result.text == "usa ai see" and 0.2 <= time - result[-1].end < 0.5
    assert not streamed(recognizer, samples, pause_unfinished=1.0)
    ((time, result),) = streamed(recognizer, samples, pause_complete=1.0)
    assert 1.0 <= time - result[-1].end < 1.4


def test_live_input_lets_a_sentence_go_on_and_a_speaker_start_again(toy, rng):
    def texts(grammar, *parts, **rules):
        recognizer = api.Recognizer(toy.phones, grammar=grammar)
        return [result.text for _, result in streamed(recognizer, with_pauses(rng, 0.5, *parts, 2), **rules)]

    optional = ["usa", "usa see"]
    assert texts(optional, "usa", 1.0, "see", pause_extensible=1.5) == ["usa see"]
    assert texts(optional, "usa", 1.0, "usa see") == ["usa", "usa see"]
    assert texts(ORDER, "usa ai", 1.2, "usa see ai") == ["usa see ai"]


def test_live_results_depend_on_neither_blocks_nor_rate(toy, rng):
    recognizer = api.Recognizer(toy.phones, grammar=ORDER)
    samples = with_pauses(rng, 0.5, "usa ai ai", 1, "usa", 1, "see ai", 0.1)
    small, large = ([x for _, x in streamed(recognizer, samples, size=size)] for size in (77, 50000))
    assert small == large and [result.text for result in small] == ["usa ai ai", "usa see ai"]
    fast = streamed(recognizer, resample(samples, RATE, 44100), 44100, 4410)
    assert [result.text for _, result in fast] == ["usa ai ai", "usa see ai"]


def test_a_stream_on_the_wrong_scale_is_refused_but_a_faint_piece_is_not(toy, rng):
    recognizer, samples = api.Recognizer(toy.words), say(["see"], rng)
    faint = quiet(0.2, rng) / 100
    assert [result.text for result in recognizer.listen([faint, samples, faint], RATE)] == ["see"]
    with pytest.raises(api.RobustAsrError, match="32768"):
        list(recognizer.listen([samples / 32768], RATE))
    with pytest.raises(api.RobustAsrError, match="32768"):
        recognizer.stream(RATE).push(np.tile(samples, 4) / 32768)


def test_live_memory_does_not_grow(toy, rng):
    stream = api.Recognizer(toy.phones, grammar=ORDER).stream(RATE)
    samples, held, count = with_pauses(rng, 1, "usa ai see", 1, "see", 8), [], 0
    tracemalloc.start()
    for _ in range(12):
        count += sum(map(bool, stream.push(samples)))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert count == 12 and held[-1] - held[2] < samples.nbytes / 2


def test_partial_results_and_ctrl_c(toy, rng):
    command = [PROGRAM, "recognize", "--live", "--partial", "--format", "jsonl", "--raw-rate", str(RATE), toy.words]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as listener:
        listener.stdin.write(with_pauses(rng, 0.5, "usa see ai", 0.1).astype("<i2").tobytes())
        listener.stdin.flush()
        assert json.loads(listener.stdout.readline())["partial"].startswith("usa")
        listener.send_signal(signal.SIGINT)
        lines = listener.stdout.read().splitlines()
    assert listener.returncode == 0 and json.loads(lines[-1])["text"] == "usa see ai"


@pytest.mark.parametrize("model", ["phones", "words"])
def test_spot_finds_each_place_even_where_phrases_overlap(run, toy, rng, model):
    parts = [say(words.split(), rng, margin=1) for words in ("ai usa see ai", "see usa ai ai", "usa see usa see") * 2]
    write_wav("long.wav", samples := np.concatenate(parts))
    output = run("spot", "--phrase", "usa see", "--phrase", "SEE usa", getattr(toy, model), "long.wav")
    lines = [line.split() for line in output.splitlines()]
    assert [line[4] for line in lines] == ["usa_see", "SEE_usa", "usa_see", "SEE_usa", "usa_see"] * 2
    assert float(lines[1][2]) == pytest.approx(len(parts[0]) / RATE + 1, abs=0.06)
    assert all(0 < float(line[5]) <= 1 for line in lines)
    live = api.Spotter(getattr(toy, model), ["usa see", "SEE usa"]).listen(np.array_split(samples, 50), RATE)
    assert [label.name for labels in live for label in labels] == [line[4] for line in lines]


def test_spot_names_a_word_that_the_model_cannot_say(run, toy):
    assert "'hello'" in run.fails("spot", "--phrase", "hello", toy.words, toy.test_wav)
    assert "must hold a word" in run.fails("spot", "--phrase", " ", toy.words, toy.test_wav)


def test_the_voice_commands_page_runs_as_written(rng):
    Path("lights.gram").write_text(*blocks_of("voice-commands.md", "jsgf"))
    script, program = blocks_of("voice-commands.md", "python")
    Path("act.py").write_text(script)
    # `english` never heard a synthetic voice, and takes most of them for doubtful speech.
    order = espeak.speak("turn off the living room light", "en-us", "f2", 16000, rng)
    write_wav("order.wav", with_quiet([order], 16000, rng), 16000)
    result = shell("set -e\n" + "\n".join(blocks_of("voice-commands.md", "sh")))
    assert result.returncode == 0, result.stderr
    line, action = result.stdout.splitlines()
    shown = json.loads(*blocks_of("voice-commands.md", "json"))
    assert all(json.loads(line)[name] == shown[name] for name in shown.keys() - {"confidence"})
    assert action == "living room: off"
    exec(program, names := {})
    assert names["result"].slots == shown["slots"]


@needs_shared
@pytest.mark.parametrize(
    ("grammar", "recording", "said"),
    [
        ("lights.gram", "code.flac", ""),
        ("pin.gram", "date.flac", ""),
        ("pin.gram", "pin-with-pause.wav", "nine one six nine"),
        ("words.json", "yes.flac", "yes"),
    ],
)
def test_english_gives_real_commands_whole_or_not_at_all(grammar, recording, said):
    cases = CORPORA.parent / "cases/commands"
    recognizer, (samples, rate) = api.Recognizer("english", grammar=cases / grammar), api.read_audio(cases / recording)
    assert recognizer.recognize(samples, rate).text == said
    assert [result.text for result in recognizer.listen(np.array_split(samples, 30), rate)] == [said] * bool(said)
