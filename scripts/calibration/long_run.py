"""Drawn stationary laws of one variable: how often does the solver's get "agree"?"""

import math

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, Problem

LEAST_AGREEING, MAX_STEPS = 0.85, 5e8
KINDS = ("one well", "steep", "two wells", "between walls", "half-line", "radial")


def drawn(number):
    rng, kind = np.random.default_rng([31, number]), KINDS[number % len(KINDS)]
    k, tilt, d, alpha = rng.uniform([0.5, -0.2, 0.1, 0.6], [2, 0.2, 0.8, 1.95]).round(2).tolist()
    stable = {"alpha": alpha, "epsilon": 10 ** round(rng.uniform(-3, 0), 1)}
    noises = [stable, stable | {"diffusion": d}, {"diffusion": f"{d}*(2 + sin(x))/2"}]
    if kind != "radial":
        noises += [stable | {"skew": float(rng.choice([-1, 0.5])) * (abs(alpha - 1) > 0.1)}]
        noises += [{"diffusion": d, "jumps": Jumps("3*exp(-3*abs(y))", rate=k)}]
    line, half = (-math.inf, math.inf), (0, math.inf)
    stated = {
        "one well": {"domain": line, "drift": f"{tilt} - {k}*x"},
        "steep": {"domain": line, "drift": f"{tilt} - {k}*x^3 - x/4"},
        "two wells": {"domain": line, "drift": f"{tilt} + {k}*x*(1 - x^2)"},
        "between walls": {"domain": (-1, 1), "drift": f"{4 * tilt} - {k - 1}*x", "reflect": "both"},
        "half-line": {"domain": half, "drift": f"{2 * tilt} - {k}*x", "reflect": "left"},
        "radial": {"domain": half, "drift": f"-{k}*x", "dimensions": int(rng.integers(2, 6))},
    }[kind]
    return Problem(**stated, **noises[rng.integers(len(noises))])


def run(number, rtol):
    record = judged(drawn(number), 0.5, rtol, MAX_STEPS, t=math.inf)
    return record | labels(number, "stationary", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, "long-run", run, 60, "stationary")
    return rates.drawn_faults(runs, LEAST_AGREEING, "stationary laws")
