"""The TEXT of `align`: a table with keys, a folder of transcripts, or the transcript of one recording."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.names import plain_suffix
from robustasr.io.text.documents import Document, Turn, parse_document, text_document, turns_document
from robustasr.io.text.json_lines import is_json, json_objects, manifest_rows
from robustasr.io.text.keys import Transcripts as ByKey
from robustasr.io.text.keys import has_keys, is_identifier, names_a_recording
from robustasr.io.text.label_formats import split_format, split_prefix
from robustasr.io.text.labels import Labelled, as_transcripts, folder_files, parse_labels, table_format
from robustasr.io.text.lines import read_text
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.sidecars import (
    TIMIT_SAMPLES,
    by_key,
    file_labels,
    is_audacity,
    is_chapter,
    key_of_file,
    read_sidecars,
)
from robustasr.io.text.textgrid import is_textgrid
from robustasr.lang.labels import Label
from robustasr.lang.normalise import Normaliser
from robustasr.scoring.counts import reference_key
from robustasr.tasks.align.alignment import AlignedToken

# The confidence above which a word that may be a key counts as said.
_SAID = 0.3

# A text -> its words as they are found in the only recording; none if it does not fit at all.
Trial = Callable[[str], Sequence[AlignedToken]]


@dataclass(frozen=True)
class Transcripts:
    """`is_prose` says that the texts are to be read as ordinary writing, unless the user has said otherwise."""

    path: str
    texts: Mapping[str, Document | str]
    is_prose: bool

    @cached_property
    def _keys(self) -> ByKey:
        return ByKey({key: [] for key in self.texts})

    def of(self, key: str, as_prose: bool) -> Document:
        written = self._keys.written_key(reference_key(key, self._keys))
        if written is None:
            raise UtteranceError(
                f"it has no transcript in {self.path}; if that is one recording's words with no key, give --plain"
            )
        text = self.texts[written]
        return text_document(text, as_prose) if isinstance(text, str) else text


def _is_named_in_a_cell(text: str, key: str) -> bool:
    """Whether the key, or a file of that name, fills a cell of a table."""
    name = re.escape(key)
    cells = re.findall(rf'(?m)(?:^ *"?|[/\\\t|]"?|\S[,;]"?)({name}(?:\.\w{{2,4}})?)"?(\t|\||[,;]\S|,? |$)', text)
    return any(names_a_recording(cell) or after.strip(" ") not in ("", ",") for cell, after in cells)


def _first_word_is_said(text: str, line: re.Match[str], trial: Trial) -> bool:
    """Whether the recording holds the first two words of the `line`, or most of the other lines."""
    on_line: list[bool] = []
    elsewhere: list[bool] = []
    for token in trial(text):
        is_said = token.label is not None and (token.label.confidence or 0.0) > _SAID
        (on_line if line.start() <= token.start < line.end() else elsewhere).append(is_said)
    return (bool(on_line) and all(on_line[:2])) or 2 * sum(elsewhere) > len(elsewhere)


@dataclass(frozen=True)
class TranscriptReader:
    """`plain` and `prose` are the user's options. `is_english` says that the model reads prose by default."""

    reading: TranscriptOptions
    vocabulary: Collection[str]
    plain: bool | None
    prose: bool | None
    is_english: bool

    @property
    def _expects_prose(self) -> bool:
        return self.is_english if self.prose is None else self.prose

    def _has_table_format(self, text: str, specifier: str, key: str) -> bool:
        if split_prefix(specifier)[0] or split_format(specifier)[0] != "text":
            return True
        kind = table_format(text, specifier)
        if kind == "trn":  # or prose whose lines end in directions, such as (laughs)
            return any(end == key or is_identifier(end) for end in re.findall(r"(?m)\((\S+)[^()]*\)\s*$", text))
        return kind is not None or _is_named_in_a_cell(text, key)

    def _is_plain(self, text: str, specifier: str, key: str, trial: Trial) -> bool:
        """Where the first word of a line may be either a key or a word, the recording decides."""
        if self._has_table_format(text, specifier, key):
            return False
        lines = list(re.finditer(r"(?m)^[^\S\n]*(\S+).*", text))
        firsts = [line[1] for line in lines]
        is_word = key in self.vocabulary or key.lower() in self.vocabulary
        if key not in firsts:
            is_one_word = len(text.split()) == 1  # such as a phone number
            if is_one_word or len(set(firsts)) < len(firsts) or not all(map(is_identifier, firsts)):
                return True
            # Either a table of other recordings, or a sentence that starts as "MP3 files" does.
            return len(lines) < 3 and bool(lines) and _first_word_is_said(text, lines[0], trial)
        if is_identifier(key) and not is_word:
            return False
        is_side_car = self._expects_prose and is_word and Path(specifier).stem == key
        if len(set(firsts)) < len(firsts) or is_side_car or (is_word and text.split() == [key]):
            return True
        may_be_said = is_word or self._expects_prose or has_keys(text) is False
        return may_be_said and _first_word_is_said(text, lines[firsts.index(key)], trial)

    def _joined(self, labelled: Labelled, specifier: str) -> dict[str, str]:
        # Prose is no cause for the reader's warning about punctuation.
        options = None if self._expects_prose and not self.reading.normalise_text else self.reading
        return {
            key: " ".join(words) for key, words in as_transcripts(labelled, specifier, options, self.vocabulary).items()
        }

    def _document(self, text: str, path: str, kind: str | None = None) -> Document | None:
        if kind == "text" or self.reading.key_column:
            return None
        document = parse_document(text, path, self.reading.tier, kind)
        if document is None or not self.reading.normalise_text:
            return document
        normaliser = Normaliser(self.vocabulary)
        texts = [" ".join(normaliser.sentence(document.text[x.start : x.end].split())) for x in document.passages]
        turns = [turn._replace(text=words) for turn, words in zip(document.turns, texts, strict=False)]
        return turns_document(turns, document.kind) if turns else text_document("\n".join(texts), is_prose=False)

    def _folder(self, specifier: str, files: Sequence[Path]) -> dict[str, Document | str]:
        if is_chapter(files[0]):
            return {**self._joined(read_sidecars(files, self.reading), specifier)}
        keeps_lines = self._expects_prose and not self.reading.normalise_text
        texts: dict[str, Document | str] = {}
        labelled: dict[str, list[Label]] = {}
        for key, path in by_key(files).items():
            text = read_text(path)
            if document := self._document(text, str(path)):
                texts[key] = document
            elif keeps_lines and plain_suffix(path) in (".txt", ".md") and not is_audacity(text):
                texts[key] = re.sub(TIMIT_SAMPLES, "", text)
            else:
                labelled[key] = file_labels(text, path, self.reading)
        return texts | self._joined(labelled, specifier)

    def _stretches(self, text: str, path: str, texts: Mapping[str, str]) -> dict[str, Document]:
        """A manifest's rows by the recording that they are part of, for AUDIO that is not the manifest itself."""
        turns: dict[str, list[Turn]] = {}
        for row in manifest_rows(json_objects(text, path), self.reading.key_column):
            if row.audio:
                turn = Turn(texts[row.key], row.start, row.end, str(row.fields.get("speaker") or ""))
                turns.setdefault(row.recording, []).append(turn)
        return {key: turns_document(rows, "manifest") for key, rows in turns.items()}

    def _file(self, specifier: str, only_key: str | None, trial: Trial) -> Transcripts:
        prefix, path = split_prefix(specifier)
        text = read_text(path)
        if not text.strip():
            raise RobustAsrError(f"{path} holds no words")
        if document := self._document(text, path, prefix):
            is_prose = self.is_english or bool(self.plain) or not is_textgrid(text)
            return Transcripts(path, {only_key or key_of_file(Path(path)): document}, is_prose)
        is_open = self.plain is None and not (self.reading.key_column or self.reading.text_column or self.reading.tier)
        if only_key and (self.plain or (is_open and self._is_plain(text, specifier, only_key, trial))):
            return Transcripts(path, {only_key: text}, is_prose=True)
        texts = self._joined(parse_labels(text, specifier, options=self.reading), specifier)
        if only_key and table_format(text, specifier) == "lab":  # which names no recording
            texts = {only_key: next(iter(texts.values()))}
        stretches = self._stretches(text, path, texts) if is_json(text) and prefix != "text" else {}
        return Transcripts(path, {**texts, **stretches}, self.is_english)

    def read(self, specifier: str, only_key: str | None, trial: Trial) -> Transcripts:
        """`only_key` is that of the recording, if there is just one. TEXT is read once, so it may be a pipe."""
        if self.plain and only_key is None:
            raise RobustAsrError(
                "--plain is for one recording; give several a table of keys, or a .txt file beside each"
            )
        specifier, files = folder_files(specifier, self.reading)
        if files:
            return Transcripts(specifier, self._folder(specifier, files), self.is_english)
        return self._file(specifier, only_key, trial)
