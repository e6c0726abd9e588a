"""The power of the distance by which a coefficient goes at a wall, or towards an infinite one.

For an expression it is proved. For a black box, or where the proof fails, it is measured, and is marked as such.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from levymc.errors import InputError
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.formula.limits import Leading, leading
from levymc.model.formula.ranges import range_of
from levymc.model.regions.domain import Domain, Wall

# A slowly varying factor, such as a logarithm, counts as this power: more than rounding, and less than any real one.
SLOW = 1e-8
# An exponential counts as this power.
STEEPEST = 500.0
# Far out, sizes are taken this many cores away, if the coefficients reach so far.
_FAR = 1e30
# A power is measured there against a window that is this many times nearer.
_APART = 1e10
_WINDOW = np.geomspace(0.5, 1, 64)
# A term that is not a power to this share has ripples, and its power is measured to one decimal.
_RIPPLED = 1e-2
_SPAN = 16.0  # the factor in the distance across which a power is measured at a finite wall
# A lower power than this belongs to a coefficient that has a limit other than 0.
_LEAST_POWER = 0.02
# A power is measured again this many floats from the wall.
_NEAREST = 1024
# If the two differ by this much, the nearer holds: what looked like a power was a thin layer.
_CHANGED = 0.1


class Power(NamedTuple):
    """A coefficient tends to `size * (r / distance)^power` in the distance r. For 0, the power is infinite.

    One that ripples lies within the factors `ripple` of that. What this leaves out is smaller by the power `gap`.
    """

    size: float
    distance: float
    power: float
    is_proved: bool = True
    gap: float = math.inf
    ripple: tuple[float, float] = (1.0, 1.0)
    is_slow: bool = False


def power_of(coefficient: Coefficient, wall: Wall, region: Domain) -> Power:
    """The size is taken at a distance that depends on the wall alone."""
    turn, distance = wall.turn, _distance(wall, region)
    if coefficient.constant is not None:
        return Power(coefficient.constant, distance, 0.0 if coefficient.constant else -turn * math.inf)
    found = None if coefficient.tree is None else leading(coefficient.tree, wall.place, wall.outward)
    if found is None:
        return (_measured_far if wall.is_open else _measured_near)(coefficient, wall, distance)
    if found.is_zero:
        return Power(0.0, distance, found.power)
    power = float(np.clip(found.power, -STEEPEST, STEEPEST)) + turn * SLOW * found.slowly
    gap = turn * (found.power - found.next_power) if math.isfinite(found.power) else math.inf
    size, ripple = _size(coefficient, wall, distance, found)
    return Power(size, distance, power, True, gap, ripple, bool(found.slowly))


def is_bounded_at(coefficient: Coefficient, wall: Wall, *, from_zero: bool = False) -> bool:
    """A quick proof that it is finite beside a finite wall, and if asked, that it stays above 0."""
    if coefficient.tree is None:
        return False
    low, high = range_of(coefficient.tree, {"x": (wall.place - 1e-6 * wall.unit, wall.place + 1e-6 * wall.unit)})
    return bool((0 if from_zero else -math.inf) < low and high < math.inf)


def _distance(wall: Wall, region: Domain) -> float:
    if wall.is_open:
        return min(_FAR * wall.length, region.limit_of(wall) * 0.99)
    # At the geometric mean of the unit of length and the spacing of floats, a power has set in and x still has digits.
    near = math.sqrt(wall.unit * math.ulp(max(abs(wall.place), wall.unit)))
    return abs(wall.place - wall.outward * near - wall.place)


def _size(coefficient: Coefficient, wall: Wall, distance: float, found: Leading) -> tuple[float, tuple[float, float]]:
    """Of the leading term. A ripple counts by its mean."""
    is_pure = math.isfinite(found.power) and not found.slowly
    scale = math.exp(float(np.clip(found.power * math.log(distance), -650, 650))) if is_pure else 1.0
    if is_pure and found.low == found.high:
        return found.low * scale, (1.0, 1.0)
    shares = _WINDOW if wall.is_open else 1 / _WINDOW
    x = wall.at(distance * shares)
    size = float((coefficient.near(x) * shares ** -(found.power if is_pure else 0))[-1 if not is_pure else 0 :].mean())
    middle = size / scale if is_pure and found.low < size / scale < found.high else (found.low + found.high) / 2
    middle = middle or found.high / 1e3
    if is_pure or size * middle <= 0:
        size = middle * scale if is_pure else math.copysign(1e-300, middle)
    return size, (found.low / middle, found.high / middle)


def _measured_far(coefficient: Coefficient, wall: Wall, distance: float) -> Power:
    apart = _APART if distance > _APART**2 * wall.length else 2.0
    inner, outer = (coefficient.near(wall.at(r * _WINDOW)) for r in (distance / apart, distance))
    if not (size := np.abs(outer).mean()):
        return Power(0.0, distance, -math.inf, is_proved=False)
    power = (math.log(size) - math.log(max(np.abs(inner).mean(), 1e-320))) / math.log(apart)
    power = float(np.clip(power, -STEEPEST, STEEPEST))
    level = outer / size * _WINDOW**-power
    is_rippled = apart == _APART and level.std() > _RIPPLED * abs(level.mean())
    ripple = (level.min() / level.mean(), level.max() / level.mean()) if is_rippled else (1.0, 1.0)
    return Power(float(level.mean() * size), distance, round(power, 1 if is_rippled else 9), False, 0.0, ripple)


def _measured_near(coefficient: Coefficient, wall: Wall, distance: float) -> Power:
    def at(near: float) -> Power:
        x = wall.at(near * np.array([1, _SPAN]))
        values, r = coefficient.near(x), np.abs(x - wall.place)
        power = math.log(abs(values[1] / values[0])) / math.log(r[1] / r[0]) if values.all() else math.inf
        power = 0.0 if abs(power) < _LEAST_POWER else round(power, 4)
        size = float(values[0] * (distance / r[0]) ** min(power, 20)) if power < math.inf else 0.0
        return Power(size, distance, power, is_proved=False, gap=1.0)

    found, nearest = at(distance), _NEAREST * math.ulp(max(abs(wall.place), wall.unit))
    if found.power not in (0, math.inf) and nearest < distance:
        with suppress(InputError):  # so near, rounding may spoil a function
            if _CHANGED < abs((nearer := at(nearest)).power - found.power) < math.inf:
                return nearer
    return found
