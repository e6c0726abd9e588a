"""The solver under other laws than the stable one, against independent values and closed forms."""

import math

import numpy as np
import pytest
from references import JUMP_ROWS, UNIT
from scipy import integrate, stats

from levymc import Expectation, Jumps, Problem, pde

INF = math.inf
KOU = Problem(domain=(-INF, 0.3), drift=0.1, diffusion=0.04, jumps=JUMP_ROWS[6]["problem"]["jumps"])
RUIN = Problem(domain=(0, INF), drift=1.1, jumps=Jumps("where(y < 0, exp(y), 0)"))
NEURON = Problem(**JUMP_ROWS[5]["problem"])


@pytest.mark.parametrize("row", JUMP_ROWS, ids=range(len(JUMP_ROWS)))
def test_each_reference_value_is_within_the_stated_error(row):
    problem, x0 = Problem(**row["problem"]), row["x0"]
    for key, found in (("mean_exit_time", pde.mean_exit_time), ("escape_right", pde.escape_probability)):
        profile = found(problem)
        assert abs(profile(x0) - row[key]) <= profile.error(x0) + (row["error"] + 1e-11) * row[key] < 1e-7 * row[key]


@pytest.mark.parametrize("alpha", [0.4, 1, 1.7])
def test_the_stable_density_given_as_jumps_is_the_stable_law(alpha):
    stated = Jumps(f"{pde.exact.jump_constant(alpha)!r}/abs(y)^{1 + alpha}", compensated=True)
    found = pde.mean_exit_time(Problem(domain=UNIT, drift="-x", jumps=stated))([0, 0.9])
    assert found == pytest.approx(pde.mean_exit_time(Problem(alpha, UNIT, "-x"))([0, 0.9]), rel=1e-8)


@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_a_faint_tempering_gives_the_stable_law(alpha):
    plain, faint = (pde.mean_exit_time(Problem(alpha, UNIT, skew=0.5, tempering=each))(0) for each in (0, 1e-16))
    assert faint == pytest.approx(plain, rel=1e-7)


@pytest.mark.parametrize("density", ["exp(-2*abs(y))", "exp(-(y/2)^2)/abs(y)^1.5", "exp(-y*y)*cos(y)^2"])
def test_an_even_law_has_the_same_answer_however_it_is_written(density):
    plain, hidden = (
        pde.mean_exit_time(Problem(domain=UNIT, drift="0.3 - x", diffusion=0.1, jumps=Jumps(each)))([-0.5, 0.9])
        for each in (density, density + "*exp(y - y)")
    )
    assert plain == pytest.approx(hidden, rel=1e-10)


def test_kous_model():
    assert pde.mean_exit_time(KOU)(0) == pytest.approx(3.5356073512, rel=1e-9)
    assert pde.exit_time_law(KOU, 0).cdf(1) == pytest.approx(0.25584304, abs=1e-8)


def test_ruin_in_the_model_of_cramer_and_lundberg():
    assert pde.escape_probability(RUIN, "left")(10) == pytest.approx(math.exp(-10 / 11) / 1.1, rel=1e-9)
    assert pde.exit_time_law(RUIN, 10).cdf([10, 100]) == pytest.approx([0.03190302, 0.26053065], abs=1e-8)


def test_resetting_has_the_mean_and_the_stationary_law_of_evans_and_majumdar():
    search = Problem(domain=(0, INF), diffusion=2, jumps=Jumps(to=1, rate=2.5))
    assert pde.mean_exit_time(search)(1) == pytest.approx(math.expm1(math.sqrt(2.5)) / 2.5, rel=1e-9)
    x = np.array([-2, 0.5, 3])
    density = pde.stationary_density(search.replace(domain=(-INF, INF)))
    assert density(x) == pytest.approx(stats.laplace(1, 2.5**-0.5).pdf(x), rel=1e-7)


def test_a_jump_that_ends_on_a_wall_has_left():
    gambler = Problem(domain=(0, 3), jumps=[Jumps(size=1, rate=2), Jumps(size=-1)])
    assert pde.escape_probability(gambler)([1, 2]) == pytest.approx([4 / 7, 6 / 7], rel=1e-8)


def test_exponential_jumps_overshoot_by_the_same_law():
    assert pde.landing_law(NEURON, 5).sf([10.5, 13]) == pytest.approx(np.exp([-0.5, -3]), rel=1e-8)
    assert pde.expectation(NEURON, Expectation(exterior="x"))(5) == pytest.approx(11, rel=1e-9)


def test_shot_noise_has_a_gamma_law():
    x, shots = np.array([0.5, 3, 8]), NEURON.replace(domain=(0, INF), reflect="left")
    assert pde.stationary_density(shots)(x) == pytest.approx(stats.gamma(5).pdf(x), rel=1e-6)


@pytest.mark.parametrize("to", [1.0, 3.0])
def test_a_reset_to_the_outside_is_an_atom_of_the_landing_law(to):
    law, creeps = pde.landing_law(Problem(domain=UNIT, diffusion=2, jumps=Jumps(to=to)), 0), 0.5 / math.cosh(1)
    assert law.atoms[to] == pytest.approx(1 - creeps * (1 if to == 1 else 2), rel=1e-8)
    assert (law.sf(to), law.cdf(to)) == pytest.approx((0, 1), abs=1e-9)


def test_jumps_of_one_size_land_with_the_density_of_where_they_began():
    """Every jump leaves, so the time spent at x has the density `sinh(1 - |x|) / (2 cosh 1)`."""
    law = pde.landing_law(Problem(domain=UNIT, diffusion=2, jumps=Jumps(size=5)), 0)
    assert law.pdf([3, 4.5, 5.8]) == pytest.approx(np.sinh([0, 0.5, 0.2]) / 2 / math.cosh(1), abs=1e-5)


def test_the_likelihood_is_the_density_of_the_exit_time():
    problem, t = Problem(**JUMP_ROWS[0]["problem"]), np.array([0.1, 1])
    expected = np.log(pde.exit_time_law(problem, 0).pdf(t) / 2)
    assert pde.log_likelihood(problem, 0, t, [-1, 1]) == pytest.approx(expected, abs=1e-4)


def test_paths_that_drift_out_without_a_jump_are_an_atom():
    """The rest of the law is from Kendall's identity."""

    def density(t):
        counts = np.arange(1, 40)
        return stats.poisson.pmf(counts, t) @ stats.gamma.pdf(t - 1, counts, scale=1 / 3) / t

    problem = Problem(domain=(-INF, 1), drift=1, jumps=Jumps("where(y < 0, 3*exp(3*y), 0)"))
    law, t = pde.exit_time_law(problem, 0, method=pde.TanhSinh(tol=1e-3)), np.array([0.5, 1 - 1e-5, 1 + 1e-5, 1.5])
    exact = np.array([(each > 1) * (math.exp(-1) + integrate.quad(density, 1, max(each, 1))[0]) for each in t])
    assert law.cdf(t[2]) - law.cdf(t[1]) == pytest.approx(math.exp(-1), abs=1e-4)
    assert (np.abs(law.cdf(t) - exact) <= law.error(t)).all()
    assert law.error(t).max() < 0.05 < math.exp(-1) < law.error(1.0)


def test_jumps_of_one_size_take_erlangs_time_and_land_on_one_point():
    problem, t = Problem(domain=(-0.15, 0.4), jumps=Jumps(size=0.1, rate=3)), np.array([0.2, 1, 4])
    for x0, jumps, landing in ((0, 4, 0.4), (-0.07, 5, 0.43)):
        law = pde.exit_time_law(problem, x0)
        assert (np.abs(law.cdf(t) - stats.gamma(jumps, scale=1 / 3).cdf(t)) <= law.error(t)).all()
        assert law.error(t).max() < 1e-7
        assert pde.landing_law(problem, x0).atoms[landing] == pytest.approx(1)


@pytest.mark.parametrize(
    "extra", ["1e-2*exp(-((y - 0.3)/1e-3)^2)", "1e-4*sqrt(abs(y))*exp(-y^2)", "where(abs(y) < 0.1, 1e-2, 0)"]
)
def test_a_density_that_is_nearly_a_polynomial_at_first_keeps_its_faint_features(extra):
    def mean(*densities):
        return pde.mean_exit_time(Problem(domain=UNIT, diffusion=0.3, jumps=[*map(Jumps, densities)]))(0.2)

    whole, smooth = mean(f"exp(-abs(y)) + {extra}"), mean("exp(-abs(y))")
    assert whole == pytest.approx(mean("exp(-abs(y))", extra), rel=1e-8)
    assert whole != pytest.approx(smooth, rel=1e-6)
