"""What recognition gives for an utterance."""

from collections.abc import Iterable, Sequence
from typing import Any

from robustasr.lang.labels import Label
from robustasr.lang.meaning import Meaning


class Result(list[Label]):
    """A list of the words. With a grammar they are one whole sentence of it, or there are none.

    `confidence` is that of the sentence, and None without a grammar. `rule`, `tags` and `slots` say what it means.
    `rejected` holds the nearest sentence where that was too doubtful. `sentences` is for a long recording in which
    several were said: the list then holds the words of them all, and each sentence is a result of its own.
    """

    def __init__(
        self,
        words: Iterable[Label] = (),
        confidence: float | None = None,
        meaning: Meaning | None = None,
        rejected: Sequence[Label] = (),
    ) -> None:
        super().__init__(words)
        meaning = meaning or Meaning()
        self.confidence = confidence
        self.rule, self.tags, self.slots = meaning.rule, meaning.tags, meaning.slots
        self.rejected = list(rejected)
        self._several: list[Result] = []

    @classmethod
    def of_recording(cls, utterances: Sequence["Result"]) -> "Result":
        """The accepted sentences of a recording as one result, or if there is none, the one that came nearest."""
        accepted = [result for result in utterances if result]
        if len(accepted) < 2:
            return max(accepted or utterances, key=lambda result: result.confidence or 0.0, default=cls(confidence=0.0))
        whole = cls((word for result in accepted for word in result), min(x.confidence or 0.0 for x in accepted))
        whole._several = accepted
        return whole

    @property
    def text(self) -> str:
        return " ".join(word.name for word in self)

    @property
    def sentences(self) -> list["Result"]:
        return self._several or ([self] if self else [])

    def json_fields(self) -> dict[str, Any]:
        """What JSON holds beside the words."""
        if self.confidence is None:
            return {}
        fields = {"confidence": round(self.confidence, 4), "rule": self.rule, "tags": self.tags, "slots": self.slots}
        return fields | ({"rejected": " ".join(word.name for word in self.rejected)} if self.rejected else {})
