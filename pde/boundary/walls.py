"""How the process behaves next to each finite wall, read from the powers with which the coefficients go there."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.preparation import in_distance
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.depths import DEPTHS, Reach, reach_of
from levymc.pde.boundary.powers import is_bounded_at, power_of
from levymc.pde.boundary.scaling import Scaling, Tail, goes_on, index_of, is_proved, scaling_at, tail_of

# A drift with a lower power than this blows up fast enough to matter.
_STEEP = -0.2


@dataclass(frozen=True)
class WallBehaviour:
    """Near a wall, each term is `size * (distance / near)^power`. One that is 0 there has power infinity."""

    axis: Axis
    wall: Wall

    @property
    def place(self) -> float:
        return self.wall.place

    @property
    def outward(self) -> int:
        return self.wall.outward

    @property
    def absorbs(self) -> bool:
        return self.wall.absorbs

    @cached_property
    def scaling(self) -> Scaling:
        return scaling_at(self.axis, self.wall)

    @property
    def near(self) -> float:
        return self.scaling.powers["drift"].distance

    @cached_property
    def _is_plain(self) -> bool:
        """Whether every term is bounded, and a noise stays, which needs no expansion. An infinite wall has no nodes."""
        drift, *noises = self.axis.stated.terms  # the centre of a ball is a point like any other
        return self.wall.is_open or (
            is_bounded_at(drift, self.wall)
            and all(each.constant is not None or is_bounded_at(each, self.wall, from_zero=True) for each in noises)
        )

    @cached_property
    def is_singular(self) -> bool:
        """Whether paths may be unable to leave here: all the noise dies out, or the drift grows without bound."""
        if self._is_plain:
            return False
        drift, *noises = (each.power for each in self.scaling.powers.values())
        return min(noises) > 0 or drift < _STEEP

    @cached_property
    def tail(self) -> Tail:
        """Paths `go` towards the wall if they end on it, whether that takes a finite time or not."""
        return self._outcome(self.scaling)[0]

    @cached_property
    def _is_reached(self) -> bool:
        return self.scaling.order == -math.inf or goes_on(self.scaling)

    def _outcome(self, side: Scaling) -> tuple[Tail, float]:
        if side.order == -math.inf:  # nothing moves there
            return Tail(True, math.inf), 0.0
        tail = tail_of(side, side.exponent)
        return tail, math.inf if tail.go and side.order > 0 else index_of(tail, side.order)

    @cached_property
    def tail_index(self) -> float:
        """The exit time's moments of a lower order than this are finite, for all that this wall does."""
        return self._outcome(self.scaling)[1] if self.absorbs and self.is_singular else math.inf

    @cached_property
    def is_proved(self) -> bool:
        return self._is_plain or is_proved(self.scaling, self._outcome)

    @cached_property
    def is_trap(self) -> bool:
        """Whether paths may sink towards the wall for ever, and never reach it."""
        return self.absorbs and self.is_singular and self.tail.go and self.scaling.order <= 0

    @cached_property
    def is_avoided(self) -> bool:
        """Whether every path that comes near goes away again, unless a rare jump takes it across."""
        if not self.absorbs or (self._is_plain and (self.axis.has_diffusion or self.axis.jumps_towards(self.outward))):
            return False
        return not (self._is_reached or self.scaling.crosses)

    def reach(self, moment: int, margin: float, deepest: float) -> Reach:
        """How near to the wall a moment needs a grid; or for 0, a probability."""

        def power_left_out(tail: Tail, order: float) -> float:
            if tail.go:
                return min(tail.power, order if moment and order > 0 else math.inf)
            return tail.power + min(moment * order, order) if moment else math.inf

        depths = -math.log(self.wall.unit), min(deepest, DEPTHS[1])
        limit = min(power_left_out(self.tail, self.scaling.order), 2)
        return reach_of(self.axis, self.wall, self.scaling, power_left_out, limit, depths, margin)

    @property
    def landing_power(self) -> float:
        """The power of the distance in the chance that a jump lands within it, beyond the wall."""
        time_power = (0.0 if self.tail.go else self.tail.power) + self.scaling.order
        return 1.0 if self.axis.jumps_only(-self.outward) else min(time_power - self.scaling.orders["jumps"], 1.0)

    @property
    def repulsion(self) -> float | None:
        """k, if at distance r the drift is `k d / (2r)` away from the wall, and the two outrun the jumps.

        The distance is then a Bessel process, with the scale function `r^(1-k)`. From k = 1 it never reaches 0.
        """
        if not self.is_singular or self.scaling.order <= 0:
            return None
        rates = self.scaling.leading
        is_bessel = rates["drift"] and rates["diffusion"] and not rates["jumps"]
        return 2 * rates["drift"] / rates["diffusion"] if is_bessel else None

    @property
    def creeps(self) -> bool:
        """Whether paths can land on the wall itself."""
        if self.is_trap or not self.absorbs:
            return False
        return (self._is_plain and self.axis.has_diffusion) or self._is_reached

    @property
    def holds(self) -> bool:
        """Whether paths spend time on the wall itself, if it reflects: nothing carries them off it at once."""
        drift, diffusion, jumps = self.scaling.orders.values()
        is_pressed = self.scaling.rates["drift"] < 0
        if diffusion > -math.inf or (self.axis.has_rough_jumps and jumps > -math.inf):
            return drift > max(diffusion, jumps) and is_pressed
        return is_pressed if drift > jumps else self.axis.jumps_only(self.outward)

    def closer(self, coefficient: Coefficient, distance: Floats, values: Floats) -> Floats:
        """`values`, mended where x has too few digits for a coefficient that vanishes or blows up at the wall.

        An expression is evaluated in the distance itself. A black box can only follow its measured power.
        """
        is_known = self.wall.is_open or self.place == 0 or coefficient.constant is not None
        is_term = coefficient in self.axis.terms
        # At a plain wall, a term that vanishes counts only beside jumps that are no faster than a drift.
        is_outrun = is_term and self._is_plain and all(law.index > 1 for law, _ in self.axis.jumps)
        if is_known or is_outrun or is_bounded_at(coefficient, self.wall, from_zero=is_term):
            return values
        found = power_of(coefficient, self.wall, self.axis.region)
        values, is_near = values.copy(), distance < found.distance * (1 if coefficient.is_opaque else 1e4)
        is_near &= distance < self.wall.unit / 2
        if not coefficient.is_opaque and found.power:
            values[is_near] = in_distance(coefficient, self.wall).unchecked(distance[is_near])
        elif found.power < _STEEP or 0 < found.power < math.inf:
            values[is_near] = found.size * (distance[is_near] / found.distance) ** found.power
        return np.asarray(values)


def walls_of(axis: Axis) -> list[WallBehaviour]:
    """The walls from left to right."""
    return [WallBehaviour(axis, wall) for wall in axis.region.walls]
