"""Whether paths leave for sure, and which moments of the exit time are finite, as the walls decide."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.errors import UnresolvedError
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import REFLECTING, Wall
from levymc.model.regions.region import Interval
from levymc.pde.boundary.extent import drift_samples, last_where
from levymc.pde.boundary.far_ends import FarEnd, far_ends
from levymc.pde.boundary.scaling import CRITICAL
from levymc.pde.boundary.walls import WallBehaviour


@dataclass
class TailBehaviour:
    """`walls` are those of the `axis` that may need a thought. The model has checked that a system has none."""

    axis: Axis
    walls: list[WallBehaviour]

    @cached_property
    def ends(self) -> list[FarEnd]:
        return far_ends(self.axis)

    @cached_property
    def _heading(self) -> int:
        return self.axis.heading if self.walls else 0

    @cached_property
    def closed(self) -> list[Interval]:
        """The intervals from which no path leaves the domain, although a wall absorbs: none gets to it, or past it."""
        if not any(each.is_avoided or each.is_trap for each in self.walls):
            return []
        is_shut = [not wall.absorbs or wall.is_avoided or wall.is_trap for wall in self.walls]
        shut = [each for index, each in enumerate(self.axis.intervals) if all(is_shut[2 * index :][:2])]
        if not self.axis.has_jumps:
            return shut
        # Jumps that all go one way can't take a path out of the last interval that way, unless its wall absorbs.
        last = self.axis.region.outermost[self._heading > 0]
        return [last.interval] if self._heading and not last.absorbs and last.interval in shut else []

    @property
    def has_exits(self) -> bool:
        """Whether a path can leave from some start."""
        return self.axis.region.has_exits and len(self.closed) < len(self.axis.intervals)

    def end_at(self, wall: Wall) -> FarEnd | None:
        return next((end for end in self.ends if end.wall == wall), None)

    @cached_property
    def trap(self) -> tuple[Wall, float] | None:
        """A wall that does not absorb, and a place such that no path between the two ever gets out.

        That takes jumps that all go towards the wall, and a drift that fails to lead the other way.
        """
        wall = self.axis.region.outermost[self._heading > 0]
        places = [] if wall.absorbs else self._one_way(wall, -wall.outward)
        return (wall, places[0]) if places else None

    @property
    def may_stay(self) -> bool:
        """Whether a path may never leave."""
        is_held = bool(self.closed) or self.trap is not None or any(wall.is_trap for wall in self.walls)
        return not self.axis.region.has_exits or is_held or any(end.is_lost for end in self.ends)

    @property
    def tail_index(self) -> float:
        """The moments of the exit time are finite below this order."""
        return 0.0 if self.may_stay else min((each.tail_index for each in self._all_ends), default=math.inf)

    @property
    def _all_ends(self) -> list[FarEnd | WallBehaviour]:
        return [*self.ends, *self.walls]

    def is_finite(self, order: int) -> bool:
        """Whether that moment is, from every start."""
        return order < self.tail_index - CRITICAL

    def causes(self, order: int) -> list[FarEnd | WallBehaviour]:
        """The walls from which paths take so long to come back, if they do, that the time lacks this moment."""
        return [each for each in self._all_ends if not order < each.tail_index - CRITICAL]

    def is_proved_infinite(self, order: int) -> bool:
        """Whether that moment is infinite from some start, and not only seems to be."""
        is_shut = any(
            all(wall.is_proved or not wall.absorbs for wall in self.walls if wall.wall.interval == interval)
            for interval in self.closed
        )
        is_held = is_shut or self.trap is not None or not self.axis.region.has_exits
        return is_held or any(each.is_proved for each in self.causes(order))

    @property
    def lingers(self) -> bool:
        """Whether the mean is infinite for what happens at a finite wall."""
        return bool(self.closed) or any(isinstance(each, WallBehaviour) for each in self.causes(1))

    @property
    def reason(self) -> str:
        """Why a moment is infinite."""
        if not self.axis.region.has_exits:
            return "no wall absorbs, so nothing exits"
        if self.closed:
            return "no path from ({:.6g}, {:.6g}) ever gets to a wall that absorbs".format(*self.closed[0])
        if self.trap:
            wall, place = self.trap
            return (
                f"every jump goes {wall.side}, and the drift does not carry a path back past x = {place:.6g}, so paths "
                "may never leave"
            )
        if lost := [end.wall.side for end in self.ends if end.is_lost]:
            return f"paths may go off to the {' or the '.join(lost)}, and never leave"
        if traps := [wall.place for wall in self.walls if wall.is_trap]:
            return f"paths may sink towards the wall at {traps[0]:g}, where the noise vanishes, and never reach it"
        fall = f"only as t^-{self.tail_index:.4g}" if self.tail_index else "more slowly than any power of t"
        slowest = min(self._all_ends, key=lambda each: each.tail_index).wall
        how = "stray so far" if slowest.is_open else f"linger so long by the wall at {slowest.place:g}"
        return f"every path leaves, but some {how} first that survival falls {fall}"

    def require_no_lingering(self, wanted: str) -> None:
        self.axis.region.require_exits(wanted)
        if self.lingers:
            verb = "is" if self.is_proved_infinite(1) else "seems"
            raise UnresolvedError(
                f"{wanted} can't be computed, since the mean exit time {verb} infinite: {self.reason}"
            )

    def why_unbounded(self, power: int = 1) -> str:
        """Why this power of the exit time has no variance; or nothing, if it has one."""
        if self.is_finite(2 * power):
            return ""
        infinite = next(order for order in range(1, 2 * power + 1) if not self.is_finite(order))
        name = {1: "mean", 2: "variance"}.get(infinite, f"moment of order {infinite}")
        verb = "is" if self.is_proved_infinite(infinite) else "seems"
        return f"the exit time's {name} {verb} infinite, as {self.reason}"

    def finite_part(self, order: int) -> Process | None:
        """The process on those starts whose moment is finite, since no path from them can get to the cause."""
        region = self.axis.region
        if not region.has_exits:
            return None
        intervals, reflecting = {each: each for each in region.intervals}, list(REFLECTING[region.reflect])
        causes = [*(each.wall for each in self.causes(order)), *(self.trap or ())[:1]]
        for interval in self.closed:
            causes.append(region.walls_of(interval)[self._heading < 0])
        for wall in causes:
            is_outermost, side = wall in region.outermost, wall.outward > 0
            if self.axis.has_jumps and not (is_outermost and self._heading == -wall.outward):
                return None
            places = self._one_way(wall, wall.outward) if wall.interval not in self.closed else []
            intervals.pop(wall.interval, None)
            for end, outermost in enumerate(region.outermost):
                reflecting[end] &= outermost.interval != wall.interval
            if places and places[-1] != wall.anchor:  # a reflecting wall stands for a place that no path reaches
                intervals[wall.interval] = min(places[-1], wall.anchor), max(places[-1], wall.anchor)
                reflecting[side] = True
        kept = tuple(sorted(intervals.values()))
        return Process.of(self.axis.within(region.part(kept, reflecting))) if kept else None

    def _one_way(self, wall: Wall, direction: int) -> list[float]:
        """The first and the last place in the wall's interval, from its anchor on, that no path passes in a direction.

        Jumps of index below 1 that all go the other way leave that to the drift alone.
        """
        axis = self.axis
        if (
            any(law.index >= 1 or law.compensated_within for law, _ in axis.jumps)
            or self._heading != -direction
            or axis.has_diffusion
        ):
            return []
        x = drift_samples(axis, wall.interval)[:: wall.outward]
        if not (blocked := np.flatnonzero(direction * axis.drift.near(x) <= 0)).size:
            return []
        first, last = blocked[[0, -1]]
        beyond = x[[max(first - 1, 0), min(last + 1, x.size - 1)]]
        edges = last_where(lambda y: direction * axis.drift.near(y) <= 0, x[[first, last]], beyond).tolist()
        return [edges[0] if first else wall.anchor, edges[1]]
