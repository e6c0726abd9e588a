"""Which moments of a system's exit time are finite, as grids show that stop farther and farther out.

Nothing is proved by that, so a moment only ever seems to be infinite.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from levymc.errors import InputError
from levymc.model.process import Process
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.product.factors import Mesh
from levymc.pde.product.operator import ProductOperator

_AGREED = 1e-3  # a moment is finite if two rungs agree to this
_SHRINKING = 0.5  # or if the last change is less than this share of the one before
_JUDGED = 4  # the orders up to which the tail is told
_MOST_ORDER = 50
_BEYOND = 4.0  # paths are also started this many cores away. If they may stay, many of those do
_FEWEST_LOST = 1e-2  # so a lesser share is only what a cut takes
_FEWER_LOST = 0.8  # and so is one that falls by this factor from rung to rung


def tails_alone(process: Process) -> list[TailBehaviour]:
    """Of each variable that exits, with the others held still. There are none unless all of those may stray, and have a
    noise of their own to be read by."""
    first = process.at(0.0)
    exiting = [index for index, axis in enumerate(first.axes) if axis.region.has_exits]
    with suppress(InputError):
        if all(first.axes[index].region.open_walls for index in exiting):
            found = [TailBehaviour(first.middle_line(index)[0], []) for index in exiting]
            return found if all(each.ends for each in found) else []
    return []


@dataclass
class BoxTails(TailBehaviour):
    """`operator` gives the coarsest at each of the `rungs`. There are none if no path can stray, or if nothing is
    solved. Then one of those that exit must have the moment `alone`."""

    exits: bool
    rungs: Sequence[int]
    operator: Callable[[int], ProductOperator]
    alone: Sequence[TailBehaviour] = ()
    _found: dict[int, list[Any]] = field(default_factory=dict)

    @cached_property
    def ends(self) -> list[Any]:
        return []

    def _moment(self, rung: int, order: int) -> float:
        """From the middle, of the time to leave that grid."""
        operator = self.operator(rung)
        found = self._found.setdefault(rung, [np.ones(operator.grid.size)])
        operator.begin([])
        while len(found) <= order:
            found.append(operator.solve(len(found) * found[-1]))
        return float(operator.masses([*map(np.median, operator.grid.checkpoints)]) @ found[order])

    def _lost(self, rung: int) -> float:
        """The largest chance of passing a cut, from the cores and from well beyond them."""
        operator, lines = self.operator(rung), []
        for factor, x in zip(operator.grid.factors, operator.grid.checkpoints, strict=True):
            lines.append(np.append(x, [wall.at(_BEYOND * wall.length) for wall in factor.axis.region.open_walls]))
        operator.begin([])
        return float(1 - operator.grid.interpolated(operator.solve(operator.exits.exiting), Mesh(*lines)).min())

    @np.errstate(all="ignore")
    def is_finite(self, order: int) -> bool:
        if self.may_stay or not self.rungs:
            return not self.may_stay and (not self.alone or any(each.is_finite(order) for each in self.alone))
        if (order := min(order, _MOST_ORDER)) > 1 and not self.is_finite(order - 1):
            return False
        changes, last = [], self._moment(self.rungs[0], order)
        for rung in self.rungs[1:]:
            changes.append(abs((value := self._moment(rung, order)) - last))
            if changes[-1] < _AGREED * (last := value):
                return True
        return len(changes) > 1 and changes[-1] < _SHRINKING * changes[-2] and last > 0

    @property
    def has_exits(self) -> bool:
        return self.exits

    @cached_property
    def may_stay(self) -> bool:
        if not (self.has_exits and self.rungs):
            return not self.has_exits
        chances = []
        for rung in self.rungs[1:]:
            chances.append(self._lost(rung))
            if chances[-1] < _FEWEST_LOST:
                return False
        return not (chances[1:] and chances[-1] < _FEWER_LOST * chances[-2])

    @cached_property
    def tail_index(self) -> float:
        """It is known only to within a half."""
        infinite = (order - 0.5 for order in range(1, _JUDGED + 1) if not self.is_finite(order))
        return 0.0 if self.may_stay else next(infinite, math.inf)

    def is_proved_infinite(self, order: int) -> bool:
        return not self.axis.region.has_exits

    def finite_part(self, order: int) -> None:
        return None

    @property
    def lingers(self) -> bool:
        return not self.has_exits

    @property
    def reason(self) -> str:
        if not self.has_exits:
            return "no path gets to a wall that absorbs" if self.axis.region.has_exits else super().reason
        if self.may_stay:
            return "paths may go off towards a wall that they never get to, and never leave"
        return "every path leaves, but some stray so far first that survival falls only as a power of t"
