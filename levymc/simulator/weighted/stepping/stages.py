"""The noise of an adaptive step, for walkers that carry weights.

A walker never leaves by noise. Its chance of doing so, by each way out, is worked out and taken from its weight, and
its increment is drawn from what is left. So an exit of any rarity costs nothing to see.

Each increment comes from one lattice point, by the inverse of its distribution function.
"""

import math

from levymc.simulator.jumps.distribution import ENTRIES, FIRST, PER_UNIT
from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.noise import stable
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.noise.streams import uniform
from levymc.simulator.kernel.schemes import adaptive_stages as adaptive
from levymc.simulator.kernel.simd import elementary
from levymc.simulator.kernel.simd.elementary import LN2, exp2, log2, short_exp2, short_log2, sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, copysign, fma, maximum, minimum, sqrt, where

PART = at.Part(adaptive.PART, rows=2 * at.BANK_ROWS)
START_REACH = PART.setting()  # the REACH of every walker
TABLES = PART.setting()  # where they begin, in the order of their numbers below
LAW_CENTRE, SHARE_BELOW, SHARE_ABOVE = (PART.setting() for _ in range(3))
ACROSS = PART.setting()  # about the chance of a jump across the whole domain, over eps dt
CUT = PART.setting()  # the point past which the chance of landing is wanted
PARENT, SHARE = PART.row(), PART.row()  # X before the noise, and how far along its bin that is
INVERSE_WIDTH = PART.row()  # of that bin
WEIGHT, LEAVING = PART.row(), PART.row()  # the weight that goes on, and that which has left in this step
MASS, DEPARTURE, TIME, CROSSING, SPREAD, STRAY = SUMMED = tuple(PART.row() for _ in range(6))  # as in `Tallies`
JUMP_POINT, GAUSSIAN_POINT = PART.row(), PART.row()  # the lattice points, as words
NORMAL = PART.row()  # the variate of the Gaussian part
TO_LOW, TO_HIGH = PART.row(), PART.row()  # the weight that the Gaussian part takes to each wall
LOG_SCALE, SHIFT = PART.row(), PART.row()  # log2(eps dt), and where the jump's centre lies
TAIL, IS_PAST = PART.row(), PART.row()  # the chance of landing beyond CUT is IS_PAST + TAIL
LAST_TAIL, WAS_PAST = PART.row(), PART.row()  # the same for the cut before
OUT_BELOW, OUT_ABOVE = PART.row(), PART.row()  # the chances of landing beyond the outermost walls
BELOW, ABOVE = PART.row(), PART.row()  # the chances of a jump below, and above, the one that is drawn

_NORMAL_SIZES = 0.0
_TAILS = 1.0  # for below the centre; the table for above follows it
_SIZES = 3.0  # likewise
SLOPES = 5.0  # of a direction in space
# Scouts draw the jumps that have less than this chance of being passed, on either side. The others draw the rest.
# Scouts' weights don't sum exactly, so a larger share would shake the bins' masses; a smaller one leaves too much out.
SCOUTED = 6e-5
_TINY = 1e-300


def aim(block: Block, table: Reals | float, argument: Reals) -> None:
    """At the entry of a table before this argument, for `looked_up`."""
    place = maximum((argument - FIRST) * PER_UNIT, 0.0)
    cell = elementary.floor(minimum(place, ENTRIES - 2))
    block.aim(at.SCRATCH_2, cell + block.setting(TABLES) + table * ENTRIES)
    block[at.SCRATCH_0] = place - cell


def looked_up(block: Block) -> Reals:
    """Along a straight line between entries, and on past the last."""
    left, right = block.neighbours(at.SCRATCH_2)
    return fma(right - left, block[at.SCRATCH_0], left)


def warped(block: Block, row: int, strength: Reals | float = 1.0) -> tuple[Reals, Reals]:
    """A lattice point v, moved to `v - strength sin(2 pi v) / (2 pi)`: its distance from the nearer end, and v - 1/2.

    The weight takes the slope, which averages 1 exactly over a lattice. At full strength that samples the tails more
    densely, and makes the integrand periodic, as a lattice rule needs (Sidi, in Numerical Integration IV, 1993, 359).
    """
    v = uniform(block[row].as_words())
    near = minimum(v, 1 - v)
    sine, rest = sin_pi(near), 1 - v.constant(strength)
    block[WEIGHT] = block[WEIGHT] * fma(sine * sine * 2, strength, rest)
    series = near * near * near * (2 * math.pi**2 / 3)  # where the difference would have no digits
    moved = where(near < 2e-3, series, fma(sine * sin_pi(0.5 - near), -1 / math.pi, near))
    return fma(moved, strength, rest * near), v - 0.5


def _begin(block: Block) -> None:
    """A walker remembers its last step alone. In place of the farthest that it has been from a wall is the start's."""
    x = block[at.X]
    block[SHARE] = (x - block[SHARE]) * block[INVERSE_WIDTH]  # it has held the bin's left edge
    block[adaptive.DISTANCE] = adaptive.distance_of(block)
    block[adaptive.REACH], block[PARENT] = block.setting(START_REACH), x
    block[LEAVING] = block[STRAY] = block[TAIL] = x.constant(0)
    block[IS_PAST] = x.constant(1)


def aim_at_normal(block: Block, tail: Reals, side: Reals) -> None:
    """For `normal`: at the variate that has this chance of being passed, and the sign of `side`."""
    block[at.SCRATCH_1] = side
    aim(block, _NORMAL_SIZES, short_log2(maximum(0.5 - tail, _TINY) / tail))


def normal(block: Block) -> Reals:
    return copysign(short_exp2(looked_up(block) * 0.5), block[at.SCRATCH_1])


def _normal_odds(block: Block) -> None:
    aim_at_normal(block, *warped(block, GAUSSIAN_POINT))


def _normal(block: Block) -> None:
    block[NORMAL] = normal(block)


def _diffuse(block: Block) -> None:
    """A Brownian bridge between distances r and r' from a wall touches it with the chance `exp(-2 r r' / (d dt))`."""
    x, variance, weight = block[at.X], block[at.DIFFUSION] * block[at.DT], block[WEIGHT]
    moved = fma(sqrt(variance), block[NORMAL], x)
    rate = -2 / LN2 / maximum(variance, _TINY)
    low = short_exp2(minimum((x - block[at.LOW]) * (moved - block[at.LOW]) * rate, 0.0))
    high = short_exp2(minimum((block[at.HIGH] - x) * (block[at.HIGH] - moved) * rate, 0.0))
    low = where(block.setting(adaptive.LOW_REBOUND) > 0, 0.0, low)  # no path gets to such a wall
    high = where(block.setting(adaptive.HIGH_REBOUND) > 0, 0.0, high)
    each = weight / maximum(low + high, 1.0)
    block[TO_LOW], block[TO_HIGH], block[WEIGHT] = low * each, high * each, weight * maximum(1 - low - high, 0.0)
    block[LEAVING] = fma(low + high, each, block[LEAVING])
    block[at.X] = where((moved <= block[at.LOW]) | (moved >= block[at.HIGH]), x, moved)


def _mirror(block: Block) -> None:
    """Brownian motion that is reflected at a stop has the law of its mirror image."""
    block[at.X] = lanes.stopped(block, lanes.stopped(block, block[at.X]) * 2 - block[at.X])


def _scale(block: Block) -> None:
    intensity = block[at.EPSILON] * block[at.DT]
    block[LOG_SCALE] = log2(intensity) + where(intensity > 0, 0.0, where(intensity >= 0, -1e4, math.nan))


def _shift(block: Block) -> None:
    block[SHIFT] = stable.centre_of(block, block.setting(LAW_CENTRE), block[LOG_SCALE])


def _pass_cut(block: Block) -> None:
    """Keep the last cut's chance, and take that of a cut at infinity."""
    block[LAST_TAIL], block[WAS_PAST] = block[TAIL], block[IS_PAST]
    block[TAIL] = block[IS_PAST] = block[TAIL].constant(0)


def _size_of_cut(block: Block) -> None:
    # If every jump goes one way, whatever passes the other wall has crept onto it.
    cut, heading = block.setting(CUT), block.setting(at.HEADING)
    cut = where(heading >= 1, maximum(cut, block[at.LOW]), where(heading <= -1, minimum(cut, block[at.HIGH]), cut))
    aim_at_distance(block, cut - block[at.X] - block[SHIFT])


def aim_at_distance(block: Block, distance: Reals) -> None:
    block[IS_PAST] = where(distance < 0, 1.0, 0.0)
    size = stable.size_of(block, short_log2(abs(distance)), block[LOG_SCALE])
    aim(block, _TAILS + 1 - block[IS_PAST], size)


def read_tail(block: Block) -> None:
    block[TAIL] = short_exp2(looked_up(block)) * fma(block[IS_PAST], -2, 1)


def _leave(block: Block) -> None:
    """The weight that lands between this cut and the last."""
    chance = (block[WAS_PAST] - block[IS_PAST]) + (block[LAST_TAIL] - block[TAIL])
    block[at.SCRATCH_0] = weight = block[WEIGHT] * maximum(chance, 0.0)
    block[LEAVING] = block[LEAVING] + weight


def _keep_below(block: Block) -> None:
    block[OUT_BELOW] = 1 - block[IS_PAST] - block[TAIL]


def _keep_above(block: Block) -> None:
    block[OUT_ABOVE] = block[IS_PAST] + block[TAIL]


def _ordinary_chances(block: Block) -> None:
    below, above = maximum(block[OUT_BELOW], SCOUTED), maximum(block[OUT_ABOVE], SCOUTED)
    width = maximum(1 - below - above, 0.0)
    # Where even the longest of these jumps is shorter than the Gaussian step, a second warp would add only noise.
    variance = block[at.DIFFUSION] * block[at.DT]
    longest = stable.log_length_of(block, block[LOG_SCALE], -math.log2(SCOUTED))
    longest *= where(block.setting(at.OTHER_DIMENSIONS) > 0, 0.5, 1.0)  # in space, that is of its square
    strength = where(
        variance > 0, elementary.rough_exp2(clip(fma(elementary.rough_log2(variance), -0.5, longest), -60, 0)), 1.0
    )
    near, side = warped(block, JUMP_POINT, strength)
    block[BELOW] = fma(width, where(side < 0, near, 1 - near), below)
    block[ABOVE] = fma(width, where(side < 0, 1 - near, near), above)
    block[WEIGHT] = block[WEIGHT] * width


def _scouts_chances(block: Block) -> None:
    """On each side, the chance of a longer jump is spread in its logarithm, and most densely towards the wall.

    None passes that. Where no jump can leave, they reach across the domain, and not to the last float.
    """
    v = fma(uniform(block[JUMP_POINT].as_words()), 2, -1)
    least = minimum(where(v < 0, block[OUT_BELOW], block[OUT_ABOVE]), SCOUTED)
    across = block.setting(ACROSS) * block[at.EPSILON] * block[at.DT]
    unit = fma(maximum(block[OUT_BELOW] + block[OUT_ABOVE], across), 0.1, _TINY)
    span = log2(1 + (SCOUTED - least) / unit)
    grown = unit * exp2(span * v * v)
    tail = least + maximum(grown - unit, _TINY)
    block[BELOW], block[ABOVE] = where(v < 0, tail, 1 - tail), where(v < 0, 1 - tail, tail)
    block[WEIGHT] = block[WEIGHT] * grown * span * abs(v) * (4 * LN2)
    block[LEAVING] = v.constant(0)  # the ordinary walkers have counted it


def aim_at_odds(block: Block) -> None:
    below, above = block[BELOW], block[ABOVE]
    is_above = where(below < above, below - block.setting(SHARE_BELOW), block.setting(SHARE_ABOVE) - above) > 0
    beyond = where(is_above, above, below)
    within = where(is_above, block.setting(SHARE_ABOVE), block.setting(SHARE_BELOW)) - beyond
    block[at.SCRATCH_1] = side = where(is_above, 1.0, 0.0)
    aim(block, side + _SIZES, short_log2(maximum(within, _TINY) / beyond))


def read_size(block: Block) -> None:
    block[JUMP] = stable.log_length_of(block, looked_up(block), block[LOG_SCALE])


def increment(block: Block) -> Reals:
    jump = copysign(short_exp2(block[JUMP]), block[at.SCRATCH_1] - 0.5) + block[SHIFT]
    return where(block[LOG_SCALE] <= math.inf, clip(jump, -1e300, 1e300), math.nan)


def _jump(block: Block) -> None:
    block[at.X] = block[at.X] + increment(block)


def _end(block: Block) -> None:
    """Flags the lanes that are no longer in their interval."""
    lanes.set_evaluation_point(block, block[at.X])
    block.flag(~lanes.is_inside(block, block[at.X]))


def _time(block: Block) -> None:
    """Weight that leaves by noise does so in the middle of its step, on average."""
    block[TIME] = fma(block[LEAVING], 0.5, block[WEIGHT]) * block[at.DT]


def _stay(block: Block) -> None:
    """The time for which the drift from this step's noise to the next keeps the walker's weight below CUT."""
    before, x = block[adaptive.BEFORE], block[at.X]
    share = clip((block.setting(CUT) - minimum(before, x)) / maximum(abs(x - before), _TINY), 0.0, 1.0)
    block[at.SCRATCH_0] = fma(block[WEIGHT], block[at.DT], block[TIME]) * share * 0.5


def _sums(block: Block) -> None:
    block[MASS] = mass = block[WEIGHT] + block[LEAVING]
    length = abs(block[at.X] - block[PARENT]) * block[INVERSE_WIDTH]
    block[CROSSING] = crossing = maximum(minimum(length, 2 - length), 0.0) * block[WEIGHT]
    block[DEPARTURE], block[SPREAD] = mass * block[SHARE], crossing * minimum(length, 1.0)


begin, diffuse, scale, shift = stage(_begin), stage(_diffuse), stage(_scale), stage(_shift)
gaussians, mirror = stage(_normal_odds, _normal), stage(_mirror)
pass_cut, tail, leave = stage(_pass_cut), stage(_size_of_cut, read_tail), stage(_leave)
keep_below, keep_above = stage(_keep_below), stage(_keep_above)
ordinary_chances, scouts_chances = stage(_ordinary_chances), stage(_scouts_chances)
jump, end, time, sums = stage(aim_at_odds, read_size, _jump), stage(_end), stage(_time), stage(_sums)
stay = stage(_stay)
