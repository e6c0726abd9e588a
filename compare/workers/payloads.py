"""A job as it travels to a worker, and how it fails.

It goes as bytes and is unpacked inside the task, so that a module which the worker lacks fails that job alone.
"""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

from levymc import progress
from levymc.compare.workers.threads import one_blas_thread
from levymc.errors import InputError


class Failure(NamedTuple):
    reason: str


KILLED = Failure("failed: its worker process died, and again when it ran alone. It may crash, or run out of memory")


def failure_of(error: BaseException) -> Failure:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Failure(f"failed: {kind}{' '.join(str(error).split())}")


def attempted(work: Callable[[Any], Any], job: Any) -> Any:
    try:
        with one_blas_thread(), progress.listening(None):
            return work(job)
    except (Exception, SystemExit) as error:  # the other jobs go on
        return failure_of(error)


def unpacked_and_attempted(work: bytes, job: bytes) -> Any:
    try:
        loaded = pickle.loads(work), pickle.loads(job)
    except Exception as error:
        advice = ". Install it on every worker" if isinstance(error, ImportError) else ""
        return Failure(f"failed: the worker can't load it ({type(error).__name__}: {error}){advice}")
    return attempted(*loaded)
