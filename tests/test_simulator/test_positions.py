"""Where paths are at `t_max`. Each statistical test has a false-alarm rate of 1e-4."""

import math
from math import inf

import numpy as np
import pytest
from references import OU
from scipy import stats

from levymc import Adaptive, Euler, Problem, simulate, trajectory


def test_a_position_is_the_landing_or_a_place_inside():
    sample = simulate(OU, 0.5, paths=2000, seed=1, t_max=0.5)
    assert np.array_equal(sample.positions[sample.exited], sample.landings[sample.exited])
    assert np.abs(sample.positions[~sample.exited]).max() < 1
    index = int(np.flatnonzero(~sample.exited)[0])
    assert trajectory(OU, 0.5, seed=1, index=index, t_max=0.5)[1][-1] == sample.positions[index]
    whole = simulate(OU, 0.5, paths=10, seed=1)
    assert np.array_equal(whole.positions, whole.landings)
    assert simulate(OU, 3, paths=2, t_max=1).positions.tolist() == [3, 3]


@pytest.mark.parametrize("stepper", [Adaptive(), Euler(1e-3)])
@pytest.mark.parametrize("t", [0.001, 0.7])
def test_a_linear_drift_keeps_a_cauchy_law(stepper, t):
    sample = simulate(Problem(1, (-inf, inf), "-x"), 2, paths=20_000, seed=1, t_max=t, stepper=stepper)
    assert stats.kstest(sample.positions, stats.cauchy(2 * math.exp(-t), -math.expm1(-t)).cdf).pvalue > 1e-4
