"""What a reader of a transcript sees and nobody said: speaker labels, and directions such as (laughs) or [music]."""

import re
from collections import Counter
from collections.abc import Container, Iterator

Span = tuple[int, int]

SOUND_VERBS = (
    "(?:laugh|chuckl|giggl|sigh|cough|gasp|groan|grunt|sob|sniff|sniffl|sneez|scoff|snort|paus|inhal|exhal|whisper|"
    "mumbl|mutter|stammer|stutter|scream|shout|cheer|clap|yawn|hum|nod|shrug|smil|cri)(?:e?s|[bmpd]?ing)|"
    "clear(?:s|ing) (?:his |her |their )?throat"
)
_SOUNDS = re.compile(
    rf"(?i)\b(?:{SOUND_VERBS}|laugh(?:ter)?|applause|music|inaudible|unintelligible|indistinct|indiscernible|unclear|"
    r"cross-? ?talk|overlapping|silence|pause|noise|cough|sigh|breath|beep|beat|static|crying|singing|phonetic|sic|"
    r"ph|sp|cont'd|v\.o|o\.s|ring(?:s|ing)|slams|knock(?:s|ing)|bark(?:s|ing))\b"
)
_LONGEST_DIRECTION = 4  # words, inside a sentence
_BRACKETED = re.compile(r"\[[^\[\]]{0,300}\]|\{[^{}\n]{1,80}\}|</?[^\W\d][\w /-]{0,40}>|\(\([^()]{0,80}\)\)")
_PARENTHESISED = re.compile(r"\([^()]{1,300}\)|\*[^*\s][^*\n]{0,40}\*")

_LABEL = re.compile(
    r"(?m)^[ \t]*(?:[-–—]|>>+)?[ \t]*\[?(?P<name>[^\W\d_][\w.'’#-]*(?:,? [\w.'’#&-]+){0,3})\]?"
    r"(?: ?[(\[][^()\[\]\n]{1,60}[)\]])? ?[:：](?=\s|\Z|[^\W\d])"
)
_ROLE = re.compile(
    r"(?i)(?:speaker|spk|spkr|voice|person|participant|interviewer|interviewee|respondent|moderator|narrator|host|"
    r"guest|caller|agent|operator|announcer|man|woman|male|female|unknown|unidentified)(?:[ _#-]*(?:\d+|[A-Z]\b))?"
    r"|[QA]|[A-Z]\d+"
)
# These stand before a colon too, and are read aloud.
_HEADING = re.compile(
    r"(?i)(?:chapter|part|book|section|volume|act|scene|step|lesson|rule|tip|figure|table|example|exercise|question|"
    r"answer|note|warning|caution|remember|important|first|second|third|finally|one|two|three)\b"
)
_NAME_PARTICLES = ("van", "von", "de", "der", "da", "del", "la", "le", "al", "bin", "of", "the", "and", "&")


def _may_be_name(name: str) -> bool:
    words = [word for word in name.split() if word not in _NAME_PARTICLES]
    return not _HEADING.match(name) and (len(words) == 1 or not any(word[0].islower() for word in words))


def _speaker_labels(text: str, is_subtitles: bool) -> Iterator[Span]:
    """`Name:` opens a line of ordinary prose too, so it takes a sign that the text is a dialogue."""
    labels = [label for label in _LABEL.finditer(text) if _ROLE.fullmatch(label["name"]) or _may_be_name(label["name"])]
    uses = Counter(label["name"] for label in labels)
    capitalised = [label for label in labels if not label["name"].islower()]
    lines = re.findall(r"\S.*", text)
    opens_text = bool(labels) and not _BRACKETED.sub("", text[: labels[0].start()]).strip()
    is_dialogue = len(labels) > 1 and (opens_text or 4 * len(capitalised) >= len(lines) or is_subtitles)
    has_small_letters = not text.isupper()
    for label in labels:
        name = label["name"]
        # Wrapped prose may break before any word, such as "said:" or "Tom:".
        before = text[max(0, label.start() - 2) : label.start()]
        may_continue = bool(re.fullmatch(r"[\w,]\n", before)) and 2 * len(labels) < len(lines)
        is_name = (uses[name] > 1 or is_dialogue) and (not name.islower() or 2 * len(labels) > len(lines))
        is_marked = (name.isupper() and has_small_letters) or "[" in label[0] or ">>" in label[0]
        if is_marked or (_ROLE.fullmatch(name) and not name.islower()) or (is_name and not may_continue):
            yield label.span()


def _cast_names(text: str) -> Iterator[Span]:
    """A play puts the speaker in capitals above the speech, or before it with a full stop."""
    names = list(re.finditer(r"(?m)^[ \t]*([A-Z]{2}[A-Z .'’-]{0,30}?)(?:\.? *(?:\(.*\))?$|\.(?= +[A-Z][a-z ]))", text))
    uses = Counter(
        name[1] for name in names if not _HEADING.match(name[1]) and name[1] not in ("MR", "MRS", "DR", "OK")
    )
    if sum(count > 1 for count in uses.values()) > 1 and not text.isupper():
        yield from (name.span() for name in names if name[1] in uses)


def _is_direction(match: re.Match[str], text: str, is_subtitles: bool) -> bool:
    """Books put spoken words in parentheses too. Those lie inside a sentence, or are sentences themselves."""
    inside = match[0][1:-1].strip()
    if is_subtitles or (_SOUNDS.search(inside) and len(inside.split()) <= _LONGEST_DIRECTION):
        return True
    before = text[max(0, match.start() - 80) : match.start()]
    after = text[match.end() : match.end() + 80]
    follows_sentence = re.search(r"(?:\A|[.!?…:][\"”’']?|\n\s*\n)\s*\Z", before)
    precedes_sentence = re.match(r"[ \t]*(?:\n|\Z|[\"“‘']?[A-Z\d])", after)
    has_own_line = re.search(r"\n[ \t]*\Z", before) and re.match(r"[ \t]*(?:\n|\Z)", after)
    is_sentence = re.search(r"[.!?][\"”’']?\Z", inside) and len(inside.split()) > 2
    is_between_sentences = has_own_line or (follows_sentence and precedes_sentence)
    return bool(is_between_sentences and not is_sentence and re.search(r"[^\W\d]{2}", inside))


def _blanked(text: str, spans: Iterator[Span]) -> str:
    characters = list(text)
    for start, end in spans:
        characters[start:end] = re.sub(r".", " ", text[start:end])
    return "".join(characters)


def speech_only(text: str, vocabulary: Container[str] = (), is_subtitles: bool = False) -> str:
    """The text with spaces in place of its asides, so that every word keeps its place.

    A mark such as `[noise]` stays if it is in the `vocabulary`. In subtitles, all that is in parentheses is an aside.
    """
    text = _blanked(text, _speaker_labels(text, is_subtitles))
    text = _blanked(text, _cast_names(text))
    text = _blanked(text, (match.span() for match in _BRACKETED.finditer(text) if match[0] not in vocabulary))
    found = (match for match in _PARENTHESISED.finditer(text) if match[0] not in vocabulary)
    return _blanked(text, (match.span() for match in found if _is_direction(match, text, is_subtitles)))
