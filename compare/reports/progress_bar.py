"""Progress bars on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from levymc import progress

# Seconds. Shorter work shows nothing, and does not pay for importing rich.
_PATIENCE = 0.4


def bars_on_terminal() -> AbstractContextManager[None]:
    return progress.listening(_bar if sys.stderr is not None and sys.stderr.isatty() else None)


@contextmanager
def _bar(description: str, total: float) -> Iterator[progress.Advance]:
    begun, done = time.monotonic(), 0.0
    shown: Any = None

    def advance(amount: float) -> None:
        nonlocal done, shown
        done += amount
        if shown is None and time.monotonic() - begun > _PATIENCE:
            shown = stack.enter_context(_display())
            shown.add_task(description, total=total, completed=done)
        elif shown is not None:
            shown.advance(shown.task_ids[0], amount)

    with ExitStack() as stack:
        yield advance


def _display() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("left"))
    return Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, speed_estimate_period=300
    )
