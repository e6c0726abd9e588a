"""Time to a root-mean-square error in the mean exit time: alpha = 1.5 and drift 0.5 on (-1, 1), from 0.3, on one core

Every contestant is a public call. `estimate` is asked for a tolerance, and finds its own steps and sizes; the error
that it leaves is measured afterwards. The others need a step, and are given the best one, which favours them: the
squared error is `bias² + variance / paths`, so the bias is measured at a coarse step, where it is large, and continued
by its known power. They are then timed at that step, on a share of the paths. For the smaller error, their time is
extrapolated by the same power.
"""

import math
from functools import partial
from itertools import cycle

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns, ratio
from levymc import Euler, Problem, compare, pde, simulate
from levymc.compare.plots import drawing

ALPHA, DRIFT, X0 = 1.5, 0.5, 0.3
ERROR, SMALLER = 0.005, 0.001
# `estimate` gets the first of these tolerances that leaves a small enough error.
TOLERANCES = (0.05, 0.03, 0.02, 0.015, 0.01, 0.005, 0.003)
PROBLEM, README = Problem(ALPHA, (-1, 1), DRIFT), Problem(ALPHA, (-1, 1), "-x", 0.1)
ESTIMATE, SSM = "levymc, estimate", "ssm-simulators"
# A fixed step's bias goes as this power of it.
POWER = 1 / ALPHA
COARSE = 0.01


def euler(step, paths, **_):
    return simulate(PROBLEM, X0, paths=paths, stepper=Euler(step), threads=1).times


def fixed_step(simulator, share, error, settings):
    """The contestant, whose unit of work is the whole answer, and what it runs."""
    simulator, truth = partial(simulator, v=DRIFT, x0=X0), pde.mean_exit_time(PROBLEM)(X0)
    times = simulator(COARSE, settings.size(2e5)) / truth
    to_bias = 1 / (1 + 2 * POWER)  # the best share of the squared error, when a path costs one over the step
    step = COARSE * (error * math.sqrt(to_bias) / abs(times.mean() - 1)) ** (1 / POWER)
    paths = times.var() / times.mean() ** 2 / (error**2 * (1 - to_bias))
    # The work done is counted in simulated time, which is far steadier than a count of paths.
    return (
        lambda: simulator(step, max(int(paths * share), 10)).sum() / truth / paths,
        f"{paths:,.0f} paths at step {step:.2g}",
    )


def estimated(problem, x0, error, settings, **options):
    """The whole call, from the statement of the problem to the report."""

    def value(rtol):
        return compare.estimate(problem.replace(), x0, targets=[], rtol=rtol, threads=1, **options)._rows[0].estimate

    truth = pde.mean_exit_time(problem)(x0)
    for rtol in TOLERANCES:
        if (found := math.sqrt(np.mean([(value(rtol) / truth - 1) ** 2 for _ in range(settings.size(100))]))) <= error:
            break
    return lambda: sum(bool(value(rtol)) for _ in range(settings.size(5))), f"an error of {found:.2%} at rtol {rtol:g}"


def run(settings):
    # The simulator, and the share of its paths that is timed.
    stepped = {
        "levymc, Euler": (euler, 0.05),
        "scalar numba": (partial(peers.scalar_numba, ALPHA), 0.005),
        "NumPy": (partial(peers.plain_numpy, ALPHA), 0.05),
    }
    if peers.HAS_SSM:
        stepped[SSM] = (partial(peers.ssm_simulators, ALPHA), 0.02)
    error, smaller = (each * (10 if settings.quick else 1) for each in (ERROR, SMALLER))
    plans = {
        ESTIMATE: estimated(PROBLEM, X0, error, settings),
        "levymc, by the ladder": estimated(PROBLEM, X0, error, settings, estimator="ladder"),
    }
    plans |= {name: fixed_step(*each, error, settings) for name, each in stepped.items()}
    others = {
        "the README's problem": estimated(README, 0.5, error, settings),
        (tighter := f"an error of {smaller:.1%}"): estimated(PROBLEM, X0, smaller, settings),
    }
    rounds = by_turns({name: plan[0] for name, plan in (plans | others).items()}, settings.size(11))
    seconds = {name: float(np.median(each)) for name, each in rounds.items()}
    for name, (_, detail) in (plans | others).items():
        least, detail = 1000 if name == SSM else None, f"{seconds[name]:.3g} s: {detail}"
        yield Result(f"{name}, against estimate", ratio(rounds, name, ESTIMATE), least, None, detail)
    lead = ratio(rounds, SSM, tighter) * (error / smaller) ** (2 + 1 / POWER) if peers.HAS_SSM else None
    yield Result(f"{SSM}, extrapolated to {tighter}", lead, 50_000, detail="" if lead else "not installed")
    if settings.plots:
        plot({name: seconds[name] for name in plans}, stepped, error, settings.plots)


def plot(seconds, stepped, error, folder):
    figure, (ax,) = drawing.panels(1, height=4.4)
    figure.set_figwidth(7.6)
    errors = np.geomspace(0.03, 0.002, 20)
    colours, markers = cycle([*drawing.COLOURS, "0.5"]), cycle(drawing.MARKERS + "*")
    for (name, time), colour, marker in zip(seconds.items(), colours, markers, strict=False):
        if name in stepped:  # the time of `estimate` is mostly set-up, which follows no order
            ax.plot(time * (error / errors) ** (2 + 1 / POWER), 100 * errors, color=colour, linewidth=1.2)
        ax.plot(time, 100 * error, marker, color=colour, label=name)
    ax.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="root-mean-square error (%)")
    ax.set_yticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    ax.set_yticks([], minor=True)
    ax.set_title("Points are timed; lines follow a fixed step's order", fontsize="medium")
    figure.legend(loc="outside right center", frameon=False)
    drawing.save(figure, folder / "simulators.png")
