"""The errors and warnings that levymc raises."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class InputError(ValueError):
    """Bad input. The message names the argument, its value, and what is allowed."""


class WorkLimitError(InputError):
    """A simulation would take more steps than `max_steps` allows."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than it may look."""


def warn(message: str) -> None:
    """Raise an `AccuracyWarning` that points at the first caller outside levymc."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("levymc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 70 else text[:67] + "..."


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches

    close = get_close_matches(name.lower(), list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
