"""The solver on half-lines and with reflecting walls."""

import math
import warnings
from math import inf

import mpmath
import numpy as np
import pytest
from references import brownian, name, rows
from scipy.integrate import quad
from scipy.special import betainc, erf, gamma, ndtr

from levymc import AccuracyWarning, InputError, Problem, pde
from levymc.compare.rows.observables import MEAN, Escape, SecondMoment
from levymc.compare.rows.references import References
from levymc.pde.methods import discretised

HALF = (-inf, 1)
SIDES = [1, -1]


def facing(side, alpha, domain, drift=0, skew=0, reflect=None, **more):
    """The problem, or for -1 its mirror image."""
    if side < 0:
        domain, skew = [-float(wall) for wall in domain[::-1]], -skew
        drift, reflect = f"-({str(drift).replace('x', '(-x)')})", reflect and "right"
    return Problem(alpha, domain, drift, skew=skew, reflect=reflect, **more)


def assert_covers(profile, x, truth, rel=1e-7):
    assert abs(profile(x) - truth) <= profile.error(x) + 2e-11 * truth
    assert profile.error(x) <= rel * truth


def ruin(alpha, c, r):
    """Mittag-Leffler's function of a negative argument, by its integral along the cut."""
    a, z = mpmath.mpf(alpha) - 1, c * abs(math.cos(math.pi * alpha / 2)) * r ** (alpha - 1)
    cosine, edges = mpmath.cospi(a), [0, *(share / z for share in (0.5, 0.9, 1, 1.1, 2)), 100**a / z]
    total = mpmath.quad(lambda s: mpmath.exp(-((s * z) ** (1 / a))) / (s * s + 2 * s * cosine + 1), sorted(edges))
    return float(total * mpmath.sinpi(a) / a / mpmath.pi)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("row", rows("open"), ids=name)
def test_reference_values_and_their_mirror_images(row, side):
    references = References(discretised(facing(side, **row["problem"]), None))
    target = references.process.region.target(sorted(side * end for end in (row["problem"]["domain"][1] + 1, inf)))
    assert_covers(references.profile(MEAN), side * row["x0"], row["mean_exit_time"])
    assert_covers(references.profile(Escape(target)), side * row["x0"], row["escape_beyond_b_plus_1"])


@pytest.mark.parametrize(("alpha", "side"), [(0.1, 1), (0.5, 1), (0.5, -1), (1, -1), (1.5, 1), (1.9, -1)])
def test_a_free_flights_overshoot_and_its_time_from_a_reflecting_wall(alpha, side):
    overshoot = pde.escape_probability(facing(side, alpha, (-inf, 0)), sorted([2 * side, inf * side]))
    for r in (1e-3, 1, 1e4):
        assert_covers(overshoot, -side * r, betainc(alpha / 2, 1 - alpha / 2, r / (r + 2)))
    mean = pde.mean_exit_time(facing(side, alpha, (0, 1), reflect="left"))
    assert_covers(mean, 0, gamma(alpha / 2) ** 2 / (2 * gamma(alpha) ** 2))


@pytest.mark.parametrize(("alpha", "side"), [(1.3, 1), (1.3, -1), (1.6, -1), (1.9, 1)])
def test_a_steady_drift_towards_a_wall_and_ruin_against_one(alpha, side):
    mean = pde.mean_exit_time(facing(side, alpha, HALF, 0.5, skew=-1))
    ruined = pde.escape_probability(facing(side, alpha, (0, inf), 0.5, skew=-1))
    for r in (0.1, 2, 500):
        assert_covers(mean, side * (1 - r), r / 0.5)
        assert_covers(ruined, side * r, ruin(alpha, 0.5, r))


@pytest.mark.filterwarnings("ignore:with skew")
@pytest.mark.parametrize("alpha", [1.02, 1.07])
def test_a_cut_that_no_grid_can_put_far_enough_is_owned_up_to(alpha):
    with pytest.warns(AccuracyWarning, match="farther towards an infinite wall"):
        assert_covers(pde.mean_exit_time(Problem(alpha, HALF, 0.5, skew=-1)), -1, 4, rel=inf)
    with pytest.warns(AccuracyWarning, match="farther towards an infinite wall"):
        assert_covers(pde.escape_probability(Problem(alpha, (0, inf), 0.5, skew=-1)), 2, ruin(alpha, 0.5, 2), rel=0.2)


@pytest.mark.parametrize(
    ("problem", "x", "truth"),
    [
        (brownian(HALF, "-x", 2), 0, 2.093406649678322),
        (brownian((-1, inf), "-x", 2), 0, 2.093406649678322),
        (brownian((-inf, 1e-9), "-x", 2e-18), 0, 2.093406649678322),
        (brownian((-inf, 1e6 + 1), "1e6 - x", 2), 1e6, 2.093406649678322),
        (brownian((1, inf), "-2/x"), 2, 1),
        (brownian((0, 1), reflect="left"), 0.25, 1 - 0.25**2),
        (brownian((0, 1), -20, reflect="left"), 0, (math.expm1(40) - 40) / 800),
        (brownian((0, 1), 1, "x", reflect="left"), 0, 1),
    ],
    ids=str,
)
def test_diffusions(problem, x, truth):
    assert_covers(pde.mean_exit_time(problem), x, truth)


def test_a_start_far_out():
    assert pde.mean_exit_time(Problem(1.5, HALF, "-x^3"))([-1e8, -1e100]).std() < 1e-9
    mean = pde.mean_exit_time(Problem(1.5, HALF, "-x"))
    assert mean(-1e15) - mean(-1e12) == pytest.approx(math.log(1e3), rel=1e-7)
    with pytest.warns(AccuracyWarning, match="far towards an infinite wall"):
        mean(-1e90)
    assert mean.error(-1e90) == inf


@pytest.mark.parametrize(
    ("problem", "index", "may_stay"),
    [
        (Problem(1.5, HALF), 0.5, False),
        (Problem(0.3, HALF), 0.5, False),
        (Problem(1, HALF), 0.5, False),
        (Problem(2, HALF), 0.5, False),
        (Problem(1.5, HALF, skew=1), 1 / 3, False),  # the index is the chance that X_t > 0 (Sparre Andersen, Bingham)
        (Problem(1.5, HALF, skew=-1), 2 / 3, False),
        (Problem(0.7, HALF, -5), 0.5, False),
        (Problem(1.5, HALF, 1), 1.5, False),
        (Problem(1.5, HALF, 1, skew=1), inf, False),
        (Problem(1.5, HALF, "-sign(x)*abs(x)^0.5"), 3, False),
        (Problem(0.5, HALF, "-x"), inf, False),
        (Problem(1.5, [(-inf, -1), (1, inf)]), 1 / 3, False),
        (Problem(1, HALF, skew=-0.5), 0, False),
        (brownian((1, inf), "-2/x"), 2.5, False),
        (brownian((1, inf), "0.5/x"), 0, False),
        (brownian((1, inf), "0.4*x", "x^2"), inf, False),
        (brownian((1, inf), "0.5*x", "x^2"), 0, False),
        (brownian((1, inf), "0.6*x", "x^2"), 0, True),
        (brownian((1, inf), "0.51/x"), 0, True),
        (Problem(1.5, HALF, -1e-6), 0, True),
        (Problem(0.5, HALF, "x"), 0, True),
        (Problem(1, HALF, skew=-1), 0, True),
        (Problem(0.6, [(-inf, -1), (1, inf)]), 0, True),
        (Problem(0.7, HALF, "-x", skew=-1), 0, True),
        (Problem(0.7, (0, 1), reflect="left", skew=-1), 0, True),
    ],
    ids=str,
)
def test_the_tail_of_the_exit_time(problem, index, may_stay):
    tails = discretised(problem, None).tails
    assert (tails.tail_index, tails.may_stay) == (pytest.approx(index, abs=1e-6), may_stay)


@pytest.mark.parametrize(
    ("problem", "order", "cause"),
    [
        (Problem(1.5, HALF), 1, "every path leaves"),
        (Problem(1.5, HALF, 1), 2, "every path leaves"),
        (brownian((1, inf), "-0.5/x"), 1, r"t\^-1$"),
        (Problem(1.5, HALF, -1), 1, "go off to the left"),
        (Problem(1, (-inf, inf), "-x^3"), 1, "nothing exits"),
        (Problem(1, (0, 1), reflect="both"), 1, "nothing exits"),
    ],
    ids=str,
)
def test_what_is_infinite_is_said_to_be(problem, order, cause):
    with pytest.warns(AccuracyWarning, match=f"is infinite: .*{cause}"):
        assert pde.moment(problem, order)(problem.region.at_shares(0.5)) == [inf]


@pytest.mark.parametrize(
    ("problem", "part", "bad", "good"),
    [
        (Problem(2, [(-inf, -2), (-1, 1)]), Problem(2, (-1, 1)), -3, 0.3),
        (Problem(0.7, HALF, "x + 1", skew=1), Problem(0.7, (-0.9, 1), "x + 1", skew=1), -2, 0),
    ],
)
def test_a_start_that_cannot_get_to_the_infinite_wall_has_a_finite_mean(problem, part, bad, good):
    with pytest.warns(AccuracyWarning, match=r"infinite except on \(-1, 1\)"):
        mean = pde.mean_exit_time(problem)
    assert mean([bad, good]) == pytest.approx([inf, pde.mean_exit_time(part)(good)], rel=1e-8)


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_a_free_flight_survives_as_one_over_the_root_of_time(alpha):
    """The constant is that of the ascending ladder height's renewal function, which is a power."""
    law, t = pde.exit_time_law(Problem(alpha, HALF), 0), np.array([1e8, 1e12])
    assert law.sf(t) * np.sqrt(t) == pytest.approx(1 / gamma(1 + alpha / 2) / math.sqrt(math.pi), rel=1e-6)
    assert law.pdf(t) * 2 * t == pytest.approx(law.sf(t), rel=1e-5)


def test_the_laws_of_paths_that_may_never_leave():
    def left_by(t):
        return ndtr((-1 - 0.5 * t) / np.sqrt(t)) + math.exp(-1) * ndtr((-1 + 0.5 * t) / np.sqrt(t))

    problem, t = brownian((0, inf), 0.5), np.array([0.3, 2, 30])
    law, given, landing = (
        pde.exit_time_law(problem, 1),
        pde.exit_time_law(problem, 1, target="left"),
        pde.landing_law(problem, 1),
    )
    assert (np.abs(law.cdf(t) - left_by(t)) <= law.error(t)).all()
    assert given.cdf(t) == pytest.approx(left_by(t) * math.e, abs=1e-7)
    assert [law.cdf(inf), landing.cdf(0), landing.sf(0), *landing.atoms.values()] == pytest.approx(
        np.array([1, 1, 0, 1]) / math.e, abs=1e-8
    )
    assert law.ppf([left_by(2), 0.4]) == pytest.approx([2, inf], rel=1e-6)


def test_the_landing_law_of_a_free_flight():
    law, y = pde.landing_law(Problem(0.8, (-inf, 0)), -1), np.array([1e-3, 1, 1e9])
    assert (np.abs(law.sf(y) - betainc(0.4, 0.6, 1 / (1 + y))) <= law.error(y)).all()
    assert law.error(y).max() < 1e-8
    assert pde.landing_law(Problem(0.8, (0, 1), reflect="left"), 0).pdf([-1, 0]).tolist() == [0, 0]


def test_quantities_up_to_a_time():
    references, t = References(discretised(brownian((0, inf)), None)), 50
    for observable, power in ((MEAN, 1), (SecondMoment(), 2)):
        truth = quad(lambda s, k=power: k * s ** (k - 1) * erf(1 / math.sqrt(2 * s)), 0, t, epsrel=1e-12)[0]
        value, error = references(observable.up_to(t), 1)
        assert abs(value - truth) <= error <= 1e-7 * truth
    # A difference of two means of 2.5e9 would have no digits.
    rare = References(discretised(Problem(1.5, (-1, 1), "-x", epsilon=1e-9), None))
    assert rare(MEAN.up_to(t), 0)[0] == pytest.approx(t * (1 - t / 2 / rare(MEAN, 0)[0]), abs=1e-8)


def test_decay_rates_below_a_continuous_spectrum():
    assert pde.decay_rates(brownian((-inf, 0), "-x", 2)) == pytest.approx([1, 3, 5], rel=1e-8)
    assert pde.decay_rates(brownian((0, 1), reflect="left"), 2) == pytest.approx(np.array([1, 9]) * np.pi**2 / 8)
    with pytest.warns(AccuracyWarning, match="continuous from 1.5 on.* only 1"):
        (rate,) = pde.decay_rates(Problem(1.5, HALF, "-x"))
    law = pde.exit_time_law(Problem(1.5, HALF, "-x"), 0)
    assert law.pdf(20) / law.sf(20) == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize(
    ("problem", "edge"), [(Problem(1.5, HALF), "0"), (Problem(1.5, HALF, -1), "0"), (brownian(HALF, 1, 2), "0.25")]
)
def test_a_spectrum_that_is_all_continuous(problem, edge):
    with pytest.raises(InputError, match=f"continuous from {edge}[ :]"):
        pde.decay_rates(problem)


def test_a_ripple_without_end_counts_for_as_little_as_paths_go_there():
    with warnings.catch_warnings(action="ignore"):
        rippled = pde.mean_exit_time(Problem(1.8, HALF, "-x^3 + sin(x)"), method=pde.TanhSinh(1e-5))
    faded = pde.mean_exit_time(Problem(1.8, HALF, "-x^3 + sin(x)*exp(-(x/30)^8)"), method=pde.TanhSinh(1e-6))
    assert_covers(rippled, 0, faded(0), rel=1e-4)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pde.mean_exit_time(Problem(1, HALF, "-x"), method=pde.Trapezoid(64)), "Trapezoid .* infinite wall"),
        (lambda: pde.Trapezoid(64).matrix(Problem(1, (0, 1), reflect="left")), "Trapezoid .* reflecting wall"),
        (lambda: pde.exact.mean_exit_time(Problem(1, (0, 1), reflect="left"), 0.5), "reflecting wall"),
        (lambda: pde.asymptotic.u0(Problem(1, HALF, "-x", 1), 0.5), "infinite wall"),
        (lambda: pde.escape_probability(Problem(1, (0, inf)), "right"), "right wall is infinite"),
        (lambda: pde.escape_probability(Problem(1, (-inf, inf))), "nothing exits"),
        (lambda: pde.exit_time_law(Problem(1, (0, 1), reflect="both"), 0.5), "nothing exits"),
        (lambda: pde.mean_exit_time(Problem(1, (0, 1), reflect="left"))(-1), "behind the reflecting wall"),
        (lambda: pde.mean_exit_time(Problem(1.5, HALF, "sin(x)")), "changes sign without end"),
        (lambda: pde.escape_probability(Problem(1.5, HALF, epsilon="exp(-x^2)")), "all vanish towards"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
