"""How the process behaves next to each wall, read from the powers with which the coefficients vanish there."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.domain import Wall
from levymc.model.problem import Problem
from levymc.pde.core.jumps import terms

# A measured power below this belongs to a coefficient that has a limit other than 0.
_LEAST_POWER = 0.02
# One below this blows up like a power, and not merely like a logarithm.
_STEEP = -0.2
_SPAN = 16.0
# Powers are measured again this many floats from the wall. Those nearer ones hold if they differ by _CHANGED.
_NEAREST, _CHANGED = 1024, 0.1


@dataclass(frozen=True)
class WallBehaviour:
    """Near a wall, each term is `size * (distance / near)^power`. One that is 0 there has power infinity."""

    place: float
    outward: int
    near: float
    sizes: dict[str, float]
    powers: dict[str, float]
    alpha: float
    skew: float
    absorbs: bool

    @property
    def is_singular(self) -> bool:
        """Whether paths may be unable to leave here: all the noise dies out, or the drift grows without bound."""
        return min(self.powers["diffusion"], self.powers["epsilon"]) > 0 or self.powers["drift"] < _STEEP

    @property
    def _orders(self) -> dict[str, float]:
        """For each term, the power of the distance in the rate at which it changes that distance by a factor."""
        scaling = {"drift": 1.0, "diffusion": 2.0, "epsilon": self.alpha}
        return {name: self.powers[name] - scaling[name] for name in scaling}

    @property
    def is_trap(self) -> bool:
        """Whether reaching the wall, other than by a jump across it, would take for ever."""
        return min(self._orders.values()) > -1e-9

    @property
    def repulsion(self) -> float | None:
        """k, if at distance r the drift is `k d / (2r)` away from the wall, and the two outrun the jumps.

        The distance is then a Bessel process, with the scale function `r^(1-k)`. From k = 1 it never reaches 0.
        """
        orders = self._orders
        if (
            not abs(orders["drift"] - orders["diffusion"]) < 1e-3
            or self.is_trap
            or orders["epsilon"] < orders["drift"] + 1e-3
        ):
            return None
        return -2 * self.outward * self.sizes["drift"] * self.near / self.sizes["diffusion"]

    @property
    def creeps(self) -> bool:
        """Whether paths can land on the wall itself."""
        orders = self._orders
        if self.is_trap or not self.absorbs:
            return False
        if self.skew == -self.outward or orders["diffusion"] < orders["epsilon"]:
            return True
        return orders["drift"] < orders["epsilon"] and self.sizes["drift"] * self.outward > 0

    @property
    def holds(self) -> bool:
        """Whether paths spend time on the wall itself, if it reflects: nothing carries them off it at once."""
        orders, drift = self._orders, self.sizes["drift"] * self.outward
        if orders["diffusion"] < math.inf or (self.alpha >= 1 and orders["epsilon"] < math.inf):
            return orders["drift"] < min(orders["diffusion"], orders["epsilon"]) and drift > 0
        return drift > 0 if orders["drift"] < orders["epsilon"] else self.skew == self.outward

    def continued(self, name: str, distance: Floats, values: Floats) -> Floats:
        """`values`, with a term that vanishes or blows up continued by its power, where x has too few digits."""
        if self.place == 0 or _STEEP <= self.powers[name] <= 0 or self.powers[name] == math.inf:
            return values
        law = self.sizes[name] * np.minimum(distance / self.near, 1) ** self.powers[name]
        return np.where(distance < self.near, law, values)


def walls_of(problem: Problem) -> list[WallBehaviour]:
    """The walls from left to right."""
    return [_behaviour(problem, wall) for wall in problem.region.walls]


def _behaviour(problem: Problem, at: Wall) -> WallBehaviour:
    place, unit = at.place, at.unit
    if at.is_open:  # no node is near to it
        nothing = dict.fromkeys(problem.terms, 0.0)
        return WallBehaviour(place, at.outward, 0.0, nothing, nothing, problem.alpha, problem.noise.law.skew, False)
    spacing = math.ulp(max(abs(place), unit))
    # At the geometric mean of the unit of length and the spacing of floats, a power has set in and x still has digits.
    wall = _measured(problem, at, math.sqrt(unit * spacing))
    if any(wall.powers[name] not in (0, math.inf) for name in wall.powers) and _NEAREST * spacing < wall.near:
        with suppress(InputError):  # so near, rounding may spoil a formula
            nearer = _measured(problem, at, _NEAREST * spacing)
            if any(_CHANGED < abs(nearer.powers[name] - wall.powers[name]) < math.inf for name in wall.powers):
                return nearer  # what looked like a power was a thin layer
    return wall


def _measured(problem: Problem, at: Wall, near: float) -> WallBehaviour:
    place, outward, law = at.place, at.outward, problem.noise.law
    x = place - outward * near * np.array([1, _SPAN])
    distance = np.abs(x - place)
    values = terms(problem, x)
    powers = {name: _power(np.abs(pair), distance) for name, pair in values.items()}
    sizes = {name: float(pair[0]) for name, pair in values.items()}
    return WallBehaviour(place, outward, float(distance[0]), sizes, powers, law.alpha, law.skew, at.absorbs)


def _power(sizes: Floats, distance: Floats) -> float:
    if not sizes.all():
        return math.inf
    power = math.log(sizes[1] / sizes[0]) / math.log(distance[1] / distance[0])
    return 0.0 if abs(power) < _LEAST_POWER else round(power, 4)
