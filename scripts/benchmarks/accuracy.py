"""Time to a root-mean-square error of 0.5% in the mean exit time: alpha = 1.5, no drift, one core

The squared error is `bias² + variance / paths`. Each simulator's bias is measured at coarse steps, where
it is large, and continued by its known power of the step. That gives the step and the number of paths
that reach the error soonest. The simulator is then timed at that step, on a share of those paths.
The ladder is the estimator of `validate`; the error of a long run of it is counted as its bias.
"""

import math
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns, ratio
from levymc import Adaptive, Euler, Problem, simulate
from levymc.compare.estimators.estimator import Task
from levymc.compare.estimators.rungs import rung_of
from levymc.compare.observables import MEAN
from levymc.compare.plots import drawing
from levymc.compare.statistics.evidence import Sampled
from levymc.pde import exact
from levymc.simulator import seeds

ALPHA, ERROR = 1.5, 0.005
PROBLEM = Problem(ALPHA, (-1, 1))
TRUTH = exact.mean_exit_time(PROBLEM, 0)
LADDER = "levymc, ladder"


def ours(stepper, step, paths):
    return simulate(PROBLEM, 0, paths=paths, stepper=stepper(step), threads=1).times


def best(coarse, bias, power, variance, error):
    """The step and the paths, when a path costs one over the step and the bias is a power of it."""
    share = 1 / (1 + 2 * power)  # of the squared error that goes to the bias
    return coarse * (error * math.sqrt(share) / bias) ** (1 / power), variance / (error**2 * (1 - share))


def fixed_step(simulator, coarse, power, share, error, settings):
    """The contestant, whose unit of work is the whole answer, and what it runs."""
    times = simulator(coarse, settings.size(2e6 if power == 1 else 2e5)) / TRUTH
    step, paths = best(coarse, abs(times.mean() - 1), power, times.var() / times.mean() ** 2, error)
    # The work done is counted in simulated time, which is far steadier than a count of paths.
    return (
        lambda: simulator(step, max(int(paths * share), 10)).sum() / TRUTH / paths,
        f"{paths:,.0f} paths at step {step:.2g}",
    )


def ladder(error, settings):
    """The three rungs of `validate`, with the paths split between them by their variances and costs."""
    task = Task(PROBLEM, 0.0, [MEAN], 1, math.inf)

    def climb(counts):
        rungs = [rung_of(task, Adaptive(0.1), seeds.resolved(None), index) for index in range(3)]
        for rung, count in zip(rungs, counts, strict=True):
            rung.extend_to(int(count), math.inf)
        return rungs, Sampled(tuple(rung.tallies[0] for rung in rungs), MEAN.kind(TRUTH))

    rungs, evidence = climb([settings.size(count) for count in (4e6, 5e5, 2e5)])
    costs = np.array([rung.cost for rung in rungs])
    spreads = np.array(evidence.weights) * [tally.std_error * math.sqrt(tally.size) for tally in evidence.tallies]
    variance = (error * TRUTH) ** 2 - (evidence.estimate - TRUTH) ** 2
    counts = np.ceil(spreads / np.sqrt(costs) * (spreads * np.sqrt(costs)).sum() / variance)
    return lambda: bool(climb(counts)), " + ".join(f"{count:,.0f}" for count in counts) + " paths"


def run(settings):
    # The simulator; a coarse step, and the power of the step in its bias; the share of the paths that is timed.
    stepped = {
        "levymc, Adaptive": (partial(ours, Adaptive), 0.05, 1, 1),
        "levymc, Euler": (partial(ours, Euler), 0.01, 1 / ALPHA, 0.05),
        "scalar numba": (partial(peers.scalar_numba, ALPHA), 0.01, 1 / ALPHA, 0.005),
        "NumPy": (partial(peers.plain_numpy, ALPHA), 0.01, 1 / ALPHA, 0.05),
    }
    if peers.HAS_SSM:
        stepped["ssm-simulators"] = (partial(peers.ssm_simulators, ALPHA), 0.01, 1 / ALPHA, 0.02)
    error = ERROR * (10 if settings.quick else 1)
    plans = {LADDER: ladder(error, settings)} | {
        name: fixed_step(*each, error, settings) for name, each in stepped.items()
    }
    rounds = by_turns({name: plan[0] for name, plan in plans.items()}, settings.size(7))
    seconds = {name: float(np.median(each)) for name, each in rounds.items()}
    for name, (_, detail) in plans.items():
        least = 200 if name == "ssm-simulators" else None
        yield Result(
            f"{name}, against the ladder", ratio(rounds, name, LADDER), least, None, f"{seconds[name]:.3g} s: {detail}"
        )
    if not peers.HAS_SSM:
        yield Result("ssm-simulators, against the ladder", None, detail="not installed")
    if settings.plots:
        plot(seconds, {LADDER: math.inf} | {name: each[2] for name, each in stepped.items()}, error, settings.plots)


def plot(seconds, powers, error, folder):
    figure, (ax,) = drawing.panels(1, height=4.4)
    figure.set_figwidth(7.6)
    errors = np.geomspace(0.03, 0.002, 20)
    for (name, time), colour, marker in zip(seconds.items(), drawing.COLOURS, drawing.MARKERS, strict=False):
        exponent = 2 + 1 / powers[name]
        ax.plot(time * (error / errors) ** exponent, 100 * errors, color=colour, linewidth=1.2)
        ax.plot(time, 100 * error, marker, color=colour, label=name)
    ax.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="root-mean-square error (%)")
    ax.set_yticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    ax.set_yticks([], minor=True)
    ax.set_title("Points are timed; lines follow each method's order", fontsize="medium")
    figure.legend(loc="outside right center", frameon=False)
    drawing.save(figure, folder / "simulators.png")
