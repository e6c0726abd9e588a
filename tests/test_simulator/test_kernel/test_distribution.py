"""The tables of a stable law, against closed forms and against the sampler."""

import math

import numpy as np
import pytest
from scipy import special, stats

from levymc import stable_variates
from levymc.model.laws import IsotropicLaw, StableLaw
from levymc.simulator.jumps.chords import slopes, squared_lengths
from levymc.simulator.jumps.distribution import GRID, TABLE_ERROR, distribution_of, normal_sizes

LAWS = [(alpha, skew) for alpha in (0.001, 0.5, 0.9, 1, 1 + 1e-7, 1.2, 1.5, 1.999) for skew in (0, -0.6, 1)]
# Between the entries, where the straight lines are worst.
SIZES = np.arange(-8, 60, 0.37)


def tails(side, sizes=SIZES):
    return 2 ** np.interp(sizes, GRID, side.tails)


def test_the_cauchy_and_levy_laws():
    cauchy, levy = distribution_of(StableLaw(1)), distribution_of(StableLaw(0.5, 1))
    assert tails(cauchy.above) == pytest.approx(np.arctan(2**-SIZES) / math.pi, rel=TABLE_ERROR / 3, abs=0)
    assert tails(levy.above) == pytest.approx(special.erf(2**-SIZES / math.sqrt(2)), rel=TABLE_ERROR / 3, abs=0)
    assert (levy.below.share, tails(levy.below).max()) == (0, 0)


@pytest.mark.parametrize("n", [2, 3, 100])
def test_the_length_and_the_direction_of_a_cauchy_vector(n):
    """Its square over n has Fisher's law, as has the squared cotangent of its angle to an axis, times n - 1."""
    side, odds = squared_lengths(IsotropicLaw(1, dimensions=n)).above, np.arange(-20, 20, 0.37)
    assert 2 * tails(side) == pytest.approx(stats.f(n, 1).sf(4**SIZES / n), rel=TABLE_ERROR / 3, abs=0)
    cotangents = stats.f(1, n - 1).ppf(special.expit(odds * math.log(2))) / (n - 1)
    assert 2 ** np.interp(odds, GRID, slopes(n)) == pytest.approx(cotangents, rel=TABLE_ERROR)


def test_a_nearly_gaussian_vector_has_the_length_chi():
    sizes = np.arange(-3, 5, 0.37)
    found = 2 * tails(squared_lengths(IsotropicLaw(2 - 1e-12, dimensions=3)).above, sizes)
    assert found == pytest.approx(stats.chi2(3).sf(2**sizes / 2), rel=1e-4)


def test_the_normal_law():
    odds = np.arange(-10, 50, 0.37)
    assert 2 ** (np.interp(odds, GRID, normal_sizes()) / 2) == pytest.approx(stats.norm.isf(0.5 / (1 + 2**odds)), 1e-5)


@pytest.mark.parametrize(("alpha", "skew"), LAWS)
def test_a_far_tail_is_the_levy_measures(alpha, skew):
    law, weight = distribution_of(StableLaw(alpha, skew)), math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi
    found = [tails(side, 55.5) * 2**55.5 for side in (law.below, law.above)]
    assert found == pytest.approx([weight * (1 - skew), weight * (1 + skew)], rel=1e-6, abs=0)
    assert law.below.share + law.above.share == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(("alpha", "skew"), LAWS)
def test_the_two_tables_are_inverses(alpha, skew):
    side = distribution_of(StableLaw(alpha, skew)).above
    found = tails(side, np.interp(SIZES[:-30], GRID, side.sizes))
    assert found == pytest.approx(side.share / (1 + 2 ** SIZES[:-30]), rel=2e-4, abs=0)


@pytest.mark.parametrize(("alpha", "skew"), [law for law in LAWS if law[0] > 0.1])
def test_the_sampler_has_that_law(alpha, skew):
    """Kolmogorov's test. All of these together have a false-alarm rate of 0.2%."""
    law = distribution_of(StableLaw(alpha, skew))
    y = stable_variates(alpha, size=200_000, seed=1, skew=skew) - law.centre
    sizes = alpha * np.log2(np.abs(y))
    uniforms = np.where(y < 0, tails(law.below, sizes), 1 - tails(law.above, sizes))
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
