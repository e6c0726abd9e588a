"""A pair: one path of the noise, at two step sizes.

The noise is drawn between the step ends of either, and each adds up what falls in its own steps. So each has exactly
the law that it has alone, while their difference, which measures the bias, has little variance (Giles, Lester and
Whittle, Non-nested adaptive timesteps in multilevel Monte Carlo computations, MCQMC 2014).

Whichever's step ends first takes its turn in bank 0, while the other waits in bank 1. So a step's stages run once for
the two, with no idle lanes, and know nothing of pairs.
"""

import math
from functools import partial
from typing import Any

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import inner, shared
from levymc.simulator.kernel.noise import isotropic, leaps, stable
from levymc.simulator.kernel.noise.brownian import PEAK, TROUGH, WIENER
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.schemes.adaptive_stages import BEFORE, DISTANCE, FRACTION, LONGEST, REACH, STIFFNESS
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Mask, Reals, maximum, minimum, where

# A sum of increments stops at this size, or it could meet inf - inf.
_LONGEST_JUMP = 1e300
# The rows that go with a step size, and outlast a path; and those that hold what a waiting path has gathered.
_OF_SIZE = (at.SIDE, FRACTION, STIFFNESS, LONGEST, at.MARGIN, at.TABLE)
_GATHERED = (JUMP, WIENER, PEAK, TROUGH)
# Besides its noise and its step, two paths differ in these rows. In most problems the second lot are alike, or unused.
_ALWAYS = (at.X, BEFORE, at.CLOCK, at.STEPS, DISTANCE, REACH, at.SIDE, FRACTION, STIFFNESS, LONGEST)
_SELDOM = (
    at.LOW,
    at.HIGH,
    at.FIRST,
    at.LAST,
    at.TOWARDS_LOW,
    at.TOWARDS_HIGH,
    at.MARGIN,
    at.TABLE,
    at.EARNED,
    at.WORTH,
)


def _waiting(block: Block) -> Block:
    return block.of_bank(at.BANK_1)


def _is_overtaken(block: Block) -> Mask:
    return _waiting(block)[at.TIME_LEFT] < block[at.TIME_LEFT]


def _seat(block: Block, is_overtaken: Mask, row: int, own: Reals, other: Reals) -> None:
    block[row], _waiting(block)[row] = where(is_overtaken, other, own), where(is_overtaken, own, other)


def _next_end(block: Block) -> None:
    """Bank 0 has just begun a step, unless its path has ended. The noise runs until either's step ends."""
    block[at.TIME_LEFT] = own = where(block[at.TIME_LEFT] > 0, math.inf, block[at.DT])
    block[at.DT] = minimum(own, _waiting(block)[at.TIME_LEFT])


def _increments(block: Block, is_varying: bool) -> tuple[Reals, Reals]:
    """Those of the two. A path stays put until its step ends, so its epsilon is already that step's."""
    own, other = (
        where(block[at.DT] > 0, stable.with_epsilon(block, each[at.EPSILON]) if is_varying else block[JUMP], 0.0)
        for each in (block, _waiting(block))
    )
    return own, other


def _share_isotropic(block: Block, *, is_varying: bool) -> None:
    """Each takes the increment in the frame of its own radius."""
    waiting, is_overtaken, (own, other) = _waiting(block), _is_overtaken(block), _increments(block, is_varying)
    along, across = isotropic.increment(block, own * 2)
    more, total = isotropic.increment(block, other * 2, waiting[isotropic.ACROSS])
    _seat(block, is_overtaken, JUMP, along, waiting[JUMP] + more)
    _seat(block, is_overtaken, isotropic.ACROSS, across, total)


def _share_jumps(block: Block, *, is_varying: bool) -> None:
    waiting, (own, other) = _waiting(block), _increments(block, is_varying)
    # Two increments past the range of floats must not cancel: the larger would have won. Which is larger is lost, but
    # far out in the tail a jump's sign is independent of its size, so keeping the first gives the right law.
    total = waiting[JUMP]
    _seat(block, _is_overtaken(block), JUMP, own, where(abs(total) > _LONGEST_JUMP, total, total + other))


def _share_brownian(block: Block) -> None:
    waiting, is_overtaken = _waiting(block), _is_overtaken(block)
    w = waiting[WIENER]
    _seat(block, is_overtaken, PEAK, block[PEAK], maximum(w + block[PEAK], waiting[PEAK]))
    _seat(block, is_overtaken, TROUGH, block[TROUGH], minimum(w + block[TROUGH], waiting[TROUGH]))
    _seat(block, is_overtaken, WIENER, block[WIENER], w + block[WIENER])


def _swap(block: Block, rows: tuple[int, ...]) -> None:
    is_overtaken = _is_overtaken(block)
    for row in rows:
        _seat(block, is_overtaken, row, block[row], _waiting(block)[row])


def _swap_strengths(block: Block) -> None:
    """Before its first step a path has none of its own, and those that it finds there may not be finite."""
    waiting, is_overtaken = _waiting(block), _is_overtaken(block)
    for row in (at.EPSILON, at.DIFFUSION, at.EVAL_X):
        _seat(block, is_overtaken, row, block[row], where(waiting[at.DT] > 0, waiting[row], block[row]))


def _swap_steps(block: Block) -> None:
    waiting, own = _waiting(block), block[at.TIME_LEFT]
    other = waiting[at.TIME_LEFT]
    _seat(block, _is_overtaken(block), at.DT, own, waiting[at.DT])
    are_over = minimum(own, other) >= math.inf
    block[at.TIME_LEFT] = where(are_over, math.inf, 0.0)
    waiting[at.TIME_LEFT] = where(are_over, math.inf, abs(own - other))


next_end, _brownian, _strengths = stage(_next_end), stage(_share_brownian), stage(_swap_strengths)
_jumps, _varying_jumps = stage(partial(_share_jumps, is_varying=False)), stage(partial(_share_jumps, is_varying=True))
_isotropic, _varying_isotropic = (stage(partial(_share_isotropic, is_varying=each)) for each in (False, True))
_leaps = stage(partial(_swap, rows=(leaps.LEAP, leaps.RESET, *leaps.RATES)))
_seldom, _always = stage(partial(_swap, rows=_SELDOM)), stage(partial(_swap, rows=_ALWAYS), _swap_steps)


@shared
def take_turns(buffer: Any, active: int, intervals: int) -> None:
    """Add the noise that has been drawn to both paths, and bring to bank 0 the one whose step it ends."""
    if buffer[at.OTHER_DIMENSIONS] and buffer[at.EPSILON_VARIES]:
        _varying_isotropic(buffer, at.BANK_0, active)
    elif buffer[at.OTHER_DIMENSIONS] and buffer[at.HAS_JUMPS]:
        _isotropic(buffer, at.BANK_0, active)
    elif buffer[at.EPSILON_VARIES]:
        _varying_jumps(buffer, at.BANK_0, active)
    elif buffer[at.HAS_JUMPS]:
        _jumps(buffer, at.BANK_0, active)
    if buffer[at.HAS_GAUSSIAN]:
        _brownian(buffer, at.BANK_0, active)
    if buffer[leaps.LAWS]:
        _leaps(buffer, at.BANK_0, active)
    if buffer[at.NOISE_VARIES]:
        _strengths(buffer, at.BANK_0, active)
    if intervals > 1 or buffer[at.HAS_STOPS] or buffer[at.TABLE_SIZE] or buffer[at.EARNS] or buffer[at.HAS_MOTION]:
        _seldom(buffer, at.BANK_0, active)
    _always(buffer, at.BANK_0, active)


@inner
def reset(buffer: Any, lane: int) -> None:
    """The coarser goes first, so that no path depends on the one that had its lane before."""
    first, second = at.BANK_0 + lane, at.BANK_1 + lane
    if buffer[first + at.SIDE]:
        for row in _OF_SIZE:
            buffer[first + row], buffer[second + row] = buffer[second + row], buffer[first + row]
    for row in _GATHERED:
        buffer[second + row] = 0.0
    if buffer[at.OTHER_DIMENSIONS]:
        buffer[second + isotropic.ACROSS] = 0.0
