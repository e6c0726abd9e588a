"""A right reference gets "disagree" at a rate of at most 1 - level, and misses "agree" about 1 time in 500."""

import json
import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from references import OU, UNIT, brownian, label, name, rows

from levymc import AccuracyWarning, Adaptive, Euler, InputError, Problem, WalkOnSpheres, compare, pde

CHEAP = Problem(0.5, UNIT, "-x")


def assert_holds(report, *truths):
    compare.assert_agrees(report)
    assert ((report.table.low <= list(truths)) & (report.table.high >= list(truths))).all()


each_estimator = pytest.mark.parametrize("estimator", ["ladder", "population"])


@each_estimator
@pytest.mark.parametrize("row", [rows("basic")[index] for index in (0, 4, 6, 8, 16, 21)], ids=name)
def test_basic_rows_agree_at_the_default_tolerances(row, estimator):
    report = compare.validate(Problem(**row["problem"]), row["x0"], seed=1, estimator=estimator)
    assert_holds(report, row["mean_exit_time"], row["escape_right"])


@each_estimator
@pytest.mark.parametrize("row", rows("general"), ids=name)
def test_general_rows_agree(row, estimator):
    report = compare.validate(Problem(**row["problem"]), row["x0"], seed=1, rtol=0.03, estimator=estimator)
    assert_holds(report, row["mean_exit_time"], row["escape_right"])


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1, UNIT, "-x", epsilon=3, skew=0.7),
        Problem(1, [(-1.5, -0.2), (0, 1)], "0.2 - x", "0.1*(2 + x)", "2 + x^2", skew=-1),
        Problem(0.7, (0, 2), "x*(1 - x)", epsilon="x^alpha"),
        Problem(2, UNIT, "-x", epsilon="1 + x^2"),
        Problem(0.01, UNIT),
    ],
    ids=label,
)
@each_estimator
def test_the_engines_agree_where_no_reference_is_known(problem, estimator):
    compare.assert_agrees(
        compare.validate(problem, 0.5, seed=1, rtol=0.03, targets=["left", "right"], estimator=estimator)
    )


@pytest.fixture(scope="module")
def with_laws():
    return compare.validate(CHEAP.replace(diffusion=0.1), 0.5, seed=1, laws=True, rtol=0.05, atol=0.005)


def test_the_whole_law(with_laws):
    compare.assert_agrees(with_laws)
    table = with_laws.table
    assert set(table.quantity) == {"mean_exit_time", "second_moment", "survival", "escape_probability"}
    assert table.t.notna().sum() == (table.quantity == "survival").sum() == 3
    assert table[table.target.notna() & (table.target != "right")].reference.sum() == pytest.approx(1)


def test_a_coarse_step_is_blamed_and_the_solver_is_not():
    report = compare.validate(OU, 0.5, seed=1, stepper=Euler(0.01))
    mean = report.table.iloc[0]
    assert report.verdict == "inconclusive"
    assert "too coarse" in mean.note
    assert mean.estimate > 1.06 * mean.reference
    assert mean.bias > mean.estimate - mean.reference


def test_a_fine_step_can_agree():
    compare.assert_agrees(compare.validate(CHEAP, 0.5, seed=1, stepper=Euler(0.005), rtol=0.06))


@pytest.mark.parametrize("paths", [1, 2, 100])
@pytest.mark.parametrize("x0", [0, 1 - 1e-9])
def test_few_paths_are_inconclusive(paths, x0):
    report = compare.validate(OU, x0, seed=1, paths=paths)
    assert report.verdict == "inconclusive"
    assert "paths" in report.table.note[0]


def test_many_paths_do_not_turn_bias_into_disagreement():
    report = compare.validate(Problem(1.5, UNIT), 0.5, seed=1, paths=1_000_000, stepper=Adaptive(0.8), rtol=0.3)
    assert report.verdict == "agree"


def test_an_exit_too_slow_for_the_ladder():
    report = compare.validate(OU.replace(epsilon=1e-8), 0, seed=1, estimator="ladder")
    assert (report.verdict, report.table.reference[0]) == ("inconclusive", pytest.approx(250662823.416))
    assert "too long to simulate" in report.table.note[0]


def test_a_goal_past_the_limit_gives_a_wide_interval_and_says_so():
    mean = compare.validate(OU, 0.5, seed=1, max_steps=1e7, estimator="ladder").table.iloc[0]
    assert (mean.verdict, "max_steps" in mean.note, mean.low < mean.reference < mean.high) == (
        "inconclusive",
        True,
        True,
    )


def test_an_infinite_mean():
    with pytest.warns(AccuracyWarning, match="infinite"):
        report = compare.validate(Problem(1.5, (0, 1), 0, "x^2", 0), 0.5, seed=1)
    assert (report.verdict, json.loads(report.to_json())["rows"][0]["reference"]) == ("inconclusive", "inf")


def test_rare_and_thin_targets_and_starts_outside():
    targets = [(1000, math.inf), (1, 1.0001)]
    compare.assert_agrees(compare.validate(Problem(1, UNIT), [0, 1, 3], seed=1, targets=targets, rtol=0.05, atol=2e-3))
    with pytest.raises(InputError, match="too near to a wall"):
        compare.validate(OU, 0, targets=[(1, 1)])


def test_walk_on_spheres_is_a_third_witness_without_laws():
    problem = Problem(1.9, [(-2, -0.5), (0, 1)])
    report = compare.validate(problem, 0.5, seed=1, stepper=WalkOnSpheres(), targets=[(-0.5, 0)])
    assert (report.verdict, report.table.bias.max()) == ("agree", 0)
    with pytest.raises(InputError, match="laws"):
        compare.validate(problem, 0.5, stepper=WalkOnSpheres(), laws=True)


def test_a_coarse_solver_is_not_certified():
    report = compare.validate(CHEAP, 0.5, seed=1, method=pde.Trapezoid(4), rtol=0.02)
    assert "reference's own error" in report.table.note[0]


def test_the_result_depends_on_neither_the_threads_nor_the_other_starts():
    one = compare.validate(CHEAP, [0.5], seed=1, paths=20_000, threads=1).table
    two = compare.validate(CHEAP, [-0.2, 0.5], seed=1, paths=20_000, threads=2).table
    assert list(one) == [
        *("quantity", "target", "x0", "reference", "reference_error", "estimate", "std_error"),
        *("bias", "low", "high", "verdict", "note"),
    ]
    assert one.estimate.tolist() == two.estimate[2:].tolist()


@pytest.mark.parametrize("drift", ["-x", lambda x: -x])
def test_json_round_trip(drift):
    report = compare.validate(CHEAP.replace(drift=drift), 0.5, seed=np.random.SeedSequence(5), paths=1)
    text = report.to_json()
    record = json.loads(text, parse_constant=pytest.fail)
    assert {"format", "problem", "seed", "verdict", "rows"} <= record.keys()
    assert (record["rows"][0]["high"], record["rows"][0]["target"]) == ("inf", None)
    copy = compare.Report.from_json(text)
    assert (copy.to_json(), str(copy), copy.table.equals(report.table)) == (text, str(report), True)
    assert copy.plot().get_ylabel() == "mean exit time"


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": 99}', '{"format": 1, "problem": 3}'])
def test_json_that_is_no_report(text):
    with pytest.raises(InputError):
        compare.Report.from_json(text)


def test_plots(with_laws):
    before = dict(plt.rcParams)
    _, ax = plt.subplots()
    assert with_laws.plot(ax, quantity="escape_probability", target="right", color="red") is ax
    assert ax.lines[0].get_color() == "red"
    assert len(with_laws.plot(quantity="survival").figure.axes) == 2
    landing = compare.Report.from_json(with_laws.to_json()).plot(quantity="landing")
    assert (landing.get_xscale(), landing.get_title().startswith("off the plot")) == ("log", True)
    assert dict(plt.rcParams) == before
    with pytest.raises(InputError, match="quantity"):
        with_laws.plot(quantity="mean")


def test_text_stays_text_in_html():
    def drift(x):
        return -x

    drift.__name__ = "<script>alert(1)</script>"
    report = compare.validate(CHEAP.replace(drift=drift), 0.5, seed=12345, paths=100)
    for html in (report._repr_html_(), report.to_html()):
        assert ("<script" in html, "&lt;script" in html, "seed 12345" in html) == (False, True, True)
    assert "data:image/png" in html
    assert "http" not in html.replace(html.split("base64,")[1].split('"')[0], "")


def test_a_failed_assertion_gives_a_command_that_repeats_it(levymc):
    problem = Problem(0.7, ("-b", 1), "-k*x", 0.1, params={"k": 2, "b": 1.5}, skew=0)
    options = {"stepper": Adaptive(0.2), "method": pde.Trapezoid(64, corrected=False), "level": 0.9}
    report = compare.validate(problem, [0, 0.5], paths=100, targets=["left", [(2, 3), (5, math.inf)]], **options)
    with pytest.raises(AssertionError) as caught:
        compare.assert_agrees(report)
    assert str(report) in str(caught.value)
    assert f"--seed {report.seed}" in str(caught.value)
    assert levymc(str(caught.value).splitlines()[-1].strip().removeprefix("levymc"))[1] == f"{report}\n"


@pytest.mark.parametrize(
    "options", [{"rtol": 0}, {"level": 1}, {"atol": -1}, {"paths": 0}, {"x0": []}, {"laws": "yes"}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        compare.validate(OU, **{"x0": 0} | options)


def test_a_report_is_plotted_without_solving_again():
    calls = []
    problem = Problem(1.5, (-1, 1), lambda x: calls.append(x) or -x)
    report = pickle.loads(pickle.dumps(compare.validate(Problem(1.5, (-1, 1)), 0, seed=1, paths=100)))
    assert report.plot().lines[0].get_label() == "solver"
    report = compare.validate(problem, 0.5, seed=1, paths=100, laws=True, threads=1)
    calls.clear()
    assert all(
        report.plot(quantity=each).lines[0].get_label().startswith("solver")
        for each in ("second_moment", "survival", "landing")
    )
    assert "<img" in report.to_html()
    assert not calls


@each_estimator
@pytest.mark.parametrize("problem", [Problem(1.5, (0, 1), "1/x"), brownian((0, 1), "-1/x")], ids=label)
def test_a_drift_with_a_pole_on_a_wall_is_not_taken_for_bad_input(problem, estimator):
    compare.assert_agrees(compare.validate(problem, 0.5, seed=1, rtol=0.05, estimator=estimator))
