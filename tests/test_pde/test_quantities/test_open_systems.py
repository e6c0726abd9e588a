"""Systems with infinite walls, and their laws, against closed forms and against their variables one by one."""

import math
from math import inf

import numpy as np
import pytest

from levymc import AccuracyWarning, Expectation, InputError, Problem, System, Variable, pde

LINE, LOOSE = (-inf, inf), pde.TanhSinh(1e-4)
BOXED = {"alpha": 1.5, "domain": (-1, 1), "drift": "-x"}
DIFFUSING = {"domain": (0, 2), "diffusion": 1, "drift": 0.3}
HELD = {"alpha": 1.7, "domain": LINE, "drift": "-x"}
REFLECTED = {"alpha": 1.4, "domain": (0, 1), "reflect": "both", "drift": "-x"}


def uncoupled(first, second):
    renamed = {key: value.replace("x", "y") if isinstance(value, str) else value for key, value in second.items()}
    return System({"x": Variable(**first), "y": Variable(**renamed)}), Problem(**first), Problem(**second)


def particle(side, force, **noise):
    return System({"x": Variable(domain=side, drift="v"), "v": Variable(domain=LINE, drift=force, **noise)})


def test_the_randomly_accelerated_particle():
    mean = pde.mean_exit_time(particle((-1, 1), 0, diffusion=2))
    assert abs(mean(0, 0) - 1.8350025) < mean.error(0, 0) < 1e-4
    with pytest.warns(AccuracyWarning, match="far towards an infinite wall"):
        mean(0, 1e9)
    assert mean.error(0, 1e9) == inf


@pytest.mark.parametrize(
    ("force", "potential", "friction", "temperature", "method"),
    [("x - x^3", lambda x: x**4 / 4 - x**2 / 2, 1, 0.5, LOOSE), ("-x", lambda x: x**2 / 2, 0.2, 1e-4, None)],
)
def test_boltzmanns_density(force, potential, friction, temperature, method):
    system = particle(LINE, f"{force} - {friction}*v", diffusion=2 * friction * temperature)
    density, unit = pde.stationary_density(system, method=method), math.sqrt(temperature)
    fine, x = unit * np.linspace(-9, 9, 2001), unit * np.linspace(-3, 3, 21)
    in_x = np.exp(-potential(x) / temperature) / np.trapezoid(np.exp(-potential(fine) / temperature), fine)
    in_v = np.exp(-((x / unit) ** 2) / 2) / math.sqrt(2 * math.pi) / unit
    truth, errors = np.outer(in_x, in_v), np.abs(density(x[:, None], x) - np.outer(in_x, in_v))
    assert errors.max() < 1e-4 * truth.max()
    assert (errors <= density.error(x[:, None], x)).all()
    assert np.allclose(density.marginal("x")(x), in_x, rtol=0, atol=1e-4 * in_x.max())
    assert (np.abs(density.marginal("v")(x) - in_v) <= density.marginal("v").error(x)).all()
    assert density.cdf(v=0, x=inf) == pytest.approx(0.5, abs=1e-6)
    assert density.mode == pytest.approx((-(force != "-x"), 0), abs=1e-3 * unit)


def test_uncoupled_survivals_multiply():
    system, first, second = uncoupled(BOXED, DIFFUSING)
    law, parts = pde.exit_time_law(system, (0.3, 0.8)), (pde.exit_time_law(first, 0.3), pde.exit_time_law(second, 0.8))
    t = np.array([0.1, 0.5, 1.0])
    assert (np.abs(law.sf(t) - parts[0].sf(t) * parts[1].sf(t)) < law.error(t)).all()
    assert law.error(t).max() < 1e-4
    assert law.pdf(0.5) == pytest.approx(sum(a.pdf(0.5) * b.sf(0.5) for a, b in (parts, parts[::-1])), rel=1e-4)
    assert law.sf(law.ppf(0.5)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("first", "second", "x0", "t"),
    [
        (HELD, REFLECTED, (1, 0.3), 0.5),
        (DIFFUSING, DIFFUSING | {"domain": LINE}, (1, 3), 0.002),
        (BOXED, HELD, (0, 0), inf),
    ],
)
def test_uncoupled_densities_multiply(first, second, x0, t):
    system, *problems = uncoupled(first, second)
    joint, parts = (
        pde.density(system, x0, t, method=LOOSE),
        [pde.density(*each, t) for each in zip(problems, x0, strict=True)],
    )
    x, y = (each.quantiles(np.linspace(0.1, 0.9, 5)) for each in parts)
    truth = np.outer(parts[0](x), parts[1](y))
    assert np.allclose(joint(x[:, None], y), truth, rtol=1e-4, atol=0)
    assert (np.abs(joint(x[:, None], y) - truth) < joint.error(x[:, None], y)).all()
    assert joint.mass == pytest.approx(parts[0].mass * parts[1].mass, rel=1e-4)
    assert np.allclose(joint.marginal("y").cdf(y), parts[0].mass * parts[1].cdf(y), atol=1e-4)


def test_decay_rates_add_and_repeat():
    side = Variable(1, (-1, 1))
    first, second = pde.decay_rates(Problem(1, (-1, 1)), 2)
    rates = pde.decay_rates(System({"x": side, "y": side}), 3)
    assert np.allclose(rates, [2 * first, first + second, first + second], rtol=1e-5)


def test_exterior_data_that_are_harmonic_come_back():
    system = System({"x": Variable(1.5, (-1, 1)), "y": Variable(1.7, (0, 2), diffusion=0.3)})
    assert pde.expectation(system, Expectation(exterior="x*y + x"))(0.3, 0.5) == pytest.approx(0.45, abs=1e-7)


def test_exterior_data_that_step_are_a_target():
    system = System({"x": Variable(1.2, (-1, 1), "y"), "y": Variable(domain=(0, 2), diffusion=1)})
    paid = pde.expectation(system, Expectation(exterior="where(x > 1.5, 1, 0)*where(y > 0.7, 1, 0)"), method=LOOSE)
    chance = pde.escape_probability(system, {"x": (1.5, inf), "y": (0.7, inf)}, method=LOOSE)
    assert paid(0.3, 0.5) == pytest.approx(chance(0.3, 0.5), rel=1e-4)
    with pytest.raises(InputError, match="has no mean"):
        pde.expectation(system, Expectation(exterior="x^2"))


def test_a_quadrant_has_a_probability_and_no_mean():
    half = Variable(domain=(0, inf), diffusion=1)
    chance = pde.escape_probability(quadrant := System({"x": half, "y": half}), {"x": "left"})
    assert abs(chance(1, 2) - 2 / math.pi * math.atan(2)) < chance.error(1, 2) < 1e-4
    with pytest.warns(AccuracyWarning, match="neither bounded nor proved infinite"):
        assert pde.mean_exit_time(quadrant).error(1, 1) == inf


def test_paths_that_run_away_leave_no_mean():
    """They get to any cut quickly, so the mean time to leave a grid converges all the same."""
    system = System({"x": Variable(domain=(-1, inf), drift="x^3 - x", diffusion=0.1), "y": Variable(2, (-9, 9), "-y")})
    with pytest.warns(AccuracyWarning, match="never leave"):
        assert pde.mean_exit_time(system, method=pde.TanhSinh(0.01)).error(0, 0) == inf


def test_a_variable_that_settles_leaves_the_other_as_it_is():
    system, *_ = uncoupled({"domain": (0, inf), "drift": -1, "diffusion": 1}, HELD)
    mean = pde.mean_exit_time(system)
    assert abs(mean(3, 1) - 3) < mean.error(3, 1) < 1e-4


def test_populations_never_get_to_their_walls():
    """The mean growth rate of each logarithm is 0, which fixes both means."""
    prey = Variable(domain=(0, inf), drift="x*(1 - x/2 - y)", diffusion="0.1*x^2")
    predator = Variable(domain=(0, inf), drift="y*(x - 0.8 - y/5)", diffusion="0.1*y^2")
    density, z = pde.stationary_density(System({"x": prey, "y": predator}), method=LOOSE), np.linspace(0, 8, 4001)
    means = [np.trapezoid(1 - each.cdf(z), z) for each in density.marginals]
    assert np.allclose(means, np.linalg.solve([[0.5, 1], [1, -0.2]], [0.95, 0.85]), rtol=1e-4)
    assert density.rate_of_leaving == 0


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (Variable(domain=LINE, diffusion=1), "seems to be no stationary"),
        (Variable(domain=(0, 1), reflect="both"), "depends on the start"),
    ],
)
def test_a_system_with_no_one_stationary_law_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        pde.stationary_density(System({"x": x, "y": Variable(2, LINE, "-y")}), method=pde.TanhSinh(0.01))
