"""The bias that its time steps leave in a sample, measured on further paths that each run at two step sizes."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from levymc.checks import Floats
from levymc.compare.statistics.confidence import normal_quantile
from levymc.compare.statistics.evidence import REFINEMENT, measured_order, step_allowance
from levymc.compare.statistics.tally import Tally
from levymc.errors import WorkLimitError
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.sample import Sample
from levymc.simulator.simulation import censored

# There is one pair for this many of the sample's paths, which costs about a third of what they did.
_PATHS_A_PAIR = 25
_FEWEST_PAIRS = 256
_MOST_PAIRS = 100_000
# A pair may take this many times the steps that its two paths should.
_SPARE_STEPS = 50

# For each sample, the times and the landings of a coarser set of pairs, and of one that begins at its own step.
_pairs: WeakKeyDictionary[Sample, list[tuple[Floats, Floats]]] = WeakKeyDictionary()


def step_bias(sample: Sample, values: Callable[[Floats, Floats], Floats], size: float, risk: float) -> float:
    """A bound on it, for the mean of some `values` of the times and the landings. That mean is at most `size`.

    It is 0 for a stepper that is exact, or is taken at its own step.
    """
    stepper = sample.stepper
    if stepper.order is None:
        return 0.0
    try:
        before, last = (Tally.of(np.diff(values(*pairs), axis=0)[0]) for pairs in _pairs_of(sample))
    except WorkLimitError:
        return math.inf
    ratio = REFINEMENT**stepper.order
    # If no pair has differed, about one still might.
    std_error = max(last.std_error, size * min(1 / last.size, 0.1))
    measured = (abs(last.mean) + normal_quantile(risk) * std_error) * ratio / (ratio - 1)
    least = min(stepper.hidden_bias(sample.run).least_order, measured_order(before, last, 0.0))
    allowance = step_allowance(before, last, 0.0, stepper.order, least)
    return float(measured + allowance + stepper.refined(REFINEMENT).hidden_bias(sample.run).total * size)


def _pairs_of(sample: Sample) -> list[tuple[Floats, Floats]]:
    if sample not in _pairs:
        own, run, threads = sample.stepper, sample.run, runner.thread_count(None)
        count = int(np.clip(len(sample) / _PATHS_A_PAIR, _FEWEST_PAIRS, _MOST_PAIRS))
        budget, found = _SPARE_STEPS * (1 + REFINEMENT) * (sample.steps.mean() + 100), []
        for index, stepper in enumerate((own.refined(1 / REFINEMENT), own)):
            machine, seed = stepper.coupled(REFINEMENT, run), seeds.named(sample.seed, "bias", index)
            chunks = [
                *runner.run_chunks(machine, seed, range(count), lambda _, each: censored(run, each)[0], threads, budget)
            ]
            found.append((np.hstack([each.times for each in chunks]), np.hstack([each.landings for each in chunks])))
        _pairs[sample] = found
    return _pairs[sample]
