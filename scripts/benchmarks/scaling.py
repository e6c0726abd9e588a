"""More threads, and more paths"""

import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.timing import Result, by_turns, ratio
from levymc import Adaptive, Problem, compare, pde, simulate

PROBLEM = Problem(1.5, (-1, 1), "-x")


def work(paths, threads=1):
    return len(simulate(PROBLEM, 0, paths=paths, seed=1, threads=threads))


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run(settings):
    paths = settings.size(200_000)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        contestants = {
            "one": partial(work, paths),
            "threads": partial(work, paths, 2),
            "processes": lambda: sum(pool.map(work, [paths // 2] * 2)),
            "tenth": partial(work, paths // 10),
        }
        seconds = by_turns(contestants, settings.size(7))
    separate = ratio(seconds, "one", "processes")
    detail = f"two processes get {separate:.2f}"
    yield Result(
        "two threads, against one", ratio(seconds, "one", "threads"), round(min(1.8, separate), 2), None, detail
    )
    yield Result("time for ten times the paths", 10 * ratio(seconds, "one", "tenth"), most=11)
    coarse = Adaptive(0.4)
    # A loose solver, whose operators would otherwise hide the paths' memory.
    validate = partial(compare.validate, PROBLEM, 0, method=pde.TanhSinh(0.01))
    validate(paths=10)
    few, many = (
        peak_bytes(partial(validate, seed=1, paths=n, stepper=coarse, rtol=0.3, threads=1))
        for n in (4 * paths, 40 * paths)
    )
    yield Result(
        "memory of validate, for ten times the paths", round(many / few, 1), most=1, detail=f"{many / 1e6:.1f} MB"
    )
    count = 10 * paths
    yield Result(
        "bytes a path in simulate",
        peak_bytes(partial(simulate, PROBLEM, 0, paths=count, stepper=coarse)) / count,
        most=40,
    )
