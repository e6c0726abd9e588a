"""Running paths in chunks on threads, within a limit on the work."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import WorkLimitError
from levymc.simulator.kernel import seeds

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk, Machine

P = TypeVar("P")
T = TypeVar("T")

# A few minutes on one core.
MAX_STEPS = 3e10
MAX_THREADS = 1024
# The most steps that a path may average. Without it, a hopeless run of a few paths would use up MAX_STEPS, and take
# minutes, before it was refused.
_STEPS_A_PATH = MAX_STEPS / 10_000
_SMALLEST = 128  # paths in a chunk
_MIDDLE = 2048  # a chunk ends with lanes idle, which costs a tenth of its time at this size
_LARGEST = 16_384  # and little at this one


def thread_count(threads: object) -> int:
    """`threads`, or for None the cores that this process may use."""
    if threads is not None:
        return checks.whole("threads", threads, most=MAX_THREADS)
    from joblib import cpu_count

    return int(cpu_count())


def steps_a_path(max_steps: float, paths: int) -> float:
    """The mean number of steps that each of `paths` may take."""
    return min(max_steps / paths, _STEPS_A_PATH * max(1, max_steps / MAX_STEPS))


def run_chunks(
    machine: "Machine",
    seed: seeds.Seed,
    paths: range,
    digest: Callable[[range, "Chunk"], T],
    threads: int,
    step_budget: float,
    pieces: int = 16,
    starts: Floats | None = None,
) -> Iterator[T]:
    """What `digest` makes of each chunk, in order. Memory does not grow with the number of paths.

    The chunks depend on the paths and on `pieces`, not on the threads, and so do sums over them.
    """
    key, stop = seeds.key(seed), np.zeros(1, dtype=np.bool_)
    size = math.ceil(np.clip(max(len(paths) / pieces, min(len(paths) / 2, _MIDDLE)), _SMALLEST, _LARGEST))

    def work(part: range) -> T:
        chunk = machine.run(key, part, step_budget, stop, **{} if starts is None else {"starts": starts[part]})
        if chunk is None:
            raise WorkLimitError(
                f"paths need more than {step_budget:.3g} steps each, which is past the limit on work",
                f"Raise max_steps, {'lower' if machine.spec.t_max < math.inf else 'set'} t_max, "
                "or take fewer paths or longer steps",
            )
        return digest(part, chunk)

    machine.run(key, range(0), step_budget, stop)  # compiles here, where Ctrl-C can interrupt it
    yield from on_threads(work, (paths[first : first + size] for first in range(0, len(paths), size)), threads, stop)


def on_threads(work: Callable[[P], T], parts: Iterable[P], threads: int, stop: Flags) -> Iterator[T]:
    """What `work` makes of each part, in order. `stop` is set at the end, for any kernel that is still running."""
    # Even one thread is a worker, which leaves this one free to hear Ctrl-C.
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for part in parts:
                pending.append(pool.submit(work, part))
                if len(pending) > 4 * threads:
                    yield _result(pending.popleft())
            while pending:
                yield _result(pending.popleft())
        finally:
            stop[0] = True
            pool.shutdown(cancel_futures=True)


def _result(future: Future[T]) -> T:
    while not wait([future], timeout=0.2).done:  # on Windows, a wait without a timeout ignores Ctrl-C
        pass
    return future.result()
