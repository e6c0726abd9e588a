"""Sweeps: of the solver alone on one core, and of verdicts on two processes, with a Python function for the drift"""

import tempfile
import time
import tracemalloc
from functools import partial

import numpy as np
import psutil

from benchmarks.timing import Result, timed
from levymc import Problem, compare, pde
from levymc.compare.workers import processes

PROBLEM = Problem(0.5, (-1, 1), lambda x, k: -k * x, params={"k": 1})


def cpu_seconds():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measured(cases):
    """The seconds a case, the share of two cores kept busy, and the peak memory of this process."""
    with tempfile.TemporaryDirectory() as store:
        tracemalloc.start()
        begun, used = time.perf_counter(), cpu_seconds()
        compare.sweep(PROBLEM, {"k": np.linspace(0.5, 1.5, cases)}, x0=0.5, seed=1, rtol=0.2, n_jobs=2, store=store)
        elapsed, peak = time.perf_counter() - begun, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return elapsed / cases, (cpu_seconds() - used) / elapsed / 2, peak


def solver_alone(size, targets):
    """A case's time against that of solving it by hand for the mean and its error. They take turns, a row at a time."""
    well, alphas, stiffnesses = Problem(1.5, (-1, 1), "-k*x", params={"k": 1}), *np.linspace([0.5, 0], [1.9, 2], size).T

    def swept(alpha):
        grid = {"alpha": [alpha], "k": stiffnesses}
        return compare.sweep(well, grid, x0=0.5, targets=targets, simulate=False, n_jobs=1).k.nunique()

    def solved(alpha):
        profiles = (pde.mean_exit_time(well.replace(alpha=alpha, k=k)) for k in stiffnesses)
        return len([(u(0.5), u.error(0.5)) for u in profiles])

    swept(1.5)
    seconds = np.mean([[timed(partial(each, alpha)) for each in (swept, solved)] for alpha in alphas], axis=0)
    return seconds[0] / seconds[1], "{:.0f} ms against {:.0f} ms".format(*seconds * 1e3)


def run(settings):
    for size, targets, most in ((50, [], 1.2), (20, ["right"], None)):
        value, detail = solver_alone(size := settings.size(size, least=2), targets)
        what = "a case with the escape probability too" if targets else "a case"
        yield Result(f"{what}, of {size} × {size}, against one solve", value, None, most, detail)

    def compilations(_):
        from levymc.simulator.kernel.coefficients import callbacks

        time.sleep(0.1)  # so that both workers get some of these
        return len(callbacks._compiled)

    cases = settings.size(200, least=2)
    measured(4)  # starts the workers, which import and compile
    (short, busy, little), (long, _, much) = measured(cases), measured(10 * cases)
    # Any other call of joblib would get fresh workers, which have compiled nothing.
    compiled = [count for _, count in processes.completed(compilations, dict.fromkeys(range(8)), 2)]
    yield Result(f"share of two cores kept busy by {cases} cases", busy, 0.85, detail=f"{short * 1e3:.0f} ms a case")
    yield Result("drifts compiled by each worker", max(compiled), most=1)
    yield Result("time a case, at ten times the cases", long / short, most=1.15)
    yield Result("kB of memory for each further case", (much - little) / (9 * cases) / 1e3)
