"""Paths on half-lines and between reflecting walls. Each statistical check has a false-alarm rate below 1e-4."""

import math
from math import inf

import numpy as np
import pytest
from references import brownian
from scipy import stats
from scipy.special import betainc, gamma

from levymc import AccuracyWarning, Adaptive, Euler, InputError, Problem, WalkOnSpheres, compare, simulate, trajectory

HALF = (-inf, 1)
CUBIC = Problem(1.5, (-inf, 0), "x - x^3")
SIGMAS = 4


def assert_mean(values, truth, bias=0.0):
    assert abs(values.mean() - truth) <= SIGMAS * stats.sem(values) + bias * truth


@pytest.mark.parametrize(("alpha", "stepper"), [(0.5, Adaptive(0.02)), (1.5, Adaptive(0.02)), (1.2, WalkOnSpheres())])
def test_a_free_flights_overshoot(alpha, stepper):
    sample = simulate(Problem(alpha, HALF), 0, paths=40_000, seed=1, stepper=stepper)
    assert sample.exited.all()
    assert_mean(sample.landings > 3, betainc(alpha / 2, 1 - alpha / 2, 1 / 3), bias=0.01)
    with pytest.warns(AccuracyWarning, match="mean is infinite"):
        estimate = compare.mean_exit_time(sample)
    assert 0 < estimate.low < estimate.high == inf


def test_a_free_flight_survives_as_one_over_the_root_of_time():
    times = simulate(Problem(1.5, HALF), 0, paths=200_000, seed=2, stepper=Adaptive(0.03)).times
    for t in (1e2, 1e4, 1e6):
        assert_mean(times > t, 1 / gamma(1.75) / math.sqrt(math.pi * t), bias=0.03)


def test_a_path_comes_back_from_1e100_under_a_stiff_drift():
    t, x = trajectory(CUBIC, -1e100, seed=1)
    back = np.argmax(x > -10)
    assert back < 10 * math.log(1e100) / 0.01  # in proportion to the logarithm
    assert t[back] == pytest.approx(1 / 200, rel=0.1)


@pytest.mark.parametrize("drift", ["1 - x^3", "1 + exp(-x)", "1 - x^9", "1 - x^11/(1 + x^8)", lambda x: 1 - x**5])
def test_a_jump_that_overflows_is_no_exit_and_no_drift_flings_a_path_out(drift):
    """Every jump goes left, so only the drift leads out, and it lands a path on the wall at a finite speed."""
    problem = Problem(0.005, (-inf, 0), drift, skew=-1, epsilon=0.3)
    sample = simulate(problem, -1, paths=100, seed=3, stepper=Adaptive(0.1))
    assert (sample.landings == 0).all()
    assert sample.times.min() > 0.25


def test_paths_that_never_leave_are_unfinished_at_an_infinite_time():
    sample = simulate(brownian((0, inf), 0.5), 1, paths=4000, seed=4, stepper=Adaptive(0.2))
    assert (np.isinf(sample.times) == ~sample.exited).all()
    assert np.isnan(sample.landings[~sample.exited]).all()
    estimate = compare.escape_probability(sample, level=0.9999)
    assert estimate.low < math.exp(-1) < estimate.high
    assert estimate.value == pytest.approx(math.exp(-1), abs=4 * estimate.std_error)
    with pytest.warns(AccuracyWarning, match="never leave"):
        assert compare.mean_exit_time(sample).value == inf
    t, x = trajectory(sample.problem, 1, seed=4, index=int(sample.exited.argmin()), stepper=sample.stepper)
    assert np.isfinite([t, x]).all()
    assert (np.diff(t) >= 0).all()


def test_a_path_that_blows_up_is_still_inside_at_t_max():
    sample = simulate(Problem(1.5, HALF, "x^3", epsilon=1e-9), -1, paths=200, seed=5, t_max=10)
    assert (sample.exited.any(), set(sample.times)) == (False, {10})


def test_paths_that_go_farther_than_floats_are_owned_up_to():
    with pytest.warns(AccuracyWarning, match="jumps pass"):
        simulate(Problem(0.02, HALF, "-x"), 0, paths=10, seed=6, stepper=Adaptive(0.5))
    with pytest.warns(AccuracyWarning, match="might have come back"):
        simulate(Problem(0.02, HALF), 0, paths=2000, seed=6)


@pytest.mark.parametrize("alpha", [0.6, 1.5, 1.9])
def test_the_bias_at_a_reflecting_wall_is_of_first_order(alpha):
    problem, truth = Problem(alpha, (-1, 0), reflect="right"), gamma(alpha / 2) ** 2 / (2 * gamma(alpha) ** 2)
    for fraction in (0.08, 0.02):
        assert_mean(simulate(problem, 0, paths=50_000, seed=7, stepper=Adaptive(fraction)).times, truth, 1.2 * fraction)


def test_a_reflected_diffusion():
    assert_mean(simulate(brownian((0, 1), reflect="left"), 0, paths=50_000, seed=8).times, 1, bias=0.003)


@pytest.mark.parametrize("stepper", [Adaptive(), Euler(1e-3)])
def test_no_path_passes_a_reflecting_wall(stepper):
    problem = Problem(0.8, (0.1, 0.7), "-x", 0.2, reflect="both")
    t, x = trajectory(problem, 0.1, seed=9, stepper=stepper, t_max=30)
    assert (x.min(), x.max(), t[-1]) == pytest.approx((0.1, 0.7, 30), abs=1e-12)


def test_the_whole_line_is_followed_in_steps():
    t, x = trajectory(Problem(1, (-inf, inf), "-x^3"), 1e6, seed=10, t_max=20)
    assert (t[-1], t.size > 1000, np.median(np.abs(x[t > 1])) < 2) == (20, True, True)


@pytest.mark.parametrize(
    ("problem", "x0", "options", "message"),
    [
        (Problem(1, (-inf, inf)), 0, {}, "nothing exits.*Set t_max"),
        (Problem(1, (0, 1), reflect="left"), -1, {}, "behind the reflecting wall"),
        (Problem(1, (0, 1), reflect="left"), 0, {"stepper": WalkOnSpheres()}, "a reflecting wall"),
        (Problem(1, HALF), -1e200, {}, "x0 must be nearer"),
    ],
)
def test_refusals(problem, x0, options, message):
    with pytest.raises(InputError, match=message):
        simulate(problem, x0, paths=10, **options)
