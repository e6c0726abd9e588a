"""What a path is paid as it leaves; and what a wall that jumps does to the paths that it passes."""

from functools import lru_cache

import numpy as np

from levymc.checks import Floats
from levymc.errors import UnsupportedError
from levymc.model.expectation import held_at
from levymc.model.formula.expression import names_in
from levymc.model.functional import Functional
from levymc.pde.algebra.gauss import gauss_rule
from levymc.pde.algebra.stencils import K, lagrange
from levymc.pde.boundary.creeping import is_blurred
from levymc.pde.boundary.walls import walls_of
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.timed.stepping.generator import Generator, Rates
from levymc.pde.timed.stepping.geometry import unit_exits

_GAUSS = 8  # points in a cell
_GRADED = 0.3 ** np.arange(1, 18)  # beside a wall's new place, further cells end these shares of a cell away
_STILL = 1e-10  # a wall that moves by less than this share of the core in an instant has not jumped


class Payment:
    """The rate at which each node earns a functional's exterior data, or lands in its target."""

    def __init__(self, generator: Generator, functional: Functional) -> None:
        self._generator, self.functional, region, target = generator, functional, generator.region, functional.target
        self.miss = 0.0  # the relative error of the integrals
        if target:
            # Whole pieces of the exterior need nothing that the generator has not.
            self._whole = np.array([piece in target.pieces for piece in region.exterior], dtype=float)
            self._on_walls = target.holds(region.wall_places).astype(float)
            self._is_plain = self._whole.sum() == len(target.pieces)
        else:
            exterior = functional.exterior
            is_even = exterior.constant is not None or (
                exterior.tree is not None and "x" not in names_in(exterior.tree)
            )
            self._is_plain = is_even or not generator.measures
        if self._is_plain:
            return
        if region.moves or functional.exterior.is_timed:
            self._units = generator.tabulated(self._by_jumps)
        else:
            units = self._by_jumps(0.0)[None]
            self._units = lambda _: units  # type: ignore[assignment]

    def _by_jumps(self, t: float) -> Floats:
        """A row for each law, at a rate of 1; and one that begins with what is paid on each wall."""
        generator = self._generator
        grid, on_walls = generator.layout.grid(generator.level, t), np.zeros(generator.grid.size)
        walls, exits = walls_of(generator.axis.at(t)), [unit_exits(grid, each) for each in generator.measures]
        if target := self.functional.target and self.functional.target.at(t):
            for number, wall in enumerate(walls):
                pieces = [(low, high) for low, high in target.pieces if low <= wall.place <= high]
                if (wall.place,) * 2 in pieces and is_blurred(wall):
                    raise UnsupportedError(
                        f"with t, the solver does not support target {target.label} beside jumps that are nearly as "
                        "fast as what creeps; give it a width"
                    )
                on_walls[number] = wall.absorbs and any(low < high or wall.creeps for low, high in pieces)
            return np.array([*(each.jump_rates(*np.array(target.pieces).T).sum(axis=0) for each in exits), on_walls])
        data = ExteriorData(_held_at(self.functional, t), walls)
        on_walls[: len(walls)] = data.on_walls(walls, [wall.absorbs for wall in walls], grid.resolved_depth)
        rows = np.array([*(data.by_jumps(each) for each in exits), on_walls])
        self.miss = max(self.miss, data.miss)
        return rows

    def __call__(self, rates: Rates) -> Floats:
        functional, generator = self.functional, self._generator
        if not self._is_plain:
            *units, on_walls = self._units(rates.times).transpose(1, 0, 2)
            by_jumps = sum(rate * unit for rate, unit in zip(rates.laws, units, strict=True))
            return np.asarray(by_jumps + (on_walls[:, : generator.absorbs.size, None] * rates.onto).sum(axis=1))
        if functional.target:
            return np.asarray(self._whole @ rates.beyond + self._on_walls @ rates.onto[:, generator.absorbs])
        if functional.exterior.constant is not None:
            return functional.exterior.constant * rates.exiting
        places = np.tile([wall.place for wall in generator.region.walls], (rates.times.size, 1))
        places[:, [0, -1]] = generator.region.bounds_at(rates.times).T
        paid = functional.exterior.when(places[:, generator.absorbs], rates.times[:, None])[..., None]
        return np.asarray((paid * rates.onto[:, generator.absorbs]).sum(axis=1) + paid[:, 0] * rates.beyond.sum(axis=1))


_held_at = lru_cache(maxsize=4)(held_at)


class Passing:
    """The instant in which walls jump from where they are at one time to where they are at another.

    A function after it has a step or a kink between the nodes before it. So it is averaged against each of those
    nodes' own interpolating function, which keeps the order for any smooth law of the paths. `kept` is the matrix of
    that average over the paths that stay inside.
    """

    def __init__(self, generator: Generator, before: float, after: float, *, is_shut: bool) -> None:
        region, line = generator.region, generator.grid.lines[0]
        (old, new), (shift, scale) = region.bounds_at([before, after]).T, region.frame_at(before)
        self._t = after if (new[0] < new[1] or (is_shut and np.isfinite(new).all())) else before
        new = np.full(2, region.bounds_at(self._t).mean()) if is_shut else new
        cuts = line.numbers((new[(old[0] < new) & (new < old[1])] - shift) / scale)
        edges = np.union1d(np.arange(-K, line.size + K), np.add.outer(cuts, [0, *_GRADED, *-_GRADED]))
        nodes, weights = gauss_rule(_GAUSS)
        numbers = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        indices, shares = lagrange(numbers + 2 * K, line.size + 4 * K, 2 * K)
        averages = np.zeros((numbers.size, line.size + 4 * K))
        np.put_along_axis(averages, indices, shares * np.outer(np.diff(edges), weights).reshape(-1, 1), axis=1)
        averages = averages[:, 2 * K : -2 * K].T
        anchor, offset = line.stretch.points(line.first_t + np.clip(numbers, 0, line.size - 1) * line.spacing)
        x = np.clip(shift + scale * (anchor + offset), np.nextafter(*old), np.nextafter(*old[::-1]))
        has_left = ((x <= new[0]) & region.walls[0].absorbs) | ((x >= new[1]) & region.walls[1].absorbs) | is_shut
        self._x, self._passed, self.kept = x[has_left], averages[:, has_left], np.zeros((line.size, line.size))
        if not is_shut:
            shift, scale = region.frame_at(after)
            places = np.clip((x[~has_left] - shift) / scale, line.x[0], line.x[-1])
            interpolating = np.zeros((places.size, line.size))
            np.put_along_axis(interpolating, *lagrange(line.numbers(places), line.size, 2 * K), axis=1)
            self.kept = averages[:, ~has_left] @ interpolating

    @property
    def share(self) -> Floats:
        """From each node, that of the paths which are passed."""
        return np.asarray(self._passed.sum(axis=1))

    def paid(self, functional: Functional) -> Floats:
        return self._passed @ functional.paid(self._x, self._t)


def passing(generator: Generator, before: float, after: float, *, is_shut: bool = False) -> Passing | None:
    """None if no wall jumps then."""
    if not generator.region.moves:
        return None
    places = np.nan_to_num(generator.region.bounds_at([before, after]), posinf=0, neginf=0)
    has_jumped = is_shut or np.abs(np.diff(places)).max() > _STILL * generator.region.at(before).widest
    return Passing(generator, before, after, is_shut=is_shut) if has_jumped else None
