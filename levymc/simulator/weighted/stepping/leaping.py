"""The jumps of any law but the stable one, for walkers that carry weights.

They come from the tables of `leaps`, longest first, and a lattice point gives the longest. Those that alone would pass
an outermost cut are not drawn: their chance is taken from the weight. Ordinary walkers also leave out the jumps whose
chance of being passed is below `SCOUTED`. A scout adds one of those, and takes its chance as a weight.

So a jump past the wall is an exit, though the rest of its step might bring it back. Drawing those that only the
stand-in could bring back lessens that bias, but leaves one that falls too slowly for extrapolation to bound.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.streams import split_mix, uniform
from levymc.simulator.kernel.simd.elementary import exp, floor, rough_log2, short_exp2, short_log2, sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, fma, maximum, minimum, sqrt, where
from levymc.simulator.weighted import bodies, passing
from levymc.simulator.weighted.stepping import stages
from levymc.simulator.weighted.stepping.stages import GAUSSIAN_POINT, JUMP_POINT, NORMAL, SCOUTED, STRAY, WEIGHT

PART = at.Part(stages.PART, banks=2)
PASSING, LOG_UNIT = PART.setting(), PART.setting()  # where the laws' tables begin; and log2 of the unit in `passing`
TABLE = PART.setting()  # where those of the law in hand do: that of `passing`, and then that of `bodies`
LOW_CUT, HIGH_CUT = PART.setting(), PART.setting()  # beyond these, all is outside and alike. Each may be infinite
# For the law in hand, on the left and the right: how many jumps a step expects past those; and the rate of all that
# ordinary walkers leave out.
PAST, RAREST = (PART.row(), PART.row()), (PART.row(), PART.row())
OUT_LOW, OUT_HIGH = PART.row(), PART.row()  # the weight that all the laws take past each
POINT = PART.row()  # the lattice point in hand
BODY = PART.row()  # where the row of `bodies` for its step begins
# Among the points that give no long jump, the share that lies beyond this one, with the sign of its side; or else NaN.
IDLE = PART.row()
_BANK, (_PAST_LOW, _PAST_HIGH), (_RAREST_LOW, _RAREST_HIGH) = at.BANK_0, PAST, RAREST
# Noises past the lattice's own two have these multiples of its first coordinate. No size of lattice has one of them
# as a factor.
_MULTIPLES = np.array([53, 59, 67, 71, 73, 79, 83, 97, 101, 103, 109, 127, 131, 137], dtype=np.uint64)
# Scouts spread their jumps down to a tenth of the chance of passing the wall. If none passes it, down to this share.
_BOUNDED = 1e-6
_LEAST = 1e-45


def _cut_at_body(block: Block) -> None:
    number = leaps.entry_for(block, -rough_log2(maximum(block[leaps.OWN], 1e-200)))
    block[BODY] = row = fma(number, bodies.COLUMNS, passing.SIZE) + block.setting(TABLE)
    block[leaps.ENTRY] = block.gather(row + bodies.CUT) + block.setting(leaps.LAW)


def _aim_past(block: Block, side: int) -> None:
    x = fma(sqrt(block[at.DIFFUSION] * block[at.DT]), block[NORMAL], block[at.X] + block[leaps.LEAP])
    distance = block.setting(HIGH_CUT) - x if side else x - block.setting(LOW_CUT)
    octaves = short_log2(maximum(distance, 1e-300)) - block.setting(LOG_UNIT) + passing.OCTAVES
    place = clip(octaves * passing.PER_OCTAVE, 0.0, passing.CELLS - 0.5)
    block.aim(at.SCRATCH_2, fma(floor(place) + side * passing.CELLS, 2.0, block.setting(TABLE)))
    block[at.SCRATCH_0] = place - floor(place)


def _sides(block: Block) -> tuple[Reals, Reals]:
    """The rates of long jumps to the left, and to the right."""
    rate, rightwards = (block.gather(block[leaps.ENTRY] + column) for column in (leaps.LONG, leaps.RIGHTWARDS))
    return rate - rightwards, rightwards


def _past(block: Block, side: int) -> None:
    block[PAST[side]] = short_exp2(stages.looked_up(block))


def _any_for_each(expected: Reals) -> Reals:
    """The chance of any jump at all, over the number that is expected."""
    return where(expected < 1e-4, fma(expected, -0.5, 1), (1 - exp(-expected)) / expected)


def _leave_out(block: Block) -> None:
    """Take from the weight the chance of any jump that is left out."""
    own, weight = block[leaps.OWN], block[WEIGHT]
    for row, rarest, rate in zip(PAST, RAREST, _sides(block), strict=True):
        block[rarest] = minimum(maximum(block[row], SCOUTED / own), rate)
        block[row] = minimum(block[row], rate) * own
    past = block[PAST[0]] + block[PAST[1]]
    each = weight * _any_for_each(past)
    block[OUT_LOW], block[OUT_HIGH] = (
        fma(each, block[PAST[0]], block[OUT_LOW]),
        fma(each, block[PAST[1]], block[OUT_HIGH]),
    )
    block[WEIGHT] = fma(each, -past, weight) * (1 - fma(block[RAREST[0]] + block[RAREST[1]], own, -past))


def _longest(block: Block, strength: float) -> None:
    """The chance that a step has a longer jump than its longest, and whether that goes right."""
    near, side = stages.warped(block, POINT, strength)
    below, above = where(side < 0, near, 1 - near), where(side < 0, 1 - near, near)
    left, right = (rate - block[rarest] for rate, rarest in zip(_sides(block), RAREST, strict=True))
    is_right = above * (left + right) < right
    block[at.SCRATCH_0] = where(is_right, above / right, below / maximum(left, 1e-300)) * (left + right)
    block[at.SCRATCH_1] = where(is_right, 1.0, 0.0)
    expected = (left + right) * block[leaps.OWN]
    some = expected * _any_for_each(expected)
    block.flag(block[at.SCRATCH_0] < some)
    leftwards = some * left / maximum(left + right, 1e-300)
    below, above = maximum(below - leftwards, 1e-300), maximum(above - (some - leftwards), 1e-300)
    block[IDLE] = where(block[at.SCRATCH_0] < some, math.nan, where(below < above, -below, above) / (1 - some))


def _aim_short(block: Block) -> None:
    """At a normal variate from the idle point; or beside a long jump, from a point of its own with no warp."""
    own, trimmed = uniform(block[POINT].as_words()), block.gather(block[BODY] + bodies.TRIMMED)
    signed = where(abs(block[IDLE]) < 1, block[IDLE], where(own < 0.5, -own, 1 - own))
    stages.aim_at_normal(block, fma(abs(signed), 1 - trimmed * 2, trimmed), signed)


def _short_normal(block: Block) -> None:
    block[at.SCRATCH_0] = stages.normal(block)


def _body(block: Block) -> Reals:
    """Beside a long jump it is a sine wave, bent to the right skewness: no variate is smoother on a lattice."""
    growth, constant, rising, falling = (block.gather(block[BODY] + k) for k in range(bodies.GROWTH, bodies.COLUMNS))
    deviation, lean = (block.gather(block[leaps.ENTRY] + column) for column in (leaps.DEVIATION, leaps.LEAN))
    grown, root, v = exp(growth * block[at.SCRATCH_0]), sqrt(block[leaps.OWN]), uniform(block[POINT].as_words())
    sine, bend = sin_pi(fma(minimum(v, 1 - v), 2, -0.5)), clip(lean * 2 / maximum(root, 1e-300), -1.0, 1.0)
    wave = fma(sine, math.sqrt(2), bend * fma(sine * sine, 2, -1)) / sqrt(fma(bend * bend, 0.5, 1))
    return where(abs(block[IDLE]) < 1, fma(rising, grown, constant) - falling / grown, wave) * deviation * root


def _stand_in(block: Block, is_one_way: bool) -> None:
    mean = leaps.short_jumps(block, block[leaps.OWN], False)
    stray = leaps.short_jumps(block, block[leaps.OWN], True) - mean if is_one_way else _body(block)
    block[leaps.LEAP] = block[leaps.LEAP] + mean + stray
    block[STRAY] = block[STRAY] + where(abs(block[IDLE]) < 1, 0.0, stray * block[WEIGHT])


def _begin(block: Block) -> None:
    block[leaps.LEAP] = block[OUT_LOW] = block[OUT_HIGH] = block[at.X].constant(0)
    block[leaps.RESET] = block[at.X].constant(math.inf)


def _spread(block: Block) -> None:
    block[at.SCRATCH_0] = uniform(block[JUMP_POINT].as_words()) * 2 - 1


def _land(block: Block) -> None:
    """Flags the walkers that would leave their interval. They stay, and SCRATCH_0 has where they would land."""
    x = lanes.stopped(block, where(block[leaps.RESET] < math.inf, block[leaps.RESET], block[at.X] + block[leaps.LEAP]))
    block[at.SCRATCH_0], block[at.X] = x, where(lanes.is_inside(block, x), x, block[at.X])
    block.flag(~lanes.is_inside(block, x))


_beginning, _bodies, _short_normals = stage(_begin), stage(_cut_at_body), stage(_aim_short, _short_normal)
_one_way, _both_ways = stage(partial(_stand_in, is_one_way=True)), stage(partial(_stand_in, is_one_way=False))
_left_out = stage(*(partial(body, side=side) for side in (0, 1) for body in (_aim_past, _past)), _leave_out)
land, _scouts_points = stage(_land), stage(_spread)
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
    v, own = buffer[place + at.SCRATCH_0], buffer[place + leaps.OWN]
    is_right = v > 0
    least = buffer[place + (_PAST_HIGH if is_right else _PAST_LOW)]
    most = buffer[place + (_RAREST_HIGH if is_right else _RAREST_LOW)] * own - least
    if most > 0:
        beyond = own * leaps.rate_beyond(buffer, law, is_right, abs(walls[int(is_right)] - buffer[place + at.X]))
        unit = min(max(beyond / 10, _LEAST * most), most) if beyond > 0 else _BOUNDED * most
        span = math.log1p(most / unit)
        chance = unit * math.expm1(span * v * v)
        leaps.add_jump(buffer, law, place, leaps.size_at(buffer, law, is_right, (least + chance) / own))
        most = (chance + unit) * span * abs(v) * 4
    buffer[place + WEIGHT] *= most


@inner
def gather(job: Job, count: int, stream: Any, scouted: int) -> None:
    """Put a step's jumps in LEAP. `scouted` is the number of the law that these walkers scout, or else negative."""
    buffer, words = job.buffer, job.words
    _beginning(buffer, _BANK, count)
    for number in range(int(buffer[leaps.LAWS])):
        law = leaps.take_in_hand(buffer, number)
        buffer[TABLE] = buffer[PASSING] + number * (passing.SIZE + bodies.SIZE)
        rise = leaps.RISE * int(buffer[law + leaps.IS_INFINITE])
        leaps.cut(buffer, _BANK, count)
        if rise:
            _bodies(buffer, _BANK, count)
        _left_out(buffer, _BANK, count)
        is_free = scouted < 0 and not (number or buffer[at.HAS_JUMPS])
        take_points(words, count, JUMP_POINT, 2 * number + 1, stream, is_free)
        if scouted < 0:
            _longest_warped(buffer, _BANK, count)
        else:
            _longest_plain(buffer, _BANK, count)
        for lane in job.queue[: lanes.enqueue(job, at.EVENTS, count)]:
            place = _BANK + lane
            rarest = buffer[place + _RAREST_LOW], buffer[place + _RAREST_HIGH]
            is_right = buffer[place + at.SCRATCH_1] > 0
            surplus = leaps.long_jumps(buffer, words[place + POINT], law, lane, is_right, rarest, rise)
            buffer[place + STRAY] += surplus * buffer[place + WEIGHT]
        if rise:
            take_points(words, count, GAUSSIAN_POINT, 2 * number, stream, not (number or buffer[at.HAS_GAUSSIAN]))
            _short_normals(buffer, _BANK, count)
            if buffer[int(buffer[TABLE]) + passing.SIZE + bodies.GROWTH]:
                _both_ways(buffer, _BANK, count)
            else:
                _one_way(buffer, _BANK, count)
        else:
            leaps.own_mean(buffer, _BANK, count)
        if number == scouted:
            _scouts_points(buffer, _BANK, count)
            for lane in range(count):
                _scout(buffer, (job.walls[0, 0, lanes.WALL_LOW], job.walls[0, -1, lanes.WALL_HIGH]), law, lane)
