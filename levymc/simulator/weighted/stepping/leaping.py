"""The jumps of any law but the stable one, for walkers that carry weights.

They come from the tables of `leaps`, longest first, and a lattice point gives the longest. Those that alone would pass
an outermost cut are not drawn: their chance is taken from the weight. Ordinary walkers also leave out the jumps whose
chance of being passed is below `SCOUTED`. A scout adds one of those, and takes its chance as a weight.

A lattice is poor with many noises. So where a law with finitely many jumps has none, the next law takes over its point.

A jump past the wall is an exit, though the rest of its step might bring it back. Drawing those that only the
stand-in could bring back lessens that bias, but leaves one that falls too slowly for extrapolation to bound.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import leaps, series
from levymc.simulator.kernel.noise.streams import split_mix, uniform
from levymc.simulator.kernel.simd.elementary import (
    exp,
    expm1,
    floor,
    log,
    log1p,
    rough_log2,
    short_exp2,
    short_log2,
    sin_pi,
)
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, clip, fma, maximum, minimum, sqrt, where
from levymc.simulator.weighted import bodies, passing
from levymc.simulator.weighted.stepping import stages
from levymc.simulator.weighted.stepping.stages import GAUSSIAN_POINT, JUMP_POINT, NORMAL, SCOUTED, STRAY, WEIGHT

PART = at.Part(stages.PART, rows=2 * at.BANK_ROWS)
PASSING, LOG_UNIT = PART.setting(), PART.setting()  # where the laws' tables begin; and log2 of the unit in `passing`
TABLE = PART.setting()  # where those of the law in hand do: that of `passing`, and then that of `bodies`
LOW_CUT, HIGH_CUT = PART.setting(), PART.setting()  # beyond these, all is outside and alike. Each may be infinite
LOW_WALL, HIGH_WALL = PART.setting(), PART.setting()  # the outermost
# For the law in hand, on the left and the right: how many jumps a step expects past those; and the rate of all that
# ordinary walkers leave out.
PAST, RAREST = (PART.row(), PART.row()), (PART.row(), PART.row())
OUT_LOW, OUT_HIGH = PART.row(), PART.row()  # the weight that all the laws take past each
POINT = PART.row()  # the lattice point in hand
BODY = PART.row()  # where the row of `bodies` for its step begins
# Among the points that give no long jump, the share that lies beyond this one, with the sign of its side; or else NaN.
IDLE = PART.row()
_BANK = at.BANK_0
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


def _past(block: Block, side: int) -> None:
    block[PAST[side]] = short_exp2(stages.looked_up(block))


def _leave_out(block: Block) -> None:
    """Take from the weight the chance of any jump that is left out."""
    own, weight = block[leaps.OWN], block[WEIGHT]
    for row, rarest, rate in zip(PAST, RAREST, series.sides(block, block[leaps.ENTRY]), strict=True):
        block[rarest] = minimum(maximum(block[row], SCOUTED / own), rate)
        block[row] = minimum(block[row], rate) * own
    past = block[PAST[0]] + block[PAST[1]]
    each = weight * series.any_for_each(past)
    block[OUT_LOW], block[OUT_HIGH] = (
        fma(each, block[PAST[0]], block[OUT_LOW]),
        fma(each, block[PAST[1]], block[OUT_HIGH]),
    )
    block[WEIGHT] = fma(each, -past, weight) * (1 - fma(block[RAREST[0]] + block[RAREST[1]], own, -past))


def _idle_point(block: Block) -> tuple[Reals, Reals]:
    """As `warped` gives it; or beside a long jump, a point of its own with no warp."""
    own = uniform(block[POINT].as_words())
    signed = where(abs(block[IDLE]) < 1, block[IDLE], where(own < 0.5, -own, 1 - own))
    return abs(signed), signed


def _longest(block: Block, point: Callable[[Block], tuple[Reals, Reals]]) -> None:
    """The chance that a step has a longer jump than its longest, and whether that goes right."""
    near, side = point(block)
    below, above = where(side < 0, near, 1 - near), where(side < 0, 1 - near, near)
    left, right = (
        rate - block[rarest] for rate, rarest in zip(series.sides(block, block[leaps.ENTRY]), RAREST, strict=True)
    )
    is_right = above * (left + right) < right
    chance = where(is_right, above / right, below / maximum(left, 1e-300)) * (left + right)
    block[series.GOES_RIGHT] = where(is_right, 1.0, 0.0)
    some = series.mark(block, chance, (left + right) * block[leaps.OWN])
    leftwards = some * left / maximum(left + right, 1e-300)
    below, above = maximum(below - leftwards, 1e-300), maximum(above - (some - leftwards), 1e-300)
    block[IDLE] = where(chance < some, math.nan, where(below < above, -below, above) / (1 - some))


def _count_surplus(block: Block) -> None:
    block[STRAY] = fma(block[series.SURPLUS], block[WEIGHT], block[STRAY])


def _aim_short(block: Block) -> None:
    (near, side), trimmed = _idle_point(block), block.gather(block[BODY] + bodies.TRIMMED)
    stages.aim_at_normal(block, fma(near, 1 - trimmed * 2, trimmed), side)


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


def _in_queue(block: Block) -> Block:
    """Every scout has a jump, so each has the place of its own lane."""
    return block.of_bank_at(leaps.TABLES)


def _scouts_side(block: Block) -> None:
    is_right, x = uniform(block[JUMP_POINT].as_words()) > 0.5, block[at.X]
    distance = abs(where(is_right, block.setting(HIGH_WALL), block.setting(LOW_WALL)) - x)
    _in_queue(block)[series.SIDE], _in_queue(block)[series.SOUGHT] = where(is_right, 1.0, 0.0), -log(distance)
    series.begin_search(_in_queue(block), is_by_edge=True)


def _scouts_rate(block: Block) -> None:
    """As for the stable law, the chance of a longer jump is spread in its logarithm, most densely towards the wall."""
    v, own, queue = fma(uniform(block[JUMP_POINT].as_words()), 2, -1), block[leaps.OWN], _in_queue(block)
    least, cells = where(v > 0, block[PAST[1]], block[PAST[0]]), series.cells_of(queue)
    most = where(v > 0, block[RAREST[1]], block[RAREST[0]]) * own - least
    beyond = own * where(cells > 0, block.gather(queue[series.CELL] - cells - 1), 1.0)
    unit = where(beyond > 0, clip(beyond / 10, _LEAST * most, most), _BOUNDED * most)
    chance = unit * expm1((span := log1p(most / unit)) * v * v)
    block[WEIGHT] = block[WEIGHT] * where(most > 0, (chance + unit) * span * abs(v) * 4, 0.0)
    queue[series.SOUGHT] = where(most > 0, (least + chance) / own, math.inf)


def _land(block: Block) -> None:
    """Flags the walkers that would leave their interval. They stay, and SCRATCH_0 has where they would land."""
    x = lanes.stopped(block, where(block[leaps.RESET] < math.inf, block[leaps.RESET], block[at.X] + block[leaps.LEAP]))
    block[at.SCRATCH_0], block[at.X] = x, where(lanes.is_inside(block, x), x, block[at.X])
    block.flag(~lanes.is_inside(block, x))


_beginning, _bodies, _short_normals = (
    stage(_begin),
    stage(_cut_at_body),
    stage(_count_surplus, _aim_short, _short_normal),
)
_one_way, _both_ways = stage(partial(_stand_in, is_one_way=True)), stage(partial(_stand_in, is_one_way=False))
_left_out = stage(*(partial(body, side=side) for side in (0, 1) for body in (_aim_past, _past)), _leave_out)
land, _scouts_sides, _scouts_rates = stage(_land), stage(_scouts_side), stage(_scouts_rate)
_joining = series.joining(*RAREST)
# Scouts are too few for a warp, whose weights would be their greatest noise.
_longest_warped, _longest_plain = (
    stage(partial(_longest, point=partial(stages.warped, row=POINT, strength=strength))) for strength in (1.0, 0.0)
)
_longest_idle = stage(partial(_longest, point=_idle_point))


@inner
def take_points(words: Any, count: int, row: int, number: int, stream: Any, is_free: bool) -> None:
    """Those of a row, if no other noise uses them."""
    multiple, shift = (np.uint64(1), np.uint64(0)) if is_free else (_MULTIPLES[number], split_mix(stream, 2 + number))
    for lane in range(count):
        words[_BANK + POINT + lane] = words[_BANK + row + lane] * multiple + shift


@inner
def _scout(buffer: Any, count: int) -> None:
    _scouts_sides(buffer, _BANK, count)
    series.halve(buffer, count)
    _scouts_rates(buffer, _BANK, count)
    series.find_sizes(buffer, count)
    for lane in range(count):
        if buffer[leaps.queue_of(buffer) + series.SOUGHT + lane] < math.inf:
            series.add_jump(buffer, _BANK + lane, buffer[leaps.queue_of(buffer) + series.SIZE + lane])


@inner
def gather(job: Job, count: int, stream: Any, scouted: int) -> None:
    """Put a step's jumps in LEAP. `scouted` is the number of the law that these walkers scout, or else negative."""
    buffer, words = job.buffer, job.words
    buffer[LOW_WALL], buffer[HIGH_WALL] = job.walls[0, 0, lanes.WALL_LOW], job.walls[0, -1, lanes.WALL_HIGH]
    _beginning(buffer, _BANK, count)
    is_idle = False  # whether the last law's IDLE points are unused
    for number in range(int(buffer[leaps.LAWS])):
        law = leaps.take_in_hand(buffer, number)
        buffer[TABLE] = buffer[PASSING] + number * (passing.SIZE + bodies.SIZE)
        is_infinite = buffer[law + leaps.IS_INFINITE] > 0
        leaps.cut(buffer, _BANK, count)
        if is_infinite:
            _bodies(buffer, _BANK, count)
        _left_out(buffer, _BANK, count)
        is_free = scouted < 0 and not (number or buffer[at.HAS_JUMPS])
        take_points(words, count, JUMP_POINT, 2 * number + 1, stream, is_free)
        if is_idle:
            _longest_idle(buffer, _BANK, count)
        elif scouted < 0:
            _longest_warped(buffer, _BANK, count)
        else:
            _longest_plain(buffer, _BANK, count)
        jumping = series.pack(buffer, words, count)
        _joining(buffer, leaps.queue_of(buffer), jumping)
        series.draw(buffer, words[_BANK + POINT :], jumping, is_infinite)
        if is_infinite:
            take_points(words, count, GAUSSIAN_POINT, 2 * number, stream, not (number or buffer[at.HAS_GAUSSIAN]))
            _short_normals(buffer, _BANK, count)
            if buffer[int(buffer[TABLE]) + passing.SIZE + bodies.GROWTH]:
                _both_ways(buffer, _BANK, count)
            else:
                _one_way(buffer, _BANK, count)
        else:
            leaps.own_mean(buffer, _BANK, count)
        if number == scouted:
            _scout(buffer, count)
        is_idle = not is_infinite
