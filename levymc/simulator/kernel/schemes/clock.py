"""The stages of a run in which something changes in time. No other run calls any of them.

Coefficients are evaluated at a time, as they are at a place. Walls move while the drift acts, and stand still for the
noise. A table says, for each stretch of time, how short a step must be and how fast a wall may move. No step passes the
end of a stretch.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import inner, shared
from levymc.simulator.kernel.schemes import adaptive_stages as stages
from levymc.simulator.kernel.simd.elementary import floor, rough_exp2, rough_log2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, fma, maximum, minimum, where

PART = at.Part(stages.PART)
# The table has three lines of SIZE entries, a power of 2: where each stretch begins, its rate, and its speed.
TABLE, SIZE, PERIOD = PART.setting(), PART.setting(), PART.setting()
MEETING = PART.setting()  # the time at which the walls meet
LATEST = PART.setting()  # nothing is evaluated later than this
LOW_KIND, HIGH_KIND = PART.setting(), PART.setting()
STILL, ABSORBING, REFLECTING = range(3)  # a wall's kind. The last two move
# The time within a period, and then the longest step that the table allows; and the lane's entry in the table.
LIMIT, ENTRY = PART.row(), PART.row()
# The walls as they are evaluated, in the user's x. Once they have moved there, these hold LOW and HIGH as they were.
OTHER_LOW, OTHER_HIGH = PART.row(), PART.row()

_ROUNDING = 2.0**-51  # no step is shorter than this share of the time, or it would not advance the clock
INSTANT = 1e-9  # a wall that passes a path in less than this share of the time has jumped


def _set_time(block: Block, time: Callable[[Block], Reals]) -> None:
    """It runs on the last variable's frame. A lane whose path has ended may have any clock."""
    block[at.FRAME + at.EVAL_X] = where(
        block[at.TIME_LEFT] < math.inf, minimum(time(block), block.setting(LATEST)), 0.0
    )


def _middle(block: Block) -> Reals:
    return fma(block[at.DT], 0.5, block[at.CLOCK])


def _begin_search(block: Block) -> None:
    time, period = block[at.CLOCK], block.setting(PERIOD)
    phase = where(period < math.inf, time - floor(minimum(time / period, 2.0**50)) * period, time)
    block[LIMIT], block[ENTRY] = where(phase < period, maximum(phase, 0.0), 0.0), block.setting(TABLE)


def _halve_search(block: Block) -> None:
    tried = block[ENTRY] + block.setting(stages.STRIDE)
    block[ENTRY] = where(block.gather(tried) <= block[LIMIT], tried, block[ENTRY])


def _end_search(block: Block) -> None:
    longest = block[stages.FRACTION] / block.gather(block[ENTRY] + block.setting(SIZE))
    longest = minimum(longest, block.gather(block[ENTRY] + 1.0) - block[LIMIT])
    block[LIMIT] = maximum(longest, block[at.CLOCK] * _ROUNDING)


def _heed_walls(block: Block) -> None:
    """A wall's speed counts in the step rule as the drift's does."""
    speed = block.gather(fma(block.setting(SIZE), 2.0, block[ENTRY]))
    rate = speed * rough_exp2(block[stages.CLOSENESS]) * block.setting(stages.INVERSE_LENGTH)
    block[at.SCRATCH_1] = 1 / (rate / block[stages.FRACTION] + 1 / block[at.SCRATCH_1])


def _move_walls(block: Block, time: Callable[[Block], Reals]) -> None:
    """They come from the last variable's frame, which is the only one."""
    places = [
        where(block.setting(kind) > STILL, block[row], block[still])
        for kind, row, still in ((LOW_KIND, OTHER_LOW, at.FIRST), (HIGH_KIND, OTHER_HIGH, at.LAST))
    ]
    is_shut, middle = time(block) >= block.setting(MEETING), (places[0] + places[1]) * 0.5
    sides = (
        (-1, LOW_KIND, at.LOW, at.TOWARDS_LOW, at.FIRST, OTHER_LOW),
        (1, HIGH_KIND, at.HIGH, at.TOWARDS_HIGH, at.LAST, OTHER_HIGH),
    )
    for place, (outward, kind, wall, towards, inside, other) in zip(places, sides, strict=True):
        place, old = where(is_shut, middle, place), block[wall]
        moves = (block.setting(kind) > STILL) | is_shut
        block[other], block[wall] = old, where(moves & (abs(old) < math.inf), place - block.setting(at.ORIGIN), old)
        shifted = where(abs(old) < math.inf, block[wall], block[towards] + (place - block[inside]))
        block[towards] = where(moves, shifted, block[towards])
        block[inside] = where(moves, fma(fma(abs(place), _ROUNDING / 2, 1e-70), -outward, place), block[inside])


def _hold_reach(block: Block) -> None:
    """R is at most half of the distance between the walls."""
    half = (block[at.LAST] - block[at.FIRST]) * block.setting(stages.INVERSE_LENGTH) * 0.5
    block[stages.REACH] = minimum(block[stages.REACH], rough_log2(maximum(half, 1e-100)))


def _moving_stops(block: Block) -> tuple[Reals, Reals]:
    low, high = lanes.fixed_stops(block)
    return (
        where(block.setting(LOW_KIND) > ABSORBING, block[at.FIRST] - block.setting(at.ORIGIN), low),
        where(block.setting(HIGH_KIND) > ABSORBING, block[at.LAST] - block.setting(at.ORIGIN), high),
    )


def _guard(block: Block) -> None:
    """The model has screened a coefficient only at t = 0. NaN stops the kernel."""
    is_bad = (block[at.EPSILON] < 0) | (block[at.DIFFUSION] < 0) | (block[at.DISCOUNT] < 0)
    block[at.X] = where(is_bad, math.nan, block[at.X])


def _eulers(block: Block, steps: float = 0.0) -> Reals:
    return (block[at.STEPS] + steps) * block[at.DT]


def _stop_euler(block: Block) -> None:
    block[at.X] = lanes.stopped(block, block[at.X], _moving_stops)


at_beginning = stage(partial(_set_time, time=lambda block: block[at.CLOCK]))
at_middle = stage(partial(_set_time, time=_middle))
amid_drift = stage(partial(_set_time, time=lambda block: fma(block[stages.SPAN], -0.5, _middle(block))))
before_euler, after_euler = (stage(partial(_set_time, time=partial(_eulers, steps=steps))) for steps in (0.0, 1.0))
_begin, _halve, _end, _heed = stage(_begin_search), stage(_halve_search), stage(_end_search), stage(_heed_walls)
_plan, guard = stage(partial(stages.plan_step, limit=LIMIT)), stage(_guard)
_move, move_euler = (
    stage(partial(_move_walls, time=_middle), _hold_reach),
    stage(partial(_move_walls, time=partial(_eulers, steps=1.0))),
)
push, stop = stage(partial(stages.push_from, stops=_moving_stops)), stage(partial(stages.stop_at, stops=_moving_stops))
stop_euler = stage(_stop_euler)


@shared
def plan(buffer: Any, programs: Any, end: int, active: int) -> None:
    """Fix the step that has been chosen, move the walls to its middle, and set the time for the drift."""
    last = buffer[end - at.FRAME :]
    for frame in range(0, end, at.FRAME):
        own = buffer[frame:]
        _begin(own, at.BANK_0, active)
        own[stages.STRIDE] = own[SIZE] / 2
        while own[stages.STRIDE] >= 1:
            _halve(own, at.BANK_0, active)
            own[stages.STRIDE] /= 2
        _end(own, at.BANK_0, active)
        if own[at.HAS_MOTION]:
            _heed(own, at.BANK_0, active)
        _plan(own, at.BANK_0, active)
    if buffer[at.HAS_MOTION]:
        at_middle(last, at.BANK_0, active)
        interpreter.run(buffer, programs, lanes.WALL_PROGRAM, active)
        _move(buffer, at.BANK_0, active)
    amid_drift(last, at.BANK_0, active)


@inner
def meet_wall(buffer: Any, place: int) -> float:
    """For a lane that a wall and the drift have left outside: when the two met, from the beginning of its step.

    It is put on that wall, unless the wall has jumped past it.
    """
    half, span = buffer[place + at.DT] / 2, buffer[place + stages.SPAN]
    if span < INSTANT * buffer[place + at.CLOCK]:
        return float(half)
    low, high = _share(buffer, place, at.LOW, OTHER_LOW, -1.0), _share(buffer, place, at.HIGH, OTHER_HIGH, 1.0)
    buffer[place + at.X] = buffer[place + (at.LOW if low < high else at.HIGH)]
    return float(half - span * (1 - min(low, high, 1.0)))


@inner
def _share(buffer: Any, place: int, wall: int, other: int, outward: float) -> float:
    """That of the drift's way at which a lane meets one wall, if it does."""
    earlier = outward * (buffer[place + other] - buffer[place + stages.BEFORE])
    beyond = outward * (buffer[place + at.X] - buffer[place + wall])
    return float(earlier / max(earlier + beyond, 1e-300)) if beyond >= 0 else math.inf
