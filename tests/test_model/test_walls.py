"""Infinite and reflecting walls as they are stated, and formulas far out."""

import json
import math
import pickle
from math import inf

import numpy as np
import pytest

from levymc import InputError, Problem
from levymc.compare.reports import records
from levymc.pde.boundary.extent import view_of

HALF = (-inf, 1)
LAKE = "0.55 - x + x^8/(1 + x^8)"


@pytest.mark.parametrize("wall", [-inf, "-inf", " −Inf", "-infinity", "-∞", np.float32(-inf)])
def test_infinity_has_many_spellings_and_one_meaning(wall):
    assert Problem(1.5, (wall, 1)) == Problem(1.5, HALF)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.7, (-inf, 1.5), LAKE),
        Problem(1.5, [(0, 1), (2, inf)], reflect="left"),
        Problem(1.5, (-inf, "inf"), "-reflect*x", params={"inf": 4, "reflect": 2}),
    ],
    ids=str,
)
def test_a_problem_survives_repr_json_and_pickle(problem):
    assert eval(repr(problem)) == problem
    assert records.problem_from(json.loads(json.dumps(records.plain(problem), allow_nan=False))) == problem
    assert pickle.loads(pickle.dumps(problem)).region == problem.region


def test_params_named_inf_and_reflect_keep_their_meaning():
    problem = Problem(1.5, ("-inf", "inf"), "-reflect*x", params={"inf": 4, "reflect": 2}).replace(reflect=3)
    assert (problem.intervals, problem.reflect, problem.params["reflect"]) == (((-4, 4),), None, 3)
    assert Problem(1.5, (0, 1)).replace(reflect="both").replace(reflect="none").reflect is None


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"reflect": "left"}, "left wall is infinite"),
        ({"reflect": "both"}, "left wall is infinite"),
        ({"reflect": "rihgt"}, "Did you mean 'right'"),
        ({"reflect": True}, "reflect must be one of"),
        ({"domain": (inf, inf)}, "a < b"),
        ({"domain": [(-inf, 1), (0, inf)]}, "overlap"),
        ({"domain": (1e40, inf)}, "rescale"),
        ({"drift": "sqrt(x + 10)"}, r"is nan at x = -\d\d\."),
        ({"drift": lambda x: math.log(x + 50)}, "math domain error"),
        ({"epsilon": "1e6 + x"}, "not negative"),
        ({"drift": "1/(x + 40.3)"}, "grows without bound"),
        ({"domain": (0, 1), "epsilon": "x", "drift": "x", "reflect": "left"}, "stay for ever"),
    ],
)
def test_bad_walls_are_named(stated, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"alpha": 1.5, "domain": HALF} | stated)


@pytest.mark.parametrize(
    ("drift", "truth"),
    [
        (LAKE, lambda x: 1.55 - x),
        (lambda x: 0.55 - x + x**8 / (1 + x**8), lambda x: 1.55 - x),
        ("-x + exp(-x)/(1 + exp(-x))", lambda x: 1 - x),
        (lambda x: -x + math.exp(-x) / (1 + math.exp(-x)), lambda x: 1 - x),
        ("-x^3/sqrt(1 + x^6)", lambda x: 1 + 0 * x),
        ("(x^9 - x^11)/(1 + x^8)", lambda x: -(x**3)),
        ("-x + 1/(1 + exp(-x))", lambda x: -x),
    ],
)
def test_a_formula_that_overflows_has_its_real_value(drift, truth):
    x = -np.geomspace(1e8, 1e100, 40)
    np.testing.assert_allclose(Problem(1.5, HALF, drift).process.axis.drift(x), truth(x), rtol=1e-9)


def test_so_does_one_that_cancels():
    x = np.geomspace(1e3, 1e100, 40)
    np.testing.assert_allclose(Problem(1.5, (0, inf), "1 - x/(1 + x)").process.axis.drift(x), 1 / (1 + x), rtol=1e-12)


def test_a_value_that_itself_overflows_is_followed_no_farther():
    assert -710 < Problem(1.5, HALF, "exp(-x)").region.farthest[0] < -600


def test_a_reflecting_wall_is_inside_and_nothing_lies_behind_it():
    region = Problem(1.5, (0, 1), reflect="left").region
    assert region.contains(np.array([-1e-300, 0, 1])).tolist() == [False, True, False]
    assert region.exterior == ((1, inf),)
    for target in ("left", (-2, -1), (0, 0)):
        with pytest.raises(InputError, match="reflect"):
            region.target(target)
    with pytest.raises(InputError, match="behind the reflecting wall"):
        region.start(-0.1)


@pytest.mark.parametrize("far", [-inf, -1e12, -1e6])
def test_the_view_is_where_something_happens(far):
    ((low, high),) = view_of(Problem(1.5, (far, 0), "x - x^3", epsilon=0.1).process.axis)
    assert (-4 < low < -1.5, high) == (True, 0)
    assert -100 < view_of(Problem(1.5, (far, 0), "x - x^3").process.axis, [-30])[0][0] < -30
    assert view_of(Problem(1.5, (far, 1)).process.axis)[0][0] > -5


@pytest.mark.parametrize("problem", [Problem(1.5, (0, 1000)), Problem(2, (0, 1), "exp(-((x - 0.01)/1e-3)^2)")], ids=str)
def test_an_ordinary_interval_is_shown_whole(problem):
    assert view_of(problem.process.axis, [1e-3]) == problem.intervals
