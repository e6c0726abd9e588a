"""Drawn problems with jumps of fixed sizes and no drift, whose paths end exactly on walls and on the ends of targets.

The unit of length is seldom a float, so every such tie is blurred by rounding.
"""

import numpy as np

from calibration import rates
from calibration.drawing import judged, labels, tabled
from levymc import Jumps, Problem
from levymc.compare.estimators.task import SimulationOptions

LEAST_AGREEING = 0.9
# The default. Two jumps in one step bias a landing, so a probability of 0 takes billions of steps to certify.
MAX_STEPS = SimulationOptions().max_steps
KINDS = ("plain", "a hole", "a reflecting wall", "resetting", "resetting to a target", "with a density")


def drawn(number):
    """A problem, a start and some targets."""
    rng, kind = np.random.default_rng([2727, number]), KINDS[number % len(KINDS)]
    unit, origin = float(rng.choice([0.07, 0.1, 0.25, 0.3, 1, 3.3])), int(rng.choice([0, 0, 10, -7]))

    def points(*numbers):
        return tuple(round(unit * (origin + each), 10) for each in numbers)

    a, b = -int(rng.integers(1, 5)), int(rng.integers(1, 5))
    sizes = [int(rng.integers(1, 4)), -int(rng.integers(1, 4))]
    sizes = {"a hole": sizes[::-1], "a reflecting wall": [sizes[0], -1]}.get(kind, sizes)[: rng.integers(1, 3)]
    laws = [Jumps(size=round(unit * size, 10), rate=round(rng.uniform(0.5, 2), 1)) for size in sizes]
    stated = {
        "a hole": {"domain": [points(a - 4, a - 2), points(a, b)]},
        "a reflecting wall": {"reflect": "left"},
        "resetting": {"jumps": [*laws, Jumps(to=points(0)[0], rate=0.3)]},
        "resetting to a target": {"jumps": [*laws, Jumps(to=points(b + 1)[0], rate=0.5)]},
        "with a density": {"jumps": [*laws, Jumps(f"exp(-abs(y)/{unit})/{unit}", rate=0.2)]},
    }.get(kind, {})
    problem = Problem(**{"domain": points(a, b), "jumps": laws} | stated)
    return problem, points(0)[0], [points(a - 1, a) if kind == "a hole" else points(b, b + 1), points(b + 1, b + 2)]


def run(number, rtol):
    problem, x0, targets = drawn(number)
    return judged(problem, x0, rtol, MAX_STEPS, targets=targets) | labels(number, "lattice", KINDS)


def calibrate(options):
    """Print the rates, and return what misses its target."""
    return rates.drawn_faults(tabled(options, "lattices", run, 60), LEAST_AGREEING, "lattices")
