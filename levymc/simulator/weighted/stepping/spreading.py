"""Isotropic noise, for walkers that carry weights.

A lattice point gives the line along which a walker jumps. The spheres cut that line as walls cut the real one, so the
chance of each exit comes from a table, and the jump from what is left of it. The tables are of the length's square.
"""

from typing import Any

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import shared
from levymc.simulator.kernel.noise import isotropic
from levymc.simulator.kernel.noise.streams import uniform
from levymc.simulator.kernel.simd.elementary import short_exp2, short_log2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import clip, copysign, fma, maximum, minimum, sqrt, where
from levymc.simulator.weighted.stepping import leaping, stages
from levymc.simulator.weighted.stepping.stages import IS_PAST, TAIL

PART = at.Part(leaping.PART, rows=2 * at.BANK_ROWS)
COSINE, SINE = PART.row(), PART.row()  # of the line's angle to the radius. Along the line, forwards is outwards
# Where the line meets the sphere in hand ahead of its middle; and the chance of a jump to behind where it first does.
AHEAD, BEHIND = PART.row(), PART.row()
_LONGEST = 1e280  # square of a length


def _odds(block: Block) -> None:
    """The point goes up and down again, which makes the integrand periodic."""
    v = uniform(block[leaping.POINT].as_words())
    near = minimum(v, 1 - v)
    stages.aim(block, stages.SLOPES, short_log2(near / maximum(0.5 - near, 1e-18)))


def _direction(block: Block) -> None:
    slope = short_exp2(stages.looked_up(block))
    block[COSINE], block[SINE] = sqrt(slope / (1 + slope)), sqrt(1 / (1 + slope))


def _aim_behind(block: Block) -> None:
    radius = maximum(isotropic.radius_of(block, block[at.X]), 0.0)
    gap = maximum(block.setting(stages.CUT) - block[at.X], -radius)
    power, to_middle = gap * fma(radius, 2.0, gap), radius * block[COSINE]
    square = fma(to_middle, to_middle, power)
    behind = to_middle + sqrt(maximum(square, 0.0))
    block[AHEAD] = where(square > 0, power / behind, -behind)
    stages.aim_at_distance(block, -behind * behind)


def _aim_ahead(block: Block) -> None:
    block[BEHIND] = 1 - block[IS_PAST] - block[TAIL]
    stages.aim_at_distance(block, block[AHEAD] * abs(block[AHEAD]))


def _add_behind(block: Block) -> None:
    block[TAIL] = block[TAIL] + block[BEHIND]


def _keep_outside(block: Block) -> None:
    block[stages.OUT_BELOW], block[stages.OUT_ABOVE] = block[BEHIND], block[IS_PAST] + (block[TAIL] - block[BEHIND])


def _move(block: Block) -> None:
    square = stages.increment(block)
    length = copysign(sqrt(clip(abs(square), 0.0, _LONGEST)), square) + square * 0  # NaN stays NaN
    radius = isotropic.radius_of(block, block[at.X])
    block[at.X] = block[at.X] + isotropic.change(radius, length * block[COSINE], length * block[SINE])


def _bend_within(block: Block) -> None:
    x = lanes.stopped(block, isotropic.bent(block))
    block[at.X] = where(x < block[at.HIGH], x, block[at.X])


bend_within, keep_outside, _directions = stage(_bend_within), stage(_keep_outside), stage(_odds, _direction)
tail = stage(_aim_behind, stages.read_tail, _aim_ahead, stages.read_tail, _add_behind)
jump = stage(stages.aim_at_odds, stages.read_size, _move)


@shared
def choose_lines(buffer: Any, words: Any, count: int, stream: Any) -> None:
    leaping.take_points(words, count, stages.GAUSSIAN_POINT, 0, stream, not buffer[at.HAS_GAUSSIAN])
    _directions(buffer, at.BANK_0, count)
