"""Verdicts by the population. Each right reference has a false-alarm rate of at most 1%."""

import json
import math
from pathlib import Path

import pytest
from references import OU, UNIT, brownian, label, name, rows

from levymc import Adaptive, Euler, InputError, Problem, WalkOnSpheres, compare

WEAK = OU.replace(epsilon=1e-6)


def assert_agrees_by_population(report):
    compare.assert_agrees(report)
    assert (report.options["estimator"], "by the population," in str(report)) == ("population", True)


@pytest.mark.parametrize("row", rows("slow", "rare"), ids=name)
def test_slow_and_rare_rows_agree_by_default(row):
    report = compare.validate(Problem(**row["problem"]), row["x0"], seed=1)
    assert_agrees_by_population(report)
    truths = [row["mean_exit_time"], row["escape_right"]]
    assert ((report.table.low <= truths) & (report.table.high >= truths)).all()


@pytest.mark.parametrize(
    ("problem", "mean"),
    [(brownian((-200, 200), "-8*x*exp(-x^2)"), 431_928.8), (brownian((-32, 32), "3*sin(2*pi*x)"), 1577.80)],
    ids=label,
)
def test_slow_diffusions_with_narrow_features(problem, mean):
    compare.assert_agrees(compare.check_solution(problem, 0, mean_exit_time=mean, error=0.1, seed=1, rtol=0.05))


@pytest.mark.parametrize(
    ("problem", "targets"),
    [
        (Problem(0.7, [(-2, -0.5), (0, 1.6)], "x - x^3", epsilon="1e-6*(2 + x)", skew=0.3), [(-0.5, 0), "right"]),
        (Problem(1, UNIT, "-x", epsilon=1e-4, skew=0.7), ["left"]),
        (Problem(1.1, UNIT, "-x", "0.02*(2 + x)", 1e-4, skew=-0.5), ["left"]),
        (Problem(1.5, [(-2, -1), (0, 1)], "-x", epsilon=0.3, skew=1), [(-1, 0), (-1, -0.5), "left"]),
        (Problem(0.001, UNIT), [(1e100, math.inf)]),
        (Problem(1.999, UNIT, "-x", epsilon=0.02), ["left"]),
        (Problem(0.5, UNIT, "-sign(x)", epsilon="1.5 + sign(x)"), ["left"]),
        (Problem(1.5, (-1e12, 1), "-x", epsilon=0.02), [(2, math.inf)]),
        (Problem(1.5, UNIT, lambda x: -x, epsilon=1e-30), ["left"]),
    ],
    ids=label,
)
def test_every_kind_of_problem(problem, targets):
    assert_agrees_by_population(
        compare.validate(problem, 0.5, seed=1, rtol=0.02, targets=targets, estimator="population")
    )


@pytest.mark.parametrize(
    ("problem", "target"),
    [
        (OU, (1e5, math.inf)),
        (OU, (3, 3 + 1e-6)),
        (Problem(0.3, UNIT, "-x", skew=0.5), (-1e6 - 10, -1e6)),
        (Problem(1.5, UNIT, 1, epsilon=1e-7), "left"),
        (brownian(UNIT, 1, 0.11), "left"),
    ],
    ids=label,
)
def test_a_rare_target_is_certified_to_rtol(problem, target):
    report = compare.validate(problem, 0, seed=1, targets=[target], rtol=0.03, atol=0)
    assert_agrees_by_population(report)
    assert 1e-9 < report.table.reference[1] < 1e-7


def test_a_probability_far_below_atol_is_bounded_and_not_trusted():
    row = compare.validate(brownian(UNIT, 1, 0.01), 0, seed=1, targets=["left"], estimator="population").table.iloc[1]
    assert (row.verdict, row.low, row.reference < 1e-80, 1e-4 < row.high < 1e-3) == ("agree", 0, True, True)


@pytest.mark.parametrize("epsilon", [1e-3, 1e-6, 1e-9])
def test_the_work_does_not_grow_with_the_exit_time(epsilon):
    assert_agrees_by_population(compare.validate(OU.replace(epsilon=epsilon), 0, seed=1, max_steps=2e7))


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_wrong_claim_is_refuted(factor):
    report = compare.check_solution(WEAK, 0.2, mean_exit_time=2506624.18873 * factor, seed=1, estimator="population")
    assert (report.verdict, report.options["estimator"]) == ("disagree", "population")
    assert "estimator='population'" in report.command


def test_the_bits_depend_on_neither_the_threads_nor_the_other_starts_nor_who_chose():
    one = compare.validate(WEAK, 0.5, seed=1, threads=1, estimator="population").table
    three = compare.validate(WEAK, [0, 0.5], seed=1, threads=3).table
    assert one[["estimate", "std_error", "bias"]].equals(
        three[["estimate", "std_error", "bias"]][2:].reset_index(drop=True)
    )
    assert one.estimate[0] != compare.validate(WEAK, 0.5, seed=2).table.estimate[0]


def test_auto_takes_the_ladder_where_that_is_cheaper():
    problem = OU.replace(drift="-2*x")  # which needs many bins, and few paths
    auto, ladder = (compare.validate(problem, 0.5, seed=1, rtol=0.1, estimator=each) for each in ("auto", "ladder"))
    assert (auto.options["estimator"], "by the ladder," in str(auto), auto.samplers) == ("ladder", True, ["ladder"])
    assert auto.table.equals(ladder.table)


@pytest.mark.parametrize("options", [{"paths": 1000}, {"stepper": Euler(0.01)}, {"stepper": WalkOnSpheres()}], ids=str)
def test_paths_and_other_steppers_mean_the_ladder(options):
    problem = Problem(0.5, UNIT)
    assert compare.validate(problem, 0, seed=1, rtol=0.1, **options).samplers == ["ladder"]
    with pytest.raises(InputError, match="population estimator does not take"):
        compare.validate(problem, 0, estimator="population", **options)


def test_a_chosen_stepper_is_the_longest_step():
    options = {"seed": 1, "estimator": "population", "rtol": 0.05, "max_steps": 3e7}
    reports = (compare.validate(Problem(1, UNIT), 0, stepper=Adaptive(f), **options) for f in (0.4, 1e-4))
    assert [report.verdict for report in reports] == ["agree", "inconclusive"]


def test_an_estimator_that_is_unknown_or_unused_is_refused():
    with pytest.raises(InputError, match="population"):
        compare.validate(OU, 0, estimator="populaton")
    with pytest.raises(InputError, match="estimator is not used"):
        compare.check_solution(OU, 0, mean_exit_time=1, against="solver", estimator="ladder")
    with pytest.raises(InputError, match="estimator is not used"):
        compare.sweep(OU, {"alpha": [1]}, 0, simulate=False, estimator="population")


def test_rows_about_the_law_of_the_time_stay_with_the_ladder_if_paths_remember():
    report = compare.validate(Problem(0.5, UNIT, "-x"), 0.5, seed=1, laws=True, rtol=0.05, estimator="population")
    assert (report.verdict, report.options["estimator"]) == ("agree", "population")
    assert "by the ladder and the population," in str(compare.Report.from_json(report.to_json()))
    side_well = WEAK.replace(drift="-x + 2*exp(-((x - 0.8)/0.05)^2)")
    table = compare.validate(side_well, 0.5, seed=1, laws=True, rtol=0.05).table
    is_of_time = table.quantity.isin(["second_moment", "survival"])
    assert set(table.verdict[~is_of_time]) == {"agree"}
    assert (set(table.verdict[is_of_time]), table.note[is_of_time].str.contains("too long").all()) == (
        {"inconclusive"},
        True,
    )


@pytest.mark.parametrize(
    ("problem", "x0", "options"),
    [
        (WEAK, 0.5, {"laws": True}),
        (WEAK, 0.5, {"t_max": 2e4, "atol": 0}),
        (brownian(UNIT, "-x", 0.08), 0.4, {"t_max": 3e4, "rtol": 0.05}),
        (Problem(1.5, (-math.inf, 1), "-x*(1 + x/4)", epsilon=1e-4), 0, {}),
    ],
    ids=["laws", "a short time", "a barrier", "a leak to infinity"],
)
def test_rare_exits_have_their_law_of_the_time_by_the_population(problem, x0, options):
    report = compare.validate(problem, x0, seed=1, **options)
    compare.assert_agrees(report)
    assert (report.samplers, "survival" in set(report.table.quantity)) == (["population"], True)


def test_the_population_tells_a_time_limit_from_one_that_is_a_little_longer():
    right, later = (compare.validate(WEAK, 0, seed=1, t_max=t).table for t in (2e6, 2.06e6))
    assert ((later.reference < right.low) | (later.reference > right.high)).all()


@pytest.mark.parametrize(
    ("problem", "options", "row", "words"),
    [
        (WEAK, {"max_steps": 4e5}, 0, "has not settled within max_steps"),
        (brownian(UNIT, "-x", 1e-5), {}, 0, "has not reached the wall"),
        (brownian(UNIT, 1, 1e-4), {"targets": ["left"], "atol": 0}, 1, "has not reached the target left"),
    ],
    ids=label,
)
@pytest.mark.filterwarnings("ignore::levymc.AccuracyWarning")
def test_a_population_that_falls_short_says_how(problem, options, row, words):
    claims = {"mean_exit_time": 1, "escape_probability": dict.fromkeys(options.pop("targets", ["right"]), 1e-9)}
    found = compare.check_solution(problem, 0, **claims, seed=1, estimator="population", **options).table.iloc[row]
    assert (found.verdict, math.isnan(found.estimate)) == ("inconclusive", True)
    assert words in found.note


def test_a_goal_past_the_limit_gives_a_wider_interval_and_says_so():
    mean = compare.validate(OU, 0.5, seed=1, rtol=0.001, max_steps=3e6, estimator="population").table.iloc[0]
    assert (mean.verdict, "max_steps" in mean.note, mean.low < mean.reference < mean.high) == (
        "inconclusive",
        True,
        True,
    )


def test_paths_that_sink_towards_a_wall_have_not_left():
    report = compare.check_solution(brownian((0, 1), 0, "x^2"), 0.5, mean_exit_time=1, seed=1, estimator="population")
    # Half of them never do, so the mean is infinite. Taken for exits, they would give a mean of about 1.
    assert (report.verdict, report.table.high[0]) == ("disagree", math.inf)
    assert report.table.low[0] > 10


def test_a_coefficient_that_fails_between_the_probes_is_blamed():
    def drift(x):
        if 0.30001 < x < 0.30002:
            raise ZeroDivisionError("here")
        return -x

    with pytest.raises(InputError, match=r"ZeroDivisionError.*0\.3000|0\.3000.*ZeroDivisionError"):
        compare.check_solution(OU.replace(drift=drift), 0, mean_exit_time=1, seed=1, estimator="population")


def test_a_sweep_stores_its_evidence_and_keeps_the_estimators_apart(tmp_path):
    def swept(**options):
        return compare.sweep(
            OU.replace(drift="-2*x"), {"epsilon": [1, 1e-6]}, 0.5, seed=1, rtol=0.1, n_jobs=1, store=tmp_path, **options
        )

    first = swept()
    assert (set(first.verdict), first.attrs["estimators"]) == ({"agree"}, ["population", "ladder"])
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    again, looser = swept(), swept(level=0.9)
    assert (again.equals(first), again.attrs == first.attrs) == (True, True)
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert (looser.high < first.high).all()
    assert (swept(estimator="population").attrs["estimators"], len(list(tmp_path.iterdir()))) == (["population"], 4)


def test_the_command_line_and_problem_files(levymc):
    Path("weak.toml").write_text('alpha = 1\ndomain = [-1, 1]\nestimator = "population"\nrtol = 0.1\nseed = 1\n')
    filed, typed = (json.loads(levymc(f"validate weak.toml --json {more}")[1]) for more in ("", "--estimator ladder"))
    assert (filed["options"]["estimator"], typed["options"]["estimator"]) == ("population", "ladder")
    assert json.loads(levymc(filed["command"].removeprefix("levymc") + " --json")[1]) == filed
    assert "by the population," in levymc("sweep weak.toml --over epsilon=1,2 --n-jobs 1")[1]
    status, _, errors = levymc("validate weak.toml --paths 100")
    assert (status, "does not take paths" in errors) == (2, True)


def test_across_a_step_in_the_noise_the_allowance_is_that_of_order_one_half():
    problem = brownian(UNIT, 0.02, "1.11*(1 + 1.463*(sign(x - 0.1) + 1)/2)")
    mean = compare.validate(problem, -0.27, seed=1, rtol=0.05, estimator="population").table.iloc[0]
    assert mean.verdict == "agree"
    assert abs(mean.estimate - mean.reference) < 0.7 * mean.bias


def test_a_trap_beyond_a_gap_takes_few_steps():
    """The exits into the gap say nothing of how often a jump passes it."""
    problem = Problem(0.7, [(-2, -0.01), (0, 1)], "-x - 1", epsilon=1e-4)
    assert compare.validate(problem, 0.5, seed=1, rtol=0.03, max_steps=3e7).verdict == "agree"
