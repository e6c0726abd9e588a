"""Jobs on joblib's workers."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import Any

import joblib

from levymc.compare.workers.payloads import KILLED

_WATCH_SECONDS = 0.5


def _end_with(parent: int) -> None:
    """A worker whose caller was killed would otherwise wait for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _indexed(call: Callable[[Any], Any], index: int, job: Any) -> tuple[int, Any]:
    return index, call(job)


def completed(call: Callable[[Any], Any], jobs: Mapping[int, Any], n_jobs: int) -> Iterator[tuple[int, Any]]:
    """When a worker dies, joblib drops all that is under way. Each such job is then run alone, to find the cause."""
    is_loky = type(joblib.parallel.get_active_backend()[0]).__name__ == "LokyBackend"
    watching = {"initializer": _end_with, "initargs": (os.getpid(),)} if is_loky else {}

    def run(indices: Iterable[int]) -> Iterator[tuple[int, Any]]:
        # With more jobs waiting than its queue holds, loky prints a traceback when it is interrupted.
        options = {"return_as": "generator_unordered", "batch_size": 1, "pre_dispatch": "2 * n_jobs", **watching}
        yield from joblib.Parallel(n_jobs, **options)(joblib.delayed(_indexed)(call, i, jobs[i]) for i in indices)

    def taken() -> Iterator[int]:
        while waiting:
            under_way.add(waiting[0])
            yield waiting.popleft()

    waiting, under_way = deque(jobs), set[int]()
    while waiting:
        try:
            for index, result in run(taken()):
                under_way.remove(index)
                yield index, result
        except BrokenExecutor:
            for index in sorted(under_way):
                try:
                    yield from run([index])
                except BrokenExecutor:
                    yield index, KILLED
            under_way.clear()
