"""From a recording to its words, with nothing but a model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from robustasr import frontend
from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats, as_float32
from robustasr.audio.resample import resample
from robustasr.compensate.options import VtsOptions
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.lang.grammar import WordGraph
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import NgramModel
from robustasr.search.options import SearchOptions
from robustasr.tasks.decode.cutting import Blocks, Cutter
from robustasr.tasks.decode.endpointing import Endpointer, Judge
from robustasr.tasks.decode.judging import SentenceJudge, WordJudge
from robustasr.tasks.decode.results import Result
from robustasr.tasks.decode.search_space import SearchSpace, for_recognize
from robustasr.tasks.decode.streaming import LiveInput
from robustasr.tasks.options import EndpointOptions
from robustasr.tasks.pipeline import Pipeline, build_pipeline
from robustasr.vad.detector import Detector
from robustasr.vad.features import FRAMES_PER_SECOND

# Nobody waits for the answer from a file, so a sentence that may go on gets longer to do so.
_RULES_FOR_FILES = EndpointOptions(pause_extensible=1.0)


class AudioSearch:
    """What recognising and spotting share: they take whole recordings and live streams, an utterance at a time.

    It holds scratch space, so each thread needs its own.
    """

    _judge: Judge

    def __init__(self, model: Model, vad: Detector, min_confidence: float | None) -> None:
        if min_confidence is not None and not 0 <= min_confidence <= 1:
            raise RobustAsrError(f"the smallest confidence must be from 0 to 1, not {min_confidence!r}")
        frontend.check_repeatable(model.features)
        self.sample_rate = model.features.rate
        self._cutter = Cutter(vad, self.sample_rate)

    def recognize_blocks(self, blocks: Blocks) -> Result:
        """`blocks` gives the recording in pieces at `sample_rate`. A long one is read again rather than held."""
        pieces = self._cutter.pieces(blocks)
        return Result(word for offset, samples in pieces for word in self._judge.recognize(samples, offset))

    def recognize(self, samples: Floats, rate: int) -> Result:
        """Samples (N,) on the 16-bit scale at `rate` Hz -> the words, with their times in seconds."""
        resampled = resample(as_float32(samples), rate, self.sample_rate)
        return self.recognize_blocks(lambda: [resampled])

    def live_input(self, rate: int, rules: EndpointOptions | None = None) -> LiveInput:
        return LiveInput(self._judge, self._cutter, rate, rules or EndpointOptions())

    def recognize_live(self, blocks: Iterable[Floats]) -> Iterator[Result]:
        """Pieces of a stream at `sample_rate` -> the words of each utterance that has any, soon after it ends."""
        return self.live_input(self.sample_rate).follow(blocks)

    def warm_up(self) -> None:
        """Load the kernels now, so that the first utterance of a stream does not wait for them."""
        noise = as_float32(np.random.default_rng(0).standard_normal(self.sample_rate // 2))
        list(self.recognize_live([noise]))
        rising = noise * np.linspace(1, 1000, len(noise), dtype=np.float32)
        self._judge.recognize(rising, 0.0)
        if isinstance(self._judge, SentenceJudge):
            self._judge.preview(rising, 0.0)


class Recognizer(AudioSearch):
    """Repeats the model's front end, cuts long recordings at pauses, and decodes.

    A grammar gives a whole sentence or nothing, and with `other_speech` anything may be said before and after it.
    Sentences, or without a grammar words, below `min_confidence` are dropped; by default the model says where.
    `compensate` is 'vts', 'none', or 'auto' for VTS wherever the model allows it. A `scorer` takes the place of the
    model's own.
    """

    def __init__(
        self,
        model: Model,
        *,
        grammar: WordGraph | None = None,
        lexicon: Lexicon | None = None,
        search: SearchOptions | None = None,
        compensate: str = "auto",
        vts: VtsOptions | None = None,
        vad: Detector,
        ngrams: NgramModel | None = None,
        skip_bad: bool = False,
        min_confidence: float | None = None,
        scorer: Scorer | None = None,
        other_speech: bool = False,
    ) -> None:
        super().__init__(model, vad, min_confidence)
        space = for_recognize(SearchSpace(grammar, ngrams, lexicon), model)

        def pipeline_for(graph: WordGraph | None) -> Pipeline:
            return build_pipeline(
                model,
                replace(space, graph=graph),
                search,
                compensate=compensate,
                vts=vts,
                scorer=scorer,
                skip_bad=skip_bad,
                is_command=space.is_command(model),
            )

        if space.graph and space.graph.has_sentences:
            self._judge = SentenceJudge(space.graph, pipeline_for, self._cutter, min_confidence, other_speech)
        elif other_speech:
            raise RobustAsrError(
                "--other-speech needs sentences to look for: give --grammar, --word-list or --isolated"
            )
        else:
            if model.head:  # it has no noise estimate to renew, and the encoder gains from context
                self._cutter = replace(self._cutter, longest_whole=self._cutter.longest_piece)
            self._judge = WordJudge(pipeline_for(space.graph), self._cutter, space.kind_of_words, min_confidence)

    def recognize_blocks(self, blocks: Blocks) -> Result:
        if not isinstance(self._judge, SentenceJudge):
            return super().recognize_blocks(blocks)
        if (samples := self._cutter.whole(blocks)) is not None:
            return self._judge.recognize(samples, 0.0)
        # A long recording is followed like a stream, so that a pause within a sentence does not cut it.
        scores = self._cutter.speech_scores(blocks())
        endpointer = Endpointer(self._judge, self.sample_rate, _RULES_FOR_FILES, looks_early=False)
        results, read, judged = [], 0, 0
        for block in blocks():
            read += len(block)
            reached = read * FRAMES_PER_SECOND // self.sample_rate
            results += endpointer.push(block, scores[judged:reached])
            judged = reached
        return Result.of_recording(results + endpointer.finish())
