"""Densities, general expectations, and the limit of weak noise."""

import math
import warnings
from math import inf

import numpy as np
import pytest
from references import OU, UNIT, brownian, name, rows
from scipy import special, stats
from scipy.integrate import quad

from levymc import AccuracyWarning, Expectation, InputError, Problem, pde

LINE, HALF = (-inf, inf), (-inf, 1)
ROUGH = pde.TanhSinh(1e-5)


def assert_covers(solved, x, truth, rel, slack=0.0):
    missed = np.abs(solved(x) - truth)
    assert (missed <= solved.error(x) + slack * np.abs(truth)).all()
    assert (missed <= rel * np.abs(truth)).all()


def stable_density(alpha, z):
    """Its Fourier integral, along a ray on which that does not oscillate for long."""
    ray = np.exp(0.2j * math.pi / max(alpha, 1))
    return (
        quad(lambda k: (np.exp(1j * abs(z) * k * ray - (k * ray) ** alpha) * ray).real, 0, inf, epsrel=1e-12)[0] / np.pi
    )


def random_problem(seed):
    rng = np.random.default_rng([15, seed])
    k, tilt, d = rng.uniform([0.3, -0.5, 0], [1.5, 0.5, 0.4]).round(2).tolist()
    walls = [{"domain": UNIT}, {"domain": HALF}, {"domain": UNIT, "reflect": "left"}, {"domain": [(-2, -0.5), (0, 1)]}]
    noise = {"diffusion": d * (seed % 3 == 0), "epsilon": "0.7 + 1/(2 + x^2)", "skew": rng.choice([-0.6, 0, 0.4])}
    return Problem(rng.choice([0.8, 1.0, 1.3, 1.7]), drift=f"{tilt} - {k}*x", **walls[seed % 4], **noise)


@pytest.mark.parametrize("row", rows("expectation"), ids=name)
def test_expectation_rows(row):
    u = pde.expectation(Problem(**row["problem"]), Expectation(**row["terms"]))
    assert_covers(u, row["x0"], row["value"], 1e-7, row["error"])


@pytest.mark.parametrize("row", rows("stationary"), ids=name)
def test_stationary_rows(row):
    assert_covers(pde.stationary_density(Problem(**row["problem"])), row["x"], row["density"], 1e-6, row["error"])


def test_the_two_humps_of_a_quartic_well():
    p, x = pde.stationary_density(Problem(1, LINE, "-x^3")), np.array([0, 0.7, -2, 30])
    assert_covers(p, x, 1 / np.pi / (x**4 - x**2 + 1), 1e-6)
    assert (p.mode, p.mass, p.cdf(0), p.atoms) == (pytest.approx(-(0.5**0.5)), pytest.approx(1), pytest.approx(0.5), {})


def test_each_of_two_wells_has_its_narrow_peak_under_weak_noise():
    """In the limit, each is Cauchy's law with the scale eps / |f'|. Its mass goes as its distance from the saddle."""
    p = pde.stationary_density(Problem(1, LINE, "(1 - x^2)*(x - 0.3)", epsilon=1e-4))
    masses, scales = np.array([0.65, 0.35]), 1e-4 / np.array([2.6, 1.4])
    for offset in (0, 1, -3):
        expected = masses * stats.cauchy.pdf(offset) / scales
        assert p(np.array([-1, 1]) + offset * scales) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("alpha", [0.3, 1, 1.7, 2])
def test_a_free_flight_between_reflecting_walls(alpha):
    p, law = pde.stationary_density(Problem(alpha, (0, 1), reflect="both")), stats.beta(alpha / 2, alpha / 2)
    x = np.array([1e-7, 0.1, 0.5, 0.99])
    assert_covers(p, x, law.pdf(x), 1e-6)
    assert (np.abs(p.cdf(x) - law.cdf(x)) <= np.minimum(p.cdf_error(x), 1e-6)).all()
    assert (p.mode, p.atoms, p(0), p(-1)) == (0, {0: 0, 1: 0}, inf if alpha < 2 else pytest.approx(1), 0)


@pytest.mark.parametrize(("alpha", "t"), [(0.8, 1), (1, 0.3), (1.5, 0.01), (1.5, 20), (2, 1e-4)])
def test_a_linear_drift_keeps_the_law_stable(alpha, t):
    centre, scale, z = math.exp(-t), (-math.expm1(-alpha * t) / alpha) ** (1 / alpha), np.array([0, 0.3, -1, 4])
    p = pde.density(Problem(alpha, LINE, "-x"), 1, t)
    assert_covers(p, centre + scale * z, np.array([stable_density(alpha, each) for each in z]) / scale, 1e-6, 1e-10)
    assert p.mode == pytest.approx(centre, abs=1e-5 * scale)


def test_a_peak_too_sharp_for_any_grid_is_owned_up_to(small_grids):
    with pytest.warns(AccuracyWarning, match="do not agree"):
        p = pde.density(brownian(LINE, 1, 1e-14), 0, 1, method=ROUGH)
    assert p.error(1) == inf


def test_a_source_that_ripples_without_end(small_grids):
    with pytest.warns(AccuracyWarning, match="no grid resolves"):
        u = pde.expectation(Problem(1.5, LINE, "-x"), Expectation("cos(x)", discount=1), method=pde.TanhSinh(1e-4))
    assert_covers(u, 1, quad(lambda z: math.cos(z) * math.exp((z**1.5 - 1) / 1.5), 0, 1)[0], 1e-3)


def test_the_law_of_those_that_last():
    x = np.array([-0.9, 0.1, 0.6])
    assert_covers(pde.stationary_density(brownian(UNIT)), x, np.pi / 4 * np.cos(np.pi * x / 2), 1e-6)
    assert_covers(pde.stationary_density(brownian((0, inf), "-x", 2)), -x[:1], 0.9 * math.exp(-0.81 / 2), 1e-6)
    late = pde.density(Problem(1.5, HALF, "-x"), 0, 15)
    assert pde.stationary_density(Problem(1.5, HALF, "-x"))(x) == pytest.approx(late(x) / late.mass, rel=1e-6)


def test_wells_are_weighed_across_a_high_barrier():
    p, x = pde.stationary_density(brownian(LINE, "x - x^3 + 0.01", 0.01)), np.array([-1, -0.9, 1])

    def weight(x):
        return np.exp(200 * (x * x / 2 - x**4 / 4 + 0.01 * x - 0.25))

    assert_covers(p, x, weight(x) / quad(weight, -2, 2, points=[-1, 1], epsrel=1e-12)[0], 1e-6, 1e-10)


def test_a_drift_holds_paths_on_a_reflecting_wall():
    """With jumps up alone, this is a dam: what the jumps bring in must equal what flows out while it is not empty."""
    problem = Problem(0.5, (0, 1), -3, skew=1, reflect="both")
    p, constant = pde.stationary_density(problem), 2 * pde.exact.jump_constant(0.5)
    inflow = quad(lambda x: p(x) * 4 * constant * math.sqrt(1 - x), 0, 1, epsrel=1e-9)[0] + p.atoms[0] * 4 * constant
    assert (inflow, p.atoms[1], p.mode) == (pytest.approx(3 * (1 - p.atoms[0]), rel=1e-6), 0, 0)
    assert (p.cdf(-1e-9), p.cdf(0), p.cdf(1)) == pytest.approx((0, p.atoms[0], 1))
    assert p.atoms[0] > 0.3


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(1.5, LINE), "spread without limit"),
        (Problem(0.8, LINE, "-sign(x)"), "go off|spread"),
        (Problem(1.5, (0, inf), 1, reflect="left"), "go off to the right"),
        (Problem(1.5, HALF), "continuous from 0"),
        (brownian([(-2, -1), (1, 2)]), "depends on the start"),
    ],
    ids=str,
)
def test_where_no_stationary_law_exists(problem, message):
    with pytest.raises(InputError, match=f"stationary law.*({message})"):
        pde.stationary_density(problem)


@pytest.mark.parametrize("seed", range(8))
def test_a_density_is_never_negative_and_its_mass_is_the_survival(seed):
    problem, x = random_problem(seed), np.linspace(-3, 2, 2001)
    p = pde.density(problem, 0.5, 0.7, method=ROUGH)
    assert p(x).min() >= 0
    assert np.diff(p.cdf(x)).min() > -1e-7
    assert p.mass == pytest.approx(pde.exit_time_law(problem, 0.5, method=ROUGH).sf(0.7), rel=1e-5)
    assert np.diff(p.cdf([0.1, 0.8]))[0] == pytest.approx(quad(p, 0.1, 0.8)[0], rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_mean_and_the_laplace_transform_are_expectations(seed):
    problem = random_problem(seed)
    mean = pde.expectation(problem, Expectation(source="1 + 0*x"), method=ROUGH)
    assert mean([0.2, 0.5]) == pytest.approx(pde.mean_exit_time(problem, method=ROUGH)([0.2, 0.5]), rel=1e-5)
    law, logs = pde.exit_time_law(problem, 0.5, method=ROUGH), np.arange(-7, 2.6, 0.2)
    t = np.exp(logs)
    # By parts it is the mean of the cdf over an exponential time, and a trapezoid rule in log t suits that.
    transform = float(law.cdf(t) @ (2 * t * np.exp(-2 * t))) * 0.2
    assert pde.expectation(problem, Expectation(exterior=1, discount=2), method=ROUGH)(0.5) == pytest.approx(
        transform, rel=1e-4
    )


@pytest.mark.parametrize(("alpha", "n"), [(0.5, 1), (1, 4), (1.7, 7)])
def test_jacobi_polynomials(alpha, n):
    polynomial, x = special.jacobi(n, alpha / 2, alpha / 2), np.array([-0.999, -0.4, 0.1, 0.9])
    truth = math.factorial(n) / math.gamma(alpha + n + 1) * (1 - x * x) ** (alpha / 2) * polynomial(x)
    assert_covers(pde.expectation(Problem(alpha, UNIT), Expectation(source=lambda x: polynomial(x))), x, truth, 1e-6)


@pytest.mark.parametrize(
    ("problem", "cost", "x", "truth"),
    [
        (Problem(0.4, UNIT), Expectation("3^alpha*sin(3*x + 1)", "sin(3*x + 1)"), 0.3, math.sin(1.9)),
        (
            Problem(0.4, UNIT),
            Expectation(exterior="(x^2 - 1)^0.18"),
            0,
            special.beta(0.98, 0.02) * math.sin(0.2 * math.pi) / math.pi,
        ),
        (Problem(1.5, UNIT, skew=0.5), Expectation(exterior="x"), -0.4, -0.4),
        (Problem(1.5, LINE, "-x"), Expectation("x", discount=0.5), 2, 2 / 1.5),
        (Problem(1.5, (0, inf), 1, skew=-1), Expectation(1, 2, 0.5), 3, 2),
        (Problem(0.7, HALF, "-x", skew=-1), Expectation(1, discount=0.5), 0, 2),
        (brownian((0, inf)), Expectation(exterior="1 + x", discount=2), 1, math.exp(-2)),
        (brownian((0, inf), 1), Expectation("exp(-x)"), 1, 2 * (math.exp(-1) - math.exp(-2))),
        (brownian(UNIT), Expectation("exp(-((x - 0.3137)/1e-5)^2)"), 0, 1e-5 * math.pi**0.5 * (1 - 0.3137)),
        (brownian((0, 1), "-x", "x^2"), Expectation(1, 2, 0.5), 0.5, 2),
    ],
    ids=str,
)
def test_closed_forms(problem, cost, x, truth):
    assert_covers(pde.expectation(problem, cost), x, truth, 1e-7)


@pytest.mark.parametrize("indicator", ["(sign(x + 0.4) - sign(x + 0.3999))/2", lambda x: float(-0.4 < x < -0.39)])
def test_exterior_data_with_steps_give_a_probability(indicator):
    problem, high = Problem(1.2, [(-2, -0.5), (0, 1)], "-x", skew=0.4), -0.39 if callable(indicator) else -0.3999
    u = pde.expectation(problem, Expectation(exterior=indicator))
    assert u([0.3, -0.39995, 5]) == pytest.approx([pde.escape_probability(problem, (-0.4, high))(0.3), 1, 0], rel=1e-8)


def test_the_papers_scheme_takes_an_expectation_and_a_param_that_only_it_uses():
    problem, cost = OU.replace(params={"k": 2}), Expectation("sin(k*x)", "1/(1 + x^2)", "1 + x")
    with warnings.catch_warnings(action="error"):
        coarse, fine = (pde.expectation(problem, cost, method=method) for method in (pde.Trapezoid(200), None))
        assert 1e-6 < abs(coarse(0.5) - fine(0.5)) <= coarse.error(0.5) < 1e-2


@pytest.mark.parametrize(
    ("problem", "cost", "message"),
    [
        (OU, {"exterior": "abs(x)^1.5"}, r"no mean: exterior grows like \|x\|\^1.5"),
        (OU, {"exterior": "exp(x)"}, "no mean: exterior grows faster than any power on the right"),
        (Problem(1.5, HALF), {"exterior": "x^0.8"}, r"no mean.*\|x\|\^-0.75"),
        (Problem(1.5, HALF, "-x"), {"source": "x^3"}, "not finite from every start"),
        (OU, {"exterior": "log(x)"}, "exterior must be finite outside the domain"),
        (OU, {"source": "1/(x - 0.3)"}, "source must be finite"),
        (OU, {"discount": "x"}, "discount must be finite and not negative"),
        (OU, {"discount": -1}, "discount must be"),
        (OU, {"source": [1]}, "source must be a number, an expression or a function"),
        (OU, {"source": "k*x"}, "unknown name 'k'"),
    ],
)
def test_expectations_that_are_refused(problem, cost, message):
    with pytest.raises(InputError, match=message):
        pde.expectation(problem, Expectation(**cost))


def test_growth_that_no_jump_meets_is_allowed_and_a_source_without_limit_is_infinite():
    assert pde.expectation(Problem(1.5, UNIT, skew=-1), Expectation(exterior="exp(x)"))(0) > 1
    with pytest.warns(AccuracyWarning, match="is infinite"):
        assert pde.expectation(Problem(1.5, HALF), Expectation(source=1))([0, 2]).tolist() == [inf, 0]


def test_the_most_likely_path():
    times = np.array([[0, 0.05], [1, 3]])
    assert pde.most_likely_path(Problem(1.5, LINE, "-x"), 2, times) == pytest.approx(2 * np.exp(-times), abs=1e-4)
    early, late, last = pde.most_likely_path(Problem(1.5, LINE, "x - x^3 + 0.1", epsilon=0.3), -1, [1, 40, inf])
    assert early < -0.9
    assert late == pytest.approx(last, abs=1e-3)
    assert last > 1


def test_a_spike_that_holds_next_to_nothing_is_no_mode():
    laws = [pde.stationary_density(Problem(1.5, (0, 3), "1 - x", epsilon=each, reflect="both")) for each in (0.02, 3)]
    assert [(p(0), p.mode) for p in laws] == [(inf, pytest.approx(1, abs=0.01)), (inf, 0)]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pde.density(OU, 0, 0), "t must be a time above 0"),
        (lambda: pde.density(OU, 0, 1, method=pde.Trapezoid(64)), "Trapezoid does not support densities"),
        (lambda: pde.most_likely_path(OU, 0, [1, -1]), "times must be 0 or more"),
        (lambda: pde.most_likely_path(OU, 3, 1), "x0 must be inside"),
        (lambda: pde.expectation(OU, "x^2"), "cost must be a levymc.Expectation"),
        (lambda: pde.asymptotic.weak_noise_mean(OU.replace(diffusion=1), 0), "a diffusion"),
        (lambda: pde.asymptotic.weak_noise_mean(OU.replace(drift=0), 0), "0 along a stretch"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


def test_from_outside_nothing_is_left():
    p = pde.density(OU, 3, 1)
    assert (p.mass, p(0), p.cdf(inf), p.error(0), math.isnan(p.mode)) == (0, 0, 0, 0, True)


@pytest.mark.parametrize(
    ("problem", "x0"),
    [
        (Problem(1.5, UNIT, "-x"), [0.5]),
        (Problem(1.1, (-2, 1.6), "x - x^3"), [-0.8, 0, 1.3]),
        (Problem(0.7, (-inf, 1.6), "x - x^3", skew=0.5), [-5, 0, 0.5]),
        (Problem(1.4, (0, 3), "-sin(3*x) - 0.2", reflect="left"), [0, 1.5]),
        (Problem(0.6, [(-2, -0.5), (0, 2)], "x - x^3 + 0.1"), [-1, 0.5]),
        (Problem(1.2, (-2, 3), "(x + 1)*(x - 1)"), [-1.5, 2]),
    ],
    ids=str,
)
def test_the_weak_noise_mean_is_the_solvers_limit(problem, x0):
    with warnings.catch_warnings(action="ignore"):  # from a repeller
        solved = pde.mean_exit_time(problem.replace(epsilon=1e-7), method=pde.TanhSinh(1e-4))(x0)
    limits = pde.asymptotic.weak_noise_mean(problem.replace(epsilon=1e-7), x0)
    assert limits[limits > 1e3] == pytest.approx(solved[limits > 1e3], rel=2e-3)
    assert (limits[limits < 1e3] < solved[limits < 1e3]).all()


def test_the_weak_noise_mean_of_two_wells():
    assert pde.asymptotic.weak_noise_mean(Problem(1.1, (-2, 1.6), "x - x^3"), -0.8) == pytest.approx(2.253, abs=5e-4)
    assert pde.asymptotic.weak_noise_mean(Problem(1.1, UNIT, 2), [0, 3]) == pytest.approx([0.5, 0])
    assert pde.asymptotic.weak_noise_mean(Problem(1.1, HALF, "x^3 - x"), 0) == inf
