"""Drawn problems that change in time: how often does the solver's answer get "agree"?

The kinds take turns, each under a noise that is drawn too. Every problem is scaled to a time from 0.01 to 100.
"""

import math

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, Problem

LEAST_AGREEING, MAX_STEPS = 0.9, 1e9


def kinds(rng, unit):
    """For each kind: a term for the drift, a factor on the noise, and other fields. `s` is the time in its unit."""

    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    s, a, when, width = f"(t/{unit})", between(0.4, 2), between(0.1, 0.8), between(1e-6, 1e-2)
    usual, fast, slow, speed = between(0.7, 5), between(20, 150), between(0.02, 0.2), between(0.2, 1.5)
    pulse = f"exp(-(({s} - {when})/{width})^2)/{width}"

    def wave(omega, is_stated=True):
        return {"period": f"2*pi*{unit}/{omega}"} if is_stated else {}

    return {
        "forcing": (f"{a}*sin({usual}*{s})", 1, wave(usual, rng.random() < 0.6)),
        "fast forcing": (f"{a * fast**0.5:.3g}*cos({fast}*{s})", 1, wave(fast)),
        "slow forcing": (f"{a}*cos({slow}*{s})", f"(1 + 0.8*sin({slow}*{s}))", wave(slow, rng.random() < 0.5)),
        "pulse in the drift": (f"{a / 8:.3g}*{pulse}", 1, {}),
        "pulse in the noise": (0, f"(1 + {a / 3:.3g}*{pulse})", {}),
        "switch": (f"where({s} < {when}, {a}, -{a})", f"where({s} < {2 * when}, 0.5, 2)", {}),
        "square wave": (f"{a}*sign(sin({usual}*{s}))", 1, wave(usual)),
        "ramp": (f"{a}*{s} - 1", f"(0.3 + {speed}*{s})", {}),
        "travelling well": (f"-3*tanh(2*(x - 0.5*sin({usual}*{s})))", 1.5, wave(usual)),
        "collapse": (a / 2, 1, {"domain": (f"-exp(-{speed}*{s})", f"1/(1 + {a}*{s})")}),
        "walls that meet": (a / 2, 1, {"domain": (f"{speed / 2}*{s} - 1", f"1 - {a / 2}*{s}")}),
        "walls that meet at a root": (0, 0.5, {"domain": (-1, f"2*sqrt(1 - {speed}*{s}) - 1")}),
        "wall that swings": (0, 1, {"domain": (-1, f"1 + 0.25*sin({usual}*{s})")} | wave(usual)),
        "wall that jumps": (0, 1, {"domain": (f"where({s} < {2 * when}, -1, -1.4)", f"where({s} < {when}, 1, 0.3)")}),
        "piston": (0.5, 1, {"domain": (f"-1 + 0.25*sin({usual}*{s})", 1), "reflect": "left"} | wave(usual)),
        "half-line": (f"-x + {a}*sin({usual}*{s}) + 0.5", 1, {"domain": (-math.inf, 1)} | wave(usual)),
        "black box": (None, 1, {"drift": lambda x, t: (np.interp(t / unit, [0, when, 2], [a, -a, 0]) - x) / unit}),
    }


KINDS = list(kinds(np.random.default_rng(0), 1.0))


def drawn(number):
    """A problem and a start."""
    rng = np.random.default_rng([28, number])
    unit = float(f"{10 ** rng.uniform(-2, 2):.2g}")
    drift, factor, stated = kinds(rng, unit)[KINDS[number % len(KINDS)]]
    pull, strength, alpha, x0 = rng.uniform([0, 0.3, 0.5, -0.6], [1, 1, 1.95, 0.6]).round(2).tolist()
    noise = f"{strength}*{factor}/{unit}"
    noises = [
        {"alpha": alpha, "epsilon": noise},
        {"alpha": alpha, "epsilon": noise, "skew": float(rng.choice([-0.5, 0.7])) * (abs(alpha - 1) > 0.2)},
        {"alpha": alpha, "epsilon": noise, "diffusion": 0.2 / unit},
        {"diffusion": noise},
        {"alpha": max(alpha, 1.2), "epsilon": noise, "tempering": 1},
        {"diffusion": 0.3 / unit, "jumps": Jumps("exp(-3*abs(y))*3", rate=noise)},
    ]
    common = {"domain": (-1, 1), "drift": f"({drift} - {pull}*x)/{unit}"}
    return Problem(**common | noises[rng.choice([0, 0, 1, 2, 3, 3, 4, 5])] | stated), x0


def run(number, rtol):
    problem, x0 = drawn(number)
    record = judged(problem, x0, rtol, MAX_STEPS)
    return record | labels(number, "timed", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    runs = tabled(options, "time", run, 100)
    return rates.drawn_faults(runs, LEAST_AGREEING, "problems in time")
