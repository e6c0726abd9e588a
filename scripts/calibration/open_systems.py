"""Drawn systems with infinite or reflecting walls: how often does the solver's answer get "agree"?"""

from math import inf

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, System, Variable

LEAST_AGREEING, MAX_STEPS = 0.85, 5e8
LINE = (-inf, inf)
KINDS = (
    *("inertia", "barrier", "driven", "one wall reflects", "both walls reflect", "half-lines", "free, up to a time"),
    *("exterior data", "population", "density at a time", "stationary", "quasi-stationary"),
)


def noise(rng, least=0.6):
    alpha, size, skew, rate = rng.uniform([least, 0.3, -0.8, 0.5], [1.9, 1, 0.8, 3]).round(2).tolist()
    return [
        {"alpha": alpha, "epsilon": size},
        {"alpha": alpha, "epsilon": size, "skew": skew * (abs(alpha - 1) > 0.2)},
        {"alpha": alpha, "epsilon": size, "tempering": rate},
        {"alpha": alpha, "epsilon": size / 2, "diffusion": size / 2},
        {"diffusion": size / 2, "jumps": Jumps("exp(-3*abs(y))", rate=rate)},
        {"diffusion": 2 * size},
    ][rng.integers(6)]


def drawn(number):
    """A system, a start, and what is asked."""
    rng, kind = np.random.default_rng([2929, number]), KINDS[number % len(KINDS)]
    pull, push, width, x0, v0 = rng.uniform([0.5, -0.8, 0.7, -0.5, -0.5], [1.5, 0.8, 1.5, 0.5, 0.5]).round(2).tolist()
    first, second, box = noise(rng), noise(rng, 1.1), (-width, width)
    inside, held = Variable(domain=box, drift=f"{push}*v - x", **first), f"{push}*atan(x) - {pull}*v"
    velocity = Variable(domain=LINE, drift=f"-x - {pull}*v", **second)
    x, v, asked = {
        "inertia": (Variable(domain=box, drift="v"), velocity, {}),
        "barrier": (
            Variable(domain=(-inf, 1), drift="v"),
            Variable(domain=LINE, drift=f"max(x, 0)^2 - x - {pull}*v", **second),
            {},
        ),
        "driven": (inside, Variable(domain=LINE, drift=held, **second), {}),
        "one wall reflects": (
            Variable(domain=box, drift=f"{push}*v", reflect="left", **first),
            Variable(domain=(-1, 1), drift=held, **second),
            {"targets": [{"x": "right"}, {"v": "left"}]},
        ),
        "both walls reflect": (inside, Variable(domain=(-1, 1), drift=held, reflect="both", **second), {}),
        "half-lines": (
            Variable(domain=(-width, inf), drift=f"{push}*tanh(v) - x", **second),
            Variable(domain=(-inf, 1), drift=held, **noise(rng, 1.1)),
            {},
        ),
        "free, up to a time": (
            Variable(domain=(-inf, width), drift=f"{push}*tanh(v)", **first),
            Variable(domain=LINE, **second),
            {"t_max": 1.5},
        ),
        "exterior data": (
            inside,
            Variable(domain=LINE, drift=held, **second),
            {"terms": {"exterior": "2 + atan(x)*tanh(v) + where(x > 1.7, 1, 0)", "discount": 0.3}},
        ),
        "population": (
            Variable(domain=(0, 2 + width), drift="x*(2 - 0.5*x - v)", diffusion=f"{0.3 * pull:.2f}*x^2"),
            Variable(domain=(0, inf), drift=f"v*(x - 0.7 - {pull}*v)", diffusion="0.2*v^2"),
            {"targets": {"x": "right"}},
        ),
        "density at a time": (Variable(domain=(-inf, 2), drift="v - x", **first), velocity, {"t": 0.7}),
        "stationary": (Variable(domain=LINE, drift="v"), velocity, {"t": inf}),
        "quasi-stationary": (inside, Variable(domain=(-1, inf), drift=held, reflect="left", **second), {"t": inf}),
    }[kind]
    system = System({"x": x, "v": v})
    return system, system.region.start((x0 + 1.2, v0 + 1) if kind == "population" else (x0, v0)), asked


def run(number, rtol):
    system, x0, asked = drawn(number)
    record = judged(system, x0, rtol, MAX_STEPS, **asked)
    return record | labels(number, "system", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, "open-systems", run, 60, "open systems")
    return rates.drawn_faults(runs, LEAST_AGREEING, "systems")
