"""Steps through narrow features. Sampling error is allowed 4 standard errors: a false-alarm rate of 6e-5 a check."""

import numpy as np
import pytest
from references import OU, UNIT, brownian, label
from scipy import stats

from levymc import AccuracyWarning, Adaptive, Euler, Problem, WorkLimitError, pde, simulate, trajectory
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run

BUMP = brownian(UNIT, "-150*exp(-((x-0.5)/0.003)^2)")
HELD = Problem(0.5, UNIT, "-sign(x)", epsilon="1.5 + sign(x)")


def assert_mean(times, expected, bias):
    assert abs(times.mean() - expected) <= 4 * stats.sem(times) + bias * expected


def pairs(problem, x0, coarse, paths):
    """The times of the same paths at a fraction, and at a quarter of it."""
    machine = Adaptive(coarse).machine(Run(problem.process, x0), coarse / 4)
    return machine.run(seeds.key(1), range(paths), np.inf, np.zeros(1, dtype=bool)).times


@pytest.mark.parametrize(
    ("problem", "x0", "paths", "mean"),
    [
        (BUMP, 0, 4000, 1.494169),
        (BUMP.replace(drift=lambda x: -1.5e4 * np.exp(-(((x - 0.5) / 3e-5) ** 2)), breakpoints=[0.5]), 0, 128, 1.49),
        (brownian(UNIT, "100*sin(200*x)"), 0, 600, 1.588892),
        (brownian((-8, 8), "3*sin(2*pi*x)"), 0, 4000, 1577.80 / 16),
        (brownian((0, 1), "300*exp(-x/0.003)"), 0.05, 40_000, None),
        (brownian(UNIT, 0, "1 + 0.8*sin(100*x)"), 0, 1000, None),
        (brownian((-1e12, 1), "-x", "1 + 0.5*tanh(x)"), 0, 20_000, None),
        (Problem(0.7, UNIT, "-150*exp(-((x-0.5)/0.003)^2)", epsilon=0.1), 0.6, 1000, None),
        (HELD, 0.5, 100_000, 0.68380),
        (Problem(0.9, UNIT, "0.5 - 2*sign(x - 0.1)", epsilon="1.5 + sign(x - 0.1)"), 0.5, 50_000, None),
    ],
    ids=label,
)
def test_the_default_stepper_gives_the_mean(problem, x0, paths, mean):
    times = simulate(problem, x0, paths=paths, seed=1).times
    assert_mean(times, mean or pde.mean_exit_time(problem, method=pde.TanhSinh(1e-5))(x0), bias=0.01)


def test_steps_are_short_at_a_feature_and_long_elsewhere():
    t, x = max((trajectory(BUMP, 0, seed=1, index=index) for index in range(20)), key=lambda path: path[0].size)
    steps, distance = np.diff(t)[:-1], np.abs(x[:-2] - 0.5)
    assert np.median(steps[distance > 0.3]) > 100 * np.median(steps[distance < 0.003])
    assert (np.sqrt(steps) < 0.2 * distance + 0.003).all()


def test_a_narrow_well_in_a_wide_domain_is_too_slow_and_not_skipped():
    with pytest.raises(WorkLimitError):
        simulate(brownian((-200, 200), "-8*x*exp(-x^2)"), 0, paths=1000, seed=1, max_steps=1e8)


def test_a_start_between_two_far_walls_keeps_its_digits():
    t, x = trajectory(brownian((-1e15, 1e15), "-x"), 0.3, seed=1, t_max=2000)
    assert np.unique(x).size > 0.99 * x.size > 1000
    assert np.average(x[:-1] ** 2, weights=np.diff(t)) == pytest.approx(0.5, rel=0.15)


def test_adaptive_is_of_first_order():
    changes = [np.diff(pairs(OU, 0.5, coarse, 300_000), axis=0)[0] for coarse in (0.2, 0.05)]
    ratio = changes[0].mean() / changes[1].mean()
    spread = 4 * np.hypot(*(stats.sem(each) / each.mean() for each in changes))
    assert spread < 0.25  # enough to tell 4 from the 2 of order 1/2, and the 16 of order 2
    assert abs(np.log(ratio / 4)) < spread + 0.1


@pytest.mark.parametrize("epsilon", [1, "4 + 0*x", "0.2 + 0*x"])
def test_jumps_past_the_range_of_floats_keep_their_rate(epsilon):
    problem = Problem(0.001, UNIT, epsilon=epsilon)
    mean = pde.mean_exit_time(problem)(0.5)
    for times in pairs(problem, 0.5, 0.1, 1_000_000):
        assert_mean(times, mean, bias=0.001)
    assert_mean(simulate(problem, 0.5, seed=1, stepper=Euler(mean / 100)).times, mean, bias=0.006)


def test_a_bias_that_no_step_removes_warns():
    with pytest.warns(AccuracyWarning, match="too many features"):
        simulate(Problem(1.5, (-1e9, 1), "-x + sin(3*x)"), 0.5, paths=10, seed=1)
