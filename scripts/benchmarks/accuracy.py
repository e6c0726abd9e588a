"""Time to a root-mean-square error of 0.5% in the mean exit time: alpha = 1.5, no drift, one core

The squared error is `bias² + variance / paths`. Each simulator's bias is measured at coarse steps, where
it is large, and continued by its known power of the step. That gives the step and the number of paths
that reach the error soonest. The simulator is then timed at that step, on a share of those paths.
"""

import math
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns
from levymc import Adaptive, Euler, Problem, simulate
from levymc.compare import drawing
from levymc.pde import exact

ALPHA, ERROR = 1.5, 0.005
PROBLEM = Problem(ALPHA, (-1, 1))
TRUTH = exact.mean_exit_time(PROBLEM, 0)


def ours(stepper, step, paths):
    return simulate(PROBLEM, 0, paths=paths, stepper=stepper(step), threads=1).times


def best(coarse, bias, power, variance, error):
    """The step and the paths, when a path costs one over the step and the bias is a power of it."""
    share = 1 / (1 + 2 * power)  # of the squared error that goes to the bias
    return coarse * (error * math.sqrt(share) / bias) ** (1 / power), variance / (error**2 * (1 - share))


def run(settings):
    # name: the simulator; a coarse step, and the power of the step in its bias; the share of paths timed
    entrants = {
        "levymc, Adaptive": (partial(ours, Adaptive), 0.05, 1, 1),
        "levymc, Euler": (partial(ours, Euler), 0.01, 1 / ALPHA, 0.05),
        "scalar numba": (partial(peers.scalar_numba, ALPHA), 0.01, 1 / ALPHA, 0.005),
        "NumPy": (partial(peers.plain_numpy, ALPHA), 0.01, 1 / ALPHA, 0.05),
    }
    if peers.HAS_SSM:
        entrants["ssm-simulators"] = (partial(peers.ssm_simulators, ALPHA), 0.01, 1 / ALPHA, 0.01)
    plans, contestants, error = {}, {}, ERROR * (10 if settings.quick else 1)
    for name, (simulator, coarse, power, share) in entrants.items():
        times = simulator(coarse, settings.size(2e6 if power == 1 else 2e5)) / TRUTH
        bias = abs(times.mean() - 1)
        plans[name] = step, paths = best(coarse, bias, power, times.var() / times.mean() ** 2, error)
        timed = max(int(paths * share), 10)
        # The work done is counted in simulated time, which is far steadier than a count of paths.
        contestants[name] = lambda s=simulator, step=step, n=timed, paths=paths: s(step, n).sum() / TRUTH / paths
    seconds = {name: float(np.median(each)) for name, each in by_turns(contestants, settings.size(5)).items()}
    for name, (step, paths) in plans.items():
        detail = f"{seconds[name]:.3g} s: {paths:,.0f} paths at step {step:.2g}"
        least = 200 if name == "ssm-simulators" else None
        yield Result(f"{name}, against Adaptive", seconds[name] / seconds["levymc, Adaptive"], least, detail=detail)
    if not peers.HAS_SSM:
        yield Result("ssm-simulators, against Adaptive", None, detail="not installed")
    if settings.plots:
        plot(seconds, {name: entrant[2] for name, entrant in entrants.items()}, error, settings.plots)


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
