"""A word or phone, with its place in time where that is known."""

from typing import Any, NamedTuple, Self

from robustasr.errors import RobustAsrError


class _Fields(NamedTuple):
    name: str
    start: float | None = None
    end: float | None = None
    score: float | None = None


class Label(_Fields):
    """Times are in seconds. `score` is the log likelihood of the stretch, and `confidence` runs from 0 to 1.

    A label unpacks and compares as (name, start, end, score), so `confidence` is an attribute beside the tuple.
    """

    confidence: float | None = None

    def __new__(
        cls,
        name: str,
        start: float | None = None,
        end: float | None = None,
        score: float | None = None,
        confidence: float | None = None,
    ) -> Self:
        label = super().__new__(cls, name, start, end, score)
        if confidence is not None:
            label.confidence = confidence
        return label

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "confidence": self.confidence, **changes})

    def __repr__(self) -> str:
        fields = super().__repr__()
        return fields if self.confidence is None else f"{fields[:-1]}, confidence={self.confidence!r})"

    @property
    def span(self) -> tuple[float, float]:
        if self.start is None or self.end is None:
            raise RobustAsrError(f"the label {self.name} has no times")
        return self.start, self.end
