"""Whether paths leave for sure, and which moments are finite, where something changes in time.

No wall's scaling decides that, so it is measured from the survival of paths that start anywhere. Nothing is proved.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from levymc.model.process import Axis
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.timed.history import LATEST, History, spread
from levymc.pde.timed.stepping.generator import Generator

# The power of t in survival is measured between these shares. A grid's cut is felt below the first pair.
_SHARES_IF_CUT = (1e-3, 1e-5)
_SHARES = (1e-9, 1e-13)
_LIGHT = 7.0  # survival that falls by a higher power than this is taken to fall exponentially
_DOUBT = 0.93  # a measured power is taken this many times over, so that a critical one does not pass for more
_PER_FACTOR = 8  # times for each factor of e


class MeasuredTails(TailBehaviour):
    """It is measured with the first `generator`. Its walls and ends, which serve to judge how fast a term may grow, are
    those of the problem as it is at one time."""

    def __init__(self, axis: Axis, generator: Callable[[], Generator]) -> None:
        self.axis, self._generator = axis, generator
        vars(self).update(closed=[], trap=None)

    @cached_property
    def walls(self) -> Sequence[WallBehaviour]:  # type: ignore[override]
        return self._generator().layout.snapshots[-1].tails.walls

    @cached_property
    def ends(self) -> list[FarEnd]:
        return self._generator().layout.snapshots[-1].tails.ends

    @cached_property
    def _measured(self) -> float:
        generator = self._generator()
        is_cut = bool(self.axis.region.open_walls or generator.layout.singular)
        if not self.axis.region.has_exits:
            return 0.0
        if generator.layout.process.period < math.inf and not is_cut:
            return math.inf
        history, (upper, lower) = History(generator, spread(generator), []), _SHARES_IF_CUT if is_cut else _SHARES
        times, logs, factor = [generator.schedule.unit / 1e3], [0.0], math.exp(1 / _PER_FACTOR)
        while logs[-1] > math.log(lower) and times[-1] < LATEST * generator.schedule.unit:
            found = history(later := times[-1] * factor ** np.arange(1, 1 + _PER_FACTOR))
            if (found.doubt > np.abs(found.inside) / 2).all() and not history.early.is_over:
                return math.inf  # it has taken too many steps to tell
            times += later.tolist()
            logs += np.log(np.maximum(found.survival, 1e-300)).tolist()
        if logs[-1] > math.log(lower):
            return 0.0
        first, last = np.interp(-np.log([upper, lower]), np.maximum.accumulate(np.negative(logs)), np.log(times))
        power = math.log(upper / lower) / max(last - first, 1e-9)
        return math.inf if power > _LIGHT else _DOUBT * power

    @property
    def may_stay(self) -> bool:
        return self._measured == 0

    @property
    def tail_index(self) -> float:
        return self._measured

    def is_proved_infinite(self, order: int) -> bool:
        return not self.axis.region.has_exits

    @property
    def lingers(self) -> bool:
        return False

    @property
    def reason(self) -> str:
        if not self.axis.region.has_exits:
            return super().reason
        if self.may_stay:
            return "some paths never leave"
        return f"survival falls only as about t^-{self._measured / _DOUBT:.2g}"
