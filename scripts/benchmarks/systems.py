"""Two variables against one, on one core"""

import itertools
import math
import tomllib
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.timing import Result, by_turns, nanoseconds, ratio
from levymc import Adaptive, Euler, Problem, System, Variable, pde, simulate
from levymc.model.system import from_fields
from levymc.pde.core.refinement import REFINEMENT
from levymc.pde.product.operator import ProductOperator
from levymc.pde.product.placing.layout import Layout, Placing

CIRCUIT = tomllib.loads((Path(__file__).parents[1] / "problems" / "competence.toml").read_text(encoding="utf-8"))
TURNS = itertools.count()


def nudged(value):
    """So that no survey or grid is reused."""
    return value * (1 + 1e-9 * next(TURNS))


def one():
    return bool(pde.mean_exit_time(Problem(1.5, (-1, 1), "-x", nudged(0.1)))(0.5))


def two():
    variables = {name: own | {"epsilon": nudged(own["epsilon"])} for name, own in CIRCUIT["variables"].items()}
    return bool(pde.mean_exit_time(from_fields({"variables": variables}))(*CIRCUIT["x0"]))


def on_grid(nodes):
    """Assembling and solving the circuit on one grid, with about this many nodes on each axis."""
    on = pde.TanhSinh().discretise(from_fields(CIRCUIT).process)
    placing = Placing(on.process, (), on.tol, on.process.box.bounds)
    level = math.log(nodes / placing.grid(0, layout := Layout(placing.cores)).shape[0], REFINEMENT)

    def solve():
        operator = ProductOperator(placing.grid(level, layout), 1e-8, 1.0, 0, is_smooth=False)
        operator.solve(np.ones(operator.grid.size))
        return operator

    return solve


def stationary(alpha):
    """Of a particle with inertia, as in the manual. Its stated error must be within 1e-4 of the peak."""
    v = Variable(alpha, (-math.inf, math.inf), "-x - v", epsilon=nudged(1))
    p = pde.stationary_density(System({"x": Variable(domain=v.domain, drift="v"), "v": v}), method=pde.TanhSinh(3e-5))
    x = np.linspace(-2, 2, 9)
    assert p.error(x[:, None], x).max() < 1e-4 * p(0, 0)
    return p


def megabytes(solve):
    """Python's own peak, and what else the process has gained: the sparse factors, which Python does not see."""
    before = psutil.Process().memory_info().rss
    tracemalloc.start()
    kept = solve()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak + max(psutil.Process().memory_info().rss - before - held, 0)) / 1e6, kept


def run(settings):
    seconds = by_turns({"one": one, "two": two}, settings.size(11))
    detail = " against ".join(f"{np.median(seconds[name]):.2g} s" for name in ("two", "one"))
    yield Result(
        "the competence circuit's solve, against the README's", ratio(seconds, "two", "one"), most=10, detail=detail
    )

    sizes = (30, 60) if settings.quick else (150, 300)
    seconds = by_turns({size: partial(lambda solve: bool(solve()), on_grid(size)) for size in sizes}, settings.size(3))
    yield Result("time for four times the unknowns", ratio(seconds, *sizes[::-1]), most=8)
    size, operator = megabytes(on_grid(sizes[1]))
    yield Result("megabytes for {} × {} nodes".format(*operator.grid.shape), size, most=1000)
    for alpha in (2,) if settings.quick else (2, 1.5):
        seconds = by_turns({"one": one, "two": lambda alpha=alpha: bool(stationary(alpha))}, settings.size(7))
        detail = " against ".join(f"{np.median(seconds[name]):.2g} s" for name in ("two", "one"))
        measure = f"a stationary density to four digits at α = {alpha}"
        yield Result(f"{measure}, against the README's solve", ratio(seconds, "two", "one"), most=100, detail=detail)
        yield Result(f"megabytes for {measure}", megabytes(partial(stationary, alpha))[0], most=1000)

    x, y = Variable(1.5, (-1, 1), "y/2 - x"), Variable(1.5, (-1, 1), "-x/2 - y")
    models, paths = (
        {"one": (Problem(1.5, (-1, 1), "-x"), 0), "two": (System({"x": x, "y": y}), (0, 0))},
        settings.size(32_000),
    )
    for stepper in (Euler(1e-3), Adaptive(0.004)):

        def steps(model, x0, stepper=stepper):
            return lambda: simulate(model, x0, paths=paths, seed=1, stepper=stepper, threads=1).steps.sum()

        seconds = by_turns({name: steps(*each) for name, each in models.items()}, settings.size(7))
        measure = f"a step of two variables by {type(stepper).__name__}, against one"
        yield Result(measure, ratio(seconds, "two", "one"), most=2.5, detail=nanoseconds(seconds, "two", "one"))
