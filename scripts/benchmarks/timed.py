"""Coefficients and walls that change in time, on one core"""

import itertools
import logging
import math
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, pde

SEEDS = itertools.count()
ERROR, LAST = 1e-4, 2.0
TIMES = np.arange(1, 101) * LAST / 100
# For PyDDM, numbers of cells in a unit of x, and of steps in one of t. It is given the cheapest pair that will do,
# and we the loosest power of 10 as the tolerance.
CELLS, STEPS = (25, 50, 100, 200, 400, 800), [250 * 2**k for k in range(9)]


def fresh():
    """A number a little different from 1, so that no survey or grid is reused."""
    return 1 + 1e-12 * next(SEEDS)


def ours(tol):
    problem = Problem(domain=("-exp(-k*t/2)", "exp(-k*t/2)"), drift=0.8, diffusion=1, params={"k": fresh()})
    return pde.exit_time_law(problem, 0, method=pde.TanhSinh(tol)).cdf(TIMES)


def theirs(cells, steps):
    import pyddm

    pyddm.logger.logger.setLevel(logging.ERROR)
    bound = pyddm.BoundCollapsingExponential(B=1, tau=0.5)
    model = pyddm.Model(
        pyddm.DriftConstant(drift=0.8), pyddm.NoiseConstant(noise=1), bound, dx=1 / cells, dt=1 / steps, T_dur=LAST
    )
    solved = model.solve()
    return (solved.cdf("correct") + solved.cdf("error"))[np.rint(TIMES * steps).astype(int)]


def against_pyddm(settings):
    name = "distribution function to 1e-4, collapsing threshold: PyDDM against us"
    if not find_spec("pyddm"):
        return Result(name, None, detail="needs the peers extra")
    truth, allowed = ours(1e-8), 0.02 if settings.quick else ERROR
    for grid in sorted(itertools.product(CELLS, STEPS), key=math.prod):
        if (error := np.abs(theirs(*grid) - truth).max()) <= allowed:
            break
    tol, own = next((tol, own) for tol in (1e-3, 1e-4) if (own := np.abs(ours(tol) - truth).max()) <= ERROR)
    seconds = by_turns({"us": lambda: ours(tol).any(), "PyDDM": lambda: theirs(*grid).any()}, settings.size(15))
    us, peer = (np.median(each) for each in seconds.values())
    detail = f"{peer:.2g} s for {error:.1e} at {grid}, against {us:.2g} s for {own:.1e} at tol = {tol:g}"
    return Result(name, ratio(seconds, "PyDDM", "us"), least=10, detail=detail)


def mean(epsilon, forcing):
    problem = Problem(1.5, (-1, 1), f"{forcing} - k*x", epsilon=epsilon, period=1, params={"k": fresh()})
    return pde.mean_exit_time(problem)(0)


def run(settings):
    yield against_pyddm(settings)
    for epsilon in (0.85, 2e-6)[: 1 if settings.quick else 2]:
        solves = {each: partial(mean, epsilon, each) for each in ("sin(2*pi*t)/2", "0")}
        seconds = by_turns(
            {name: lambda solve=solve: bool(solve()) for name, solve in solves.items()}, settings.size(9)
        )
        detail = " against ".join(f"{np.median(each):.2g} s" for each in seconds.values())
        name = f"a mean of {solves['sin(2*pi*t)/2']():.2g} periods, against a steady one"
        yield Result(name, ratio(seconds, "sin(2*pi*t)/2", "0"), most=50, detail=detail)
