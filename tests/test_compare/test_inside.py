"""Verdicts on densities and expectations, and convergence studies. Each has a false-alarm rate below 1e-4."""

import json
import math
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from references import OU, UNIT, brownian, name, rows

from levymc import Euler, Expectation, InputError, Problem, WalkOnSpheres, compare, pde
from levymc.compare.rows.references import References

LINE = (-inf, inf)
LOOSE = {"rtol": 0.04, "atol": 0.004, "level": 0.9999, "seed": 1}
ROUGH = LOOSE | {"method": pde.TanhSinh(1e-5)}
COST = Expectation("x^2", "exp(-abs(x))", 0.5)
FREE = Problem(1.5, UNIT)


def assert_catches(report, off=0.05):
    """Each reference that is not small would lie outside its interval, were it this far off."""
    table = report.table[report.table.reference.abs() > 0.1]
    assert len(table)
    assert (table.reference + off * table.reference.abs() > table.high).all()
    assert (table.reference - off * table.reference.abs() < table.low).all()


@pytest.mark.parametrize("row", rows("expectation"), ids=name)
def test_the_expectation_rows_agree_and_a_planted_error_does_not(row):
    problem, cost = Problem(**row["problem"]), Expectation(**row["terms"])
    claims = {"right": (cost, row["value"]), "planted": (cost, 1.05 * row["value"])}
    report = compare.check_solution(problem, row["x0"], expectations=claims, **LOOSE)
    assert dict(zip(report.table.quantity, report.table.verdict, strict=True)) == {
        "right": "agree",
        "planted": "disagree",
    }


@pytest.mark.parametrize(
    ("problem", "cost", "options"),
    [
        (OU, COST, {}),
        (OU, Expectation(lambda x: math.cos(x), lambda x: float(x > 2), lambda x: x * x), {}),
        (Problem(1.5, LINE, "-x"), Expectation("1/(1 + x^2)", discount=1), {}),
        (Problem(1.2, (0, 1), "-x", 0.2, reflect="left"), Expectation("x", 1, "x"), {}),
        (brownian(UNIT), Expectation("20*exp(-((x - 0.3)/0.02)^2)"), {}),
        (FREE, Expectation(2, "tanh(x)"), {"stepper": WalkOnSpheres()}),
        (Problem(0.5, UNIT, "-x"), COST, {"stepper": Euler(2e-3)}),
    ],
    ids=["well", "functions", "line", "reflected", "narrow", "spheres", "euler"],
)
def test_validate_adds_a_row(problem, cost, options):
    report = compare.validate(problem, 0.5, targets=[], expectations={"cost": cost}, **ROUGH, **options)
    compare.assert_agrees(report)
    assert report.table.quantity.iloc[-1] == "cost"


def test_data_that_leave_no_variance_are_inconclusive():
    report = compare.validate(OU, 0.5, targets=[], expectations={"far": Expectation(exterior="abs(x)")}, **LOOSE)
    assert list(report.table.verdict) == ["agree", "inconclusive"]
    assert "no variance" in report.table.note[1]


def test_a_reports_expectation_is_plotted_from_json_and_swept(tmp_path):
    report = compare.validate(OU, [0, 0.5, 3], expectations={"cost": COST}, **LOOSE)
    assert report.table.estimate.iloc[-1] == pytest.approx(math.exp(-3))
    x, u = compare.Report.from_json(report.to_json()).plot(quantity="cost").lines[0].get_data()
    assert u[np.abs(x) < 1] == pytest.approx(pde.expectation(OU, COST)(x[np.abs(x) < 1]))
    for source in (1, 2):  # a stored case is not taken for another expectation's
        asked = {"expectations": {"cost": Expectation(source)}, "simulate": False, "store": tmp_path, "n_jobs": 1}
        table = compare.sweep(OU, {"alpha": [1.5]}, x0=0.5, targets=[], **asked)
        assert table.reference[1] == pytest.approx(source * table.reference[0])


@pytest.mark.parametrize(
    ("problem", "x0", "t"),
    [
        (Problem(1.5, LINE, "-x"), 1, 1),
        (Problem(1.2, [(-2, -0.5), (0, 1)], skew=0.5), 0.5, 0.3),
        (Problem(0.6, (0, 1), -1, reflect="left"), 0.5, 1),
        (OU, None, inf),
        *((Problem(**row["problem"]), None, inf) for row in rows("stationary")),
    ],
    ids=str,
)
def test_a_density_agrees(problem, x0, t):
    loose = {"rtol": 0.1, "atol": 0.015} if t == inf else {}
    report = compare.validate_density(problem, x0, t, **ROUGH | loose)
    compare.assert_agrees(report)
    assert set(report.table.quantity) == {"position"}
    assert report.table.reference.sum() == pytest.approx(pde.density(problem, x0 or 0, t, method=ROUGH["method"]).mass)


@pytest.mark.parametrize("t", [1, inf])
def test_a_planted_density_disagrees(t, monkeypatch):
    problem, reference = Problem(1.5, LINE, "-x"), References.__call__
    assert_catches(compare.validate_density(problem, 0, t, bins=3, **ROUGH))
    monkeypatch.setattr(References, "__call__", lambda *given: (1.05 * reference(*given)[0], 0))
    assert compare.validate_density(problem, 0, t, bins=3, **ROUGH).verdict != "agree"


def test_the_bins_lie_over_the_solvers_curve():
    report = compare.validate_density(OU, 0.5, 0.3, bins=[-0.5, 0, 0.5], **ROUGH)
    assert list(report.table.target) == ["[-1, -0.5]", "(-0.5, 0]", "(0, 0.5]", "(0.5, 1]"]
    x, p = compare.Report.from_json(report.to_json()).plot().lines[0].get_data()
    assert np.trapezoid(p[~np.isnan(p)], x[~np.isnan(p)]) == pytest.approx(report.table.estimate.sum(), rel=0.02)


def solutions(problem, cells=(128, 256, 512), solve=pde.mean_exit_time, **more):
    profiles = {n: solve(problem, method=pde.Trapezoid(n), **more) for n in cells}
    return {n: (u.nodes, u.values) for n, u in profiles.items()}


def test_the_orders_of_the_papers_scheme():
    study = compare.convergence(FREE, solutions(FREE))
    assert (study.orders["middle"], study.orders["max"]) == pytest.approx((1, 0.75), abs=0.02)
    assert (study.converges, list(study.table.n), "the errors fall" in str(study)) == (True, [128, 256, 512], True)
    assert [list(line.get_ydata()) for line in study.plot().lines] == study.table[
        ["max", "l2", "middle"]
    ].T.values.tolist()


@pytest.mark.parametrize("cells", [(128, 256), (32, 64, 128)])
@pytest.mark.parametrize(
    ("problem", "theirs", "slip"),
    [
        (FREE, FREE.replace(epsilon=1 / pde.exact.jump_constant(1.5)), "C_alpha left out"),
        (OU.replace(diffusion=0.1), OU.replace(diffusion=0.2), "d used for d/2"),
    ],
)
def test_errors_that_level_off_are_diagnosed(problem, theirs, slip, cells):
    study = compare.convergence(problem, solutions(theirs, cells))
    assert (study.converges, "no convergence" in study.note, slip in study.note) == (False, True, True)


def test_a_study_of_a_probability_an_expectation_and_a_known_order():
    assert compare.convergence(OU, solutions(OU, solve=pde.escape_probability, target="left"), "left").converges
    assert compare.convergence(OU, solutions(OU, solve=pde.expectation, cost=COST), COST).converges
    grids = {n: np.linspace(-1, 1, n + 1) for n in (20, 30)}
    study = compare.convergence(brownian(UNIT), {n: (x, (1 - x * x) * (1 + n**-2)) for n, x in grids.items()})
    assert list(study.orders.values()) == pytest.approx([2, 2, 2], abs=1e-3)


def test_a_right_scheme_without_an_error_is_pointed_to_a_study():
    u = pde.moment(FREE, 2, method=pde.Trapezoid(512))
    report = compare.check_solution(FREE, 0, second_moment=u, against="solver")
    assert (report.verdict, "compare.convergence" in report.table.note[0]) == ("disagree", True)
    assert compare.check_solution(FREE, 0, second_moment=u, error=u.error, **LOOSE).verdict == "agree"


X = np.linspace(-1, 1, 9)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: compare.convergence(OU, {8: (X, X)}), "two grids or more"),
        (lambda: compare.convergence(OU, {8: (X, X), 16: (X, X[1:])}), "one value for each node"),
        (lambda: compare.convergence(OU, {0.1: (X, X), 0.2: (X[::2], X[::2])}), "in proportion to 1/h"),
        (lambda: compare.convergence(OU, {8: (X, X), 16: (X, X)}, "mean_exit_tim"), "mean_exit_time"),
        (lambda: compare.validate(OU, 0, expectations={"survival": COST}), "no row's already"),
        (lambda: compare.validate(OU, 0, expectations={"c": COST}, stepper=WalkOnSpheres()), "WalkOnSpheres"),
        (lambda: compare.check_solution(OU, 0, expectations={"c": COST}), "pairs"),
        (lambda: compare.validate_density(OU, t=1), "x0 is needed"),
        (lambda: compare.validate_density(OU, 3, 1), "x0 must be inside"),
        (lambda: compare.validate_density(OU, stepper=Euler(0.01)), "Adaptive alone"),
        (lambda: compare.validate_density(OU, 0, 1, bins=10**9), "bins"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


def test_the_density_command(levymc):
    status, output, _ = levymc("density --alpha 1 --domain -inf inf --drift -x^3 --x 0 --json --plot p.png --out p.csv")
    values = {row["quantity"]: row["reference"] for row in json.loads(output)["rows"]}
    assert (status, values) == (0, pytest.approx({"mass": 1, "mode": -(0.5**0.5), "density": 1 / math.pi}))
    curve = pd.read_csv("p.csv")
    assert curve.density.to_numpy() == pytest.approx(1 / math.pi / (curve.x**4 - curve.x**2 + 1))
    status, output, _ = levymc("density --alpha 1.5 --domain -1 1 --t 0.3 --check --rtol 0.1 --atol 0.01 --json")
    report = compare.Report.from_json(output)
    assert (
        json.loads(levymc(report.command.removeprefix("levymc ") + " --json")[1])["rows"] == json.loads(output)["rows"]
    )
    status, _, errors = levymc("density --alpha 1.5 --domain -inf inf")
    assert (status, "no stationary law" in errors) == (2, True)
    assert "only with --check" in levymc("density --alpha 1.5 --domain -1 1 --seed 1")[2]


def test_an_expectation_on_the_command_line_and_in_a_file(levymc):
    Path("p.toml").write_text('alpha = 1.5\ndomain = [-1, 1]\ndrift = "-x"\nsource = "x^2"\ndiscount = 0.5\nx0 = 0.5')
    for command in ("solve", "validate --seed 1 --rtol 0.05 --level 0.9999"):
        status, output, _ = levymc(f"{command} p.toml --exterior exp(-abs(x)) --json --out page.html")
        (row,) = (row for row in json.loads(output)["rows"] if row["quantity"] == "expectation")
        assert (status, row["reference"]) == (0, pytest.approx(pde.expectation(OU, COST)(0.5)))
    assert "--source 'x^2'" in json.loads(output)["command"]


def test_positions_are_written_only_when_asked_for(levymc):
    for flag, more in (("", []), ("--positions", ["position"])):
        assert levymc(f"simulate --alpha 1.5 --domain -1 1 --t-max 0.5 --paths 500 --out p.csv {flag}")[0] == 0
        assert list(pd.read_csv("p.csv")) == ["time", "landing", "exited", "steps", *more]


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.5, (-math.inf, math.inf), "-x", skew=1),
        Problem(2, (-math.inf, math.inf), "x - x^3 + 0.01", 0.03, 0),
        Problem(0.6, (0, 1), -1, reflect="both"),
    ],
    ids=["one-sided jumps", "two wells that paths seldom change", "an atom"],
)
def test_weighted_walkers_judge_a_stationary_law(problem):
    report = compare.validate_density(problem, bins=3, seed=1, rtol=0.05, level=0.999, max_steps=1e8)
    assert (report.verdict, report.samplers) == ("agree", ["population"])
