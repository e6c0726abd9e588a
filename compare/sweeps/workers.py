"""Independent jobs on joblib's workers, or on a Dask cluster through joblib."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib

from levymc import checks, progress
from levymc.errors import InputError, shown

J = TypeVar("J")
T = TypeVar("T")

_CONNECT_SECONDS, _WORKER_SECONDS = 4, 20


def checked_jobs(n_jobs: object) -> int:
    allowed = "a whole number other than 0, or -1 for every core"
    return int(checks.number("n_jobs", n_jobs, allowed, lambda v: v.is_integer() and 0 < abs(v) <= 4096))


def threads_each(n_jobs: int) -> int:
    """The threads that a job may use without crowding the cores."""
    is_remote = "Dask" in type(joblib.parallel.get_active_backend()[0]).__name__
    return 1 if is_remote else max(1, math.floor(joblib.cpu_count() / joblib.effective_n_jobs(n_jobs)))


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run(work: Callable[[J], T], index: int, job: J) -> tuple[int, T]:
    # One BLAS thread also makes the solver's last bits the same on any number of workers.
    with _thread_pools().limit(limits=1), progress.listening(None):
        return index, work(job)


def as_completed(work: Callable[[J], T], jobs: Sequence[J], n_jobs: int, description: str) -> Iterator[tuple[int, T]]:
    """Each job's index and result, as it finishes."""
    if not jobs:
        return
    # With more jobs waiting than its queue holds, loky prints a traceback when it is interrupted.
    parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="2 * n_jobs")
    with progress.task(description, len(jobs)) as advance, _thread_pools().limit(limits=1):
        for result in parallel(joblib.delayed(_run)(work, index, job) for index, job in enumerate(jobs)):
            yield result
            advance(1)


@contextmanager
def on_scheduler(address: str) -> Iterator[None]:
    """Send joblib's jobs to the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. In a checkout of levymc, run: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {shown(address)} ({error}). Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {address} has no workers. Start some with `dask worker {address}`"
            ) from None
        with joblib.parallel_config(backend="dask"):
            yield
