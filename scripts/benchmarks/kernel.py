"""The kernel, on one core, at alpha = 1.5 with f = -x"""

import math

from scipy.stats import levy_stable

from benchmarks import peers
from benchmarks.timing import Result, by_turns, nanoseconds, ratio
from levymc import Adaptive, Euler, Problem, simulate, stable_variates
from levymc.compare.estimators.coupled import Level
from levymc.compare.estimators.task import SimulationOptions, Task
from levymc.compare.rows.observables import MEAN
from levymc.compare.rows.verdict import Tolerances
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.weighted.level import Size, WeightedLevel

ALPHA, DT = 1.5, 1e-3
PROBLEM = Problem(ALPHA, (-1, 1), "-x")
RUN = Run(PROBLEM.process, 0.0)
DRIFTS = ("-sin(x)", "-tanh(x)", "1 - exp(x)")


def pairs(paths):
    """Their steps are those of both paths."""
    task = Task(RUN, [MEAN], SimulationOptions(threads=1), 1, Tolerances(), [0.0], 1.0)
    level = Level(task, Adaptive(0.016), seeds.resolved(1), is_pair=True)
    level.extend_to(paths, math.inf)
    return level.steps


def population(work):
    """Whole runs of a settled population, with their tallies and their chain. A unit is one walker's round."""
    level = WeightedLevel(RUN, [None], Adaptive(0.004), seeds.resolved(1), Size(16, 20, is_rough=True))
    level.enlarge(work)

    def rounds():
        steps = level.steps
        level.run(lambda values: values / 100, 1, lambda _: None)
        return steps

    return rounds


def run(settings):
    paths = settings.size(32_000, least=200)

    def ours(stepper, **changes):
        problem = PROBLEM.replace(**changes)
        return lambda: simulate(problem, 0, paths=paths, seed=1, stepper=stepper, threads=1).steps.sum()

    contestants = {
        "scalar": lambda: peers.scalar_numba(ALPHA, DT, paths // 32, 1.0).sum() / DT,
        "euler": ours(Euler(DT)),
        "skewed": ours(Euler(DT), skew=0.5),
        "adaptive": ours(Adaptive(0.004)),
        "paired": lambda: pairs(paths),
        "round": population(0.1 if settings.quick else 4),
        "numpy": lambda: peers.plain_numpy(ALPHA, 10 * DT, paths, 1.0).sum() / (10 * DT),
        **{drift: ours(Euler(DT), drift=drift) for drift in DRIFTS},
        "scipy": lambda: levy_stable.rvs(ALPHA, 0, size=8 * paths).size,
        "variates": lambda: stable_variates(ALPHA, 32 * paths, seed=1).size,
    }
    seconds = by_turns(contestants, settings.size(11))
    for measure, slow, fast, least in (
        ("Euler step, against scalar numba", "scalar", "euler", 30 if settings.is_wide else 15),
        ("adaptive step, against that scalar step", "scalar", "adaptive", 15 if settings.is_wide else 8),
        ("Euler step, against a NumPy loop", "numpy", "euler", None),
        ("stable variate, against scipy", "scipy", "variates", 40),
    ):
        yield Result(measure, ratio(seconds, slow, fast), least, detail=nanoseconds(seconds, fast, slow))
    for measure, name, most in (("a paired step", "paired", 1.6), ("a walker's round", "round", 3)):
        detail = nanoseconds(seconds, name, "adaptive")
        yield Result(f"{measure}, against an adaptive step", ratio(seconds, name, "adaptive"), None, most, detail)
    for drift in DRIFTS:
        yield Result(f"cost of the drift {drift}, against -x", ratio(seconds, drift, "euler"), most=1.6)
    yield Result("cost of a skewed step, against a symmetric one", ratio(seconds, "skewed", "euler"), most=1.5)
