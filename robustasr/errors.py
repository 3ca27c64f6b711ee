"""The one exception family, and helpers that phrase its messages."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_LISTED = 50
# A flag, and the value after it if that is a number, a PLACEHOLDER or a usual word.
_FLAG = re.compile(r"(?<![\w'/-])--([a-z][a-z0-9-]*)(?:[ =](-?\d+(?:\.\d+)?|[A-Z]{2,}|mix|none|vts|sil|empty|skip)\b)?")
# The arguments of the Python function that the user called, and whether each is a switch; None on the command line.
_arguments: ContextVar[Mapping[str, bool] | None] = ContextVar("arguments", default=None)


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


def in_callers_terms(message: str) -> str:
    """`message`, with flags such as `--skip-bad` written as `skip_bad=True` if the caller is a Python program."""
    arguments = _arguments.get()
    if arguments is None:
        return message

    def as_argument(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2]
        if name.startswith("no_") and arguments.get(name[3:]):
            return f"{name[3:]}=False"
        if name not in arguments:
            return f"the command line's {flag[0]}"
        if arguments[name]:
            return f"{name}=True"
        return name if value is None else f"{name}={value!r}" if value.islower() else f"{name}={value}"

    return _FLAG.sub(as_argument, message)


def python_terms(**keywords: object) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make the errors of a public function advise its arguments in place of flags.

    `keywords` are the further arguments that it takes through `**options`, with their defaults.
    """
    from inspect import signature

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        defaults = {name: parameter.default for name, parameter in signature(function).parameters.items()} | keywords
        switches = {name: isinstance(default, bool) for name, default in defaults.items()}

        @wraps(function)
        def call(*arguments: P.args, **named: P.kwargs) -> R:
            if _arguments.get() is not None:  # the outermost function is the one that the user called
                return function(*arguments, **named)
            token = _arguments.set(switches)
            try:
                return function(*arguments, **named)
            except RobustAsrError as error:
                error.args = (in_callers_terms(str(error)),)
                raise
            finally:
                _arguments.reset(token)

        return call

    return decorate
