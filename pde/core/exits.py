"""The rates at which paths leave from each node of a grid, and where to."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.process import Local
from levymc.model.regions.region import Target
from levymc.pde.boundary import creeping
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.grid import LineGrid


class Exits(ABC):
    walls: Sequence[WallBehaviour]  # those at which a curve has values of its own
    exiting: Floats  # the rate of leaving the domain from each node
    lost: Floats  # that of going where the grid ends, and staying in the domain for ever

    @cached_property
    def leaving(self) -> Floats:
        """The rate of leaving the grid."""
        return self.exiting + self.lost

    @property
    def lets_out(self) -> Flags:
        return np.array([wall.absorbs and not (wall.is_trap or wall.is_avoided) for wall in self.walls], dtype=bool)

    @abstractmethod
    def rate_into(self, target: Target) -> Floats:
        """The rate of landing in the target from each node."""

    def wall_values(self, target: Target) -> Floats:
        """1 for each wall whose arrivals count as landing in the target, and 0 for the rest."""

        def counts(wall: WallBehaviour) -> bool:
            piece = next(((lo, hi) for lo, hi in target.pieces if lo <= wall.place <= hi), None)
            # Where paths don't creep, what reaches the wall is really spread just beyond it.
            return piece is not None and (wall.creeps or piece[0] < piece[1])

        return np.where(self.lets_out, [counts(wall) for wall in self.walls], 0.0)


@dataclass
class LineExits(Exits):
    """Jumps out have their exact rates, from the `local` coefficients. Those onto the walls are the method's."""

    grid: LineGrid
    walls: Sequence[WallBehaviour]
    local: Local
    # From each node, the rate onto each wall, or too near to it for the grid to tell: a row a wall. A wall that does
    # not absorb has the rate at which paths are lost towards it, and will never leave.
    wall_rates: Floats

    @cached_property
    def exiting(self) -> Floats:  # type: ignore[override]
        low, high = np.reshape(self.grid.region.exterior, (-1, 2)).T
        return np.asarray(self.wall_rates[self.lets_out].sum(axis=0) + self.jump_rates(low, high).sum(axis=0))

    @cached_property
    def lost(self) -> Floats:  # type: ignore[override]
        return np.asarray(self.wall_rates[~self.lets_out].sum(axis=0))

    def jumps_to(self, y: Floats) -> Floats:
        """The jump from each node to each point outside: a row a point."""
        grid, y = self.grid, y[:, None]
        return np.where(y >= grid.high, (y - grid.high) + grid.from_high, (y - grid.low) - grid.from_low)

    def density(self, jumps: Floats) -> Floats:
        """That of these jumps, whose last axis is the nodes."""
        x = self.grid.low + self.grid.from_low
        return np.asarray(self.local.over_jumps(lambda measure: measure.density(jumps, x)) + np.zeros(jumps.shape))

    def jump_rates(self, low: Floats, high: Floats) -> Floats:
        """From each node, the rate of jumps into each of some intervals outside: a row an interval."""
        to_low, ends = self.jumps_to(low), (low[:, None], high[:, None])
        near = np.where(to_low > 0, to_low, -self.jumps_to(high))
        return np.asarray(
            self.local.over_jumps(lambda measure: measure.into(*ends, near, to_low)) + np.zeros(near.shape)
        )

    def creeping_rates(self, number: int) -> Floats:
        """From each node, the rate that adds up to the chance of landing on one wall itself."""
        wall, arriving = self.walls[number], self.wall_rates[number]
        if not (self.grid.crowds_walls and creeping.is_blurred(wall)):
            return np.asarray(arriving * wall.creeps)
        jumps = self.jumps_to(np.array([wall.place]))[0]
        beyond, weights = creeping.near_landings(wall, np.abs(jumps).min())
        near = weights @ self.density(jumps + np.outer(beyond, np.sign(jumps)))
        return np.asarray(creeping.atoms_share(wall) * (arriving + (jumps * wall.outward > 0) * near))

    def rate_into(self, target: Target) -> Floats:
        low, high = np.array(target.pieces).T
        rates = self.jump_rates(low, high).sum(axis=0)
        for number in np.flatnonzero(self.wall_values(target)).tolist():
            is_point = (self.walls[number].place,) * 2 in target.pieces
            rates += self.creeping_rates(number) if is_point else self.wall_rates[number]
        return np.asarray(rates)
