"""Runs of paths that can be extended, of which only tallies are kept."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from levymc import progress
from levymc.compare.estimators.estimator import Task
from levymc.compare.observables import MEAN
from levymc.compare.statistics.evidence import REFINEMENT
from levymc.compare.statistics.tally import Tally
from levymc.errors import WorkLimitError
from levymc.model.problem import Problem
from levymc.model.survey import survey
from levymc.model.system import Start, System, axes_of, probes_of
from levymc.simulator import far_walls, runner, seeds
from levymc.simulator.simulation import STRAYED, is_lost, without_sunk
from levymc.simulator.steppers.stepper import Stepper
from levymc.simulator.steppers.system_samples import sections_of

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# A target that ends within this share of a half-length from a wall depends on the landings beside it.
_THIN = 0.05

# Measured: a step in a pair costs this many single steps, since the two paths must take turns.
_PAIR_COST = 1.45
# Lost paths that might have come back are let pass up to a number that the intervals allow for, and this share.
_FEW_STRAYS, _STRAY_SHARE = 2, 1e-6
# Towards an infinite wall, an unseen path is one from as far as this share of jumps go; if none do, this many cores.
_RARE, _DIFFUSED = 1e-5, 10.0


class StrayError(WorkLimitError):
    """Too many paths went too far to follow."""


def looks_beside_walls(task: Task, stepper: Stepper) -> bool:
    """Whether the stepper has been asked to resolve a length there that is thin beside the domain."""
    half = min(axis.region.widest for axis in axes_of(task.problem)) / 2
    return (getattr(stepper, "resolution", None) or half) < _THIN * half


class Rung:
    """Paths by one stepper; or pairs of paths, by it and by its refinement, of which the difference is tallied."""

    def __init__(self, task: Task, stepper: Stepper, seed: seeds.Seed, *, is_pair: bool = False) -> None:
        self.task, self._seed, self._is_pair = task, seed, is_pair
        run = task.problem, task.x0, task.t_max
        self._machine = stepper.coupled(REFINEMENT, *run) if is_pair else stepper.machine(*run)
        if not any(each.sees_overshoots for each in task.observables) and not looks_beside_walls(task, stepper):
            self._machine.overshoots = None
        self._finest = stepper.refined(REFINEMENT) if is_pair else stepper
        self.tallies = [Tally()] * len(task.observables)
        self.paths = self.steps = self._lost = 0

    @cached_property
    def unseen(self) -> float:
        return self._finest.unseen_bias(self.task.problem) + self.task.unseen

    @cached_property
    def least_order(self) -> float:
        return self._finest.least_order(self.task.problem)

    @cached_property
    def _chance_of_return(self) -> float:
        return far_walls.chance_of_return(self.task.problem, self.task.t_max)

    @property
    def steps_a_path(self) -> float:
        return self.steps / self.paths

    @property
    def cost(self) -> float:
        """Of one path, in single steps. Starting and ending it count for a few."""
        return (self.steps_a_path + 4) * (_PAIR_COST if self._is_pair else 1)

    def extend_to(self, paths: int, step_budget: float, advance: progress.Advance = lambda _: None) -> None:
        more, threads = range(self.paths, paths), self.task.threads
        for size, steps, lost, tallies in runner.run_chunks(
            self._machine, self._seed, more, self._digest, threads=threads, step_budget=step_budget
        ):
            self.tallies = [old.merged(new) for old, new in zip(self.tallies, tallies, strict=True)]
            self.paths, self.steps, self._lost = self.paths + size, self.steps + steps, self._lost + lost
            if lost and self._lost * self._chance_of_return > _FEW_STRAYS + _STRAY_SHARE * self.paths:
                raise StrayError(f"{self._lost / self.paths:.2g} of the paths {STRAYED}", "Set a shorter t_max")
            advance(size)

    def _digest(self, part: range, chunk: "Chunk") -> tuple[int, int, int, list[Tally]]:
        lost = int(is_lost(self.task.problem, chunk).any(axis=0).sum())
        chunk = without_sunk(self.task.problem, chunk, self.task.t_max)
        values = (observable.of_chunk(chunk) for observable in self.task.observables)
        tallies = [Tally.of(v[1] - v[0] if self._is_pair else v[0]) for v in values]
        return len(part), int(chunk.steps.sum()), lost, tallies


def rung_of(task: Task, stepper: Stepper, seed: seeds.Seed, index: int) -> Rung:
    """Rung 0 runs the stepper itself. Each later one pairs the last step size with the next."""
    coarse = stepper.refined(REFINEMENT ** (index - 1)) if index else stepper
    return Rung(task, coarse, seeds.child(seed, index), is_pair=index > 0)


def remote_starts(problem: Problem) -> list[float]:
    """Towards each infinite wall, about as far as any path of a sample goes."""
    starts = []
    for wall in problem.region.open_walls:
        jumps_out = problem.has_jumps and problem.noise.law.skew != -wall.outward
        depth = min(-math.log(_RARE) / problem.alpha, 200) if jumps_out else math.log(_DIFFUSED)
        farthest = abs(problem.region.farthest[wall.outward > 0] - wall.anchor)
        starts.append(wall.anchor + wall.outward * min(wall.length * math.exp(depth), farthest / 2))
    return starts


def _spread_along(problem: Problem, stepper: Stepper) -> Sequence[Start]:
    region = problem.region
    starts = [*region.at_shares(np.linspace(0.1, 0.9, 5)).ravel().tolist(), *stepper.wells(problem)]
    for interval in problem.intervals if problem.running else ():  # where the source is largest
        x = np.append(survey(problem.running[0], region, interval).points, region.at_shares(0.5))
        x = x[(region.core_of(interval)[0] < x) & (x < region.core_of(interval)[1])]
        starts.append(float(x[np.abs(problem.running[0].near(x)).argmax()]))
    return [*starts, *remote_starts(problem)]


def _spread_through(system: System) -> Sequence[Start]:
    box = system.region
    starts = [box.at_shares(0.5), *probes_of(system)[:12]]
    starts += [each.points[np.abs(each.values).argmax()] for each in sections_of(system) if each.owner is None][:8]
    return list(map(box.start, starts))


def longest_mean(task: Task, stepper: Stepper, seed: seeds.Seed, step_budget: float) -> float:
    """Roughly, the largest mean exit time from any start: how long a path of an unseen kind might last.

    For an expectation, it is the largest size of its values.
    """
    problem, region = task.problem, task.problem.region
    amounts = [each for each in task.observables if each.is_amount]
    if (region.open_walls or task.t_max < math.inf) and not any(each.power or amounts for each in task.observables):
        return 0.0
    starts = _spread_through(problem) if isinstance(problem, System) else _spread_along(problem, stepper)
    longest, mean = 0.0, MEAN.up_to(task.t_max if task.t_max < math.inf else None)
    for index, x0 in enumerate(starts):
        rung = Rung(replace(task, x0=x0, observables=amounts or [mean]), stepper, seeds.child(seed, *divmod(index, 5)))
        rung.extend_to(64, step_budget)
        tally = rung.tallies[0]
        longest = max(longest, math.hypot(tally.mean, math.sqrt(tally.squares / tally.size)) if amounts else tally.mean)
    return longest
