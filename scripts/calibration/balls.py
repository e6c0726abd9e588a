"""Drawn balls, shells and outsides of balls: how often does the solver's answer get "agree"?"""

import math

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Problem

LEAST_AGREEING, MAX_STEPS = 0.85, 5e8
KINDS = ("ball", "shell", "outside", "held outside", "reflecting shell", "rare")


def drawn(number):
    """A problem, a start and the targets. Its lengths are from 0.01 to 100, and its noise takes about 1 to cross
    them."""
    rng, kind = np.random.default_rng([29, number]), KINDS[number % len(KINDS)]
    n, size = round(math.exp(rng.uniform(math.log(2), math.log(100)))), float(f"{10 ** rng.uniform(-2, 2):.2g}")
    alpha, pull, share, hole = rng.uniform([0.3, 0.3, 0, 0.3], [1.95, 2, 1, 0.8]).round(2).tolist()
    r, epsilon, diffusion = f"(x/{size})", f"{size}^alpha/{n}^(alpha/2)", f"{size}^2/{n}"
    noises = [
        {"alpha": alpha, "epsilon": epsilon},
        {"alpha": alpha, "epsilon": f"{epsilon}*(0.5 + 1/(1 + {r}^2))"},
        {"alpha": alpha, "epsilon": epsilon, "diffusion": f"0.2*{diffusion}"},
        {"diffusion": diffusion},
    ]
    noise, inner = noises[rng.integers(len(noises))], size * hole ** (2 / n)  # so that the hole can be hit
    between, beyond = inner + (size - inner) * (0.1 + 0.8 * share), size * (1 + (0.2 + share) / n)
    weak = (
        {"diffusion": f"{diffusion}*{n}/({n} + 30 + 8*{n}^0.5)"}
        if "alpha" not in noise
        else {"alpha": alpha, "epsilon": f"1e-6*{epsilon}"}
    )
    stated, x0 = {
        "ball": ({"domain": (0, size), "drift": f"{pull}*x*({share} - {r}^2)"} | noise, size * share * rng.integers(2)),
        "shell": ({"domain": (inner, size), "drift": f"-{pull}*x"} | noise, between),
        "outside": ({"domain": (size, math.inf)} | noise, beyond),
        "held outside": ({"domain": (size, math.inf), "drift": f"-{1 + pull}*x"} | noise, beyond),
        "reflecting shell": ({"domain": (inner, size), "reflect": "left", "drift": f"-{pull / 2}*x"} | noise, between),
        "rare": ({"domain": (0, size), "drift": "-x/2"} | weak, size * share / 2),
    }[kind]
    is_ball = kind == "ball" and "alpha" in noise
    return Problem(dimensions=n, **stated), float(x0), [(1.3 * size, math.inf)] if is_ball else None


def run(number, rtol):
    problem, x0, targets = drawn(number)
    record = judged(problem, x0, rtol, MAX_STEPS, targets=targets)
    return record | labels(number, "ball", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, "balls", run, 60)
    return rates.drawn_faults(runs, LEAST_AGREEING, "balls")
