"""Running jobs here, on joblib's workers, or on the Dask cluster that joblib has been told to use."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import joblib

from levymc import checks, progress
from levymc.compare.workers import cluster, processes
from levymc.compare.workers.payloads import Failure as Failure, attempted, unpacked_and_attempted
from levymc.compare.workers.threads import one_blas_thread
from levymc.errors import InputError, warn

J = TypeVar("J")
T = TypeVar("T")


def checked_jobs(n_jobs: object) -> int:
    allowed = "a whole number other than 0, or -1 for every core"
    return int(checks.number("n_jobs", n_jobs, allowed, lambda v: v.is_integer() and 0 < abs(v) <= 4096))


def _dask_client() -> Any:
    backend = joblib.parallel.get_active_backend()[0]
    return backend.client if "Dask" in type(backend).__name__ else None


def threads_each(n_jobs: int) -> int:
    """The threads that a job may use without crowding the cores."""
    return 1 if _dask_client() else max(1, math.floor(joblib.cpu_count() / joblib.effective_n_jobs(n_jobs)))


def as_completed(
    work: Callable[[J], T], jobs: Sequence[J], n_jobs: int, description: str
) -> Iterator[tuple[int, T | Failure]]:
    """Each job's index and result, as it finishes."""
    if not jobs:
        return
    with progress.task(description, len(jobs)) as advance, one_blas_thread():
        for result in _routed(work, dict(enumerate(jobs)), n_jobs):
            yield result
            advance(1)


def _routed(work: Callable[[J], Any], jobs: dict[int, J], n_jobs: int) -> Iterator[tuple[int, Any]]:
    client, backend = _dask_client(), joblib.parallel.get_active_backend()[0]
    is_shared = getattr(backend, "uses_threads", False)
    if not (client or backend.supports_return_generator):  # and it hangs when a worker dies
        name = type(backend).__name__.removesuffix("Backend").lower()
        raise InputError(f"joblib's {name} backend can't give results as they finish. Use loky, threading or dask")
    if not client and (joblib.effective_n_jobs(n_jobs) == 1 or is_shared):
        return processes.completed(partial(attempted, work), jobs, n_jobs)
    reasons: list[str] = []
    packed_work = _packed(work, reasons)
    packed = {index: each for index, job in jobs.items() if packed_work and (each := _packed(job, reasons))}
    if reasons:
        warn(
            f"{len(jobs) - len(packed):,} of {len(jobs):,} jobs run in this process, since they hold a function that "
            f"can't be sent to another ({reasons[0]}). Use an expression, a plain function or numba.njit",
            UserWarning,
        )
    sent = (
        cluster.completed(client, packed_work, packed)
        if client
        else processes.completed(partial(unpacked_and_attempted, packed_work), packed, n_jobs)
    )
    return chain(sent, ((index, attempted(work, job)) for index, job in jobs.items() if index not in packed))


def _packed(value: object, reasons: list[str]) -> bytes:
    """Nothing, if it can't be; `reasons` then gains why."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        reasons.append(f"{type(error).__name__}: {error}")
        return b""
