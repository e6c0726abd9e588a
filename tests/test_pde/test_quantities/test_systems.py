"""The solver for two variables: reference rows, and uncoupled variables, whose survival is a product."""

import pickle

import numpy as np
import pytest
from references import name, rows

from levymc import AccuracyWarning, Expectation, InputError, Problem, System, Variable, pde
from levymc.model.system import from_fields

SKEWED = {"alpha": 1.5, "domain": (-1, 1), "drift": "-x", "skew": 0.7}
FREE = {"alpha": 1.2, "domain": (-1, 1)}
GAUSSIAN = {"alpha": 2, "domain": (-1, 1), "epsilon": 0, "diffusion": 1}
X = Variable(1.3, (-1, 1), "2*y - x", epsilon="0.5 + y^2/4", skew=0.4)
Y = Variable(0.8, (-0.5, 1.5), "-y - x", diffusion=0.1, epsilon=0.5)
COUPLED = System({"x": X, "y": Y})


def uncoupled(first, second):
    return System(
        {"x": Variable(**first), "y": Variable(**second | {"drift": second.get("drift", "0").replace("x", "y")})}
    )


@pytest.mark.filterwarnings("ignore::levymc.AccuracyWarning")
@pytest.mark.parametrize("row", rows("system"), ids=name)
def test_reference_rows(row):
    system = from_fields(row)
    rtol = 1e-5 if row["error"] < 1e-6 else 2e-3
    method = None if row["error"] < 1e-6 else pde.TanhSinh(2e-3)
    for solve, key in ((pde.mean_exit_time, "mean_exit_time"), (pde.escape_probability, "escape_first_right")):
        surface = solve(system, method=method)
        miss = abs(surface(*row["x0"]) - row[key])
        assert miss <= min(rtol * row[key], surface.error(*row["x0"]) + row["error"] * row[key])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SKEWED, {"alpha": 0.7, "domain": (0, 2), "drift": "1 - x", "skew": -0.5}),
        (SKEWED | {"alpha": 1}, {"alpha": 2, "domain": (0, 2), "drift": "1 - x"}),
        (GAUSSIAN | {"drift": "-150*exp(-((x - 0.5)/0.003)^2)"}, FREE),
        (SKEWED | {"epsilon": 1e-8}, FREE | {"drift": "-x", "epsilon": 1e-8}),
    ],
    ids=["skew", "alpha 1 and 2", "a narrow bump", "weak noise"],
)
def test_uncoupled_variables_survive_as_a_product(first, second):
    u, start = pde.mean_exit_time(uncoupled(first, second)), (0.3, 0.5)
    logs = np.log(u(start)) + np.linspace(-17, 4, 400)
    laws = (
        pde.exit_time_law(Problem(**each), x0, method=pde.TanhSinh(1e-7))
        for each, x0 in zip((first, second), start, strict=True)
    )
    mean = np.trapezoid(np.prod([law.sf(np.exp(logs)) for law in laws], axis=0) * np.exp(logs), logs)
    assert abs(u(start) - mean) <= min(1e-6 * mean, u.error(start))


def test_their_decay_rates_add():
    total = sum(pde.decay_rates(Problem(**each), 1)[0] for each in (SKEWED, FREE))
    assert pde.decay_rates(uncoupled(SKEWED, FREE), 1) == pytest.approx([total], rel=1e-6)


def test_swapping_the_variables_swaps_the_answer():
    swapped, x, y = System({"y": Y, "x": X}), np.array([[-0.7], [0.3]]), np.array([-0.2, 0.4, 1.2])
    for solve in (pde.mean_exit_time, lambda system: pde.escape_probability(system, target={"y": "left"})):
        assert solve(swapped)(y, x) == pytest.approx(solve(COUPLED)(x=x, y=y), rel=1e-7)


def test_the_probabilities_of_a_partition_add_to_one():
    parts = ["x=right,y=-0.5:0.3", "x=right,y=0.3:1.5", ["x=left", "y=left"], "y=1.5:2", "y=2:inf"]
    surfaces = [pde.escape_probability(COUPLED, target=part) for part in parts]
    assert sum(each(0.3, 0.7) for each in surfaces) == pytest.approx(1, abs=1e-5)
    assert (surfaces[0](2, 0), surfaces[0](2, 1)) == (1, 0)


def test_moments_are_the_slopes_of_the_laplace_transform():
    def transform(s):
        return pde.expectation(COUPLED, Expectation(exterior=1, discount=s), method=pde.TanhSinh(1e-6))(0.3, 0.2)

    mean, second, third = (pde.moment(COUPLED, order)(0.3, 0.2) for order in (1, 2, 3))
    assert transform(0.02) == pytest.approx(1 - 0.02 * mean + 0.02**2 * second / 2 - 0.02**3 * third / 6, abs=1e-6)
    assert pde.expectation(COUPLED, Expectation(source=1))(0.3, 0.2) == pytest.approx(mean, rel=1e-6)


def test_a_surface_pickles_and_plots():
    u = pde.mean_exit_time(COUPLED)
    assert pickle.loads(pickle.dumps(u))({"y": 0.2, "x": 0.3}) == u(0.3, 0.2) > u(1, 0) == 0
    assert u.plot().get_xlabel() == "start x"


def test_an_exit_too_rare_for_the_digits_says_so():
    well = GAUSSIAN | {"drift": "-x", "diffusion": 0.008}
    with pytest.warns(AccuracyWarning, match="misses tol"):
        u = pde.mean_exit_time(uncoupled(well, well))
    assert abs(u(0, 0) - pde.mean_exit_time(Problem(**well))(0) / 2) <= u.error(0, 0)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pde.mean_exit_time(System({"x": X, "y": Y, "z": Y})), "more than 2 variables"),
        (lambda: pde.mean_exit_time(COUPLED, method=pde.Trapezoid(64)), "a System does not support Trapezoid"),
        (lambda: pde.landing_law(COUPLED, (0, 0)), "a System does not support the law of the landing"),
        (lambda: pde.most_likely_path(COUPLED, (0, 0), 1), "a System does not support a most likely path"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
