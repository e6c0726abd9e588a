"""Time to a root-mean-square error of 0.5% in the mean exit time: alpha = 1.5, no drift, one core

Every contestant is a public call. `validate` is asked for a tolerance, and finds its own steps and sizes; the error
that it leaves is measured afterwards. The others need a step, and are given the best one, which favours them: the
squared error is `bias² + variance / paths`, so the bias is measured at a coarse step, where it is large, and continued
by its known power. They are then timed at that step, on a share of the paths.
"""

import math
from functools import partial
from itertools import cycle

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns, ratio
from levymc import Euler, Problem, compare, simulate
from levymc.compare.plots import drawing
from levymc.pde import exact

ALPHA, ERROR = 1.5, 0.005
# The tolerance that goes with a root-mean-square error is this many times it.
LOOSER = 4
PROBLEM = Problem(ALPHA, (-1, 1))
TRUTH = exact.mean_exit_time(PROBLEM, 0)
VALIDATE = "levymc, validate"
# A fixed step's bias goes as this power of it.
POWER = 1 / ALPHA
COARSE = 0.01


def euler(step, paths):
    return simulate(PROBLEM, 0, paths=paths, stepper=Euler(step), threads=1).times


def fixed_step(simulator, share, error, settings):
    """The contestant, whose unit of work is the whole answer, and what it runs."""
    times = simulator(COARSE, settings.size(2e5)) / TRUTH
    to_bias = 1 / (1 + 2 * POWER)  # the best share of the squared error, when a path costs one over the step
    step = COARSE * (error * math.sqrt(to_bias) / abs(times.mean() - 1)) ** (1 / POWER)
    paths = times.var() / times.mean() ** 2 / (error**2 * (1 - to_bias))
    # The work done is counted in simulated time, which is far steadier than a count of paths.
    return (
        lambda: simulator(step, max(int(paths * share), 10)).sum() / TRUTH / paths,
        f"{paths:,.0f} paths at step {step:.2g}",
    )


def verdict(estimator, error, settings):
    """The whole of `validate`, with its pilots, its interval and the solver."""

    def estimate():
        report = compare.validate(PROBLEM, 0, targets=[], rtol=LOOSER * error, threads=1, estimator=estimator)
        return report.table.estimate[0]

    found = math.sqrt(np.mean([(estimate() / TRUTH - 1) ** 2 for _ in range(settings.size(100))]))
    return lambda: bool(estimate()), f"an error of {found:.2%}"


def run(settings):
    # The simulator, and the share of its paths that is timed.
    stepped = {
        "levymc, Euler": (euler, 0.05),
        "scalar numba": (partial(peers.scalar_numba, ALPHA), 0.005),
        "NumPy": (partial(peers.plain_numpy, ALPHA), 0.05),
    }
    if peers.HAS_SSM:
        stepped["ssm-simulators"] = (partial(peers.ssm_simulators, ALPHA), 0.02)
    error = ERROR * (10 if settings.quick else 1)
    plans = {VALIDATE: verdict("auto", error, settings), "levymc, by the ladder": verdict("ladder", error, settings)}
    plans |= {name: fixed_step(*each, error, settings) for name, each in stepped.items()}
    rounds = by_turns({name: plan[0] for name, plan in plans.items()}, settings.size(11))
    seconds = {name: float(np.median(each)) for name, each in rounds.items()}
    for name, (_, detail) in plans.items():
        least, detail = 1000 if name == "ssm-simulators" else None, f"{seconds[name]:.3g} s: {detail}"
        yield Result(f"{name}, against validate", ratio(rounds, name, VALIDATE), least, None, detail)
    if not peers.HAS_SSM:
        yield Result("ssm-simulators, against validate", None, detail="not installed")
    if settings.plots:
        plot(seconds, stepped, error, settings.plots)


def plot(seconds, stepped, error, folder):
    figure, (ax,) = drawing.panels(1, height=4.4)
    figure.set_figwidth(7.6)
    errors = np.geomspace(0.03, 0.002, 20)
    colours, markers = cycle([*drawing.COLOURS, "0.5"]), cycle(drawing.MARKERS + "*")
    for (name, time), colour, marker in zip(seconds.items(), colours, markers, strict=False):
        if name in stepped:  # the time of `validate` is mostly set-up, which follows no order
            ax.plot(time * (error / errors) ** (2 + 1 / POWER), 100 * errors, color=colour, linewidth=1.2)
        ax.plot(time, 100 * error, marker, color=colour, label=name)
    ax.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="root-mean-square error (%)")
    ax.set_yticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    ax.set_yticks([], minor=True)
    ax.set_title("Points are timed; lines follow a fixed step's order", fontsize="medium")
    figure.legend(loc="outside right center", frameon=False)
    drawing.save(figure, folder / "simulators.png")
