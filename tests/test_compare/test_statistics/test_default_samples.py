"""Default paths are right, and their intervals hold the truth.

Each interval is at level 0.9999, and a share is allowed 4 standard errors beside its stated bias. With about 40 of
them, the false-alarm rate of this file is below 0.4%.
"""

import math
from math import inf

import numpy as np
import pytest
from calibration import intervals
from references import OU, UNIT, brownian

from levymc import (
    AccuracyWarning,
    Adaptive,
    Euler,
    Expectation,
    InputError,
    Problem,
    System,
    Variable,
    WalkOnSpheres,
    compare,
    pde,
    simulate,
)
from levymc.compare.statistics.evidence import measured_order, step_allowance
from levymc.compare.statistics.tally import Tally

LEVEL = 0.9999


def test_an_interval_includes_a_bias_that_is_many_standard_errors():
    found = compare.mean_exit_time(simulate(OU, 0.5, paths=400_000, seed=1, stepper=Adaptive(0.08)), level=LEVEL)
    error = found.value - 0.819817218
    assert 4 * found.std_error < error < found.bias < 2 * error
    assert found.low < 0.819817218 < found.high


def test_other_steppers_have_no_allowance():
    for stepper in (Euler(0.01), WalkOnSpheres()):
        sample = simulate(Problem(1.5, UNIT), 0.5, paths=1000, seed=1, stepper=stepper)
        assert compare.mean_exit_time(sample).bias == compare.escape_probability(sample).bias == 0


@pytest.mark.parametrize("number", [0, 2, 7])
def test_drawn_problems_are_covered(number, monkeypatch):
    monkeypatch.setattr(intervals, "LEVEL", LEVEL)
    assert intervals.run(number, paths=30_000)["covers"] == [True, True]


@pytest.mark.parametrize("wall", [10, 1000])
def test_a_variable_without_noise_limits_the_step(wall):
    """Masoliver and Porrà's mean for a randomly accelerated particle."""
    particle = System({"x": Variable(2, UNIT, "v", epsilon=0), "v": Variable(2, (-wall, wall))})
    found = compare.mean_exit_time(simulate(particle, (0, 0), paths=40_000, seed=1), level=LEVEL)
    assert 1.78 < found.low < 1.8350025 < found.high < 1.89


def test_so_does_one_that_is_driven_through_another():
    def chain(wall):
        quiet = {"x": Variable(2, UNIT, "v", epsilon=0), "v": Variable(2, (-wall, wall), "a", epsilon=0)}
        return simulate(System(quiet | {"a": Variable(2, (-wall, wall))}), (0, 0, 0), paths=10_000, seed=1).times

    assert chain(1e4).mean() == pytest.approx(chain(12).mean(), rel=0.03)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.9, UNIT),
        Problem(1.9, UNIT, "1 - x", diffusion=0.2, skew=0.5),
        Problem(1.2, UNIT, 3, epsilon=0.3),
        Problem(0.9, UNIT, 6, skew=-0.4),
        Problem(1, UNIT, skew=-0.6),
    ],
    ids=str,
)
def test_landings_beside_a_wall_have_their_law(problem):
    """The bias of a share is at most 0.005 at the default step."""
    landings, law = simulate(problem, 0, paths=100_000, seed=1).landings, pde.landing_law(problem, 0)
    edges = 1 + np.array([0, 1e-8, 1e-4, 1e-2])
    shares = [np.mean((landings >= 1) & (landings <= edge)) for edge in edges]
    assert shares == pytest.approx(law.cdf(edges) - law.cdf(0), abs=0.005 + 4 * 0.0016)


def test_paths_that_creep_are_told_from_those_that_jump():
    costs = {"beyond": Expectation(exterior="where(x > 1, 1, 0)")}
    row = compare.validate(Problem(1.5, UNIT, diffusion=1), 0, expectations=costs, rtol=0.05, seed=1).table.iloc[-1]
    assert (row.reference, row.verdict) == (pytest.approx(0.21102412), "agree")


@pytest.mark.parametrize("order", [0.25, 0.5, 1])
def test_the_allowance_covers_the_order_that_is_measured(order):
    before, last = (Tally(10**6, 0.01 * 4.0 ** (-order * k), 10**4, 0, 0) for k in (0, 1))
    left = last.mean / (4**order - 1) - last.mean / 3
    least = measured_order(before, last, 1)
    assert order - 0.1 < least < order
    assert left <= step_allowance(before, last, 1, least_order=least) <= 1.3 * max(left, last.mean / 3)


@pytest.mark.parametrize(
    "problem", [brownian((0, 0.2), "0.05 - x", "0.09*x"), brownian((0, 1.2), "x*(1 - x)", "0.25*x^2")], ids=str
)
def test_no_path_leaves_by_a_wall_that_none_gets_to(problem):
    report = compare.validate(problem, 0.1, seed=1, rtol=0.05, atol=0.005, level=LEVEL)
    assert (report.verdict, report.table.estimate[1]) == ("agree", pytest.approx(1))
    assert (simulate(problem, 0.1, paths=300, seed=1, stepper=Adaptive(0.5)).landings > 0).all()


def test_time_spent_nearer_to_a_wall_than_floats_go_is_owned_up_to():
    problem = brownian((0, 1), 0, "x^1.99")
    assert compare.validate(problem, 0.5, seed=1).verdict == "inconclusive"
    with pytest.warns(AccuracyWarning, match="nearer to the wall at 0 than floating point"):
        found = compare.mean_exit_time(simulate(problem, 0.5, paths=1000, seed=1), level=LEVEL)
    assert found.low < 99.6146 < found.high < 200


def test_two_close_powers_get_a_verdict():
    problem = brownian((1, inf), "0.05*x + 0.02*x^0.8", "0.04*x^2")
    assert compare.validate(problem, 2, seed=1, rtol=0.05, atol=0.01, level=LEVEL).verdict == "agree"


def test_a_tolerance_that_no_run_can_reach_is_refused():
    for ask in (
        lambda: compare.validate(OU, 0, rtol=1e-9),
        lambda: compare.check_solution(OU, 0, mean_exit_time=1, rtol=1e-9),
        lambda: compare.sweep(OU, {"alpha": [1, 2]}, 0, rtol=1e-9, n_jobs=1),
    ):
        with pytest.raises(InputError, match="rtol = 1e-09 is out of reach"):
            ask()
    assert compare.check_solution(OU, 0, mean_exit_time=math.pi, rtol=1e-9, against="solver").verdict == "disagree"
