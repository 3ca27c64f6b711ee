"""Recognition and forced alignment: from features to timed words and units."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from robustasr.arrays import Floats, Ints
from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.hmm.network import LABEL, NONE, UNIT, Network, Speller, unit_sequence
from robustasr.hmm.options import SearchOptions
from robustasr.lang.grammar import WordGraph, word_list, word_loop
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.search.scores import Scorer
from robustasr.search.viterbi import Path, Searcher

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Hypothesis:
    """`words` are what was said. `words_and_silences` and `units` cover the whole utterance."""

    words: list[Label]
    words_and_silences: list[Label]
    units: list[Label]
    score: float

    @property
    def text(self) -> list[str]:
        return [word.name for word in self.words]


def vocabulary(model: Model, lexicon: Lexicon | None = None) -> list[str]:
    """The words of `lexicon`, or of the model's own, apart from silence."""
    lexicon = lexicon or model.lexicon
    return [word for word in lexicon.words if word not in model.fillers and not lexicon.units([word]) <= model.fillers]


def default_grammar(model: Model, lexicon: Lexicon | None = None, isolated: bool = False, nbest: int = 1) -> WordGraph:
    words = vocabulary(model, lexicon)
    if not words:
        raise RobustAsrError("there are no words to recognise; give a --lexicon")
    return word_list(words, separate_ends=nbest > 1) if isolated else word_loop(words)


def without_unsayable(grammar: WordGraph, model: Model, lexicon: Lexicon | None = None) -> WordGraph:
    """The grammar less the words that the model cannot spell, each of which is named in a warning."""
    speller = Speller(model, lexicon)
    for fault in speller.faults(sorted(grammar.vocabulary())):
        log.warning("skipped a word: %s", fault)
    return replace(grammar, arcs=tuple(arc for arc in grammar.arcs if arc.word is None or speller.spellings(arc.word)))


class Aligner:
    """Finds the times of a known transcript. `scorer` gives the state scores; by default the model's Gaussians do."""

    def __init__(
        self,
        model: Model,
        lexicon: Lexicon | None = None,
        beam: float = SearchOptions.beam,
        scorer: Scorer | None = None,
    ) -> None:
        self.model = model
        self.beam = beam
        self.speller = Speller(model, lexicon)
        self.searcher = Searcher(model, scorer)
        self.seconds_per_frame = model.features.seconds_per_frame
        self._unit_names = list(model.units)

    def align(self, features: Floats, words: Sequence[str]) -> Hypothesis:
        network = self.speller.transcript(words)
        return self.hypothesis(self.searcher.best_paths(features, network, self.beam)[0], network)

    def align_states(self, features: Floats, words: Sequence[str]) -> Ints:
        """(frames,) the id of each frame's state."""
        network = self.speller.transcript(words)
        return self.searcher.states(features, network, self.searcher.best_paths(features, network, self.beam)[0])

    def hypothesis(self, path: Path, network: Network) -> Hypothesis:
        words: list[Label] = []
        everything: list[Label] = []
        units: list[Label] = []
        word_start = unit_start = word_score = unit_score = 0.0
        crossed = zip(
            network.arcs[path.arcs].tolist(),
            (path.ends * self.seconds_per_frame).tolist(),
            path.scores.tolist(),
            strict=True,
        )
        for arc, end, score in crossed:
            if arc[UNIT] != NONE and end > unit_start:
                units.append(Label(self._unit_names[arc[UNIT]], unit_start, end, score - unit_score))
                unit_start, unit_score = end, score
            if arc[LABEL] != NONE and end > word_start:
                word = network.labels[arc[LABEL]]
                printed = self.speller.lexicon.outputs.get(word, word)
                if printed:
                    everything.append(Label(printed, word_start, end, score - word_score))
                    if word not in self.model.fillers:
                        words.append(everything[-1])
                word_start, word_score = end, score
        return Hypothesis(words, everything, units, path.score)


class Decoder(Aligner):
    """Recognises utterances under a grammar; by default a loop over the model's words."""

    def __init__(
        self,
        model: Model,
        grammar: WordGraph | None = None,
        options: SearchOptions | None = None,
        lexicon: Lexicon | None = None,
        scorer: Scorer | None = None,
    ) -> None:
        super().__init__(model, lexicon, scorer=scorer)
        self.options, self.grammar = options or SearchOptions(), grammar or default_grammar(model, lexicon)
        self.network, self.beam = self.with_penalty(
            model.word_penalty if self.options.word_penalty is None else self.options.word_penalty
        )

    def with_penalty(self, penalty: float) -> tuple[Network, float]:
        """The network, and a beam widened so that a path does not fall out of it just for having paid the penalty."""
        network = self.speller.grammar(self.grammar, penalty, self.options.lm_scale)
        return network, self.options.beam and self.options.beam + abs(penalty)

    def best_units(self, features: Floats) -> Network:
        """What the model hears as it stands, as a transcript to gather statistics on."""
        return unit_sequence(self.network, self.searcher.best_paths(features, self.network, self.beam)[0].arcs)

    def prepare(self, features: Floats) -> None:
        """Called before each utterance is searched. A compensating decoder adapts its Gaussians here."""

    def decode_nbest(self, features: Floats, count: int) -> list[Hypothesis]:
        """Up to `count` results, one for each end node of the grammar that the beam keeps."""
        self.prepare(features)
        found = [
            self.hypothesis(path, self.network)
            for path in self.searcher.best_paths(features, self.network, self.beam, count)
        ]
        # After mean subtraction digital silence looks like average speech, so it is told by not changing at all.
        if (features[-1] == features[0]).all() and len(features) > 1 and (features == features[0]).all():
            return [Hypothesis([], [], [], found[0].score)]
        return found

    def decode(self, features: Floats) -> Hypothesis:
        """Features (frames, D) -> the best result."""
        return self.decode_nbest(features, 1)[0]
