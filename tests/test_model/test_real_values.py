"""An expression means its real value, however its parts overflow or cancel; and its limits are proved."""

import math
from math import inf

import mpmath
import numpy as np
import pytest
from references import UNIT

from levymc import Euler, InputError, Problem, simulate
from levymc.model.formula import parsing
from levymc.model.formula.limits import leading
from levymc.model.formula.rounding import rounded

LINE = (-inf, inf)
# Each with a form that needs no care, in as many digits as mpmath is given.
FORMS = {
    "exp(100*(x-1))/(1+exp(100*(x-1)))": lambda x: 1 / (1 + mpmath.exp(-100 * (x - 1))),
    "sinh(x)/cosh(x)": mpmath.tanh,
    "(log(1+exp(100*(x-2))) - log(1+exp(100*(x-12))))/100": lambda x: (
        (mpmath.log1p(mpmath.exp(100 * (x - 2))) - mpmath.log1p(mpmath.exp(100 * (x - 12)))) / 100
    ),
    "x^3/sqrt(1+x^6)": lambda x: x**3 / mpmath.sqrt(1 + x**6),
    "1 - x^2/(1+x^2)": lambda x: 1 / (1 + x * x),
    "sqrt(x^2+x+1) - abs(x)": lambda x: (x + 1) / (mpmath.sqrt(x * x + x + 1) + abs(x)),
    "(x - sin(x))/x^3": lambda x: (x - mpmath.sin(x)) / x**3,
    "1/tanh(x) - 1/x": lambda x: mpmath.coth(x) - 1 / x,
    "exp(x+1)/exp(x)": lambda x: mpmath.e,
    "cosh(x)^2 - sinh(x)^2": lambda x: 1,
    "(x+1e8)^2 - 1e16 - 2e8*x": lambda x: x * x,
    "exp(-(x-1)^2)/(exp(-(x-1)^2) + exp(-(x+1)^2))": lambda x: 1 / (1 + mpmath.exp(-4 * x)),
    "exp(1000)/exp(999)*x": lambda x: mpmath.e * x,
    "1 + x^2*(sin(x)^2 + cos(x)^2) - x^2": lambda x: 1,
    "log(cosh(x))": lambda x: mpmath.log(mpmath.cosh(x)),
}


@pytest.mark.parametrize("text", FORMS)
def test_floats_give_the_real_value_at_every_scale(text):
    rng, drift = np.random.default_rng(1), Problem(1.5, LINE, text).process.axis.drift
    x = rng.choice([-1, 1], 120) * 10 ** np.append(rng.uniform(-40, 100, 60), rng.uniform(-5, 4, 60))
    with mpmath.workdps(350):
        truth = [float(FORMS[text](mpmath.mpf(each))) for each in x]
    np.testing.assert_allclose(drift(x), truth, rtol=2e-9, atol=1e-260)
    # So the kernel needs no help.
    assert rounded(drift.tree, {"x": x}).is_sound.all()


def test_a_lone_0_over_0_has_its_limit():
    for text, x, value in (("x/(1 - exp(-x))", 0, 1), ("(x - 0.5)*log(abs(x - 0.5))", 0.5, 0)):
        assert Problem(1.5, UNIT, text).process.axis.drift(np.array([x], float)) == pytest.approx(value, abs=1e-14)
    for text in ("x/abs(x)", "x/x^2", "sin(x)/x^3", "x*log(abs(x))/x"):
        with pytest.raises(InputError, match="must be finite"):
            Problem(1.5, UNIT, text).process.axis.drift(np.zeros(1))


def test_what_no_series_mends_takes_more_digits():
    x = np.array([1e-9, 0.3, 2e5, 3e40])
    assert Problem(1.5, LINE, "1 + x^2*(sin(2*x) - 2*sin(x)*cos(x))").process.axis.drift(x) == pytest.approx(1)
    near = 0.3 + np.array([1e-15, -1e-12, 1e-9])
    assert Problem(1.5, UNIT, "(exp(x) - exp(0.3))/(x - 0.3)").process.axis.drift(near) == pytest.approx(math.exp(0.3))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("-x + 3*exp(900*(x-1))/(1+exp(900*(x-1)))", "-x + 3/(1+exp(-900*(x-1)))"),
        ("-((x + 1e9)^2 - x^2 - 1e18)/2e9", "-x"),
        ("-x + 1e18*(sin(x)^2 + cos(x)^2 - 1)", "-x"),
    ],
)
def test_both_forms_give_the_same_paths(text, plain):
    run = {"paths": 8, "seed": 1, "stepper": Euler(0.05), "t_max": 3}
    first, second = (simulate(Problem(1.2, (0, inf), each), 2, **run) for each in (text, plain))
    np.testing.assert_allclose(first.positions, second.positions, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "place", "size", "power"),
    [
        ("0.05*x + 0.02*x^0.999", inf, 0.05, 1),
        ("1e-40*x^2 - 1e40*x", inf, 1e-40, 2),
        ("sqrt(x^2 + x) - x - 0.5", inf, -0.125, -1),
        ("-x/(10+x) + exp(x)/(1+exp(x))", inf, 10, -1),
        ("x^3*exp(-x/1e9)", inf, 1, -inf),
        ("(1 + 2/x)^x", inf, math.exp(2), 0),
        ("1 - x^2", 1.0, 2, 1),
        ("2 - x^2", math.sqrt(2), 2 * math.sqrt(2), 1),
        ("1 + cos(x)", math.pi, 0.5, 2),
        ("(1 - x)^1.99/(1 - x + 1e-30)", 1.0, 1e30, 1.99),
    ],
)
def test_a_leading_term_is_proved(text, place, size, power):
    found = leading(parsing.parse(text, "test", frozenset("x")), place, 1)
    assert (found.low, found.high, found.power, found.slowly) == pytest.approx((size, size, power, 0), rel=1e-12, abs=0)


def test_a_logarithm_and_a_ripple_are_told_from_a_power():
    slow, rippled = (
        leading(parsing.parse(text, "test", frozenset("x")), inf, 1) for text in ("x/log(x)", "x*(2+sin(x))")
    )
    assert (slow[2:4], rippled[:3]) == ((1, -1), (1, 3, 1))
