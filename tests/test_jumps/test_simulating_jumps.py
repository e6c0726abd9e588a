"""The simulator under other laws than the stable one. Each check has a false-alarm rate of 1e-3 or less."""

import math

import numpy as np
import pytest
from references import JUMP_ROWS, UNIT
from scipy import stats

from levymc import Adaptive, Euler, InputError, Jumps, Problem, compare, pde, simulate

INF = math.inf
LEVEL = 0.999
MIXED = Problem(1.3, [(-1, 0.5), (0.6, 1)], epsilon=0.2, jumps=[Jumps(size=0.5, rate="1 + x"), Jumps(to=0)])


@pytest.mark.parametrize("row", JUMP_ROWS, ids=range(len(JUMP_ROWS)))
def test_each_reference_value_gets_agree(row):
    values = {"mean_exit_time": row["mean_exit_time"], "escape_probability": row["escape_right"]}
    rtol = 0.15 if row["mean_exit_time"] > 1e3 else 0.05  # the rare exit is slow to check closely
    report = compare.check_solution(Problem(**row["problem"]), row["x0"], **values, seed=1, rtol=rtol, level=LEVEL)
    compare.assert_agrees(report)


@pytest.mark.parametrize("estimator", ["ladder", "population"])
def test_several_laws_beside_the_stable_one(estimator):
    compare.assert_agrees(compare.validate(MIXED, 0.2, seed=2, rtol=0.05, level=LEVEL, estimator=estimator))


def test_a_population_with_three_laws_needs_few_steps():
    laws = [Jumps("exp(-abs(y)/0.3)", rate=5), Jumps(size=-0.3, rate=3), Jumps(to=0.1, rate=3)]
    problem, options = Problem(domain=UNIT, drift="-x", diffusion=0.1, jumps=laws), {"estimator": "population"}
    compare.assert_agrees(compare.validate(problem, 0.5, seed=1, rtol=0.03, level=LEVEL, max_steps=4e7, **options))


def test_one_step_may_hold_many_jumps_both_ways():
    problem = Problem(domain=(-200, 200), jumps=Jumps("where(y > 0, 2, 1)*exp(-abs(y))", rate=7))
    sample = simulate(problem, 0, paths=20_000, seed=1, stepper=Euler(1.0), t_max=1)
    rng = np.random.default_rng(1)
    exact = rng.gamma(rng.poisson(14, 100_000)) - rng.gamma(rng.poisson(7, 100_000))
    assert stats.ks_2samp(sample.positions, exact).pvalue > 1e-3


def test_a_step_with_countless_jumps_is_refused():
    with pytest.raises(InputError, match="too large to simulate"):
        simulate(Problem(domain=UNIT, jumps=Jumps(size=1e-9, rate=1e9)), 0, paths=10, seed=1, stepper=Euler(1.0))


def test_a_diffusion_beside_a_skewed_stand_in():
    problem = Problem(1.8, UNIT, "-x", diffusion=0.5, epsilon=0.3, skew=0.5, tempering=1)
    compare.assert_agrees(compare.validate(problem, 0.5, seed=9, rtol=0.05, level=LEVEL, estimator="population"))


def test_an_exit_by_a_very_rare_jump():
    """Nothing else leaves, so the mean is one over its rate."""
    problem = Problem(domain=UNIT, drift="-x", jumps=Jumps(stats.norm(5, 0.1), rate=1e-12))
    compare.assert_agrees(compare.check_solution(problem, 0.5, mean_exit_time=1e12, seed=3, rtol=0.05, level=LEVEL))


@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_the_stable_density_as_jumps_has_the_paths_of_chambers_mallows_and_stuck(alpha):
    stated = Jumps(f"{pde.exact.jump_constant(alpha)!r}/abs(y)^{1 + alpha}", compensated=True)
    problems = Problem(domain=UNIT, drift="-x", jumps=stated), Problem(alpha, UNIT, "-x")
    ours, theirs = (simulate(each, 0.3, paths=20_000, seed=seed) for seed, each in enumerate(problems))
    assert stats.ks_2samp(ours.times, theirs.times).pvalue > 1e-3
    # Only the stable law's landings are drawn afresh beside a wall.
    far = (np.where(np.abs(each.landings) < 1.01, 0, each.landings) for each in (ours, theirs))
    assert stats.ks_2samp(*far).pvalue > 1e-3


@pytest.mark.parametrize("stepper", [Adaptive(), Euler(1e-3)])
def test_jumps_of_one_size_take_erlangs_time(stepper):
    sample = simulate(Problem(domain=UNIT, jumps=Jumps(size=0.1, rate=3)), 0, paths=5000, seed=4, stepper=stepper)
    assert stats.kstest(sample.times, stats.gamma(10, scale=1 / 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("problem", "x0", "point"),
    [
        (Problem(domain=UNIT, jumps=Jumps(size=0.3)), 0, 1.2),
        (Problem(domain=(-0.7, 0.1), jumps=Jumps(to=0.3)), 0, 0.3),
    ],
)
def test_a_landing_on_the_end_of_two_targets_is_in_both(problem, x0, point):
    sample = simulate(problem, x0, paths=100, seed=1, stepper=Euler(1e-4))
    for target in ((point - 0.1, point), (point, point + 0.1)):
        assert compare.escape_probability(sample, target).value == 1
        assert pde.escape_probability(problem, target)(x0) == pytest.approx(1)
    assert compare.escape_probability(sample, (point + 1e-6, INF)).value == 0


def test_a_jump_across_a_gap_that_ends_on_its_far_wall_has_left():
    problem = Problem(domain=[(0.14, 0.28), (0.42, 0.875)], jumps=Jumps(size=-0.21))
    assert (simulate(problem, 0.7, paths=100, seed=1, stepper=Euler(1e-4)).landings == 0.28).all()


@pytest.mark.parametrize("more", [[], [Jumps("exp(-abs(y))", rate=0.2)]])
def test_paths_that_keep_to_a_lattice_are_judged_whole(more):
    problem = Problem(domain=(-3, 3), jumps=[Jumps(size=1, rate=0.5), Jumps(size=-2, rate=1.1), *more])
    report = compare.validate(problem, 0, seed=1, rtol=0.05, atol=0.01, level=LEVEL)
    assert (report.verdict, set(report.samplers)) == ("agree", {"ladder"})


def test_paths_do_not_depend_on_threads():
    problem = Problem(**JUMP_ROWS[3]["problem"])
    one, two = (simulate(problem, 0.5, paths=9000, seed=5, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.times, two.times)
    assert np.array_equal(one.landings, two.landings)


def test_the_referee_catches_a_rate_that_is_a_tenth_too_high():
    problem = Problem(**JUMP_ROWS[5]["problem"])
    wrong = problem.replace(jumps=Jumps("where(y > 0, exp(-y), 0)", rate=5.5))
    for source, verdict in ((problem, "agree"), (wrong, "disagree")):
        sample = simulate(source, 5, paths=40_000, seed=6)
        report = compare.check_sample(
            problem, 5, times=sample.times, landings=sample.landings, rtol=0.1, atol=0.005, level=LEVEL
        )
        assert report.verdict == verdict


def test_a_fit_recovers_a_rate():
    model = Problem(domain=UNIT, diffusion=0.3, jumps=Jumps("where(y > 0, 2*exp(-2*y), 0)", "r"), params={"r": 2})
    sample = simulate(model, 0, paths=1000, seed=8)
    data = {"time": sample.times, "side": np.sign(sample.landings)}
    low, high = compare.fit(model.replace(params={"r": 1}), data, x0=0, free={"r": (0.5, 8)}).interval("r", level=LEVEL)
    assert 1.6 < low < 2 < high < 2.5
