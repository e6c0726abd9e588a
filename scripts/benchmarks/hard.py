"""Verdicts that take the most work, against the README's: whole calls at the defaults, on one core"""

import math
from functools import partial

from benchmarks.estimators import README, seconds, verdict
from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, compare

HARD = {
    "a Gaussian barrier beside weak jumps": (Problem(1.2, (-1, 1), "-x", 0.07, 1e-6), 0),
    "a climb against one-sided jumps": (Problem(1.5, (-1, math.inf), "-x", epsilon=0.08, skew=1), 0),
    "a trap beyond a gap": (Problem(0.7, [(-2, -0.01), (0, 1)], "-x - 1", epsilon=1e-4), 0.5),
    "a well that leaks to infinity": (Problem(1.5, (-math.inf, 1), "-x*(1 + x/1000)", epsilon=0.01), 0),
}
LINE, MOST = (-math.inf, math.inf), 20


def stationary(problem, rtol):
    return 1.0 if compare.validate_density(problem, rtol=rtol, threads=1).verdict == "agree" else 0.01


def run(settings):
    rtol, turns = (0.2, 1) if settings.quick else (0.01, 3)
    contestants = {"the stationary law of f = -x": partial(stationary, Problem(1.5, LINE, "-x"), rtol)}
    if not settings.quick:
        contestants["that of f = -x^3, at alpha = 1"] = partial(stationary, Problem(1, LINE, "-x^3"), rtol)
        contestants |= {name: verdict(*each, rtol) for name, each in HARD.items()}
    rounds = by_turns({"README": verdict(README, 0.5, rtol)} | contestants, turns)
    for name in [*rounds][1:]:
        yield Result(name, ratio(rounds, name, "README"), None, MOST, seconds(rounds, name, "README"))
