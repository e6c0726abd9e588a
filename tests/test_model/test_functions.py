"""A Python function is what it computes for one number, and a param that nothing reads is reported."""

import pickle
import warnings

import numba
import numpy as np
import pytest
from references import UNIT, label

from levymc import Adaptive, Euler, InputError, Problem, compare, pde, simulate, trajectory


def only_arrays(x):
    result = -x
    result[x > 5] = 0
    return result


@pytest.mark.parametrize(
    ("drift", "mean"),
    [
        (lambda x: -x + np.sum([np.sin(k * x) / k for k in (1, 2)]), 0.495771),
        (lambda x: -x * np.linalg.norm(x), 0.743657),
        (lambda x: -np.cumsum(x), 0.819817),
        (lambda x: -x + (x - x.mean()), 0.819817),
        (lambda x: -np.sort(x, axis=None)[::-1], 0.819817),
        (only_arrays, 0.819817),
    ],
    ids=label,
)
def test_an_array_call_that_mixes_its_points_is_not_used(drift, mean):
    problem = Problem(1.5, UNIT, drift)
    assert pde.mean_exit_time(problem)(0.5) == pytest.approx(mean, abs=1e-6)
    # 4 standard errors and the step's bias: a false-alarm rate of 6e-5.
    sample = simulate(problem, 0.5, paths=1000, seed=1, threads=1, stepper=Adaptive(0.03))
    assert sample.times.mean() == pytest.approx(mean, rel=0.14)


def test_a_pointwise_function_is_still_called_on_arrays():
    calls = []
    problem = Problem(1.5, UNIT, lambda x: calls.append(x) or -x)
    calls.clear()
    problem.process.axis.drift(np.linspace(-0.9, 0.9, 5000))
    assert len(calls) < 20


@pytest.mark.parametrize("drift", [np.ma.sqrt, lambda x: np.ma.masked if x < 0 else x], ids=label)
def test_a_masked_value_is_no_value(drift):
    with pytest.raises(InputError, match=r"drift must be finite .* at x = -"):
        Problem(1.5, UNIT, drift)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "njit"])
def test_a_compiled_function_that_raises_is_reported_with_its_x(wrap):
    def drift(x):
        if 0.30001 < x < 0.30003:
            raise ValueError("off the table")
        return -x

    with pytest.raises(InputError, match=r"x = 0\.3000[12].*ValueError: off the table") as caught:
        simulate(Problem(1.5, UNIT, wrap(drift)), 0.5, seed=1, stepper=Euler(0.01))
    assert isinstance(caught.value.__cause__, ValueError)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: pde.mean_exit_time(problem),
        lambda problem: pde.exit_time_law(problem, 0, target="right"),
        lambda problem: simulate(problem, 0, paths=10),
        lambda problem: trajectory(problem, 0),
        lambda problem: compare.validate(problem, 0, paths=10),
        lambda problem: compare.check_solution(problem, 0, mean_exit_time=9, against="solver"),
        lambda problem: compare.sweep(problem, {"beta": [0, 1]}, 0, simulate=False, n_jobs=1),
    ],
)
def test_an_unused_param_is_reported_once_by_the_call_that_uses_the_problem(call):
    with warnings.catch_warnings(action="error"):
        problem = Problem(1.5, UNIT, params={"beta": 0.5})
    with pytest.warns(UserWarning, match="'beta' has no effect.*Did you mean 'skew'") as caught:
        call(problem)
    assert [each.filename for each in caught] == [__file__]


def test_an_unused_param_is_matched_to_an_argument():
    with pytest.warns(UserWarning, match="'K' has no effect.*Did you mean 'k'"):
        pde.mean_exit_time(Problem(1.5, UNIT, lambda x, k=5: -k * x, params={"K": 1}))


@pytest.mark.filterwarnings("error")
def test_a_param_that_something_reads_is_not_reported():
    pde.mean_exit_time(Problem(1.5, (-1, "b"), lambda x, k: -k * x, params={"b": 1, "k": 1, "c": 0}, breakpoints=["c"]))
    pde.mean_exit_time(Problem(1.5, UNIT, lambda x, **more: -more["k"] * x, params={"k": 1}))
    table = compare.sweep(Problem(1.5, UNIT, params={"k": 1}), {"drift": [0, "-k*x"]}, 0, simulate=False, n_jobs=1)
    assert not table.note.fillna("").any()


def test_the_command_line_reports_an_unused_param(levymc):
    line = "--alpha 1.5 --domain -1 1"
    assert levymc(f"solve {line} --param beta=0.5")[2].count("Did you mean 'skew'?") == 1
    assert "Did you mean 'skew'?" in levymc(f"sweep {line} --over beta=0,1 --no-simulate")[2]


def test_breakpoints_are_a_field():
    problem = Problem(1.5, UNIT, breakpoints=np.array([0.5, 3]))
    assert (problem.breakpoints, pickle.loads(pickle.dumps(problem))) == ((0.5, 3.0), problem)
    assert problem.identity() != problem.replace(breakpoints=[0.25]).identity()
    assert "breakpoints=(0.5, 3.0)" in repr(problem)
    report = compare.validate(problem, 0, paths=10, seed=1)
    assert compare.Report.from_json(report.to_json()).problem == problem
    assert "--breakpoint 0.5 --breakpoint 3" in report.command
    for bad in ([np.nan], ["x"], [[0.1]], range(10**6), [None]):
        with pytest.raises(InputError, match="breakpoints"):
            Problem(1.5, UNIT, breakpoints=bad)


def test_a_param_named_breakpoints_keeps_its_meaning():
    problem = Problem(1.5, UNIT, "-breakpoints*x", params={"breakpoints": 3})
    assert (problem.replace(breakpoints=1).params, problem.replace(breakpoints=1).breakpoints) == (
        {"breakpoints": 1},
        (),
    )
    table = compare.sweep(problem, {"breakpoints": [1, 5]}, 0.5, targets=[], simulate=False, n_jobs=1)
    assert list(table.reference) == pytest.approx([0.819817, 1.660817], abs=1e-6)
