"""Mass at the nodes of one grid, read as a law of the position."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.core.grid import Curve, LineGrid
from levymc.pde.core.refinement import relative_gap
from levymc.pde.jumps.registry import local_at

_NEAREST = 1e-12  # within this many units of length from a wall, the density is a power of the distance
_FEWEST_FLOATS = 64  # or within this many floats
# A power below this is none.
_FLAT = 1e-3
# An atom on a wall is the mass within this many units of length of it.
_ON_WALL = 1e-20
_SMALL = 1e-3  # two grids must agree relatively down to this share of the typical density
_SLACK = 10.0  # to this many times the method's tolerance
# Where paths exit, and so may all be gone, they need not agree on a mass that is this many times less than a whole.
_GONE = 1e-4
# Peaks that differ by less than this share are equally high.
_TIE = 1e-6
# With jumps, a density has no bound at a reflecting wall, however few paths go there. That wall outranks a hump only if
# this share of the mass lies where it is the higher.
_NOTABLE = 1e-3


def gap_between(finer: Any, coarser: Any, x: Any, small: float, size: float, has_exits: bool) -> float:
    """Of two grids' laws at some points, in a region of this `size`. Below `small`, densities count absolutely."""
    values, gone = finer.density(x), _GONE * has_exits
    in_mass = relative_gap(finer.below(x), coarser.below(x), abs(finer.mass) + gone)
    return max(relative_gap(values, coarser.density(x), np.abs(values) + small + gone / size), in_mass) / _SLACK


def median_by_mass(values: Floats, masses: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(np.abs(masses[order]))
    return abs(float(values[order[np.searchsorted(below, below[-1] / 2)]])) if below[-1] < math.inf else math.nan


class _Spike(NamedTuple):
    """A density of `factor * r^power` at the distance r from a wall, where the power is negative."""

    power: float
    factor: float
    place: float

    def mass_above(self, height: float) -> float:
        with np.errstate(all="ignore"):
            mass = height * np.float64(height / self.factor) ** (1 / self.power) / (1 + self.power)
        return float(mass) if height else math.inf


@dataclass(frozen=True)
class Spread:
    """Some of the `masses` may be held `on_walls` that reflect. `exiting` is the rate at which they leave."""

    axis: Axis
    grid: LineGrid
    masses: Floats
    on_walls: Mapping[float, float]
    exiting: float

    @classmethod
    def on(cls, operator: Any, masses: Floats) -> "Spread":
        held = {
            wall.place: float(masses[operator.grid.beside(wall) < _ON_WALL * wall.unit].sum()) * behaviour.holds
            for wall, behaviour in zip(operator.axis.region.walls, operator.exits.walls, strict=True)
            if wall.kind == "reflecting"
        }
        return cls(operator.axis, operator.grid, masses, held, float(masses @ operator.exits.exiting))

    @cached_property
    def _curve(self) -> Curve:
        return Curve(self.grid, np.append(self.masses / self.grid.widths, np.zeros(len(self.axis.region.walls))))

    @property
    def mass(self) -> float:
        return float(self.masses.sum())

    def below(self, x: Floats) -> Floats:
        """The mass at or to the left of each point."""
        total = self.grid.cumulative(self.masses, x)
        for place, (radius, mass) in self._atoms.items():
            near = np.abs(x - place) <= radius
            before = self.grid.cumulative(self.masses, np.array([place - radius]))[0] if radius else 0.0
            total[near] = np.maximum(total[near] * (radius == 0), before + mass * (x[near] >= place))
        return total

    def in_bins(self, edges: Floats) -> Floats:
        return np.diff(self.below(edges), prepend=0, append=self.mass)

    def density(self, x: Floats) -> Floats:
        """At points inside the domain, apart from any atoms."""
        values = self._curve(x)
        for wall in self.axis.region.walls:
            if not wall.is_open and (near := np.abs(x - wall.place) < self._nearest(wall)).any():
                value, power = self._at_wall(wall)
                with np.errstate(divide="ignore"):
                    values[near] = value * (np.abs(x[near] - wall.place) / self._nearest(wall)) ** power
        return values

    def _nearest(self, wall: Wall) -> float:
        return max(
            max(_NEAREST, math.exp(5 - self.grid.resolved_depth)) * wall.unit, _FEWEST_FLOATS * math.ulp(wall.place)
        )

    def _at_wall(self, wall: Wall) -> tuple[float, float]:
        """The density at the nearest distance, and its power there."""
        x = wall.at(self._nearest(wall) * np.array([1, 16]))
        (near, farther), distances = self._curve(x), np.abs(x - wall.place)
        power = math.log(farther / near) / math.log(distances[1] / distances[0]) if min(near, farther) > 0 else 0.0
        return float(near), max(power, -1.0) * (abs(power) > _FLAT)

    @cached_property
    def _atoms(self) -> dict[float, tuple[float, float]]:
        """For each, the radius within which the grid can't tell mass from it, and its mass.

        The drift holds paths on a point if it is faster than the noise at every distance from it, however small.
        """
        found = {place: (0.0, mass) for place, mass in self.on_walls.items()}
        for place, radius in self.grid.steps:
            if _holds(self.axis, place, radius):
                below = self.grid.cumulative(self.masses, place + np.array([-radius, radius]))
                found[place] = radius, float(below[1] - below[0])
        return found

    @property
    def atoms(self) -> dict[float, float]:
        return {place: mass for place, (_, mass) in sorted(self._atoms.items())}

    @cached_property
    def _checked(self) -> Floats:
        """The points at which accuracy is promised: towards an infinite wall, wherever the grid is trusted."""
        grid, cores = self.grid, self.axis.region.cores
        return np.union1d(grid.checkpoints, grid.points[(grid.points < cores[0][0]) | (grid.points > cores[-1][1])])

    @cached_property
    def typical(self) -> float:
        """The median, by mass, of the density at the checked points."""
        return median_by_mass(values := self.density(self._checked), values * np.gradient(self._checked))

    def gap(self, coarser: "Spread", *, has_exits: bool) -> float:
        return gap_between(self, coarser, self._checked, _SMALL * self.typical, self.axis.region.span, has_exits)

    def mode(self, tie: float = 0.0) -> float:
        """The largest atom; or else the highest point, and of those within `tie` of it the leftmost."""
        atoms = {place: mass for place, mass in self.atoms.items() if mass > _TIE * self.mass}
        tie = max(tie, _TIE)
        if atoms:
            return next(place for place, mass in atoms.items() if mass >= (1 - tie) * max(atoms.values()))
        spikes = [
            _Spike(round(power, 3), value * self._nearest(wall) ** -round(power, 3), wall.place)
            for wall in self.axis.region.walls
            if not wall.is_open
            for value, power in [self._at_wall(wall)]
            if power < 0 and value > _TIE * self.typical
        ]
        peaks = self._humps({spike.place for spike in spikes}, tie)
        highest = max((height for _, height in peaks), default=0.0)
        spikes = [spike for spike in spikes if spike.mass_above(highest) > _NOTABLE * self.mass]
        if spikes:  # of two, the higher is that of the lower power
            peaks = [(spike.place, spike.factor) for spike in spikes if spike.power == min(spikes).power]
            highest, tie = max(factor for _, factor in peaks), 1e3 * tie
        return min((place for place, height in peaks if height >= (1 - tie) * highest), default=math.nan)

    def _humps(self, spikes: set[float], tie: float) -> list[tuple[float, float]]:
        """The places and heights of the highest few maxima, other than the walls at which there are `spikes`."""
        peaks = []
        for interval in self.axis.region.intervals:
            x = self._checked[(interval[0] < self._checked) & (self._checked < interval[1])]
            x = np.union1d(x, [place for place, _ in self.grid.steps if interval[0] < place < interval[1]])
            values = self.density(x)
            padded = np.pad(values, 1, constant_values=[np.inf if wall in spikes else -np.inf for wall in interval])
            is_peak = values >= np.maximum(padded[:-2], padded[2:])
            is_peak &= values > 0.8 * values[is_peak].max(initial=0)
            peaks += [self._peak(x, index, values, interval, tie) for index in np.flatnonzero(is_peak).tolist()]
        return peaks

    def _peak(
        self, x: Floats, index: int, values: Floats, interval: tuple[float, float], tie: float
    ) -> tuple[float, float]:
        """The place and the height of the peak around a node. If it is flat all the way to a wall, it is that wall."""
        is_level = values >= (1 - tie) * values[index]
        for wall, reaches in zip(interval, (is_level[: index + 1].all(), is_level[index:].all()), strict=True):
            if reaches and math.isfinite(wall):
                return wall, float(values[index])
        around = x[max(index - 1, 0) : index + 2]
        for _ in range(2):
            tried = np.linspace(around[0], around[-1], 33)
            heights = self.density(tried)
            best = int(np.clip(heights.argmax(), 1, tried.size - 2))
            around, (left, top, right) = tried[best - 1 : best + 2], heights[best - 1 : best + 2]
        shift = (right - left) / 2 / (2 * top - left - right) if 2 * top > left + right else 0.0
        return float(around[1] + np.clip(shift, -1, 1) * (around[1] - around[0])), float(top)


def _holds(axis: Axis, place: float, radius: float) -> bool:
    """Whether the drift leads to a point from both sides, and outruns the noise right up to it."""
    local = local_at(axis, place + np.array([-radius, radius]))
    return bool((local.drift * [1, -1] > local.noise_rate(radius) * radius).all())
