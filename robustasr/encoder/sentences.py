"""Asking Whisper's decoder how likely some given sentences are. It writes no words of its own."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.encoder.catalogue import Encoder
from robustasr.encoder.running import load_decoder
from robustasr.encoder.weights import find_tokenizer
from robustasr.errors import RobustAsrError
from robustasr.extras import missing_extra

_PROMPT = "<|startoftranscript|><|en|><|transcribe|><|notimestamps|>"
_ENDINGS = (".", "?", "!", ",", "<|endoftext|>")
# It bounds the time and the memory that one utterance takes, and is within Whisper's 448 positions.
_MOST_TOKENS = 320
# So many tokens after a sentence has rejoined the first one, the decoder scores the two nearly alike.
_TOKENS_TO_SETTLE = 3
_HIDDEN = -1e4


class TokenTree:
    """Sequences of tokens that share their beginnings, so that one run of the decoder scores them all."""

    def __init__(self) -> None:
        self.tokens: list[int] = []
        self.parents: list[int] = []
        self._nodes: dict[tuple[int, int], int] = {}

    def add(self, tokens: Sequence[int]) -> list[int]:
        """Returns the node of each token."""
        path, node = [], -1
        for token in tokens:
            if (node, token) not in self._nodes:
                self._nodes[node, token] = len(self.tokens)
                self.tokens.append(token)
                self.parents.append(node)
            node = self._nodes[node, token]
            path.append(node)
        return path

    def visible(self, count: int) -> Flags:
        """(count, count) for the first nodes: whether the column's is the row's own, or comes before it on its path."""
        visible = np.eye(count, dtype=bool)
        for node in range(1, count):
            visible[node] |= visible[self.parents[node]]
        return visible


def _shared_ending(one: Sequence[int], other: Sequence[int]) -> int:
    """The number of tokens in which both end."""
    pairs = enumerate(zip(reversed(one), reversed(other), strict=False))
    return next((count for count, (x, y) in pairs if x != y), min(len(one), len(other)))


class _Branch(NamedTuple):
    """A sentence's `nodes`, from the prompt's last on. Its last `borrowed` tokens take the first sentence's scores."""

    nodes: list[int]
    borrowed: int


def _tree_of(prompt: list[int], sentences: Sequence[list[int]]) -> tuple[TokenTree, list[_Branch]]:
    """There is a branch for each sentence, until one has no room."""
    tree = TokenTree()
    branches: list[_Branch] = []
    for tokens in sentences:
        borrowed = max(_shared_ending(tokens, sentences[0]) - _TOKENS_TO_SETTLE, 0) if branches else 0
        nodes = tree.add(prompt + tokens[: len(tokens) - borrowed])
        if len(tree.tokens) > _MOST_TOKENS:
            break
        branches.append(_Branch(nodes[len(prompt) - 1 :], borrowed))
    return tree, branches


class SentenceScorer:
    """For English, and for embeddings whose last columns are the last block of `encoder`, a published one."""

    def __init__(self, encoder: Encoder) -> None:
        try:
            from tokenizers import Tokenizer
        except ModuleNotFoundError as error:
            raise RobustAsrError(missing_extra("encoder", "dictation with a pretrained encoder")) from error
        self._tokenizer = Tokenizer.from_file(str(find_tokenizer(encoder)))
        self._session = load_decoder(encoder)
        self._prompt = self._encoded(_PROMPT)
        self._endings = [token for ending in _ENDINGS for token in self._encoded(ending)]
        self._word_tokens = lru_cache(maxsize=10000)(self._tokenise)

    def _encoded(self, text: str) -> list[int]:
        return list(self._tokenizer.encode(text, add_special_tokens=False).ids)

    def _tokenise(self, word: str, is_first: bool) -> list[int]:
        """Our words are in lower case, and Whisper expects capitals. A name takes fewer tokens with one."""
        lower, upper = self._encoded(f" {word}"), self._encoded(f" {word.capitalize()}")
        needs_capital = is_first or word.partition("'")[0] == "i" or len(upper) < len(lower)
        return upper if needs_capital else lower

    def tokens_of(self, words: Sequence[str]) -> list[int]:
        return [token for place, word in enumerate(words) for token in self._word_tokens(word, place == 0)]

    def _next_token_scores(self, embeddings: Floats, tree: TokenTree, count: int) -> Floats:
        """(count, vocabulary) log probabilities of what follows each of the tree's first nodes."""
        visible, width = tree.visible(count), self._session.get_inputs()[0].shape[2]
        inputs = {
            "audio": np.ascontiguousarray(embeddings[None, :, -width:]),
            "tokens": np.array([tree.tokens[:count]], np.int64),
            "positions": visible.sum(axis=1, dtype=np.int64)[None] - 1,
            "mask": np.where(visible, 0, _HIDDEN).astype(np.float32)[None, None],
        }
        return self._session.run(None, inputs)[0][0]

    def scores(self, embeddings: Floats, sentences: Sequence[Sequence[str]]) -> Floats:
        """The log probability of each sentence and its end, given embeddings (steps, columns).

        Give the likeliest sentences first: those for which there is no room get -inf.
        """
        scores = np.full(len(sentences), -np.inf)
        tree, branches = _tree_of(self._prompt, [self.tokens_of(words) for words in sentences])
        if not branches:
            return scores
        following = self._next_token_scores(embeddings, tree, 1 + max(max(branch.nodes) for branch in branches))

        def token_scores(nodes: list[int]) -> Floats:
            """Of each token after the prompt, and then of the end."""
            own = following[nodes[:-1], [tree.tokens[node] for node in nodes[1:]]]
            return np.append(own, np.logaddexp.reduce(following[nodes[-1], self._endings]))

        first = token_scores(branches[0].nodes)
        for number, (nodes, borrowed) in enumerate(branches):
            own = token_scores(nodes)
            scores[number] = own[:-1].sum() + first[-1 - borrowed :].sum() if borrowed else own.sum()
        return scores
