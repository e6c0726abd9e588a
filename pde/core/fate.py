"""Whether paths leave for sure, and which moments of the exit time are finite, as far as the outermost walls decide.

A wall at which the noise vanishes can make a moment infinite too. A method's `diverges` tests for that.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.model.domain import REFLECTING, Wall
from levymc.model.problem import Problem, on_intervals, probes_of
from levymc.model.survey import survey
from levymc.pde.core.far_ends import FarEnd, far_ends

# A moment this near to the tail's index is infinite, as it is at the index itself.
CRITICAL = 1e-6


@dataclass(frozen=True)
class Fate:
    problem: Problem

    @cached_property
    def ends(self) -> list[FarEnd]:
        return far_ends(self.problem) if self.problem.region.open_walls else []

    def end_at(self, wall: Wall) -> FarEnd | None:
        return next((end for end in self.ends if end.wall == wall), None)

    @cached_property
    def trap(self) -> tuple[Wall, float] | None:
        """A wall that does not absorb, and a place such that no path between the two ever gets out.

        That takes jumps that all go towards the wall, and a drift that fails to lead the other way.
        """
        skew = self.problem.noise.law.skew
        wall = self.problem.region.outermost[skew > 0]
        places = [] if wall.absorbs else self._one_way(wall, -wall.outward)
        return (wall, places[0]) if places else None

    @property
    def may_stay(self) -> bool:
        """Whether a path may never leave."""
        return not self.problem.region.has_exits or self.trap is not None or any(end.is_lost for end in self.ends)

    @property
    def tail_index(self) -> float:
        """The moments of the exit time are finite below this order."""
        return 0.0 if self.may_stay else min((end.tail_index for end in self.ends), default=math.inf)

    def is_finite(self, order: int) -> bool:
        """Whether that moment is, from every start."""
        return order < self.tail_index - CRITICAL

    @staticmethod
    def allows(end: FarEnd, order: int) -> bool:
        """Whether the time that paths take to come back from an end has a moment of this order."""
        return order < end.tail_index - CRITICAL

    @property
    def reason(self) -> str:
        """Why a moment is infinite."""
        if not self.problem.region.has_exits:
            return "no wall absorbs, so nothing exits"
        if self.trap:
            wall, place = self.trap
            return (
                f"every jump goes {wall.side}, and the drift does not carry a path back past x = {place:.6g}, so paths "
                "may never leave"
            )
        if lost := [end.wall.side for end in self.ends if end.is_lost]:
            return f"paths may go off to the {' or the '.join(lost)}, and never leave"
        fall = f"only as t^-{self.tail_index:.4g}" if self.tail_index else "more slowly than any power of t"
        return f"every path leaves, but some stray so far first that survival falls {fall}"

    def why_unbounded(self, power: int = 1) -> str:
        """Why this power of the exit time has no variance; or nothing, if it has one."""
        if self.is_finite(2 * power):
            return ""
        infinite = next(order for order in range(1, 2 * power + 1) if not self.is_finite(order))
        name = {1: "mean", 2: "variance"}.get(infinite, f"moment of order {infinite}")
        return f"the exit time's {name} is infinite, as {self.reason}"

    def finite_part(self, order: int) -> Problem | None:
        """The problem on those starts whose moment is finite, since no path from them can get to the cause."""
        region = self.problem.region
        if not region.has_exits:
            return None
        causes = [end.wall for end in self.ends if not self.allows(end, order)]
        intervals, reflecting = list(region.intervals), list(REFLECTING[region.reflect])
        for wall in [*causes, *(self.trap or ())[:1]]:
            if self.problem.has_jumps and self.problem.noise.law.skew != -wall.outward:
                return None
            side, places = wall.outward > 0, self._one_way(wall, wall.outward)
            intervals.remove(wall.interval)
            reflecting[side] = bool(places) and places[-1] != wall.anchor
            if reflecting[side]:  # it stands for a place that no path reaches
                intervals.append((min(places[-1], wall.anchor), max(places[-1], wall.anchor)))
        return on_intervals(self.problem, tuple(sorted(intervals)), reflecting) if intervals else None

    def _one_way(self, wall: Wall, direction: int) -> list[float]:
        """The first and the last place in the wall's interval, from its anchor on, that no path passes in a direction.

        Jumps of index below 1 that all go the other way leave that to the drift alone.
        """
        problem, drift = self.problem, self.problem.terms["drift"]
        if problem.alpha >= 1 or problem.noise.law.skew != -direction or problem.noise.has_gaussian:
            return []
        x = np.union1d(probes_of(problem), survey(drift, problem.region, wall.interval).points)
        x = x[(wall.interval[0] < x) & (x < wall.interval[1])][:: wall.outward]
        blocked = np.flatnonzero(direction * drift.near(x) <= 0)
        if not blocked.size:
            return []

        def edge(index: int, step: int) -> float:
            if not 0 <= index + step < x.size:
                return wall.anchor if step < 0 else float(x[-1])
            stopped, passed = x[index], x[index + step]
            for _ in range(12):
                tried = np.linspace(stopped, passed, 33)
                stopped, passed = tried[np.flatnonzero(direction * drift.near(tried[:-1]) <= 0)[-1] :][:2]
            return float(stopped)

        return [edge(int(blocked[0]), -1), edge(int(blocked[-1]), 1)]
