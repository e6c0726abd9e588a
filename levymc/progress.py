"""A channel by which long work reports its progress. Computing never prints: a listener may."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Listener = Callable[[str, float], AbstractContextManager[Advance]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the tasks that begin inside this block to `listener(description, total)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def task(description: str, total: float) -> Iterator[Advance]:
    """Announce work of a known size, and yield the function that reports each part done."""
    listener = _listener.get()
    if listener is None:
        yield lambda _: None
    else:
        with listener(description, total) as advance:
            yield advance
