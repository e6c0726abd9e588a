"""The solver with a clock, against independent values, closed forms, and problems without one."""

import math

import numpy as np
import pytest
from references import OU, TIME_ROWS, UNIT
from scipy import integrate, stats

from levymc import AccuracyWarning, Expectation, Jumps, Problem, compare, pde

INF = math.inf
FREE = Problem(1.5, UNIT)
LOOSE = pde.TanhSinh(1e-4)
KOU = Jumps("where(y > 0, 25*exp(-50*y), 50/3*exp(100*y/3))", rate=3)


def assert_holds(found, at, truth, known_to=1e-9, read=None):
    """It is within 1e-5, and inside its stated error."""
    miss = abs((read or found)(at) - truth)
    assert miss <= min(1e-5 * abs(truth), found.error(at)) + known_to * abs(truth)


@pytest.mark.parametrize("row", TIME_ROWS, ids=range(len(TIME_ROWS)))
def test_each_reference_value(row):
    problem, x0, error = Problem(**row["problem"]), row["x0"], row["error"]
    assert_holds(pde.mean_exit_time(problem), x0, row["mean_exit_time"], error)
    assert_holds(pde.escape_probability(problem), x0, row["escape_right"], error)
    assert_holds(law := pde.exit_time_law(problem, x0), row["t"], row["survival"], error / row["survival"], law.sf)


def test_tipping_under_a_ramp_keeps_its_small_probabilities():
    law = pde.exit_time_law(Problem(domain=(-5, 5), drift="x^2 + t - 4", diffusion=0.2), -2, target="right")
    for t, published, rounding in ((4, 1.425e-11, 4e-4), (5, 1.5605e-4, 4e-5), (6, 0.3771225, 2e-7)):
        assert law.cdf(t) * law.probability == pytest.approx(published, rel=1e-5 + rounding, abs=0)


def test_a_straight_wall_gives_the_inverse_gaussian_law():
    problem, truth, t = Problem(domain=(-INF, "1 - t/2"), diffusion=1), stats.invgauss(2), np.array([0.1, 1, 10])
    law = pde.exit_time_law(problem, 0)
    for each in t:
        assert_holds(law, each, truth.sf(each), read=law.sf)
    assert (np.abs(law.pdf(t) - truth.pdf(t)) <= law.pdf_error(t)).all()
    assert pde.log_likelihood(problem, 0, t) == pytest.approx(truth.logpdf(t), abs=1e-4)
    assert_holds(pde.mean_exit_time(problem), 0, 2)


def test_a_wall_that_recedes_is_not_always_reached():
    problem = Problem(domain=(-INF, "1 + t/2"), diffusion=1)
    assert_holds(pde.escape_probability(problem), 0, math.exp(-1))
    with pytest.warns(AccuracyWarning, match="neither bounded nor proved infinite"):
        assert pde.mean_exit_time(problem).error(0) == INF


def test_mertons_down_and_out_call():
    def call(price):
        d = (math.log(price / 100) + 0.07) / 0.2
        return price * stats.norm.cdf(d) - 100 * math.exp(-0.05) * stats.norm.cdf(d - 0.2)

    problem = Problem(domain=(90, INF), drift="0.05*x", diffusion="0.04*x^2")
    price = pde.expectation(problem, Expectation(discount=0.05, horizon=1, terminal="max(x - 100, 0)"))
    assert_holds(price, 100, call(100) - 0.9**1.5 * call(81))


def test_a_passage_by_a_horizon_in_kous_model():
    problem = Problem(domain=(-INF, 0.3), drift=0.1, diffusion=0.04, jumps=KOU)
    assert_holds(pde.expectation(problem, Expectation(exterior=1, horizon=1), method=LOOSE), 0, 0.25584304, 2e-8)


@pytest.mark.parametrize(
    ("problem", "epsilon", "elapsed"),
    [
        (Problem(0.6, UNIT, skew=0.5), "2*t", 1),
        (Problem(1.5, UNIT, reflect="left"), "abs(t - 0.5)", 0.25),
        (FREE, "1 + 1e4*exp(-((t - 0.4)/1e-5)^2)", 1 + 0.1 * math.sqrt(math.pi)),
        (FREE, "where(t < 0.3, 0, 2)", 1.4),
        (FREE, "where(abs(t - 0.77) < 1e-6, 1e5, 1)", 1.2 - 2e-6),
    ],
)
def test_noise_that_changes_in_time_only_changes_the_clock(problem, epsilon, elapsed):
    law = pde.exit_time_law(problem.replace(epsilon=epsilon), 0.3)
    assert_holds(law, 1, pde.exit_time_law(problem, 0.3).sf(elapsed), 1e-8, law.sf)


@pytest.mark.parametrize(
    ("problem", "period"),
    [
        (OU, None),
        (OU, 1),
        (Problem(domain=(-2, 0), drift="x - x^3", diffusion=0.02), 1),
        (Problem(1.2, [(-1, 0), (0.5, 1)], "-x"), None),
    ],
    ids=["plain", "periodic", "rare", "hole"],
)
def test_a_time_that_has_no_effect(problem, period):
    timed = problem.replace(drift=f"{problem.drift} + sin(t)^2 + cos(t)^2 - 1", period=period)
    assert pde.mean_exit_time(timed)(-0.5) == pytest.approx(pde.mean_exit_time(problem)(-0.5), rel=1e-7)


@pytest.mark.parametrize("noise", [{"alpha": 1, "skew": 0.5}, {"diffusion": 1, "reflect": "left"}])
def test_walls_that_slide_are_a_drift(noise):
    sliding, drifting = Problem(domain=("0.4*t - 1", "0.4*t + 1"), **noise), Problem(domain=UNIT, drift=-0.4, **noise)
    assert_holds(pde.mean_exit_time(sliding), 0.2, pde.mean_exit_time(drifting)(0.2))


def test_the_position_is_a_martingale_between_walls_that_meet():
    assert_holds(
        pde.expectation(Problem(1.5, ("t/3 - 1", "exp(-t)")), Expectation(exterior="x"), method=LOOSE), 0.3, 0.3
    )


def test_a_wall_that_jumps_ends_the_paths_that_it_passes():
    problem, before = Problem(2, (-1, "where(t < 0.3, 1, 0.4)")), pde.density(Problem(2, UNIT), 0.1, 0.3)
    law = pde.exit_time_law(problem, 0.1)
    just_after = before.cdf(0.4) - before(0.4) * math.sqrt(4e-8 / math.pi)  # paths beside the wall leave at once
    assert_holds(law, 0.3 + 1e-8, just_after, 2e-7, law.sf)
    early = integrate.quad(pde.exit_time_law(Problem(2, UNIT), 0.1).sf, 0, 0.3)[0]
    late = integrate.fixed_quad(lambda x: before(x) * (x + 1) * (0.4 - x) / 2, -1, 0.4, n=20)[0]
    assert_holds(pde.mean_exit_time(problem), 0.1, early + late, 1e-7)


@pytest.mark.parametrize("period", [0.05, 2])
def test_floquet_rates_are_those_of_the_mean_noise(period):
    problem = FREE.replace(epsilon=f"1 + 0.5*sin(2*pi*t/{period})", period=period)
    assert pde.decay_rates(problem) == pytest.approx(pde.decay_rates(FREE), rel=1e-5)


def test_a_rare_exit_keeps_its_relative_accuracy():
    """A clock that runs unevenly changes a mean of 1e10 by less than one period."""
    still, clock = Problem(domain=(-2, 0), drift="x - x^3", diffusion=0.02), "(1 + 0.5*sin(t))"
    problem = still.replace(drift=f"{clock}*(x - x^3)", diffusion=f"0.02*{clock}", period="2*pi")
    assert_holds(pde.mean_exit_time(problem), -1, mean := pde.mean_exit_time(still)(-1))
    assert pde.exit_time_law(problem, -1).sf(mean) == pytest.approx(math.exp(-1), rel=1e-5)


def test_a_density_follows_the_forcing():
    found = pde.density(Problem(2, (-INF, INF), "sin(t) - x", period="2*pi"), 0, 1000)
    middle = (math.sin(1000) - math.cos(1000)) / 2
    assert_holds(found, middle, stats.norm.pdf(0))


def test_a_clock_does_not_move_the_landings():
    law = pde.landing_law(
        FREE.replace(diffusion="0.3*(1 + sin(t))", epsilon="1 + sin(t)", period="2*pi"), 0.3, method=pde.TanhSinh(1e-4)
    )
    still = pde.landing_law(FREE.replace(diffusion=0.3), 0.3)
    assert (law.sf(1.5), law.atoms[1]) == pytest.approx((still.sf(1.5), still.atoms[1]), rel=1e-5)


def test_the_terms_of_an_expectation_may_use_the_time():
    discounted = pde.expectation(OU, Expectation(exterior="atan(x)", discount=1))(0.3)
    assert_holds(pde.expectation(OU, Expectation(exterior="exp(-t)*atan(x)"), method=LOOSE), 0.3, discounted)
    assert_holds(pde.expectation(OU, Expectation(source="2*t")), 0.3, pde.moment(OU, 2)(0.3))


def test_the_phase_of_an_exit_folds_its_law():
    problem = Problem(domain=UNIT, drift="sin(6*t)", diffusion=1, period="pi/3")
    folded = pde.exit_time_law(problem.replace(period=None), 0).pdf(0.4 + np.arange(16) * math.pi / 3).sum()
    assert pde.exit_time_law(problem, 0).phase_pdf(0.4) == pytest.approx(folded, rel=1e-5)
    heights = [line.get_ydata().mean() * math.pi / 3 for line in compare.plot_phases(problem, 0).lines]
    assert heights[0] == pytest.approx(pde.escape_probability(problem)(0), abs=0.01)
    assert sum(heights) == pytest.approx(1, abs=0.01)
