"""The solver, on one core, at alpha = 1.5 with f = -x"""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, pde
from levymc.compare.plots import drawing

PROBLEM = Problem(1.5, (-1, 1), "-x")
# From tests/reference-values.json. Its twelve digits are the least error that can be shown.
X0, TRUTH, TRUTHS_ERROR = 0.5, 0.819817218074, 1e-12


def solve(method, problem=PROBLEM):
    return pde.mean_exit_time(problem, method=method)(X0)


def timed(methods, rounds):
    return by_turns({method: lambda method=method: bool(solve(method)) for method in methods}, rounds)


def error(method):
    return max(abs(solve(method) / TRUTH - 1), TRUTHS_ERROR)


def run(settings):
    sharp, dense = pde.TanhSinh(), pde.Trapezoid(2048, linear_solver="lu")
    small, large = (pde.Trapezoid(cells, linear_solver="gmres") for cells in (4096, 40_960))
    seconds = timed([sharp, dense, small, large], settings.size(9))
    detail = f"{np.median(seconds[sharp]) * 1e3:.0f} ms"
    yield Result("time of TanhSinh(), against Trapezoid(2048) by LU", ratio(seconds, sharp, dense), None, 0.15, detail)
    yield Result("its accuracy, against the same", error(dense) / error(sharp), 1e4, detail=f"error {error(sharp):.0e}")
    yield Result("time of GMRES for ten times the cells", ratio(seconds, large, small), most=20)
    iterations = []
    tracemalloc.start()
    for alpha in (1.5,) if settings.quick else (0.5, 1, 1.5):
        for drift in (0, "-x"):
            operator = large.operator(PROBLEM.replace(alpha=alpha, drift=drift))
            operator.solve(np.ones(operator.grid.size))
            iterations.append(operator.matrix_free.iterations)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Result("most GMRES iterations at 40,960 cells", max(iterations), most=40)
    yield Result("its peak memory, in MB", megabytes, most=300)
    if settings.plots:
        plot(settings)


def plot(settings):
    families = {
        "Trapezoid, LU": map(partial(pde.Trapezoid, linear_solver="lu"), [64, 128, 256, 512, 1024, 2048]),
        "Trapezoid, GMRES": map(partial(pde.Trapezoid, linear_solver="gmres"), [256, 1024, 4096, 16_384, 65_536]),
        "TanhSinh, tol from 0.01 to 1e-11": map(pde.TanhSinh, [1e-2, 1e-4, 1e-6, 1e-8, 1e-11]),
    }
    figure, (ax,) = drawing.panels(1)
    for (label, family), colour, marker in zip(families.items(), drawing.COLOURS, drawing.MARKERS, strict=False):
        seconds = timed(list(family), settings.size(3))
        times = [np.median(each) for each in seconds.values()]
        ax.loglog(times, [error(method) for method in seconds], marker=marker, color=colour, label=label)
    ax.axhline(TRUTHS_ERROR, color="0.6", linestyle=":", label="the reference's last digit")
    ax.set(xlabel="seconds on one core", ylabel="relative error of $u(0.5)$")
    ax.legend(loc="center left", fontsize="small")
    drawing.save(figure, settings.plots / "solvers.png")
