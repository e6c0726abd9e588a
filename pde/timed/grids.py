"""The generators of a problem that changes in time, from coarse to fine, and when to stop refining."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from levymc.model.functional import Running
from levymc.model.process import Axis
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.core.method import Discretisation, Quantity, Scope, TimeScale
from levymc.pde.core.refinement import Answer, R, Refinement, how_far_apart, may_be_off, refine
from levymc.pde.jumps.registry import local_at
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.layout import Layout, held, snapshot_times
from levymc.pde.timed.stepping.schedule import FIRST_WINDOW, Schedule
from levymc.pde.timed.tails import MeasuredTails

_MOST_LEVELS = 9
_LOOSE = (
    1e-5,
    1e-4,
    1e-3,
)  # for each of these that the tolerance is not below, a law's first grid is one level coarser
# Once a grid has cost this many steps of a small one, some seconds, no finer one is tried.
_DEAR = 5000.0
_DEAR_IF_HURRIED = 300.0
_GAIN = 4.0  # two grids may agree by luck. Unless they gain this much on the last two, they must do this much better
_TRIED_TIMES = (0.0, 0.7, 9.0)  # at which the time to cross is found
_LONGEST_UNIT = 1e6


@dataclass(eq=False)
class TimedGrids(Discretisation):
    """Its steps also follow the `exterior` data, and its grids what is `final`ly paid."""

    has_likelihood: ClassVar[bool] = False
    tol: float = 1e-6
    exterior: Running = field(default=(), kw_only=True)
    final: Running = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._layouts: dict[object, Layout] = {}
        self._generators: dict[object, Generator] = {}
        self.remembered: dict[object, Any] = {}

    @property
    def axis(self) -> Axis:
        return self.process.initial

    @cached_property
    def crossing_time(self) -> float:
        rates = [1 / _LONGEST_UNIT]
        for axis in held(self.process, _TRIED_TIMES).values():
            half = self.axis.region.widest / 2
            rates.append(float(local_at(axis, axis.region.at_shares(np.linspace(0.1, 0.9, 8))).rate(half).mean()))
        return 1 / rates[1] if rates[1:] and rates[1] > 1e-3 * max(rates) else 1 / max(rates) if rates[1:] else 1.0

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.process, (*self.running, *self.exterior), self.crossing_time)

    @cached_property
    def tails(self) -> TailBehaviour:
        return MeasuredTails(self.axis, lambda: self.generator(Scope(1), 0))

    @cached_property
    def time_scale(self) -> TimeScale:
        return TimeScale(self.crossing_time)

    def layout(self, scope: Scope) -> Layout:
        """The scope's time is the last at which paths count, unless it is for a moment, which has them all."""
        period, last = self.process.period, scope.time or FIRST_WINDOW * self.crossing_time
        scope = scope._replace(time=None) if scope.moment is not None else scope
        if (key := (scope, last := period if period < math.inf else last)) not in self._layouts:
            self._layouts[key] = Layout(
                self.process, self.running, snapshot_times(self.schedule, last), scope, self.final
            )
        return self._layouts[key]

    def generator(self, scope: Scope, level: int) -> Generator:
        """Its count of work is that of the quantity that asks."""
        layout = self.layout(scope)
        if (key := (tuple(layout.stretches), layout.depths(level), level)) not in self._generators:
            self._generators[key] = Generator(layout, self.schedule, level)
        self._generators[key].work = 0.0
        return self._generators[key]

    def refined(self, quantity: Quantity[R]) -> Answer[R]:
        """It is computed from a `Generator`."""
        tol, layout, used = self.tol, self.layout(quantity.scope), list[Generator]()

        # Backwards, such long steps would overstate the chance of outlasting a lifetime.
        first = 0 if quantity.scope.start is None else -sum(tol >= each for each in _LOOSE)

        def compute(level: int) -> Any:
            used.append(self.generator(quantity.scope, first + level))
            result: Any = quantity.compute(used[-1])
            return result

        def is_done(found: Refinement[R]) -> bool:
            dear = _DEAR_IF_HURRIED if self.is_hurried else _DEAR
            goal = max(tol, min(layout.unseen / 10, 0.1), quantity.slack(found.results[-1]))
            is_converging = found.gaps[-2] < math.inf and found.gap * _GAIN < found.gaps[-2]
            return found.gap <= goal / (1 if is_converging or goal > tol else _GAIN) or used[-1].work > dear

        found = refine([4.0**level for level in range(_MOST_LEVELS)], compute, quantity.gap, is_done)
        slack, misses = quantity.slack(found.results[-1]), f"the {quantity.name} misses tol = {tol:g}"
        answer = found.answer(tol, unseen=layout.unseen, other=0.0, most_compared=2)
        if layout.unseen > tol:
            cause = f"no grid resolves the coefficients near x = {layout.roughest:.6g}"
            answer.shortfall = f"{misses}, and {may_be_off(layout.unseen, cause)}"
        elif not slack <= tol:
            cause = "paths last for more steps than can be taken. If the problem has a period, state it"
            answer.shortfall = f"{misses}, and {may_be_off(slack, cause)}"
        elif not found.gap <= tol:
            answer.shortfall = f"{misses}: {how_far_apart(found.gap, f'{used[-1].grid.size:,}')}"
        return answer
