"""Paths in several dimensions. Each check has a false-alarm rate of 1e-3 or less."""

import math
from itertools import cycle

import numpy as np
import pytest
from references import BALL_ROWS
from scipy import stats

from levymc import Adaptive, Euler, Problem, compare, pde, simulate

INF = math.inf
LEVEL = 0.999


@pytest.mark.parametrize(
    ("row", "estimator"), list(zip(BALL_ROWS, cycle(["ladder", "population"]))), ids=range(len(BALL_ROWS))
)
def test_each_reference_value_gets_agree(row, estimator):
    values = {"mean_exit_time": row["mean_exit_time"], "escape_probability": row.get("escape_right", 1)}
    options = {"seed": 1, "rtol": 0.07, "level": LEVEL, "estimator": estimator}
    compare.assert_agrees(compare.check_solution(Problem(**row["problem"]), row["x0"], **values, **options))


@pytest.mark.parametrize("stepper", [Adaptive(0.05), Euler(0.25)])
@pytest.mark.parametrize("n", [2, 7, 100])
def test_a_cauchy_flight_has_the_radius_of_students_vector(n, stepper):
    sample = simulate(Problem(1, (0, INF), dimensions=n), 0, paths=20_000, t_max=1, seed=2, stepper=stepper)
    assert stats.kstest(sample.positions**2 / n, stats.f(n, 1).cdf).pvalue > 1e-3


@pytest.mark.parametrize("stepper", [Adaptive(), Euler(0.25)])
def test_brownian_motion_has_the_radius_chi(stepper):
    sample = simulate(Problem(2, (0, INF), dimensions=3), 0, paths=10_000, t_max=0.5, seed=3, stepper=stepper)
    assert stats.kstest(sample.positions, stats.chi(3).cdf).pvalue > 1e-3


def test_most_paths_never_find_a_ball():
    outside = Problem(1.2, (0.5, INF), dimensions=5)
    found = simulate(outside, 0.6, paths=4000, seed=4, stepper=Adaptive(0.03)).exited.sum()
    assert stats.binomtest(found, 4000, pde.exact.escape_probability(outside, 0.6, "left")).pvalue > 1e-3


@pytest.mark.parametrize("noise", [{"alpha": 1.5, "epsilon": 1e-6}, {"diffusion": 0.06}])
def test_a_rare_exit_and_its_report(noise):
    problem = Problem(domain=(0, 1), drift="-x", dimensions=3, **noise)
    compare.assert_agrees(report := compare.validate(problem, 0, seed=5, rtol=0.1, level=LEVEL))
    assert compare.Report.from_json(report.to_json()).problem == problem
    assert "--dimensions 3" in report.command


def test_pairs_whose_noise_varies_and_any_number_of_threads():
    problem = Problem(1.5, (0, 1), epsilon="1 + x^2", diffusion="0.2*(2 - x)", dimensions=4)
    options = {"seed": 6, "rtol": 0.07, "level": LEVEL, "estimator": "ladder"}
    one, two = (compare.validate(problem, 0.3, threads=threads, **options) for threads in (1, 2))
    compare.assert_agrees(one)
    assert np.array_equal(one.table.estimate, two.table.estimate)


def test_the_population_finds_a_hole_and_a_far_shell_by_jumps_of_any_rarity():
    problem = Problem(1.2, (0.3, 2), "1 - x", epsilon=1e-7, dimensions=3)
    report = compare.validate(problem, 1, targets=["left", (50, 51)], seed=7, rtol=0.05, atol=0, level=LEVEL)
    compare.assert_agrees(report)
    assert report.samplers == ["population"]
