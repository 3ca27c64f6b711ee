"""The one exception family, and helpers that phrase its messages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_LISTED = 50


class RobustAsrError(Exception):
    """A fault that the user can put right. The message names the place, the cause and the remedy."""


class UtteranceError(RobustAsrError):
    """A fault confined to one utterance, which `--skip-bad` may pass over."""


class TooShortError(UtteranceError):
    """An utterance too brief for one frame, or for any path through its model."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name, key or line in front of any message raised inside."""
    try:
        yield
    except RobustAsrError as error:
        raise type(error)(f"{place}: {error}") from error


def raise_problems(heading: str, problems: Sequence[str]) -> None:
    """Raise one error that lists all `problems`, if there are any."""
    if problems:
        raise RobustAsrError("\n  ".join([f"{heading}:", *problems]))


def some(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    listed = list(names)
    more = f" and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    return ", ".join(listed[:_LISTED]) + more


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest of `known`, or nothing if none is near."""
    from difflib import get_close_matches

    nearest = get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
