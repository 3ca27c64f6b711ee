"""Forced alignment of many utterances, and the state scores that an outside model would replace."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.hmm.emissions import build_emissions, state_log_likelihoods
from robustasr.hmm.model import Model
from robustasr.io.options import AudioInput
from robustasr.io.records import Record, Source
from robustasr.io.sinks import open_sink
from robustasr.io.text.labels import label_writer, read_transcripts
from robustasr.io.text.lexicons import read_lexicon
from robustasr.jobs.options import Work
from robustasr.lang.labels import Label
from robustasr.search.decoder import Aligner
from robustasr.search.scores import GivenScorer
from robustasr.settings import FEATURES, Settings
from robustasr.tasks.inputs import open_for_model, open_loglikes
from robustasr.tasks.options import AlignOptions
from robustasr.tasks.runner import each_record


@dataclass(frozen=True)
class _Transcripts:
    path: str
    words: dict[str, list[str]]

    def of(self, record: Record) -> Sequence[str]:
        if record.key not in self.words:
            raise UtteranceError(f"it has no transcript in {self.path}")
        return self.words[record.key]


def _write_matrices(model: Model, source: Source, target: str, work: Work, matrix: Callable[[Record], Floats]) -> None:
    with open_sink(target, Settings(FEATURES, frame_shift=model.features.frame_shift)) as write:
        for _, record in each_record(source, work, lambda record: replace(record, data=matrix(record))):
            write(record)


def align_utterances(
    model: str, feats: str, text: str, target: str, options: AlignOptions, audio: AudioInput, work: Work
) -> None:
    """Write the times of the words or units, or an archive (frames, 1) of state ids."""
    loaded, source = open_loglikes(model, feats) if options.loglikes else open_for_model(model, feats, audio)
    transcripts = _Transcripts(text, read_transcripts(text))
    lexicon = read_lexicon(options.lexicon) if options.lexicon else None
    aligner = Aligner(loaded, lexicon, options.beam, GivenScorer(loaded) if options.loglikes else None)

    def states_of(record: Record) -> Floats:
        if options.level == "context":
            return aligner.align_contexts(record.data, transcripts.of(record))
        return aligner.align_states(record.data, transcripts.of(record))[:, None]

    def labels_of(record: Record) -> list[Label]:
        found = aligner.align(record.data, transcripts.of(record))
        labels = found.units if options.level == "phone" else found.words_and_silences
        return [label for label in labels if options.keep_silence or label.name not in loaded.fillers]

    if options.level in ("state", "context"):
        if target.lower().endswith((".ctm", ".mlf", ".textgrid", ".txt")) and ":" not in target:
            raise RobustAsrError(
                f"--level {options.level} writes an archive; name it x.h5, or write ark,t:{target} for text"
            )
        _write_matrices(loaded, source, target, work, states_of)
        return
    with label_writer(target, default="ctm") as write:
        for key, labels in each_record(source, work, labels_of):
            write(key, labels)


def write_loglikes(model: str, feats: str, target: str, audio: AudioInput, work: Work) -> None:
    """Write each utterance's log likelihoods (frames, states) under the model's Gaussians."""
    loaded, source = open_for_model(model, feats, audio)
    emissions = build_emissions(loaded)
    _write_matrices(loaded, source, target, work, lambda record: state_log_likelihoods(emissions, record.data))
