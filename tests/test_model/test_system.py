"""A system is checked as a problem is, and its starts and targets are read in every form."""

import math
import pickle

import numpy as np
import pytest

from levymc import InputError, System, Variable, pde
from levymc.model.system import from_fields

V = Variable(alpha=1.2, domain=(-2, 1), drift="v - v^3/3 - w", epsilon=0.3)
W = Variable(alpha=2, domain=(-3.6, 2.3), drift="c*(v + 1.05)", epsilon=0, diffusion=0.5)
NEURON = System({"v": V, "w": W}, params={"c": 0.01})


def with_v(**fields):
    return System({"v": Variable(**{"alpha": 1.5, "domain": (-1, 1)} | fields), "w": W}, {"c": 1})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: System({"v": V}), "from 2 to 8 variables, not 1. For one, use a Problem"),
        (lambda: System({f"x{k}y": V for k in range(9)}), "from 2 to 8 variables, not 9"),
        (lambda: System([V, W]), "must be a dict"),
        (lambda: System({"v": V, "w": 3}), "a levymc.Variable"),
        (lambda: System({"v": V, "alpha": W}), "meaning of its own"),
        (lambda: System({"v": V, "w": W}, {"c": 1, "v": 2}), "is a param too"),
        (lambda: System({"v": V, "w": W}), "variable w: .*'c'"),
        (lambda: Variable(alpha=3, domain=(0, 1)), "alpha"),
        (lambda: with_v(domain=(-math.inf, 1), reflect="left"), "variable v: .*infinite"),
        (lambda: with_v(domain=[(-2, -1), (0, 1)]), "several intervals"),
        (lambda: with_v(epsilon="w"), "variable v: epsilon must be finite and not negative.* w = -"),
        (lambda: with_v(drift="sqrt(v + w)"), "variable v: drift must be finite"),
        (lambda: NEURON.replace(epsilon=0, diffusion=0), "no noise"),
        (lambda: NEURON.replace(**{"v.epsilom": 1}), "Did you mean 'v.epsilon'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_replace_takes_a_param_a_field_of_all_or_a_field_of_one():
    changed = NEURON.replace(**{"c": 2, "alpha": 1.5, "v.alpha": 0.7, "w.epsilon": 0.1})
    assert changed.params == {"c": 2}
    assert [(each.alpha, each.epsilon) for each in changed.variables.values()] == [(0.7, 0.3), (1.5, 0.1)]


def test_a_function_takes_the_variables_first_and_then_params():
    system = with_v(drift=lambda v, w, c: math.sin(v) + 10 * c * w)
    points = np.array([[0.5, 1.0], [0.0, -2.0]])
    for each in (system, pickle.loads(pickle.dumps(system))):
        assert each.process.axes[0].drift(points) == pytest.approx([math.sin(0.5) + 10, -20])
    assert system.identity() != with_v(drift=lambda v, w, c: math.sin(v) + 11 * c * w).identity()


def test_it_is_stated_again_from_its_fields():
    assert from_fields(NEURON.stated) == NEURON == eval(repr(NEURON))


def test_an_unused_param_warns_where_the_system_is_used():
    system = System({"v": V, "w": W}, {"c": 0.01, "beta": 1})
    with pytest.warns(UserWarning, match="'beta' has no effect"):
        pde.mean_exit_time(system, method=pde.TanhSinh(0.01))


@pytest.mark.parametrize("start", [(-1, 0.5), [-1, 0.5], {"w": 0.5, "v": -1}, "-1,0.5", np.array([-1, 0.5])])
def test_a_start_in_each_form(start):
    assert NEURON.region.start(start) == (-1, 0.5)
    assert list(NEURON.region.starts(start)) == [(-1, 0.5)]
    assert len(NEURON.region.starts([start, (0, 0)])) == 2


@pytest.mark.parametrize(
    ("target", "held"),
    [
        ("right", [True, True, False, False]),
        ({"v": "right"}, [True, True, False, False]),
        ("w=left", [False, False, False, True]),
        ({"v": (1, math.inf), "w": (0, 2)}, [True, False, False, False]),
        ("v=1:inf,w=0:2", [True, False, False, False]),
        ([{"v": "left"}, {"w": "left"}], [False, False, True, True]),
    ],
)
def test_a_target_in_each_form(target, held):
    assert NEURON.region.target(target).holds(np.array([[3, 1], [3, -1], [-5, 1], [0, -3.6]])).tolist() == held
