"""Taking HTML, Markdown and time stamps out of a transcript, which leaves what a reader of it would see."""

import html
import re

from robustasr.lang.prose.asides import SOUND_VERBS
from robustasr.lang.prose.excerpt import Excerpt

_BLOCKS = (
    "address|article|aside|blockquote|body|br|caption|center|dd|details|div|dl|dt|figcaption|figure|footer|h[1-6]|"
    "header|hr|html|li|main|ol|p|pre|section|summary|table|tbody|tfoot|thead|tr|ul"
)
_INLINE = (
    "a|abbr|audio|b|bdi|big|cite|code|del|dfn|em|font|i|img|ins|kbd|label|link|mark|meta|q|ruby|s|small|source|span|"
    "strong|sub|sup|time|tt|u|var|video|wbr"
)
_ATTRIBUTES = r"""(?:\s(?:="[^"]*"|='[^']*'|[^<>])*+)?/?"""
_COMMENT = r"(?s)<!--.*?(?:-->|\Z)"
_UNSHOWN = rf"(?is)<(head|title|script|style|template|noscript|nav|svg|rt){_ATTRIBUTES}(?<!/)>.*?(?:</\1\s*>|\Z)"

_CLOCK = r"\d{1,3}(?::\d\d){1,2}(?:[.,:;]\d{1,3})?"
_CLOCKS = rf"{_CLOCK}(?: *(?:-{{1,2}}>|[-–—,]) *{_CLOCK})?"
# Someone may well say 7:45, but nobody says 00:07, 0:07 or 7:45:10.250.
_SURE_CLOCK = r"(?=0\d?:|\d+:\d\d:\d\d|\d+:\d\d[.,]\d)"
_NOT_OF_THE_DAY = r"(?![\d:]| ?[AaPp]\.?[Mm]\b)"
_NAME = r"[^\W\d][\w.'’-]*(?: [A-Z\d][\w.'’-]*){0,3}"


def is_html(text: str) -> bool:
    return bool(re.match(rf"(?is)\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|head|meta|{_BLOCKS})[\s>]", text))


def without_entities(text: Excerpt) -> Excerpt:
    return text.sub(r"&#?\w{1,32};", html.unescape)


def _without_tags(text: Excerpt) -> Excerpt:
    """Only tags that HTML has, since `<laugh>` and `<unk>` are common in transcripts."""
    text = text.sub(rf"(?i)</?(?:{_BLOCKS}){_ATTRIBUTES}>", "\n").sub(rf"(?i)</?t[dh]{_ATTRIBUTES}>", " ")
    return text.sub(rf"(?i)</?(?:{_INLINE}){_ATTRIBUTES}>", "")


def _without_html(text: Excerpt) -> Excerpt:
    """A line for each paragraph, heading or item, as a browser shows them."""
    text = text.sub(_COMMENT, "").sub(_UNSHOWN, "")
    text = text.sub(r"(?is)<pre\b.*?(?:</pre>|\Z)|\s+", lambda found: " " if found.isspace() else found)
    text = _without_tags(text).sub(rf"<[/!?]?[A-Za-z][\w:-]*{_ATTRIBUTES}\??>", "")
    return without_entities(text)


def _without_markdown(text: Excerpt) -> Excerpt:
    """Plain text passes through as it is, so nobody has to say which of the two a transcript is."""
    text = text.sub(r"\A---\n(?:[\w-]+:.*\n|[ \t-].*\n)+---(?=\n)", "")  # front matter
    text = text.sub(r"(?m)^ {0,3}(?:```|~~~)[\w+-]* *$", "")
    text = text.sub(_COMMENT, "")
    text = text.sub(r"(?m)^ {0,3}\[[^\]\n]+\]: +<?(?:\w+://|[#/.])\S*(?: +[\"(].*)?$", "")  # the target of a link
    text = text.sub(r"!\[[^\[\]\n]*\]\([^()\n]*\)|\[\^\w+\]:?|<\w+://[^\s<>]+>", "")  # pictures, footnotes, addresses
    text = text.sub(r"""\[([^\[\]\n]+)\]\((?:[^\s()]|\([^\s()]*\))*(?: "[^"\n]*")?\)""", 1)  # links
    text = text.sub(r"(?m)^[ \t]*(?:> ?)+", "")
    text = text.sub(r"(?m)^[ \t]*(?:#{1,6}|[*+•])[ \t]+|^[-=*_|: \t]{3,}$| \{#[\w-]+\}$", "")  # headings, items, rules
    if re.search(r"(?m)^ *1[.)] ", text.text) and re.search(r"(?m)^ *2[.)] ", text.text):
        text = text.sub(r"(?m)^ *\d{1,3}[.)] +", "")
    for mark in ("\\*\\*", "__", "\\*", "_", "~~", "`"):
        # *laughs* is no emphasis, and keeps the marks that show it.
        emphasised = rf"(?!\s|(?i:{SOUND_VERBS})\*(?!\*))((?:[^\n]|\n(?!\n)){{1,500}}?)(?<!\s)"
        text = text.sub(rf"(?<![^\W_]|\\){mark}{emphasised}{mark}(?![^\W_])", 1)
    return without_entities(_without_tags(text)).sub(r"\\([*_#\[\]()`.!-])", 1)


def _without_time_stamps(text: Excerpt) -> Excerpt:
    if re.search(r"(?m)^\[\d+:\d\d\.\d+\]", text.text):
        text = text.sub(r"(?m)^\[[a-z]{2,6}:.*\]$", "")  # the header of LRC lyrics
    seconds = r"\d+\.\d+s? *(?:-{1,2}>|[-–]) *\d+\.\d+s?"
    text = text.sub(rf"(?m)(?<=\S) [\[(] ?{_CLOCKS} ?[\])](?=:)|[\[(<{{] ?(?:{_CLOCKS}|{seconds}) ?[\])>}}] ?", "")
    text = text.sub(rf"#{_CLOCK}(?:-\d)?#", "")
    # A speaker and a time on a line of their own become an ordinary label.
    heading = rf"(?m)^{_NAME}[ \t]+(?:- )?{_CLOCK}[ \t]*$"
    if len(re.findall(heading, text.text)) > 1 or re.search(rf"(?m)^{_NAME}[ \t]+0\d?:\d\d[:\d]*[ \t]*$", text.text):
        text = text.sub(heading, lambda line: re.sub(rf"[ \t]+(?:- )?{_CLOCK}[ \t]*$", ":", line))
    leading = rf"{_CLOCKS}{_NOT_OF_THE_DAY}(?:[ \t]+[-–|])?(?:[ \t]+|$)"
    if (
        re.search(rf"(?m)^[ \t]*{_SURE_CLOCK}{leading}", text.text)
        or len(re.findall(rf"(?m)^{_CLOCK}$", text.text)) > 1
    ):
        text = text.sub(rf"(?m)^[ \t]*{leading}", "")
    return text.sub(rf"(?<!\S)(?=00?:\d\d|0\d:\d\d:\d\d){_CLOCKS}{_NOT_OF_THE_DAY}(?: |(?=\n)|\Z)", "")


def readable(text: Excerpt, as_html: bool = False) -> Excerpt:
    """The text without its markup and time stamps. It is taken for HTML if it starts as a page does."""
    return _without_time_stamps(_without_html(text) if as_html or is_html(text.text) else _without_markdown(text))
