"""The two paths of a pair take turns in one bank, so each must carry all of its own state."""

import math

import numpy as np
import pytest

from levymc import Adaptive, Expectation, Problem, System, Variable
from levymc.model.expectation import functional_of
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run

WELL = Problem(1.5, (-1, 1), "-x")
SPIRAL = System(
    {"x": Variable(1.2, (-1, 1), "y - x", epsilon="0.5 + y^2"), "y": Variable(2, (-1, 1), "-x", 0.3, epsilon=0)}
)
# A model, a start and a limit on the time: between them, they need every row that is swapped.
CASES = {
    "plain": (WELL, 0.5, math.inf),
    "gap": (Problem(0.8, [(-1, -0.2), (0, 1)], "-x", skew=0.5), 0.5, math.inf),
    "varying": (WELL.replace(epsilon="0.3 + x^2", diffusion="0.2*(2 + sin(3*x))"), 0.5, math.inf),
    "reflecting": (WELL.replace(diffusion=0.2, reflect="left"), -1.0, 0.8),
    "narrow": (WELL.replace(drift="-x + 9*exp(-(x/0.02)^2)", epsilon=0.5), 0.5, math.inf),
    "earning": (WELL, 0.5, math.inf, functional_of(WELL, Expectation(source="1 + x", discount="x^2")).running),
    "system": (SPIRAL, (0.3, 0.1), math.inf),
}
RUNS = {name: Run(model.process, *rest) for name, (model, *rest) in CASES.items()}


def run(machine, seed, paths):
    return machine.run(seeds.key(seed), paths, 1e7, np.zeros(1, dtype=bool))


def readings(chunk, row):
    return [chunk.times[row], chunk.steps[row], np.tanh(chunk.positions[row]).reshape(-1), *chunk.earnings[:, row]]


@pytest.mark.parametrize("name", CASES)
def test_each_path_of_a_pair_has_the_law_that_it_has_alone(name):
    """At 4.5 standard errors, these 46 comparisons raise a false alarm 1 time in 3,000."""
    stepper, paths = Adaptive(0.3), range(12_000)
    pair = run(stepper.coupled(4, RUNS[name]), 1, paths)
    for row, own in enumerate((stepper, stepper.refined(4))):
        alone = run(own.machine(RUNS[name]), 2, paths)
        for first, second in zip(readings(pair, row), readings(alone, 0), strict=True):
            assert abs(first.mean() - second.mean()) < 4.5 * math.sqrt((first.var() + second.var()) / len(paths))
    assert np.corrcoef(pair.times)[0, 1] > 0.7


@pytest.mark.parametrize("name", CASES)
def test_a_pair_does_not_depend_on_the_one_that_had_its_lane(name):
    machine = Adaptive(0.3).coupled(4, RUNS[name])
    later, first = run(machine, 1, range(1000)), run(machine, 1, range(900, 1000))
    assert np.array_equal(later.times[:, 900:], first.times)
    assert np.array_equal(later.positions[:, 900:], first.positions)
