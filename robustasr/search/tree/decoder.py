"""Recognition with an n-gram model, or with more words than a flat graph can hold."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats, Ints
from robustasr.errors import TooShortError
from robustasr.garbage import collector_paused
from robustasr.hmm.model import Model
from robustasr.hmm.network import NONE, Network
from robustasr.hmm.network_builder import Spelling
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import END, NgramModel, free_loop
from robustasr.progress import doing
from robustasr.search.decoder import Adapter, BaseDecoder, Hypothesis, Trace, vocabulary, warn_of_unpronounceable
from robustasr.search.free_speech import FrameScores
from robustasr.search.lattice.lattice import Lattice, make_lattice
from robustasr.search.lattice.rescoring import rescore
from robustasr.search.options import GRAPH_BEAM, MAX_ACTIVE, MAX_ACTIVE_IN_NOISE, SearchOptions, tree_beam
from robustasr.search.tree.backtrace import finishing_weights, links_within
from robustasr.search.tree.crossing import END_FRAME, END_NODE, END_VARIANT, PREVIOUS, Weights, note_last_ends
from robustasr.search.tree.instances import Language
from robustasr.search.tree.live import HMMS
from robustasr.search.tree.prefix_tree import ROOT, build_tree
from robustasr.search.tree.search import TreeSearch
from robustasr.search.tree.variants import DEAD, PAUSE


class TreeDecoder(BaseDecoder):
    """With no `ngrams`, any word of the lexicon may follow any other.

    To feed an utterance in pieces, call `begin`, then `feed` for each piece, and `result` whenever it is wanted.
    """

    def __init__(
        self,
        model: Model,
        ngrams: NgramModel | None = None,
        options: SearchOptions | None = None,
        lexicon: Lexicon | None = None,
        scorer: Scorer | Adapter | None = None,
    ) -> None:
        super().__init__(model, options, lexicon, scorer)
        self.beam = (
            tree_beam(self.lm_scale, is_hybrid=bool(model.head)) if self.options.beam is None else self.options.beam
        )
        default_active = MAX_ACTIVE_IN_NOISE if self.adapter else MAX_ACTIVE
        self.max_active = default_active if self.options.max_active is None else self.options.max_active
        self.ngrams = ngrams or free_loop(vocabulary(model, lexicon))
        with doing("building the prefix tree of the vocabulary"), collector_paused():
            tree, variants = build_tree(model, self._spellings())
        end = self.ngrams.numbers[END] if ngrams else NONE
        language = Language(tree, variants, self.ngrams.tables, self.ngrams.start, end, ngrams is None)
        self.tree_search = TreeSearch(language)

    def _spellings(self) -> list[Sequence[Spelling]]:
        spoken = {word: self.builder.spell(word) for word in self.ngrams.vocabulary()}
        warn_of_unpronounceable([word for word, spellings in spoken.items() if not spellings], len(spoken))
        return [spoken.get(word, ()) for word in self.ngrams.words]

    def begin(self, penalty: float | None = None, effort: float = 1.0, for_lattice: bool = False) -> None:
        """An `effort` below 1 narrows the search, for a pass that only serves to adapt the model."""
        penalty = self.word_penalty if penalty is None else penalty
        # A path must not fall out of the beam just for having paid the penalty.
        beam = effort * self.beam + abs(penalty) if self.beam else math.inf
        max_active = math.ceil(effort**4 * self.max_active) if self.beam else 0
        self.tree_search.begin(Weights(float(self.lm_scale), float(penalty), float(beam), max_active), for_lattice)

    def feed(self, features: Floats) -> None:
        """A network scores each piece apart from those before it."""
        if len(features):
            self.tree_search.feed(self.scorer.score(features))

    def _last_ends(self) -> tuple[Ints, Floats, Floats]:
        """The word ends that may finish the utterance now, their total scores, and the acoustic part still to pay."""
        self.tree_search.make_room()
        search = self.tree_search.search
        first = int(search.ends.used[0])
        note_last_ends(search)
        numbers = np.arange(first, search.ends.used[0])
        search.ends.used[0] = first
        skips, endings = np.empty((2, len(numbers)))
        finishing_weights(search, first, skips, endings)
        possible = skips > DEAD
        if possible.any():
            return numbers[possible], (search.ends.scores[numbers] + skips + endings)[possible], skips[possible]
        if not search.live.counts[HMMS] or not self.beam:
            raise TooShortError(f"no path through the model fits its {self.tree_search.frames} frames")
        # The audio stops inside a word, so the best token's words so far are the result.
        best = np.argmax(search.live.scores[: search.live.counts[HMMS]])
        numbers = search.live.histories.reshape(-1)[[best]]
        return numbers, search.ends.scores[numbers], np.zeros(1)

    def result(self) -> Hypothesis:
        """The best words for the frames fed so far. Units are not kept."""
        numbers, totals, _ = self._last_ends()
        search, number = self.tree_search.search, numbers[totals.argmax()]
        tree, words, everything = search.language.tree, [], []
        while (previous := search.ends.table[number, PREVIOUS]) != NONE:
            end = search.ends.table[number]
            start, stop = (self.seconds_per_frame * search.ends.table[[previous, number], END_FRAME]).tolist()
            score = float(search.ends.scores[number] - search.ends.scores[previous])
            if end[END_NODE] == ROOT:
                word = printed = str(self.model.pause if end[END_VARIANT] == PAUSE else self.model.silence)
            else:
                spelling = tree.first_spelling[end[END_NODE]]
                word = self.ngrams.words[tree.words[spelling]]
                printed = self.builder.spellings(word)[tree.ways[spelling]].printed
            words.append(word)
            everything.append(Label(printed, start, stop, score))
            number = previous
        return self.assemble(words[::-1], everything[::-1], [], float(totals.max()))

    def search(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Hypothesis:
        self.begin(penalty, effort)
        self.tree_search.feed(self.scorer.score(features))
        return self.result()

    def trace(self, frames: FrameScores) -> Trace:
        """The tree keeps no states, so the words are aligned again. That costs little beside the search."""
        scores = StateScores.of_matrix(frames.matrix)
        self.begin()
        self.tree_search.feed(scores)
        hypothesis = self.result()
        aligned = self.trace_through(scores, self.builder.transcript(hypothesis.spoken), GRAPH_BEAM)
        return aligned._replace(hypothesis=hypothesis)

    def best_units(self, features: Floats, penalty: float | None = None, effort: float = 1.0) -> Network:
        return self.builder.transcript(self.search(features, penalty, effort).spoken)

    def lattice_of(self, scores: StateScores, beam: float) -> Lattice:
        """With the words as the language model names them."""
        self.begin(for_lattice=True)
        self.tree_search.feed(scores)
        numbers, totals, skips = self._last_ends()
        search, end = self.tree_search.search, int(numbers.max()) + 1
        losses = np.full(end, np.inf)
        losses[numbers] = totals.max() - totals
        links = links_within(search, losses, beam)
        tree, nodes = search.language.tree, search.ends.table[links.targets, END_NODE]
        lattice = make_lattice(
            self.ngrams.words,
            self.seconds_per_frame * np.append(search.ends.table[:end, END_FRAME], self.tree_search.frames),
            np.append(links.sources, numbers),
            np.append(links.targets, np.full(len(numbers), end)),
            np.append(
                np.where(nodes == ROOT, NONE, tree.words[tree.first_spelling[nodes]]), np.full(len(numbers), NONE)
            ),
            np.append(links.acoustic, skips),
            np.zeros(len(nodes) + len(numbers)),
        )
        return rescore(replace(lattice, lm_scale=self.lm_scale, word_penalty=self.word_penalty), self.ngrams, beam)

    def search_lattice(self, features: Floats, beam: float) -> Lattice:
        lattice = self.lattice_of(self.scorer.score(features), beam)
        return lattice.renamed(
            ["" if word in self.model.fillers else self.builder.spellings(word)[0].printed for word in lattice.words]
        )
