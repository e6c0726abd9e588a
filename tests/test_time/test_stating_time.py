"""Stating what changes in time, and what is refused."""

import math
import pickle

import numpy as np
import pytest
from references import UNIT

from levymc import (
    Expectation,
    InputError,
    Jumps,
    Problem,
    System,
    UndefinedError,
    UnsupportedError,
    Variable,
    WalkOnSpheres,
    compare,
    pde,
    simulate,
)

FORCED = Problem(1.5, UNIT, "sin(w*t) - x", period="2*pi/w", params={"w": 3})
COLLAPSING = Problem(1.5, ("-exp(-t/2)", "exp(-t/2)"), 0.8)
PAIR = System({"u": Variable(alpha=1.5, domain=UNIT, drift="sin(t)"), "v": Variable(alpha=1.5, domain=UNIT)})


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"drift": "sin(t)", "period": 6.28}, "period is 6.28, but drift at t = "),
        ({"drift": "sin(t) + exp(-(t - 1000)^2)", "period": "2*pi"}, "drift at t = 99"),
        ({"drift": lambda x, t: np.cos(t), "period": math.pi}, "period is 3.14"),
        ({"domain": (-1, "1 + t"), "period": 1}, "but domain at t = "),
        ({"drift": "sin(t)", "period": -1}, "period must be a finite number above 0"),
        ({"domain": (-1, "x + t")}, "may not depend on x"),
        ({"domain": (1, "1 + t")}, "a < b"),
        ({"domain": [(-1, 0), (1, "2 + t")]}, "several intervals does not support walls that move"),
        ({"epsilon": "t - 1"}, "epsilon must be finite and not negative"),
    ],
)
def test_a_bad_problem_is_refused(stated, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"alpha": 1.5, "domain": UNIT} | stated)


@pytest.mark.parametrize("period", ["2*pi", "6*pi", 6.2831853])
def test_a_multiple_of_the_period_or_eight_digits_of_it_will_do(period):
    assert Problem(1.5, UNIT, "sign(sin(t))", period=period).period == period


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: Expectation(terminal="x"), InputError, "horizon"),
        (lambda: Problem(1.5, UNIT, jumps=Jumps("exp(-t*abs(y))")), InputError, "may not depend on the time t"),
        (lambda: pde.mean_exit_time(FORCED, method=pde.Trapezoid(64)), UnsupportedError, "Trapezoid"),
        (lambda: pde.exact.mean_exit_time(Problem(1.5, ("t - 1", 1)), 0), UnsupportedError, "closed form"),
        (lambda: pde.asymptotic.weak_noise_mean(FORCED, 0), UnsupportedError, "time t"),
        (lambda: pde.stationary_density(FORCED.replace(reflect="both")), UnsupportedError, "stationary"),
        (lambda: pde.decay_rates(COLLAPSING), UndefinedError, "period"),
        (lambda: pde.landing_law(COLLAPSING, 0), UnsupportedError, "walls that move"),
        (lambda: pde.escape_probability(Problem(1.5, (-1, "1 + t")), (2, 3)), UnsupportedError, "A wall gets to"),
        (lambda: pde.mean_exit_time(PAIR), UnsupportedError, "System"),
        (lambda: simulate(COLLAPSING, 0, stepper=WalkOnSpheres()), UnsupportedError, "WalkOnSpheres"),
        (lambda: compare.validate(FORCED, 0, estimator="population"), UnsupportedError, "population"),
    ],
)
def test_what_does_not_take_time_says_so(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize("epsilon", ["0.5 - t", "abs(t - 0.501) - 0.001"])
@pytest.mark.parametrize("engine", [pde.mean_exit_time, lambda problem: simulate(problem, 0, paths=1000, seed=1)])
def test_a_rule_that_is_broken_later_is_refused_with_its_time(engine, epsilon):
    with pytest.raises(InputError, match=r"epsilon must be finite and not negative.* t = 0\.50"):
        engine(Problem(1.5, UNIT, epsilon=epsilon))


def test_a_function_asks_for_the_time_by_name():
    def mean(drift, wall):
        return pde.mean_exit_time(Problem(domain=(wall, 1), drift=drift, diffusion=1))(0)

    assert mean(lambda x, t: np.sin(t) - x, lambda t: -1 / (1 + t)) == pytest.approx(mean("sin(t) - x", "-1/(1 + t)"))
    assert mean(lambda x, t=2: t * x, -1) == mean("2*x", -1)


def test_a_problem_is_a_value():
    for problem in (FORCED, COLLAPSING):
        assert pickle.loads(pickle.dumps(problem)) == eval(repr(problem)) == problem


def test_a_problem_file_and_the_command_line(levymc, tmp_path):
    (tmp_path / "p.toml").write_text('alpha = 1.5\ndomain = ["-exp(-c*t)", "exp(-c*t)"]\nx0 = 0\n[params]\nc = 0.5\n')
    from_file = levymc("solve p.toml --drift 0.8 --epsilon 0.6")
    typed = levymc("solve --alpha 1.5 --domain -exp(-t/2) exp(-t/2) --x0 0 --drift 0.8 --epsilon 0.6")
    assert all(status == 0 and " 0.62213" in out for status, out, _ in (from_file, typed))
    status, _, errors = levymc("solve --alpha 1.5 --domain -1 1 --x0 0 --drift sin(t) --period 1")
    assert (status, "period is 1, but drift" in errors) == (2, True)


def test_a_sweep_carries_the_period_along(tmp_path):
    table = compare.sweep(FORCED, {"w": [1, 3]}, 0, simulate=False, n_jobs=1, store=tmp_path)
    assert table.reference[2] == pytest.approx(pde.mean_exit_time(FORCED.replace(period=None))(0), rel=1e-6)
    assert table.reference[0] != pytest.approx(table.reference[2], rel=1e-3)
    assert sorted(compare.read_store(tmp_path).reference) == sorted(table.reference)
