"""Seeded random problems, and what must hold of any problem."""

import math

import numpy as np
import pytest
from scipy import integrate

from levymc import Problem, pde
from levymc.pde.quantities.profile import solve_profile


def random_problem(seed, scale=1.0, sign=1, widen=0.0):
    """The process `sign * scale * X`, for the seed's X."""
    rng = np.random.default_rng(seed)
    alpha = float(rng.choice([0.3, 0.7, 1.2, 1.6, 1.9]))
    k, c, d, grow, skew, a, b = rng.uniform([0, -1, 0, 0, -1, -2, 0.5], [2, 1, 0.5, 1, 1, -1, 1.5])
    intervals = [(a - widen, b)] if seed % 3 else [(a - widen, -0.6), (-0.3, b)]
    s = sign * scale
    return Problem(
        alpha,
        [sorted((s * low, s * high)) for low, high in intervals],
        f"s*({c} - {k}*x/s + 0.3*sin(3*x/s))",
        f"s^2*{d * (seed % 2)}",
        f"abs(s)^alpha*(0.5 + {grow}*(x/s)^2)",
        {"s": s},
        sign * skew,
    )


X = np.array([-0.9, 0.0, 0.45])
SEEDS = pytest.mark.parametrize("seed", range(6))


@SEEDS
def test_a_partition_of_the_exterior_sums_to_one(seed):
    problem = random_problem(seed)
    a, b = problem.intervals[0][0], problem.intervals[-1][1]
    pieces = [(-math.inf, a - 1), (a - 1, a), (b, b + 1e-3), (b + 1e-3, math.inf), *[(-0.6, -0.3)] * (seed % 3 == 0)]
    shares = np.array([pde.escape_probability(problem, piece)(X) for piece in pieces])
    assert shares.sum(axis=0) == pytest.approx(1, abs=1e-8)
    assert ((shares >= 0) & (shares <= 1)).all()
    law = pde.landing_law(problem, 0.0)
    assert law.cdf(a - 1) == pytest.approx(shares[0, 1], abs=1e-8)
    assert law.sf(b) + law.atoms[b] == pytest.approx(shares[2:4, 1].sum(), abs=1e-8)
    assert law.cdf([a, -0.5, b, 7]) + law.sf([a, -0.5, b, 7]) == pytest.approx(1, abs=1e-8)


@SEEDS
def test_scaling_and_mirroring(seed):
    problem, image = random_problem(seed), random_problem(seed, scale=1e3, sign=-1)
    assert pde.mean_exit_time(image)(-1e3 * X) == pytest.approx(pde.mean_exit_time(problem)(X), rel=1e-8)
    assert pde.escape_probability(image, "left")(-1e3 * X) == pytest.approx(
        pde.escape_probability(problem)(X), rel=1e-8
    )


@SEEDS
def test_a_larger_domain_has_a_longer_mean(seed):
    assert (pde.mean_exit_time(random_problem(seed, widen=0.01))(X) > pde.mean_exit_time(random_problem(seed))(X)).all()


@pytest.mark.parametrize("seed", range(1, 3))
def test_survival_integrates_to_the_mean(seed):
    problem = random_problem(seed)
    mean = pde.mean_exit_time(problem)(0.0)
    t = np.geomspace(1e-3, 40, 4001) * mean
    survival = pde.exit_time_law(problem, 0.0).sf(t)
    area = t[0] * (1 + survival[0]) / 2 + integrate.simpson(survival * t, x=np.log(t))
    assert area == pytest.approx(mean, rel=1e-7)


def test_the_hybrid_stencil_gives_no_negative_time_and_no_impossible_probability():
    rng = np.random.default_rng(1)
    for _ in range(300):
        alpha, k, c, cubic = rng.uniform([0.05, -5, -3, -2], [2, 5, 3, 2])
        noise = rng.choice([0, 1e-2, 1]), 10 ** rng.uniform(-3, 0.5)
        problem = Problem(alpha, (-1, rng.uniform(0, 3)), f"{c} + {k}*x + {cubic}*x^3", *noise)
        method = pde.Trapezoid(int(rng.integers(4, 80)))
        assert (pde.mean_exit_time(problem, method=method).values > 0).all()
        p = pde.escape_probability(problem, method=method).values
        assert ((p >= 0) & (p <= 1)).all()


def test_a_discretisation_assembles_each_grid_once_and_a_method_keeps_nothing():
    on = pde.TanhSinh().discretise(Problem(0.5, (-1, 1), "-x"))
    first = on.operator(0.05)
    assert on.operator(0.05) is first
    assert pde.TanhSinh().discretise(on.problem).operator(0.05) is not first


def test_a_profile_may_be_negative():
    on = pde.TanhSinh().discretise(Problem(1, (-1, 1)))
    assert solve_profile(on, "minus the mean", lambda each: -each.solve(np.ones(each.grid.size)))(0.6) == pytest.approx(
        -0.8
    )


def test_a_subclass_of_a_method_is_still_asked_for_its_answer():
    class Halved(pde.TanhSinh):
        def answer(self, problem, quantity):
            return super().answer(problem.replace(epsilon=2), quantity)

    assert pde.mean_exit_time(Problem(1, (-1, 1)), method=Halved())(0) == pytest.approx(0.5)
