"""Systems with reflecting walls and any jumps. Each verdict has a false-alarm rate of 1e-3."""

import math

import pytest
from references import UNIT

from levymc import Expectation, InputError, Jumps, Problem, System, Variable, compare, pde, simulate

KEPT = Variable(1.2, UNIT, "-x", reflect="both")


@pytest.mark.parametrize(
    "stated",
    [
        {"alpha": 0.6, "reflect": "left"},
        {"diffusion": 1, "drift": 0.5, "reflect": "right"},
        {"alpha": 1.5, "tempering": 2},
        {"diffusion": 0.2, "jumps": Jumps(to=0, rate=2)},
    ],
    ids=lambda stated: " ".join(stated),
)
def test_a_variable_that_never_leaves_changes_nothing(stated):
    mean = pde.mean_exit_time(System({"x": KEPT, "v": Variable(domain=UNIT, **stated)}))
    alone = pde.mean_exit_time(Problem(domain=UNIT, **stated))(0.3)
    assert abs(mean(-1, 0.3) - alone) <= mean.error(-1, 0.3) < 1e-4 * alone


def test_a_box_that_nothing_leaves_has_discounted_expectations():
    cost, alone = Expectation(source="x^2", discount=1), Problem(1.2, UNIT, "-x", reflect="both")
    found = pde.expectation(System({"x": KEPT, "v": KEPT}), cost)(0, 0)
    assert found == pytest.approx(pde.expectation(alone, cost)(0), rel=1e-5)


@pytest.mark.parametrize(
    ("x", "v"),
    [
        (Variable(domain=UNIT, drift="v", reflect="both"), Variable(1.5, UNIT, "-x")),
        (
            Variable(1.5, UNIT, "v", tempering=1, reflect="left"),
            Variable(domain=UNIT, drift="-x", diffusion=0.2, jumps=Jumps("exp(-2*abs(y))", rate="3 + x")),
        ),
    ],
    ids=["transport onto a wall", "a law for each"],
)
def test_coupled_variables_agree(x, v):
    system = System({"x": x, "v": v})
    report = compare.validate(system, (0.2, 0.1), seed=1, rtol=0.07, atol=0.01, level=0.999, method=pde.TanhSinh(1e-3))
    compare.assert_agrees(report)
    assert compare.Report.from_json(report.to_json()).problem == system


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda system: pde.escape_probability(system, {"x": (1, math.inf)}), "behind a reflecting wall of x"),
        (lambda system: simulate(system, (2, 0)), "x0's x .* behind the reflecting wall"),
    ],
)
def test_nothing_lies_behind_a_reflecting_wall(call, message):
    with pytest.raises(InputError, match=message):
        call(System({"x": KEPT, "v": Variable(1.5, UNIT)}))
