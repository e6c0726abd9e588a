"""The jumps of any law but the stable one, for walkers that carry weights.

They come from the tables of `leaps`, longest first, and a lattice point gives the longest. Ordinary walkers leave out
the jumps whose chance of being passed is below `SCOUTED`. A scout adds one of those, and takes its chance as a weight.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner, shared
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.streams import split_mix, uniform
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import maximum, minimum, sqrt, where
from levymc.simulator.weighted.stepping import stages
from levymc.simulator.weighted.stepping.stages import GAUSSIAN_POINT, JUMP_POINT, SCOUTED, WEIGHT

PART = at.Part(stages.PART, banks=2)
POINT = PART.row()  # the lattice point in hand
NORMAL = PART.row()  # the variate of the first law's stand-in, where that is drawn with the Gaussian part
_BANK = at.BANK_0
# Noises past the lattice's own two have these multiples of its first coordinate. No size of lattice has one of them
# as a factor.
_MULTIPLES = np.array([53, 59, 67, 71, 73, 79, 83, 97, 101, 103, 109, 127, 131, 137], dtype=np.uint64)
# Scouts spread their jumps down to a tenth of the chance of passing the wall. If none passes it, down to this share.
_BOUNDED = 1e-6
_RAREST = 1e-45


def _longest(block: Block, strength: float) -> None:
    """The chance that a step has a longer jump than its longest, and whether that goes right."""
    near, side = stages.warped(block, POINT, strength)
    below, above = where(side < 0, near, 1 - near), where(side < 0, 1 - near, near)
    rate, rightwards = (block.gather(block[leaps.ENTRY] + column) for column in (leaps.LONG, leaps.RIGHTWARDS))
    is_right = above * rate < rightwards
    block[at.SCRATCH_0] = where(is_right, above / rightwards, below / maximum(rate - rightwards, 1e-300)) * rate
    block[at.SCRATCH_1] = where(is_right, 1.0, 0.0)
    scouted = minimum(rightwards * block[leaps.OWN], SCOUTED) + minimum((rate - rightwards) * block[leaps.OWN], SCOUTED)
    block[WEIGHT] = block[WEIGHT] * (1 - scouted)


def _spread(block: Block) -> None:
    block[at.SCRATCH_0] = uniform(block[JUMP_POINT].as_words()) * 2 - 1


def _rotate(block: Block) -> None:
    """Two independent normal variates become two others, whose weighted sum rests on the one in SCRATCH_0 alone."""
    deviation = block.gather(block[leaps.ENTRY] + leaps.DEVIATION)
    gaussian, short = maximum(block[at.DIFFUSION] * block[at.DT], 1e-300), block[leaps.OWN] * deviation * deviation
    cosine, sine = sqrt(gaussian / (gaussian + short)), sqrt(short / (gaussian + short))
    main, other = block[at.SCRATCH_0], block[NORMAL]
    block[at.SCRATCH_0], block[NORMAL] = cosine * main + sine * other, sine * main - cosine * other


def copying(source: int, destination: int) -> Any:
    return stage(lambda block: block.__setitem__(destination, block[source]))


def _land(block: Block) -> None:
    """Flags the walkers that would leave their interval. They stay, and SCRATCH_0 has where they would land."""
    x = lanes.stopped(block, where(block[leaps.RESET] < math.inf, block[leaps.RESET], block[at.X] + block[leaps.LEAP]))
    block[at.SCRATCH_0], block[at.X] = x, where(lanes.is_inside(block, x), x, block[at.X])
    block.flag(~lanes.is_inside(block, x))


land, _scouts_points, _normals = stage(_land), stage(_spread), stages.normals(POINT)
plain_normals, _rotated = stages.normals(POINT, 0.0), stage(_rotate)
_keep_normals, _kept_normals = copying(at.SCRATCH_0, NORMAL), copying(NORMAL, at.SCRATCH_0)
# Scouts are too few for a warp, whose weights would be their greatest noise.
_longest_warped, _longest_plain = stage(partial(_longest, strength=1.0)), stage(partial(_longest, strength=0.0))


@inner
def take_points(words: Any, count: int, row: int, number: int, stream: Any, is_free: bool) -> None:
    """Those of a row, if no other noise uses them."""
    multiple, shift = (np.uint64(1), np.uint64(0)) if is_free else (_MULTIPLES[number], split_mix(stream, 2 + number))
    for lane in range(count):
        words[_BANK + POINT + lane] = words[_BANK + row + lane] * multiple + shift


@inner
def _scout(buffer: Any, walls: Any, law: int, lane: int) -> None:
    """As for the stable law, the chance of a longer jump is spread in its logarithm, most densely towards the wall."""
    place = _BANK + lane
    v, own, entry = buffer[place + at.SCRATCH_0], buffer[place + leaps.OWN], int(buffer[place + leaps.ENTRY])
    is_right = v > 0
    most = min(leaps.rate_towards(buffer, entry, is_right) * own, SCOUTED)
    if most > 0:
        passing = own * leaps.rate_beyond(buffer, law, is_right, abs(walls[int(is_right)] - buffer[place + at.X]))
        unit = min(max(passing / 10, _RAREST * most), most) if passing > 0 else _BOUNDED * most
        span = math.log1p(most / unit)
        chance = unit * math.expm1(span * v * v)
        leaps.add_jump(buffer, law, place, leaps.size_at(buffer, law, is_right, chance / own))
        most = (chance + unit) * span * abs(v) * 4
    buffer[place + WEIGHT] *= most


@shared
def gaussians(buffer: Any, words: Any, count: int, stream: Any) -> None:
    """Put the Gaussian part's variates in SCRATCH_0. It shares its lattice coordinate with the first law's stand-in."""
    is_shared = buffer[leaps.LAWS] > 0 and buffer[leaps.take_in_hand(buffer, 0) + leaps.IS_INFINITE] > 0
    if is_shared:
        leaps.cut(buffer, _BANK, count)
        take_points(words, count, GAUSSIAN_POINT, 0, stream, False)
        plain_normals(buffer, _BANK, count)
        _keep_normals(buffer, _BANK, count)
    stages.gaussians(buffer, _BANK, count)
    if is_shared:
        _rotated(buffer, _BANK, count)


@shared
def gather(buffer: Any, words: Any, count: int, walls: Any, stream: Any, scouted: int) -> None:
    """Put a step's jumps in LEAP. `scouted` is the number of the law that these walkers scout, or else negative."""
    for place in range(_BANK, _BANK + count):
        buffer[place + leaps.LEAP], buffer[place + leaps.RESET] = 0.0, math.inf
    for number in range(int(buffer[leaps.LAWS])):
        law = leaps.take_in_hand(buffer, number)
        leaps.cut(buffer, _BANK, count)
        if buffer[law + leaps.IS_INFINITE]:
            if number or not buffer[at.HAS_GAUSSIAN]:
                take_points(words, count, GAUSSIAN_POINT, 2 * number, stream, not number)
                _normals(buffer, _BANK, count)
            else:
                _kept_normals(buffer, _BANK, count)
            leaps.own_spread(buffer, _BANK, count)
        else:
            leaps.own_mean(buffer, _BANK, count)
        is_free = scouted < 0 and not (number or buffer[at.HAS_JUMPS])
        take_points(words, count, JUMP_POINT, 2 * number + 1, stream, is_free)
        if scouted < 0:
            _longest_warped(buffer, _BANK, count)
        else:
            _longest_plain(buffer, _BANK, count)
        for lane in range(count):
            place = _BANK + lane
            expected = buffer[place + leaps.OWN] * buffer[int(buffer[place + leaps.ENTRY]) + leaps.LONG]
            if buffer[place + at.SCRATCH_0] < expected:
                is_right = buffer[place + at.SCRATCH_1] > 0
                leaps.long_jumps(buffer, words[place + POINT], law, lane, is_right, SCOUTED)
        if number == scouted:
            _scouts_points(buffer, _BANK, count)
            for lane in range(count):
                _scout(buffer, walls, law, lane)
