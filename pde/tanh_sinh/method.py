"""`TanhSinh`: refine until two grids agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from levymc import checks, progress
from levymc.errors import warn
from levymc.model.problem import Problem
from levymc.pde.core.method import ROUNDING, Answer, Discretisation, Method, Quantity, R
from levymc.pde.core.operator import Operator
from levymc.pde.core.walls import walls_of
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator
from levymc.pde.tanh_sinh.crowding import FIRST_SPACING, Crowding, crowding_for
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid, node_count

# With jumps the matrix is dense. Without, it is a band.
MAX_NODES, MAX_BAND_NODES = 6000, 200_000
_MOST_GRIDS = 12
# At order 12 each refinement gains a factor of about 60, for twice the matrix.
_REFINEMENT = 1.4
# Larger operators are not kept for the next quantity: each holds 16 bytes an entry.
_KEPT_ENTRIES = 2500**2
# A gap that has stopped shrinking by this many nodes is rounding, or a singularity that no grid resolves.
# A band is cheap enough to be given this many grids as well.
_STALL_NODES, _STALL_GRIDS = 1500, 7
_DEPTHS = Depths(50, 74)
# At a singular wall, time spent next to the wall counts for more. A shorter grid shows how much is cut off:
# it is short enough for that even if the loss falls only as one over the depth.
_SINGULAR_DEPTHS, _SHALLOWER = Depths(126, 150), Depths(84, 100)
# The test for an infinite moment: it is computed on grids that end at these three depths, which are equally far
# apart. If the second extension adds over _DIVERGENT of what the first did, the moment has no limit.
_TRIAL_DEPTHS = (Depths(24, 30), Depths(38, 44), Depths(52, 58))
_DIVERGENT = 0.75


@dataclass(frozen=True)
class TanhSinh(Method):
    """The zeta-corrected trapezoid rule of order 12, on a grid that crowds wherever the solution changes fast.

    It takes every `Problem`, and refines until two grids agree within `tol`, a relative tolerance. If they
    never do, it warns, and the result's error says how far it got.

    >>> from levymc import Problem, pde
    >>> u = pde.mean_exit_time(Problem(alpha=1, domain=(-1, 1)), method=TanhSinh(tol=1e-11))
    >>> print(f"{u(0.6):.11f}")
    0.80000000000
    """

    tol: float = 1e-8

    def __post_init__(self) -> None:
        vars(self)["tol"] = checks.proportion("tol", self.tol)

    def discretise(self, problem: Problem) -> "Grids":
        return Grids(problem, self)

    def answer(self, problem: Problem, quantity: Quantity[R]) -> Answer[R]:
        return self.discretise(problem).answer(quantity)

    def refine(self, problem: Problem, quantity: Quantity[R]) -> tuple[Answer[R], float, int]:
        return self.discretise(problem).refine(quantity)

    def diverges(self, problem: Problem, compute: Callable[[Operator], Any]) -> bool:
        return self.discretise(problem).diverges(compute)


class Grids(Discretisation):
    """One problem's operators, from coarse to fine, each assembled once."""

    def __init__(self, problem: Problem, method: TanhSinh) -> None:
        super().__init__(problem, method)
        self.tol, self._walls = method.tol, walls_of(problem)
        self._is_singular = any(wall.is_singular for wall in self._walls)
        self._depths = _SINGULAR_DEPTHS if self._is_singular else _DEPTHS
        self._most_nodes = MAX_NODES if problem.has_jumps else MAX_BAND_NODES
        self._kept: dict[tuple[float, Depths], Operator] = {}

    @cached_property
    def crowding(self) -> Crowding:
        """With room for three grids, of which the first is one refinement coarser than usual."""
        return crowding_for(self.problem, self.tol, self._most_nodes * FIRST_SPACING / _REFINEMENT)

    @cached_property
    def spacings(self) -> list[float]:
        finest = node_count(self.crowding.stretches, self._depths) / self._most_nodes
        first = max(FIRST_SPACING, finest * _REFINEMENT**2 * 1.001)
        return [first / _REFINEMENT**k for k in range(min(1 + int(math.log(first / finest, _REFINEMENT)), _MOST_GRIDS))]

    def operator(self, spacing: float, depths: Depths | None = None) -> Operator:
        depths = depths or self._depths
        if (spacing, depths) in self._kept:
            return self._kept[spacing, depths]
        operator = TanhSinhOperator(self.problem, TanhSinhGrid(self.crowding.stretches, spacing, depths), self._walls)
        if operator.entries <= _KEPT_ENTRIES:
            self._kept[spacing, depths] = operator
        return operator

    def answer(self, quantity: Quantity[R]) -> Answer[R]:
        answer, gap, nodes = self.refine(quantity)
        crowding = self.crowding
        if crowding.unseen > self.tol:
            effect = f"by {crowding.unseen:.1e} of itself" if crowding.unseen < 1 else "by any amount"
            warn(
                f"the {quantity.name} misses tol = {self.tol:g}, and may be off {effect}: "
                f"no grid resolves the coefficients near x = {crowding.roughest:.6g}"
            )
        elif not gap <= self.tol:
            reached = f"its last two grids differ by {gap:.1e}" if gap < 1 else "its grids do not agree at all"
            warn(f"the {quantity.name} misses tol = {self.tol:g}: {reached}, at up to {nodes:,} nodes")
        elif crowding.unproved:
            warn(
                "a coefficient can't be bounded between its samples from x = {:.6g} to {:.6g}, so a narrow "
                "feature there could be missed. Simplify the expression".format(*crowding.unproved[0])
            )
        return answer

    def refine(self, quantity: Quantity[R]) -> tuple[Answer[R], float, int]:
        """The answer, without a warning; the relative gap that it reached; and the most nodes tried."""
        goal = max(self.tol, min(self.crowding.unseen / 10, 0.1))  # finer grids can't mend what they don't see
        results, gaps = [quantity.compute(self.operator(self.spacings[0]))], [math.inf]
        with progress.task("solving", sum(spacing**-2 for spacing in self.spacings[1:])) as advance:
            for spacing in self.spacings[1:]:
                operator = self.operator(spacing)
                results.append(quantity.compute(operator))
                gaps.append(quantity.gap(results[-1], results[-2]))
                advance(spacing**-2)
                is_dear = operator.grid.size > _STALL_NODES and (self.problem.has_jumps or len(gaps) > _STALL_GRIDS)
                has_stalled = is_dear and min(gaps[:-2], default=1) < min(0.1, *gaps[-2:])
                if gaps[-1] <= goal or has_stalled or (operator.grid.size >= quantity.enough and len(results) > 2):
                    break
        gap, comparisons = gaps[-1], [results[-2]]
        if gap > self.tol:  # convergence is slow or absent, so one difference may understate the error
            comparisons += results[-3:-5:-1]
        if self._is_singular:
            shallow = quantity.compute(self.operator(spacing, _SHALLOWER))
            gap, comparisons = max(gap, quantity.gap(results[-1], shallow)), [*comparisons, shallow]
        # Two grids can agree by luck, so claim no more than three digits beyond those asked for.
        floor = max(ROUNDING, self.tol / 1000, self.crowding.unseen)
        answer = Answer(results[-1], partial(list, comparisons), floor=floor, has_settled=gap <= self.tol)
        return answer, gap, operator.grid.size

    def diverges(self, compute: Callable[[Operator], Any]) -> bool:
        if not self._is_singular:
            return False
        spacing = self.spacings[:5][-1]
        middles = self.problem.region.at_shares(0.5)
        operators = (self.operator(spacing, depths) for depths in _TRIAL_DEPTHS)
        first, second, third = (float(each.curve(compute(each))(middles).sum()) for each in operators)
        return not (0 < third < math.inf and third - second <= max(_DIVERGENT * (second - first), 1e-10 * third))
