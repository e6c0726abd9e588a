"""Jobs on a Dask cluster, through its own futures. joblib's backend drops an error, and fixes its pace at the start."""

import queue
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

import joblib

from levymc.compare.workers.payloads import KILLED, Failure, failure_of
from levymc.errors import InputError, shown

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 20  # for which a first worker is awaited
# A cluster that can't add workers by itself is given up when it has had none for this long.
_PATIENCE_SECONDS = 60
# The scheduler holds this many jobs at once, which keeps a cluster of any likely size busy.
_WINDOW = 2000
_DESERTED = Failure(f"failed: the cluster had no workers for {_PATIENCE_SECONDS} s")


class _DesertedError(Exception):
    """The cluster has had no workers for too long."""


def completed(client: Any, work: bytes, jobs: Mapping[int, bytes]) -> Iterator[tuple[int, Any]]:
    """A job whose worker died is put aside. Those are run last, each with a worker to itself, to find the cause."""
    shared, left = client.submit(bytes, work, pure=False), dict(jobs)
    try:
        for index, result in _gathered(client, shared, jobs, {}):
            if result is not None:
                del left[index]
                yield index, result
        while left:
            places = dict(zip(left, client.nthreads() or [None], strict=False))
            for index, result in _gathered(client, shared, {index: jobs[index] for index in places}, places):
                del left[index]
                yield index, KILLED if result is None else result
    except _DesertedError:
        yield from ((index, _DESERTED) for index in left)


def _can_grow(client: Any) -> bool:
    """Only an adaptive cluster asks the scheduler how many workers it needs. That count fades within minutes."""
    counts = client.run_on_scheduler(lambda dask_scheduler: dict(dask_scheduler.counters["op"].components[0]))
    return bool(getattr(client.cluster, "_adaptive", None) or counts.get("adaptive_target", 0) > 0.01)


def _gathered(
    client: Any, work: Any, jobs: Mapping[int, bytes], places: Mapping[int, str | None]
) -> Iterator[tuple[int, Any]]:
    """The result is None for a job that was cut off. `places` are the workers for some."""
    from distributed import Event

    def once(name: str, work: bytes, job: bytes) -> Any:
        """It is sent whole, so the scheduler needs no levymc. Dask would repeat a deadly job on worker after worker."""
        from distributed import Event, get_client

        from levymc.compare.workers.payloads import unpacked_and_attempted

        # A job that runs again has lost its worker. One that retired in good order is no sign against it.
        events = get_client().get_events("all") if Event(name).is_set() else ()
        removals = (event for _, event in events if isinstance(event, dict) and event.get("action") == "remove-worker")
        if any(name in each["processing-tasks"] and not each.get("expected") for each in removals):
            return None
        Event(name).set()
        return unpacked_and_attempted(work, job)

    waiting, pending, finished = iter(jobs), dict[Any, int](), queue.SimpleQueue[Any]()
    staffed = time.monotonic()
    try:
        while True:
            for index in islice(waiting, _WINDOW - len(pending)):
                name, place = f"levymc-{uuid.uuid4().hex}", places.get(index)
                options = {"workers": [place], "allow_other_workers": True} if place else {}
                pending[future := client.submit(once, name, work, jobs[index], key=name, **options)] = index
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                if client.status != "running":
                    raise OSError("the Dask scheduler has gone") from None
                if client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _PATIENCE_SECONDS:
                    if not _can_grow(client):
                        raise _DesertedError from None
                    staffed = time.monotonic()
                continue
            if future.status in ("pending", "lost"):  # its worker died just after it had finished
                future.add_done_callback(finished.put)
                continue
            try:
                result = future.result(timeout=_PATIENCE_SECONDS)
            except Exception as error:
                result = None if type(error).__name__ in ("KilledWorker", "TimeoutError") else failure_of(error)
            if client.status != "running":
                raise OSError("the Dask scheduler has gone")
            future.release()
            Event(future.key, client).clear()
            staffed = time.monotonic()
            yield pending.pop(future), result
    finally:
        if pending and client.status == "running":
            client.cancel(list(pending))


@contextmanager
def on_scheduler(address: str) -> Iterator[None]:
    """Send jobs to the Dask scheduler at `address`."""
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
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (client.nthreads() or _can_grow(client)):  # an adaptive cluster waits for work
            if time.monotonic() > deadline:
                raise InputError(f"the scheduler at {address} has no workers. Start some with `dask worker {address}`")
            time.sleep(0.1)
        with joblib.parallel_config(backend="dask"):
            yield
