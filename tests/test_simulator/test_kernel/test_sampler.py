"""Each test of a law has a false-alarm rate of 1e-4 or less."""

import math

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import stats

from levymc import InputError, stable_variates
from levymc.model.laws import StableLaw
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.machine import new_buffer
from levymc.simulator.kernel.noise import stable

RISK = 1e-4


@numba.njit
def _transform(buffer):
    stable.transform(buffer, at.BANK_0, at.LANES)


def uniforms():
    """Odd multiples of 2^-53, as the generator gives, with every pairing of the extremes."""
    ends = [2.0**-53, 3 * 2.0**-53, 2.0**-30 + 2.0**-53, 0.5 + 2.0**-53]
    ends += [1 - u for u in ends]
    random = (2 * np.random.default_rng(1).integers(2**52, size=(64, 2)) + 1) * 2.0**-53
    return np.vstack([[(u, v) for u in ends for v in ends], random])


def textbook(alpha, skew, u, v):
    alpha, skew, angle, w = mp.mpf(alpha), mp.mpf(skew), mp.pi * (mp.mpf(u) - 0.5), -mp.log(v)
    if alpha == 1:
        lever = mp.pi / 2 + skew * angle
        return 2 / mp.pi * (lever * mp.tan(angle) - skew * mp.log(mp.pi / 2 * w * mp.cos(angle) / lever))
    tilt = mp.atan(skew * mp.tan(mp.pi * alpha / 2))
    tail = (mp.cos(angle - alpha * angle - tilt) / w) ** ((1 - alpha) / alpha)
    return mp.sin(alpha * angle + tilt) / (mp.cos(tilt) * mp.cos(angle)) ** (1 / alpha) * tail


@pytest.mark.parametrize(
    ("alpha", "skew"),
    [
        *((alpha, 0) for alpha in (0.1, 0.5, 1 - 1e-12, 1, 1.5, 1.9, 1.999, 2)),
        *((alpha, skew) for alpha in (0.3, 0.8, 1, 1.3, 1.9) for skew in (-1, 0.5, 1)),
    ],
)
def test_the_same_uniforms_give_mpmaths_variates(alpha, skew):
    pairs = uniforms()
    buffer = new_buffer(at.BANK_1, stable.stable_settings(StableLaw(alpha, skew)))
    for row, values in ((at.SCRATCH_0, pairs[:, 0]), (at.SCRATCH_1, pairs[:, 1]), (at.DT, 1.0)):
        buffer[at.BANK_0 + row :][: at.LANES] = values
    _transform(buffer)
    with mp.workdps(80):
        expected = np.array([float(textbook(alpha, skew, *pair)) for pair in pairs])
    # A skewed variate passes through 0 as a difference, so its error there is absolute.
    assert buffer[at.BANK_0 + stable.JUMP :][: at.LANES] == pytest.approx(expected, rel=1e-12, abs=1e-14 if skew else 0)


def characteristic_misfit(x, alpha, skew):
    """The largest error of the empirical characteristic function, over Hoeffding's bound at RISK."""
    k = np.array([0.1, 0.5, 1, 2]) ** (1 / alpha)
    twist = -2 / np.pi * np.log(k) if alpha == 1 else np.tan(np.pi * alpha / 2)
    error = np.exp(1j * np.outer(k, x)).mean(axis=1) - np.exp(-(k**alpha) * (1 - 1j * skew * twist))
    return np.abs([error.real, error.imag]).max() / math.sqrt(2 * math.log(16 / RISK) / x.size)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 1.5, 1.9, 2])
@pytest.mark.parametrize("skew", [0, 0.6, -1])
def test_the_characteristic_function(alpha, skew):
    assert characteristic_misfit(stable_variates(alpha, 400_000, seed=1, skew=skew), alpha, skew) < 1


def test_that_check_catches_a_wrong_alpha():
    assert characteristic_misfit(stable_variates(1.4, 400_000, seed=1), 1.5, 0) > 1


# alpha, skew, p, and the quantile in the S1 form: from Nolan's STABLE program, as SciPy's test data have it.
NOLAN = [
    (0.5, 0, 0.75, 1.28383277518933),
    (1.5, 0, 0.75, 0.968933181713582),
    (0.1, 0, 0.25, -22.2551887043977),
    (0.3, 1, 0.5, 2.65378911714025),
    (0.5, -0.5, 0.05, -138.299999506857),
    (0.8, 0.3, 0.95, 16.8308606735895),
    (1, 0.5, 0.25, -0.628686434234274),
    (1, -1, 0.9, 0.982837308064246),
    (1, 1, 0.01, -1.62750610695352),
    (1.2, -1, 0.5, 2.63101228246558),
    (1.5, 0.5, 0.99, 9.7915843387767),
    (1.5, 1, 0.05, -2.71174466582381),
    (1.9, -0.7, 0.1, -1.84428234033419),
]


@pytest.mark.parametrize(("alpha", "skew", "p", "quantile"), NOLAN)
def test_nolans_quantiles(alpha, skew, p, quantile):
    x = stable_variates(alpha, 10**6, seed=2, skew=skew)
    assert stats.binomtest(int((x <= quantile).sum()), x.size, p).pvalue > RISK


def test_no_branch_at_alpha_one():
    below, at_one, above = (stable_variates(alpha, 1000, seed=1) for alpha in (1 - 1e-12, 1, 1 + 1e-12))
    assert below == pytest.approx(at_one, rel=1e-9)
    assert above == pytest.approx(at_one, rel=1e-9)


def test_overflow_is_infinite_and_never_nan():
    x = stable_variates(0.01, 10**6, seed=1)
    assert np.isinf(x).any()
    assert not np.isnan(x).any()


def test_a_long_run_begins_with_the_short_one_and_repeats_nothing():
    long = stable_variates(1.5, 2**22 + 1000, seed=3)
    assert np.array_equal(long[:1000], stable_variates(1.5, (10, 100), seed=3).ravel())
    assert not np.isin(long[-1000:], long[:1000]).any()


@pytest.mark.parametrize("arguments", [{"size": -1}, {"size": 10**12}, {"alpha": 3}, {"seed": -1}, {"skew": 2}])
def test_bad_input(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        stable_variates(**{"alpha": 1, "size": 1} | arguments)
