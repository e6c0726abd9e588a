"""An answer by paths alone. Each interval is at level 0.999, which is its false-alarm rate."""

import json
import math

import numpy as np
import pytest
from scipy import integrate

from levymc import AccuracyWarning, InputError, Problem, System, Variable, compare, pde
from levymc.pde.tanh_sinh.grids import Grids

PUSHED, LEVEL = Problem(1.5, (-1, 1), 0.5), 0.999


def assert_holds(report, truths, rtol):
    table = report.table
    assert ((table.low <= truths) & (truths <= table.high)).all(), report
    assert ((table.high - table.low) / 2 <= rtol * table.estimate).all(), report
    assert (report.verdict, table.reference.isna().all(), table.verdict.isna().all()) == (None, True, True)


@pytest.mark.parametrize(("rtol", "estimator"), [(0.3, "auto"), (0.08, "population"), (0.01, "auto"), (0.05, "ladder")])
def test_intervals_hold_the_truth_within_the_tolerance_and_nothing_is_solved(rtol, estimator, monkeypatch):
    truths = [pde.mean_exit_time(PUSHED)(0.3), pde.escape_probability(PUSHED)(0.3)]
    monkeypatch.delattr(Grids, "operator")
    report = compare.estimate(PUSHED, 0.3, seed=1, rtol=rtol, level=LEVEL, estimator=estimator)
    assert_holds(report, truths, rtol)
    assert "<img" in compare.Report.from_json(report.to_json()).to_html()


def test_eight_variables():
    """They are independent, so survival is the eighth power of one's."""
    system = System({f"x{k}": Variable(1.5, (-1, 1)) for k in range(8)})
    t = np.linspace(0, 3, 601)
    mean = integrate.simpson(pde.exit_time_law(Problem(1.5, (-1, 1)), 0).sf(t) ** 8, x=t)
    report = compare.estimate(system, (0,) * 8, targets=[{"x3": "right"}], seed=1, rtol=0.1, level=LEVEL)
    assert_holds(report, [mean, 1 / 16], 0.1)
    assert "<img" in report.to_html()


def test_a_mean_with_no_variance_is_taken_up_to_a_time():
    report = compare.estimate(Problem(2, (0, math.inf)), 1, seed=1, rtol=0.1, level=LEVEL)
    rows = report.table.set_index("quantity")
    assert "mean is infinite" in rows.note["restricted_mean_exit_time"]
    assert rows.low["survival"] < math.erf(1 / math.sqrt(4 * rows.t["survival"])) < rows.high["survival"]


def test_laws_and_threads():
    one, two = (compare.estimate(PUSHED, 0.3, seed=1, rtol=0.2, atol=0.02, laws=True, threads=k) for k in (1, 2))
    assert one.table.equals(two.table)
    survival = one.table[one.table.quantity == "survival"]
    assert pde.exit_time_law(PUSHED, 0.3).sf(survival.t) == pytest.approx([0.8, 0.5, 0.25], abs=0.06)


def test_an_interval_that_is_too_wide_says_so(levymc):
    with pytest.warns(AccuracyWarning, match="wider than the tolerance"):
        report = compare.estimate(PUSHED, 0.3, seed=1, rtol=0.002, max_steps=1e5)
    assert "max_steps" in report.table.note[0]
    assert levymc(report.command.removeprefix("levymc"))[0] == 3
    with pytest.raises(AssertionError, match="the verdict is None"):
        compare.assert_agrees(report)
    with pytest.raises(InputError, match="out of reach"):
        compare.estimate(PUSHED, 0.3, rtol=1e-9)


def test_the_command_repeats_the_call(levymc):
    report = compare.estimate(PUSHED, [0, 0.3], seed=1, rtol=0.1)
    status, output, _ = levymc(report.command.removeprefix("levymc") + " --json --plot means.png")
    assert (status, json.loads(output), json.loads(output)["verdict"]) == (0, json.loads(report.to_json()), None)


@pytest.mark.parametrize(("drift", "quantity"), [("-1", "restricted_mean_exit_time"), ("-x", "mean_exit_time")])
def test_three_variables_are_read_for_heavy_tails(drift, quantity):
    free = Variable(1.5, (-math.inf, math.inf), "-x")
    system = System({"x": Variable(1.5, (0, math.inf), drift), "y": free, "z": free})
    table = compare.estimate(system, (1, 0, 0), seed=1, rtol=0.2, atol=0.05).table
    assert table.quantity[0] == quantity
