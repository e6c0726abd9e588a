"""The intervals group: those of a default sample must hold the solver's value, bias and all."""

import math

import numpy as np
from scipy import stats

from calibration.resuming import resumed
from calibration.runs import random_open_problem, random_problem
from levymc import Problem, compare, pde, simulate

LEVEL, PATHS, WIDEST = 0.95, 10**6, 0.015
# The coverage meets the level unless a one-sided binomial test rejects it at this.
SIGNIFICANCE = 0.01
# The problems are numbered from here, so that they are not those of the verdict's groups.
NUMBERS = 1000


def drawn(number):
    """A problem, a start and a target. By turns: with a hole; with an infinite or a reflecting wall; plain, with a
    thin target beside a wall; and a diffusion whose noise vanishes at a wall."""
    rng = np.random.default_rng([25, number])
    k, tilt, x0, d = rng.uniform([0, -1, 0.15, 0.3], [2, 1, 0.9, 1.5]).round(2).tolist()
    if number % 4 == 0:
        return Problem(**random_problem(NUMBERS + number)), x0, "right"
    if number % 4 == 1:
        problem = Problem(**random_open_problem(NUMBERS + number))
        side = problem.region.wall_places[0]
        return problem, x0 - 0.5, "right" if problem.skew * side == -1 else sorted([1.1 * side, math.inf * side])
    if number % 8 != 7:
        alpha, diffusion = round(rng.uniform(0.6, 1.95), 2), d * (rng.random() < 0.3)
        alpha = 1 if abs(alpha - 1) < 0.06 else alpha
        problem = Problem(alpha, (-1, 1), f"{tilt} - {k}*x", diffusion, skew=float(rng.choice([0, 0, -0.5, 0.5])))
        return problem, x0, (1, 1 + 10 ** round(rng.uniform(-4 if alpha > 1.3 else -1.5, 0), 1))
    power = round(rng.uniform(0.5, 1.5), 2)
    return Problem(2, (0, 1), f"{tilt}*x*(1 - x)", f"{d}*x^{power}", 0), x0, "left"


def run(number, paths=PATHS):
    problem, x0, target = drawn(number)
    sample = simulate(problem, x0, paths=paths, seed=number, threads=1)
    truths = pde.mean_exit_time(problem)(x0), pde.escape_probability(problem, target)(x0)
    found = compare.mean_exit_time(sample, level=LEVEL), compare.escape_probability(sample, target, level=LEVEL)
    pairs = list(zip(found, truths, strict=True))
    return {
        "number": number,
        "covers": [each.low <= truth <= each.high for each, truth in pairs],
        "half_widths": [(each.high - each.low) / 2 / (truth or 1) for each, truth in pairs],
        "errors": [(each.value - truth) / (truth or 1) for each, truth in pairs],
    }


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs, faults = resumed(options, "intervals", run, options.problems or 100), []
    for index, name in enumerate(("mean exit time", "escape probability")):
        covered = sum(each["covers"][index] for each in runs)
        width, error = (np.median([abs(each[key][index]) for each in runs]) for key in ("half_widths", "errors"))
        print(f"intervals, {name}: {covered} of {len(runs)} cover; median half-width {width:.2%}, error {error:.2%}")
        if stats.binom.cdf(covered, len(runs), LEVEL) < SIGNIFICANCE:
            faults.append(f"only {covered} of {len(runs)} intervals for the {name} cover")
        if not width < WIDEST:
            faults.append(f"the median half-width for the {name} is {width:.2%}")
    return faults
