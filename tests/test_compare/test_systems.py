"""Verdicts on systems. Each right reference has a false alarm once in 1,000 seeds at most."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from references import ROOT, name, rows

from levymc import Expectation, InputError, System, Variable, compare, pde, simulate
from levymc.compare.reports import records
from levymc.model.system import from_fields

LOOSE = {"rtol": 0.05, "atol": 0.02, "level": 0.999}
ROUGH = pde.TanhSinh(1e-3)
X = Variable(1.3, (-1, 1), "2*y - k*x", epsilon="0.5 + y^2/4", skew=0.4)
Y = Variable(0.8, (-0.5, 1.5), "-y - x", diffusion=0.1, epsilon=0.5, skew=-0.6)
SYSTEM, START = System({"x": X, "y": Y}, {"k": 1}), (0.3, 0.2)
CIRCUIT = ROOT / "scripts" / "problems" / "competence.toml"


@pytest.mark.parametrize("row", rows("system"), ids=name)
def test_reference_rows_agree(row):
    claims = {"mean_exit_time": row["mean_exit_time"], "escape_probability": {"right": row["escape_first_right"]}}
    assert compare.check_solution(from_fields(row), row["x0"], **claims, seed=1, **LOOSE).verdict == "agree"


def test_a_report_has_a_column_for_each_variable_and_survives_json():
    costs = {"cost": Expectation(source="x^2 + y", discount=0.5)}
    report = compare.validate(
        SYSTEM, [START, {"y": 1, "x": -0.5}], targets=["y=left"], expectations=costs, seed=2, **LOOSE
    )
    assert report.verdict == "agree"
    assert report.table[["x0.x", "x0.y"]].drop_duplicates().to_numpy().tolist() == [[0.3, 0.2], [-0.5, 1]]
    again = compare.Report.from_json(report.to_json())
    pd.testing.assert_frame_equal(again.table, report.table)
    assert "<svg" in again.to_html() or "<img" in again.to_html()


def test_three_variables_are_refereed_by_simulation():
    """The third only follows the others, and is far from its walls."""
    system = System({"x": X, "y": Y, "z": Variable(2, (-9, 9), "x - z", epsilon=0)}, {"k": 1})
    mean = pde.mean_exit_time(SYSTEM)(START)
    verdicts = [
        compare.check_solution(system, (*START, 0), mean_exit_time=mean * factor, seed=3, **LOOSE).verdict
        for factor in (1, 1.1)
    ]
    assert verdicts == ["agree", "disagree"]


def test_a_sample_is_refereed():
    right, wrong = (simulate(each, START, paths=40_000, seed=4) for each in (SYSTEM, SYSTEM.replace(k=3)))
    verdicts = [
        compare.check_sample(SYSTEM, START, landings=each.landings, method=ROUGH, **LOOSE) for each in (right, wrong)
    ]
    assert [each.verdict for each in verdicts] == ["agree", "disagree"]
    assert "x=right" in compare.plot_landings(right).get_legend().get_texts()[0].get_text()


def test_a_sweep_changes_one_variable():
    table = compare.sweep(SYSTEM, {"y.epsilon": [0.5, 1], "k": [1]}, START, simulate=False, targets=[], n_jobs=1)
    assert table.reference[0] == pytest.approx(pde.mean_exit_time(SYSTEM)(START))
    assert table.reference[1] < table.reference[0]


def test_the_population_estimator_is_refused():
    with pytest.raises(InputError, match="does not support"):
        compare.validate(SYSTEM, START, estimator="population")


def test_the_command_line(levymc):
    (row,) = (each for each in rows("system") if "k" in each["variables"])
    status, output, _ = levymc(f"solve {CIRCUIT} --json --plot map.png")
    assert (status, json.loads(output)["rows"][0]["reference"]) == (0, pytest.approx(row["mean_exit_time"], rel=1e-5))
    assert levymc(f"simulate {CIRCUIT} --x0 0.5,5 --paths 5000 --seed 5 --out paths.csv --plot paths.png")[0] == 0
    assert Path("paths.csv").read_text().startswith("time,landing.k,landing.s,exited")
    assert levymc(f"check paths.csv {CIRCUIT} --x0 0.5,5 --rtol 0.2 --atol 0.05 --level 0.999")[0] == 0
    for names in ("2", "2,3,4"):
        status, _, errors = levymc(f"check paths.csv {CIRCUIT} --x0 0.5,5 --landing-column {names}")
        assert (status, "a column for each of k,s" in errors) == (2, True)
    status, _, errors = levymc(f"solve {CIRCUIT} --x0 0.3")
    assert (status, "a number for each of k, s" in errors) == (2, True)


def test_the_default_method_is_not_the_one_with_its_tolerance():
    """They differ on a system, so a report must repeat the one that ran."""
    square = System({name: Variable(2, (-1, 1)) for name in "xy"})
    assert pde.TanhSinh() == pickle.loads(pickle.dumps(pde.TanhSinh())) != pde.TanhSinh(1e-8)
    for method, ran in ((pde.TanhSinh(), pde.TanhSinh(1e-5)), (pde.TanhSinh(1e-4),) * 2):
        report = compare.validate(square, (0, 0), method=method, paths=10, seed=1)
        assert f"method=pde.{ran!r}" in report.command
        assert records.method_from(report.options) == ran
