"""Two variables against one, on one core"""

import itertools
import tomllib
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.timing import Result, by_turns, nanoseconds, ratio
from levymc import Adaptive, Euler, Problem, System, Variable, pde, simulate
from levymc.model.system import from_fields
from levymc.pde.product.factors import Factor, Mesh, ProductGrid
from levymc.pde.product.operator import ProductOperator
from levymc.pde.product.placing.nodes import gauged, stretch_for
from levymc.pde.tanh_sinh.grid import Depths, node_count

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
    process, depths = from_fields(CIRCUIT).process, Depths(15, 21)
    stretches = [stretch_for(process, gauged(process, ()), index, ()) for index in range(2)]

    def solve():
        pairs = zip(process.axes, stretches, strict=True)
        factors = tuple(Factor(axis, each, node_count([each], depths) / nodes, depths) for axis, each in pairs)
        operator = ProductOperator(ProductGrid(factors, Mesh(np.empty(0), np.empty(0))), 1e-8)
        operator.solve(np.ones(operator.grid.size))
        return operator

    return solve


def megabytes(solve):
    """Python's own peak, and what else the process has gained: the sparse factors, which Python does not see."""
    before = psutil.Process().memory_info().rss
    tracemalloc.start()
    operator = solve()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (peak + max(psutil.Process().memory_info().rss - before - held, 0)) / 1e6, operator.grid.shape


def run(settings):
    seconds = by_turns({"one": one, "two": two}, settings.size(11))
    detail = " against ".join(f"{np.median(seconds[name]):.2g} s" for name in ("two", "one"))
    yield Result(
        "the competence circuit's solve, against the README's", ratio(seconds, "two", "one"), most=10, detail=detail
    )

    sizes = (30, 60) if settings.quick else (150, 300)
    seconds = by_turns({size: partial(lambda solve: bool(solve()), on_grid(size)) for size in sizes}, settings.size(3))
    yield Result("time for four times the unknowns", ratio(seconds, *sizes[::-1]), most=8)
    size, shape = megabytes(on_grid(sizes[1]))
    yield Result("megabytes for {} × {} nodes".format(*shape), size, most=1000)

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
