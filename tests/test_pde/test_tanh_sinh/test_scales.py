"""Problems whose scales are not their domain's."""

import numpy as np
import pytest
from calibration import hostile
from references import UNIT, brownian, label

from levymc import AccuracyWarning, Problem, pde
from levymc.pde.algebra.elimination import BandElimination, Elimination
from levymc.pde.core.method import Scope
from levymc.pde.tanh_sinh import grids

BARRIER = "-500*(sign(x-0.3137) - sign(x-0.3142))"
# A problem, a start, the mean exit time, and how many of its digits are known.
MEANS = [
    (Problem(1.7, (-1e12, 1), "-x", epsilon=0.02), 0, 362.12682, 8),
    (Problem(1.7, (-1, 1e7), "-x", epsilon=0.02), 0, 362.12682, 8),
    (brownian((-1e12, 1), 1), 0, 1, 10),
    (brownian((0, 1e12)), 1, 1e12 - 1, 10),
    (brownian(UNIT, BARRIER), 0, 1.2328095, 8),
    (brownian(UNIT, "-150*exp(-((x-0.5)/0.003)^2)"), 0, 1.494169, 7),
    (brownian((-200, 200), "-8*x*exp(-x^2)"), 0, 431928.8, 7),
    (brownian((-32, 32), "3*sin(2*pi*x)"), 0, 1577.80, 6),
    (brownian(UNIT, "100*sin(200*x)"), 0, 1.588892, 7),
    (Problem(0.5, UNIT, "-sign(x)", epsilon="1.5 + sign(x)"), 0.5, 0.68380, 6),
]


@pytest.mark.parametrize(("problem", "x0", "mean", "digits"), MEANS, ids=label)
def test_the_mean_is_right_with_no_warning(problem, x0, mean, digits):
    u = pde.mean_exit_time(problem)
    assert u(x0) == pytest.approx(mean, rel=10 ** (1 - digits))
    assert u.error(x0) < 1e-7 * mean
    if not problem.process.axis.has_jumps and problem.intervals[0][0] > -1e6 and problem.intervals[0][1] < 1e6:
        assert abs(pde.exact.mean_exit_time(problem, x0) - u(x0)) <= u.error(x0) + 1e-10 * mean


def test_a_loose_tolerance_still_sees_the_problem():
    u = pde.mean_exit_time(Problem(1.7, (-1e7, 1), "-x", epsilon=0.02), method=pde.TanhSinh(1e-6))
    assert abs(u(0) - 362.12682227) <= u.error(0) < 1e-3


@pytest.mark.parametrize("k", [0.9, 0.999, 1, 1.001, 1.1])
@pytest.mark.parametrize("wall", [0, 3])
def test_a_wall_that_the_drift_only_just_guards(k, wall):
    """The Bessel process of dimension k + 1, which reaches 0 if k < 1."""
    u = pde.mean_exit_time(brownian((wall, wall + 1), f"{k / 2}/(x - {wall})"))
    assert u(wall + 0.5) == pytest.approx((0.5 ** max(1 - k, 0) - 0.25) / (1 + k), rel=1e-8)


@pytest.mark.parametrize("place", [0, 1 / 3, 0.3137])
def test_a_jump_is_the_limit_of_steep_steps(place):
    """Also where it falls on the edge of a panel. The drift holds paths on it, and the limit is Filippov's."""
    sharp, steep = (
        pde.mean_exit_time(Problem(0.5, UNIT, f"0.5 - {step}", epsilon=f"1.5 + {step}"))(0.5)
        for step in (f"sign(x - {place})", f"tanh((x - {place})/1e-8)")
    )
    assert sharp == pytest.approx(steep, rel=1e-7)


def test_a_function_is_searched_at_its_breakpoints():
    def barrier(x):
        return np.where((x > 0.3137) & (x < 0.3137 + 5e-8), -1e7, 0.0)

    expected = pde.mean_exit_time(
        brownian(UNIT, "-5e6*(sign(x - 0.3137) - sign(x - 0.3137 - 5e-8))"), method=pde.TanhSinh(1e-6)
    )
    found = pde.mean_exit_time(brownian(UNIT, barrier, breakpoints=[0.3137]), method=pde.TanhSinh(1e-6))
    assert found(0) == pytest.approx(expected(0), rel=1e-6)
    assert found(0) > 1.2


def test_a_function_needs_no_breakpoint_down_to_the_stated_width():
    for place in np.random.default_rng(1).uniform(0.2, 0.8, 5):
        assert pde.mean_exit_time(brownian(UNIT, lambda x, at=place: -1e3 * (np.abs(x - at) < 2.5e-4)))(0) > 1.1


@pytest.mark.parametrize(
    "problem", [Problem(1.5, UNIT, "3e3*sin(3e4*x)"), Problem(1.5, (-1e6, 1), "-x + sin(3*x)")], ids=label
)
@pytest.mark.usefixtures("small_grids")
def test_what_no_grid_resolves_warns_and_owns_up(problem, monkeypatch):
    monkeypatch.setattr(grids, "_DENSE", grids._DENSE._replace(most=1000))  # so that it gives up sooner
    with pytest.warns(AccuracyWarning, match="no grid resolves the coefficients"):
        u = pde.mean_exit_time(problem)
    assert u.error(0) > 0.01 * u(0)


def test_the_other_quantities_see_a_narrow_barrier():
    problem = brownian(UNIT, BARRIER)
    law, t = pde.exit_time_law(problem, 0), np.linspace(0, 1, 2001) ** 2 * 40
    assert np.trapezoid(law.sf(t), t) == pytest.approx(1.2328095, rel=1e-5)
    assert law.sf(21) / law.sf(20) == pytest.approx(np.exp(-pde.decay_rates(problem, 1)[0]), rel=1e-6)
    assert pde.landing_law(problem, 0).atoms[1] == pytest.approx(pde.exact.escape_probability(problem, 0), rel=1e-8)


@pytest.mark.parametrize("number", range(24))
def test_a_slice_of_the_hostile_calibration(number):
    run = hostile.solver_run(number)
    assert run["covers"]
    assert run["error"] < 1e-8


@pytest.mark.parametrize(
    "problem", [Problem(1.5, UNIT), Problem(0.6, UNIT, skew=0.5), brownian(UNIT, "1 - x")], ids=label
)
def test_tanh_sinh_is_of_order_twelve(problem):
    on, x = pde.TanhSinh().discretise(problem.process), np.linspace(-0.9, 0.9, 37)
    errors = []
    for spacing in (spacings := [0.08, 0.08 / 1.4, 0.04]):
        operator = on.operator(spacing, on.depths_for(Scope()))
        errors.append(
            np.abs(
                operator.curve(operator.solve(np.ones(operator.grid.size)))(x) - pde.exact.mean_exit_time(problem, x)
            ).max()
        )
    assert 10 < np.polyfit(np.log(spacings), np.log(errors), 1)[0] < 14


@pytest.mark.parametrize("size", [5, 40])
def test_the_band_is_eliminated_as_the_full_matrix_is(size):
    rng, offsets = np.random.default_rng(size), np.arange(-2, 3)
    columns = np.arange(size)[:, None] + offsets
    band, full = rng.random((size, 5)) * ((columns >= 0) & (columns < size)), np.zeros((size, size))
    np.add.at(full, (np.arange(size)[:, None], columns % size), band)
    for leaving in (rng.random(size) + 1j, np.full(size, 1e-40)):
        source = rng.random(size).astype(leaving.dtype)
        for transposed in (False, True):
            expected = Elimination(full, leaving).solve(source, transposed=transposed)
            assert BandElimination(band, leaving).solve(source, transposed=transposed) == pytest.approx(
                expected, rel=1e-10
            )
