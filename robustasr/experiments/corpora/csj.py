"""The Corpus of Spontaneous Japanese, as Kaldi data directories of phones and words that point at its own audio."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from robustasr.errors import RobustAsrError, some
from robustasr.experiments.corpora.csj_tags import MASKED, resolve_tags
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import corpus_folder
from robustasr.io.paths import files_under
from robustasr.io.text.lexicons import write_lexicon
from robustasr.io.text.lines import read_lines
from robustasr.io.text.tables import write_table
from robustasr.lang.kana import kana_to_phones
from robustasr.lang.lexicon import Lexicon, Pronunciation

log = logging.getLogger(__name__)

EVAL_SETS = {
    "eval1": "A01M0097 A01M0110 A01M0137 A03M0106 A03M0112 A03M0156 A04M0051 A04M0121 A04M0123 A05M0011",
    "eval2": "A01F0001 A01F0034 A01F0063 A01M0056 A01M0141 A02M0012 A03F0072 A03M0016 A06F0135 A06M0064",
    "eval3": "S00F0019 S00F0066 S00F0148 S00F0152 S00M0008 S00M0070 S00M0079 S00M0112 S00M0213 S01F0105",
}
# Other recordings of the speaker of A01M0056.
NOT_FOR_TRAINING = "D01M0019 D02M0028 D03M0017 D04M0056 R00M0187 S05M0613"
_ENCODING = "cp932"
_UNIT = re.compile(r"(\d+) (\d+\.\d+)-(\d+\.\d+) ([LR]):(.*)")
_UNIT_COLUMN, _SPELLING_COLUMN, _PRONUNCIATION_COLUMN = 3, 9, 10
_LONGEST_GAP, _LONGEST_UTTERANCE = 0.5, 10.0


@dataclass
class _Unit:
    channel: str
    start: float
    end: float
    spellings: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)


@dataclass
class _Utterance:
    """`words` pairs each word with its phones. It is None if one of them cannot be read apart from its neighbours."""

    start: float
    end: float
    phones: list[str]
    words: list[tuple[str, tuple[str, ...]]] | None


def _sdb_units(path: Path) -> list[_Unit]:
    units: dict[tuple[str, str], _Unit] = {}
    for place, line in read_lines(path, _ENCODING):
        fields = line.split("\t")
        if not (match := _UNIT.fullmatch(fields[_UNIT_COLUMN]) if len(fields) > _UNIT_COLUMN else None):
            raise RobustAsrError(f"{place}: column 4 should read like '0099 00280.998-00284.221 L:-001-001'")
        unit = units.setdefault((match[1], match[4]), _Unit(match[4], float(match[2]), float(match[3])))
        unit.spellings.append("".join(fields[_SPELLING_COLUMN : _SPELLING_COLUMN + 1]))
        unit.readings.append("".join(fields[_PRONUNCIATION_COLUMN : _PRONUNCIATION_COLUMN + 1]))
    return list(units.values())


def _trn_units(path: Path) -> list[_Unit]:
    """Form 1, the one that gives pronunciations: a heading per unit, then lines of 'spelling & pronunciation'."""
    units = []
    for place, line in read_lines(path, _ENCODING):
        if match := _UNIT.fullmatch(line):
            units.append(_Unit(match[4], float(match[2]), float(match[3])))
        elif not line.startswith("%"):
            if not units:
                raise RobustAsrError(f"{place}: expected a unit heading such as '0001 00000.314-00001.592 L:'")
            spelling, _, reading = line.partition("&")
            units[-1].spellings.append(spelling)
            units[-1].readings.append(reading)
    return units


def _without_tags(columns: list[list[str]]) -> list[list[str]]:
    """The spellings, or the readings, of each unit's words. Tags run on from one word or unit to the next."""
    plain = (text.replace(" ", "") for text in resolve_tags([text for column in columns for text in column]))
    return [list(islice(plain, len(column))) for column in columns]


def _phones(kana: str, long_vowels: str) -> list[str]:
    """Pronunciations mark long vowels themselves, so they are read just as they are written."""
    return kana_to_phones(kana, long_vowels, as_written=True) if kana and MASKED not in kana else []


def _words(spellings: list[str], readings: list[str], long_vowels: str) -> list[tuple[str, tuple[str, ...]]] | None:
    """A word goes by its spelling, or without one by its kana. One with no kana, such as a cough, is no word."""
    pairs = zip(spellings, readings, strict=True)
    try:
        return [(spelling or kana, tuple(_phones(kana, long_vowels))) for spelling, kana in pairs if kana]
    except RobustAsrError:
        return None


def _utterances(units: list[_Unit], long_vowels: str, dropped: list[str], talk: str) -> Iterator[_Utterance]:
    """Join units as Kaldi does."""
    current = None
    columns = _without_tags([unit.spellings for unit in units]), _without_tags([unit.readings for unit in units])
    for unit, spellings, readings in zip(units, *columns, strict=True):
        try:
            phones = _phones("".join(readings), long_vowels)
        except RobustAsrError as error:
            phones = []
            dropped.append(f"{talk} at {unit.start:g} s ({error})")
        if current and (
            not phones or unit.start - current.end > _LONGEST_GAP or current.end - current.start > _LONGEST_UTTERANCE
        ):
            yield current
            current = None
        if phones:
            current = current or _Utterance(unit.start, unit.end, [], [])
            words = _words(spellings, readings, long_vowels)
            current.end = unit.end
            current.phones += phones
            current.words = None if current.words is None or words is None else current.words + words
    if current:
        yield current


def _word_lexicon(heard: dict[str, Counter[tuple[str, ...]]]) -> Lexicon:
    """Every way that each word was said, commonest first, weighted by its count over that of the commonest."""
    return Lexicon(
        {
            word: tuple(Pronunciation(phones, math.log(n / max(ways.values()))) for phones, n in ways.most_common())
            for word, ways in sorted(heard.items())
        }
    )


def _part_of(talk: str, options: CorpusOptions) -> str | None:
    listed = next((name for name, talks in EVAL_SETS.items() if talk in talks.split()), None)
    return listed or (
        "train" if talk[0] in options.talk_types.split(",") and talk not in NOT_FOR_TRAINING.split() else None
    )


def prepare_csj(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """Writes train, eval1 to eval3, and test, which is the three together. Files are found by name in any layout.

    Each has phones in `text` and words in `word-text`. Beside them, `word-lexicon` spells the training words.
    """
    root = corpus_folder(options).absolute()
    found = files_under(root, {".sdb", ".trn", ".wav"})
    audio = {path.stem.upper(): path for path in found if path.suffix.lower() == ".wav"}
    transcripts = {
        path.stem.upper(): path
        for path in found
        if path.suffix.lower() == ".trn" and "form2" not in path.relative_to(root).as_posix().lower()
    }
    transcripts |= {path.stem.upper(): path for path in found if path.suffix.lower() == ".sdb"}
    tables: dict[str, dict[str, dict[str, str]]] = {}
    dropped: list[str] = []
    heard: dict[str, Counter[tuple[str, ...]]] = {}
    for talk, path in sorted(transcripts.items()):
        if not (part := _part_of(talk, options)):
            continue
        units = _sdb_units(path) if path.suffix.lower() == ".sdb" else _trn_units(path)
        for channel in sorted({unit.channel for unit in units}):
            recording = f"{talk}-{channel}" if f"{talk}-{channel}" in audio else talk
            if recording not in audio:
                raise RobustAsrError(f"{path} has no {talk}.wav or {talk}-{channel}.wav under {root}")
            for utterance in _utterances(
                [unit for unit in units if unit.channel == channel], options.long_vowels, dropped, talk
            ):
                key = f"{recording}-{round(utterance.start * 1000):08d}"
                rows = {
                    "segments": f"{recording} {utterance.start:.3f} {utterance.end:.3f}",
                    "text": " ".join(utterance.phones),
                    "utt2spk": recording,
                }
                if utterance.words:
                    rows["word-text"] = " ".join(word for word, _ in utterance.words)
                if utterance.words and part == "train":
                    for word, phones in utterance.words:
                        heard.setdefault(word, Counter())[phones] += 1
                for name in [part] if part == "train" else [part, "test"]:
                    tables.setdefault(name, {}).setdefault("wav.scp", {})[recording] = str(audio[recording])
                    for table, row in rows.items():
                        tables[name].setdefault(table, {})[key] = row
    if not {"train", "test"} <= tables.keys():
        raise RobustAsrError(
            f"{root} lacks .sdb or Form1 .trn files for training or for the eval sets; check --corpus-dir"
        )
    if dropped:
        log.warning("%d units are left out: %s", len(dropped), some(dropped))
    for name, part_tables in tables.items():
        (target / name).mkdir(parents=True, exist_ok=True)
        for table, rows in part_tables.items():
            write_table(target / name / table, rows)
        write_lexicon(
            target / name / "lexicon",
            Lexicon.whole_words(p for text in part_tables["text"].values() for p in text.split()),
        )
    write_lexicon(target / "word-lexicon", _word_lexicon(heard))
    if wordless := sum(len(tables[p]["text"]) - len(tables[p].get("word-text", ())) for p in ("train", "test")):
        log.warning("%d utterances have no word-text, since a word of each cannot be read alone", wordless)
