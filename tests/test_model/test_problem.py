import dataclasses
import math
import pickle
import re
import types

import numpy as np
import pytest
from references import ROOT, UNIT

from levymc import AccuracyWarning, InputError, Problem, pde, stable_variates

X = np.array([-0.7, 0.2, 0.9])


def drift_of(given, **params):
    return Problem(1.5, UNIT, given, params=params).process.axis.drift(X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x - x^3", X - X**3),
        ("−x", -X),
        ("-x^2", -(X**2)),
        ("2^3^2 * x", 512 * X),
        ("2**-x", 2**-X),
        ("1 - x - 1/2/4", 0.875 - X),
        ("max(x, 0, -2*x) + min(x, 0.5)", np.maximum(X, -2 * X) + np.minimum(X, 0.5)),
        ("alpha * pi * e * 1e-1 * .5", np.full(3, 0.075 * math.pi * math.e)),
        ("lambda × x\n", 3 * X),
        ("np.sin(π*x) + math.exp(x)*numpy.pi + arctan(x)", np.sin(np.pi * X) + np.exp(X) * np.pi + np.arctan(X)),
        ("ln(x + 2) + log10(x + 2) + sech(x)", np.log(X + 2) + np.log10(X + 2) + 1 / np.cosh(X)),
        ("2.*x.^2./(3 + x).*.5", X**2 / (3 + X)),
        ("-x² + (x + 2)⁻¹ + x¹⁰", -(X**2) + 1 / (X + 2) + X**10),
        ("heaviside(x) + heaviside(0) + np.heaviside(0*x, 2)", np.heaviside(X, 0.5) + 2.5),
        ("where(x > 0, sqrt(x), -1)", np.where(X > 0, np.abs(X) ** 0.5, -1)),
        ("where(x >= x, 1, 0) + where(x > x, 2, 0) + where(x == x, 4, 0) + where(x != x, 8, 0)", np.full(3, 5)),
        ("np.where((x > -0.9) & ((x + 1) <= 1) | (x > 5), 1, 0)", 1.0 * (X > -0.9) * (X <= 0)),
        ("where(-2 < where(x > 0, 1, -x) < 1 and x < 2, 1, 0)", 1.0 * (X <= 0)),
    ],
)
def test_expressions_mean_what_they_say(text, expected):
    assert drift_of(text, **{"lambda": 3}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2x", "2*x"),
        ("sin x", "sin(x)"),
        ("-k*x", "--param k=1"),
        ("sin^2(x)", "sin(x)^2"),
        ("np.linalg.norm(x)", "attributes"),
        *((text, "where(x > 0, a, b)") for text in ("1 if x > 0 else 2", "(x > 0)*x", "Piecewise((1, x > 0))")),
        ("where(x, 1, 2)", "a comparison must come here"),
        ("heaviside(" * 30 + "x" + ")" * 30, "operations at most"),
        ("0,5*x", "point"),
        ("(x", "closing bracket"),
        ("", "must come here"),
        ('__import__("os")', "unknown function"),
        ("x.real", "attributes"),
        ("(" * 10**6, "characters"),
        ("(" * 900 + "x" + ")" * 900, "nest"),
        ("+".join("x" * 900), "chain"),
        ("9**9**9**9", "finite"),
        ("sqrt(x)", "at x = -"),
        ("1/x", "at x = 0"),
        ("1/(x - 0.3)", "x = 0.3"),
        ("tan(2*x)", "0.785"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_expression_shows_the_fix(text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        Problem(1.5, UNIT, text)


def test_a_param_named_after_a_newer_function_keeps_its_meaning():
    found = drift_of("ln*ln(x + 2) + where + π + np + bias", ln=2, where=3, np=5, bias=6, **{"π": 4})
    assert found == pytest.approx(2 * np.log(X + 2) + 18)


def test_a_sympy_expression_is_taken_as_text():
    import sympy

    x, k, e = sympy.symbols("x k e")
    given = -k * abs(x) ** sympy.Rational(3, 2) + sympy.E * sympy.Heaviside(x) + sympy.Max(x, 0)
    assert drift_of(given, k=2) == pytest.approx(-2 * np.abs(X) ** 1.5 + np.e * np.heaviside(X, 0.5) + np.maximum(X, 0))
    assert Problem(1.5, UNIT, x).drift == "x"
    for bad, message in ((e * x, "symbol e"), (sympy.Piecewise((1, x > 0), (0, True)), "where")):
        with pytest.raises(InputError, match=message):
            Problem(1.5, UNIT, bad)


def test_a_message_points_at_the_place():
    with pytest.raises(InputError) as caught:
        Problem(1.5, UNIT, "x + 2x")
    assert str(caught.value).splitlines()[1:] == ["    x + 2x", "         ^"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"alpha": alpha}, "alpha") for alpha in (0, 2.5, math.nan, "1", True, 10**400)),
        *(({"domain": walls}, "domain") for walls in ((1, -1), (1, 1), (0, math.nan), 3, (0, 1, 2), [], ("x", 1))),
        ({"domain": (math.inf, 0)}, "a < b"),
        ({"domain": ("-1/0", 0)}, "comes out as -inf"),
        ({"domain": [(0, 2), (1, 3)]}, "overlap"),
        ({"domain": [(0, 1), (1, 3)]}, "touch"),
        ({"diffusion": -1}, "diffusion"),
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": "x"}, "epsilon.*at x = -"),
        ({"diffusion": "(x - 0.3)^2 - 1e-9"}, "diffusion.*at x = 0.[23]"),
        ({"epsilon": 0}, "no noise"),
        ({"skew": 1.5}, "skew"),
        ({"drift": None}, "drift"),
        ({"drift": lambda x, k: k * x}, "'k'"),
        ({"drift": lambda x: math.log(x)}, "fails at x"),
        *(({"params": {name: 1}}, name) for name in ("x", "t", "alpha", "pi", "a b")),
        ({"params": {"k": "two"}}, "k"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"alpha": 1.5, "domain": UNIT} | changes)


@pytest.mark.parametrize("drift", ["-x*log(x + 1)", "1/(1 - x)", "1/(1e-6 + (x - 0.3)^2)", "sign(x - 0.1)"])
def test_a_drift_that_is_finite_inside_is_accepted(drift):
    assert np.isfinite(drift_of(drift)).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda x, k: -k * x,
        lambda x, *, k: -k * x,
        lambda x, k=5, c=0: c - k * x,
        lambda x, **params: -params["k"] * x,
        lambda x, k: -k * x if x > 0 else k * math.fabs(x),
    ],
)
def test_functions_take_params_by_name(function):
    assert drift_of(function, k=2) == pytest.approx(-2 * X)


def test_replace_changes_fields_and_merges_params():
    problem = Problem(1.5, ["-b", "b"], "-k*x", epsilon="sigma^alpha", params={"k": 2, "b": 1, "sigma": 4})
    changed = problem.replace(alpha=0.5, b=3, params={"k": 7})
    assert (changed.intervals, changed.params) == (((-3, 3),), {"k": 7, "b": 3, "sigma": 4})
    assert changed.process.axis.jumps[0].rate.constant == 2
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        problem.replace(alpah=1)


def test_a_problem_is_frozen_hashable_and_picklable():
    problem = Problem(1.5, [-1, 1], "-k*x", params={"k": 2})
    assert {problem} == {pickle.loads(pickle.dumps(problem)), Problem(1.5, UNIT, "-k*x", params={"k": 2.0})}
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.alpha = 1
    with pytest.raises(TypeError, match="frozen"):
        problem.params["k"] = 3
    copy = pickle.loads(pickle.dumps(problem.replace(drift=lambda x, k: k * x)))
    assert copy.process.axis.drift(X) == pytest.approx(2 * X)


def test_identity_sees_what_a_function_reads():
    settings = types.SimpleNamespace(k=1)
    # The change lies outside the domain, where probing can't see it.
    problem = Problem(1.5, UNIT, lambda x: settings.k * (x > 5))
    before = problem.identity()
    assert pickle.loads(pickle.dumps(problem)).identity() == before
    settings.k = 2
    assert problem.identity() != before


def test_skew_near_alpha_one_warns():
    with pytest.warns(AccuracyWarning, match="not continuous"):
        Problem(1.01, UNIT, skew=0.5)


@pytest.mark.parametrize(
    ("given", "pieces"),
    [
        ("left", [(-math.inf, -2)]),
        ([3, math.inf], [(3, math.inf)]),
        ("-0.5:0", [(-0.5, 0)]),
        ([(3, 5), "left", (4, 6)], [(-math.inf, -2), (3, 6)]),
    ],
)
def test_targets(given, pieces):
    intervals = ((-2, -0.5), (0, 1))
    target = Problem(1, intervals).region.target(given)
    assert list(target.pieces) == pieces
    assert Problem(1, intervals).region.target(target.label) == target


@pytest.mark.parametrize("given", [(0.5, 2), (3, 2), "rihgt", 3, [], (2, math.nan), "2:3:4"])
def test_bad_targets(given):
    with pytest.raises(InputError, match="target"):
        Problem(1, UNIT).region.target(given)


def test_the_manuals_recipe_for_skewed_multiplicative_jumps_at_alpha_one():
    """Against `X += g(X) dL`, stepped here. 4 standard errors and the step's bias: a false-alarm rate of 6e-5."""
    assert "`-(2/pi) skew g log(abs(g))`" in (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    problem = Problem(1, (-1, 1), "-(2/pi)*0.7*(2 + x)*log(abs(2 + x))", epsilon="2 + x", skew=0.7)
    x, dt = np.zeros(10_000), 1e-3
    for step in range(10_000):
        if not (inside := np.abs(x) < 1).any():
            break
        unit = stable_variates(1, int(inside.sum()), seed=step, skew=0.7)
        x[inside] += (2 + x[inside]) * dt * (unit + 2 / np.pi * 0.7 * np.log(dt))
    assert pde.escape_probability(problem)(0) == pytest.approx((x >= 1).mean(), abs=0.025)


def test_a_domain_knows_its_walls():
    region = Problem(1.5, [(0, 1), (-3, -1)]).region
    assert [(wall.place, wall.outward) for wall in region.walls] == [(-3, -1), (-1, 1), (0, -1), (1, 1)]
    assert (region.bounds, region.span, region.widest, region.exterior[1]) == ((-3, 1), 4, 2, (-1, 0))
    assert region.contains(np.array([-3, -2, -0.5, 0.5])).tolist() == [False, True, False, True]


def test_at_alpha_two_the_noise_is_all_gaussian():
    axis = Problem(2, UNIT, diffusion="1 + x", epsilon=lambda x: 3.0, skew=0.5).process.axis
    assert (axis.jumps, axis.diffusion(np.array([0.5])).tolist()) == ((), [7.5])


@pytest.mark.parametrize("name", ["drift", "epsilon", "domain", "params", "reflect", "exp", "power", "self", "period"])
def test_a_param_hides_a_field_or_a_function_of_its_name(name):
    problem = Problem(1.5, UNIT, f"-{name}*x*exp(0)", params={name: 2}).replace(**{name: 3})
    assert (problem.params, problem.epsilon, problem.domain) == ({name: 3}, 1, UNIT)
    assert problem.process.axis.drift(X) == pytest.approx(-3 * X)


@pytest.mark.parametrize("name", ["x", "y", "t", "alpha", "pi", "e"])
def test_six_names_are_taken(name):
    with pytest.raises(InputError, match="meaning of its own"):
        Problem(1.5, UNIT, params={name: 1})


@pytest.mark.parametrize("text", ["x.^2.^0.5", "x.^2^3", "2.^x.^2", "x^2 .^3", "x.^-2.^3", "x.^2²"])
def test_a_chain_of_matlabs_powers_is_refused(text):
    with pytest.raises(InputError, match="MATLAB and Python group a chain of powers differently"):
        Problem(1.5, (1, 2), text)


def test_a_chain_with_brackets_or_without_dots_is_not():
    values = [
        Problem(1.5, (1, 3), text).process.axis.drift(np.array([2.0]))[0] for text in ("(x.^2).^3", "x.^(2^3)", "x^2^3")
    ]
    assert values == [64, 256, 256]


@pytest.mark.parametrize("name", ["k-1", "k 1", "2", "sin(k)"])
def test_a_sympy_symbol_that_is_no_name_is_refused(name):
    import sympy

    with pytest.raises(InputError, match="which is no name"):
        Problem(1.5, (1, 2), sympy.Symbol(name) * sympy.Symbol("x"), params={"k": 2})
