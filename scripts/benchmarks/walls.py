"""A half-line against a bounded interval, on one core, for f = x - x^3 from -1"""

import itertools
import math
from functools import partial

import numpy as np

from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, compare, pde

NOISES = ({"alpha": 1.5, "epsilon": 0.1}, {"alpha": 1, "epsilon": 0.3})
WALLS = (-math.inf, -3)
SEEDS = itertools.count()


def problem(wall, noise):
    """Made afresh, and each a little different, so that no survey or pace is reused."""
    return Problem(domain=(wall, 0), drift="k*x - x^3", params={"k": 1 + 1e-9 * next(SEEDS)}, **noise)


def solve(wall, noise):
    return bool(pde.mean_exit_time(problem(wall, noise))(-1))


def validate(wall, noise, **options):
    targets = [(1, math.inf)]
    return bool(compare.validate(problem(wall, noise), -1, seed=next(SEEDS), targets=targets, threads=1, **options))


def run(settings):
    loose = {"rtol": 0.2, "atol": 0.05} if settings.quick else {}
    tasks = {
        "the solver": (solve, settings.size(15)),
        "validate": (partial(validate, **loose), settings.size(9)),
        "validate by the ladder": (partial(validate, estimator="ladder", **{"rtol": 0.05} | loose), settings.size(3)),
    }
    for noise, (name, (task, rounds)) in itertools.product(NOISES[: 1 if settings.quick else 2], tasks.items()):
        seconds = by_turns({wall: partial(task, wall, noise) for wall in WALLS}, rounds)
        detail = " against ".join(f"{np.median(each):.2g} s" for each in seconds.values())
        measure = f"{name} at alpha = {noise['alpha']:g}: (-inf, 0), against (-3, 0)"
        yield Result(measure, ratio(seconds, *WALLS), most=3, detail=detail)
