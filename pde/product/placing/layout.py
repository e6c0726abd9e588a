"""From what a quantity needs, the grid of each level."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.model.regions.domain import Domain, Wall
from levymc.model.regions.region import Interval
from levymc.pde.algebra.stencils import K
from levymc.pde.core.method import Focus
from levymc.pde.core.refinement import REFINEMENT
from levymc.pde.jumps.registry import local_at
from levymc.pde.product.factors import Factor, Fate, Mesh, ProductGrid
from levymc.pde.product.placing import ends, nodes
from levymc.pde.tanh_sinh.grid import Depths
from levymc.pde.tanh_sinh.stretch import Stretch
from levymc.pde.tanh_sinh.truncation import Truncation

# The spacing in t of the first grid, which has about 55 nodes on each axis.
_FIRST_SPACING = 0.125
_DEPTH = 11.0  # rows of high order reach e to minus this, in sides, from a wall
_MONOTONE = 6.0  # how much deeper the nodes reach
_SINGULAR = 4.0  # how much deeper they all go, where a density has a spike at a wall
_UNCHECKED = 5.0  # how much less deep a density is right
_DEEPER = 2.0  # each grid goes this much deeper than the last, so that comparing two shows what is cut off
# Accuracy is promised from this share of a wall's scale, as a rule its side, from it or from a target's edge.
_CLEARANCE = 0.04
_CHECKED = 47  # points along each side
_TRUSTED = 0.75  # starts are trusted up to this share of the depth of the nearer cut


class Layout(NamedTuple):
    """For each variable: the `bulks` in which nodes are even, the `edges` at which exterior data step, and any further
    `focus`. The cuts are those of a `rung`, and paths that pass one are lost, unless it `keeps` them."""

    bulks: tuple[Interval, ...]
    edges: tuple[tuple[float, ...], ...] = ((), ())
    focus: tuple[Focus, ...] = ((), ())
    rung: int = 0
    keeps: bool = False
    is_density: bool = False


class Placing:
    """Its `process` has cores that hold the `marks`, and any `bulks`. Features are sought in those."""

    def __init__(
        self,
        process: Process,
        running: Running,
        tol: float,
        marks: Sequence[Interval | None],
        bulks: Sequence[Interval] = (),
    ) -> None:
        self._running, self._tol, self._marks, sides = running, tol, marks, []
        for index, side in enumerate(process.region.sides):
            held = np.ravel([*filter(None, [marks[index]]), *bulks[index : index + 1]] or side.cores)
            reach = {wall: np.max(wall.outward * (held - wall.anchor)) for wall in side.open_walls}
            sides.append(side.with_lengths({wall: max(r, max(reach.values()) / 8) for wall, r in reach.items()}.get))
        self.process = process.on(process.region.with_sides(sides))
        self.cores = tuple(side.cores[0] for side in sides)
        self._stretches: dict[tuple[int, Interval, tuple[float, ...], Focus], Stretch] = {}

    def holding(self, bulks: Sequence[Interval]) -> "Placing":
        return Placing(self.process, self._running, self._tol, self._marks, bulks)

    @cached_property
    def _core(self) -> Process:
        return self.process.on(self.process.box.core)

    @cached_property
    def sections(self) -> list[nodes.Gauged]:
        return nodes.gauged(self._core, self._running)

    @cached_property
    def _wall_scales(self) -> list[float]:
        return [nodes.wall_scale(self._core, index) for index in range(2)]

    @cached_property
    def _out_of_reach(self) -> list[list[Wall]]:
        return [
            [wall for wall in axis.region.walls if wall.absorbs and ends.is_out_of_reach(self.process, index, wall)]
            for index, axis in enumerate(self.process.axes)
        ]

    @property
    def has_exits(self) -> bool:
        return any(
            wall.absorbs and (wall not in unreached or axis.jumps_towards(wall.outward))
            for axis, unreached in zip(self.process.axes, self._out_of_reach, strict=True)
            for wall in axis.region.walls
        )

    def crossing_time(self, bulks: Sequence[Interval]) -> float:
        """About how long the slower variable takes to move by half of its bulk."""
        (low, high), reach = np.transpose(bulks), np.transpose([self._side(index).farthest for index in range(2)])
        points = np.clip(low + (high - low) * self.process.box.even_shares(64), *reach)
        pairs = zip(self.process.axes, (high - low) / 2, strict=True)
        return 1 / min(
            filter(None, (float(np.quantile(local_at(a, points).rate(half), 0.7)) for a, half in pairs)), default=1.0
        )

    def rungs(self, layout: Layout, deepest: float) -> range:
        """From the one before the first, up to a depth, and at least three. None if there is no cut."""
        depths = [self._depth(k, wall, layout._replace(rung=0)) for k in range(2) for wall in self._side(k).open_walls]
        depths += [_DEPTH] * any(self._out_of_reach)
        return (
            range(-1, 1 + max(int(math.log(deepest / max(depths), ends.RUNG)), max(depths) < ends.DEEPEST / 2))
            if depths
            else range(0)
        )

    def _side(self, index: int) -> Domain:
        return self.process.axes[index].region

    def _depth(self, index: int, wall: Wall, layout: Layout) -> float:
        """Where a black box fails, the cuts close up."""
        depth, side = (
            ends.depth_of(self.process, index, wall, self._tol, is_density=layout.is_density),
            self._side(index),
        )
        last = math.log(side.limit_of(wall) / wall.length) if side.failures[wall.outward > 0] else math.inf
        return min(depth, last / ends.RUNG ** max(layout.rung, 0)) * ends.RUNG**layout.rung

    def _stretch(self, index: int, layout: Layout) -> Stretch:
        if (key := (index, layout.bulks[index], layout.edges[index], layout.focus[index])) not in self._stretches:
            edges = sorted({*key[2], *nodes.grazing(self.process, index)})
            focus = nodes.features(self.sections, index) + key[3]
            self._stretches[key] = nodes.stretch_for(self._side(index), key[1], self._wall_scales[index], edges, focus)
        return self._stretches[key]

    def _depths(self, index: int, level: int, layout: Layout) -> Depths:
        """The nodes end at the same place on every level, so the monotone rows before a cut take ever less room."""
        depth = _DEPTH * (ends.RUNG**layout.rung if self._out_of_reach[index] else 1) + _DEEPER * level
        depth += _SINGULAR * (layout.keeps or layout.is_density) * self._is_spiked(index)
        stretch, cuts = self._stretch(index, layout), [Truncation(0.0), Truncation(0.0)]
        for wall in self._side(index).open_walls:
            anchor, own = np.array([wall.anchor]), self._depth(index, wall, layout)
            end = stretch.mapped(anchor, wall.outward * stretch.length * math.exp(own)).t
            place, offset = stretch.points(end - wall.outward * K * _spacing(level))
            trusted = stretch.length * math.exp(_TRUSTED * own / (1 if layout.is_density else ends.RUNG))
            cuts[wall.outward > 0] = Truncation(float(wall.outward * (place - anchor + offset)[0]), trusted)
        low, high = (
            ends.last_followed(self.process, index, wall, stretch, _spacing(level))
            if wall.is_open
            else wall.outward * math.inf
            for wall in self._side(index).walls
        )
        return Depths(depth, depth + _MONOTONE, (cuts[0], cuts[1]), checked=depth - _UNCHECKED, followed=(low, high))

    def _is_spiked(self, index: int) -> bool:
        """Whether jumps may leave a density without bound at a wall."""
        axis = self.process.axes[index]
        return axis.has_jumps and not axis.has_diffusion and axis.region.reflect is not None

    def _fates(self, index: int, layout: Layout) -> list[Fate]:
        cut: Fate = "kept" if layout.keeps else "lost"
        return [
            cut if wall.is_open or wall in self._out_of_reach[index] else "exit" if wall.absorbs else "kept"
            for wall in self._side(index).walls
        ]

    def _checked(self, index: int, layout: Layout) -> Floats:
        side, scale = self._side(index), self._wall_scales[index]
        (a, b), edges = layout.bulks[index], layout.edges[index]
        x = a + (b - a) * np.linspace(_CLEARANCE, 1 - _CLEARANCE, _CHECKED)
        if scale < b - a and not side.open_walls:
            distances = _CLEARANCE * np.geomspace(scale, b - a, _CHECKED)[:-1]
            x = np.concatenate([a + distances, x, b - distances])
        x = np.append(x, [wall.place for wall in side.walls if wall.kind == "reflecting" and not layout.is_density])
        x = np.append(x, [place for place, _ in layout.focus[index] if x.min() < place < x.max()])
        is_clear = np.abs(x[:, None] - edges).min(axis=1, initial=math.inf) > _CLEARANCE * scale
        return np.asarray(x[is_clear] if is_clear.any() else x)

    def grid(self, level: int, layout: Layout) -> ProductGrid:
        first, second = (
            Factor(
                axis, self._stretch(k, layout), _spacing(level), self._depths(k, level, layout), self._fates(k, layout)
            )
            for k, axis in enumerate(self.process.axes)
        )
        return ProductGrid((first, second), Mesh(self._checked(0, layout), self._checked(1, layout)))


def _spacing(level: int) -> float:
    return _FIRST_SPACING / REFINEMENT**level
