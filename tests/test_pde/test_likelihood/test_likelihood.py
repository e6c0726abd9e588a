import math

import numpy as np
import pytest
from references import UNIT, brownian
from scipy.integrate import quad

from levymc import AccuracyWarning, InputError, Problem, pde

BOTH = np.array([[-1], [1]])
TIMES = np.geomspace(0.03, 3, 25)


def decision(alpha, drift, width):
    return Problem(alpha, (0, width), drift, epsilon=2 ** (-alpha / 2))


def navarro_fuss(t, v, a, x0):
    """The small-time series for the lower wall, with far more terms than it needs."""
    k, u = np.arange(-40, 41)[:, None], t / a**2
    images = ((x0 / a + 2 * k) * np.exp(-((x0 / a + 2 * k) ** 2) / 2 / u)).sum(axis=0)
    return np.exp(-v * x0 - v * v * t / 2) / a**2 * images / np.sqrt(2 * np.pi * u**3)


@pytest.mark.filterwarnings("ignore:the density of path")
@pytest.mark.parametrize(("v", "a", "z"), [(0, 1, 0.5), (1, 1.5, 0.3), (-3, 2, 0.5), (5, 3, 0.45), (2, 0.6, 0.93)])
def test_the_gaussian_case_is_the_navarro_fuss_series(v, a, z):
    t = np.geomspace(1e-5, 4, 500) * a**2
    exact = np.array([navarro_fuss(t, v, a, z * a), navarro_fuss(t, -v, a, a - z * a)])
    found, is_large = pde.log_likelihood(decision(2, v, a), z * a, t, BOTH), exact > 1e-4 * exact.max()
    assert np.abs(found[is_large] - np.log(exact[is_large])).max() < 1e-5
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("problem", "x0", "sides", "unit"),
    [
        *((decision(*row), row[2] / 2, (-1, 1), 1) for row in [(1.5, 1, 1.5), (1.9, 3, 2), (1.2, -2, 1), (1, 2, 2)]),
        (Problem(1.5, (-math.inf, 1)), 0, (1,), 1),
        (Problem(1.5, (0, math.inf), 1, skew=-1), 1, (-1,), 1),
        (Problem(0.7, (0, 1), "-x", reflect="left"), 0, (1,), 1),
        (Problem(1.3, [(-2, -1), (0, 1)], "-x", epsilon="1 + x^2", skew=0.4), 0.5, (np.nan,), 1),
        (Problem(1.5, UNIT, "-x", epsilon=1e-9), 0.5, (1,), 1e9),
        (Problem(1.5, UNIT), 0.99999, (-1,), 1),
        (brownian(UNIT, "-150*exp(-((x - 0.5)/0.003)^2)"), 0, (1,), 3),
    ],
    ids=str,
)
def test_it_is_the_exit_time_law(problem, x0, sides, unit):
    t, method = unit * TIMES[::4], pde.TanhSinh(1e-7)
    for side in sides:
        law = pde.exit_time_law(problem, x0, target={-1: "left", 1: "right"}.get(side), method=method)
        found = np.exp(pde.log_likelihood(problem, x0, t, None if np.isnan(side) else side))
        assert found == pytest.approx(law.probability * law.pdf(t), abs=1e-5 * found.max())


def test_it_is_continuous_at_alpha_two():
    gaussian, nearly = (pde.log_likelihood(decision(alpha, 2, 1.5), 0.6, TIMES[3:], BOTH) for alpha in (2, 2 - 1e-12))
    assert nearly == pytest.approx(gaussian, abs=1e-6)


def test_stepping_gives_what_squaring_does(monkeypatch):
    squared = pde.log_likelihood(decision(1.5, 1, 1.5), 0.6, TIMES, BOTH)
    monkeypatch.setattr("levymc.pde.core.propagator._MOST_SQUARED", 0)
    assert pde.log_likelihood(decision(1.5, 1, 1.5), 0.6, TIMES, BOTH) == pytest.approx(squared, abs=1e-7)


def test_the_density_at_zero_is_the_rate_of_jumping_out():
    assert np.exp(pde.log_likelihood(Problem(1, UNIT), 0.5, 0, 1)) == pytest.approx(1 / (math.pi * 0.5), rel=1e-5)


def test_a_far_tail_keeps_its_digits():
    t = np.array([50, 500, 1e5])
    assert pde.log_likelihood(Problem(2, UNIT), 0, t) == pytest.approx(math.log(math.pi) - math.pi**2 / 4 * t, rel=1e-7)


def test_a_width_averages_the_density_and_the_survival():
    problem, law = decision(1.6, 1, 1.5), pde.exit_time_law(decision(1.6, 1, 1.5), 0.6)
    t = np.array([0.25, 0.33, 0.6, 5])
    densities = np.exp(pde.log_likelihood(problem, 0.6, t, delay=0.3, delay_width=0.2))
    assert densities == pytest.approx((law.sf(t - 0.4) - law.sf(t - 0.2)) / 0.2, rel=1e-5)
    survival = np.exp(pde.log_likelihood(problem, 0.6, [0.1, *t[:3]], exited=False, delay=0.3, delay_width=0.2))
    assert survival == pytest.approx([1, *(quad(law.sf, each - 0.4, each - 0.2)[0] / 0.2 for each in t[:3])], rel=1e-6)
    narrow, none = (pde.log_likelihood(problem, 0.6, t[1:], 1, delay=0.3, delay_width=width) for width in (1e-12, 0))
    assert narrow == pytest.approx(none, abs=1e-5)


def test_an_exit_before_the_delay_or_by_no_wall_is_impossible():
    found = pde.log_likelihood(Problem(1.5, (0, 1), reflect="left"), 0.5, [0.1, 0.5, 0.5], [1, -1, 1], delay=0.2)
    assert np.isneginf(found).tolist() == [True, True, False]


def test_a_fast_outlier_has_its_own_density_and_leaves_the_others_alone():
    found = pde.log_likelihood(decision(2, 1, 1.5), 0.75, [0.5, 1e-9], 1)
    assert found[0] == pytest.approx(math.log(navarro_fuss(np.array([0.5]), -1, 1.5, 0.75)[0]), abs=1e-6)
    assert found[1] == pytest.approx(-(0.75**2) / 2e-9, rel=1e-6)


def test_a_front_that_no_grid_resolves_warns():
    with pytest.warns(AccuracyWarning, match="too sharp"):
        pde.log_likelihood(Problem(0.5, UNIT, 2), 0, [0.1, 0.5, 1])


def test_it_is_smooth_where_the_grid_changes():
    """Over these drifts it takes a further grid or two. A fifth difference shows any jump."""
    totals = [pde.log_likelihood(decision(1.2, v, 1.5), 0.75, TIMES, BOTH).sum() for v in np.linspace(1, 2.2, 41)]
    assert np.abs(np.diff(totals, 5)).max() < 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, -1]}, "times must be finite and not negative, and is -1 for path 1"),
        ({"times": [1, np.nan]}, "holds NaN"),
        ({"sides": [0, 1]}, "sides must be -1 or 1, and is 0 for path 0"),
        ({"sides": [1, 1, 1]}, "times has 2, sides has 3"),
        ({"exited": ["yes", "no"]}, "exited must be true or false"),
        ({"delay_width": -1}, "delay_width must be"),
        ({"x0": 3}, "x0 must be inside"),
        ({"problem": Problem(1.5, [(-2, -1), (-0.5, 1)]), "sides": 1}, "gaps does not support sides"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        pde.log_likelihood(**{"problem": Problem(1.5, UNIT), "x0": 0, "times": [1, 2]} | arguments)


def test_a_law_has_a_log_density_and_a_probability():
    law = pde.exit_time_law(decision(2, 1, 2), 1, target="right")
    assert law.probability == pytest.approx(1 / (1 + math.exp(-2)))
    assert law.logpdf(0.5) == pytest.approx(math.log(navarro_fuss(np.array([0.5]), -1, 2, 1)[0] / law.probability))
    assert law.logpdf(-1) == -math.inf
    assert law.logpdf(0.005) == pytest.approx(-91.97 - math.log(law.probability), abs=0.01)
