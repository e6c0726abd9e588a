"""Isotropic noise, for walkers that carry weights.

A lattice point gives the subordinator's increment, and scouts draw the rarest of those. No table has the chance that
the radius then passes a wall, so a walker that lands outside gives up its weight, as after a leap.
"""

import math
from functools import partial
from typing import Any

from levymc.model.laws import JumpLaw
from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import shared
from levymc.simulator.kernel.noise import isotropic, leaps
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.simd.elementary import exp2
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import maximum, minimum, where
from levymc.simulator.weighted.stepping import leaping, stages
from levymc.simulator.weighted.stepping.stages import GAUSSIAN_POINT

PART = at.Part(leaping.PART, banks=2)
LOG_RAREST = PART.setting()  # log2 of about the rate of jumps that pass every wall, for eps = 1
VARIANCE = PART.setting()  # of the isotropic increment, over the tables' variate
_BANK = at.BANK_0


def settings(law: JumpLaw, radius: float) -> dict[int, float]:
    """For walls that lie within this radius. The tables are of the S1 law, whose scale is not the subordinator's."""
    variance = 2 * math.cos(math.pi * law.index / 4) ** (2 / law.index)
    return {LOG_RAREST: -law.index * math.log2(2 * radius), VARIANCE: variance}


def _rarest(block: Block) -> None:
    block[stages.OUT_ABOVE] = minimum(exp2(block[stages.LOG_SCALE] + block.setting(LOG_RAREST)), stages.SCOUTED)
    block[stages.OUT_BELOW] = block[at.X].constant(0)


def _leap(block: Block) -> None:
    variance = maximum(block[JUMP], 0.0) * block.setting(VARIANCE) + block[JUMP] * 0  # NaN stays NaN
    block[leaps.LEAP] = isotropic.change(isotropic.radius_of(block, block[at.X]), *isotropic.increment(block, variance))
    block[leaps.RESET] = block[at.X].constant(math.inf)


def _bend_within(block: Block) -> None:
    x = lanes.stopped(block, isotropic.bent(block))
    block[at.X] = where(x < block[at.HIGH], x, block[at.X])


bend_within, _scale, _leaps = stage(_bend_within), stage(_rarest), stage(_leap)
_scouts_chances = stage(partial(stages.spread_scouts, is_cut=False))
_along, _sideways = (leaping.copying(at.SCRATCH_0, row) for row in (isotropic.ALONG, isotropic.SIDEWAYS))


@shared
def gather(buffer: Any, words: Any, count: int, stream: Any, is_scout: bool) -> None:
    """Put the change of the radius in LEAP."""
    stages.scale(buffer, _BANK, count)
    stages.shift(buffer, _BANK, count)
    _scale(buffer, _BANK, count)
    if is_scout:
        _scouts_chances(buffer, _BANK, count)
    else:
        stages.ordinary_chances(buffer, _BANK, count)
    stages.increment(buffer, _BANK, count)
    for number in range(3):
        is_free = number == 0 and not buffer[at.HAS_GAUSSIAN]
        leaping.take_points(words, count, GAUSSIAN_POINT, number + 1, stream, is_free)
        leaping.plain_normals(buffer, _BANK, count)
        if number == 0:
            _along(buffer, _BANK, count)
        elif number == 1:
            _sideways(buffer, _BANK, count)
    isotropic.rest(buffer, _BANK, count)
    _leaps(buffer, _BANK, count)
