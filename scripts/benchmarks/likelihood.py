"""The likelihood of the Lévy-flight model of decisions, on one core, at alpha = 1.5"""

import itertools

import numpy as np

from benchmarks import peers
from benchmarks.timing import Result, by_turns, ratio
from levymc import Problem, pde, simulate

ALPHA, DEFAULT_STEP, PATHS = 1.5, 1e-3, 100_000
TURNS = itertools.count()


def run(settings):
    sample, paths = simulate(Problem(ALPHA, (-1, 1)), 0, paths=5000, seed=1), settings.size(PATHS)

    def likelihood(trials):
        def contestant():
            problem = Problem(ALPHA, (-1, 1), drift=1e-9 * next(TURNS))
            return pde.log_likelihood(problem, 0, sample.times[:trials], np.sign(sample.landings[:trials])).size > 0

        return contestant

    seconds = by_turns({trials: likelihood(trials) for trials in (500, 5000)}, settings.size(41))
    yield Result("time for ten times the trials", ratio(seconds, 5000, 500), most=3)
    measure = f"500 trials, against {PATHS:,} paths of ssm-simulators"
    if not peers.HAS_SSM:
        yield Result(measure, None)
        return
    simulated = {"ssm": lambda: peers.ssm_simulators(ALPHA, DEFAULT_STEP, paths).size / PATHS}
    seconds = by_turns({"ours": likelihood(500), **simulated}, settings.size(5))
    detail = f"{np.median(seconds['ours']) * 1e3:.0f} ms against {np.median(seconds['ssm']):.2g} s"
    yield Result(measure, ratio(seconds, "ssm", "ours"), least=50, detail=detail)
