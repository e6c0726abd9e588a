"""A system's operators from coarse to fine, and refining until two of them agree."""

import bisect
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Generic, NamedTuple

from levymc import checks, progress
from levymc.errors import InputError, warn
from levymc.model.system import System
from levymc.pde.core.method import REFINEMENT, SAFETY, Answer, Method, R, by_how_much, how_far_apart
from levymc.pde.product import nodes
from levymc.pde.product.factors import Factor
from levymc.pde.product.operator import ProductOperator
from levymc.pde.tanh_sinh.grid import Depths, node_count
from levymc.pde.tanh_sinh.method import TanhSinh
from levymc.pde.tanh_sinh.stretch import Stretch

# The spacing in t of the first grid, which has about 55 nodes on each axis.
_FIRST_SPACING = 0.125
# No grid has more nodes than this: it would take a minute, and a gigabyte.
MAX_NODES = 250_000
# Past this many, refining goes on only while the tolerance is within reach at the rate seen.
_DEAR = 40_000
# Rows of high order reach `e^-depth` sides from a wall, and the nodes the second number farther. Each grid goes the
# third deeper than the last, so that comparing two shows what is cut off.
_DEPTH, _MONOTONE, _DEEPER = 11.0, 6.0, 2.0
# Linear systems are solved to this share of the tolerance.
_LINEAR = 1e-3
# An estimate of a relative error holds while it is below this.
_CREDIBLE = 0.1
# Across a step in a source, the rate says little. Within this factor of the tolerance, refining goes on regardless.
_UNEVEN = 100.0

Edges = tuple[tuple[float, ...], tuple[float, ...]]


class Recipe(NamedTuple, Generic[R]):
    """`compute(operator, coarser, tol)` gives a result on one grid, and may begin from the coarser one's.

    `gap(finer, coarser)` is the relative difference of two, and `slack` the relative error from one's linear systems.
    The grids crowd at the `edges`, which each variable has its own of.
    """

    name: str
    compute: Callable[[ProductOperator, R | None, float], R]
    gap: Callable[[R, R], float]
    slack: Callable[[R], float]
    edges: Edges = ((), ())


class ProductGrids:
    """What a `Discretisation` is to a problem. The solver's limits are checked only when it is asked for something."""

    def __init__(self, problem: System, method: Method) -> None:
        self.problem, self.method = problem, method
        self._stretches: dict[tuple[int, tuple[float, ...]], Stretch] = {}
        self._kept: dict[tuple[int, Edges], ProductOperator] = {}

    def check(self) -> None:
        if (count := len(self.problem.axes)) > 2:
            raise InputError(
                f"the solver does not support more than 2 variables, and this System has {count}; "
                "use simulate, or check_solution against simulation"
            )
        unsupported = {"a System": not isinstance(self.method, TanhSinh)}
        checks.refuse_unsupported(type(self.method).__name__, unsupported, instead="TanhSinh")

    @cached_property
    def _sections(self) -> list[nodes.Gauged]:
        return nodes.gauged(self.problem)

    @cached_property
    def wall_scales(self) -> list[float]:
        return [nodes.wall_scale(self.problem, index) for index in range(2)]

    def _stretch(self, index: int, edges: Edges) -> Stretch:
        if (key := (index, edges[index])) not in self._stretches:
            self._stretches[key] = nodes.stretch_for(self.problem, self._sections, *key)
        return self._stretches[key]

    def _size(self, level: int, edges: Edges) -> float:
        spacing, depths = _grid(level)
        return math.prod(node_count([self._stretch(index, edges)], depths) / spacing for index in range(2))

    def operator(self, level: int, edges: Edges = ((), ())) -> ProductOperator:
        if (level, edges) in self._kept:
            return self._kept[level, edges]
        first, second = (
            Factor(axis, self._stretch(i, edges), *_grid(level)) for i, axis in enumerate(self.problem.axes)
        )
        operator = ProductOperator(self.problem, (first, second))
        if first.size * second.size < 3 * _DEAR and not any(edges):
            self._kept[level, edges] = operator
        return operator

    def answer(self, recipe: Recipe[R]) -> Answer[R]:
        self.check()
        tol, results, gaps = vars(self.method)["tol"], list[R](), [math.inf]
        unknowns = partial(self._size, edges=recipe.edges)
        levels = range(bisect.bisect(range(9), float(MAX_NODES), lo=3, key=unknowns))
        with progress.task("solving", sum(REFINEMENT ** (2 * level) for level in levels)) as advance:
            for level in levels:
                operator = self.operator(level, recipe.edges)
                results.append(recipe.compute(operator, results[-1] if results else None, max(_LINEAR * tol, 1e-13)))
                advance(REFINEMENT ** (2 * level))
                if level:
                    gaps.append(recipe.gap(results[-1], results[-2]))
                    slack, is_dear = recipe.slack(results[-1]), math.prod(operator.shape) > _DEAR
                    is_uneven = bool(self.problem.running) and gaps[-1] < _UNEVEN * tol
                    is_hopeless = is_dear and not is_uneven and not _is_in_reach(gaps, tol, len(levels) - 1 - level)
                    is_last = is_hopeless or level == levels[-1] or (level > 1 and not slack < max(gaps[-1], tol))
                    if is_last or gaps[-1] <= tol:
                        unseen, place = nodes.missed(self._sections, operator.factors)
                        if is_last or unseen <= tol:
                            break
        missing, size = f"the {recipe.name} misses tol = {tol:g}", "{} × {} nodes".format(*operator.shape)
        if unseen > tol:
            effect = by_how_much(unseen, _CREDIBLE)
            warn(f"{missing}, and may be off {effect}: no grid resolves the coefficients near {place}")
        elif not slack <= tol:
            warn(
                f"{missing}, and may be off {by_how_much(slack, _CREDIBLE)}: its linear system has lost its digits, as "
                "it does when exits are very rare, or when some paths never leave"
            )
        elif not gaps[-1] <= tol:
            warn(f"{missing}: {how_far_apart(gaps[-1])}, at up to {size}")
        has_settled = max(gaps[-1], unseen, slack) <= tol
        # If convergence is slow, one difference may understate the error.
        comparisons = results[-2 : -3 if gaps[-1] <= tol else -4 : -1]
        floor = max(tol / 1000, SAFETY * unseen if unseen < _CREDIBLE else math.inf)
        answer = Answer(results[-1], partial(list, comparisons), floor=floor, has_settled=has_settled)
        answer.resolution = nodes.resolution_of(self.problem)
        return answer


def _grid(level: int) -> tuple[float, Depths]:
    depth = _DEPTH + _DEEPER * level
    return _FIRST_SPACING / REFINEMENT**level, Depths(depth, depth + _MONOTONE)


def _is_in_reach(gaps: Sequence[float], tol: float, more: int) -> bool:
    """Whether this many more grids would meet the tolerance, if each gained a little more than the last did."""
    return gaps[-1] * min(gaps[-1] / gaps[-2] / 1.5, 1) ** more <= tol
