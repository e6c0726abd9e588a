"""What happens at a wall or far out is proved or computed, and a right answer has an error that says so."""

import math
from math import inf

import numpy as np
import pytest
from calibration import forms
from references import UNIT, black_box, brownian
from scipy import stats
from scipy.integrate import quad

from levymc import AccuracyWarning, Expectation, InputError, Problem, System, Variable, pde

STEP = "exp(100*(x-1))/(1+exp(100*(x-1)))"
LINE = (-inf, inf)


def assert_right(result, x, truth, digits=1e-12, rel=1e-7):
    """`digits` is the truth's own relative error."""
    assert abs(result(x) - truth) <= result.error(x) + digits * abs(truth)
    assert result.error(x) <= rel * abs(truth)


def power_mean(p):
    """From 0.5, for the diffusion `x^p` on (0, 1)."""
    return 2 * (0.5 ** (2 - p) - 0.5) / ((2 - p) * (p - 1))


@pytest.mark.parametrize(
    ("problem", "x", "truth"),
    [
        (Problem(1.5, (0, inf), f"-x + 7*{STEP}"), 2, 71.349685),
        (Problem(1.5, (0, inf), f"-x + 10*{STEP}"), 2, 133.82557),
        (Problem(1.5, (0, 100), f"-x + 7*{STEP}"), 2, 70.122938),
        (Problem(1.8, (0, inf), f"-x/(10+x) + 0.2*{STEP}"), 1, 8.9393100),
        (Problem(1.5, (0, inf), "sinh(x)/cosh(x) - x/1000"), 1, 69106.916),
        (brownian((1, inf), "0.01*x - 0.02*x^0.8", "0.04*x^2"), 2, 26.705118),
        (brownian((1, inf), "0.0199*x", "0.04*x^2"), 2, math.log(2) / 1e-4),
        (brownian((0, 1), 0, "x^1.99"), 0.5, power_mean(1.99)),
        (brownian((2, 3), 0, "(3 - x)^1.999"), 2.5, power_mean(1.999)),
        (brownian((1, inf), "1e-3*x*(1e-30 - 1)", "1e-3*x^2"), math.e, 1 / 1.5e-3),
    ],
    ids=str,
)
def test_a_finite_mean(problem, x, truth):
    assert_right(pde.mean_exit_time(problem), x, truth, digits=4e-8)


def test_the_chance_of_coming_back():
    assert_right(pde.escape_probability(brownian((1, inf), "0.05*x + 0.02*x^0.8", "0.04*x^2")), 2, 0.19494477, 3e-8)
    assert_right(pde.escape_probability(brownian((1, inf), "0.0201*x", "0.04*x^2")), 2, 2**-0.005)
    # Jumps across the wall come at a rate that is bounded below, so every path leaves. Without them, few do.
    both_ways = Problem(1.5, (1, inf), "0.3*x + 0.1*x^0.8", epsilon="(0.2*x)^alpha")
    assert_right(pde.escape_probability(both_ways), 2, 1)
    far_wall = pde.escape_probability(both_ways.replace(skew=1, domain=(1, 1e5)), "left")
    assert_right(pde.escape_probability(both_ways.replace(skew=1)), 2, far_wall(2), digits=1e-6)


def test_a_logarithm_that_decides_is_not_guessed():
    """The scale density is `1 / (x log² x)`, so the chance is `1 / log x`; with a power of 1/2 it is 1."""
    for factor, truth in ((2, 0.5), (0.5, 1)):
        problem = brownian((math.e, inf), f"(1 + {factor}/log(x))/(2*x)")
        with pytest.warns(AccuracyWarning, match="farther towards an infinite wall"):
            chance = pde.escape_probability(problem)
        assert abs(chance(math.e**2) - truth) <= chance.error(math.e**2)


@pytest.mark.parametrize(
    ("problem", "law"),
    [
        (brownian((0, inf), "0.05 - x", "0.04*x"), stats.gamma(2.5, scale=0.02)),
        (brownian((-inf, 3), "-(3 - x)*(x - 2)", "0.25*(3 - x)^2"), None),
        (brownian((0, inf), "x*(1-x)", "0.25*x^2"), stats.gamma(7, scale=1 / 8)),
        (brownian((0, 1), "1 - 2*x", "x*(1-x)"), stats.beta(2, 2)),
        (brownian((0, 1), "(1 - 2*x)/2", "x*(1-x)"), stats.uniform()),
    ],
    ids=lambda value: str(value) if isinstance(value, Problem) else "",
)
def test_walls_that_are_never_reached(problem, law):
    x = (law or stats.gamma(7, scale=1 / 8)).ppf([0.01, 0.5, 0.9])
    truths, density = (law or stats.gamma(7, scale=1 / 8)).pdf(x), pde.stationary_density(problem)
    for each, truth in zip(x if law else 3 - x, truths, strict=True):
        assert_right(density, each, truth, rel=1e-5)
    with pytest.warns(AccuracyWarning, match="infinite: no path from .* ever gets to a wall"):
        assert pde.mean_exit_time(problem)(0.5) == inf
    assert pde.escape_probability(problem)(0.5) == 0


def test_paths_that_sink_have_no_stationary_law_and_other_intervals_a_finite_mean():
    with pytest.raises(InputError, match="no stationary law: paths sink towards the wall at 0"):
        pde.stationary_density(brownian((0, inf), "x*(0.1 - x)", "0.25*x^2"))
    with pytest.warns(AccuracyWarning, match=r"infinite except on \(2, 4\)"):
        mean = pde.mean_exit_time(brownian([(0, 1), (2, 4)], 0, "min(x^2, 1)"))
    assert mean([0.5, 3]) == pytest.approx([inf, 1])


@pytest.mark.parametrize(
    ("alpha", "exterior", "of_overshoot"),
    [
        (1.5, "where(abs(x) > 1, (x^2-1)^(-0.2), 0)", lambda z: (z * (2 + z)) ** -0.2),
        (1.8, "abs(abs(x) - 1)^0.1", lambda z: z**0.1),
        (1.5, "where(abs(x) > 1, log(abs(x) - 1), 0)", math.log),
    ],
    ids=["power", "cusp", "logarithm"],
)
def test_exterior_data_that_are_singular_at_the_wall(alpha, exterior, of_overshoot):
    def integrand(log):
        z = math.exp(log)
        return of_overshoot(z) * z * (z * (2 + z)) ** (-alpha / 2) / (1 + z)

    total = quad(integrand, -700, 60, points=[-200, -50, -10, 0, 10], limit=500, epsrel=1e-12)[0]
    u = pde.expectation(Problem(alpha, UNIT), Expectation(exterior=exterior))
    assert_right(u, 0, 2 / math.pi * math.sin(math.pi * alpha / 2) * total, digits=1e-11)


def test_exterior_data_that_overflow_have_no_mean_or_cannot_be_read():
    ramp = "(log(1+exp(100*(x-2))) - log(1+exp(100*(x-12))))/100"
    assert_right(pde.expectation(Problem(1.5, UNIT), Expectation(exterior=ramp)), 0, 0.12925298, digits=4e-8)
    with pytest.raises(InputError, match=r"no mean: exterior grows as the power -0\.25"):
        pde.expectation(Problem(1.5, UNIT), Expectation(exterior="where(x > 1, (x - 1)^-0.25, 0)"))
    hidden = black_box(lambda x: np.where(np.abs(x) > 1, np.abs(x * x - 1) ** -0.2, 0))
    with pytest.warns(AccuracyWarning, match="too rough at a wall"):
        u = pde.expectation(Problem(1.5, UNIT), Expectation(exterior=hidden))
    assert abs(u(0) - 4.520147) <= u.error(0)


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ("exp(x)", lambda variance: math.exp(variance / 2)),
        ("heaviside(x - 3)", lambda variance: stats.norm.sf(3 / math.sqrt(variance))),
        ("exp(x^2/2)", lambda variance: (1 - variance) ** -0.5),
    ],
    ids=["exp", "step", "gaussian"],
)
def test_a_source_that_grows_under_a_light_tail(source, mean):
    truth = quad(lambda t: math.exp(-t) * mean(-math.expm1(-2 * t) / 2), 0, 50, epsabs=0, epsrel=1e-12, limit=200)[0]
    assert_right(pde.expectation(brownian(LINE, "-x"), Expectation(source=source, discount=1)), 0, truth, 1e-11)


def test_a_source_that_outgrows_the_tail_and_one_that_blows_up_at_a_wall():
    assert_right(pde.expectation(brownian(LINE), Expectation(source="exp(x)", discount=1)), 0, 2)
    assert_right(pde.expectation(brownian((0, 1)), Expectation(source="(1 - x)^-1.9")), 0.5, power_mean(1.9))
    for problem, cost in ((brownian(LINE), ("exp(2*x)", 0, 1)), (brownian((0, 1)), ("(1 - x)^-2",))):
        with pytest.warns(AccuracyWarning, match="is infinite: paths earn too much"):
            assert pde.expectation(problem, Expectation(*cost))(0.5) == inf


def test_late_survival():
    law = pde.exit_time_law(brownian((0, inf)), 1)
    assert abs(law.sf(1e6) - math.erf(1e-3 / math.sqrt(2))) <= law.error(1e6) < 1e-10


def test_an_atom_is_told_from_jumps_that_no_grid_resolves():
    """As alpha nears 2, the jumps act as a diffusion of 2, and a path creeps with the root of the other's share."""
    problem = Problem(1.9999, UNIT, diffusion=1)
    law, beyond = pde.landing_law(problem, 0), pde.expectation(problem, Expectation(exterior="where(x > 1, 1, 0)"))
    assert law.atoms[1] == pytest.approx(math.sqrt(1 / 3) / 2, rel=2e-4)
    assert [pde.escape_probability(problem, (1, 1))(0), 0.5 - beyond(0), 0.5 - law.sf(1)] == pytest.approx(
        [law.atoms[1]] * 3
    )


@pytest.mark.parametrize(
    ("problem", "x0", "t", "law"),
    [
        (Problem(2, LINE, 1), 0, 100, stats.norm(100, math.sqrt(200))),
        (brownian(LINE, 0, 1e4), 0, 1, stats.norm(0, 100)),
        (brownian((-1e6, 1e6), -1), 0, 100, stats.norm(-100, 10)),
        (brownian(LINE, "x"), 1, 5, stats.norm(math.exp(5), math.sqrt(math.expm1(10) / 2))),
        (brownian((0, inf), "0.1*x", "0.04*x^2"), 1, 50, stats.lognorm(math.sqrt(2), scale=math.exp(4))),
    ],
    ids=["travels", "spreads", "far walls", "flees", "grows"],
)
def test_the_grid_follows_a_density(problem, x0, t, law):
    density = pde.density(problem, x0, t)
    for x in law.ppf([0.002, 0.5, 0.69, 0.99]):
        assert_right(density, x, law.pdf(x), rel=1e-5)
    assert law.pdf(density.mode) == pytest.approx(law.pdf(law.ppf(np.linspace(0, 1, 2001))).max(), rel=1e-5)


def test_a_long_thin_box():
    """A strip's mean is `y (1 - y)/2`, less a sine series that fades from its end."""
    k = np.arange(1, 200, 2) * np.pi
    truth = 0.125 - (4 / k**3 * np.sin(k / 2) * np.exp(-0.2 * k)).sum()
    u = pde.mean_exit_time(System({"x": Variable(2, (0, 1e6)), "y": Variable(2, (0, 1))}))
    for start in ((0.2, 0.5), (1e6 - 0.2, 0.5)):
        assert_right(u, start, truth, rel=1e-3)


@pytest.mark.parametrize("wrap", [lambda function: function, black_box], ids=["read", "black box"])
def test_a_functions_narrow_peak_in_a_box(wrap):
    square = System({name: Variable(1.5, UNIT) for name in "xy"})
    source = wrap(lambda x, y: 1 + 1e5 * np.exp(-((x - 0.31) ** 2 + (y - 0.23) ** 2) / 0.002**2))
    assert_right(pde.expectation(square, Expectation(source=source)), (0, 0), 0.695685, digits=2e-6, rel=1e-4)


def test_a_small_disc_that_absorbs():
    square = System({name: Variable(2, (0, 1), diffusion=1, epsilon=0) for name in "xy"})
    cost = Expectation(source=1, discount=lambda x, y: 1e5 if math.hypot(x - 0.6, y - 0.7) < 0.004 else 0.0)
    assert_right(pde.expectation(square, cost), (0.3, 0.2), 0.0829, digits=6e-4, rel=1e-4)


@pytest.mark.parametrize("number", [0, 8, 20, 38])
def test_every_form_of_a_drawn_problem_has_one_answer(number):
    assert forms.run(number) == {"number": number, "faults": [], "called_infinite": False, "warnings": []}


def test_that_comparison_can_fail():
    assert all(forms.differ((1.0, 1e-9), other) for other in ((1 + 3e-9, 1e-9), (inf, inf), (math.nan, 1.0)))


@pytest.mark.parametrize(
    ("problem", "atom"),
    [(Problem(1.99, (-1, 1), diffusion=1), 0.28878428), (Problem(0.94, (-1, 1), 2), 0.057880236)],
    ids=str,
)
def test_paths_that_creep_are_told_from_jumps_too_short_for_any_grid(problem, atom):
    """The landing's atom, and the chance of a landing beyond the wall, come by different routes."""
    beyond = pde.expectation(problem, Expectation(exterior="where(x > 1, 1, 0)"))(0)
    assert pde.escape_probability(problem)(0) - beyond == pytest.approx(atom, rel=1e-6)
    assert pde.landing_law(problem, 0).atoms[1] == pytest.approx(atom, rel=1e-6)
