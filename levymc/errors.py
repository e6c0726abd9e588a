"""The errors and warnings that levymc raises."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class InputError(ValueError):
    """Bad input. The message names the argument, its value, and what is allowed."""


class UnsupportedError(InputError):
    """The input is sound, but levymc does not support that combination. The message says what to use instead."""


class UndefinedError(InputError):
    """What was asked for does not exist for this problem, as a stationary law does not for a free flight."""


class UnresolvedError(InputError):
    """What was asked for may exist, but levymc could not compute it."""


class WorkLimitError(UnresolvedError):
    """A simulation would take more steps than `max_steps` allows. `reason` is the message without its advice."""

    def __init__(self, reason: str = "", advice: str = "") -> None:
        super().__init__(f"{reason}. {advice}" if advice else reason)
        self.reason = reason


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than it may look."""


class UnusedParamWarning(UserWarning):
    """A param has no effect."""


_collected: ContextVar[tuple[list[str], tuple[type[Warning], ...]] | None] = ContextVar("collected", default=None)
_raised: ContextVar[set[str] | None] = ContextVar("raised", default=None)


@contextmanager
def warnings_once() -> Iterator[None]:
    """Raise each of levymc's warnings once, however many inner calls repeat it. It also serves as a decorator."""
    outer = _raised.get()
    token = _raised.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _raised.reset(token)


@contextmanager
def collected_warnings(*dropped: type[Warning]) -> Iterator[list[str]]:
    """Keep levymc's warnings in a list instead of raising them, but for the kinds that are `dropped`.

    Unlike `catch_warnings`, it is safe on threads.
    """
    messages: list[str] = []
    token = _collected.set((messages, dropped))
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Raise a warning that points at the first caller outside levymc."""
    if (collector := _collected.get()) is not None:
        messages, dropped = collector
        if not issubclass(category, dropped):
            messages.append(message)
        return
    if (raised := _raised.get()) is not None:
        if message in raised:
            return
        raised.add(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("levymc.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 70 else text[:67] + "..."


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    by_lower = {each.lower(): each for each in known}
    close = get_close_matches(name.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""
