"""Each test of coverage has a false-alarm rate of 1e-4."""

import math

import numpy as np
import pytest
from references import UNIT
from scipy import stats

from levymc import AccuracyWarning, Problem, compare, simulate
from levymc.compare.rows.verdict import decide
from levymc.compare.statistics.confidence import Durations, Indicators
from levymc.compare.statistics.evidence import Bounds, Sampled
from levymc.compare.statistics.tally import Tally


def test_tallies_merge():
    x = np.random.default_rng(1).exponential(size=1000) + 1e3
    assert Tally().merged(Tally.of(x[:10])).merged(Tally.of(x[10:])) == pytest.approx(Tally.of(x), rel=1e-9)
    assert Tally.of(np.array([1.0, 1, 0, -1, 1])).signs == (3, 1)


def assert_covers(draw, truth, longest, runs=2000, risk=0.05):
    rng = np.random.default_rng(1)
    bounds = [
        Sampled(tuple(map(Tally.of, draw(rng))), Indicators() if longest is None else Durations(longest)).bounds(risk)
        for _ in range(runs)
    ]
    misses = sum(not each.low <= truth <= each.high for each in bounds)
    assert stats.binom.sf(misses - 1, runs, risk) > 1e-4
    return np.median([each.high - each.low for each in bounds])


@pytest.mark.parametrize("size", [5, 30, 3000])
def test_an_interval_for_a_time_holds_its_level(size):
    width = assert_covers(lambda rng: [rng.exponential(size=size)], 1, 1.0)
    assert size < 3000 or width < 1.1 * 2 * 1.96 / math.sqrt(size)


def test_it_holds_when_the_mean_hangs_on_paths_too_rare_to_be_seen():
    assert_covers(lambda rng: [np.where(rng.random(300) < 1e-3, rng.exponential(size=300), 1e-6)], 1.001e-3, 1.0)


@pytest.mark.parametrize("p", [1e-4, 0.02, 0.5])
def test_an_interval_for_a_probability_holds_its_level(p):
    def ladder(rng):
        changes = [(rng.random(size) < p / share) * 1.0 for size, share in ((300, 8), (100, 32))]
        return [(rng.random(1000) < p * 5 / 6) * 1.0, *changes]

    assert_covers(ladder, p, None)


@pytest.mark.parametrize("order", [0.4, 0.67, 1, 2])
def test_the_allowance_covers_any_order_of_convergence(order):
    means = 1 + 0.05 * 0.25 ** (order * np.arange(3))
    ladder = Sampled(tuple(Tally(10**12, mean, 1.0) for mean in np.diff(means, prepend=0)), Durations(1.0))
    assert abs(ladder.estimate - 1) <= ladder.allowance() * (1 + 1e-6)


def test_a_least_order_is_covered_where_the_rungs_are_too_rough_to_show_it():
    means = 1 + 0.05 * 0.5 ** np.arange(3)
    tallies = tuple(Tally(10**4, mean, 1e8 * 0.004**2) for mean in np.diff(means, prepend=0))
    told, untold = (Sampled(tallies, Durations(1.0), least_order=order) for order in (0.5, 1))
    assert untold.allowance() < abs(told.estimate - 1) < told.allowance()


def test_two_rungs_that_agree_by_cancellation_keep_an_allowance():
    assert Sampled(tuple(Tally(10**12, mean, 1.0) for mean in (1, 0.012, 0)), Durations(1.0)).allowance() >= 0.001


@pytest.mark.parametrize(
    ("reference", "error", "reach", "verdict", "note"),
    [
        (1.001, 0, 0.004, "agree", ""),
        (1.001, 0, 0.02, "inconclusive", "too few paths"),
        (1.001, 0.008, 0.004, "inconclusive", "reference's own error"),
        (1.05, 0.048, 0.004, "inconclusive", "reference's own error"),
        (1.05, 0, 0.02, "disagree", "5.00% above"),
        (0.997, 0, 0.001, "disagree", "real, but smaller than the tolerance"),
        (math.nan, math.nan, 0.001, "inconclusive", ""),
    ],
)
def test_the_three_verdicts(reference, error, reach, verdict, note):
    found = decide(reference, error, Bounds(1, reach / 3, 0, 1 - reach, 1 + reach), 0.01)
    assert found[0] == verdict
    assert note in found[1]


def test_unfinished_paths_never_pass_for_the_mean():
    sample = simulate(Problem(1, UNIT), 0, paths=10_000, seed=1, t_max=1)
    with pytest.warns(AccuracyWarning, match="lower bound"):
        mean = compare.mean_exit_time(sample)
    assert mean.value < 0.8
    assert mean.high == math.inf
    right = compare.escape_probability(sample, "right")
    assert right.low < 0.31 < 0.69 < right.high


def test_no_hits_leave_room_above_zero():
    estimate = compare.escape_probability(simulate(Problem(1, UNIT), 0, paths=100, seed=1), (1000, math.inf))
    assert estimate.value == estimate.low == 0
    assert estimate.high > 3.18310e-4
