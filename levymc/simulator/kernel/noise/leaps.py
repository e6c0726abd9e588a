"""The parts of a step's increment, for any law but the stable one.

`series` draws the long jumps from a table of each tail. If a law has finitely many, all are long. Otherwise the
cut falls where a step has about one, and a shifted lognormal variate stands in for the shorter ones, with their first
three cumulants (after Asmussen and Rosiński, J. Appl. Probab. 38, 2001, 482). So the cut shrinks with the step.

The two paths of a pair are offered the same jumps at the greater of their rates, and each keeps its own share.
"""

import math
from typing import Any

from levymc.model.jumps import MAX_LAWS
from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.noise import brownian
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.simd.elementary import LN2, exp, floor, log2, rough_log2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, copysign, fma, maximum, minimum, sqrt, where

PART = at.Part(brownian.PART)
LAWS = PART.setting()  # how many there are
TABLES = PART.setting()  # where the queue of `series` begins. Each law's table follows that
QUEUE_ROWS = 14
LAW = PART.setting()  # where the table of the law in hand begins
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


def adding(row: int, bank: int, *, has_spread: bool) -> Any:
    def add(block: Block) -> None:
        block.of_bank(bank)[LEAP] = block.of_bank(bank)[LEAP] + short_jumps(block, block[row], has_spread)

    return stage(add)


def _apply(block: Block) -> None:
    """A jump to one point voids all the step's others. So it is the same step whether or not a pair splits it."""
    is_reset = (block[RESET] < math.inf) & lanes.is_inside(block, block[at.X])
    block[at.X] = where(is_reset, block[RESET], block[at.X])
    block[JUMP] = where(is_reset, 0.0, where(block.setting(at.HAS_JUMPS) > 0, block[JUMP], 0.0) + block[LEAP])
    block[LEAP], block[RESET] = block[LEAP].constant(0.0), block[LEAP].constant(math.inf)


cut, apply = stage(_choose_cut), stage(_apply)
own_mean = adding(OWN, at.BANK_0, has_spread=False)


@inner
def queue_of(buffer: Any) -> int:
    return int(buffer[TABLES])


@inner
def take_in_hand(buffer: Any, number: int) -> int:
    """Make the next law the one in hand, with its rates in OWN and OTHER. Gives where its table begins."""
    buffer[LAW] = buffer[int(buffer[LAW]) + NEXT] if number else buffer[TABLES] + QUEUE_ROWS * at.LANES
    rates, is_paired = at.BANK_0 + _FIRST_RATE + number * at.LANES, buffer[at.PAIRED] > 0
    for lane in range(at.LANES):
        buffer[at.BANK_0 + OWN + lane] = buffer[rates + lane]
        buffer[at.BANK_0 + OTHER + lane] = buffer[rates + at.BANK_SIZE + lane] if is_paired else 0.0
    return int(buffer[LAW])


@inner
def reset(buffer: Any, lane: int) -> None:
    for place in range(at.BANK_0 + lane, at.FRAME if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE):
        buffer[place + LEAP], buffer[place + RESET] = 0.0, math.inf
