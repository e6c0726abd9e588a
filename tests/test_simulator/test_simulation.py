"""Sampling error is allowed 4 standard errors: a false-alarm rate of 6e-5 a check."""

import math
import os
import signal
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from references import EDGE_CASES, OU, UNIT, label
from scipy import special, stats

from levymc import Adaptive, Euler, InputError, Problem, WalkOnSpheres, WorkLimitError, simulate, trajectory
from levymc.simulator.kernel import runner
from levymc.simulator.kernel.coefficients.callbacks import Callback
from levymc.simulator.scales.cores import Run

STEPPERS = [Euler(0.01), Adaptive(0.1)]
GENERAL = Problem(1, [(-2, -0.5), (0, 1)], "-x", "0.1*(3 + x)", "1 + x^2", skew=0.5)


def assert_mean(values, expected, bias=0.0):
    assert abs(values.mean() - expected) <= 4 * stats.sem(values) + bias * expected


def same(first, second, count=None):
    fields = ("times", "landings", "steps")
    return all(np.array_equal(getattr(first, f)[:count], getattr(second, f)[:count], equal_nan=True) for f in fields)


@pytest.mark.parametrize(
    ("problem", "x0", "mean"), [*EDGE_CASES, (Problem(2, UNIT, diffusion="1 + 0*x", epsilon=0.5), 0, 0.5)], ids=label
)
def test_edge_case_means(problem, x0, mean):
    sample = simulate(problem, x0, paths=50_000, seed=1)
    assert_mean(sample.times, mean, bias=0.4 * Adaptive().fraction)
    assert sample.exited.all()
    assert not ((problem.domain[0] < sample.landings) & (sample.landings < problem.domain[1])).any()


def test_brownian_exits_between_steps_are_found():
    sample = simulate(Problem(1.5, (-0.9, 1.1), 1, 1, 0), 0.1, seed=1)
    assert_mean(sample.times, 0.761594156, bias=0.002)
    assert_mean(sample.landings == 1.1, 0.880797078, bias=0.002)
    assert set(sample.landings) == {-0.9, 1.1}


@pytest.mark.parametrize("x0", [1, 3])
def test_a_start_outside(x0):
    sample = simulate(OU, x0, paths=3)
    assert (list(sample.times), list(sample.landings), sample.exited.all()) == ([0] * 3, [x0] * 3, True)


def test_unfinished_paths_are_kept():
    sample = simulate(Problem(1, UNIT), 0, seed=1, t_max=1)
    assert_mean(~sample.exited, 0.3818, bias=0.004)
    assert set(sample.times[~sample.exited]) == {1}
    assert sample.times.max() == 1
    assert np.array_equal(np.isnan(sample.landings), ~sample.exited)


@pytest.mark.parametrize("alpha", [0.3, 1, 1.7, 2])
def test_euler_detects_exits_as_sparre_andersen_says(alpha):
    sample = simulate(Problem(alpha, (0, 1e29)), 1e-25, seed=1, stepper=Euler(0.1), t_max=0.6)
    assert np.array_equal(sample.times[sample.exited], np.minimum(sample.steps[sample.exited] * 0.1, 0.6))
    for n in (1, 2, 5):
        assert_mean(sample.steps > n, math.comb(2 * n, n) / 4**n)
    assert_mean(~sample.exited, math.comb(12, 6) / 4**6)


def test_euler_keeps_its_known_bias():
    assert_mean(simulate(OU, 0.5, seed=1, stepper=Euler(0.01)).times, 0.819817218 * 1.08, bias=0.005)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1.5, 1.9, 2])
def test_walk_on_spheres_has_no_bias(alpha):
    sample = simulate(Problem(alpha, UNIT, epsilon=2), 0.5, paths=400_000, seed=1, stepper=WalkOnSpheres())
    assert_mean(sample.times, 0.75 ** (alpha / 2) / math.gamma(1 + alpha) / 2)
    assert_mean(sample.landings >= 1, special.betainc(alpha / 2, alpha / 2, 0.75))


@pytest.mark.parametrize("change", [{"drift": 1}, {"diffusion": 1}, {"skew": 1}, {"epsilon": "2 + x"}])
def test_walk_on_spheres_refuses_by_name(change):
    with pytest.raises(InputError, match=f"WalkOnSpheres.*{next(iter(change))}"):
        simulate(Problem(1.5, UNIT, **change), 0, stepper=WalkOnSpheres())


def test_a_fully_skewed_path_creeps_out_of_one_side():
    landings = simulate(Problem(1.5, UNIT, skew=1), 0, paths=5000, seed=1).landings
    assert landings.min() == -1
    assert landings.max() > 2
    assert (simulate(Problem(0.5, UNIT, skew=-1), 0, paths=5000, seed=1).landings <= -1).all()


@pytest.mark.parametrize(
    ("problem", "stepper"),
    [*((p, s) for p in (OU, GENERAL) for s in STEPPERS), (Problem(1.5, UNIT), WalkOnSpheres())],
    ids=label,
)
def test_a_path_depends_on_its_seed_and_index_alone(problem, stepper):
    def run(seed=1, **options):
        return simulate(problem, 0.5, seed=seed, stepper=stepper, **options)

    large = run(paths=20_000, threads=2)
    assert same(large, run(paths=20_000, threads=1))
    assert same(large, run(np.random.SeedSequence(1), paths=77), 77)
    jumped = large.landings[np.abs(large.landings) > 2.1]
    assert np.unique(jumped).size == jumped.size
    assert not np.isin(jumped, run(2, paths=20_000).landings).any()
    t, x = trajectory(problem, 0.5, seed=1, index=19_007, stepper=stepper)
    assert (t[0], x[0], t[-1], x[-1]) == (0, 0.5, large.times[19_007], large.landings[19_007])
    assert t.size == large.steps[19_007] + 1
    assert (np.diff(t) >= 0).all()


def test_a_fresh_seed_is_recorded():
    sample = simulate(OU, 0, paths=10)
    assert same(sample, simulate(OU, 0, paths=10, seed=sample.seed))
    assert list(sample.to_frame()) == ["time", "landing", "exited", "steps"]


@pytest.mark.parametrize("problem", [OU.replace(diffusion=0.3), GENERAL], ids=label)
def test_each_half_of_a_pair_has_the_law_that_it_has_alone(problem):
    machine = Adaptive(0.4).machine(Run(problem.process, 0.5), 0.1)
    chunks = runner.run_chunks(machine, 1, range(100_000), lambda _, chunk: chunk.times, threads=2, step_budget=1e6)
    pairs = np.hstack(list(chunks))
    for times, fraction in zip(pairs, (0.4, 0.1), strict=True):
        assert stats.ks_2samp(times, simulate(problem, 0.5, seed=2, stepper=Adaptive(fraction)).times).pvalue > 6e-5
    assert np.var(pairs[0] - pairs[1]) < 0.5 * np.var(pairs[0])


class Uncompilable:
    def __call__(self, x, k):
        return -k * np.array([x]).astype(float)[0]


def unreadable(x, k):
    return -k * math.ldexp(x, 0)


@pytest.mark.parametrize(
    ("function", "way"),
    [
        (lambda x, k: -k * x, "read"),
        (unreadable, "compiled"),
        (numba.njit(unreadable), "compiled"),
        (Uncompilable(), "called"),
    ],
)
def test_a_function_gives_the_paths_of_its_expression(function, way):
    drift = (problem := OU.replace(drift=function, params={"k": 1})).process.axis.drift
    is_compiled = Callback(drift, np.linspace(-0.9, 0.9, 9)).compiled
    assert (drift.is_opaque, is_compiled) == (way != "read", way == "compiled")
    assert same(simulate(problem, 0.5, paths=300, seed=1), simulate(OU, 0.5, paths=300, seed=1))


def test_a_closure_is_not_compiled_with_an_old_value():
    def drift(x):
        return -k * x

    for k, mean in ((1, 1.445245613), (2, 2.250801208)):  # noqa: B007
        assert_mean(simulate(Problem(1.5, UNIT, drift, 1, 0), 0, paths=20_000, seed=1).times, mean, bias=0.004)


@pytest.mark.parametrize("stepper", STEPPERS)
@pytest.mark.parametrize("drift", ["0*sqrt(abs(x - 0.30013) - 2e-4)", lambda x: 0 * math.sqrt(abs(x - 0.30013) - 2e-4)])
def test_a_drift_that_fails_between_the_probes_is_named(drift, stepper):
    with pytest.raises(InputError, match=r"drift.*x = 0\.[23]"):
        simulate(Problem(1.5, UNIT, drift), 0, seed=1, stepper=stepper)


def test_paths_that_sink_into_a_wall_do_not_pass_for_exits():
    problem = Problem(1.5, (1, 2), diffusion="(x - 1)^2", epsilon=0)
    with pytest.raises(WorkLimitError, match="may be infinite"):
        simulate(problem, 1.5, paths=200, seed=1)
    assert_mean(simulate(problem, 1.5, paths=2000, seed=1, t_max=200, stepper=Adaptive(0.02)).exited, 0.5)


@pytest.mark.parametrize("paths", [1, 100_000])
def test_hopeless_work_is_refused(paths):
    with pytest.raises(WorkLimitError, match="max_steps"):
        simulate(OU.replace(epsilon=1e-12), 0, paths=paths, seed=1)


def test_the_limit_can_be_raised():
    with pytest.raises(WorkLimitError):
        simulate(OU, 0, paths=1000, seed=1, max_steps=1e4)
    assert simulate(OU, 0, paths=1000, seed=1, max_steps=1e6).exited.all()


def test_memory_is_the_result_alone():
    simulate(OU, 0, paths=10)
    tracemalloc.start()
    simulate(OU, 0, paths=10**6, seed=1, stepper=Adaptive(0.5), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 10**6


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_run_that_would_never_end():
    script = """
import signal, threading
from levymc import Problem, simulate
signal.signal(signal.SIGINT, signal.default_int_handler)
simulate(Problem(1.5, (-1, 1)), 0, paths=1)
threading.Timer(0.3, lambda: print(flush=True)).start()
simulate(Problem(1.5, (-1, 1), "-x", epsilon=1e-20), 0, max_steps=1e30)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.parametrize(
    "options",
    [
        *({"paths": value} for value in (0, 1.5, 1e12)),
        {"x0": math.nan},
        {"t_max": 0},
        {"threads": 0},
        {"stepper": "euler"},
        {"seed": np.random.default_rng(1)},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        simulate(OU, **{"x0": 0} | options)


def test_bad_steps():
    with pytest.raises(InputError, match="dt"):
        Euler(0)
    with pytest.raises(InputError, match="fraction"):
        Adaptive(2)
