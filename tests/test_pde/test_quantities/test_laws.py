import math

import numpy as np
import pytest
from references import OU, UNIT, label
from scipy import special

from levymc import AccuracyWarning, InputError, Problem, pde


def test_the_brownian_law_is_its_series():
    law, t = pde.exit_time_law(Problem(2, UNIT), 0.3), np.array([0.01, 0.1, 1, 5, 30])
    odd = np.arange(1, 400, 2)[:, None]
    rates = (odd * np.pi / 2) ** 2
    terms = 4 / (np.pi * odd) * np.sin(odd * np.pi * 1.3 / 2) * np.exp(-rates * t)
    assert (np.abs(law.sf(t) - terms.sum(axis=0)) <= law.error(t)).all()
    assert law.sf(t) == pytest.approx(terms.sum(axis=0), rel=1e-6, abs=0)
    assert law.pdf(t) == pytest.approx((rates * terms).sum(axis=0), rel=1e-6, abs=1e-7)


def test_the_ends_and_the_quantiles():
    law = pde.exit_time_law(Problem(1, UNIT), 0)
    assert law.sf([-1, 0, math.inf]).tolist() == [1, 1, 0]
    assert law.sf(1) == pytest.approx(0.3818, abs=5e-5)
    assert law.pdf([-1, 0]) == pytest.approx([0, 2 / math.pi])  # the rate of jumping out from the start
    assert law.cdf(law.ppf([0.01, 0.5, 0.999])) == pytest.approx([0.01, 0.5, 0.999], abs=1e-9)
    assert law.ppf([0, 1]).tolist() == [0, math.inf]
    with pytest.raises(InputError, match="q"):
        law.ppf(2)


def test_conditional_laws_mix_to_the_whole():
    p, t = pde.escape_probability(OU)(0.5), [0.3, 1]
    right, left = (pde.exit_time_law(OU, 0.5, target=side) for side in ("right", "left"))
    assert p * right.sf(t) + (1 - p) * left.sf(t) == pytest.approx(pde.exit_time_law(OU, 0.5).sf(t), abs=1e-8)
    assert right.sf(0.3) < left.sf(0.3) - 0.1
    with pytest.raises(InputError, match="no path"):
        pde.exit_time_law(Problem(2, UNIT), 0, target=(2, 3))


def test_a_rare_exit_is_exponential():
    assert pde.exit_time_law(OU.replace(epsilon=1e-8), 0).sf(250662823.416) == pytest.approx(1 / math.e, rel=1e-6)


def test_a_start_outside():
    assert pde.exit_time_law(OU, 3).cdf([-1, 0, 1]).tolist() == [0, 1, 1]
    assert pde.landing_law(OU, 3).cdf([2, 3]).tolist() == [0, 1]


@pytest.mark.parametrize("alpha", [0.3, 1, 1.9])
def test_the_landing_density_is_the_closed_form(alpha):
    law, y = pde.landing_law(Problem(alpha, UNIT), 0.4), np.array([-50, -1.01, 1 + 1e-6, 2])
    density = math.sin(math.pi * alpha / 2) / math.pi * (0.84 / (y**2 - 1)) ** (alpha / 2) / np.abs(y - 0.4)
    assert law.pdf(y) == pytest.approx(density, rel=1e-7)
    assert (law.pdf(0), law.atoms, law.cdf(math.inf)) == (0, {-1: 0, 1: 0}, pytest.approx(1))
    centred = pde.landing_law(Problem(alpha, UNIT), 0)
    assert abs(2 * centred.sf(3) - special.betainc(alpha / 2, 1 - alpha / 2, 1 / 9)) <= 2 * centred.error(3) < 1e-7


@pytest.mark.parametrize(
    ("problem", "creeps"),
    [
        (OU.replace(diffusion=0.1), [True, True]),
        (Problem(0.5, UNIT, 1), [False, True]),
        (Problem(1.5, UNIT, 1), [False, False]),
        (Problem(1.5, UNIT, skew=1), [True, False]),
    ],
    ids=label,
)
def test_there_is_an_atom_where_paths_creep(problem, creeps):
    law = pde.landing_law(problem, 0)
    assert [
        atom > 0.01 if expected else atom for atom, expected in zip(law.atoms.values(), creeps, strict=True)
    ] == creeps
    assert pde.escape_probability(problem, (1, 1))(0) == pytest.approx(law.atoms[1], abs=1e-8)


@pytest.mark.parametrize(
    ("problem", "rates"),
    [
        (Problem(1, UNIT), [1.1577738837, 2.7547547422, 4.3168010666]),
        (Problem(2, UNIT), [(k * math.pi / 2) ** 2 for k in (1, 2, 3, 4, 5, 6)]),
        (Problem(1.5, UNIT, "-x", 0.025, 0), [1 / 3.3412123057e16, 1, 2]),
    ],
    ids=label,
)
def test_decay_rates(problem, rates):
    assert pde.decay_rates(problem, count=len(rates)) == pytest.approx(rates, rel=1e-8, abs=0)


def test_decay_rates_can_be_complex():
    first, second, third = pde.decay_rates(Problem(1.15, UNIT, 1.5))
    assert first.imag == 0
    assert second == third.conjugate()
    assert second.imag > 1


def test_the_papers_scheme_gives_the_laws_too_with_honest_errors():
    problem, method = Problem(1, UNIT), pde.Trapezoid(100)
    law, landing = pde.exit_time_law(problem, 0.5, method=method), pde.landing_law(problem, 0.5, method=method)
    assert 1e-5 < abs(law.sf(1) - 0.310539628136) < law.error(1) < 0.01
    assert abs(landing.sf(2) - 1 / 6) < landing.error(2) < 0.01
    assert pde.decay_rates(problem, method=method)[0] == pytest.approx(1.1577738837, rel=0.01)


def test_the_densitys_error_covers_its_earliest_values():
    law = pde.exit_time_law(Problem(2, (0, 2), 1, 1, 0), 1, target="right")
    t = np.array([0.005, 0.015, 0.02])
    # So early, the far wall plays no part, and the density is the inverse Gaussian's.
    true = np.exp(-((1 - t) ** 2) / (2 * t)) / np.sqrt(2 * np.pi * t**3) * (1 + np.exp(-2))
    assert (np.abs(law.pdf(t) - true) <= law.pdf_error(t)).all()
    assert law.pdf_error([*t, 1]).max() < 1e-7


def test_a_quantile_that_is_lost_in_the_error_warns():
    law = pde.exit_time_law(Problem(2, (-1, 1), 0, 1, 0), 0)
    assert law.ppf(1e-6) == pytest.approx(1 / special.ndtri(1e-6 / 4) ** 2, rel=1e-4)
    with pytest.warns(AccuracyWarning, match="q = 1e-20 is not resolved"):
        law.ppf([0.5, 1e-20])
