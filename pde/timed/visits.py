"""Where the paths from one start are when they leave, over all time: what a law of the landing is made from."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.pde.algebra.elimination import Elimination
from levymc.pde.core import radau
from levymc.pde.timed.history import LATEST, most_work, start_at, too_long
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.march import March, Step

_NEGLIGIBLE = 1e-13  # of the paths


def visits(generator: Generator, x0: float) -> tuple[Floats, Floats]:
    """For each law, the mean time spent at each node, weighted by the law's rate; and the flow onto each wall."""
    masses, size, schedule = start_at(generator, x0), generator.grid.size, generator.schedule
    if is_periodic := generator.layout.process.period < math.inf:
        # Summed over the beginnings of all periods, the masses need be carried through only one.
        lap = March(generator, np.hstack([masses[:, None], np.eye(size)]), are_masses=True)
        loss = sum(_integral(step, step.rates.exiting + step.rates.lost).sum(axis=0) for step in lap.through(schedule))  # type: ignore[arg-type, union-attr]
        masses = Elimination(lap.values[:, 1:].T, loss[1:]).solve(masses, transposed=True)  # type: ignore[index]
    march, total = (
        March(generator, masses[:, None], are_masses=True),
        np.zeros((len(generator.measures) + generator.absorbs.size, size)),
    )
    march.left = lambda _: min(float(np.abs(march.values).sum()), 1.0)
    for step in march.through(schedule.until(LATEST * schedule.unit)):
        assert isinstance(step, Step)
        total += [_integral(step, each)[:, 0] for each in (*step.rates.laws, *step.rates.onto.transpose(1, 0, 2))]
        if march.left(0) < _NEGLIGIBLE and not is_periodic:
            break
        if generator.work > 3 * most_work(generator):
            raise too_long(float(step.times[-1]))
    return total[: len(generator.measures)], total[len(generator.measures) :]


def _integral(step: Step, rates: Floats) -> Floats:
    return np.asarray(np.tensordot(radau.WEIGHTS * np.ptp(step.times), step.stages * rates[..., None], 1))
