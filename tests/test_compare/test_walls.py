"""Verdicts on half-lines and with reflecting walls. Each has a false-alarm rate below 1e-4."""

import json
import math
import shlex
from math import inf
from pathlib import Path

import numpy as np
import pytest
from references import OU, brownian, name, rows
from scipy.special import betainc

from levymc import AccuracyWarning, Adaptive, InputError, Problem, WalkOnSpheres, compare, pde, simulate
from levymc.compare.referee.outside_paths import PathError
from levymc.simulator.steppers.scale_walk import scale_walk

HALF = (-inf, 1)
FREE, RUIN = Problem(1.5, HALF), Problem(1.5, (0, inf), 1, skew=-1)
LOOSE = {"rtol": 0.05, "atol": 0.01, "level": 0.9999, "seed": 1, "method": pde.TanhSinh(1e-5)}
RESTRICTED = ["restricted_mean_exit_time", "escape_probability", "survival"]


@pytest.mark.parametrize("row", rows("open"), ids=name)
def test_the_reference_rows_agree(row):
    targets = [(row["problem"]["domain"][1] + 1, inf)]
    compare.assert_agrees(compare.validate(Problem(**row["problem"]), row["x0"], targets=targets, **LOOSE))


@pytest.mark.parametrize("estimator", ["ladder", "population"])
@pytest.mark.parametrize(
    ("problem", "x0"),
    [
        (Problem(0.8, (-1, inf), "x - x^3"), 1),
        (Problem(1.4, [(0, 1), (1.5, 2)], skew=1, reflect="left"), 1.7),
        (Problem(1, (0, 1), "x", "0.1 + x", skew=0.7, reflect="right"), 1),
        (Problem(1.5, [(-inf, -1), (1, inf)], "-x"), 2),
        (brownian((0, 2), "1 - x", "x", reflect="left"), 0),
    ],
    ids=str,
)
def test_both_estimators(problem, x0, estimator):
    report = compare.validate(problem, x0, estimator=estimator, **LOOSE)
    assert (report.verdict, report.options["estimator"]) == ("agree", estimator)


@pytest.mark.parametrize(
    ("problem", "x0", "cause"),
    [
        (FREE, 0, "itself, inf, was not judged: the exit time's mean is infinite, as every path leaves"),
        (Problem(1.5, HALF, 1), 0, "itself, 1.52358.* variance is infinite"),
        (RUIN, 1, "may go off to the right"),
        (Problem(0.7, (0, 1), "2*x - 1", skew=-1, reflect="left"), 0.9, "every jump goes left"),
    ],
    ids=str,
)
def test_without_a_variance_a_time_is_chosen_and_the_note_says_why(problem, x0, cause):
    report = compare.validate(problem, x0, **LOOSE)
    assert (report.verdict, list(report.table.quantity), report.table.t.nunique()) == ("agree", RESTRICTED, 1)
    assert report.table.note.str.contains(cause)[0]


def test_a_noise_that_grows_as_fast_as_the_drift():
    report = compare.validate(Problem(1.5, HALF, "-x", epsilon="0.5*(1 + abs(x))^1.5"), 0, **LOOSE)
    assert (report.verdict, report.table.quantity[0]) == ("agree", "mean_exit_time")


def test_a_limit_that_is_given_and_its_command(levymc):
    report = compare.validate(RUIN, 1, t_max=50, laws=True, **LOOSE | {"rtol": 0.1})
    assert (report.verdict, report.options["t_max"], report.table.t.max()) == ("agree", 50, 50)
    status, output, _ = levymc(shlex.join(shlex.split(report.command)[1:]) + " --json")
    assert (status, json.loads(output)["rows"]) == (0, json.loads(report.to_json())["rows"])
    again = compare.Report.from_json(report.to_json())
    assert (again.problem, "<img" in again.to_html()) == (RUIN, True)


@pytest.mark.parametrize("problem", [OU, brownian((0, 1), "-x", "x^2")], ids=str)
def test_a_bounded_problem_takes_a_limit_too(problem):
    report = compare.validate(problem, 0.5, t_max=0.7, **LOOSE)
    assert (report.verdict, list(report.table.quantity)) == ("agree", RESTRICTED)
    assert ("the mean itself, inf" in report.table.note[0]) == (problem is not OU)


def test_with_no_limit_the_probabilities_alone_are_judged():
    with pytest.warns(AccuracyWarning, match="mean exit time is infinite"):
        table = compare.validate(FREE, 0, t_max=inf, targets=[(2, inf)], **LOOSE).table
    assert list(table.verdict) == ["inconclusive", "agree"]
    assert table.reference[1] == pytest.approx(betainc(0.75, 0.25, 0.5), rel=1e-5)
    with pytest.raises(InputError, match="does not support a limit on the time"):
        compare.validate(FREE, 0, stepper=WalkOnSpheres())


@pytest.mark.filterwarnings("ignore:the mean exit time is infinite")
def test_claims():
    def verdict(problem, x0, **claim):
        return compare.check_solution(problem, x0, **claim, **LOOSE).verdict

    ruin = pde.escape_probability(RUIN)(1)
    assert [verdict(RUIN, 1, escape_probability=ruin * each) for each in (1, 1.1)] == ["agree", "disagree"]
    # A far wall at 1e6 makes this mean finite.
    assert [verdict(FREE, 0, mean_exit_time=35.7, against=each) for each in ("simulation", "solver")] == [
        "disagree"
    ] * 2
    assert verdict(FREE, 0, mean_exit_time=inf, against="solver") == "agree"
    assert verdict(Problem(1.5, HALF, "-x"), 0, mean_exit_time=inf, against="solver") == "disagree"
    assert verdict(Problem(1.5, HALF, 1), 0, mean_exit_time=1.52358263) == "inconclusive"
    assert verdict(Problem(0.02, HALF), 0, escape_probability=1.0) == "inconclusive"


@pytest.mark.parametrize(
    ("problem", "x0", "t_max"),
    [
        (FREE, 0, None),
        (FREE, 0, 20),
        (brownian((0, inf), 0.5), 1, None),
        (Problem(1.5, (0, 1), reflect="right"), 1, None),
    ],
    ids=str,
)
def test_samples(problem, x0, t_max):
    sample = simulate(problem, x0, paths=4000, seed=2, t_max=t_max, stepper=Adaptive(0.02))
    columns = {"landings": sample.landings, "exited": sample.exited, "level": 0.9999, "method": LOOSE["method"]}
    assert compare.check_sample(problem, x0, times=sample.times, rtol=0.4, atol=0.06, **columns).verdict == "agree"
    assert compare.check_sample(problem, x0, times=sample.times * 1.5, **columns).verdict == "disagree"


def test_a_sample_that_leaves_where_nothing_exits():
    with pytest.raises(PathError, match="path 1: it leaves by the left"):
        compare.check_sample(FREE, 0, sides=[1, -1])
    with pytest.raises(PathError, match="path 0: it leaves by the right"):
        compare.check_sample(Problem(1, (0, 1), reflect="right"), 0.5, landings=[1.2, -1])


@pytest.mark.parametrize(("reflect", "x0"), [("left", 0), ("left", 0.4), ("right", 0.9)])
def test_the_walk_on_the_natural_scale_is_reflected(reflect, x0):
    problem = brownian((0, 1), "3*sin(9*x)", reflect=reflect)
    times = simulate(problem, x0, paths=100_000, seed=3, stepper=scale_walk(problem.process.axis, x0)).times
    assert abs(times.mean() - pde.mean_exit_time(problem)(x0)) < 4 * times.std() / math.sqrt(times.size)


def test_a_sweep_across_kinds_of_tail_resumes_and_plots(tmp_path):
    options = {"grid": {"drift": ["-x", "0"], "domain": [HALF, (-1, inf)]}, "x0": 0, "store": tmp_path, "n_jobs": 1}
    table = compare.sweep(FREE, **options, **LOOSE)
    assert set(table.verdict) == {"agree"}
    assert list(table.target.dropna()) == ["right", "left"] * 2
    assert list(table.t.notna()) == [False] * 4 + [True] * 6
    assert table.equals(compare.sweep(FREE, **options, **LOOSE))
    assert "restricted" in compare.plot_sweep(table[table.t.notna()]).get_ylabel()
    explicit = compare.sweep(FREE, targets=("right",), **options, **LOOSE)
    assert explicit.note.str.contains("failed: target 'right' is empty").sum() == 2


@pytest.mark.parametrize("far", [-inf, -1e9])
def test_plots_show_where_something_happens(far):
    problem = Problem(1.5, (far, 0), "x - x^3")
    assert -5 < pde.mean_exit_time(problem, method=LOOSE["method"]).plot().get_xlim()[0] < -1.5
    assert -8 < compare.plot_paths(problem, -1, seed=1).get_ylim()[0] < -1.5
    report = compare.check_solution(problem, -20, mean_exit_time=3, error=3, against="solver", method=LOOSE["method"])
    assert -40 < report.plot().get_xlim()[0] < -20


@pytest.mark.parametrize(
    "line",
    [
        "solve --alpha 1.5 --domain -inf 1 --tol 1e-5 --out profile.csv --plot a.png",
        "solve --alpha 1.5 --domain 0 inf --drift 1 --skew -1 --tol 1e-5 --plot a.png",
        "solve --alpha 1 --domain -inf inf --drift -x^3 --plot a.png",
        "simulate --alpha 1.5 --domain 0 inf --drift x^3 --paths 300 --seed 1 --plot a.png --out paths.csv",
        "simulate --alpha 1 --domain 0 1 --reflect both --t-max 1 --paths 100 --plot a.png",
        "sweep --alpha 1 --domain 0 1 --over reflect=none,left,right --no-simulate --n-jobs 1 --plot a.png",
    ],
)
def test_commands(line, levymc):
    status, output, errors = levymc(f"{line} --json")
    assert (status, bool(json.loads(output)["rows"]), Path("a.png").exists()) == (0, True, True), errors


def test_problem_files(levymc):
    shared = "alpha = 1.5\nx0 = 0.5\nt_max = 0.7\nrtol = 0.1\natol = 0.02\nseed = 1\nlevel = 0.9999\n"
    for walls, is_limited in (("[-inf, 1]", True), ('[0, 1]\nreflect = "left"', True), ("[0, 1]", False)):
        Path("problem.toml").write_text(f"{shared}domain = {walls}")
        status, output, errors = levymc("validate problem.toml --json")
        assert (status, "t" in json.loads(output)["rows"][0]) == (0, is_limited)
        assert ("does not use the file's t_max" in errors) != is_limited
    record = json.loads(levymc("solve --alpha 1 --domain -inf inf --param inf=1 --json")[1])
    assert np.isclose(record["rows"][0]["reference"], 1)
