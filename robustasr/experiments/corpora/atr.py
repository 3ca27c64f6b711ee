"""ATR's A-set (isolated words) and B-set (sentences). The native layout is unconfirmed, so all of it is an option."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.japanese_words import RATE
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.experiments.corpora.writing import Utterance, corpus_folder, write_data_dir
from robustasr.hmm.model import SILENCE
from robustasr.io.audio.files import SUFFIXES, read_audio
from robustasr.io.options import AudioInput
from robustasr.io.paths import files_under
from robustasr.io.text.labels import write_labels
from robustasr.io.text.lexicons import write_lexicon
from robustasr.io.text.lines import read_lines, to_number, write_lines
from robustasr.lang.context import SILENCES
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon

A_SET_PATTERN = r"(?P<speaker>[mf][a-z]{2})(?:_\d_|[_-])?(?P<number>\d{4})\.\w+$"
B_SET_PATTERN = r"(?P<speaker>[mf][a-z]{2})_?sd_?(?P<subset>[a-j])(?P<number>\d\d)\.\w+$"


@dataclass(frozen=True)
class _Item:
    """`phones` is the whole pronunciation; `labels` are the phones and silences that have times of their own."""

    key: str
    speaker: str
    is_test: bool
    path: Path
    phones: tuple[str, ...]
    labels: list[Label]


def _read_labels(path: Path, options: CorpusOptions) -> tuple[tuple[str, ...], list[Label]]:
    """The first layer of a label file. Commas join phones that the labellers could not separate."""
    columns = options.label_columns.split(",")
    if not {"start", "label", "end"} <= set(columns):
        raise RobustAsrError("--label-columns must name start, label and end, such as start,end,label")
    phones, labels = list[str](), list[Label]()
    for place, line in read_lines(path):
        if line.startswith("#") and (phones or labels):
            break
        if line.startswith("#"):
            continue
        fields = dict(zip(columns, line.split(), strict=False))
        if len(fields) < len(set(columns)):
            raise RobustAsrError(f"{place}: expected the columns {options.label_columns}; see --label-columns")
        start, end = (
            to_number(fields[side], f"{place} (see --label-columns)") * options.label_unit / 1000
            for side in ("start", "end")
        )
        names = [
            SILENCE if name in SILENCES else name
            for name in re.sub(r"\b([aiueo])\1\b", r"\1,\1", fields["label"]).split(",")
        ]
        phones += [name for name in names if name != SILENCE]
        labels += [Label(names[0], start, end)] if len(set(names)) == 1 else []
    if not phones:
        raise RobustAsrError(f"{path} holds no phones")
    return tuple(phones), labels


def _find(options: CorpusOptions, default_pattern: str) -> list[_Item]:
    root = corpus_folder(options)
    try:
        pattern = re.compile(options.pattern or default_pattern, re.IGNORECASE)
    except re.error as error:
        raise RobustAsrError(f"--pattern is not a regular expression: {error}") from None
    if not re.compile(default_pattern).groupindex.keys() <= pattern.groupindex.keys():
        raise RobustAsrError(f"--pattern needs the named groups of the default, {default_pattern}")
    label_files: dict[str, list[Path]] = {}
    for path in files_under(root, {options.label_suffix.lower()}):
        label_files.setdefault(path.stem.lower(), []).append(path)
    items = []
    for path in files_under(root, SUFFIXES):
        if not (match := pattern.search(path.relative_to(root).as_posix())):
            continue
        candidates = label_files.get(path.stem.lower(), [])
        candidates = [other for other in candidates if other.parent == path.parent] or candidates
        if len(candidates) != 1:
            raise RobustAsrError(
                f"{path} has {len(candidates)} label files named {path.stem}{options.label_suffix}; see --label-suffix"
            )
        speaker, subset = match["speaker"].lower(), match.groupdict().get("subset", "").lower()
        is_test = subset == "j" if subset else int(match["number"]) % 2 == 0
        items.append(
            _Item(f"{speaker}-{subset}{match['number']}", speaker, is_test, path, *_read_labels(candidates[0], options))
        )
    if not items:
        raise RobustAsrError(f"no audio file under {root} matches {pattern.pattern}; see --pattern")
    return items


def _write(target: Path, items: Sequence[_Item], options: CorpusOptions, as_words: bool) -> None:
    reading = AudioInput(sample_rate=RATE, raw_rate=options.raw_rate, raw_byte_order=options.byte_order)
    for part in ("train", "test"):
        chosen = [item for item in items if item.is_test == (part == "test")]
        utterances = (
            Utterance(x.key, read_audio(x.path, reading)[0], ("_".join(x.phones),) if as_words else x.phones, x.speaker)
            for x in chosen
        )
        write_data_dir(target / part, utterances, RATE)
        write_labels(target / part / "labels.ctm", {item.key: item.labels for item in chosen})
        if as_words:
            lexicon = Lexicon.from_units({"_".join(item.phones): item.phones for item in chosen})
            write_lexicon(target / part / "lexicon", lexicon)
            write_lines(target / part / "words", sorted(lexicon.words))


def prepare_atr_words(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """A folder per speaker, since the paper's models are speaker-dependent. Odd numbers train and even ones test."""
    items = _find(options, A_SET_PATTERN)
    for speaker in sorted({item.speaker for item in items}):
        _write(target / speaker, [item for item in items if item.speaker == speaker], options, as_words=True)


def prepare_atr_sentences(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """All speakers together. Subsets A to I train and J tests."""
    _write(target, _find(options, B_SET_PATTERN), options, as_words=False)
