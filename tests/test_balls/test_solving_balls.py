"""The radius in several dimensions: stating it, and the solver against independent values and closed forms."""

import math

import numpy as np
import pytest
from references import BALL_ROWS
from scipy import special, stats

from levymc import Expectation, InputError, Jumps, Problem, UndefinedError, WalkOnSpheres, compare, pde, simulate

INF = math.inf
BALL, SHELL = Problem(1.5, (0, 1), dimensions=3), Problem(1.5, (1, 2), dimensions=3)


def assert_holds(found, at, truth, known_to=1e-12):
    assert abs(found(at) - truth) <= min(1e-7 * truth, found.error(at)) + known_to * truth


@pytest.mark.parametrize("row", BALL_ROWS, ids=range(len(BALL_ROWS)))
def test_each_reference_value(row):
    problem = Problem(**row["problem"])
    assert_holds(pde.mean_exit_time(problem), row["x0"], row["mean_exit_time"], row["error"])
    assert_holds(pde.escape_probability(problem), row["x0"], row.get("escape_right", 1), row["error"])


@pytest.mark.parametrize(("alpha", "n"), [(0.3, 2), (1, 3), (1.95, 10), (2, 2), (0.7, 100), (1.5, 100), (2, 100)])
def test_the_closed_forms_in_a_ball(alpha, n):
    ball, far = Problem(alpha, (0, 2), epsilon=3, dimensions=n), (3, 5)
    for x in (0, 1.5):
        assert_holds(pde.mean_exit_time(ball), x, pde.exact.mean_exit_time(ball, x))
    assert_holds(pde.escape_probability(ball, far), 0, pde.exact.escape_probability(ball, 0, far))


@pytest.mark.parametrize(("alpha", "n"), [(0.3, 2), (1.5, 2), (2, 2), (1.2, 3), (2, 3), (1.5, 10)])
def test_the_chance_of_ever_hitting_a_ball(alpha, n):
    outside = Problem(alpha, (0.5, INF), dimensions=n)
    assert_holds(pde.escape_probability(outside), 0.8, pde.exact.escape_probability(outside, 0.8, "left"))


def test_the_closed_forms_themselves():
    assert pde.exact.mean_exit_time(Problem(1, (0, 1), dimensions=2), 0) == pytest.approx(2 / math.pi)
    assert pde.exact.escape_probability(Problem(1, (0, 1), dimensions=5), 0, (2, INF)) == pytest.approx(1 / 3)
    assert pde.exact.escape_probability(Problem(2, (1, INF), dimensions=3), 4, "left") == pytest.approx(1 / 4)


def test_a_rare_exit_takes_one_jump_from_the_centre():
    rate = 2**1.5 * math.gamma(2.25) / math.gamma(1.5) / math.gamma(0.25)
    assert pde.mean_exit_time(BALL.replace(drift="-x", epsilon=1e-12))(0) == pytest.approx(1e12 / rate, rel=1e-9)


def test_densities_are_of_the_radius():
    cauchy = 4 / math.pi * 0.7**2 / (1 + 0.7**2) ** 2
    assert_holds(pde.stationary_density(Problem(1, (0, INF), "-x", dimensions=3)), 0.7, cauchy)
    assert_holds(pde.stationary_density(Problem(2, (0, INF), "-x", dimensions=30)), 5, stats.chi(30).pdf(5))
    assert_holds(pde.density(Problem(2, (0, INF), dimensions=10), 0, 0.5), 3, stats.chi(10).pdf(3))


def test_the_decay_rates_of_a_disc_are_bessels():
    assert pde.decay_rates(Problem(2, (0, 1), dimensions=2)) == pytest.approx(special.jn_zeros(0, 3) ** 2, rel=1e-9)


def test_the_riesz_kernel_is_harmonic_although_it_is_singular_in_the_hole():
    assert_holds(pde.expectation(SHELL, Expectation(exterior="x^(alpha - 3)")), 1.3, 1.3**-1.5)
    with pytest.raises(UndefinedError, match="power -3 of the radius"):
        pde.expectation(SHELL, Expectation(exterior="x^(-3)"))


def test_landings_in_the_hole():
    law, (x, weights) = pde.landing_law(SHELL, 1.5), special.roots_legendre(12)
    inner = pde.escape_probability(SHELL, (-INF, 0.5))(1.5)
    assert (law.cdf(0), law.cdf(0.5), law.pdf((x + 1) / 4) @ weights / 4) == pytest.approx((0, inner, inner), rel=1e-7)


def test_a_ball_that_shrinks_is_a_ball_with_a_drift():
    shrinking, fixed = BALL.replace(domain=(0, "exp(-t)")), BALL.replace(drift="x", epsilon="exp(alpha*t)")
    means = (pde.mean_exit_time(each, method=pde.TanhSinh(1e-4))(0.3) for each in (shrinking, fixed))
    assert next(means) == pytest.approx(next(means), rel=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BALL.replace(domain=(-1, 1)), "A ball is"),
        (lambda: BALL.replace(domain=("0.5 - t", 1)), "inner wall must stay"),
        (lambda: BALL.replace(dimensions=101), "from 1 to 100"),
        (lambda: BALL.replace(dimensions=2.5), "whole number"),
        (lambda: BALL.replace(skew=0.5), "does not support skew"),
        (lambda: BALL.replace(tempering=1), "does not support tempering"),
        (lambda: BALL.replace(jumps=Jumps(size=1)), "does not support Jumps"),
        (lambda: pde.escape_probability(BALL, "left"), "is the centre"),
        (lambda: pde.mean_exit_time(SHELL)(-0.1), "is no radius"),
        (lambda: pde.mean_exit_time(SHELL, method=pde.Trapezoid(64)), "several dimensions"),
        (lambda: pde.exact.mean_exit_time(SHELL, 1.5), "only in a ball"),
        (lambda: pde.exact.mean_exit_time(BALL.replace(drift="-x"), 0), "no drift"),
        (lambda: simulate(SHELL, 1.5, stepper=WalkOnSpheres()), "several dimensions"),
        (lambda: compare.plot_disc(pde.mean_exit_time(Problem(1, (0, 1)))), "dimensions of 2 or more"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_file_and_a_sweep(levymc, tmp_path):
    (tmp_path / "ball.toml").write_text("alpha = 1\ndomain = [0, 1]\ndimensions = 3\nx0 = 0\n")
    status, out, _ = levymc("sweep ball.toml --over dimensions=2,3 --n-jobs 1 --no-simulate")
    assert (status, "0.6366197" in out, "0.5000000" in out) == (0, True, True)


def test_a_disc_is_drawn_with_the_density_in_the_plane():
    image = compare.plot_disc(pde.stationary_density(Problem(2, (0, INF), "-x", dimensions=2))).images[0]
    assert np.nanmax(image.get_array()) == pytest.approx(1 / (2 * math.pi), rel=1e-3)
