"""Drawn wells with rare exits, judged up to a time or with their laws: how often does the solver get "agree"?"""

import math

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, Problem, pde

LEAST_AGREEING, MAX_STEPS = 0.85, 3e8
KINDS = ("weak jumps", "barrier", "leaking", "half-line", "other jumps", "ball", "a side well", "laws")


def drawn(number):
    """A problem, its start, and what is asked of it."""
    rng, kind = np.random.default_rng([32, number]), KINDS[number % len(KINDS)]
    k, x0, alpha, d = rng.uniform([0.7, -0.6, 0.6, 0.06], [2, 0.6, 1.9, 0.12]).round(2).tolist()
    weak, leak = {"alpha": alpha, "epsilon": 10 ** round(rng.uniform(-6, -2), 1)}, round(10 ** rng.uniform(0.4, 3), 1)
    well, half = {"domain": (-1, 1), "drift": f"-{k}*x"}, (-math.inf, 1)
    stated = {
        "weak jumps": well | weak | {"skew": float(rng.choice([0, 0.6])) * (abs(alpha - 1) > 0.1)},
        "barrier": well | {"diffusion": round(k * d, 3)},
        "leaking": weak | {"domain": half, "drift": f"-{k}*x*(1 + x/{leak})"},
        "half-line": well | weak | {"domain": half, "diffusion": d / 4},
        "other jumps": well | {"diffusion": d / 4, "jumps": Jumps("exp(-3*abs(y))", rate=10 * weak["epsilon"])},
        "ball": well | weak | {"domain": (0, 1), "dimensions": int(rng.integers(2, 5))},
        "a side well": weak | {"domain": (-1, 1), "drift": f"-{k}*x + 2*exp(-((x - 0.8)/0.05)^2)"},
        "laws": well | weak,
    }[kind]
    problem, x0 = Problem(**stated), abs(x0) if kind == "ball" else x0
    if kind in ("leaking", "laws"):
        return problem, x0, {"laws": kind == "laws"}
    return problem, x0, {"t_max": float(f"{pde.mean_exit_time(problem)(x0) * 10 ** rng.uniform(-1.3, 0.5):.2g}")}


def run(number, rtol):
    problem, x0, asked = drawn(number)
    record = judged(problem, x0, rtol, MAX_STEPS, **asked)
    return record | labels(number, "rare", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, "rare-times", run, 64)
    # Paths remember a side well for long. Those problems are there to be declined, and no such run need agree.
    least = LEAST_AGREEING * (1 - 1 / len(KINDS))
    return rates.drawn_faults(runs, least, "rare exits up to a time")
