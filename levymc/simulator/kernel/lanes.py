"""Scalar bookkeeping that every lane kernel shares: starting a path, moving it, and recording its end."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.simd.stage import Block
from levymc.simulator.kernel.simd.vector import Mask, Reals, clip, fma, where

# Which program evaluates what.
DRIFT_PROGRAM, NOISE_PROGRAM, EARNING_PROGRAM, WALL_PROGRAM = range(4)
# Columns of `Job.walls`.
WALL_LOW, WALL_HIGH, WALL_FIRST, WALL_LAST, WALL_TOWARDS_LOW, WALL_TOWARDS_HIGH, WALL_MARGIN_LOW, WALL_MARGIN_HIGH = (
    range(8)
)


Stops = Callable[[Block], tuple[Reals, Reals]]


class Job(NamedTuple):
    """What a kernel needs to run one chunk of paths."""

    buffer: Any
    words: Any  # the buffer again, as unsigned integers
    queue: Any  # room for a list of lanes
    programs: Any
    walls: Any  # for each variable, a row for each interval
    key: Any
    first_path: int
    step_budget: float  # the mean number of steps that a path may take
    stop: Any  # another thread sets its one entry to end the run
    times: Any  # outputs, with a row for each bank
    landings: Any  # for each variable
    steps: Any
    earnings: Any  # EARNED and WORTH, for each bank and path; empty unless paths earn
    # For each entry of `landings`: the last jump's length, and REACH; or with walls that move, those; or empty.
    last_steps: Any
    starts: Any  # for each variable and path; empty if all begin at START
    trace: Any  # (time, position) after each step of a lone path; empty unless that is wanted


def is_inside(block: Block, x: Reals) -> Mask:
    return (x > block[at.LOW]) & (x < block[at.HIGH])


def set_evaluation_point(block: Block, x: Reals) -> None:
    """Make `x` the point at which coefficients are evaluated next. They are never needed outside."""
    block[at.EARLIER] = block[at.EVAL_X]
    block[at.EVAL_X] = clip(x + block.setting(at.ORIGIN), block[at.FIRST], block[at.LAST])


def fixed_stops(block: Block) -> tuple[Reals, Reals]:
    return block.setting(at.LOW_STOP), block.setting(at.HIGH_STOP)


def stopped(block: Block, x: Reals, stops: Stops = fixed_stops) -> Reals:
    """`x`, put back on any stop that it has passed. NaN stays NaN."""
    low, high = stops(block)
    return where(x < low, low, where(x > high, high, x))


def drifted(block: Block, duration: Reals) -> Reals:
    return fma(block[at.DRIFT], duration, block[at.X])


@inner
def interval_of(walls: Any, x: float) -> int:
    for index in range(walls.shape[0]):
        if walls[index, WALL_LOW] < x < walls[index, WALL_HIGH]:
            return index
    return -1


@inner
def enter(buffer: Any, walls: Any, place: int, x: float) -> bool:
    """Put a lane at `x`, if that is inside the domain. `place` is a bank plus a lane."""
    index = interval_of(walls, x)
    if index < 0:
        return False
    first, last = walls[index, WALL_FIRST], walls[index, WALL_LAST]
    buffer[place + at.X] = x
    buffer[place + at.LOW], buffer[place + at.HIGH] = walls[index, WALL_LOW], walls[index, WALL_HIGH]
    buffer[place + at.FIRST], buffer[place + at.LAST] = first, last
    margin = buffer[place + at.MARGIN]
    buffer[place + at.TOWARDS_LOW] = walls[index, WALL_TOWARDS_LOW] + margin * walls[index, WALL_MARGIN_LOW]
    buffer[place + at.TOWARDS_HIGH] = walls[index, WALL_TOWARDS_HIGH] + margin * walls[index, WALL_MARGIN_HIGH]
    buffer[place + at.EVAL_X] = min(max(x + buffer[at.ORIGIN], first), last)
    return True


@inner
def stays(buffer: Any, walls: Any, place: int) -> bool:
    """Whether a lane's X is inside the domain. If that is in another interval, the lane enters it."""
    x = buffer[place + at.X]
    return (
        bool(buffer[place + at.LOW] < x < buffer[place + at.HIGH])
        if buffer[at.HAS_MOTION]
        else enter(buffer, walls, place, x)
    )


@inner
def start(buffer: Any, walls: Any, place: int) -> None:
    """Put a lane of one bank at the start."""
    enter(buffer, walls, place, buffer[at.START])
    buffer[place + at.CLOCK] = buffer[place + at.TIME_LEFT] = 0.0
    buffer[place + at.STEPS] = -1.0 if place >= at.BANK_1 else 0.0  # one that waits begins with a step of no length
    if buffer[at.EARNS]:
        buffer[place + at.EARNED], buffer[place + at.WORTH] = 0.0, 1.0


@inner
def list_lanes(words: Any, mask: int, limit: int, queue: Any) -> int:
    """Move the lanes below `limit` from a mask into a queue, highest first, and count them."""
    count = 0
    for word in range(at.MASK_WORDS - 1, -1, -1):
        bits, words[mask + word] = words[mask + word], 0
        while bits:
            bit: Any = 63 - np.int64(leading_zeros(bits))
            bits ^= np.uint64(1) << np.uint64(bit)
            queue[count] = 64 * word + bit
            count += 64 * word + bit < limit
    return count


@inner
def enqueue(job: Job, mask: int, limit: int) -> int:
    return list_lanes(job.words, mask, limit, job.queue)


@inner
def end_of(job: Job) -> int:
    """That of the last frame."""
    return int(job.walls.shape[0] * at.FRAME)


@inner
def flagged(job: Job, active: int) -> int:
    """Move the lanes that the last stage flagged in any frame into the queue, and count them."""
    for frame in range(at.FRAME, end_of(job), at.FRAME):
        for word in range(at.EVENTS, at.EVENTS + at.MASK_WORDS):
            job.words[word] |= job.words[frame + word]
    return enqueue(job, at.EVENTS, active)


@inner
def has_ended(buffer: Any, place: int) -> bool:
    return bool(buffer[place + at.TIME_LEFT] == math.inf)


@inner
def finish(job: Job, lane: int, time: float) -> None:
    """Record the end of the path in bank 0, at the X of each variable. One inside at t_max has no finite time."""
    buffer, place = job.buffer, at.BANK_0 + lane
    row, path = int(buffer[place + at.SIDE]), int(buffer[place + at.PATH])
    job.times[row, path], job.steps[row, path] = time, buffer[place + at.STEPS]
    if buffer[at.EARNS]:
        job.earnings[0, row, path], job.earnings[1, row, path] = buffer[place + at.EARNED], buffer[place + at.WORTH]
    for variable in range(job.walls.shape[0]):
        job.landings[variable, row, path] = buffer[variable * at.FRAME + place + at.X]
        buffer[variable * at.FRAME + place + at.TIME_LEFT] = math.inf
    if not buffer[at.PAIRED] or has_ended(buffer, at.BANK_1 + lane):
        job.words[at.DONE + lane // 64] |= np.uint64(1) << np.uint64(lane % 64)


@inner
def is_broken(job: Job, lane: int, has_drifted: bool) -> bool:
    """Whether a coefficient failed in a lane. If so, the lane is noted for the message.

    Unless its path has just drifted, the row of the drift may be another path's.
    """
    buffer = job.buffer
    for place in range(at.BANK_0 + lane, end_of(job), at.FRAME):
        total = (
            buffer[place + at.EPSILON] + buffer[place + at.DIFFUSION] + (buffer[place + at.DRIFT] if has_drifted else 0)
        )
        is_negative = min(buffer[place + at.EPSILON], buffer[place + at.DIFFUSION]) < 0 and buffer[at.HAS_CLOCK]
        if not math.isfinite(total) or math.isnan(buffer[place + at.X]) or is_negative:
            buffer[at.BAD_PLACE] = at.BANK_0 + lane
            return True
    return False


@inner
def record(job: Job, step: int, time: float) -> None:
    if step < job.trace.shape[0]:
        job.trace[step, 0] = time
        for variable in range(job.walls.shape[0]):
            job.trace[step, 1 + variable] = job.buffer[variable * at.FRAME + at.BANK_0 + at.X]
