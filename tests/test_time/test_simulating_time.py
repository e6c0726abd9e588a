"""The simulator's clock, verdicts and fits. Each check has a false-alarm rate of 1e-3 or less."""

import math

import numpy as np
import pytest
from references import OU, TIME_ROWS, UNIT
from scipy import stats

from levymc import Expectation, Problem, compare, pde, simulate

INF = math.inf
LEVEL = 0.999
COLLAPSING = Problem(**TIME_ROWS[2]["problem"])


@pytest.mark.parametrize("row", TIME_ROWS, ids=range(len(TIME_ROWS)))
def test_each_reference_value_gets_agree(row):
    values = {"mean_exit_time": row["mean_exit_time"], "escape_probability": row["escape_right"]}
    rtol = 0.2 if row["mean_exit_time"] > 100 else 0.04
    report = compare.check_solution(Problem(**row["problem"]), row["x0"], **values, seed=1, rtol=rtol, level=LEVEL)
    compare.assert_agrees(report)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.5, UNIT, "where(abs(t - 0.2) < 1e-6, 4e5, 0)"),
        Problem(1.5, (-1, "where(t < 0.3, 1, 0.4)")),
        Problem(0.6, ("t - 1", "1 - t")),
        Problem(1.3, ("0.5*sin(2*t) - 1", 1), reflect="left", period="pi"),
    ],
    ids=["pulse", "wall that jumps", "walls that meet", "piston"],
)
def test_nothing_is_stepped_over(problem):
    compare.assert_agrees(compare.validate(problem, 0.1, seed=2, rtol=0.05, level=LEVEL))


def test_a_straight_wall_takes_the_inverse_gaussian_time():
    sample = simulate(Problem(domain=(-INF, "1 - t/2"), diffusion=1), 0, paths=10_000, seed=3)
    assert stats.kstest(sample.times, stats.invgauss(2).cdf).pvalue > 1e-3
    assert sample.landings == pytest.approx(1 - sample.times / 2)


def test_a_horizon_and_its_report():
    costs = {"call": Expectation(terminal="max(x, 0)", horizon=0.5, discount=0.3), "late": Expectation(source="t")}
    report = compare.validate(OU, 0.2, seed=4, rtol=0.1, level=LEVEL, expectations=costs)
    compare.assert_agrees(report)
    assert compare.Report.from_json(report.to_json()).command == report.command


def test_paths_do_not_depend_on_threads():
    one, two = (simulate(COLLAPSING, 0, paths=9000, seed=5, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.times, two.times)
    assert np.array_equal(one.landings, two.landings)


def test_the_referee_catches_walls_that_collapse_too_slowly():
    for source, verdict in (
        (COLLAPSING, "agree"),
        (COLLAPSING.replace(domain=("-exp(-t/3)", "exp(-t/3)")), "disagree"),
    ):
        sample = simulate(source, 0, paths=20_000, seed=6)
        paths = {"times": sample.times, "landings": sample.landings, "method": pde.TanhSinh(1e-3)}
        assert compare.check_sample(COLLAPSING, 0, **paths, rtol=0.1, atol=0.02, level=LEVEL).verdict == verdict


def test_the_plots_draw_the_walls_where_they_are():
    for ax in (compare.plot_density(COLLAPSING, 0, 1), compare.plot_paths(COLLAPSING, 0, seed=1)):
        curves = [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) > 100]
        assert sum(np.allclose(np.abs(x), np.exp(-t / 2)) for t, x in curves) == 2


def plain_loop(alpha, trials, dt=2e-4):
    """Euler's steps, with the drift 0.8 and epsilon 0.5, between walls at ±(1.2 - 0.6 t)."""
    rng, x, t, rows = np.random.default_rng(7), np.zeros(trials), 0.0, []
    while x.size:
        v, w = rng.uniform(-np.pi / 2, np.pi / 2, x.size), rng.exponential(size=x.size)
        jumps = np.sin(alpha * v) / np.cos(v) ** (1 / alpha) * (np.cos((1 - alpha) * v) / w) ** (1 / alpha - 1)
        x, t = x + 0.8 * dt + (0.5 * dt) ** (1 / alpha) * jumps, t + dt
        has_left = np.abs(x) >= 1.2 - 0.6 * t
        rows += [(t, side) for side in np.sign(x[has_left])]
        x = x[~has_left]
    return dict(zip(("time", "side"), np.transpose(rows), strict=True))


@pytest.mark.parametrize("alpha", [1.6, 2])
def test_a_fit_recovers_a_collapsing_threshold(alpha):
    model = Problem(alpha, ("c*t - a", "a - c*t"), 0.8, epsilon=0.5, params={"a": 1, "c": 0.3})
    found = compare.fit(model, plain_loop(alpha, 1000), x0=0, free={"a": (0.5, 3), "c": (0, 2)}, restarts=0)
    for name, truth in (("a", 1.2), ("c", 0.6)):
        assert abs(found.values[name] - truth) < stats.norm.isf((1 - LEVEL) / 2) * found.std_errors[name] < 0.3
