"""Multilevel Monte Carlo on paths. Users ask for it as `estimator="ladder"`.

The first level is a plain run at a coarse step. Each later one measures what a shorter step changes, on coupled pairs.
Only tallies are kept.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from levymc import progress
from levymc.checks import Floats
from levymc.compare.estimators.plan import FIRST_LEVELS, OutOfReachError, Sampler, follow_plan, growths_of
from levymc.compare.estimators.task import Task
from levymc.compare.statistics.evidence import REFINEMENT, Sampled, measured_order
from levymc.compare.statistics.tally import Tally
from levymc.errors import WorkLimitError
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.scales.far_walls import chance_of_return
from levymc.simulator.simulation import STRAYED, censored
from levymc.simulator.steppers.stepper import HiddenBias, Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Chunk

# A target that ends within this share of a half-length from a wall depends on the landings beside it.
_THIN = 0.05
# What depends on those may converge at this order, before the levels can show it.
_NEAR_WALL_ORDER = 0.5
# Measured: a step in a pair costs this many single steps, since the two paths must take turns.
_PAIR_COST = 1.45
# The intervals allow for a kind of path too rare to have been seen. The plan adds this many to each variance.
_UNSEEN = 4
# Lost paths that might have come back are let pass up to this share, and a few that the intervals allow for.
_STRAY_SHARE = 1e-6
_MOST_LEVELS = 8
_FIRST_STEPS = 1e6  # each level begins with as many paths as this many steps buy
_FIRST_PATHS = (64, 2048)  # within these bounds
# A pilot's intervals are this much wider than the goal, so it costs a few percent of the run.
_PILOT_WIDTH = 6.0
_FIRST_SHARE = 0.6  # of what the pilot asks for, the main run begins with this much
_MOST_GROWTH = 8  # of a level in one round
_ROUNDS = 7
# The steps spent when the goal is out of reach: a few seconds, for an interval that still catches gross errors.
_TOKEN_STEPS = 1.5e8
# A plan up to this many times the limit on work is still run as far as the limit: with less to spare, most right
# references agree all the same.
_STRETCH = 3.0


class StrayError(WorkLimitError):
    """Too many paths went too far to follow."""


def _sees_overshoots(task: Task, stepper: Stepper) -> list[bool]:
    """For each observable. All do, if the stepper is to resolve a length that is thin beside the domain."""
    half = min(axis.region.widest for axis in task.run.process.axes) / 2
    return [
        each.sees_overshoots or (getattr(stepper, "resolution", None) or half) < _THIN * half
        for each in task.observables
    ]


class Level:
    """Paths by one stepper; or pairs of paths, by it and by its refinement, of which the difference is tallied."""

    def __init__(self, task: Task, stepper: Stepper, seed: seeds.Seed, *, is_pair: bool = False) -> None:
        self._task, self._seed, self._is_pair = task, seed, is_pair
        run = replace(task.run, has_overshoots=any(_sees_overshoots(task, stepper)))
        self._machine = stepper.coupled(REFINEMENT, run) if is_pair else stepper.machine(run)
        self._finest = stepper.refined(REFINEMENT) if is_pair else stepper
        self.tallies = [Tally()] * len(task.observables)
        self.paths = self.steps = self._lost = 0

    @cached_property
    def hidden(self) -> HiddenBias:
        return self._finest.hidden_bias(self._task.run)

    @property
    def cost(self) -> float:
        """In single steps. Starting and ending a path count for a few."""
        return (self.steps + 4 * self.paths) * (_PAIR_COST if self._is_pair else 1)

    def extend_to(self, paths: int, step_budget: float, advance: progress.Advance = lambda _: None) -> None:
        task, more = self._task, range(self.paths, paths)
        for size, steps, lost, tallies in runner.run_chunks(
            self._machine, self._seed, more, self._digest, task.threads, step_budget
        ):
            self.tallies = [old.merged(new) for old, new in zip(self.tallies, tallies, strict=True)]
            self.paths, self.steps, self._lost = self.paths + size, self.steps + steps, self._lost + lost
            if lost and self._lost * chance_of_return(task.run) > _UNSEEN / 2 + _STRAY_SHARE * self.paths:
                raise StrayError(f"{self._lost / self.paths:.2g} of the paths {STRAYED}", "Set a shorter t_max")
            advance(self.cost / self.paths * size)

    def _digest(self, part: range, chunk: "Chunk") -> tuple[int, int, int, list[Tally]]:
        chunk, lost = censored(self._task.run, chunk)
        values = (observable.of_chunk(chunk) for observable in self._task.observables)
        return (
            len(part),
            int(chunk.steps.sum()),
            lost,
            [Tally.of(v[1] - v[0] if self._is_pair else v[0]) for v in values],
        )


@dataclass
class CoupledLevels(Sampler):
    """`longest` is the largest mean exit time, and `step_budget` limits the steps a path on the first level.

    A stepper with no `order` has one level. A pilot learns the variances and the costs, for a main run that follows it.
    """

    task: Task
    stepper: Stepper
    seed: seeds.Seed
    longest: float
    step_budget: float
    pilot: "CoupledLevels | None" = None
    levels: list[Level] = field(default_factory=list)
    advice: str = ""
    _rounds: int = 0
    bias_share = 0.4

    def evidence(self, sigmas: float = 1.0) -> list[Sampled]:
        """The order of the bias is measured. With negative `sigmas`, it gets the benefit of the doubt."""
        found, hidden, near_walls = [], self.levels[-1].hidden, _sees_overshoots(self.task, self.stepper)
        for row, each in enumerate(self.task.observables):
            tallies = tuple(level.tallies[row] for level in self.levels)
            least = min(hidden.least_order, _NEAR_WALL_ORDER if near_walls[row] else math.inf)
            least = min(least, measured_order(tallies[-2], tallies[-1], min(sigmas, 0))) if tallies[2:] else least
            unseen, order = hidden.total * max(each.power, 1), self.stepper.order or 1
            found.append(Sampled(tallies, each.kind(self.longest), self.advice, unseen, order=order, least_order=least))
        return found

    def _goals(self, evidence: Sequence[Sampled]) -> Floats:
        """No number of paths meets a relative goal for something never seen."""
        goals = self.task.goals(np.array([each.estimate for each in evidence]))
        return np.where(goals > 0, goals, math.inf)

    def bias_load(self, *, is_sure: bool) -> Floats:
        evidence = self.evidence(sigmas := -1 if is_sure or not self.pilot else 1)
        return np.divide([each.allowance(sigmas) for each in evidence], self._goals(evidence))

    def loads(self) -> Callable[[Floats], Floats]:
        evidence = self.evidence()
        scales = self.task.margin * np.array(evidence[0].weights) / self._goals(evidence)[:, None] / self._paths
        squares = np.array([[tally.squares for tally in each.tallies] for each in evidence])
        unseen = _UNSEEN * np.array([[each.kind.size] for each in evidence]) ** 2
        return lambda growths: scales * np.sqrt((squares + unseen / growths) / growths)

    @property
    def costs(self) -> Floats:
        return np.array([level.cost for level in self.levels])

    def steps_for(self, growths: Floats | float) -> float:
        return float(np.sum(growths * np.array([level.steps for level in self.levels])))

    def _add_level(self) -> None:
        number = len(self.levels)
        coarse = self.stepper.refined(REFINEMENT ** (number - 1)) if number else self.stepper
        self.levels.append(Level(self.task, coarse, seeds.child(self.seed, number), is_pair=number > 0))

    def _run(self, counts: Sequence[float]) -> None:
        pairs = [(level, math.ceil(count)) for level, count in zip(self.levels, counts, strict=True)]
        work = sum(max(count - level.paths, 0) * level.cost / max(level.paths, 1) for level, count in pairs)
        with progress.task(
            f"{'simulating' if self.pilot else 'piloting'} from x0 = {self.task.run.x0:g}", work
        ) as advance:
            for number, (level, count) in enumerate(pairs):
                level.extend_to(count, self.step_budget * (2 * REFINEMENT**number if number else 1), advance)

    @property
    def _paths(self) -> Floats:
        return np.array([level.paths for level in self.levels], dtype=float)

    def refine(self, paths: float | None = None) -> None:
        self._add_level()
        if paths is None:
            self._run([*self._paths[:-1], _FIRST_PATHS[0]])
            paths = int(np.clip(_FIRST_STEPS * _FIRST_PATHS[0] / self.levels[-1].steps, *_FIRST_PATHS))
        self._run([*self._paths[:-1], paths])

    def begin(self) -> None:
        if self.pilot is None:
            for _ in range(FIRST_LEVELS if self.stepper.order else 1):
                self.refine()
            return
        needed = max(self.pilot.steps_for(growths := growths_of(self.pilot)), 1)
        steps = _FIRST_SHARE * min(needed, self.task.max_steps) if self._is_in_reach(needed) else self._token_steps
        self.step_budget *= 2  # the pilot kept within it, and chance alone must not now fail the run
        for _ in growths:
            self._add_level()
        self._run([_FIRST_PATHS[0]] * len(growths))
        self._run((growths * self.pilot._paths * steps / needed).tolist())

    def _is_in_reach(self, steps: float) -> bool:
        return steps <= _STRETCH * self.task.max_steps

    @property
    def _token_steps(self) -> float:
        return min(_TOKEN_STEPS, self.task.max_steps / 5)

    def can_refine(self, growths: Floats) -> bool:
        is_affordable = self.steps_for(growths) <= self.task.max_steps * (1 if self.pilot else _STRETCH)
        return bool(self.stepper.order) and len(self.levels) < _MOST_LEVELS and is_affordable

    def is_done(self, has_grown: bool) -> bool:
        if not has_grown or self.needs_refining(growths := growths_of(self)):
            return False
        return not self.pilot or bool(growths.max() <= 1.02 and (self.task.has_reference or self._intervals_fit()))

    def _intervals_fit(self) -> bool:
        """With few paths, one is wider than its standard error says. The margin for a reference has room for that."""
        evidence = self.evidence()
        bounds = [each.bounds(self.task.risk) for each in evidence]
        return bool(([each.high / 2 - each.low / 2 for each in bounds] <= self._goals(evidence)).all())

    def grow(self, growths: Floats) -> None:
        needed, limit = self.steps_for(growths), self.task.max_steps
        if not self.pilot:  # if the run may be out of reach, look only as far as is needed to tell
            share = min(_PILOT_WIDTH**-2, math.inf if self._is_in_reach(needed) else self._token_steps / 4 / needed)
            return self._run((share * growths * self._paths).tolist())
        more, left, self._rounds = np.clip(growths, 1, _MOST_GROWTH) - 1, limit - self.steps_for(1), self._rounds + 1
        if not self._is_in_reach(needed) or left < 0.02 * limit or self._rounds > _ROUNDS:
            advice = f"settling this would take about {needed:.1e} steps, past max_steps = {limit:.1e}"
            raise OutOfReachError(f"{advice}. Raise max_steps or rtol" * (needed > limit))
        return self._run((self._paths * (1 + more * min(left / max(self.steps_for(more), 1), 1))).tolist())

    def piloted(self) -> float:
        """Run as a pilot, and return the steps that the goal will take."""
        follow_plan(self)
        return self.steps_for(growths_of(self))

    def followed(self, seed: seeds.Seed, task: Task | None = None) -> list[Sampled]:
        """The evidence of a main run after this pilot. It shares no path with it, so the pilot's luck is no bias."""
        self.task = task or self.task
        main = replace(self, seed=seed, pilot=self, levels=[])
        main.advice = follow_plan(main)
        return main.evidence()

    def with_paths(self, paths: int) -> list[Sampled]:
        """The evidence of the caller's number of paths on the first level, and fewer on each later one."""
        self.step_budget, self.pilot = min(self.step_budget, runner.steps_a_path(self.task.max_steps, paths)), self
        while len(self.levels) < (FIRST_LEVELS if self.stepper.order else 1) or (
            self.can_refine(1 + REFINEMENT * np.eye(len(self.levels))[-1])
            and self.bias_load(is_sure=True).max() > self.bias_share
        ):
            self.refine(max(paths // 3 ** len(self.levels), min(paths, _FIRST_PATHS[1])))
        return self.evidence()
