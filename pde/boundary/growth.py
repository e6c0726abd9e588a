"""Whether an expectation has a mean and a variance, from how fast its terms grow at a wall or towards infinity.

What lies beyond a depth adds a power of that depth to a moment. Its *room* is minus that power: the moment is finite if
that is positive, and a grid that stops there misses about `depth^-room` of it.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.composition import along
from levymc.model.coefficients.lines import crossing
from levymc.model.expectation import exterior_lines, held_at
from levymc.model.formula.expression import Tree, applied
from levymc.model.formula.limits import leading
from levymc.model.functional import Functional
from levymc.model.regions.domain import Domain, Wall
from levymc.pde.boundary.extent import scaled
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.powers import SLOW, STEEPEST, Power, is_bounded_at, power_of
from levymc.pde.boundary.scaling import ALIKE, CRITICAL, reach
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import WallBehaviour, walls_of


class Room(NamedTuple):
    """`cause` says what leaves so little. Unless that `is_proved`, it only seems to."""

    power: float
    cause: str
    is_proved: bool = True

    @property
    def is_enough(self) -> bool:
        return self.power > CRITICAL


_AMPLE = Room(math.inf, "")
# Under an exponential source, starts are trusted until it has grown by e to this power.
_GROWN = 14.0
# A cut lies where what paths earn has thinned by e to this power since.
_THINNED = 30.0
# It lies at least this many times as far, so that the last rows' low order is not felt.
_CLEAR = 1.5


def _room(power: float, cause: str, *grounds: Power | FarEnd | WallBehaviour) -> Room:
    """At a room of 0, a slowly varying factor or a ripple decides."""
    is_vague = abs(power) < 100 * SLOW and any(
        isinstance(p, Power) and (p.is_slow or p.ripple != (1, 1)) for p in grounds
    )
    return Room(0.0 if is_vague else power, cause, not is_vague and all(each.is_proved for each in grounds))


class _Far(NamedTuple):
    """Towards one infinite wall: the powers of r in the discounted chance of getting there, and in one over the
    discounted time that is spent there."""

    reach: float
    clock: float
    discount: Power


def _far(functional: Functional, end: FarEnd) -> _Far:
    discount = power_of(functional.discount, end.wall, end.axis.region)
    if discount.power > end.order + ALIKE:
        return _Far(end.powers.by_one_jump, discount.power, discount)
    if discount.power > end.order - ALIKE:
        return _Far(end.reach_if_killed(discount.size), end.order, discount)
    return _Far(0.0 if end.is_lost else end.power, end.order, discount)


def source_room(functional: Functional, tails: TailBehaviour, order: int) -> Room:
    """For the moment of this order of the integral along a path."""
    if functional.source.constant == 0:
        return _AMPLE
    goes = any(end.is_lost for end in tails.ends) or any(wall.is_trap for wall in tails.walls)
    is_kept = tails.trap or ((tails.closed or not tails.axis.region.has_exits) and not goes)
    if is_kept and not functional.discount.near(functional.process.region.probes).any():
        return Room(0.0, tails.reason, tails.is_proved_infinite(1))
    rooms = [_far_room(functional, end, order) for end in tails.ends]
    return min(
        [_AMPLE, *rooms, *(wall_room(functional, wall, order) for wall in tails.walls)], key=lambda room: room.power
    )


def _far_room(functional: Functional, end: FarEnd, order: int) -> Room:
    far, source = _far(functional, end), power_of(functional.source, end.wall, end.axis.region)
    cause = f"paths earn too much of the source far out on the {end.wall.side}"
    if source.power == -math.inf:
        return _AMPLE
    if source.power >= STEEPEST and far.reach == math.inf:
        return _under_light_tail(functional, end, order, cause)
    room = far.reach - (source.power - far.clock) * (order if source.power > far.clock else 1)
    if end.is_lost and end.order > 0 and source.power > -ALIKE and source.power > far.discount.power + ALIKE:
        room = 0.0  # a path gets to infinity, and goes on earning there
    return _room(room, cause, end, source, far.discount)


def _under_light_tail(functional: Functional, end: FarEnd, order: int, cause: str) -> Room:
    """An exponential source, where paths get far out more seldom than any power.

    Without jumps, that chance falls as `exp(-∫ theta)`, where `d theta²/2 + f theta` is the discount (the WKB method).
    """
    drift, diffusion, source, discount = (
        each.tree for each in (*end.axis.terms[:2], functional.source, functional.discount)
    )
    if end.axis.has_jumps or drift is None or diffusion is None or source is None or discount is None:
        return Room(1.0, cause, is_proved=False)  # two cuts will tell
    outward: Tree = applied("*", float(end.wall.outward), drift)
    root = applied("sqrt", applied("+", applied("^", drift, 2.0), applied("*", 2.0, applied("*", diffusion, discount))))
    trees = applied("/", applied("-", root, outward), diffusion), applied("log", applied("abs", source))
    theta, growth = (leading(tree, end.wall.place, end.wall.outward) for tree in trees)
    if theta is None or growth is None or theta.slowly or growth.slowly or math.isinf(theta.power - growth.power):
        return Room(1.0, cause, is_proved=False)
    if abs(lead := theta.power + 1 - growth.power) > ALIKE:
        return _AMPLE if lead > 0 else Room(0.0, cause)
    if theta.low / (theta.power + 1) > order * growth.high * (1 + CRITICAL):
        return _AMPLE
    return Room(0.0, cause, theta.high / (theta.power + 1) < order * growth.low * (1 - CRITICAL))


def stops(functional: Functional, end: FarEnd | None) -> tuple[float, ...]:
    """A `Scope`'s, for such a source. No grid follows it for as far as it is a float, and none needs to."""
    if end is None or end.axis.has_jumps or power_of(functional.source, end.wall, end.axis.region).power < STEEPEST:
        return ()
    wall = end.wall
    r = np.geomspace(wall.length / 4, end.axis.region.limit_of(wall) * 0.6, 4000)
    followed = *end.axis.terms, functional.discount, functional.source
    drift, diffusion, discount, source = (each.near(wall.at(r)) for each in followed)
    with np.errstate(all="ignore"):
        theta = np.nan_to_num((np.hypot(drift, np.sqrt(2 * diffusion * discount)) - wall.outward * drift) / diffusion)
        logs = np.log(np.maximum.accumulate(np.abs(source)) + 1e-300)
        # The logarithm of one over what each distance adds to the answer, or any farther one.
        heights = np.minimum.accumulate((np.cumsum(theta * np.gradient(r)) - logs)[::-1])[::-1]
    first = max(
        int(np.searchsorted(logs, logs[logs > -690][0] + _GROWN)), int(np.searchsorted(heights, heights[0] + 1))
    )
    for trusted in (min(first, r.size - 1) * share // 4 for share in (4, 3, 2, 1)):
        thinned = np.append(r, math.inf)[np.searchsorted(heights, heights[trusted] + _THINNED * np.array([1, 2]))]
        if (beyond := np.maximum(thinned, r[trusted] * np.array([_CLEAR, _CLEAR**1.5])))[-1] < r[-1]:
            return float(r[trusted]), *beyond.tolist()
    return ()


def wall_room(functional: Functional, wall: WallBehaviour, order: int) -> Room:
    """For what paths earn beside a finite wall."""
    if wall.wall.is_open or functional.source.constant == 0:
        return _AMPLE
    if not wall.is_singular and is_bounded_at(functional.source, wall.wall):
        return _AMPLE
    source, discount = (
        power_of(each, wall.wall, wall.axis.region) for each in (functional.source, functional.discount)
    )
    side, killing, chance = wall.scaling, -discount.power, 0.0 if wall.tail.go else wall.tail.power
    if not wall.absorbs:  # paths spend time there in proportion to the distance, or more if jumps are stopped on it
        chance = (side.jumps.law.index / 2 if side.crosses else 1) - side.order
    elif killing > side.order + ALIKE:
        chance = side.by_one_jump
    elif killing > side.order - ALIKE:
        chance = reach(side, lambda theta: side.exponent(theta) - discount.size / side.unit, 0.0)
    growth = -source.power - max(side.order, killing)
    cause = f"paths earn too much of the source by the wall at {wall.place:g}"
    return _room(chance - growth * (order if growth > 0 else 1), cause, wall, source, discount)


def exterior_room(functional: Functional, order: int) -> Room:
    """For the moment of this order of what is paid at the landing."""
    lines = exterior_lines(functional) if functional.exterior.constant is None else []
    return min(
        [_AMPLE, *(_room_outside(each, each.outside, order) for each in lines if each.outside)],
        key=lambda room: room.power,
    )


def _room_outside(functional: Functional, outside: Domain, order: int) -> Room:
    tails = TailBehaviour(axis := scaled(functional.process.axis), walls_of(axis))
    # A jump from far out on a half-line lands as far beyond the other wall.
    fars = [(_far(functional, end), end) for end in tails.ends]
    index = min([tails.axis.fall, *(far.reach + far.clock - end.powers.orders["jumps"] for far, end in fars)])
    rooms = [_AMPLE]
    for wall in outside.walls:
        found = _unbounded(functional.exterior, outside, wall)
        if found and wall.is_open:
            rate = f"like |x|^{found.power:.4g}" if found.power < STEEPEST else "faster than any power"
            cause = f"exterior grows {rate} on the {wall.side}, and the landings' tail falls only as |x|^-{index:.4g}"
            rooms.append(_room(index - order * found.power, cause, found))
        elif found and wall.place == tails.axis.region.least:
            cause = f"exterior grows as the power {found.power:.4g} of the radius, towards the centre"
            rooms.append(_room(tails.axis.dimensions + order * found.power, cause, found))
        elif found:
            inside = next(each for each in tails.walls if each.place == wall.place)
            cause = (
                f"exterior grows as the power {found.power:.4g} of the distance from the wall at {wall.place:g}, "
                f"and the chance of landing within a distance falls only as its power {inside.landing_power:.4g}"
            )
            rooms.append(_room(inside.landing_power + order * found.power, cause, found, inside))
    return min(rooms, key=lambda room: room.power)


def room_by_one_jump(functional: Functional, order: int) -> Room:
    """Where the terms may change in time, or paths count only up to a horizon, or there are several variables.

    Within a time, one long jump is the likeliest way far out. One variable's may carry another as far.
    """
    held = held_at(functional, 0.0 if functional.process.region.moves else min(functional.horizon, 1.0) * 0.618)
    process, rooms = functional.process.at(0.0), [exterior_room(held, order)]
    for term, (index, axis) in product(
        filter(None, (held.source, functional.terminal, held.exterior)), enumerate(process.axes)
    ):
        others = [each for each in process.axes if each is not axis]
        if term is held.exterior and not any(each.region.has_exits for each in others):
            continue  # it is paid only beyond this variable's own walls
        heavier = [each.fall for each in others if each.region.open_walls]
        line = along(term, index, crossing(process.region, (0.473, 0.071))[0])
        for wall in axis.region.open_walls:
            found, fall = power_of(line, wall, axis.region), min([axis.fall_towards(wall.outward), *heavier])
            if fall < math.inf and found.power > 0:
                cause = f"{term.name} grows too fast on the {wall.side}, where the jumps' tail is |x|^-{fall:.4g}"
                rooms.append(_room(fall - order * found.power, cause, found))
    return min(rooms, key=lambda room: room.power)


def _unbounded(exterior: Coefficient, outside: Domain, wall: Wall) -> Power | None:
    if not wall.is_open and is_bounded_at(exterior, wall):
        return None
    found = power_of(exterior, wall, outside)
    return found if found.power * (1 if wall.is_open else -1) > CRITICAL else None


def cut_power(functional: Functional, tails: TailBehaviour) -> float:
    """The room that a grid has towards its infinite walls."""
    powers = [_far_room(functional, end, 1).power for end in tails.ends]
    for end in tails.ends:
        far = _far(functional, end)
        powers.append(end.cut_power(0) if far.discount.power < end.order - ALIKE else far.reach)
    if functional.outside and tails.ends:
        sizes = [
            power_of(functional.exterior, wall, functional.outside).power for wall in functional.outside.open_walls
        ]
        powers += [exterior_room(functional, 1).power] * (max(sizes, default=0) > CRITICAL)
    return max(min(powers, default=math.inf), 1e-9)


def keeps_paths(functional: Functional, tails: TailBehaviour) -> bool:
    """Whether the discount bounds what the paths that never leave go on earning, so that they need not be dropped."""
    is_bounded = not (tails.trap or tails.closed) or bool(
        functional.discount.near(functional.process.region.probes).any()
    )
    return is_bounded and all(_far(functional, end).discount.power > -math.inf for end in tails.ends if end.is_lost)
