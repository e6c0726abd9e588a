"""Verdicts on hostile problems. Each right reference has a false-alarm rate of 1%."""

import numpy as np
import pytest
from calibration import hostile
from calibration.hostile_problems import drawn, truth
from references import UNIT, brownian, label

from levymc import Adaptive, Problem, compare, pde
from levymc.simulator.scales.cores import Run
from levymc.simulator.steppers.scale_walk import scale_walk

BUMP = brownian(UNIT, "-150*exp(-((x-0.5)/0.003)^2)")


@pytest.mark.parametrize("problem", [BUMP, brownian(UNIT, "100*sin(200*x)"), brownian((-1e12, 1), 1)], ids=label)
def test_a_diffusion_too_dear_to_step_through_gets_a_verdict_and_says_how(problem):
    report = compare.validate(problem, 0, seed=1, estimator="ladder")
    assert report.verdict == "agree"
    assert "natural scale" in report.table.note[0]
    assert compare.Report.from_json(report.to_json()).table.note[0] == report.table.note[0]


def test_the_walk_stands_in_only_if_the_population_is_dear_too():
    """The bump costs a fifth of what a population may spend. At the default rtol it costs about all of it."""
    bump = compare.validate(BUMP, 0, seed=1, rtol=0.03)
    ripple = compare.validate(brownian(UNIT, "100*sin(200*x)"), 0, seed=1)
    assert (bump.verdict, bump.options["estimator"], bump.table.note[0]) == ("agree", "population", "")
    assert (ripple.verdict, "natural scale" in ripple.table.note[0]) == ("agree", True)


def test_time_steps_reach_a_verdict_on_the_bump_too():
    report = compare.validate(BUMP, 0, seed=1, rtol=0.15, stepper=Adaptive(0.1), targets=[], estimator="ladder")
    assert (report.verdict, report.table.note[0]) == ("agree", "")


def test_a_claim_that_missed_the_bump_is_refuted():
    assert compare.check_solution(BUMP, 0, mean_exit_time=1.04, seed=1, rtol=0.05).verdict == "disagree"


@pytest.mark.parametrize("number", range(12))
def test_the_walk_has_the_diffusions_mean_and_probability(number):
    problem = drawn(number, jumps=False)
    walk = scale_walk(problem.problem.process.axis, problem.x0)
    chances, times, first = walk.chain
    matrix = np.eye(times.size) - np.diag(chances[:-1], 1) - np.diag(1 - chances[1:], -1)
    found = np.linalg.solve(matrix, np.column_stack([times, np.eye(times.size)[-1] * chances[-1]]))[first]
    assert found == pytest.approx(
        truth(problem), rel=walk.hidden_bias(Run(problem.problem.process, problem.x0))[0], abs=1e-50
    )


@pytest.mark.parametrize(
    "problem",
    [Problem(1.5, (0, 1)), brownian((0, 1), "1/x"), brownian((0, 1), 0, "x"), brownian((0, 1), "-1e9*x")],
    ids=label,
)
def test_the_walk_declines_what_it_cannot_integrate(problem):
    assert scale_walk(problem.process.axis, 0.5) is None


@pytest.mark.parametrize(("claim", "verdict"), [(0.683795, "agree"), (0.81, "disagree")])
@pytest.mark.parametrize("estimator", ["ladder", "population"])
def test_paths_held_on_a_jump_in_the_noise(claim, verdict, estimator):
    problem = Problem(0.5, UNIT, "-sign(x)", epsilon="1.5 + sign(x)")
    report = compare.check_solution(problem, 0.5, mean_exit_time=claim, seed=1, rtol=0.04, estimator=estimator)
    assert report.verdict == verdict


def test_a_wall_that_paths_only_just_never_reach():
    """The radius of a Brownian motion in the plane, whose mean time to 1 is `(1 - r^2)/2`."""
    row = compare.validate(brownian((0, 1), "0.5/x"), 0.5, seed=1).table.iloc[0]
    assert (row.reference, row.verdict) == (pytest.approx(0.375), "agree")


@pytest.mark.parametrize("estimator", ["ladder", "population"])
def test_a_narrow_trap_that_few_jumps_find_is_not_overlooked(estimator):
    """One path in a million lands in it, and those hold most of the mean."""
    problem = Problem(0.3, UNIT, epsilon="1 - (1 - 1e-12)*(sign(x + 0.400001) - sign(x + 0.4))/2")
    assert (
        compare.check_solution(
            problem, 0.5, mean_exit_time=1.068, error=0.002, seed=1, rtol=0.05, max_steps=1e8, estimator=estimator
        ).verdict
        != "agree"
    )


@pytest.mark.parametrize("estimator", ["ladder", "population"])
def test_a_slice_of_the_hostile_calibration(estimator):
    runs = [hostile.verdict_run(number, rtol=0.08, max_steps=5e7, estimator=estimator) for number in range(5)]
    assert not list(hostile.failures([], runs, significance=0.005))
    wrong = [run | {"verdict": "disagree"} for run in runs]
    assert len(list(hostile.failures([{"number": 0, "covers": False, "quiet": False}], wrong, 0.005))) == 4


def test_a_far_wall_does_not_coarsen_the_targets_at_the_near_one():
    problem = Problem(1.7, (-1e12, 1), "-x")
    report = compare.validate(problem, 0, seed=1, rtol=0.08, atol=0.01, targets=[(2, np.inf)])
    assert report.verdict == "agree"
    assert pde.landing_law(problem, 0).sf(2) == pytest.approx(report.table.reference[1], rel=1e-7)
