"""A system's operators from coarse to fine, and refining until two of them agree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import UnresolvedError, UnsupportedError
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Discretisation, Quantity, Scope
from levymc.pde.core.refinement import REFINEMENT, SAFETY, Answer, R, Refinement, how_far_apart, may_be_off, refine
from levymc.pde.core.solution import Solution
from levymc.pde.product.exits import ProductExterior, strips
from levymc.pde.product.factors import ProductGrid
from levymc.pde.product.operator import ProductOperator
from levymc.pde.product.placing import ends, nodes
from levymc.pde.product.placing.bulk import bulk_of
from levymc.pde.product.placing.layout import Layout, Placing
from levymc.pde.product.placing.peaks import LATTICE
from levymc.pde.product.surface import Surface
from levymc.pde.product.tails import BoxTails, tails_alone

# No grid has more nodes than this: it would take a minute, and a gigabyte.
MAX_NODES = 250_000
# Past this many, refining goes on only while the tolerance is within reach at the rate seen.
_DEAR, _DEAR_IN_TIME = 40_000, 10_000
_MOST_IN_TIME = 100_000  # motion in time takes dozens of solves, and keeps a vector from each
_DEEPENING = 1.2  # finer grids have up to this many times more nodes than their spacing alone would give
_HURRIED = 12_000  # the most, for what no one has asked for
_KEPT_NODES = 400_000  # in all the operators that are kept for the next quantity
# Linear systems are solved to this share of the tolerance.
_LINEAR = 1e-3
_LINEAR_IF_FLAT = 1e-5  # by a reflecting wall, a great many nodes have large values, which swell the norm
# An estimate of a relative error holds while it is below this.
_CREDIBLE = 0.1
# Across a step in a source, the rate says little. Within this factor of the tolerance, refining goes on regardless.
_UNEVEN = 100.0
_STRAYING = "paths go farther towards a wall that they never get to than any grid does"
_RUNAWAY = 1e8  # masses that need a grid this many times wider than the cores are taken never to settle
_MOST_FITS = 10  # of the nodes to where the mass is
_LASTING = 1e3  # paths are followed for this many crossings of the core, to see where they spend their time


@dataclass(eq=False)
class ProductGrids(Discretisation):
    """The solver's limits are checked only when it is asked for something."""

    solution: ClassVar[type[Solution]] = Surface
    exterior_data: ClassVar[Callable[..., Any]] = ProductExterior
    has_landing_law: ClassVar[bool] = False
    has_likelihood: ClassVar[bool] = False
    usual_rates: ClassVar[int] = 1
    tol: float = 1e-5

    def __post_init__(self) -> None:
        self._kept: dict[tuple[int, Layout], ProductOperator] = {}

    def require_densities(self) -> None:
        self.require_solvable()

    @property
    def is_solvable(self) -> bool:
        return len(self.process.axes) == 2 and not self.process.is_timed

    def require_solvable(self) -> None:
        checks.refuse_unsupported(
            "the solver of a System", {"the time t": self.process.is_timed}, "simulate, or check_solution"
        )
        if not self.is_solvable:
            raise UnsupportedError(
                f"the solver does not support more than 2 variables, and this System has {len(self.process.axes)}; "
                "use simulate, or check_solution against simulation"
            )

    @cached_property
    def tails(self) -> BoxTails:
        axis = max(self.process.axes, key=lambda axis: axis.region.has_exits)
        if not self.is_solvable:
            return BoxTails(axis, [], axis.region.has_exits, (), self._coarsest, tails_alone(self.process))
        rungs = self._marked.rungs(Layout(self._marked.cores), 25.0)
        return BoxTails(axis, [], self._marked.has_exits, rungs, self._coarsest)

    def _coarsest(self, rung: int) -> ProductOperator:
        return self._operator(self._placing, 0, Layout(self._placing.cores, rung=rung))

    @property
    def resolution(self) -> float:
        if not self.process.has_black_box(self.running):
            return 0.0
        sides = (self._placing if self.is_solvable else self).process.region.sides
        return math.hypot(*(side.widest for side in sides)) / LATTICE

    @property
    def crossing_time(self) -> float:
        return self._placing.crossing_time(self._placing.cores)

    @cached_property
    def _marked(self) -> Placing:
        """With cores from the coefficients alone."""
        self.require_solvable()
        marks = ends.landmarks(self.process, self.running)
        return Placing(self.process, self.running, self.tol, marks)

    @cached_property
    def _placing(self) -> Placing:
        """With cores that also hold the paths from the middle for most of their time, unless those spread for ever."""
        if not self.process.region.open_walls:
            return self._marked
        placing, middle = self._marked, self._marked.process.box.at_shares(0.5)
        for _ in range(_MOST_FITS // 2):
            operator = self._operator(placing, 0, Layout(placing.cores))
            resolvent = operator.shifted(1 / (_LASTING * placing.crossing_time(placing.cores))).resolvent(
                transposed=True
            )
            masses = resolvent.iterated(operator.masses(middle), 1e-3)[0]
            wider = placing.holding([bulk.interval for bulk in _bulks(operator.grid, masses, placing.cores, None)])
            if wider.cores == placing.cores:
                return placing
            placing = wider
        return self._marked

    def _longest(self, mean: Curve) -> tuple[float, bool]:
        is_closed = not self.tails.rungs
        return float(np.max(mean.values if is_closed else mean(mean.grid.checkpoints))), is_closed

    def _operator(self, placing: Placing, level: int, layout: Layout) -> ProductOperator:
        if (key := (level, layout)) in self._kept:
            return self._kept[key]
        grid = placing.grid(level, layout)
        is_flat = any((factor.keeps & np.isfinite(factor.axis.region.bounds)).any() for factor in grid.factors)
        tol = max(
            (_LINEAR_IF_FLAT if is_flat and not (layout.is_density or layout.keeps) else _LINEAR) * self.tol, 1e-13
        )
        operator = ProductOperator(grid, tol, placing.crossing_time(layout.bulks), level, is_smooth=layout.is_density)
        if sum(each.grid.size for each in self._kept.values()) > _KEPT_NODES:
            self._kept.clear()
        if grid.size < 3 * _DEAR:
            self._kept[key] = operator
        return operator

    def _edges(self, scope: Scope) -> tuple[tuple[float, ...], ...]:
        """For each variable, the places within its side at which the exterior data step."""
        box, target = self._placing.process.box, scope.target
        found, edges = [strips(box.bounds, target, index) if target else [] for index in range(2)], []
        for index, (axis, own, others) in enumerate(zip(self.process.axes, found, found[::-1], strict=True)):
            if target and axis.has_jumps and any(a == b for _, pieces in own for a, b in pieces):
                raise UnsupportedError(
                    f"a System does not support target {target.label}, since {axis.name} jumps; give it a width"
                )
            a, b = axis.region.bounds
            edges.append(
                tuple(sorted({*scope.edges[index], *(end for span, _ in others for end in span if a < end < b)}))
            )
        return tuple(edges)

    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        scope, tol = quantity.scope, self.tol
        placing = self._marked if quantity.masses and scope.time is None else self._placing
        # Up to a time, paths that pass a cut are still inside. For ever, they must be let go, or they might be stuck.
        layout = Layout(placing.cores, keeps=scope.moment is None, is_density=bool(quantity.masses))
        layout = layout if quantity.masses else layout._replace(edges=self._edges(scope))
        solutions: dict[tuple[int, Layout], list[Curve]] = {}
        grids: dict[tuple[int, Layout], ProductGrid] = {}

        unfollowed: dict[int, float] = {}

        @cache
        def compute(level: int, layout: Layout) -> R:
            (operator := self._operator(placing, level, layout)).begin(solutions.pop((level - 1, layout), []))
            solutions[level, layout], grids[level, layout] = operator.solutions, operator.grid
            with np.errstate(all="ignore"):
                result = quantity.compute(operator)
            unfollowed[level] = operator.unfollowed if scope.time else 0.0
            return result

        first = layout
        for _ in range(_MOST_FITS if quantity.masses else 0):
            masses = quantity.masses(compute(0, layout))  # type: ignore[misc]
            bulks = _bulks(grids[0, layout], masses, layout.bulks, scope.start if scope.time else None)
            if all(bulk.is_held for bulk in bulks):
                break
            focus = tuple(own if bulk.is_held else bulk.focus for bulk, own in zip(bulks, layout.focus, strict=True))
            layout = layout._replace(bulks=tuple(bulk.interval for bulk in bulks), focus=focus)
            if scope.time is None and max(np.ptp(layout.bulks, axis=1) / np.ptp(first.bulks, axis=1)) > _RUNAWAY:
                raise UnresolvedError(f"there seems to be no {quantity.name}: paths spread without limit")
        layout, truncations, cut_off = _far_enough(placing, layout, lambda each: compute(0, each), quantity, tol)
        if cut_off > _CREDIBLE and quantity.masses and scope.time is None:
            raise UnresolvedError(f"there seems to be no {quantity.name}: {_STRAYING}")
        most = _HURRIED if self.is_hurried else _MOST_IN_TIME if scope.time else MAX_NODES
        compute(0, layout)
        levels = 1 + int(math.log(most / grids[0, layout].size / _DEEPENING, REFINEMENT**2))
        if levels < 2:
            raise UnresolvedError(
                f"the {quantity.name} would take long, and is left out"
                if self.is_hurried
                else f"the {quantity.name} would need a grid of more than {most:,} nodes"
            )
        unseen, place = 0.0, ""

        def is_done(found: Refinement[R]) -> bool:
            nonlocal unseen, place
            more, is_uneven = levels - len(found.gaps), bool(self.running) and found.gap < _UNEVEN * tol
            grid = grids[len(found.gaps) - 1, layout]
            is_hopeless = (
                grid.size > (_DEAR_IN_TIME if scope.time else _DEAR)
                and not is_uneven
                and not _is_in_reach(found.gaps, tol, more)
            )
            is_slack = len(found.gaps) > 2 and not quantity.slack(found.results[-1]) < max(found.gap, tol)
            is_slack |= found.gap < unfollowed[len(found.gaps) - 1] > tol
            is_cut = cut_off > _CREDIBLE or found.gap < cut_off > tol
            if not ((is_last := is_hopeless or is_slack or is_cut or not more) or found.gap <= tol):
                return False
            unseen, place = nodes.missed(placing.sections, grid.factors)
            return is_last or unseen <= tol or layout.is_density

        costs = [REFINEMENT ** (2 * level) for level in range(levels)]
        found = refine(costs, lambda level: compute(level, layout), quantity.gap, is_done)
        answer = found.answer(tol, unseen=SAFETY * unseen if unseen < _CREDIBLE else math.inf, other=0, most_compared=2)
        slack, misses = quantity.slack(answer.best), f"the {quantity.name} misses tol = {tol:g}"
        answer.truncations, left_out = truncations, unfollowed[len(found.gaps) - 1]
        answer.floor = max(answer.floor, left_out / 10)  # each reading allows for ten times the floor
        if unseen > tol:
            cause = f"no grid resolves the coefficients near {place}"
            answer.shortfall = f"{misses}, and {may_be_off(unseen, cause, _CREDIBLE)}"
        elif not cut_off <= tol:
            answer.floor, answer.strays = (answer.floor, "") if cut_off < _CREDIBLE else (math.inf, _STRAYING)
            answer.shortfall = f"{misses}, and {may_be_off(cut_off, _STRAYING, _CREDIBLE)}"
        elif not slack <= tol:
            cause = "its linear system has lost its digits, as it does if exits are very rare, or paths never leave"
            answer.shortfall = f"{misses}, and {may_be_off(slack, cause, _CREDIBLE)}"
        elif left_out > max(10 * tol, found.gap):
            answer.shortfall = f"{misses}, and {may_be_off(left_out, 'some paths swing too fast to follow', _CREDIBLE)}"
        elif not found.gap <= tol:
            shape = grids[len(found.gaps) - 1, layout].shape
            answer.shortfall = f"{misses}: {how_far_apart(found.gap, '{} × {}'.format(*shape))}"
        answer.has_settled = not answer.shortfall
        return answer


def _bulks(grid: ProductGrid, masses: Floats, expected: Sequence[Any], start: Any) -> list[Any]:
    sums = (masses.reshape(grid.shape).sum(axis=axis) for axis in (1, 0))
    return list(map(bulk_of, grid.factors, sums, expected, start or (None, None)))


def _far_enough(
    placing: Placing, layout: Layout, compute: Callable[[Layout], R], quantity: Quantity[R], tol: float
) -> tuple[Layout, list[tuple[R, R, float]], float]:
    """The layout whose cuts change the coarsest result by less than the tolerance, or else the farthest. Also the pair
    of results that shows what they leave out, and that as a share."""
    if not (rungs := placing.rungs(layout, ends.DEEPEST)):
        return layout, [], 0.0
    results, gaps = [compute(layout._replace(rung=rungs[0]))], [math.inf]
    for rung in rungs[1:]:
        results.append(compute(layout := layout._replace(rung=rung)))
        gaps.append(quantity.gap(results[-1], results[-2]))
        if gaps[-1] <= tol or (
            len(gaps) > 2 + (gaps[-1] < _CREDIBLE or not layout.is_density) and not gaps[-1] < gaps[-2] / 1.2
        ):
            break
    if gaps[-1] <= tol / 3 and (layout.keeps or layout.is_density):  # no other start needs the farther cut
        return layout._replace(rung=rung - 1), [(results[-1], results[-2], 2.0)], 2 * gaps[-1]
    # What the last rung has added bounds the rest, if each adds less than half of what the one before did.
    is_shrinking = gaps[-1] <= tol or gaps[-1] < gaps[-2] / 2
    cut_off = gaps[-1] * (1.0 if is_shrinking else 10.0)
    return layout, [(results[-1], results[-2], 1.0 if is_shrinking else 10.0)], cut_off


def _is_in_reach(gaps: Sequence[float], tol: float, more: int) -> bool:
    """Whether this many more grids would meet the tolerance, if each gained a little more than the last did."""
    return gaps[-1] * min(gaps[-1] / gaps[-2] / 1.5, 1) ** more <= tol
