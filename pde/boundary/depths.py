"""How deep towards a wall an answer reaches, where lower powers than the leading ones count for a long way.

A depth is the logarithm of the distance towards an infinite wall, or of one over the distance from a finite one. An
expression's rates are known at any depth, also where the distance itself is no float.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.preparation import in_depth
from levymc.model.process import Axis
from levymc.model.regions.domain import Wall
from levymc.pde.boundary.limits import power_terms
from levymc.pde.boundary.scaling import Scaling, Tail, tail_of

# The depths at which rates may be asked for.
DEPTHS = (-250.0, 2e6)
# A term that is smaller than the leading ones by this power or more is soon gone.
_SOON_GONE = 0.45
_SAMPLES = 40


class Reach(NamedTuple):
    """The `depth` past which a cut changes an answer too little to matter, and the `power` of that change there."""

    depth: float
    power: float


def rates_at(axis: Axis, wall: Wall, depths: Floats) -> dict[str, Floats]:
    """As in a `Scaling`. Every coefficient must be an expression."""
    terms = power_terms(axis, wall)[0].items()
    rates = {name: in_depth(coefficient, wall, power, DEPTHS).unchecked(depths) for name, (coefficient, power) in terms}
    return rates | {"drift": rates["drift"] * wall.turn * wall.outward}


def reach_of(
    axis: Axis,
    wall: Wall,
    side: Scaling,
    power_of: Callable[[Tail, float], float],
    limit: float,
    depths: tuple[float, float],
    margin: float,
) -> Reach:
    """Where the change has fallen by `exp(-margin)` since the first of the `depths`. It is followed to the second.

    `power_of` gives its power from a tail and an order, and `limit` is that power in the end. Nearer in, the terms are
    frozen as they are at each depth, and the lesser power counts.
    """
    limit = max(limit, 1e-9)
    if side.gap >= _SOON_GONE or any(each.is_opaque for each in axis.terms) or depths[1] < depths[0] + 2:
        return Reach(depths[0] + margin / limit, limit)
    sampled = depths[0] - 1 + np.geomspace(1, depths[1] - depths[0], _SAMPLES)
    rates, go = rates_at(axis, wall, sampled), tail_of(side, side.exponent).go
    rates["jumps"] = rates["jumps"] * bool(side.leading["jumps"])  # rare jumps are in the limit already
    with np.errstate(all="ignore"):
        orders = np.gradient(np.log(sum(map(np.abs, rates.values()))), sampled)
    powers = np.full(_SAMPLES, limit)
    for index in np.flatnonzero(np.isfinite(orders)):
        local = {name: float(each[index]) for name, each in rates.items()}
        frozen = replace(side, rates=local, orders={name: 0.0 if local[name] else -math.inf for name in local})
        tail = tail_of(frozen, frozen.exponent)
        powers[index] = min(power_of(tail, orders[index]) if tail.go == go else -min(tail.power, 2), limit)
    # Until the change is at its largest, nothing has been gained.
    fallen = np.append(0, np.cumsum(np.diff(sampled) * np.minimum(powers[1:], powers[:-1])))
    fallen -= fallen[first := int(fallen.argmin())]
    if not (enough := np.flatnonzero(fallen[first:] >= margin)).size:
        return Reach(sampled[-1] + (margin - fallen[-1]) / limit, max(powers[_SAMPLES * 3 // 4 :].min(), 1e-9))
    last = first + enough[0]
    depth = float(np.interp(margin, fallen[last - 1 : last + 1], sampled[last - 1 : last + 1]))
    return Reach(depth, max(powers[last - 1 : last + 1].min(), 1e-9))
