"""A stand-in for ATR's B-set: a few minutes by each of LibriSpeech's longest speakers, for training and for test."""

from collections import Counter
from itertools import cycle
from pathlib import Path

import soundfile

from robustasr.errors import RobustAsrError
from robustasr.experiments.corpora.librispeech import Sentence, list_sentences, write_sentences
from robustasr.experiments.corpora.options import CorpusOptions
from robustasr.io.text.tables import write_table

_SPEAKERS = 10
# Of each speaker in each part: enough for the 2578 phones of the paper on gradient histograms.
_SECONDS = 320
_TURNS = ("train", "test", "train", "test", "dev")


def _seconds(sentence: Sentence) -> float:
    try:
        return float(soundfile.info(sentence.path).duration)
    except soundfile.SoundFileError as error:
        raise RobustAsrError(f"{sentence.path} cannot be read ({error}); download the corpus again") from None


def prepare_librispeech_readers(target: Path, options: CorpusOptions, _jobs: int) -> None:
    """A speaker's sentences are dealt to the parts in turn, so that all parts span the same recording sessions."""
    seconds = {sentence: _seconds(sentence) for sentence in list_sentences(options)}
    totals = Counter[str]()
    for sentence, length in seconds.items():
        totals[sentence.speaker] += round(1000 * length)
    parts: dict[str, list[Sentence]] = {part: [] for part in _TURNS}
    for speaker in sorted(speaker for speaker, _ in totals.most_common(_SPEAKERS)):
        filled = dict.fromkeys(parts, 0.0)
        for part, sentence in zip(cycle(_TURNS), (x for x in seconds if x.speaker == speaker), strict=False):
            if filled[part] < _SECONDS:
                parts[part].append(sentence)
                filled[part] += seconds[sentence]
    for name, sentences in (("train", parts["train"]), ("test", parts["dev" if options.development else "test"])):
        write_sentences(target / name, sentences)
        write_table(target / name / "utt2spk", {sentence.key: sentence.speaker for sentence in sentences})
