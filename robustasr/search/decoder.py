"""Recognition and forced alignment: from features to timed words and units."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

from robustasr.acoustic.kinds import scorer_of
from robustasr.acoustic.scorer import Scorer
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.hmm.alignments import aligned_states, frame_contexts
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE, UNIT, Network, unit_sequence
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import WordGraph, word_loop
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.search.free_speech import FrameScores, FreeSpeech, along
from robustasr.search.lattice.from_graph import graph_lattice
from robustasr.search.lattice.lattice import Lattice
from robustasr.search.options import GRAPH_BEAM, SearchOptions
from robustasr.search.viterbi import Path, Searcher

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hypothesis:
    """`words` are what was said, as printed, and `spoken` the same as the lexicon names them.

    `words_and_silences` and `units` cover the whole utterance.
    """

    words: list[Label]
    words_and_silences: list[Label]
    units: list[Label]
    score: float
    spoken: Sequence[str] = ()

    @property
    def text(self) -> list[str]:
        return [word.name for word in self.words]


class Trace(NamedTuple):
    """A result with the state (frames,) of its path at each frame, and that state's score."""

    hypothesis: Hypothesis
    states: Ints
    scores: Floats


def vocabulary(model: Model, lexicon: Lexicon | None = None) -> list[str]:
    """The words of `lexicon`, or of the model's own, apart from silence."""
    lexicon = lexicon or model.lexicon
    return [
        word
        for word, ways in lexicon.words.items()
        if word not in model.fillers and not all(model.fillers.issuperset(way.units) for way in ways)
    ]


def default_grammar(model: Model, lexicon: Lexicon | None = None) -> WordGraph:
    if not (words := vocabulary(model, lexicon)):
        raise RobustAsrError("there are no words to recognise; give a --lexicon")
    return word_loop(words)


def warn_of_unpronounceable(unpronounceable: Sequence[str], words: int) -> None:
    """One warning for all the words of a language model that are left out, or an error if that is all of them."""
    if len(unpronounceable) == words:
        raise RobustAsrError(
            "no word of the language model has a pronunciation that the model can say; give a --lexicon whose words "
            "have the same letter case"
        )
    if unpronounceable:
        log.warning(
            "%d of the language model's %d words have no pronunciation that the model can say, and are left out: %s",
            len(unpronounceable),
            words,
            ", ".join([*unpronounceable[:10], *["..."] * (len(unpronounceable) > 10)]),
        )


def without_unpronounceable(grammar: WordGraph, model: Model, lexicon: Lexicon | None = None) -> WordGraph:
    """The grammar less the words that the model cannot spell, each of which is named in a warning."""
    builder = NetworkBuilder(model, lexicon)
    for fault in builder.faults(sorted(grammar.vocabulary())):
        log.warning("skipped a word: %s", fault)
    return replace(grammar, arcs=tuple(arc for arc in grammar.arcs if arc.word is None or builder.spellings(arc.word)))


class Aligner:
    """Finds the times of a known transcript. `scorer` gives the state scores; by default the model's own does."""

    def __init__(
        self,
        model: Model,
        lexicon: Lexicon | None = None,
        beam: float = GRAPH_BEAM,
        scorer: Scorer | None = None,
    ) -> None:
        self.model = model
        self.beam = beam
        self.builder = NetworkBuilder(model, lexicon)
        self.searcher = Searcher(model)
        self.scorer = scorer or scorer_of(model)
        self.seconds_per_frame = self.scorer.frame_period
        self._unit_names = list(model.units)

    def align(self, features: Floats, words: Sequence[str]) -> Hypothesis:
        return self.follow(features, self.builder.transcript(words), self.beam)

    def follow(self, features: Floats, network: Network, beam: float) -> Hypothesis:
        """The best path through any network of the model's units."""
        return self.hypothesis(self.searcher.best_paths(self.scorer.score(features), network, beam)[0], network)

    @cached_property
    def free_speech(self) -> FreeSpeech:
        return FreeSpeech(self.model)

    def frame_scores(self, features: Floats) -> FrameScores:
        """Every state's score, with the scorer as it stands."""
        return self.free_speech.measure(self.scorer.score(features).matrix())

    def trace_through(self, scores: StateScores, network: Network, beam: float) -> Trace:
        path = self.searcher.best_paths(scores, network, beam)[0]
        states = self.searcher.states(scores, network, path)
        return Trace(self.hypothesis(path, network), states, along(scores.matrix(), states))

    def align_contexts(self, features: Floats, words: Sequence[str]) -> Ints:
        """(frames, 5) each frame's phone, state and neighbours, as `hmm.alignments` describes them."""
        network = self.builder.transcript(words)
        scores = self.scorer.score(features)
        path = self.searcher.best_paths(scores, network, self.beam)[0]
        positions = self.searcher.positions(scores, network, path)
        return frame_contexts(self.model, network, path.arcs, path.ends, positions)

    def align_states(self, features: Floats, words: Sequence[str]) -> Ints:
        """(frames,) the id of each frame's state."""
        return aligned_states(self.model, self.align_contexts(features, words))

    def hypothesis(self, path: Path, network: Network) -> Hypothesis:
        words: list[str] = []
        labels: list[Label] = []
        units: list[Label] = []
        word_start = unit_start = word_score = unit_score = 0.0
        times = (path.ends * self.seconds_per_frame).tolist()
        for arc, end, score in zip(network.arcs[path.arcs].tolist(), times, path.scores.tolist(), strict=True):
            if arc[UNIT] != NONE and end > unit_start:
                units.append(Label(self._unit_names[arc[UNIT]], unit_start, end, score - unit_score))
                unit_start, unit_score = end, score
            if arc[LABEL] != NONE and end > word_start:
                words.append(network.labels[arc[LABEL]])
                labels.append(Label(network.printed[arc[LABEL]], word_start, end, score - word_score))
                word_start, word_score = end, score
        return self.assemble(words, labels, units, path.score)

    def assemble(self, words: list[str], labels: list[Label], units: list[Label], score: float) -> Hypothesis:
        """`words` names each of `labels` as the lexicon does. Both include silences, and words that print nothing."""
        speech = [(word, label) for word, label in zip(words, labels, strict=True) if word not in self.model.fillers]
        printed = [label for _, label in speech if label.name]
        return Hypothesis(
            printed, [label for label in labels if label.name], units, score, [word for word, _ in speech]
        )


class Adapter(Protocol):
    """Keeps the Gaussians behind `scorer` suited to the utterance in hand."""

    scorer: Scorer
    model: Model  # whose Gaussians `parameters` stands in for
    parameters: Floats

    def fit(self, features: Floats, decoder: "BaseDecoder") -> object:
        """Adapt to features (frames, D), and return what `restore` needs to do the same again."""

    def restore(self, fit: Any) -> None: ...

    def refine(self, fit: Any, features: Floats, transcript: Network) -> object:
        """A better fit, now that the words are known. `fit` must be in use, and the result then is."""


class BaseDecoder(Aligner, ABC):
    """What the searches over a flat graph and over a prefix tree have in common."""

    def __init__(
        self, model: Model, options: SearchOptions | None, lexicon: Lexicon | None, scorer: Scorer | Adapter | None
    ) -> None:
        self.adapter = None if scorer is None or isinstance(scorer, Scorer) else scorer
        super().__init__(model, lexicon, scorer=self.adapter.scorer if self.adapter else cast(Scorer | None, scorer))
        self.options = options or SearchOptions()
        self.word_penalty = model.word_penalty if self.options.word_penalty is None else self.options.word_penalty
        self.lm_scale = model.lm_scale if self.options.lm_scale is None else self.options.lm_scale

    @abstractmethod
    def search(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Hypothesis:
        """The best result with the scorer as it stands. An `effort` below 1 narrows the beam."""

    @abstractmethod
    def best_units(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Network:
        """The same, as a transcript to gather statistics on."""

    @abstractmethod
    def search_lattice(self, features: Floats, beam: float) -> Lattice:
        """The results within `beam` of the best."""

    @abstractmethod
    def trace(self, frames: FrameScores) -> Trace:
        """`search` on scores that are at hand, with the states of the result."""

    def prepare(self, features: Floats) -> object:
        """Adapt the Gaussians to an utterance, if there is an adapter, and return its fit."""
        return self.adapter.fit(features, self) if self.adapter else None

    def decode(self, features: Floats) -> Hypothesis:
        """Features (frames, D) -> the best result."""
        self.prepare(features)
        found = self.search(features)
        return Hypothesis([], [], [], found.score) if never_changes(features) else found


def never_changes(features: Floats) -> bool:
    """After mean subtraction digital silence looks like average speech, so it is told by not changing at all."""
    return bool((features[-1] == features[0]).all() and len(features) > 1 and (features == features[0]).all())


class Decoder(BaseDecoder):
    """Recognises utterances under a grammar; by default a loop over the model's words."""

    def __init__(
        self,
        model: Model,
        grammar: WordGraph | None = None,
        options: SearchOptions | None = None,
        lexicon: Lexicon | None = None,
        scorer: Scorer | Adapter | None = None,
    ) -> None:
        super().__init__(model, options, lexicon, scorer)
        self.grammar = grammar or default_grammar(model, lexicon)
        self._networks: dict[float, Network] = {}
        self.network, self.beam = self._search_at(None, 1.0)

    def _network_for(self, penalty: float) -> Network:
        return self.builder.grammar(self.grammar, penalty, self.lm_scale)

    def _scores(self, features: Floats) -> StateScores:
        return self.scorer.score(features)

    def _searched_scores(self, frames: FrameScores) -> StateScores:
        return StateScores.of_matrix(frames.matrix)

    def _search_at(self, penalty: float | None, effort: float) -> tuple[Network, float]:
        """The network, and a beam widened so that a path does not fall out of it just for having paid the penalty."""
        penalty = self.word_penalty if penalty is None else penalty
        if penalty not in self._networks:
            self._networks[penalty] = self._network_for(penalty)
        beam = GRAPH_BEAM if self.options.beam is None else self.options.beam
        return self._networks[penalty], beam and effort * (beam + abs(penalty))

    def search(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Hypothesis:
        network, beam = self._search_at(penalty, effort)
        return self.hypothesis(self.searcher.best_paths(self._scores(features), network, beam)[0], network)

    def trace(self, frames: FrameScores) -> Trace:
        return self.trace_through(self._searched_scores(frames), *self._search_at(None, 1.0))

    def best_units(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Network:
        network, beam = self._search_at(penalty, effort)
        return unit_sequence(network, self.searcher.best_paths(self.scorer.score(features), network, beam)[0].arcs)

    def search_lattice(self, features: Floats, beam: float) -> Lattice:
        scores = self._scores(features)
        arrivals = self.searcher.arrivals(scores, self.network, self.beam)
        weights = self.lm_scale, self.word_penalty
        return graph_lattice(self.model, self.network, arrivals, scores.frame_count, *weights).pruned(beam)

    def best_per_end(self, features: Floats, count: int) -> list[Hypothesis]:
        """Up to `count` results, one for each end node of the grammar that the beam keeps."""
        paths = self.searcher.best_paths(self._scores(features), self.network, self.beam, count)
        return [self.hypothesis(path, self.network) for path in paths]
