"""Seeded random problems, and what must hold of any problem."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate

import levymc
from levymc import Problem, pde
from levymc.model.expectation import Expectation
from levymc.model.system import System, Variable
from levymc.pde.core.method import Scope
from levymc.pde.tanh_sinh.grid import Depths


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


SKEWED = Problem(1.2, (-1, 1), "-x", 0.1, skew=0.5)


def test_the_mean_and_the_probabilities_are_values_of_one_functional():
    problem, x = Problem(0.8, (-1, 1), "-x", skew=0.3), np.array([-0.7, 0.2])
    pairs = [
        (pde.mean_exit_time(problem), Expectation(source=1)),
        (pde.escape_probability(problem, (2, 3)), Expectation(exterior="where(2 <= x <= 3, 1, 0)")),
    ]
    for special, cost in pairs:
        assert pde.expectation(problem, cost)(x) == pytest.approx(special(x), rel=1e-7)


@pytest.mark.parametrize(
    "operator",
    [
        lambda: (on := pde.TanhSinh().discretise(SKEWED.process)).operator(0.1, on.depths_for(Scope(), Depths(8, 10))),
        lambda: pde.Trapezoid(64).operator(Problem(1.5, (-1, 1), "-x")),
        lambda: (
            pde.TanhSinh(1e-9)
            .discretise(System({"x": (v := Variable(1.5, (-1, 1), "y - x")), "y": v}).process)
            ._coarsest(0)
        ),
    ],
    ids=["tanh-sinh", "trapezoid", "product"],
)
def test_every_operator_applies_solves_and_transposes(operator):
    operator = operator()
    ones, factors = np.ones(operator.grid.size), operator.shifted(0.5)
    weights, u = np.random.default_rng(1).random(ones.size), factors.solve(ones)
    assert np.median(np.abs(0.5 * u - operator.apply(u) - 1)) < 1e-7
    assert factors.solve(weights, transposed=True) @ ones == pytest.approx(weights @ u, rel=1e-6)
    assert operator.solve(operator.exits.leaving) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("ask", "kind"),
    [
        (lambda: pde.stationary_density(Problem(1.5, (-np.inf, np.inf))), levymc.UndefinedError),
        (lambda: pde.mean_exit_time(SKEWED, method=pde.Trapezoid(64)), levymc.UnsupportedError),
        (lambda: pde.exit_time_law(Problem(2, (-1, 1), "-x", epsilon=1e-4), 0), levymc.UnresolvedError),
        (lambda: pde.moment(SKEWED, 0), levymc.InputError),
    ],
)
def test_each_kind_of_failure_has_its_class(ask, kind, small_grids):
    with pytest.raises(levymc.InputError) as caught, warnings.catch_warnings(action="ignore"):
        ask()
    assert caught.type is kind
