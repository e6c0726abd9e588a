import pickle

import numpy as np
import pytest
from references import OU, UNIT, label, name, rows
from scipy import special

from levymc import AccuracyWarning, InputError, Problem, pde
from levymc.pde import Trapezoid, asymptotic, exact


def order(errors):
    """Of errors at resolutions that double."""
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]


@pytest.mark.parametrize(
    ("alpha", "cells", "values"),
    [
        (0.5, 40, (1.040048494526, 1.037957183885)),
        (1, 40, (0.875422732540, 0.854999696586)),
        (1.5, 40, (0.726350274201, 0.602558643969)),
        (0.5, 160, (1.047485047344, 1.047005210944)),
        (1, 160, (0.869335677806, 0.863241801466)),
        (1.5, 160, (0.663313712266, 0.605386136917)),
    ],
)
def test_the_schemes_own_values(alpha, cells, values):
    methods = [Trapezoid(cells, corrected=corrected) for corrected in (False, True)]
    assert [pde.mean_exit_time(Problem(alpha, UNIT), method=m)(-0.5) for m in methods] == pytest.approx(
        values, abs=1e-11
    )


@pytest.mark.parametrize("stencil", ["central", "hybrid"])
@pytest.mark.parametrize(
    ("alpha", "values"), [(0.5, (1.113797157527, 0.558406518744)), (1.5, (0.740932151672, 0.664601182502))]
)
def test_its_values_with_drift(alpha, values, stencil):
    problem, method = Problem(alpha, UNIT, "-x", 0.1), Trapezoid(160, stencil=stencil)
    found = [solve(problem, method=method)(0.5) for solve in (pde.mean_exit_time, pde.escape_probability)]
    assert found == pytest.approx(values, abs=1e-11)


@pytest.mark.parametrize("row", rows("basic"), ids=name)
def test_the_error_is_never_too_small(row):
    problem = Problem(**row["problem"])
    for cells, solve, key in (
        (50, pde.mean_exit_time, "mean_exit_time"),
        (320, pde.escape_probability, "escape_right"),
    ):
        profile = solve(problem, method=Trapezoid(cells))
        wrong = abs(profile(row["x0"]) - row[key])
        assert wrong <= profile.error(row["x0"])
        assert wrong < 0.1 * row[key]


def test_each_method_checks_the_other():
    problem = Problem(1.3, (-1, 2), "1 - x^3", 0.4)
    coarse, fine = (pde.mean_exit_time(problem, method=Trapezoid(cells))(0.5) for cells in (3000, 12000))
    sharp = pde.mean_exit_time(problem)(0.5)
    assert abs(fine - sharp) < abs(coarse - sharp) / 4 < 1e-6


def test_the_desingularising_term_cancels():
    """The paper's nm1D2a and nm1D2b, written out term by term, are the one matrix nm1D3."""
    alpha, half, d = 1.3, 6, 0.2
    h, c, size = 1 / half, exact.jump_constant(alpha), 2 * half + 1
    unit, expected = np.eye(size), []
    for j in range(1 - half, half):
        u = {k: unit[half + j + k] for k in range(-half - j, half - j + 1)}
        slope, near, x = (u[1] - u[-1]) / (2 * h), half - abs(j), j * h
        row = (d / 2 - c * special.zeta(alpha - 1) * h ** (2 - alpha)) * (u[1] - 2 * u[0] + u[-1]) / h**2 - x * slope
        row -= c / alpha * ((1 + x) ** -alpha + (1 - x) ** -alpha) * u[0]
        far = range(-half - j, -near + 1) if j > 0 else range(near, half - j + 1) if j < 0 else range(0)
        for ks, term in ((far, 0), (range(-near, near + 1), slope)):
            for k in (k for k in ks if k):
                weight = 0.5 if k in (ks[0], ks[-1]) else 1
                row += c * h * weight * (u[k] - u[0] - term * k * h) / abs(k * h) ** (1 + alpha)
        expected.append(row[1:-1])
    problem, method = Problem(alpha, UNIT, "-x", d), Trapezoid(2 * half, stencil="central")
    nodes, matrix = method.matrix(problem)
    assert matrix == pytest.approx(np.array(expected))
    assert method.apply(problem, np.cos) == pytest.approx(matrix @ np.cos(nodes))


@pytest.mark.parametrize(("alpha", "value"), [(0.5, -0.7522527780637), (1, -0.9235403921691), (1.5, -1.302940031741)])
def test_the_operator_is_second_order(alpha, value):
    assert exact.operator_on_parabola(alpha, -0.5) == pytest.approx(value, abs=1e-12)
    applied = [Trapezoid(n).apply(Problem(alpha, UNIT), lambda x: 1 - x**2)[n // 4 - 1] for n in (80, 160, 320, 640)]
    assert order(np.array(applied) - value) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("alpha", "corrected", "expected"), [(0.5, True, 1), (1, True, 1), (1.5, True, 1), (1.5, False, 0.5)]
)
def test_the_order_of_the_solution(alpha, corrected, expected):
    problem = Problem(alpha, UNIT)
    values = [pde.mean_exit_time(problem, method=Trapezoid(n, corrected=corrected))(-0.5) for n in (160, 320, 640)]
    assert order(np.array(values) - exact.mean_exit_time(problem, -0.5)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("alpha", "value"), [(0.5, -0.8474978128941), (1, -1.012774781985), (1.5, -1.349626149667), (2, -2)]
)
def test_the_expansion_by_formula_and_by_quadrature(alpha, value):
    x = [0, -0.7, 0.9999, 3]
    assert asymptotic.u1_without_drift(alpha, 0) == pytest.approx(value, abs=1e-12)
    assert asymptotic.u1(Problem(alpha, UNIT, diffusion=1), x) == pytest.approx(
        asymptotic.u1_without_drift(alpha, x), abs=1e-11
    )


@pytest.mark.parametrize("drift", [0, "0.3 - x", "x - x^3"])
def test_the_expansions_remainder_is_second_order(drift):
    problems = [Problem(1.3, UNIT, drift, 0.7, epsilon) for epsilon in (2e-3, 1e-3, 5e-4)]
    remainders = [pde.mean_exit_time(p)(0.2) - asymptotic.mean_exit_time(p, 0.2) for p in problems]
    assert order(remainders) == pytest.approx(2, abs=0.02)


def test_the_brownian_closed_forms():
    problem = Problem(1.5, UNIT, 1, 1, 0)
    assert exact.mean_exit_time(problem, [0, 1]) == pytest.approx([0.761594156, 0])
    assert exact.escape_probability(problem, [0, 1]) == pytest.approx([0.880797078, 1])
    assert exact.mean_exit_time(problem.replace(diffusion=1e-3), 0) == pytest.approx(1)
    with pytest.raises(InputError, match="no closed form"):
        exact.mean_exit_time(OU, 0)


@pytest.mark.parametrize("method", [Trapezoid(2000), pde.TanhSinh()], ids=label)
def test_the_solution_jumps_at_a_wall_where_the_drift_points_in(method):
    def at_wall(alpha, drift):
        return pde.mean_exit_time(Problem(alpha, UNIT, drift), method=method)(0.999)

    assert at_wall(0.5, "-x") > 0.85
    assert at_wall(0.5, "x") < 0.01
    assert at_wall(1.5, "-x") < 0.03


@pytest.mark.parametrize(
    ("stencil", "drift", "x", "wrong", "right"),
    [("central", "-x", 0, -19.6, 125.25), ("one-sided", "x", 0.5, 125, 0.694)],
)
def test_the_papers_stencils_warn_where_they_fail(stencil, drift, x, wrong, right):
    problem = Problem(0.5, UNIT, drift, epsilon=0.01)
    with pytest.warns(AccuracyWarning, match="not monotone"):
        u = pde.mean_exit_time(problem, method=Trapezoid(160, stencil=stencil))
    assert u(x) == pytest.approx(wrong, rel=0.01)
    assert u.error(x) > abs(u(x) - right)
    assert pde.mean_exit_time(problem, method=Trapezoid(160))(x) == pytest.approx(right, rel=0.02)


@pytest.mark.parametrize("drift", [0, "-x", "x"])
@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_gmres(alpha, drift):
    problem = Problem(alpha, UNIT, drift)
    for solve in (pde.mean_exit_time, pde.escape_probability):
        iterated, direct = (
            solve(problem, method=Trapezoid(500, linear_solver=each)).values for each in ("gmres", "lu")
        )
        assert iterated == pytest.approx(direct, abs=1e-8)
    operator = Trapezoid(40_960).operator(problem)
    assert operator.solve(np.ones(40_959))[30_719] == pytest.approx(pde.mean_exit_time(problem)(0.5), rel=1e-3)
    assert operator.matrix_free.iterations <= 40


def test_rare_exits_defeat_gmres_and_not_lu():
    problem = Problem(1.5, UNIT, "-x", 0.025, 0)
    with pytest.warns(AccuracyWarning, match="GMRES"):
        pde.mean_exit_time(problem, method=Trapezoid(1000, linear_solver="gmres"))
    assert pde.mean_exit_time(problem, method=Trapezoid(1000))(0) == pytest.approx(3.3412123057e16, rel=0.05)


def test_a_matrix_too_large_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="gmres"):
        pde.mean_exit_time(OU, method=Trapezoid(10**6, linear_solver="lu"))
    with pytest.raises(InputError, match="memory"):
        Trapezoid(10**6).matrix(OU)


@pytest.mark.parametrize(
    "change", [{"skew": 0.5}, {"epsilon": "2 + x"}, {"diffusion": "2 + x"}, {"domain": [(0, 1), (2, 3)]}]
)
def test_what_it_does_not_support_is_named(change):
    with pytest.raises(InputError, match=f"Trapezoid.*{next(iter(change))}"):
        pde.mean_exit_time(OU.replace(**change), method=Trapezoid(10))


def test_an_infinite_mean_is_not_hidden_by_equal_cells():
    with pytest.warns(AccuracyWarning, match="infinite"):
        assert (
            pde.mean_exit_time(Problem(2, (-1, 1), "1/(1+x) - 1/(1-x)", 1, 0), method=pde.Trapezoid(200))(0) == np.inf
        )


def test_a_profile_keeps_its_error_when_pickled():
    u = pde.mean_exit_time(OU, method=Trapezoid(50))
    assert pickle.loads(pickle.dumps(u)).error(0.5) == u.error(0.5) > 0
