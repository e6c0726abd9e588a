"""A step's long jumps, longest first (LePage's series), for any law but the stable one.

Few lanes have one, so those are packed into a queue of rows, on which the stages run. Each round draws one jump for
every place in the queue, and keeps the places that have another.
"""

import math
from functools import partial
from typing import Any

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner, shared
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.streams import hashed_uniform
from levymc.simulator.kernel.simd.elementary import exp, floor, log1p
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import Reals, fma, maximum, minimum, where

# In the lanes' rows, the caller gives the chance that a step has a longer jump than its longest, and whether that goes
# right. It gets back about how far the later jumps go beyond their mean, in a form whose own mean is exactly 0.
CHANCE, GOES_RIGHT, SURPLUS = at.SCRATCH_0, at.SCRATCH_1, at.SCRATCH_2

_QUEUE = at.Part(rows=leaps.QUEUE_ROWS)
LANE, ENTRY = _QUEUE.row(), _QUEUE.row()
MOST = _QUEUE.row()  # the rate times the step: the greater of a pair's
LEFT, RIGHT = _QUEUE.row(), _QUEUE.row()  # the rates of the jumps that are longer than the last, or are left out
SIDE = _QUEUE.row()  # 1 if the next jump goes right
PROGRESS = _QUEUE.row()  # how far those rates move towards the cut's, for the next jump. From 1 on there is none
_KEPT = PROGRESS + at.LANES  # the rows so far go on to the next round
SOUGHT, CELL, SIZE = _QUEUE.row(), _QUEUE.row(), _QUEUE.row()  # the rate at which a jump is passed, and what that gives
_SPAN = _QUEUE.row()  # the cells that a search has yet to tell apart
_FOR_SIDE, _FOR_PROGRESS, _SURPLUS = _QUEUE.row(), _QUEUE.row(), _QUEUE.row()  # two uniforms; and a round's surplus

_MOST_JUMPS = 1e7  # in one step
_FIRST_UNIFORM = 16  # of a lane's scalar stream. The earlier ones are for its exit


def any_for_each(expected: Reals) -> Reals:
    """The chance of any jump at all, over the number that is expected."""
    return where(expected < 1e-4, fma(expected, -0.5, 1), (1 - exp(-expected)) / expected)


def sides(block: Block, entry: Reals) -> tuple[Reals, Reals]:
    """The rates of long jumps to the left, and to the right."""
    rate, rightwards = (block.gather(entry + column) for column in (leaps.LONG, leaps.RIGHTWARDS))
    return rate - rightwards, rightwards


def mark(block: Block, chance: Reals, expected: Reals) -> Reals:
    """Flag the lanes that have a long jump, for `pack`. Returns the chance of having any."""
    some = expected * any_for_each(expected)
    block[CHANCE], block[SURPLUS] = chance, some.constant(0)
    block.flag((chance < some) & (expected <= _MOST_JUMPS))
    block[leaps.LEAP] = where(expected > _MOST_JUMPS, math.nan, block[leaps.LEAP])
    return some


@inner
def pack(buffer: Any, words: Any, active: int) -> int:
    """Put the flagged lanes in the queue, and count them. Stages read past that count, where they find lane 0."""
    queue = buffer[leaps.queue_of(buffer) + LANE :]
    for place in range(at.LANES):
        queue[place] = 0.0
    return lanes.list_lanes(words, at.EVENTS, active, queue)


def _of_lane(block: Block, row: int) -> Reals:
    return block.gather(block[LANE] + (at.BANK_0 + row))


def _join(block: Block, left_out: tuple[int, ...]) -> None:
    block[LEFT], block[RIGHT] = (
        (_of_lane(block, row) for row in left_out) if left_out else [block[LANE].constant(0)] * 2
    )
    block[ENTRY], block[SIDE] = _of_lane(block, leaps.ENTRY), _of_lane(block, GOES_RIGHT)
    block[MOST] = maximum(_of_lane(block, leaps.OWN), _of_lane(block, leaps.OTHER))
    rest = block.gather(block[ENTRY] + leaps.LONG) - block[LEFT] - block[RIGHT]
    block[PROGRESS] = minimum(-log1p(-_of_lane(block, CHANCE)) / (block[MOST] * rest), 1.0)


def joining(*left_out: int) -> Any:
    """The stage that fills the queue. Two rows may give the rates of the longest jumps to leave out on each side."""
    return stage(partial(_join, left_out=left_out))


def _progress(block: Block) -> None:
    for row, rate in zip((LEFT, RIGHT), sides(block, block[ENTRY]), strict=True):
        block[row] = fma(block[PROGRESS], rate - block[row], block[row])
    block[SOUGHT] = where(block[SIDE] > 0, block[RIGHT], block[LEFT])


def _rise(block: Block, stride: int) -> None:
    left, right = sides(block, higher := block[ENTRY] - stride * leaps.COLUMNS)
    block[ENTRY] = where((left >= block[LEFT]) & (right >= block[RIGHT]), higher, block[ENTRY])


def _go_on(block: Block, is_first: bool) -> None:
    left, right = (rate - block[row] for rate, row in zip(sides(block, block[ENTRY]), (LEFT, RIGHT), strict=True))
    surplus = block[MOST] * (left - right) if is_first else fma(block[SIDE], 2, -1)
    block[_SURPLUS] = surplus * block.gather(block[ENTRY] + leaps.LENGTH)
    block[SIDE] = where(block[_FOR_SIDE] * (left + right) < right, 1.0, 0.0)
    block[PROGRESS] = -log1p(-block[_FOR_PROGRESS]) / maximum(block[MOST] * (left + right), 0.0)


def cells_of(block: Block) -> Reals:
    """How many the law has on the SIDE. They have rates beyond, minus the logarithms of edges, and growths, in turn."""
    return block.gather(block.setting(leaps.LAW) + block[SIDE] + leaps.COUNTS)


def begin_search(block: Block, is_by_edge: bool) -> None:
    """For the last CELL on the SIDE whose rate, or else whose edge, is above SOUGHT."""
    first, count = block.gather(block.setting(leaps.LAW) + block[SIDE] + leaps.CELLS), cells_of(block)
    block[CELL], block[_SPAN] = (first + count + 1, count + 1) if is_by_edge else (first, count)


def _halve(block: Block) -> None:
    half = floor(fma(block[_SPAN], 0.5, 0.25))
    block[CELL] = where(block.gather(block[CELL] + half) > block[SOUGHT], block[CELL] + half, block[CELL])
    block[_SPAN] = block[_SPAN] - half


def _size(block: Block) -> None:
    cell, count = block[CELL], cells_of(block)
    beyond, edge, growth = block.gather(cell), block.gather(cell + count + 1), block.gather(fma(count, 2, cell) + 2)
    share = minimum((beyond - block[SOUGHT]) / maximum(beyond - block.gather(cell + 1), 1e-320), 1.0)
    share += growth * share * (1 - share) * (0.5 + growth * (1 - 2 * share) / 6)  # the inverse of a power's integral
    size = exp(fma(share, edge - block.gather(cell + count + 2), -edge)) * fma(block[SIDE], 2, -1)
    block[SIZE] = where(count > 0, size, block.gather(cell + leaps.SIZE))  # with no cells, CELL is at the law's header


_by_rate, _halving = stage(partial(begin_search, is_by_edge=False)), stage(_halve)
_progressing, _sizes = stage(_progress), stage(_size)
_rising = stage(*(partial(_rise, stride=leaps.RISE >> k) for k in range(leaps.RISE.bit_length())))
_after_first, _after_later = stage(partial(_go_on, is_first=True)), stage(partial(_go_on, is_first=False))


@inner
def halve(buffer: Any, count: int) -> None:
    """The binary search that `begin_search` has set up."""
    law = int(buffer[leaps.LAW])
    cells = int(max(buffer[law + leaps.COUNTS], buffer[law + leaps.COUNTS + 1]))
    while cells:
        _halving(buffer, leaps.queue_of(buffer), count)
        cells //= 2


@inner
def find_sizes(buffer: Any, count: int) -> None:
    """The SIZE that jumps to each place's SIDE pass at the rate SOUGHT."""
    _by_rate(buffer, leaps.queue_of(buffer), count)
    halve(buffer, count)
    _sizes(buffer, leaps.queue_of(buffer), count)


@inner
def add_jump(buffer: Any, place: int, size: float) -> None:
    point = buffer[int(buffer[leaps.LAW]) + leaps.POINT]
    if point < math.inf:
        buffer[place + leaps.RESET] = point - buffer[at.ORIGIN]
    else:
        buffer[place + leaps.LEAP] += size


@shared
def draw(buffer: Any, streams: Any, count: int, may_rise: bool) -> None:
    """Add all the queue's jumps to their lanes. `streams` has each lane's seed.

    The cut may rise towards the first jump, which leaves more to the stand-in. The lane's ENTRY then follows it.
    """
    queue, used = leaps.queue_of(buffer), _FIRST_UNIFORM
    while count:
        _progressing(buffer, queue, count)
        find_sizes(buffer, count)
        for place in range(queue, queue + count):
            lane, size = int(buffer[place + LANE]), buffer[place + SIZE]
            own, share = at.BANK_0 + lane, hashed_uniform(streams[lane], used) * buffer[place + MOST]
            if share < buffer[own + leaps.OWN]:
                add_jump(buffer, own, size)
            if share < buffer[own + leaps.OTHER]:
                add_jump(buffer, own + at.BANK_SIZE, size)
            buffer[place + _FOR_SIDE] = hashed_uniform(streams[lane], used + 1)
            buffer[place + _FOR_PROGRESS] = hashed_uniform(streams[lane], used + 2)
        if used > _FIRST_UNIFORM:
            _after_later(buffer, queue, count)
        else:
            if may_rise:
                _rising(buffer, queue, count)
            _after_first(buffer, queue, count)
        kept = queue
        for place in range(queue, queue + count):
            own = at.BANK_0 + int(buffer[place + LANE])
            buffer[own + leaps.ENTRY] = buffer[place + ENTRY]
            buffer[own + SURPLUS] += buffer[place + _SURPLUS]
            if buffer[place + PROGRESS] < 1:
                for row in range(0, _KEPT, at.LANES):
                    buffer[kept + row] = buffer[place + row]
                kept += 1
        count, used = kept - queue, used + 3
