"""A Python function is read as an expression where it can be. What is left is a black box, and results say so."""

import math
from functools import lru_cache, partial
from math import inf, tanh
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from references import UNIT, black_box, label
from scipy import interpolate, special

from levymc import AccuracyWarning, InputError, Problem, compare, pde, simulate

CENTRES, SETTINGS = np.array([-0.5, 0.25]), SimpleNamespace(k=2.0)


def barrier(x):
    return -1e5 if 0.3137 < x < 0.313705 else 0.0


def helped(x, k=2):
    import math as m

    return -k * m.sin(x) + barrier(x / 9)


class Drift:
    k = 2.0

    def __call__(self, x):
        return -self.k * self.bent(x)

    def bent(self, x):
        return math.atan(float(x))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: max(-1, min(x, 0.5)) + abs(x) ** 1.5 - tanh(x),
        lambda x: np.where((x > 0) & ~(x > 0.5), np.log1p(x * x), np.expm1(x)) + (x < -0.2) * 3,
        lambda x: np.sum(np.exp(-((x - CENTRES) ** 2))) + np.polyval([1, 0, -2], x),
        lambda x: np.clip(np.asarray(x, dtype=float), -0.3, 0.4) * special.expit(x) + np.heaviside(x, 0.5),
        lambda x: np.select([x < -0.5, x < 0.5], [1, x], 2) + np.piecewise(x, [x < 0], [np.cos, 3]),
        lambda x: 1.0 if x == 0 else math.sin(x) / x,
        helped,
        partial(helped, k=3),
        Drift(),
        Drift().bent,
        np.vectorize(barrier),
        lru_cache(barrier),
        numba.njit(lambda x: -math.exp(x)),
        np.sin,
        math.cos,
    ],
    ids=label,
)
def test_a_function_is_read_and_keeps_its_values(function):
    drift, x = Problem(1.5, UNIT, function).process.axis.drift, np.linspace(-0.99, 0.99, 41)
    assert not drift.is_opaque
    assert drift(x) == pytest.approx([float(function(each)) for each in x], rel=1e-12, abs=1e-15)


def test_a_narrow_barrier_needs_no_breakpoints():
    u = pde.mean_exit_time(Problem(2, UNIT, barrier, epsilon=0.5))
    assert (u(0), u.resolution) == (pytest.approx(1.2327175, abs=1e-7), 0)


def test_a_branch_and_a_splines_knots_are_found_inside_a_black_box():
    exact = pde.mean_exit_time(Problem(2, UNIT, barrier, epsilon=0.5))(0)
    assert pde.mean_exit_time(Problem(2, UNIT, lambda x: barrier(x) * special.erf(9 + x), epsilon=0.5))(0) == (
        pytest.approx(exact, rel=1e-7)
    )
    knots = np.array([-1, 0.3137, 0.313705, 0.31371, 1])
    tent = Problem(2, UNIT, "-1e5*max(0, 1 - abs(x - 0.313705)/5e-6)", epsilon=0.5)
    spline = interpolate.make_interp_spline(2 * knots, [0, 0, -1e5, 0, 0], k=1)
    for drift in (lambda x: spline(2 * x), lambda x: np.interp(x, knots, [0, 0, -1e5, 0, 0])):
        u = pde.mean_exit_time(tent.replace(drift=drift))
        assert (u(0), u.resolution > 0) == (pytest.approx(pde.mean_exit_time(tent)(0), rel=1e-7), True)


def test_a_function_that_tells_a_symbol_from_a_number_is_not_believed():
    drift = Problem(1.5, UNIT, lambda x: -x if type(x) in (float, np.ndarray) else x).process.axis.drift
    assert (drift.is_opaque, drift(np.array([0.5]))) == (True, -0.5)


def test_a_number_that_it_closes_over_may_change(monkeypatch):
    problem = Problem(1.5, UNIT, lambda x: -SETTINGS.k * x)
    assert pde.mean_exit_time(problem)(0.5) > 0.9
    monkeypatch.setattr(SETTINGS, "k", 1.0)
    assert pde.mean_exit_time(problem)(0.5) == pytest.approx(0.819817218)


def test_every_result_states_a_black_boxs_resolution():
    problem = Problem(1.5, UNIT, black_box(lambda x: -x))
    results = pde.mean_exit_time(problem), pde.landing_law(problem, 0), simulate(problem, 0, paths=10, seed=1)
    assert all(1e-4 < each.resolution < 1e-3 for each in results)
    assert "narrower than 4.9e-04" in compare.validate(problem, 0, paths=10, seed=1).table.note[0]


def test_a_black_box_that_overflows_is_refused_only_where_that_matters():
    step = black_box(lambda x: -x + 7 * np.exp(100 * (x - 1)) / (1 + np.exp(100 * (x - 1))))
    for ask in (pde.mean_exit_time, lambda problem: simulate(problem, 2, paths=10, seed=1)):
        with pytest.raises(InputError, match=r"drift has no finite value past x = 8\.0"):
            ask(Problem(1.5, (0, inf), step))
    hill = pde.mean_exit_time(Problem(1.7, (-inf, 1.5), black_box(lambda x: 0.55 - x + x**8 / (1 + x**8))))
    assert hill(0.55) == pytest.approx(pde.mean_exit_time(Problem(1.7, (-inf, 1.5), "0.55 - x + x^8/(1 + x^8)"))(0.55))


def test_a_black_boxs_mean_is_never_called_infinite():
    with pytest.warns(AccuracyWarning, match="neither bounded nor proved infinite"):
        u = pde.mean_exit_time(Problem(2, (0, inf), black_box(lambda x: 1 + 0 * x)))
    assert (u(1) < inf, u.error(1)) == (True, inf)
