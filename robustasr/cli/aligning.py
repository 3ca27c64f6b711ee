"""Commands that align known transcripts."""

from robustasr.cli.base import command, group, paths
from robustasr.io.options import AudioInput
from robustasr.io.text.options import TranscriptOptions
from robustasr.jobs.options import Work
from robustasr.tasks.align.options import AlignOptions, MatchOptions


@command("english chapter.mp3 chapter.txt chapter.TextGrid")
@paths("model", "recordings=AUDIO", "text", "target=OUT")
@group("options", AlignOptions)
@group("matching", MatchOptions)
@group("reading", TranscriptOptions)
@group("audio", AudioInput, without=["sample_rate"], channel="mix")
@group("work", Work)
def align(
    model: str,
    recordings: str,
    text: str,
    target: str,
    options: AlignOptions,
    matching: MatchOptions,
    reading: TranscriptOptions,
    audio: AudioInput,
    work: Work,
) -> None:
    """Find when each word and phone of a transcript is said.

    MODEL is a file, or `english`. AUDIO may be features. TEXT is one recording's transcript (plain text, HTML,
    Markdown, SRT, WebVTT, Whisper's JSON or a TextGrid), a folder with such a file for each recording, a table with
    keys, or a manifest. Speaker labels, time stamps and directions such as (laughs) are not taken for speech.

    OUT is x.TextGrid (words and phones), x.srt or x.vtt (the text's own lines), x.html (a page to check by ear), x.json
    (every word, with its place in the text), x.jsonl, mlf:FILE, lab:DIR, or else CTM. For several recordings write
    textgrid:DIR, srt:DIR, vtt:DIR or html:DIR. With --level state or context, OUT is an archive with a row a frame.

    With `english` or a plain TEXT, the text is read as prose, unknown words are guessed, and what does not match is
    passed over and reported. With your own model and a keyed TEXT, words must be as the lexicon has them, and short
    utterances are aligned as HVite does it: every word is placed, and times in CTM and HTK's formats count frames.
    """
    from robustasr.tasks.align.files import align_recordings

    align_recordings(model, recordings, text, target, options, matching, reading, audio, work)
