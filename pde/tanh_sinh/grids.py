"""One variable's operators from coarse to fine, and when to stop refining."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from levymc.errors import UnresolvedError
from levymc.pde.core.method import Discretisation, Quantity, Scope
from levymc.pde.core.refinement import REFINEMENT, Answer, R, Refinement, how_far_apart, may_be_off, refine
from levymc.pde.jumps.atoms import snapped
from levymc.pde.jumps.lattice import Lattice, lattice_from
from levymc.pde.tanh_sinh import truncation
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid, node_count
from levymc.pde.tanh_sinh.kinks import kinks_for, with_kinks
from levymc.pde.tanh_sinh.local_refinement import FIRST_SPACING, LocalRefinement, focused, local_refinement_for
from levymc.pde.tanh_sinh.stretch import Cluster, Stretch
from levymc.pde.tanh_sinh.truncation import Truncation, truncation_for


class _Limits(NamedTuple):
    """Numbers of nodes."""

    most: int
    hurried: int  # on which a law takes about a second
    focused: int  # that a quantity's own focus may add to the first grid, which leaves room for three refinements


_DENSE = _Limits(6000, 800, 450)  # with jumps
_BAND = _Limits(200_000, 5000, 5000)  # without
_MOST_GRIDS = 12
_MOST_HALVINGS = 7
_SLOW = 4.0  # a refinement that gains less than this factor is slow
_KEPT_ENTRIES = 2500**2  # a larger operator is not kept for the next quantity: it holds 16 bytes an entry
_MOST_KEPT = 20
# A gap that has stopped shrinking by this many nodes is rounding, or a singularity that no grid resolves.
_STALL_NODES = 1500
_STALL_GRIDS = 7  # a band is cheap enough to be given this many grids as well
# A smooth problem's error is nearly all next to its walls, where wall grading saves three refinements for the price of
# one.
_SMOOTH_NODES = 450  # it is tried if the first grid has at most this many nodes
_SMOOTH_GAP = 1e-6  # and is kept if the first two grids are this close
_DEPTHS = Depths(50, 74)
# At a singular wall, time spent next to the wall counts for more.
_SINGULAR_DEPTHS = Depths(126, 150)
# A shorter grid shows how much is cut off there.
_SHALLOWER = Depths(truncation.SHALLOW_DEPTH, 100)


@dataclass(eq=False)
class Grids(Discretisation):
    """Each operator is assembled once."""

    tol: float = 1e-8

    def __post_init__(self) -> None:
        super().__post_init__()
        self.process = self.process.mapped(snapped)
        self._limits = _DENSE if self.axis.has_jumps else _BAND
        self._kept: dict[tuple[float, Depths], TanhSinhOperator] = {}
        self._lattices: dict[float, Lattice | None] = {}
        self._focused: tuple[object, list[Stretch]] = None, []

    @cached_property
    def refinement(self) -> LocalRefinement:
        """With room for three grids, of which the first is one refinement coarser than usual."""
        room = self._limits.most * FIRST_SPACING / REFINEMENT
        return local_refinement_for(self.axis, self.running, self.tails.ends, self.tol, room)

    def depths_for(self, scope: Scope, enough: Depths = _DEPTHS) -> Depths:
        """`enough` is for walls that are not singular."""
        at_walls = truncation.wall_truncations(self.tails, self.running, scope)
        ends = map(self.tails.end_at, self.axis.region.outermost)
        left, right = (truncation_for(end, self.running, scope) if end else Truncation(0.0) for end in ends)
        depths = _SINGULAR_DEPTHS if at_walls else enough
        depths = depths._replace(kinks=kinks_for(self.axis, scope)) if not self.axis.is_stable else depths
        return depths._replace(cuts=(left, right), at_walls=at_walls, keeps_paths=scope.keeps_paths, focus=scope.focus)

    @cached_property
    def _graded_at_walls(self) -> list[Stretch]:
        walls = self.axis.region.wall_places
        return [
            replace(each, wall_grading=(each.interval[0] in walls, each.interval[1] in walls))
            for each in self.refinement.stretches
        ]

    def _stretches(self, depths: Depths) -> list[Stretch]:
        stretches = list(self._graded_at_walls if depths.wall_grading else self.refinement.stretches)
        outermost = zip(self.axis.region.outermost, depths.cuts, strict=True)
        graded = {(wall.interval, wall.anchor) for wall, cut in outermost if cut.is_graded}
        deep = [self.axis.region.walls[cut.number] for cut in depths.at_walls if cut.is_graded]
        for index, stretch in enumerate(stretches):
            clusters = [Cluster(anchor, stretch.length) for interval, anchor in graded if interval == stretch.interval]
            for wall in (wall for wall in deep if wall.interval == stretch.interval):
                scale = stretch.scales[wall.outward > 0]
                clusters.append(Cluster(wall.place, scale * math.exp(-_SINGULAR_DEPTHS.last), outer=scale / 10))
            stretches[index] = replace(stretch, clusters=(*stretch.clusters, *clusters)) if clusters else stretch
        stretches = [with_kinks(each, depths.kinks) for each in stretches] if depths.kinks else stretches
        if depths.focus:
            if self._focused[0] != (key := (depths.focus, graded, deep, depths.kinks)):
                room = self._limits.focused * FIRST_SPACING / len(stretches)
                self._focused = key, [focused(each, depths.focus, room) for each in stretches]
            return self._focused[1]
        return stretches

    def _nodes(self, depths: Depths) -> float:
        """At unit spacing."""
        return node_count(self._stretches(depths), depths)

    def operator(self, spacing: float, depths: Depths) -> TanhSinhOperator:
        if (spacing, depths) in self._kept:
            return self._kept[spacing, depths]
        grid = TanhSinhGrid(self.axis.region, self._stretches(depths), spacing, depths)
        operator = TanhSinhOperator(self.tails, grid, depths)
        if operator.entries <= _KEPT_ENTRIES:
            if len(self._kept) >= _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[spacing, depths] = operator
        return operator

    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        start, is_in_time = quantity.scope.start, quantity.scope.time is not None and quantity.scope.focus is None
        if start is not None and is_in_time and (lattice := self._lattice_from(start)):
            return self._in_time(quantity, lattice)
        depths, answer = self.depths_for(quantity.scope), None
        if quantity.scope.is_relative and self.axis.has_jumps and not depths.at_walls and self.tol < _SMOOTH_GAP:
            smooth = depths._replace(wall_grading=True)
            answer = self._refined(quantity, smooth) if self._nodes(smooth) <= _SMOOTH_NODES * FIRST_SPACING else None
        answer = answer or self._refined(quantity, depths)
        assert answer is not None
        return answer

    def _lattice_from(self, start: float) -> Lattice | None:
        if start not in self._lattices:
            self._lattices = {start: lattice_from(self.axis, self.tails.walls, start)}
        return self._lattices[start]

    def _in_time(self, quantity: Quantity[R], lattice: Lattice) -> Answer[R]:
        """Only the time steps are refined, each time to less than half."""
        sizes = [max(lattice.grid.size, 100) * 4.0**level for level in range(_MOST_HALVINGS)]

        def compute(level: int) -> R:
            vars(operator := copy(lattice)).update(fineness=sizes[level], _memory={})
            return quantity.compute(operator)

        found = refine(sizes, compute, quantity.gap, lambda found: found.gap <= self.tol)
        answer = found.answer(self.tol, unseen=0.0, other=0.0, most_compared=2)
        answer.shortfall = "" if answer.has_settled else f"the {quantity.name} misses tol = {self.tol:g}"
        return answer

    def _refined(self, quantity: Quantity[R], depths: Depths) -> Answer[R] | None:
        """None if wall grading is not what these grids lack."""
        nodes = self._nodes(depths)
        first = max(FIRST_SPACING, nodes / self._limits.most * REFINEMENT**2 * 1.001)
        most = self._limits.hurried if self.is_hurried else self._limits.most
        spacings = [h for h in (first / REFINEMENT**k for k in range(_MOST_GRIDS)) if nodes <= most * h]
        if len(spacings) < 2:
            raise UnresolvedError(f"the {quantity.name} would take long, and is left out")
        goal = max(self.tol, min(self.refinement.unseen / 10, 0.1))  # finer grids can't mend what they don't see
        truncations: list[tuple[R, R, float]] = []

        def compute(level: int, depths: Depths = depths) -> R:
            return quantity.compute(self.operator(spacings[level], depths))

        def cut_off() -> float:
            return max((factor * quantity.gap(one, other) for one, other, factor in truncations), default=0.0)

        def is_done(found: Refinement[R]) -> bool:
            (results, gaps), level = found, len(found.gaps) - 1
            if depths.wall_grading and found.gap > _SMOOTH_GAP:
                return True
            size = nodes / spacings[level]
            is_dear = size > _STALL_NODES and (self.axis.has_jumps or level >= _STALL_GRIDS)
            has_stalled = is_dear and min(gaps[:-2], default=1) < min(0.1, *gaps[-2:])
            is_last = (
                found.gap <= goal
                or has_stalled
                or level == len(spacings) - 1
                or (size >= quantity.enough and level > 1)
            )
            if not (is_last or found.gap * _SLOW > gaps[-2]):
                return False
            left, right = depths.cuts  # these may be what holds it back
            if factor := max(left.factor, right.factor):
                nearer = depths._replace(cuts=(left.moved_in(), right.moved_in()))
                truncations[:] = [(results[-2], compute(level - 1, nearer), factor)]
                if found.gap <= self.tol < cut_off() < _SLOW * self.tol:  # that may be the coarser grid's own error
                    truncations[:] = [(results[-1], compute(level, nearer), factor)]
            return is_last or found.gap <= min(cut_off(), 0.1)

        found = refine([spacing**-2 for spacing in spacings], compute, quantity.gap, is_done)
        if depths.wall_grading and found.gap > _SMOOTH_GAP:
            return None
        level = len(found.gaps) - 1
        answer = found.answer(self.tol, unseen=self.refinement.unseen, other=cut_off(), most_compared=3)
        if depths.at_walls:
            shallow = compute(level, self._shallower(depths))
            truncations.append((answer.best, shallow, max(cut.factor for cut in depths.at_walls)))
        answer.truncations, left_out = truncations, cut_off()
        answer.has_settled &= left_out <= self.tol
        answer.shortfall = self._shortfall(quantity, depths, found.gap, left_out, round(nodes / spacings[level]))
        return answer

    def _shallower(self, depths: Depths) -> Depths:
        """With paths let out at each wall that only seems to be out of reach."""
        is_doubtful = [not (wall.is_proved or depths.keeps_paths) for wall in self.tails.walls]
        at_walls = tuple(cut._replace(is_doubtful=is_doubtful[cut.number]) for cut in depths.at_walls)
        return depths._replace(high_order=_SHALLOWER.high_order, last=_SHALLOWER.last, at_walls=at_walls)

    def _shortfall(self, quantity: Quantity[R], depths: Depths, gap: float, cut_off: float, nodes: int) -> str:
        refinement, misses = self.refinement, f"the {quantity.name} misses tol = {self.tol:g}"
        if refinement.unseen > self.tol:
            cause = f"no grid resolves the coefficients near x = {refinement.roughest:.6g}"
            return f"{misses}, and {may_be_off(refinement.unseen, cause)}"
        if cut_off > self.tol + _SLOW * gap:  # a lesser one may be the coarser grid's own error
            if failure := max(self.axis.region.failures):
                raise UnresolvedError(f"{failure}, and the {quantity.name} depends on what it is there")
            where = ["farther towards an infinite wall"] * bool(self.tails.ends) + ["nearer to a wall"] * bool(
                depths.at_walls
            )
            return f"{misses}, and " + may_be_off(cut_off, f"paths go {', or '.join(where)} than any grid does")
        if not gap <= self.tol:
            return f"{misses}: {how_far_apart(gap, f'{nodes:,}')}"
        for low, high in refinement.unproved:
            return (
                f"a coefficient can't be bounded between its samples from x = {low:.6g} to {high:.6g}, so a narrow "
                "feature there could be missed. Simplify the expression"
            )
        return ""
