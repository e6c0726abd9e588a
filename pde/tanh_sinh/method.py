"""`TanhSinh`: refine until two grids agree."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

from levymc import checks, progress
from levymc.errors import InputError, warn
from levymc.model.problem import Problem
from levymc.pde.core.method import (
    REFINEMENT,
    ROUNDING,
    Answer,
    Discretisation,
    Method,
    Quantity,
    R,
    Scope,
    by_how_much,
    how_far_apart,
)
from levymc.pde.core.panels import resolution_of
from levymc.pde.tanh_sinh import cuts
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator
from levymc.pde.tanh_sinh.crowding import FIRST_SPACING, Crowding, crowding_for, focused
from levymc.pde.tanh_sinh.cuts import Cut, cut_for
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid, node_count
from levymc.pde.tanh_sinh.stretch import Spot, Stretch

# With jumps the matrix is dense. Without, it is a band.
MAX_NODES, MAX_BAND_NODES = 6000, 200_000
_MOST_GRIDS = 12
# On these, a law takes about a second.
_HURRIED_NODES, _HURRIED_BAND_NODES = 800, 5000
# The most that a quantity's own focus may add to the first grid, which leaves room for three refinements.
_FOCUSED_NODES, _FOCUSED_BAND_NODES = 450, 5000
# A refinement that gains less than this factor is slow.
_SLOW = 4.0
# Larger operators are not kept for the next quantity: each holds 16 bytes an entry.
_KEPT_ENTRIES, _MOST_KEPT = 2500**2, 20
# A gap that has stopped shrinking by this many nodes is rounding, or a singularity that no grid resolves.
# A band is cheap enough to be given this many grids as well.
_STALL_NODES, _STALL_GRIDS = 1500, 7
# A smooth problem's error is nearly all next to its walls, where shoulders save three refinements for the price of one.
# They are tried if the first grid has at most this many nodes, and kept if the first two grids are this close.
_SMOOTH_NODES, _SMOOTH_GAP = 450, 1e-6
_DEPTHS = Depths(50, 74)
# At a singular wall, time spent next to the wall counts for more.
_SINGULAR_DEPTHS = Depths(126, 150)
# A shorter grid shows how much is cut off there.
_SHALLOWER = Depths(cuts.SHALLOW_DEPTH, 100)


class _RoughError(Exception):
    """Shoulders are not what these grids lack."""


class _Usual(float):
    """The default tolerance, which a system takes to mean `_SYSTEM_TOL`."""


_USUAL_TOL, _SYSTEM_TOL = _Usual(1e-8), 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class TanhSinh(Method):
    """The zeta-corrected trapezoid rule of order 12, on a grid that crowds wherever the solution changes fast.

    It takes every `Problem`, and refines until two grids agree within `tol`, a relative tolerance. If they
    never do, it warns, and the result's error says how far it got. For a `System` `tol` is 1e-5 by default.

    >>> from levymc import Problem, pde
    >>> u = pde.mean_exit_time(Problem(alpha=1, domain=(-1, 1)), method=TanhSinh(tol=1e-11))
    >>> print(f"{u(0.6):.11f}")
    0.80000000000
    """

    has_densities = True
    tol: float = _USUAL_TOL

    def __post_init__(self) -> None:
        if not isinstance(self.tol, _Usual):
            vars(self)["tol"] = checks.proportion("tol", self.tol)

    @property
    def stated(self) -> dict[str, Any]:
        """`TanhSinh()` is not `TanhSinh(1e-8)`, since they differ on a system."""
        return {name: value for name, value in super().stated.items() if not isinstance(value, _Usual)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and (type(self), self.stated) == (type(other), other.stated)

    def __hash__(self) -> int:
        return hash(self.tol)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.stated.items())})"

    def for_system(self) -> "TanhSinh":
        return self if "tol" in self.stated else TanhSinh(_SYSTEM_TOL)

    def discretise(self, problem: Problem) -> "Grids":
        return Grids(problem, self)

    def answer(self, problem: Problem, quantity: Quantity[R]) -> Answer[R]:
        return self.discretise(problem).answer(quantity)

    def refine(self, problem: Problem, quantity: Quantity[R]) -> tuple[Answer[R], float, int]:
        return self.discretise(problem).refine(quantity)


class Grids(Discretisation):
    """One problem's operators, from coarse to fine, each assembled once."""

    def __init__(self, problem: Problem, method: TanhSinh) -> None:
        super().__init__(problem, method)
        self.tol = method.tol
        self._most_nodes = MAX_NODES if problem.has_jumps else MAX_BAND_NODES
        self._kept: dict[tuple[float, Depths], TanhSinhOperator] = {}
        self._focused: tuple[object, list[Stretch]] = None, []

    @cached_property
    def crowding(self) -> Crowding:
        """With room for three grids, of which the first is one refinement coarser than usual."""
        return crowding_for(self.problem, self.fate.ends, self.tol, self._most_nodes * FIRST_SPACING / REFINEMENT)

    def _cuts(self, scope: Scope) -> tuple[Cut, Cut]:
        left, right = map(self.fate.end_at, self.problem.region.outermost)
        return cut_for(left, scope) if left else Cut(0.0), cut_for(right, scope) if right else Cut(0.0)

    def depths_for(self, scope: Scope, enough: Depths = _DEPTHS) -> Depths:
        """`enough` is for walls that are not singular."""
        at_walls = cuts.wall_cuts(self.fate, scope)
        depths = _SINGULAR_DEPTHS if at_walls else enough
        return depths._replace(
            cuts=self._cuts(scope), at_walls=at_walls, keeps_paths=scope.keeps_paths, focus=scope.focus
        )

    @cached_property
    def _shouldered(self) -> list[Stretch]:
        walls = self.problem.region.wall_places
        return [
            replace(each, shoulders=(each.interval[0] in walls, each.interval[1] in walls))
            for each in self.crowding.stretches
        ]

    def _stretches(self, depths: Depths) -> list[Stretch]:
        stretches = list(self._shouldered if depths.shoulders else self.crowding.stretches)
        graded = {
            (wall.interval, wall.anchor)
            for wall, cut in zip(self.problem.region.outermost, depths.cuts, strict=True)
            if cut.is_graded
        }
        deep = [self.problem.region.walls[cut.number] for cut in depths.at_walls if cut.is_graded]
        for index, stretch in enumerate(stretches):
            spots = [Spot(anchor, stretch.length) for interval, anchor in graded if interval == stretch.interval]
            for wall in (wall for wall in deep if wall.interval == stretch.interval):
                scale = stretch.scales[wall.outward > 0]
                spots.append(Spot(wall.place, scale * math.exp(-_SINGULAR_DEPTHS.last), outer=scale / 10))
            stretches[index] = replace(stretch, spots=(*stretch.spots, *spots)) if spots else stretch
        if depths.focus:
            if self._focused[0] != (key := (depths.focus, graded, deep)):
                room = (
                    (_FOCUSED_NODES if self.problem.has_jumps else _FOCUSED_BAND_NODES) * FIRST_SPACING / len(stretches)
                )
                self._focused = key, [focused(each, depths.focus, room) for each in stretches]
            return self._focused[1]
        return stretches

    def _spacings(self, depths: Depths) -> list[float]:
        finest = node_count(self._stretches(depths), depths) / self._most_nodes
        first = max(FIRST_SPACING, finest * REFINEMENT**2 * 1.001)
        return [first / REFINEMENT**k for k in range(min(1 + int(math.log(first / finest, REFINEMENT)), _MOST_GRIDS))]

    def operator(self, spacing: float, depths: Depths | None = None) -> TanhSinhOperator:
        depths = depths or self.depths_for(Scope())
        if (spacing, depths) in self._kept:
            return self._kept[spacing, depths]
        grid = TanhSinhGrid(self.problem.region, self._stretches(depths), spacing, depths)
        operator = TanhSinhOperator(self.fate, grid, depths)
        if operator.entries <= _KEPT_ENTRIES:
            if len(self._kept) >= _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[spacing, depths] = operator
        return operator

    def answer(self, quantity: Quantity[R]) -> Answer[R]:
        answer, gap, nodes, cut_off = self._refined(quantity)
        crowding = self.crowding
        if crowding.unseen > self.tol:
            warn(
                f"the {quantity.name} misses tol = {self.tol:g}, and may be off {by_how_much(crowding.unseen)}: "
                f"no grid resolves the coefficients near x = {crowding.roughest:.6g}"
            )
        elif cut_off > self.tol + _SLOW * gap:  # a lesser one may be the coarser grid's own error
            if failure := max(self.problem.region.failures):
                raise InputError(f"{failure}, and the {quantity.name} depends on what it is there")
            where = ["farther towards an infinite wall"] * bool(self.fate.ends)
            where += ["nearer to a wall"] * bool(self.depths_for(quantity.scope).at_walls)
            warn(
                f"the {quantity.name} misses tol = {self.tol:g}, and may be off {by_how_much(cut_off)}: "
                f"paths go {', or '.join(where)} than any grid does"
            )
        elif not gap <= self.tol:
            warn(f"the {quantity.name} misses tol = {self.tol:g}: {how_far_apart(gap)}, at up to {nodes:,} nodes")
        elif crowding.unproved:
            warn(
                "a coefficient can't be bounded between its samples from x = {:.6g} to {:.6g}, so a narrow "
                "feature there could be missed. Simplify the expression".format(*crowding.unproved[0])
            )
        return answer

    def refine(self, quantity: Quantity[R]) -> tuple[Answer[R], float, int]:
        """The answer, without a warning; the relative gap that it reached; and the most nodes tried."""
        return self._refined(quantity)[:3]

    def _refined(self, quantity: Quantity[R]) -> tuple[Answer[R], float, int, float]:
        """As `refine`, and then the relative error from stopping short of a wall."""
        depths = self.depths_for(quantity.scope)
        if quantity.scope.is_relative and self.problem.has_jumps and not depths.at_walls and self.tol < _SMOOTH_GAP:
            smooth = depths._replace(shoulders=True)
            is_cheap = node_count(self._stretches(smooth), smooth) <= _SMOOTH_NODES * FIRST_SPACING
            with suppress(_RoughError):
                if is_cheap:
                    return self._refined_at(quantity, smooth)
        return self._refined_at(quantity, depths)

    def _refined_at(self, quantity: Quantity[R], depths: Depths) -> tuple[Answer[R], float, int, float]:
        spacings = self._spacings(depths)
        if self.is_hurried:
            most = _HURRIED_NODES if self.problem.has_jumps else _HURRIED_BAND_NODES
            spacings = [each for each in spacings if node_count(self._stretches(depths), depths) <= most * each]
            if len(spacings) < 2:
                raise InputError(f"the {quantity.name} would take long, and is left out")
        results, gaps = [quantity.compute(self.operator(spacings[0], depths))], [math.inf]
        goal = max(self.tol, min(self.crowding.unseen / 10, 0.1))  # finer grids can't mend what they don't see
        with progress.task("solving", sum(spacing**-2 for spacing in spacings[1:])) as advance:
            for coarser, spacing in pairwise(spacings):
                operator = self.operator(spacing, depths)
                results.append(quantity.compute(operator))
                gaps.append(quantity.gap(results[-1], results[-2]))
                if depths.shoulders and gaps[-1] > _SMOOTH_GAP:
                    raise _RoughError
                advance(spacing**-2)
                is_dear = operator.grid.size > _STALL_NODES and (self.problem.has_jumps or len(gaps) > _STALL_GRIDS)
                has_stalled = is_dear and min(gaps[:-2], default=1) < min(0.1, *gaps[-2:])
                is_last = gaps[-1] <= goal or has_stalled or spacing == spacings[-1]
                is_last |= operator.grid.size >= quantity.enough and len(results) > 2
                if is_last or gaps[-1] * _SLOW > gaps[-2]:  # the cut may be what holds it back
                    cut, cut_off = self._cut_off(quantity, results[-2], coarser, depths)
                    if is_last or gaps[-1] <= min(cut_off, 0.1):
                        break
        gap, comparisons = gaps[-1], [results[-2]]
        if gap > max(self.tol, cut_off):  # convergence is slow or absent, so one difference may understate the error
            comparisons += results[-3:-5:-1]
        compared = [cut] if cut else []
        if depths.at_walls:
            shorter = depths._replace(high_order=_SHALLOWER.high_order, last=_SHALLOWER.last)
            doubts = [not (self.fate.walls[cut.number].is_proved or depths.keeps_paths) for cut in depths.at_walls]
            pairs = zip(depths.at_walls, doubts, strict=True)
            shorter = shorter._replace(at_walls=tuple(cut._replace(is_doubtful=doubt) for cut, doubt in pairs))
            shallow, factor = quantity.compute(self.operator(spacing, shorter)), max(c.factor for c in depths.at_walls)
            compared.append((results[-1], shallow, factor))
            cut_off = max(cut_off, factor * quantity.gap(results[-1], shallow))
        # Two grids can agree by luck, so claim no more than three digits beyond those asked for.
        floor = max(ROUNDING, self.tol / 1000, self.crowding.unseen)
        has_settled = max(gap, cut_off) <= self.tol
        answer = Answer(results[-1], partial(list, comparisons), floor=floor, has_settled=has_settled, cuts=compared)
        answer.resolution = resolution_of(self.problem)
        return answer, gap, operator.grid.size, cut_off

    def _cut_off(
        self, quantity: Quantity[R], result: R, spacing: float, depths: Depths
    ) -> tuple[tuple[R, R, float] | None, float]:
        """One of an answer's `cuts`, from a result on this grid; and the relative error that it shows."""
        left, right = depths.cuts
        if not (factor := max(left.factor, right.factor)):
            return None, 0.0
        nearer = quantity.compute(self.operator(spacing, depths._replace(cuts=(left.moved_in(), right.moved_in()))))
        return (result, nearer, factor), factor * quantity.gap(result, nearer)
