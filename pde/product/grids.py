"""A system's operators from coarse to fine, and refining until two of them agree."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import UnsupportedError
from levymc.model.regions.region import Target
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Discretisation, Quantity, TimeScale
from levymc.pde.core.refinement import REFINEMENT, SAFETY, Answer, R, Refinement, how_far_apart, may_be_off, refine
from levymc.pde.core.solution import Solution
from levymc.pde.product import nodes
from levymc.pde.product.factors import Factor, Mesh, ProductGrid
from levymc.pde.product.operator import ProductOperator, strips
from levymc.pde.product.peaks import LATTICE
from levymc.pde.product.surface import Surface
from levymc.pde.tanh_sinh.grid import Depths, node_count
from levymc.pde.tanh_sinh.stretch import Stretch

# The spacing in t of the first grid, which has about 55 nodes on each axis.
_FIRST_SPACING = 0.125
# No grid has more nodes than this: it would take a minute, and a gigabyte.
MAX_NODES = 250_000
# Past this many, refining goes on only while the tolerance is within reach at the rate seen.
_DEAR = 40_000
_DEPTH = 11.0  # rows of high order reach e to minus this, in sides, from a wall
_MONOTONE = 6.0  # how much deeper the nodes reach
_DEEPER = 2.0  # each grid goes this much deeper than the last, so that comparing two shows what is cut off
# Accuracy is promised from this share of a wall's scale, as a rule its side, from it or from a target's edge.
_CLEARANCE = 0.04
_CHECKED = 47  # points along each side
# Linear systems are solved to this share of the tolerance.
_LINEAR = 1e-3
_LINEAR_IF_FLAT = 1e-5  # by a reflecting wall, a great many nodes have large values, which swell the norm
# An estimate of a relative error holds while it is below this.
_CREDIBLE = 0.1
# Across a step in a source, the rate says little. Within this factor of the tolerance, refining goes on regardless.
_UNEVEN = 100.0

# For each variable, the ends of a target that lie within its side.
Edges = tuple[tuple[float, ...], ...]


@dataclass(eq=False)
class ProductGrids(Discretisation):
    """The solver's limits are checked only when it is asked for something."""

    solution: ClassVar[type[Solution]] = Surface
    has_laws: ClassVar[bool] = False
    most_rates: ClassVar[int] = 1
    tol: float = 1e-5

    def __post_init__(self) -> None:
        self._stretches: dict[tuple[int, tuple[float, ...]], Stretch] = {}
        self._kept: dict[int, ProductOperator] = {}
        self.tails = TailBehaviour(max(self.process.axes, key=lambda axis: axis.region.has_exits), [])
        self.time_scale = TimeScale(math.nan)  # only limits on one variable's nodes ask for it

    @property
    def resolution(self) -> float:
        diagonal = math.hypot(*(axis.region.widest for axis in self.process.axes))
        return diagonal / LATTICE * self.process.has_black_box(self.running)

    @cached_property
    def _sections(self) -> list[nodes.Gauged]:
        return nodes.gauged(self.process, self.running)

    @cached_property
    def _wall_scales(self) -> list[float]:
        return [nodes.wall_scale(self.process, index) for index in range(2)]

    def _edges(self, target: Target | None) -> Edges:
        checks.refuse_unsupported(
            "the solver of a System", {"the time t": self.process.is_timed}, "simulate, or check_solution"
        )
        if (count := len(self.process.axes)) > 2:
            raise UnsupportedError(
                f"the solver does not support more than 2 variables, and this System has {count}; "
                "use simulate, or check_solution against simulation"
            )
        found, edges = [strips(self.process.box.bounds, target, index) if target else [] for index in range(2)], []
        for axis, own, others in zip(self.process.axes, found, found[::-1], strict=True):
            if target and axis.has_jumps and any(a == b for _, pieces in own for a, b in pieces):
                raise UnsupportedError(
                    f"a System does not support target {target.label}, since {axis.name} jumps; give it a width"
                )
            a, b = axis.region.bounds
            edges.append(tuple(sorted({end for span, _ in others for end in span if a < end < b})))
        return tuple(edges)

    def _stretch(self, index: int, edges: Edges) -> Stretch:
        if (key := (index, edges[index])) not in self._stretches:
            self._stretches[key] = nodes.stretch_for(self.process, self._sections, *key)
        return self._stretches[key]

    def _checked(self, index: int, edges: Edges) -> Floats:
        (a, b), scale = self.process.box.bounds[index], self._wall_scales[index]
        x = a + (b - a) * np.linspace(_CLEARANCE, 1 - _CLEARANCE, _CHECKED)
        if scale < b - a:
            distances = _CLEARANCE * np.geomspace(scale, b - a, _CHECKED)[:-1]
            x = np.concatenate([a + distances, x, b - distances])
        x = np.append(x, [wall.place for wall in self.process.axes[index].region.walls if not wall.absorbs])
        is_clear = np.abs(x[:, None] - edges[index]).min(axis=1, initial=math.inf) > _CLEARANCE * scale
        return np.asarray(x[is_clear] if is_clear.any() else x)

    def _size(self, level: int, edges: Edges) -> float:
        spacing, depths = _grid(level)
        return math.prod(node_count([self._stretch(index, edges)], depths) / spacing for index in range(2))

    def operator(self, level: int, edges: Edges = ((), ())) -> ProductOperator:
        if level in self._kept and not any(edges):
            return self._kept[level]
        first, second = (
            Factor(axis, self._stretch(k, edges), *_grid(level)) for k, axis in enumerate(self.process.axes)
        )
        grid = ProductGrid((first, second), Mesh(self._checked(0, edges), self._checked(1, edges)))
        share = _LINEAR if self.process.region.is_plain else _LINEAR_IF_FLAT
        operator = ProductOperator(grid, max(share * self.tol, 1e-13))
        if grid.size < 3 * _DEAR and not any(edges):
            self._kept[level] = operator
        return operator

    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        tol, edges = self.tol, self._edges(quantity.scope.target)
        levels = bisect.bisect(range(9), float(MAX_NODES), lo=3, key=lambda level: self._size(level, edges))
        grids, solutions = list[ProductGrid](), list[Curve]()
        unseen, place = 0.0, ""

        def compute(level: int) -> R:
            nonlocal solutions
            (operator := self.operator(level, edges)).begin(solutions)
            grids.append(operator.grid)
            solutions = operator.solutions
            return quantity.compute(operator)

        def is_done(found: Refinement[R]) -> bool:
            nonlocal unseen, place
            more, is_uneven = levels - len(grids), bool(self.running) and found.gap < _UNEVEN * tol
            is_hopeless = grids[-1].size > _DEAR and not is_uneven and not _is_in_reach(found.gaps, tol, more)
            is_slack = len(grids) > 2 and not quantity.slack(found.results[-1]) < max(found.gap, tol)
            if not ((is_last := is_hopeless or is_slack or not more) or found.gap <= tol):
                return False
            unseen, place = nodes.missed(self._sections, grids[-1].factors)
            return is_last or unseen <= tol

        found = refine([REFINEMENT ** (2 * level) for level in range(levels)], compute, quantity.gap, is_done)
        answer = found.answer(tol, unseen=SAFETY * unseen if unseen < _CREDIBLE else math.inf, other=0, most_compared=2)
        slack, misses = quantity.slack(answer.best), f"the {quantity.name} misses tol = {tol:g}"
        if unseen > tol:
            cause = f"no grid resolves the coefficients near {place}"
            answer.shortfall = f"{misses}, and {may_be_off(unseen, cause, _CREDIBLE)}"
        elif not slack <= tol:
            cause = "its linear system has lost its digits, as it does if exits are very rare, or paths never leave"
            answer.shortfall = f"{misses}, and {may_be_off(slack, cause, _CREDIBLE)}"
        elif not found.gap <= tol:
            answer.shortfall = f"{misses}: {how_far_apart(found.gap, '{} × {}'.format(*grids[-1].shape))}"
        answer.has_settled = not answer.shortfall
        return answer


def _grid(level: int) -> tuple[float, Depths]:
    depth = _DEPTH + _DEEPER * level
    return _FIRST_SPACING / REFINEMENT**level, Depths(depth, depth + _MONOTONE)


def _is_in_reach(gaps: Sequence[float], tol: float, more: int) -> bool:
    """Whether this many more grids would meet the tolerance, if each gained a little more than the last did."""
    return gaps[-1] * min(gaps[-1] / gaps[-2] / 1.5, 1) ** more <= tol
