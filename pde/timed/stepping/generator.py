"""The generator at any time, on a grid that moves with the walls.

With `x = shift(t) + scale(t) X`, the place X has the drift `(f - dx/dt) / scale`, and its noise is scaled as lengths
are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.pde.algebra.stencils import OFFSETS, K
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import walls_of
from levymc.pde.core.radau import SLOPES
from levymc.pde.jumps.measure import Measure
from levymc.pde.jumps.registry import measure_of
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator, plain_stencil
from levymc.pde.timed.stepping.geometry import Columns, Tabulated, law_table
from levymc.pde.timed.stepping.layout import Layout, held
from levymc.pde.timed.stepping.schedule import Schedule

# Within this share of a unit of length from a singular wall that is not at 0, a term follows its power of the distance.
_NEAR = 1e-8


class Rates(NamedTuple):
    """Each array has a first axis for the `times`, and a last one for the nodes."""

    times: Floats
    x: Floats
    between: Floats  # dense; or without jumps, a band
    onto: Floats  # for each wall
    beyond: Floats  # for each piece of the exterior, by jumps
    laws: list[Floats]  # each one's own rate
    exiting: Floats
    lost: Floats  # towards an infinite wall, never to come back


class Generator:
    """`work` counts what its steps have cost, in those of a small grid."""

    def __init__(self, layout: Layout, schedule: Schedule, level: int) -> None:
        self.layout, self.schedule, self.level, self.work = layout, schedule, level, 0.0
        self.grid, self.axis, self.region = layout.grid(level), layout.process.axes[0], layout.region
        grid, self._columns, self.measures = (
            self.grid,
            Columns.of(self.grid),
            [measure_of(law) for law, _ in self.axis.jumps],
        )
        self.remembered: dict[object, Any] = {}
        self.places = np.concatenate([line.x for line in grid.lines])
        # Each node's share in the motion of each wall.
        self._shares = np.array([grid.from_high, grid.from_low]) * np.isfinite(self.region.bounds)[:, None]
        self._shares /= np.maximum(self._shares.sum(axis=0), 1e-300)
        self._tables = list(map(self._table_of, self.measures))
        self.absorbs = np.array([wall.absorbs for wall in self.region.walls])
        self._is_lost = np.zeros(self.absorbs.size, dtype=np.bool_)
        self._is_lost[[0, -1]] = [cut.is_lost for cut in layout.depths(level).cuts]
        self._reach = np.array([-np.inf, np.inf])
        for wall in self.region.open_walls:
            self._reach[int(wall.outward > 0)] = wall.outward * min(
                wall.outward * end.last for end in layout.ends_at(wall)
            )
        # Rates on the band for a unit of drift to the right, one to the left, and one of diffusion.
        ones = [np.ones(line.size) for line in grid.lines]
        self._units = [
            np.vstack(
                [plain_stencil(line, drift * one, diffusion * one) for line, one in zip(grid.lines, ones, strict=True)]
            )
            for drift, diffusion in ((1, 0), (-1, 0), (0, 1))
        ]
        # Where each entry of the band leads: to a node, or past the nodes to a wall.
        self._leads = np.arange(grid.size)[:, None] + OFFSETS
        for number, block in enumerate(grid.blocks):
            own = self._leads[block]
            own[:] = np.select([own < block.start, own >= block.stop], grid.size + 2 * number + np.arange(2), own)
        self._to_walls = (self._leads == grid.size + np.arange(self.absorbs.size)[:, None, None]).astype(float)

    @property
    def step_cost(self) -> float:
        return 0.5 + (self.grid.size / 100) ** 2.6 if self.measures else 0.3 + self.grid.size / 300

    def _table_of(self, measure: Measure) -> Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]:
        """From times and scales: the law's table, the factor on it, and the drift of the shortest jumps in X."""
        if self.region.moves and measure.in_units_of(np.ones(1)) is None:
            moved = self.tabulated(lambda t: law_table(self.layout.grid(self.level, t), measure))
            return lambda times, scales: ((table := moved(times)), np.ones(scales.shape), table[..., -1] / scales)
        table = law_table(self.grid, measure)

        def scaled(times: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
            factors, drift = measure.in_units_of(scales) or (scales, 0 * scales)
            return table[None], factors, table[:, -1] * factors + drift

        return scaled

    def tabulated(self, function: Callable[[float], Floats]) -> Tabulated:
        return Tabulated(function, self.schedule, self.region, self.level)

    def frame(self, times: Floats, walls: Floats | None = None) -> tuple[Floats, Floats]:
        """Where the nodes are at these times, and the scale. `walls` saves finding those."""
        if not self.region.moves:
            return np.tile(self.places.clip(*self._reach), (times.size, 1)), np.ones((times.size, 1))
        (a, b), (first, last) = (
            (self.region.bounds_at(times) if walls is None else walls)[..., None],
            self.region.bounds,
        )
        if not (a < b).all() or np.isinf([a, b]).sum() > times.size * len(self.region.open_walls):
            for t in times.tolist():
                self.region.at(t)  # it raises the error
        scales = np.ones(a.shape) if self.region.open_walls else (b - a) / (last - first)
        is_low = self._shares[0] > 0.5
        x = np.where(is_low, a + scales * self.grid.from_low, b - scales * self.grid.from_high)
        return np.minimum(np.maximum(x, np.nextafter(a, b)), np.nextafter(b, a)).clip(*self._reach), scales

    def at_nodes(self, coefficient: Coefficient, rates: Rates) -> Floats:
        return coefficient.when(rates.x, rates.times[:, None])

    def at(self, times: Floats, walls: Floats | None = None, velocities: Floats | None = None) -> Rates:
        """`velocities` has a row for each time, with those of the two walls. Without them, the walls rest."""
        x, scales = self.frame(times, walls)
        drift, diffusion, *laws = (self._term(number, x, times) for number in range(len(self.axis.terms)))
        drift = drift if velocities is None else drift - velocities @ self._shares
        drift, size, columns = drift / scales, self.grid.size, self._columns
        table = np.zeros((times.size, size, 0)) if not laws else None
        for rate, table_at in zip(laws, self._tables, strict=True):
            own, factors, short = table_at(times, scales)
            own, drift = own * (rate * factors)[..., None], drift + rate * short
            table = own if table is None else table + own
        assert table is not None
        band = self._band(drift, diffusion / scales / scales)
        onto, is_inside = np.einsum("wik,sik->swi", self._to_walls, band), self._leads < size
        if laws:
            between, onto = table[..., columns.nodes], onto + table[..., columns.onto].transpose(0, 2, 1)
            between[:, np.nonzero(is_inside)[0], self._leads[is_inside]] += band[:, is_inside]
            beyond = table[..., columns.beyond].transpose(0, 2, 1)
        else:
            between, beyond = band * is_inside, np.zeros((times.size, len(self.region.exterior), size))
        for number in np.flatnonzero(~(self.absorbs | self._is_lost)).tolist():
            self._turn_back(between, onto[:, number], size - 1 if number else 0)
        between[:, np.arange(size), np.arange(size) if laws else K] = 0
        exiting = onto[:, self.absorbs].sum(axis=1) + beyond.sum(axis=1)
        return Rates(times, x, between, onto, beyond, laws, exiting, onto[:, self._is_lost].sum(axis=1))

    def in_step(self, times: Floats) -> Rates:
        """At the stages of a step, which follow its beginning. A wall moves as the polynomial through those times."""
        if not self.region.moves:
            return self.at(times[1:])
        walls = self.region.bounds_at(times)
        finite = np.where(np.isfinite(walls), walls, 0).T
        return self.at(times[1:], walls[:, 1:], SLOPES @ (finite - finite[0]) / (times[-1] - times[0]))

    def held_at(self, t: float) -> TanhSinhOperator:
        """That of the problem as it is at one time, on the nodes as they are then. Masses are read through it."""
        process, region = self.layout.process, self.region.at(t)
        axis = (held(process, [t]).get(t) or self.layout.snapshots[-1].tails.axis).within(region)
        return TanhSinhOperator(
            TailBehaviour(axis, walls_of(axis)), self.layout.grid(self.level, t), self.layout.depths(self.level)
        )

    def _term(self, number: int, x: Floats, times: Floats) -> Floats:
        term = self.axis.terms[number]
        values = term.when(x, times[:, None])
        for side, powers in self.layout.singular.items():
            wall = self.region.walls[side]
            if powers[number] and term.constant is None and (wall.place or self.region.moves):
                r, near = self.grid.beside(wall), max(_NEAR * wall.unit, 1e6 * np.spacing(abs(wall.place)))
                last = np.where(r < near, np.inf, r).argmin()
                values[:, r < near] = values[:, last, None] * (r[r < near] / r[last]) ** powers[number]
        return values

    def _band(self, drift: Floats, diffusion: Floats) -> Floats:
        if self.layout.scope.focus is None:
            parts = np.maximum(drift, 0), np.maximum(-drift, 0), diffusion
            return np.asarray(sum(part[..., None] * unit for part, unit in zip(parts, self._units, strict=True)))
        pairs = list(zip(self.grid.lines, self.grid.blocks, strict=True))
        return np.array(
            [
                np.vstack([plain_stencil(line, f[rows], d[rows], is_smooth=True) for line, rows in pairs])
                for f, d in zip(drift, diffusion, strict=True)
            ]
        )

    def _turn_back(self, between: Floats, passing: Floats, last: int) -> None:
        """What passes a wall that neither absorbs nor loses paths goes to the last node before it."""
        if self.measures:
            between[:, :, last] += passing
        else:
            rows = last + np.arange(K) * (-1 if last else 1)
            between[:, rows, K + last - rows] += passing[:, rows]
