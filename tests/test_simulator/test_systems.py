"""Paths of several variables. Each statistical check is at 4 standard errors: a false alarm once in 15,000."""

import numpy as np
import pytest
from scipy import stats

from levymc import Adaptive, Euler, InputError, System, Variable, WalkOnSpheres, simulate, trajectory

WIDE = (-1e9, 1e9)
SPIRAL = System(
    {"x": Variable(1.3, (-1, 1), "2*y - x", epsilon=0.5), "y": Variable(1.3, (-1, 1), "-y - 2*x", epsilon=0.5)}
)


def test_each_variable_has_its_own_independent_noise():
    laws = {"a": (0.7, 0.5), "b": (1.0, 0), "c": (1.6, -1)}
    variables = {name: Variable(alpha, WIDE, skew=skew) for name, (alpha, skew) in laws.items()}
    system = System(variables | {"d": Variable(2, WIDE, epsilon=0, diffusion=4), "f": Variable(2, WIDE, 3, epsilon=0)})
    ends = simulate(system, [0] * 5, paths=40_000, seed=1, stepper=Euler(0.25), t_max=1).positions
    expected = [*(stats.levy_stable.cdf(0.5, *law) for law in laws.values()), stats.norm.cdf(0.25)]
    below = ends[:, :4] < 0.5
    assert below.mean(axis=0) == pytest.approx(expected, abs=4 * 0.5 / 200)
    assert np.abs(np.corrcoef(below.T) - np.eye(4)).max() < 4 / 200
    assert np.median(ends[:, 4]) == pytest.approx(3)


def test_eight_brownian_variables_survive_as_a_product():
    system = System({name: Variable(2, (-1, 1), epsilon=0, diffusion=1) for name in "abcdfghk"})
    sample = simulate(system, [0] * 8, paths=20_000, seed=2, t_max=0.2)
    k = np.arange(1, 40, 2)
    alone = (4 / np.pi * (-1) ** (k // 2) / k * np.exp(-(k**2) * np.pi**2 * 0.2 / 8)).sum()
    assert 1 - sample.exited.mean() == pytest.approx(alone**8, abs=4 * 0.5 / np.sqrt(20_000))
    assert np.isnan(sample.landings[~sample.exited]).all()
    assert (np.abs(sample.landings[sample.exited]).max(axis=1) >= 1).all()


@pytest.mark.parametrize("stepper", [Adaptive(), Euler(0.01)], ids=str)
def test_results_depend_on_the_seed_alone(stepper):
    one, two = (simulate(SPIRAL, (0.3, -0.2), paths=3000, seed=3, stepper=stepper, threads=n) for n in (1, 2))
    assert one.landings.shape == (3000, 2)
    assert np.array_equal(one.landings, two.landings)
    assert np.array_equal(one.times, two.times)


def test_a_function_gives_the_paths_of_its_expression():
    function = SPIRAL.replace(**{"x.drift": lambda x, y: 2 * y - x})
    first, second = (simulate(each, (0, 0), paths=200, seed=4, stepper=Euler(0.02)) for each in (SPIRAL, function))
    assert first.times == pytest.approx(second.times)


def test_a_trajectory_stays_inside_until_it_lands():
    times, places = trajectory(SPIRAL, {"x": 0.3, "y": -0.2}, seed=5)
    assert (times[0], *places[0]) == (0, 0.3, -0.2)
    assert (np.diff(times) > 0).all()
    assert SPIRAL.region.contains(places).tolist() == [True] * (len(times) - 1) + [False]


def test_walk_on_spheres_is_refused():
    with pytest.raises(InputError, match="does not support WalkOnSpheres"):
        simulate(SPIRAL, (0, 0), stepper=WalkOnSpheres())
