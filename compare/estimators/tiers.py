"""A population at one step size: how large it is, how long it runs, and what its last run says."""

import math
from dataclasses import dataclass, field

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.compare.estimators.estimator import Goal, Task
from levymc.compare.statistics.replicated import LINEAR, NEGLIGIBLE, RANGE, Run
from levymc.model.targets import Target
from levymc.simulator import seeds
from levymc.simulator.population import lattices
from levymc.simulator.population.chain import solved
from levymc.simulator.population.replicates import REPLICATES, Replicates
from levymc.simulator.population.walkers import Counts
from levymc.simulator.steppers.adaptive import Adaptive

# Measured, in the steps of a plain path: a walker's round; a run's overhead; and that for each pair of bins.
_ROUND_COST, _RUN_COST, _PAIR_COST = 5.0, 5e5, 150.0
# Walkers a bin at first, on average. The fewest of each kind in any bin. Past the most in all, only the rounds grow.
_FIRST_WALKERS, _FEWEST, _MOST_WALKERS = 20, np.array([[8], [2]]), 2**16
# Measured: for the same importance, scouts err this much more than ordinary walkers, whose outcomes are smooth.
_ROUGHNESS = np.array([[1.0], [30.0]])
# A run's rounds are its length over the fraction. An eighth as many again come first, and are not tallied.
_FIRST_LENGTH, _FEWEST_ROUNDS = 0.4, 10
# Each value is corrected for its transient, and may be wrong by this share of that. Measured: a fifth to a half.
_TRANSIENT_LEFT = 0.5
# Measured: fine bins cost more than they save only at relative goals above this. At 0.001 they save three quarters.
_ROUGH = 0.0075


@dataclass
class Tier:
    """Each run sets the bins' masses for the next, and shares out the walkers."""

    task: Task
    goal: Goal
    replicates: Replicates
    masses: Floats  # the steps that a path takes in each bin
    importance: Floats  # by kind of walker and bin
    length: float = _FIRST_LENGTH  # that it needs in order to settle
    work: float = 1.0  # the factor by which it has grown in order to be precise
    # After a run: what that said; the goal for each observable, which is infinite where no effort would meet one; and
    # the plain paths that would put one standard error inside every goal.
    last: Run | None = None
    goals: Floats = field(default_factory=lambda: np.empty(0))
    plain_paths: float = math.inf

    @classmethod
    def first(cls, task: Task, goal: Goal, stepper: Adaptive, seed: seeds.Seed) -> "Tier":
        """The walkers begin in every bin alike, so that even the first run knows the way out."""
        targets = [each for each in _targets(task) if each]
        is_rough = all(goal(index, 1.0) > _ROUGH for index in range(len(task.observables)))
        replicates = Replicates(task.line, task.x0, targets, stepper, seed, is_rough=is_rough)
        masses = np.ones(replicates.bins.left.size)
        return cls(task, goal, replicates, masses, np.outer([1, 0], masses))

    def refined(self, factor: int, seed: seeds.Seed) -> "Tier":
        """Steps grow more numerous everywhere but at the start. Its first run is a rough one, but not so rough as to
        spoil the masses."""
        masses, replicates = np.append(1, self.masses[1:] * factor), self.replicates.refined(factor, seed)
        return Tier(self.task, self.goal, replicates, masses, self.importance, self.length, max(self.work / 4, 1))

    def share(self, amounts: Floats) -> float:
        """The largest share of its goal that any observable's amount takes."""
        return float(np.max(amounts / self.goals, where=self.goals < math.inf, initial=0))

    def goals_at(self, estimates: Floats) -> Floats:
        return np.array([self.goal(index, abs(estimate)) for index, estimate in enumerate(estimates.tolist())])

    @property
    def _growth(self) -> float:
        """In walkers, which make the lattices finer. The rest goes into rounds, so that a run's ends matter less."""
        return min(math.sqrt(self.work), _MOST_WALKERS / _FIRST_WALKERS / self.masses.size)

    @property
    def _rounds(self) -> tuple[int, int]:
        rounds = max(self.length / self.replicates.stepper.fraction, _FEWEST_ROUNDS) * self.work / self._growth
        return math.ceil(rounds / 8), math.ceil(rounds)

    @property
    def _counts(self) -> Counts:
        """A lattice of m has a variance of about 1/m², so the best m goes as the importance to the power 2/3."""
        kinds = np.array([[1], [self.task.line.has_jumps]])
        shares = (self.importance * _ROUGHNESS) ** (2 / 3) * kinds
        walkers = _FIRST_WALKERS * self.masses.size * self._growth
        return np.asarray(lattices.nearest_sizes(np.maximum(walkers * shares / shares.sum(), _FEWEST)) * kinds)

    @property
    def steps(self) -> int:
        """Of the next run."""
        return int(self._counts.sum()) * sum(self._rounds) * REPLICATES

    @property
    def cost(self) -> float:
        """Of the next run, in the steps of a plain path."""
        return _ROUND_COST * self.steps + _RUN_COST + _PAIR_COST * self.masses.size**2

    def run(self) -> None:
        task, replicates = self.task, self.replicates
        with progress.task(f"running a population from x0 = {task.x0:g}", self.steps) as advance:
            tallies = replicates.run(self._counts, self.masses, self._rounds, task.threads, advance)
        visits, found = solved(tallies, replicates.bins, replicates.outlets, _targets(task))
        # An observable whose chain overflowed counts as 0, and as not reached.
        is_finite = np.array([all(np.isfinite(part[row]).all() for part in found) for row in range(len(found.values))])
        is_finite &= (np.abs(found.values) < RANGE[1]).all(axis=1)
        for part in found:
            part[~is_finite] = 0.0
        estimates = np.abs(found.values.mean(axis=1))
        asked, atols = self.goals_at(estimates), self.goals_at(0 * estimates)
        # However loose the tolerance, errors must be small enough to bound.
        goals = np.minimum(asked, np.maximum(LINEAR * estimates, NEGLIGIBLE * atols) / 1.5)
        is_reached = is_finite & (found.guessed <= np.maximum(estimates / 2, goals / 10))
        self.goals = np.where(is_reached & (goals > RANGE[0]), goals, math.inf)
        self.plain_paths = float((found.variances / np.maximum(asked, RANGE[0]) ** 2).max())
        self.masses = np.clip(np.nan_to_num(visits), *RANGE)
        if (importance := (found.importance / self.goals[:, None, None]).max(axis=0)).any():
            self.importance = importance
        transients, imbalances = found.transients * _TRANSIENT_LEFT, found.imbalances * replicates.bins.doubt
        self.last = Run(found.values, transients, imbalances, found.grain + found.guessed, is_reached)


def _targets(task: Task) -> list[Target | None]:
    """Of each observable."""
    return [task.line.region.target(each.target) if each.target else None for each in task.observables]
