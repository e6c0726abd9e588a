"""The rates at which paths leave from each node of a grid, and where to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levymc.checks import Flags, Floats
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core import creeping
from levymc.pde.core.grid import Grid
from levymc.pde.core.jumps import side_constants, tail_mass
from levymc.pde.core.walls import WallBehaviour


@dataclass(frozen=True)
class Exits:
    """Jumps out have their exact rates, given `epsilon` at the nodes. Those onto the walls are the method's."""

    problem: Problem
    grid: Grid
    walls: list[WallBehaviour]
    epsilon: Floats
    # From each node, the rate onto each wall, or too near to it for the grid to tell: a row a wall. A wall that does
    # not absorb has the rate at which paths are lost towards it, and will never leave.
    wall_rates: Floats

    @cached_property
    def leaving(self) -> Floats:
        """The rate of leaving the grid from each node."""
        return self.exiting + self.lost

    @cached_property
    def exiting(self) -> Floats:
        """The rate of leaving the domain."""
        low, high = np.reshape(self.problem.region.exterior, (-1, 2)).T
        return np.asarray(self.wall_rates[self.lets_out].sum(axis=0) + self.jump_rates(low, high).sum(axis=0))

    @cached_property
    def lost(self) -> Floats:
        """The rate of going where the grid ends, and staying in the domain for ever."""
        return np.asarray(self.wall_rates[~self.lets_out].sum(axis=0))

    @property
    def lets_out(self) -> Flags:
        return np.array([wall.absorbs and not (wall.is_trap or wall.is_avoided) for wall in self.walls])

    def lengths_to(self, y: Floats) -> tuple[Floats, Floats]:
        """From each node to each point outside, a row a point: the jump's length, and its density's factor."""
        grid, y = self.grid, y[:, None]
        is_right = y >= grid.high
        lengths = np.where(is_right, (y - grid.high) + grid.from_high, (grid.low - y) + grid.from_low)
        left, right = side_constants(self.problem)
        return lengths, np.where(is_right, right, left) * self.epsilon

    def creeping_rates(self, number: int) -> Floats:
        """From each node, the rate that adds up to the chance of landing on one wall itself."""
        wall, arriving = self.walls[number], self.wall_rates[number]
        if not (self.grid.crowds_walls and creeping.is_blurred(wall)):
            return np.asarray(arriving * wall.creeps)
        (lengths,), (factor,) = self.lengths_to(np.array([wall.place]))
        is_before = (wall.place >= self.grid.high) == (wall.outward > 0)
        at_wall = arriving + is_before * factor * creeping.near_landings(wall, lengths)
        return np.asarray(creeping.atoms_share(wall) * at_wall)

    def jump_rates(self, low: Floats, high: Floats) -> Floats:
        """From each node, the rate of jumps into each of some intervals outside: a row an interval."""
        (to_low, factor), (to_high, _) = self.lengths_to(low), self.lengths_to(high)
        return factor * tail_mass(self.problem.alpha, np.minimum(to_low, to_high), (high - low)[:, None])

    def wall_values(self, target: Target) -> Floats:
        """1 for each wall whose arrivals count as landing in the target, and 0 for the rest."""

        def counts(wall: WallBehaviour) -> bool:
            piece = next(((lo, hi) for lo, hi in target.pieces if lo <= wall.place <= hi), None)
            # Where paths don't creep, what reaches the wall is really spread just beyond it.
            return piece is not None and (wall.creeps or piece[0] < piece[1])

        return (self.lets_out & [counts(wall) for wall in self.walls]).astype(float)

    def rate_into(self, target: Target) -> Floats:
        """The rate of landing in the target from each node."""
        low, high = np.array(target.pieces).T
        rates = self.jump_rates(low, high).sum(axis=0)
        for number in np.flatnonzero(self.wall_values(target)).tolist():
            is_point = (self.walls[number].place,) * 2 in target.pieces
            rates += self.creeping_rates(number) if is_point else self.wall_rates[number]
        return np.asarray(rates)
