"""The bounds on an expression between its samples."""

import numpy as np
import pytest

from levymc import InputError, Problem, pde
from levymc.model.coefficients.coefficient import bind
from levymc.model.coefficients.survey import survey
from levymc.model.formula import expression, parsing
from levymc.model.formula.enclosure import enclose

ANALYTIC = {"sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "sinh", "cosh", "atan"}


def random_expression(rng, depth, functions):
    if depth == 0:
        return "x" if rng.random() < 0.7 else f"{rng.uniform(0.1, 3):.2f}"
    first, second = (random_expression(rng, rng.integers(depth), functions) for _ in range(2))
    if rng.random() < 0.5:
        name = rng.choice(sorted(functions))
        if name == "where":
            return f"where({first} {rng.choice(['<', '>='])} {second}, {second}, x)"
        return f"{name}({first}, {second})" if name in ("min", "max") else f"{name}({first})"
    return f"({first}){rng.choice(['+', '-', '*', '/', '^', '^3*', '^-2+', '^1.5-'])}({second})"


def surveyed(drift, interval):
    return survey(bind("drift", drift, {}), Problem(2, interval).region, interval)


@pytest.mark.parametrize(
    ("functions", "turn"), [(ANALYTIC, 2j * np.pi), ([*expression.FUNCTIONS, "where"], None)], ids=["disc", "line"]
)
def test_an_enclosure_holds_every_value(functions, turn):
    """On the rim of the complex disc; with the functions that switch, on its real diameter."""
    rng, proved = np.random.default_rng(1), 0
    z = np.linspace(-1, 1, 17) if turn is None else np.exp(turn * np.arange(16) / 16)
    for _ in range(600):
        tree = parsing.parse(f"x + {random_expression(rng, 4, functions)}", "test", frozenset("x"))
        centre, radius = rng.uniform(-3, 3, (50, 1)), 10 ** rng.uniform(-3, 0.5, (50, 1))
        found = enclose(tree, centre, radius)
        with np.errstate(all="ignore"):
            wrong = np.abs(expression.evaluate(tree, {"x": centre + radius * z}) - found.value - found.slope * z)
            is_claimed = np.isfinite(found.value + found.rest + found.rounding + wrong)
            assert (wrong <= found.rest * (1 + 1e-9) + 20 * found.rounding + 1e-13 * found.reach)[is_claimed].all(), (
                tree
            )
        proved += is_claimed.mean()
    assert proved > 400


@pytest.mark.parametrize(
    "feature",
    [
        "exp(-z^2)",
        "1e-9*exp(-z^2)",
        "1/(1 + z^2)",
        "1/cosh(z)^2",
        "sign(z + 1) - sign(z - 1)",
        "max(0, 1 - abs(z))",
        "tanh(z + 1) - tanh(z - 1)",
        "1/(1 + exp(z - 1)) - 1/(1 + exp(z + 1))",
        "atan(z + 1) - atan(z - 1)",
    ],
)
@pytest.mark.parametrize(
    ("width", "interval"),
    [(1e-3, (-1, 1)), (1e-11, (-1, 1)), (1e-5, (-1e12, 1)), (1e-5, (-np.inf, 1)), (1e-5, (-1e3, np.inf))],
)
def test_nothing_hides(feature, width, interval):
    found = surveyed(f"3 - x + {feature.replace('z', f'((x - 0.3137)/{width})')}", interval)
    assert np.abs(found.points - 0.3137).min() < width
    assert not found.unproved


def test_a_smooth_expression_takes_few_points_and_countless_ripples_are_owned_up_to():
    assert surveyed("x - x^3 + sin(x)", (-2, 2)).points.size < 500
    ((low, high),) = surveyed("sin(3*x)", (-1e9, 1)).unproved
    assert low < -9e8 < high < -1000


@pytest.mark.parametrize(
    "drift", ["x/(1 - exp(-x))", "(1 - cos(x))/x^2", "sin(x - 0.3)/(x - 0.3)", "abs(x - 0.3)/(x - 0.3)"]
)
def test_a_removable_singularity_does_no_harm(drift):
    u = pde.mean_exit_time(Problem(1.5, (-1, 2), drift))
    assert u.error(0.5) < 1e-8 * u(0.5)


def test_a_narrow_bump_is_no_pole_and_a_narrow_fault_is_found():
    assert Problem(1.5, (-1e6, 1e6), "1/(1e-8 + (x - 0.3)^2)").process.axis.has_jumps
    with pytest.raises(InputError, match=r"not negative .* at x = 0\.3137"):
        pde.mean_exit_time(Problem(1.5, (-1, 1), epsilon="1 + x^2 - 3*exp(-((x - 0.3137)/1e-7)^2)"))
