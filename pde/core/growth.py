"""Whether an expectation has a mean and a variance, from how fast its terms grow towards infinity.

What lies beyond a distance r adds a power of r to a moment. Its *room* is minus that power: the moment is finite if
that is positive, and a grid that stops at r misses about `r^-room` of it.
"""

import math
from typing import NamedTuple

import numpy as np

from levymc.model.expectation import Payoff
from levymc.model.problem import probes_of
from levymc.pde.core.far_ends import FarEnd
from levymc.pde.core.far_powers import ALIKE, growth
from levymc.pde.core.fate import CRITICAL, Fate


class Room(NamedTuple):
    """`cause` says what leaves so little."""

    power: float
    cause: str

    @property
    def is_enough(self) -> bool:
        return self.power > CRITICAL


_AMPLE = Room(math.inf, "")


class _Far(NamedTuple):
    """Towards one infinite wall: the powers of r in the discounted chance of getting there, and in one over the
    discounted time that is spent there."""

    reach: float
    clock: float
    discount: float


def _far(payoff: Payoff, end: FarEnd) -> _Far:
    farthest = payoff.problem.region.farthest[end.wall.outward > 0]
    discount = growth(payoff.discount, end.wall, farthest)
    if discount > end.order + ALIKE:
        return _Far(end.powers.by_one_jump, discount, discount)
    if discount > end.order - ALIKE:
        rate = float(payoff.discount.near(np.array([end.wall.anchor + end.wall.outward * end.powers.distance]))[0])
        return _Far(end.reach_if_killed(rate), end.order, discount)
    return _Far(0.0 if end.is_lost else end.power, end.order, discount)


def source_room(payoff: Payoff, fate: Fate, order: int) -> Room:
    """For the moment of this order of the integral along a path."""
    if payoff.source.constant == 0:
        return _AMPLE
    is_kept = fate.trap or not (fate.problem.region.has_exits or any(end.is_lost for end in fate.ends))
    if is_kept and not payoff.discount.near(probes_of(payoff.problem)).any():
        return Room(0.0, fate.reason)
    rooms = [_AMPLE]
    for end in fate.ends:
        far = _far(payoff, end)
        power = growth(payoff.source, end.wall, payoff.problem.region.farthest[end.wall.outward > 0])
        room = far.reach - (power - far.clock) * (order if power > far.clock else 1)
        if end.is_lost and end.order > 0 and power > -ALIKE and power > far.discount + ALIKE:
            room = 0.0  # a path gets to infinity, and goes on earning there
        rooms.append(Room(room, f"paths earn too much of the source far out on the {end.wall.side}"))
    return min(rooms)


def exterior_room(payoff: Payoff, fate: Fate, order: int) -> Room:
    """For the moment of this order of what is paid at the landing."""
    # A jump from far out on a half-line lands as far beyond the other wall.
    index = min(
        [
            fate.problem.alpha,
            *(_far(payoff, e).reach + _far(payoff, e).clock - e.powers.orders["epsilon"] for e in fate.ends),
        ]
    )
    rooms = [_AMPLE]
    for wall in payoff.outside.open_walls if payoff.outside else ():
        assert payoff.outside
        power = growth(payoff.exterior, wall, payoff.outside.farthest[wall.outward > 0])
        if power > CRITICAL:
            rate = f"like |x|^{power:.4g}" if power < 100 else "faster than any power"
            cause = f"exterior grows {rate} on the {wall.side}, and the landings' tail falls only as |x|^-{index:.4g}"
            rooms.append(Room(index - order * power, cause))
    return min(rooms)


def cut_power(payoff: Payoff, fate: Fate) -> float:
    """The room that a grid has towards its infinite walls."""
    plain = (
        end.cut_power(0) if _far(payoff, end).discount < end.order - ALIKE else _far(payoff, end).reach
        for end in fate.ends
    )
    return min([source_room(payoff, fate, 1).power, exterior_room(payoff, fate, 1).power, *plain])


def keeps_paths(payoff: Payoff, fate: Fate) -> bool:
    """Whether the discount bounds what the paths that never leave go on earning, so that they need not be dropped."""
    is_trap_bounded = not fate.trap or bool(payoff.discount.near(probes_of(payoff.problem)).any())
    return is_trap_bounded and all(_far(payoff, end).discount > -math.inf for end in fate.ends if end.is_lost)
