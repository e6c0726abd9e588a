"""Time to a root-mean-square error of 0.5% in the mean exit time: alpha = 1.5, no drift, one core

The squared error is `bias² + variance / paths`. Each simulator's bias is measured at coarse steps, where
it is large, and continued by its known power of the step. That gives the step and the number of paths
that reach the error soonest. The simulator is then timed at that step, on a share of those paths.
The ladder and the population are the estimators of `validate`, at the least size that reaches the error. A long run of
the ladder gives its bias. The population's error is measured outright, and each of its answers begins from nothing.
"""

import math
from functools import partial
from itertools import cycle

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns, ratio
from levymc import Adaptive, Euler, Problem, compare, simulate
from levymc.compare.estimators.estimator import Task
from levymc.compare.estimators.rungs import rung_of
from levymc.compare.estimators.tiers import Tier
from levymc.compare.observables import MEAN
from levymc.compare.plots import drawing
from levymc.compare.statistics.evidence import REFINEMENT, Sampled
from levymc.compare.statistics.replicated import REST
from levymc.pde import exact
from levymc.simulator import seeds
from levymc.simulator.kernel.noise.distribution import distribution_of

ALPHA, ERROR = 1.5, 0.005
# The tolerance that goes with a root-mean-square error is this many times it.
LOOSER = 4
PROBLEM = Problem(ALPHA, (-1, 1))
TRUTH = exact.mean_exit_time(PROBLEM, 0)
POPULATION, LADDER = "levymc, population", "levymc, ladder"
TASK = Task(PROBLEM, 0.0, [MEAN], 1, math.inf)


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

    def climb(counts):
        rungs = [rung_of(TASK, Adaptive(0.1), seeds.resolved(None), index) for index in range(3)]
        for rung, count in zip(rungs, counts, strict=True):
            rung.extend_to(int(count), math.inf)
        return rungs, Sampled(tuple(rung.tallies[0] for rung in rungs), MEAN.kind(TRUTH))

    rungs, evidence = climb([settings.size(count) for count in (4e6, 5e5, 2e5)])
    costs = np.array([rung.cost for rung in rungs])
    spreads = np.array(evidence.weights) * [tally.std_error * math.sqrt(tally.size) for tally in evidence.tallies]
    variance = (error * TRUTH) ** 2 - (evidence.estimate - TRUTH) ** 2
    counts = np.ceil(spreads / np.sqrt(costs) * (spreads * np.sqrt(costs)).sum() / variance)
    return lambda: bool(climb(counts)), " + ".join(f"{count:,.0f}" for count in counts) + " paths"


def population_estimate(work):
    """Two step sizes, extrapolated. It lays out the bins, tabulates the law, burns in and solves both chains."""
    distribution_of.cache_clear()
    coarse = Tier.first(TASK, lambda _, value: LOOSER * ERROR * value, Adaptive(0.1), seeds.resolved(None))
    coarse.work = work
    coarse.run()
    fine = coarse.refined(REFINEMENT, seeds.resolved(None))
    fine.work = work
    fine.run()
    return fine.last.estimates[0] + REST * (fine.last.estimates[0] - coarse.last.estimates[0])


def population(error, settings):
    work = 1 / 8
    while (found := rms(partial(population_estimate, work), settings)) > error:
        work *= 2
    return lambda: bool(population_estimate(work)), f"an error of {found:.2%}"


def rms(estimate, settings):
    return math.sqrt(np.mean([(estimate() / TRUTH - 1) ** 2 for _ in range(settings.size(100))]))


def verdict(error, settings):
    """The whole of `validate`, with its pilots, its interval and the solver."""

    def estimate():
        distribution_of.cache_clear()
        return compare.validate(PROBLEM, 0, targets=[], rtol=LOOSER * error, threads=1).table.estimate[0]

    return lambda: bool(estimate()), f"an error of {rms(estimate, settings):.2%}"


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
    plans = {POPULATION: population(error, settings), "levymc, validate": verdict(error, settings)}
    plans |= {LADDER: ladder(error, settings)} | {
        name: fixed_step(*each, error, settings) for name, each in stepped.items()
    }
    rounds = by_turns({name: plan[0] for name, plan in plans.items()}, settings.size(11))
    seconds = {name: float(np.median(each)) for name, each in rounds.items()}
    for name, (_, detail) in plans.items():
        least, detail = 1000 if name == "ssm-simulators" else None, f"{seconds[name]:.3g} s: {detail}"
        yield Result(f"{name}, against the population", ratio(rounds, name, POPULATION), least, None, detail)
    if not peers.HAS_SSM:
        yield Result("ssm-simulators, against the population", None, detail="not installed")
    if settings.plots:
        plot(seconds, {LADDER: math.inf} | {name: each[2] for name, each in stepped.items()}, error, settings.plots)


def plot(seconds, powers, error, folder):
    figure, (ax,) = drawing.panels(1, height=4.4)
    figure.set_figwidth(7.6)
    errors = np.geomspace(0.03, 0.002, 20)
    colours, markers = cycle([*drawing.COLOURS, "0.5"]), cycle(drawing.MARKERS + "*")
    for (name, time), colour, marker in zip(seconds.items(), colours, markers, strict=False):
        if name in powers:  # the population's time is mostly set-up, which follows no order
            ax.plot(time * (error / errors) ** (2 + 1 / powers[name]), 100 * errors, color=colour, linewidth=1.2)
        ax.plot(time, 100 * error, marker, color=colour, label=name)
    ax.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="root-mean-square error (%)")
    ax.set_yticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    ax.set_yticks([], minor=True)
    ax.set_title("Points are timed; lines follow each method's order", fontsize="medium")
    figure.legend(loc="outside right center", frameon=False)
    drawing.save(figure, folder / "simulators.png")
