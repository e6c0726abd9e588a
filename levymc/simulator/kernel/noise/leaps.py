"""Stages that draw a step's increment for any law but the stable one.

Long jumps are drawn one at a time from a table of each tail. If a law has finitely many, all are long. Otherwise the
cut falls where a step has about one, and a shifted lognormal variate stands in for the shorter ones, with their first
three cumulants (after Asmussen and Rosiński, J. Appl. Probab. 38, 2001, 482). So the cut shrinks with the step.

The two paths of a pair are offered the same jumps at the greater of their rates, and each keeps its own share.
"""

import math
from typing import Any

import numpy as np

from levymc.model.jumps import MAX_LAWS
from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner, shared
from levymc.simulator.kernel.noise import brownian
from levymc.simulator.kernel.noise.stable import JUMP, begin_log, draw_two, exponential
from levymc.simulator.kernel.noise.streams import STATE_0, draw, hashed_uniform
from levymc.simulator.kernel.simd.elementary import LN2, exp, floor, log2, rough_log2, sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, copysign, fma, maximum, minimum, sqrt, where

PART = at.Part(brownian.PART)
LAWS = PART.setting()  # how many there are
FIRST_LAW = PART.setting()  # where the first one's table begins
LAW = PART.setting()  # the same, for the one in hand
LOG_COUNT = PART.setting()  # log2 of the number of long jumps that a step may expect, where a law has infinitely many
RATES = tuple(PART.row() for _ in range(MAX_LAWS + 1))  # for each law, and for a tempered one
LEAP = PART.row()  # the sum of a step's jumps so far
RESET = PART.row()  # where the last of its jumps to one point went; or infinity
# For the law in hand: its rate times the step, for this path and for the one that waits; and its entry among the cuts.
OWN, OTHER, ENTRY = PART.row(), PART.row(), PART.row()
_FIRST_RATE = RATES[0]

# A law's table begins with these: where the next law's begins, its one size or its one point, and whether it has
# infinitely many jumps. For each side, left first, there follow where its cells begin and how many there are.
NEXT, SIZE, POINT, IS_INFINITE, CELLS, COUNTS, HEADER = 0, 1, 2, 3, 4, 6, 8
# Then comes an entry for each rate of long jumps, so many for each factor of 2 to each side of 1. It has these columns.
CUTS_PER_OCTAVE, MIDDLE_CUT = 4, 800
LONG, RIGHTWARDS, MEAN, DEVIATION, LEAN, LENGTH, COLUMNS = range(7)
# Then the rate at which it moves a path by each length, in powers of √2 times the unit of the step rule.
STEP_RATES = HEADER + (2 * MIDDLE_CUT + 1) * COLUMNS
MIDDLE_LENGTH = 700
# The stand-in's coefficient of variation is held within these. The least makes it Gaussian to four digits.
_LEAST_LEAN = 1e-4
_MOST_LEAN = 3.0
RISE = 8  # the first stride of a cut that rises
_MOST_JUMPS = 1e7  # in one step
_FIRST_UNIFORM = 16  # of a lane's scalar stream. The earlier ones are for its exit


def entry_for(block: Block, log_rate: Reals) -> Reals:
    """The number of the entry for this rate of long jumps, in log2. It leaves room for the cut to rise."""
    return floor(clip(log_rate * CUTS_PER_OCTAVE, 2 * RISE - MIDDLE_CUT, MIDDLE_CUT)) + MIDDLE_CUT


def _choose_cut(block: Block) -> None:
    dt = block[at.DT]
    dt = where((dt > 0) & (dt < math.inf), dt, 0.0)
    block[OWN] = own = where(dt > 0, block[OWN] * dt, 0.0)
    block[OTHER] = other = where(dt > 0, block[OTHER] * dt, 0.0)
    entry = entry_for(block, block.setting(LOG_COUNT) - rough_log2(maximum(maximum(own, other), 1e-200)))
    block[ENTRY] = fma(entry, COLUMNS, HEADER) + block.setting(LAW)


def _normal(block: Block) -> None:
    block[at.SCRATCH_0] = sqrt(block[at.SCRATCH_1] * 2) * sin_pi(block[at.SCRATCH_0] - 0.5)


def short_jumps(block: Block, time: Reals, has_spread: bool) -> Reals:
    """From the normal variate in SCRATCH_0. It is NaN for a rate that is negative."""
    root, mean = sqrt(time), time * block.gather(block[ENTRY] + MEAN)
    if not has_spread:
        return fma(root, 0.0, mean)
    signed = block.gather(block[ENTRY] + LEAN)
    lean = maximum(abs(signed) / maximum(root, 1e-300), _LEAST_LEAN)
    held = minimum(lean, _MOST_LEAN)
    variance = log2(fma(held, held, 1.0)) * LN2
    ratio = exp(fma(copysign(sqrt(variance), signed), block[at.SCRATCH_0], variance * -0.5))
    return fma(copysign(block.gather(block[ENTRY] + DEVIATION) * root / lean, signed), ratio - 1, mean)


def _adding(row: int, bank: int, *, has_spread: bool) -> Any:
    def add(block: Block) -> None:
        block.of_bank(bank)[LEAP] = block.of_bank(bank)[LEAP] + short_jumps(block, block[row], has_spread)

    return stage(add)


def _apply(block: Block) -> None:
    """A jump to one point voids all the step's others. So it is the same step whether or not a pair splits it."""
    is_reset = (block[RESET] < math.inf) & lanes.is_inside(block, block[at.X])
    block[at.X] = where(is_reset, block[RESET], block[at.X])
    block[JUMP] = where(is_reset, 0.0, where(block.setting(at.HAS_JUMPS) > 0, block[JUMP], 0.0) + block[LEAP])
    block[LEAP], block[RESET] = block[LEAP].constant(0.0), block[LEAP].constant(math.inf)


cut, _normals = stage(_choose_cut), stage(draw_two, begin_log, exponential, _normal)
_own_spread, _other_spread = _adding(OWN, at.BANK_0, has_spread=True), _adding(OTHER, at.BANK_1, has_spread=True)
own_mean, _other_mean = _adding(OWN, at.BANK_0, has_spread=False), _adding(OTHER, at.BANK_1, has_spread=False)
_uniforms, apply = stage(lambda block: draw(block, at.SCRATCH_0, at.SCRATCH_1)), stage(_apply)


@inner
def _last_above(buffer: Any, first: int, count: int, value: float, sign: float) -> int:
    """In a stretch of the buffer that falls once it is multiplied by the sign."""
    while count > 1:
        half = count // 2
        first, count = (first + half if sign * buffer[first + half] > sign * value else first), count - half
    return first


@inner
def size_at(buffer: Any, law: int, is_right: bool, rate: float) -> float:
    """The size that jumps to one side pass at this rate. Its cells have rates beyond, edges and growths in turn."""
    first, count = int(buffer[law + CELLS + is_right]), int(buffer[law + COUNTS + is_right])
    if not count:
        return float(buffer[law + SIZE])
    cell = _last_above(buffer, first, count, rate, 1.0)
    share = min((buffer[cell] - rate) / max(buffer[cell] - buffer[cell + 1], 1e-320), 1.0)
    edge, growth = cell + count + 1, buffer[cell + 2 * count + 2]
    share += growth * share * (1 - share) * (0.5 + growth * (1 - 2 * share) / 6)  # the inverse of a power's integral
    return float(math.exp(buffer[edge] + share * (buffer[edge + 1] - buffer[edge])) * (1 if is_right else -1))


@inner
def rate_beyond(buffer: Any, law: int, is_right: bool, length: float) -> float:
    """Roughly the inverse of `size_at`. For jumps of one size, or to one point, it is 1."""
    edges, count = int(buffer[law + CELLS + is_right]), int(buffer[law + COUNTS + is_right])
    edges += count + 1
    return float(buffer[_last_above(buffer, edges, count + 1, math.log(length), -1.0) - count - 1]) if count else 1.0


@inner
def rate_towards(buffer: Any, entry: int, is_right: bool) -> float:
    """Of the long jumps."""
    return float(buffer[entry + RIGHTWARDS] if is_right else buffer[entry + LONG] - buffer[entry + RIGHTWARDS])


@inner
def add_jump(buffer: Any, law: int, place: int, size: float) -> None:
    if buffer[law + POINT] < math.inf:
        buffer[place + RESET] = buffer[law + POINT] - buffer[at.ORIGIN]
    else:
        buffer[place + LEAP] += size


@inner
def _may_cut(buffer: Any, entry: int, left: float, right: float) -> bool:
    return (rate_towards(buffer, entry, False) >= left) & (rate_towards(buffer, entry, True) >= right)


@shared
def long_jumps(buffer: Any, stream: Any, law: int, lane: int, is_right: bool, rarest: Any, stride: Any) -> float:
    """Longest first (LePage's series), from the first's chance of being passed, in SCRATCH_0, and its direction.

    On each side, those that are passed at less than its `rarest` rate are left out. The cut rises towards the first,
    in a binary search that begins with `stride` entries. That leaves more to the stand-in.

    It returns about how far the later jumps go beyond their mean, in a form whose own mean is exactly 0.
    """
    place, (left, right) = at.BANK_0 + lane, rarest
    entry, most = int(buffer[place + ENTRY]), max(buffer[place + OWN], buffer[place + OTHER])
    arrival, used = -math.log1p(-buffer[place + at.SCRATCH_0]), _FIRST_UNIFORM
    rest, surplus = buffer[entry + LONG] - left - right, 0.0
    if most * rest > _MOST_JUMPS:
        buffer[place + LEAP], arrival = math.nan, math.inf
    while arrival < most * rest:
        left += arrival / (most * rest) * (rate_towards(buffer, entry, False) - left)
        right += arrival / (most * rest) * (rate_towards(buffer, entry, True) - right)
        size, share = size_at(buffer, law, is_right, right if is_right else left), hashed_uniform(stream, used) * most
        if share < buffer[place + OWN]:
            add_jump(buffer, law, place, size)
        if share < buffer[place + OTHER]:
            add_jump(buffer, law, place + at.BANK_SIZE, size)
        while stride:
            entry -= stride * COLUMNS * _may_cut(buffer, entry - stride * COLUMNS, left, right)
            stride //= 2
        rest = buffer[entry + LONG] - left - right
        if used == _FIRST_UNIFORM:
            surplus = most * (rest - 2 * (buffer[entry + RIGHTWARDS] - right))
        else:
            surplus += 1.0 if is_right else -1.0
        is_right = hashed_uniform(stream, used + 1) * rest < buffer[entry + RIGHTWARDS] - right
        chance, used = hashed_uniform(stream, used + 2), used + 3
        arrival = -math.log1p(-chance) if chance < most * rest else math.inf
    buffer[place + ENTRY] = entry
    return float(surplus * buffer[entry + LENGTH])


@inner
def take_in_hand(buffer: Any, number: int) -> int:
    """Make the next law the one in hand, with its rates in OWN and OTHER. Gives where its table begins."""
    buffer[LAW] = buffer[int(buffer[LAW]) + NEXT] if number else buffer[FIRST_LAW]
    rates, is_paired = at.BANK_0 + _FIRST_RATE + number * at.LANES, buffer[at.PAIRED] > 0
    for lane in range(at.LANES):
        buffer[at.BANK_0 + OWN + lane] = buffer[rates + lane]
        buffer[at.BANK_0 + OTHER + lane] = buffer[rates + at.BANK_SIZE + lane] if is_paired else 0.0
    return int(buffer[LAW])


@shared
def gather(buffer: Any, words: Any, active: int) -> None:
    """Add the jumps over DT to LEAP, for the path in bank 0 and for any that waits."""
    bank = at.BANK_0
    for number in range(int(buffer[LAWS])):
        law = take_in_hand(buffer, number)
        cut(buffer, bank, active)
        if buffer[law + IS_INFINITE]:
            _normals(buffer, bank, active)
            _own_spread(buffer, bank, active)
            if buffer[at.PAIRED]:
                _other_spread(buffer, bank, active)
        else:
            own_mean(buffer, bank, active)
            if buffer[at.PAIRED]:
                _other_mean(buffer, bank, active)
        _uniforms(buffer, bank, active)
        for place in range(bank, bank + active):
            entry, stream = int(buffer[place + ENTRY]), words[place + STATE_0]
            if buffer[place + at.SCRATCH_0] < max(buffer[place + OWN], buffer[place + OTHER]) * buffer[entry + LONG]:
                is_right = buffer[place + at.SCRATCH_1] * buffer[entry + LONG] < buffer[entry + RIGHTWARDS]
                long_jumps(buffer, stream, law, place - bank, is_right, (0.0, 0.0), np.int64(0))


@inner
def reset(buffer: Any, lane: int) -> None:
    for place in range(at.BANK_0 + lane, at.FRAME if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE):
        buffer[place + LEAP], buffer[place + RESET] = 0.0, math.inf
