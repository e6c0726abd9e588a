from fractions import Fraction
from itertools import pairwise

import numba
import numpy as np
import pytest
from references import OU, UNIT, brownian, label
from scipy import stats

from levymc import Adaptive, Jumps, Problem, pde
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.leap_tables import cuts_of
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import walled_in
from levymc.simulator.weighted import bodies, lattices, passing
from levymc.simulator.weighted.elimination import eliminated
from levymc.simulator.weighted.level import Size, WeightedLevel
from levymc.simulator.weighted.stepping import resampling


def test_elimination_solves_the_chain():
    rng = np.random.default_rng(1)
    chances, gains = rng.dirichlet(np.ones(8), 7), rng.random((2, 7))
    visits, differences = eliminated(chances, gains, rng.random(7))
    green = np.linalg.inv(np.eye(7) - chances[:, :-1])
    totals = np.pad(gains @ green.T, ((0, 0), (0, 1)))
    assert visits == pytest.approx(green[0], rel=1e-12)
    assert differences == pytest.approx(totals[:, :, None] - totals[:, None], abs=1e-12)


def test_elimination_keeps_the_differences_between_huge_totals_whatever_the_order_it_is_told():
    """A walk that is pulled back to state 0. The mean time from state k to k + 1 follows a recurrence."""
    size, up = 30, Fraction(1, 100)
    chances = np.eye(size, size + 1, 1) * float(up) + np.eye(size, size + 1, -1) * float(1 - up)
    climbs = [1 / up]
    for _ in range(size - 1):
        climbs.append((1 + (1 - up) * climbs[-1]) / up)
    _, (differences,) = eliminated(chances, np.ones((1, size)), np.arange(size))
    assert sum(climbs) > 1e59
    assert np.diag(differences, 1) == pytest.approx(list(map(float, climbs)), rel=1e-9)


@pytest.mark.parametrize("size", lattices.nearest_sizes(np.geomspace(8, 3000, 12)))
def test_each_noise_gets_evenly_spaced_points_and_the_warps_keep_the_weight(size):
    points = lattices.points_for(np.array([size]), noises=2) / 2.0**64
    assert np.sort(points) == pytest.approx(np.tile(np.arange(size) / size, (2, 1)), abs=1e-12)
    slopes = 2 * np.sin(np.pi * (points + np.array([[0.3], [0.85]]))) ** 2
    assert slopes.prod(axis=0).mean() == pytest.approx(1, abs=1e-12)


def test_resampling_gives_every_walker_its_weight_on_average_and_keeps_them_in_order():
    """Five standard errors on 120 counts: a false-alarm rate of 1e-4."""

    @numba.njit
    def parents(crowd, walkers, homes, stream):
        crowd.bucket_weights[:] = 0
        resampling.enrol(crowd, walkers, homes, 0, np.zeros(2))
        resampling.resample(crowd, walkers, stream)
        return crowd.parents[:-1].copy()

    rng, counts, rounds = np.random.default_rng(1), np.array([[13, 8], [3, 2]]), 20_000
    walkers = rng.random((60, resampling.COLUMNS)) ** [1, 1, 1, 4] * [2, 1, 1, 1]
    x, weights, homes = walkers[:, resampling.X], walkers[:, resampling.WEIGHT], walkers[:, resampling.X].astype(int)
    crowd = resampling.crowd_of(np.array([0.0, 1.0]), np.ones(2), counts, 60)
    chosen = np.array(
        [parents(crowd, walkers, homes, np.uint64(stream)) for stream in rng.integers(2**63, size=rounds)]
    )
    for kind, slots in enumerate(np.split(chosen, [21], axis=1)):
        expected = weights / np.bincount(homes, weights)[homes] * counts[kind, homes]
        assert np.abs(np.bincount(slots.ravel(), minlength=60) / rounds - expected).max() < 5 * 0.7 / rounds**0.5
    assert (homes[chosen] == crowd.homes).all()
    assert np.diff(x[chosen[:, :21]]).min() > -1 / 8


@pytest.mark.parametrize(
    "problem",
    [
        OU.replace(epsilon=1e-9),
        Problem(0.7, [(-2, -0.5), (0, 1.6)], "x - x^3", epsilon=1e-4),
        Problem(1.2, (-8, 8), "sin(2*pi*x)", epsilon=1e-6),
        brownian((-1e12, 1), "-x", 0.05),
    ],
    ids=label,
)
def test_bins_cover_the_domain_and_no_edge_parts_a_well(problem):
    bins = WeightedLevel(Run(problem.process, 0.3), [None], Adaptive(0.2), 1, Size(16, 20, is_rough=False)).bins
    assert 40 < bins.left.size <= 402
    assert (bins.widths[1:] > 0).all()
    gaps = [(end, start) for end, start in zip(bins.right[1:-1], bins.left[2:], strict=True) if end != start]
    assert [(first[1], second[0]) for first, second in pairwise(problem.intervals)] == gaps
    assert (bins.left[1], bins.right[-1]) == problem.region.bounds
    drift, inner = problem.process.axis.drift, np.flatnonzero(bins.neighbours[1] > np.arange(bins.left.size))
    reach = np.minimum(bins.widths[inner], bins.widths[inner + 1]) / 100
    assert not ((drift(bins.right[inner] - reach) > 0) & (drift(bins.right[inner] + reach) < 0)).any()


def test_bins_are_fine_in_the_core_and_walkers_can_cross_those_beyond_it():
    run = walled_in(Run(Problem(0.5, (-np.inf, 1), "-sinh(x)").process, 0.2), 1e-5)
    bins = WeightedLevel(run, [None], Adaptive(0.2), 1, Size(16, 20, is_rough=False)).bins
    ((low, high),) = run.process.axis.region.cores
    assert bins.widths[bins.left > low].max() < (high - low) / 16
    assert bins.widths.max() < (high - bins.left.min()) / 16


@pytest.mark.parametrize(
    ("law", "closeness"), [(stats.expon(scale=0.3), 1e-3), (stats.uniform(0.2, 0.5), 0.1), (stats.norm(0.5, 1e-4), 1)]
)
def test_the_rate_of_passing_a_length_is_a_lower_bound_that_is_close_where_the_tail_is_smooth(law, closeness):
    ((own, _),) = Problem(domain=UNIT, jumps=Jumps(law)).process.axis.jumps
    leftwards, rightwards = passing.passing_rates(own, 1.0).reshape(2, -1, 2)
    lengths = np.geomspace(0.01, 0.68, 5001)
    cell, share = np.divmod((np.log2(lengths) + passing.OCTAVES) * passing.PER_OCTAVE, 1)
    low, high = rightwards[cell.astype(int)].T
    rates, truth = 2 ** (low + share * (high - low)), law.sf(lengths)
    assert (rates <= truth * (1 + 2e-4) + 1e-40).all()
    assert (rates >= truth * (1 - closeness)).all()
    assert not (2**leftwards).any()


@pytest.mark.parametrize(("alpha", "skew"), [(1.9, 0), (1.5, 0.5), (1.2, -0.3)])
def test_a_steps_body_has_the_cumulants_of_the_short_jumps(alpha, skew):
    ((law, _),) = Problem(alpha, UNIT, skew=skew, tempering=1e-9).process.axis.jumps
    time, row = 2 ** (-40.5 / 4), bodies.bodies(law).reshape(-1, bodies.COLUMNS)[leaps.MIDDLE_CUT + 40]
    cut, trimmed, growth, constant, rising, falling = row
    length = cuts_of(law)[int(cut - leaps.HEADER) // leaps.COLUMNS, leaps.LENGTH]
    both = law.density(np.array([-1.0, 1.0])).sum() * time
    second, third, fourth = (both * length ** (k - alpha) / (k - alpha) for k in (2, 3, 4))
    grown = np.exp(growth * stats.norm.ppf(trimmed + (1 - 2 * trimmed) * (np.arange(100_000) + 0.5) / 100_000))
    body, idle = constant + rising * grown - falling / grown, np.exp(-both * length**-alpha / alpha)
    assert (body.mean(), body.var()) == pytest.approx((0, 1), abs=1e-5)
    assert stats.skew(body) == pytest.approx(skew * third / second**1.5, abs=0.01)
    assert idle * stats.kurtosis(body) - 1.5 * (1 - idle) == pytest.approx(fourth / second**2, abs=0.05)


def runs(problem, x0, fraction, count, rounds=40):
    """The mean exit time by each run, its transient and its imbalance, as each sets the masses for the next."""
    level = WeightedLevel(Run(problem.process, x0), [None], Adaptive(fraction), 1, Size(16, 20, is_rough=False))
    level.enlarge(8)
    level.length = rounds * fraction
    for _ in range(count):
        level.run(lambda estimates: estimates / 100, 1, lambda _: None)
        yield (
            level.last.values.mean(),
            abs(level.last.transients.mean()) * 2,
            level.last.imbalances[0] / level.bins.doubt,
        )


@pytest.mark.parametrize("may_keep", [True, False])
def test_a_settled_run_may_be_lengthened_in_place_of_a_new_one(may_keep):
    """Chance fails a bound less than once in 10,000 seeds."""
    level = WeightedLevel(Run(Problem(1, UNIT).process, 0), [None], Adaptive(0.02), 1, Size(100, 20, is_rough=False))
    for _ in range(3):
        level.run(lambda estimates: estimates / 100, 1, lambda _: None)
    (before,), steps = level.last.values, level.steps
    level.enlarge(1.25, may_keep=may_keep)
    assert (level.steps < steps / 3) == may_keep
    level.run(lambda estimates: estimates / 100, 1, lambda _: None)
    (after,) = level.last.values
    assert (np.corrcoef(before, after)[0, 1] > 0.5) == may_keep
    assert after.mean() == pytest.approx(before.mean(), abs=6 * stats.sem(before))


def test_the_bias_is_of_first_order():
    problem = Problem(1, UNIT)
    coarse, fine = ([*runs(problem, 0, fraction, 3)][-1][0] - 1 for fraction in (0.08, 0.02))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_a_population_settles_in_a_few_runs_and_until_then_shows_that_it_has_not():
    """Steps here are far shorter than the bins. With its idle weight left in, the chain would settle slowly."""
    problem = brownian(UNIT, "-x", 0.15)
    values, transients, imbalances = np.array(list(runs(problem, 0, 0.002, 5))).T / pde.mean_exit_time(problem)(0)
    assert abs(values[0] - 1) > 0.05
    assert abs(values[2:] - 1).max() < 0.005
    assert (abs(values - 1) < transients + imbalances + 0.002).all()


def test_the_bias_of_leaps_falls_about_as_the_step_does():
    """It is 6.1% and 1.8%, each with a sampling error of about 0.03%."""
    problem = Problem(0.7, UNIT, "-x", tempering=1)
    truth = pde.mean_exit_time(problem)(0.5)
    coarse, fine = ([*runs(problem, 0.5, fraction, 2, rounds=20)][-1][0] - truth for fraction in (0.05, 0.0125))
    assert 4 ** (2 / 3) < coarse / fine < 5
