"""Planted bugs. A correct sample gets "disagree" at a rate of at most 1%; each bug is many standard errors large."""

import math

import numpy as np
import pytest
from references import OU, UNIT
from scipy import stats

from levymc import Adaptive, InputError, Problem, WalkOnSpheres, compare, pde, simulate
from levymc.compare.referee.repeats import repeated_landings
from levymc.model.laws import jump_constant

TRUE = Problem(1.2, UNIT, "-x", 0.5, 0.3)
SLIPS = {
    "amplitude": TRUE.replace(epsilon=0.3**1.2),
    "C_alpha left out": TRUE.replace(epsilon=0.3 / jump_constant(1.2)),
    "d used for d/2": TRUE.replace(diffusion=1),
    "stable noise's scale too large by √2": TRUE.replace(epsilon=0.3 * 2**0.6),
    "stable noise's scale too small by √2": TRUE.replace(epsilon=0.3 / 2**0.6),
}


def paths_of(problem, paths=60_000, **options):
    sample = simulate(problem, 0.5, paths=paths, seed=1, stepper=Adaptive(0.01), **options)
    return {"times": sample.times, "landings": sample.landings}


@pytest.fixture(scope="module")
def correct():
    return paths_of(TRUE)


def assert_names(report, slip):
    """The report disagrees, and names this slip and no other."""
    assert report.verdict == "disagree"
    (note,) = {note.partition("explain")[2] for note in report.table.note[report.table.verdict == "disagree"]}
    assert slip in note
    assert "; or" not in note


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_a_solver_is_named(slip):
    wrong = SLIPS[slip]
    claims = {
        "mean_exit_time": pde.mean_exit_time(wrong),
        "escape_probability": {"right": pde.escape_probability(wrong)},
    }
    assert_names(compare.check_solution(TRUE, [0, 0.5], **claims, against="solver"), slip)


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_in_a_simulator_is_named(slip):
    assert_names(compare.check_sample(TRUE, 0.5, **paths_of(SLIPS[slip])), slip)


def test_left_and_right_swapped(correct):
    assert_names(compare.check_sample(TRUE, 0.5, landings=-correct["landings"]), "swapped")
    assert_names(
        compare.check_sample(TRUE, 0.5, times=correct["times"], sides=-np.sign(correct["landings"])), "swapped"
    )
    claim = {"left": pde.escape_probability(TRUE)}
    assert_names(compare.check_solution(TRUE, 0.5, escape_probability=claim, seed=1, rtol=0.05), "swapped")


def test_unfinished_paths_dropped(correct):
    kept = correct["times"] < 3
    assert_names(compare.check_sample(TRUE, 0.5, **{key: values[kept] for key, values in correct.items()}), "dropped")


def test_a_textbook_euler_loop():
    rng, dt = np.random.default_rng(1), 0.01
    x, t, active = np.full(20_000, 0.5), np.zeros(20_000), np.arange(20_000)
    while active.size:
        x[active] += -x[active] * dt + dt ** (1 / 1.5) * stats.levy_stable.rvs(
            1.5, 0, size=active.size, random_state=rng
        )
        t[active] += dt
        active = active[np.abs(x[active]) < 1]
    assert_names(
        compare.check_sample(OU, 0.5, times=t, landings=x), "coarse time step: the times are multiples of dt = 0.01"
    )


def test_a_wrong_alpha_is_caught_and_no_slip_is_claimed():
    report = compare.check_sample(TRUE, 0.5, **paths_of(TRUE.replace(alpha=0.9)))
    assert report.verdict == "disagree"
    assert "would explain" not in str(report.table.note.tolist())


def test_the_papers_misprint():
    """nm1D2b divides the second difference by 2h², in the rows left of the middle."""
    problem, method = Problem(0.5, UNIT, diffusion=1), pde.Trapezoid(160)
    nodes, matrix = method.matrix(problem)
    second_difference = matrix - pde.Trapezoid(160, corrected=False).matrix(problem.replace(diffusion=0))[1]
    right, wrong = (
        np.linalg.solve(matrix - share * second_difference * (nodes < -1e-9)[:, None], -np.ones(159))[39]
        for share in (0, 0.5)
    )
    assert (right, wrong) == pytest.approx((0.4221, 0.5554), abs=1e-4)
    verdicts = [
        compare.check_solution(problem, -0.5, mean_exit_time=u, error=1e-4, seed=1, rtol=0.02).verdict
        for u in (right, wrong)
    ]
    assert verdicts == ["agree", "disagree"]


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_three_percent_is_caught(factor):
    claims = {"mean_exit_time": 1.05007513581 * factor, "escape_probability": 0.602243221683 * factor}
    report = compare.check_solution(Problem(0.5, UNIT), 0.5, **claims, seed=1)
    assert report.table.verdict.tolist() == ["disagree"] * 2
    assert report.table.note.str.contains("none of the usual slips").all()


def test_a_claims_stated_error_counts():
    def verdict(error):
        return compare.check_solution(OU, 0.5, mean_exit_time=[0.82], error=error, against="solver").verdict

    assert [verdict(0), verdict(1e-3), verdict(0.1)] == ["disagree", "agree", "inconclusive"]


def test_duplicated_streams(correct):
    doubled = {key: np.tile(values[:20_000], 2) for key, values in correct.items()}
    report = compare.check_sample(TRUE, 0.5, **doubled, rtol=0.5, atol=0.1)
    assert report.verdict == "inconclusive"
    assert "shared seed" in report.table.note[0]


@pytest.mark.parametrize("size", [300, 200_000])
@pytest.mark.parametrize("style", ["{!r}", "{:.2f}", "{:.4f}", "{:.6f}", "{:.3g}", "{:.5g}", "float32"])
def test_rounding_is_not_taken_for_a_shared_seed(style, size):
    """The false-alarm rate is 1e-6."""
    landings = simulate(Problem(1.2, UNIT), 0.5, paths=size, seed=1, stepper=WalkOnSpheres()).landings
    kept = (
        landings.astype(np.float32) * 1.0
        if style == "float32"
        else np.array([float(style.format(y)) for y in landings.tolist()])
    )
    assert repeated_landings(kept.astype(float), OU.region) == 0
    if style in ("{!r}", "{:.6f}", "float32"):
        assert repeated_landings(np.append(kept, kept[: size // 4]).astype(float), OU.region) > size / 8


@pytest.mark.parametrize("columns", [["times", "landings"], ["times"], ["landings"], ["sides"]])
def test_a_correct_sample_passes_with_any_columns(correct, columns):
    given = correct | {"sides": np.sign(correct["landings"])}
    compare.assert_agrees(compare.check_sample(TRUE, 0.5, **{key: given[key] for key in columns}, rtol=0.1, atol=0.01))


def test_censored_paths_are_compared_up_to_the_cut():
    cut, loose = paths_of(TRUE, t_max=1), {"rtol": 0.1, "atol": 0.01}
    exited = ~np.isnan(cut["landings"])
    report = compare.check_sample(TRUE, 0.5, **cut, exited=exited, **loose)
    compare.assert_agrees(report)
    assert report.table.quantity[0] == "restricted_mean_exit_time"
    assert report.table.equals(compare.check_sample(TRUE, 0.5, **cut, t_max=1, **loose).table)
    compare.assert_agrees(compare.check_sample(TRUE, 0.5, times=cut["times"], t_max=1, **loose))
    assert compare.check_sample(TRUE, 0.5, landings=cut["landings"], exited=exited, **loose).verdict == "inconclusive"
    assert compare.check_sample(TRUE.replace(diffusion=0.7), 0.5, **cut, t_max=1).verdict == "disagree"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing to check"),
        ({"times": [1, 2], "landings": [3]}, "one entry for each path"),
        ({"times": [1, -2]}, "path 1: .*negative"),
        ({"times": [1, math.nan]}, "path 1: .*unfinished"),
        ({"landings": [2, 0.3]}, "path 1: .*inside the domain"),
        ({"sides": [1, 0]}, "-1 or 1"),
        ({"sides": [1], "landings": [-2]}, "contradicts"),
        ({"times": []}, "flat array"),
        ({"times": "abc"}, "times"),
        ({"times": [1], "targets": [(2, 3)]}, "without landings"),
    ],
)
def test_bad_samples(given, message):
    with pytest.raises(InputError, match=message):
        compare.check_sample(OU, 0.5, **given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing to check"),
        ({"mean_exit_time": [1, 2]}, "each of the 1 starts"),
        ({"mean_exit_time": math.nan}, "mean_exit_time"),
        ({"mean_exit_time": 1, "against": "solver", "paths": 5}, "not used"),
    ],
)
def test_bad_claims(given, message):
    with pytest.raises(InputError, match=message):
        compare.check_solution(OU, 0.5, **given)


@pytest.mark.parametrize("column", ["sides", "landings"])
def test_cut_paths_are_unfinished_even_if_they_carry_a_side(column):
    """At level 0.99, a false-alarm rate of 1%."""
    problem = Problem(2, (-4, 4), 0, 1, 0)
    sample = simulate(problem, 0, paths=5000, seed=1, t_max=20)
    ends = np.where(sample.exited, sample.landings, 4) / (4 if column == "sides" else 1)
    report = compare.check_sample(problem, 0, times=sample.times, t_max=20, rtol=0.2, atol=0.05, **{column: ends})
    assert (report.table.quantity[0], report.table.t[0], report.verdict) == ("restricted_mean_exit_time", 20, "agree")


@pytest.mark.parametrize(
    ("claim", "error", "printed"), [(0.60596529, 1e-3, " 0.606 "), (0.606261165 + 2e-9, 0, " 0.606261167")]
)
def test_a_claim_is_printed_with_the_digits_that_its_verdict_rests_on(claim, error, printed):
    report = compare.check_solution(Problem(1.5, (-1, 1)), 0.5, mean_exit_time=claim, error=error, against="solver")
    assert printed in str(report)
