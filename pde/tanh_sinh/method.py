"""`TanhSinh`: refine until two grids agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from levymc import checks, progress
from levymc.errors import warn
from levymc.model.problem import Problem, identity
from levymc.pde.core.method import ROUNDING, Answer, Method, Quantity, R
from levymc.pde.core.operator import Operator
from levymc.pde.core.walls import walls_of
from levymc.pde.tanh_sinh.assembly import TanhSinhOperator
from levymc.pde.tanh_sinh.crowding import FIRST_SPACING, crowding_for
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
# Three ends for the grid, equally far apart. If each adds as much as the last, the sum has no limit.
_TRIAL_DEPTHS = (Depths(24, 30), Depths(38, 44), Depths(52, 58))
_DIVERGENT = 0.75


class _Grids:
    """One problem's operators, from coarse to fine, each assembled once."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.walls = problem, walls_of(problem)
        self.is_singular = any(wall.is_singular for wall in self.walls)
        self._depths = _SINGULAR_DEPTHS if self.is_singular else _DEPTHS
        most = MAX_NODES if problem.has_jumps else MAX_BAND_NODES
        # Room for three grids, of which the first is one refinement coarser than usual.
        self.crowding = crowding_for(problem, tol, most * FIRST_SPACING / _REFINEMENT)
        finest = node_count(self.crowding.stretches, self._depths) / most
        first = max(FIRST_SPACING, finest * _REFINEMENT**2 * 1.001)
        count = min(1 + int(math.log(first / finest, _REFINEMENT)), _MOST_GRIDS)
        self.spacings = [first / _REFINEMENT**k for k in range(count)]
        self._kept: dict[tuple[float, Depths], Operator] = {}

    def operator(self, spacing: float, depths: Depths | None = None) -> Operator:
        depths = depths or self._depths
        if (spacing, depths) in self._kept:
            return self._kept[spacing, depths]
        operator = TanhSinhOperator(self.problem, TanhSinhGrid(self.crowding.stretches, spacing, depths), self.walls)
        if operator.entries <= _KEPT_ENTRIES:
            self._kept[spacing, depths] = operator
        return operator


# The last problem solved, so that its next quantity assembles nothing.
_latest: dict[tuple[str, float], _Grids] = {}


def _grids(problem: Problem, tol: float) -> _Grids:
    key = identity(problem), tol
    grids = _latest.get(key) or _Grids(problem, tol)
    _latest.clear()
    _latest[key] = grids
    return grids


def forget() -> None:
    """Drop the operators kept from the last problem."""
    _latest.clear()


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

    def answer(self, problem: Problem, quantity: Quantity[R]) -> Answer[R]:
        answer, gap, nodes = self.refine(problem, quantity)
        crowding = _grids(problem, self.tol).crowding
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

    def refine(self, problem: Problem, quantity: Quantity[R]) -> tuple[Answer[R], float, int]:
        """The answer, without a warning; the relative gap that it reached; and the most nodes tried."""
        grids = _grids(problem, self.tol)
        goal = max(self.tol, min(grids.crowding.unseen / 10, 0.1))  # finer grids can't mend what they don't see
        results, gaps = [quantity.compute(grids.operator(grids.spacings[0]))], [math.inf]
        with progress.task("solving", sum(spacing**-2 for spacing in grids.spacings[1:])) as advance:
            for spacing in grids.spacings[1:]:
                operator = grids.operator(spacing)
                results.append(quantity.compute(operator))
                gaps.append(quantity.gap(results[-1], results[-2]))
                advance(spacing**-2)
                is_dear = operator.grid.size > _STALL_NODES and (problem.has_jumps or len(gaps) > _STALL_GRIDS)
                has_stalled = is_dear and min(gaps[:-2], default=1) < min(0.1, *gaps[-2:])
                if gaps[-1] <= goal or has_stalled or (operator.grid.size >= quantity.enough and len(results) > 2):
                    break
        gap, comparisons = gaps[-1], [results[-2]]
        if gap > self.tol:  # convergence is slow or absent, so one difference may understate the error
            comparisons += results[-3:-5:-1]
        if grids.is_singular:
            shallow = quantity.compute(grids.operator(spacing, _SHALLOWER))
            gap, comparisons = max(gap, quantity.gap(results[-1], shallow)), [*comparisons, shallow]
        # Two grids can agree by luck, so claim no more than three digits beyond those asked for.
        floor = max(ROUNDING, self.tol / 1000, grids.crowding.unseen)
        answer = Answer(results[-1], partial(list, comparisons), floor=floor, has_settled=gap <= self.tol)
        return answer, gap, operator.grid.size

    def diverges(self, problem: Problem, compute: Callable[[Operator], Any]) -> bool:
        if not any(wall.is_singular for wall in walls_of(problem)):
            return False
        grids = _grids(problem, self.tol)
        spacing = grids.spacings[:5][-1]
        middles = problem.region.at_shares(0.5)
        operators = (grids.operator(spacing, depths) for depths in _TRIAL_DEPTHS)
        first, second, third = (float(each.curve(compute(each))(middles).sum()) for each in operators)
        return not (0 < third < math.inf and third - second <= max(_DIVERGENT * (second - first), 1e-10 * third))
