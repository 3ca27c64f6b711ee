"""What is speech in a transcript as people keep it, and where each word stands in the user's file."""

import json

import pytest

from robustasr.io.text.documents import parse_document, text_document
from robustasr.lang.prose.asides import speech_only
from robustasr.lang.prose.tokens import split_prose


def spoken(source, name="a.txt"):
    document = parse_document(source, name) or text_document(source, is_prose=True)
    speech = speech_only(document.text, {"[noise]"}, document.kind in ("srt", "vtt"))
    assert len(speech) == len(document.text)
    return " ".join(word.text for word in split_prose(speech))


@pytest.mark.parametrize(
    "source",
    [
        "ANN: Red sky.\nBOB: Rain!",
        "Ann: Red sky.\nDr. van der Berg: Rain!",
        "ann: Red sky\nbob: Rain",
        "Speaker 1: Red sky.\nRain!",
        "[SPEAKER_00]: Red sky.\n[SPEAKER_01]: Rain!",
        "Q: Red sky?\nA: Rain.",
        ">> ANN: Red sky.\n>> Rain!",
        "Ann:\tRed sky.\nBob:\tRain!",
        "**Ann:** Red *sky*.\n\n**Bob** (angrily): Rain!",
        "Ann Lee (00:01:02):\nRed sky.\n\nBob (00:01:09):\nRain!",
        "Ann Lee  0:03\nRed sky.\n\nBob  12:09\nRain!",
        "00:00:01 Ann: Red sky.\n00:00:04 Bob: Rain!",
        "Ann [1:02]: Red sky.\nBob [1:09]: Rain!",
        "0:03\nRed sky\n12:09\nRain",
        "[00:00.000 --> 00:02.000]  Red sky.\n[00:02.000 --> 00:04.000]  Rain!",
        "[0.00s -> 2.00s] Red sky.\n[2.00s -> 4.00s] Rain!",
        "[ar:Ann]\n[00:12.30]Red sky\n[00:15.00]Rain",
        "0:00:01.000,0:00:03.000\nRed sky\n\n0:00:03.000,0:00:04.000\nRain",
        "I: Red sky. #00:00:04-2#\nB: Rain 00:00:07",
        "Red (laughs) sky [music playing] *sighs* <laugh> {cough} ((unclear)) ♪ Rain ♪",
        "(Door opens)\nRed sky. (turning to Bob) Rain! (APPLAUSE)",
        "Red sky [inaudible 00:01:02]. Rain (Laughter.)",
        "ANN\nRed\n\nBOB\nsky\n\nANN\n(softly)\nRain\n\nBOB\n...",
        "---\ntitle: Weather\n---\n# Red\n\n> - [sky](http://x.org/a_(b)) ![a cloud](c.png)\n\n***\n\n* __Rain__[^1]",
        "1. `Red` ~~sky~~\n2. ***Rain***<!-- check\nthis -->",
        "<b>R</b>ed&nbsp;<span class='x'>sky</span><br>Rain",
        "<!DOCTYPE html><head><title>No</title><style>p {}</style></head><nav>Home</nav><h1>Red\n<a href='a>b'>sky"
        "</a></h1><script>if (a<b) go()</script><x-note>R&#97;in</x-note><!-- <p>no</p> -->",
        '<?xml version="1.0"?>\n<!DOCTYPE html>\n<html><title/><table><tr><td>Red</td><td>sky</td></tr></table>Rain',
        "1\n00:00:04,000 --> 00:00:05,000\n- Rain (as if)\n\n2\n0:0:1.5 --> 0:0:3 X1:5\n"
        "{\\an8}<font color=red>Red\\Nsky",
        "WEBVTT - x\n\nSTYLE\n::cue {}\n\nfirst\n00:01.000 --> 00:02.000\n<v.a Ann Lee>Red <00:01.500><c.b>sky</c>\n\n"
        "NOTE not this\n\nsecond\n00:02.000 --> 00:03.000 align:start\nRain",
        "WEBVTT\n\n00:01.000 --> 00:02.000\n \nRed<00:01.500><c> sky</c>\n\n00:02.000 --> 00:02.010\nRed sky\n \n\n"
        "00:02.010 --> 00:03.000\nRed sky\nRain\n",
        json.dumps({"text": "x", "segments": [{"start": 0, "text": " Red sky."}, {"text": " Rain"}]}, indent=1),
        json.dumps({"chunks": [{"timestamp": [0, 1], "text": "Red sky"}, {"timestamp": [1, None], "text": "Rain"}]}),
        json.dumps({"transcription": [{"offsets": {"from": 0, "to": 900}, "text": "Red sky [BLANK_AUDIO] Rain"}]}),
        json.dumps([{"id": 0, "start": 0, "end": 1, "text": "Red sky"}, {"id": 1, "start": 1, "text": "Rain"}]),
        json.dumps({"text": "Red sky. Rain"}),
    ],
)
def test_only_the_speech_is_left(source):
    assert spoken(source) == "Red sky Rain"


@pytest.mark.parametrize(
    "source",
    [
        "He said: go home.\nShe said: no.",
        "Note: it rains.\nWarning: it pours.",
        "CHAPTER ONE: The Storm\nIt rained.",
        "Remember: it rains.",
        "It rained, and the letter was from\nTom: he was well.\nSo it went on,\non,\non, as with\nTom: well.",
        "7:45 is too early.\nWe meet at 10:30 or 09:15.",
        "10:30 am is better.\n11:30 pm is not.",
        "The sky (which was red that day) cleared in May (1965).",
        "It rained. (Nobody had expected that.) We left.",
        "I love *music* and 2 * 3 * 4 is snake_case_name.",
        "If 3 < 4 and 5 > 2 then R&D wins.",
        "THE SKY: RED\nIT RAINED",
        "Mind the [noise] here.",
        "1965. That was the year.",
    ],
)
def test_prose_that_resembles_an_aside_is_kept(source):
    assert spoken(source) == " ".join(word.text for word in split_prose(source))


def test_offsets_lead_back_through_markup():
    source = "<p>Caf&eacute; <b>o</b>pen</p>\n<p>[0:01] <i>now</i></p>"
    document = parse_document(source, "a")
    assert [document.text[line.start : line.end] for line in document.passages] == ["Café open", "now"]
    for word, written in (("Café", "Caf&eacute;"), ("open", "o</b>pen"), ("now", "now")):
        start = document.text.index(word)
        assert source[slice(*document.shown.in_source(start, start + len(word)))] == written
