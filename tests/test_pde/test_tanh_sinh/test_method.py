import math
import pickle

import numpy as np
import pytest
from references import EDGE_CASES, OU, UNIT, label, name, rows

from levymc import AccuracyWarning, InputError, Problem, pde
from levymc.pde import exact
from levymc.pde.algebra.elimination import Elimination

NEAR_WALLS = np.array([0, 0.3, -0.9, 0.999, 1 - 1e-6, 1 - 1e-9, -1 + 1e-9])
QUANTITIES = [(pde.mean_exit_time, exact.mean_exit_time), (pde.escape_probability, exact.escape_probability)]


def assert_covers(profile, x, expected, rtol, doubt=0.0):
    """The profile is right, and its error says so. `doubt` is the reference's own relative error."""
    wrong = np.abs(profile(x) - expected) - doubt * expected
    assert np.all(wrong <= rtol * expected)
    assert np.all(wrong <= profile.error(x))


@pytest.mark.parametrize("row", rows("basic", "hard", "rare", "general"), ids=name)
def test_reference_values(row):
    problem, x0 = Problem(**row["problem"]), row["x0"]
    for solve, key in ((pde.mean_exit_time, "mean_exit_time"), (pde.escape_probability, "escape_right")):
        profile = solve(problem)
        assert_covers(profile, x0, row[key], 1e-8, row["error"])
        assert profile.error(x0) < 1e-7 * row[key]
    if row["group"] == "basic":
        beyond = problem.domain[1] + 1
        assert_covers(pde.moment(problem, order=2), x0, row["second_moment"], 1e-8, 1e-11)
        assert_covers(
            pde.escape_probability(problem, (beyond, math.inf)), x0, row["escape_beyond_b_plus_1"], 1e-8, 1e-11
        )
        assert pde.landing_law(problem, x0).sf(beyond) == pytest.approx(row["escape_beyond_b_plus_1"], rel=1e-8)
        assert pde.decay_rates(problem, count=1)[0] == pytest.approx(row["first_decay_rate"], rel=1e-8)
        law = pde.exit_time_law(problem, x0)
        assert abs(law.sf(1) - row["survival_at_1"]) <= min(law.error(1), 1e-7)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1, 1.5, 1.99])
def test_closed_forms_to_ten_digits(alpha):
    problem = Problem(alpha, UNIT)
    for solve, formula in QUANTITIES:
        assert_covers(solve(problem, method=pde.TanhSinh(1e-11)), NEAR_WALLS, formula(problem, NEAR_WALLS), 1e-10)


@pytest.mark.parametrize("alpha", [0.4, 0.9, 1.1, 1.8])
@pytest.mark.parametrize("skew", [-1, 0.5, 1])
def test_skewed_closed_forms(alpha, skew):
    problem = Problem(alpha, UNIT, skew=skew)
    for solve, formula in QUANTITIES:
        assert_covers(solve(problem), NEAR_WALLS, formula(problem, NEAR_WALLS), 1e-9)


def test_alpha_one_is_the_limit_once_the_drift_of_s1_is_taken_out():
    def mean(alpha):
        with pytest.warns(AccuracyWarning, match="not continuous"):
            problem = Problem(alpha, UNIT, f"-x - 2*0.7*{math.tan(math.pi * alpha / 2)}", epsilon=2, skew=0.7)
        return pde.mean_exit_time(problem)(0.5)

    at_one = pde.mean_exit_time(Problem(1, UNIT, "-x", epsilon=2, skew=0.7))(0.5)
    assert (mean(1 - 1e-4) + mean(1 + 1e-4)) / 2 == pytest.approx(at_one, rel=1e-6)


@pytest.mark.parametrize(
    ("diffusion", "mean"), [(0.1, 6545.7650634), (0.025, 3.3412123057e16), (0.01, 2.3943765005e42)]
)
def test_rare_brownian_exits(diffusion, mean):
    problem = Problem(1.5, UNIT, "-x", diffusion, 0)
    assert_covers(pde.mean_exit_time(problem), 0, mean, 1e-8, 1e-10)
    assert exact.mean_exit_time(problem, 0) == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize("drift", ["-sign(x - 0.3) + sin(9*x)", "abs(x + 0.37)", lambda x: 1.0 if x < 0.123 else -x])
def test_kinks_are_found_without_a_hint(drift):
    problem, x = Problem(2, UNIT, drift, epsilon=0.3), NEAR_WALLS[:4]
    for solve, formula in QUANTITIES:
        assert_covers(solve(problem), x, formula(problem, x), 1e-9, 1e-11)


@pytest.mark.parametrize(("problem", "x0", "mean"), EDGE_CASES, ids=label)
def test_edge_case_means(problem, x0, mean):
    assert pde.mean_exit_time(problem)(x0) == pytest.approx(mean, rel=1e-7, abs=0)
    assert pde.mean_exit_time(problem, method=pde.Trapezoid(4000))(x0) == pytest.approx(mean, rel=0.2, abs=0)
    for method in (None, pde.Trapezoid(100)):
        values = pde.escape_probability(problem, method=method).values
        assert ((values >= 0) & (values <= 1)).all()


def test_a_rare_target():
    assert pde.escape_probability(Problem(1, UNIT), (1000, math.inf))(0) == pytest.approx(3.18310e-4, rel=1e-6)


def test_a_profile_outside_and_as_data():
    p = pickle.loads(pickle.dumps(pde.escape_probability(OU, [(2, 3), "left"])))
    assert p([[-5, -1], [1, 2.5]]).tolist() == [[1, 1], [0, 1]]
    assert (p.error(3), pde.mean_exit_time(OU)(1), p([]).size) == (0, 0, 0)
    assert (np.diff(p.nodes) > 0).all()
    assert np.array_equal(p.values, p(p.nodes))
    assert p.plot(color="red").lines[0].get_color() == "red"
    with pytest.raises(InputError, match="x"):
        p(math.nan)


def test_a_changed_closure_is_solved_afresh():
    def drift(x):
        return -k * x

    for k, mean in ((1, 1.445245613), (2, 2.250801208)):  # noqa: B007
        assert pde.mean_exit_time(Problem(1.5, UNIT, drift, 1, 0))(0) == pytest.approx(mean, rel=1e-9)


@pytest.mark.usefixtures("small_grids")
def test_a_missed_tolerance_warns_and_keeps_an_honest_error():
    problem = Problem(0.5, UNIT)
    with pytest.warns(AccuracyWarning, match="misses tol"):
        u = pde.mean_exit_time(problem, method=pde.TanhSinh(1e-17))
    assert_covers(u, NEAR_WALLS, exact.mean_exit_time(problem, NEAR_WALLS), 1e-10)


def test_the_error_covers_points_beyond_the_grid():
    problem, x = Problem(1.5, (0, 1)), 10.0 ** -np.arange(10, 60, 5)
    u = pde.mean_exit_time(problem)
    with pytest.warns(AccuracyWarning, match="no grid resolves"):
        assert (np.abs(u(x) - exact.mean_exit_time(problem, x)) <= u.error(x)).all()


def test_a_start_on_a_repelling_point_too_sharp_to_resolve_is_not_trusted():
    u = pde.mean_exit_time(Problem(0.1, UNIT, "x", epsilon=0.01))
    with pytest.warns(AccuracyWarning, match="no grid resolves"):
        assert u.error(0) >= u(0)
    assert u.error(0.5) < 1e-7 * u(0.5)


@pytest.mark.parametrize(
    ("problem", "mean"),
    [
        (Problem(1.5, (0, 1), "x", "x^2", 0), 2 * math.log(2)),
        (Problem(1.5, (-0.5, 1.5), 0, "1 - (x - 0.5)^2", 0), 2 * math.log(2)),
        (Problem(1.5, (0, 1), "1/x", 1, 0), 0.25),
        (Problem(1.5, (0, 1), epsilon="x^1.5"), math.sqrt(2 * math.pi)),
    ],
    ids=label,
)
def test_noise_that_vanishes_at_a_wall_and_leaves_a_finite_mean(problem, mean):
    assert_covers(pde.mean_exit_time(problem), 0.5, mean, 1e-8)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.5, (0, 1), 0, "x^2", 0),
        Problem(1.5, UNIT, 0, "(1 - x^2)^2", 0),
        Problem(1.5, UNIT, "-2*x", "1 - x^2", 0),
        Problem(1.5, (0, 1), "-x", 0, "x^2"),
        Problem(1.5, UNIT, "1/(1 + x) - 1/(1 - x)", 1, 0),
    ],
    ids=label,
)
def test_an_infinite_mean_is_said_to_be(problem):
    with pytest.warns(AccuracyWarning, match="infinite"):
        assert pde.mean_exit_time(problem)(0.5) == math.inf
    with pytest.raises(InputError, match="infinite"):
        pde.exit_time_law(problem, 0.5)


def test_paths_that_never_leave_land_nowhere():
    problem = Problem(1.5, (0, 1), 0, "x^2", 0)
    assert [pde.escape_probability(problem, side)(0.3) for side in ("left", "right")] == pytest.approx([0, 0.3])


def test_a_point_of_no_motion_is_refused():
    with pytest.raises(InputError, match=r"vanish at x = 0\.25"):
        pde.mean_exit_time(Problem(1.5, UNIT, "0.25 - x", epsilon="(x - 0.25)^2"))


@pytest.mark.parametrize("size", [5, 33, 300])
def test_the_elimination_solves_and_transposes(size):
    rng = np.random.default_rng(size)
    rates, leaving, source = rng.random((size, size)), rng.random(size) + 1j, rng.random(size) + 0j
    matrix, factors = np.diag(leaving + rates.sum(axis=1)) - rates, Elimination(rates, leaving)
    assert matrix @ factors.solve(source) == pytest.approx(source)
    assert factors.solve(source, transposed=True) @ matrix == pytest.approx(source)
    assert Elimination(rates, np.full(size, 1e-40)).solve(np.ones(size)) == pytest.approx(1e40, rel=1e-12)


@pytest.mark.parametrize(
    "call", [lambda: pde.TanhSinh(0), lambda: pde.moment(OU, 0), lambda: pde.moment(OU, method="x")]
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("leaving", [1, 1e-3, 1e-6, 1e-9, 1e-12, 1e-15])
def test_no_digit_is_lost_between_common_exits_and_rare_ones(leaving):
    """Somewhere among these, LAPACK's pivots stop being good enough. The rates span 60 decades, as by a wall."""
    rng, size = np.random.default_rng(1), 200
    scales = np.geomspace(1e60, 1, size)
    factors = Elimination(rng.random((size, size)) * scales[:, None], leaving * scales)
    assert factors.solve(scales) == pytest.approx(1 / leaving, rel=1e-12)


def test_a_smooth_problem_takes_few_nodes():
    assert pde.mean_exit_time(Problem(1.5, (-1, 1), "-x")).nodes.size < 350
