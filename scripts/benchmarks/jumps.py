"""Other jump laws against the stable one, on one core, for the README's drift and diffusion"""

import itertools
from functools import partial

import numpy as np

from benchmarks.timing import Result, by_turns, ratio
from levymc import Jumps, Problem, compare, pde

SEEDS = itertools.count()
LAWS = {
    "stable": lambda k: {"alpha": 1.5},
    "tempered": lambda k: {"alpha": 1.5, "tempering": k},
    "double exponential": lambda k: {"jumps": Jumps("exp(-2*k*abs(y))", rate=5)},
    "Kou's": lambda k: {"jumps": Jumps("where(y > 0, exp(-3*k*y), exp(2*k*y)/2)", rate=5)},
}


def problem(law):
    """Each a little different, so that no survey or table is reused."""
    k = 1 + 1e-9 * next(SEEDS)
    return Problem(domain=(-1, 1), drift="-k*x", diffusion=0.1, params={"k": k}, **LAWS[law](k))


def solve(law):
    return bool(pde.mean_exit_time(problem(law))(0.5))


def validate(law, **options):
    return bool(compare.validate(problem(law), 0.5, seed=next(SEEDS), threads=1, **options))


def run(settings):
    loose = {"rtol": 0.3, "atol": 0.1} if settings.quick else {}
    for name, task, rounds in (("the solver", solve, 15), ("validate", partial(validate, **loose), 15)):
        seconds = by_turns({law: partial(task, law) for law in LAWS}, settings.size(rounds))
        for law in list(LAWS)[1:]:
            detail = " against ".join(f"{np.median(seconds[each]):.2g} s" for each in (law, "stable"))
            yield Result(f"{name}: {law}, against stable", ratio(seconds, law, "stable"), most=5, detail=detail)
