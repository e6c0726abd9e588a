"""Balls against the README's interval, on one core, with its drift and diffusion"""

import itertools
from functools import partial

import numpy as np

from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, compare, pde

SEEDS = itertools.count()


def problem(dimensions):
    """Each a little different, so that no survey is reused. Any table for this alpha is, as in a sweep."""
    domain = (-1 if dimensions == 1 else 0, 1)
    return Problem(1.5, domain, "-k*x", 0.1, params={"k": 1 + 1e-9 * next(SEEDS)}, dimensions=dimensions)


def solve(dimensions):
    return bool(pde.mean_exit_time(problem(dimensions))(0.5))


def validate(dimensions, **options):
    return bool(compare.validate(problem(dimensions), 0.5, seed=next(SEEDS), threads=1, **options))


def run(settings):
    loose, all_dimensions = ({"rtol": 0.3}, (1, 2)) if settings.quick else ({}, (1, 2, 3, 10, 100))
    for name, task, rounds in (("the solver", solve, 15), ("validate", partial(validate, **loose), 5)):
        seconds = by_turns({each: partial(task, each) for each in all_dimensions}, settings.size(rounds))
        for each in all_dimensions[1:]:
            detail = " against ".join(f"{np.median(seconds[own]):.2g} s" for own in (each, 1))
            yield Result(f"{name}: {each} dimensions, against one", ratio(seconds, each, 1), most=5, detail=detail)
