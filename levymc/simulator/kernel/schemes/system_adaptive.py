"""The adaptive scheme for several variables, alone or in a coupled pair.

Each variable asks for a step as it would alone, and all take the shortest. Their noises are independent, so two never
leave at the same instant: if two do in one step, one of them is taken to have been first, and the other stays inside.
"""

import math
from typing import Any

from levymc.simulator.kernel import frames, lanes, loops
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import entry, inner, shared
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.schemes import adaptive, earnings
from levymc.simulator.kernel.schemes import adaptive_stages as stages
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import minimum


def _agree(block: Block) -> None:
    """This variable and the next both take the shorter of their steps."""
    block[at.SCRATCH_1] = block[at.FRAME + at.SCRATCH_1] = minimum(block[at.SCRATCH_1], block[at.FRAME + at.SCRATCH_1])


agree = stage(_agree)


@shared
def _plan_and_drift(buffer: Any, programs: Any, end: int, bank: int, active: int) -> None:
    """`end` is that of the last frame."""
    first, is_paired = lanes.PROGRAMS * int(bank == at.BANK_1), buffer[at.PAIRED]
    interpreter.run(buffer, programs, first + lanes.DRIFT_PROGRAM, active)
    interpreter.run(buffer, programs, first + lanes.NOISE_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        if is_paired:
            stages.choose_paired(buffer[frame:], bank, active)
        else:
            stages.choose(buffer[frame:], bank, active)
    last = end - 2 * at.FRAME
    for frame in range(-last, last + 1, at.FRAME):  # to the last two variables, and back
        agree(buffer[last - abs(frame) :], bank, active)
    for frame in range(0, end, at.FRAME):
        if is_paired:
            stages.plan_paired(buffer[frame:], bank, active)
        else:
            stages.plan(buffer[frame:], bank, active)
    interpreter.run(buffer, programs, first + lanes.DRIFT_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        if is_paired:
            stages.drift_paired(buffer[frame:], bank, active)
        else:
            stages.drift(buffer[frame:], bank, active)


@shared
def _kick(buffer: Any, programs: Any, end: int, bank: int, active: int) -> None:
    """Every noise has the strength that it has before any of them acts."""
    program = lanes.PROGRAMS * int(bank == at.BANK_1) + lanes.NOISE_PROGRAM
    if programs[program, 0, 0]:
        for frame in range(0, end, at.FRAME):
            stages.set_evaluation_point(buffer[frame:], bank, active)
        interpreter.run(buffer, programs, program, active)
    for frame in range(0, end, at.FRAME):
        adaptive.apply_noise(buffer[frame:], bank, active)


@inner
def _after_drift(job: Job, bank: int, active: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    for lane in job.queue[: frames.flagged(job, active)]:
        if frames.is_broken(job, bank + lane):
            return False
        # The share of the drift's way at which it first meets a wall, and whose wall that is.
        share, first = math.inf, -1
        for place in range(bank + lane, end, at.FRAME):
            if not frames.is_inside(buffer, place):
                x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
                own = (min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH]) - before) / (x - before)
                share, first = (own, place) if not own >= share else (share, first)
        if first < 0:
            frames.finish(job, bank, lane, math.inf)
            continue
        time = adaptive.time_to_wall(buffer, first)
        for place in range(bank + lane, end, at.FRAME):
            x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
            x = x if place == first else before + share * (x - before)
            buffer[place + at.X] = min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH])
        buffer[bank + at.STEPS + lane] += 1
        if buffer[at.EARNS]:
            earnings.give_back(buffer, bank + lane, buffer[first + at.DT] / 2 - time)
        frames.finish(job, bank, lane, buffer[first + at.CLOCK] + time)
    return True


@inner
def _after_noise(job: Job, bank: int, active: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    for lane in job.queue[: frames.flagged(job, active)]:
        place = bank + lane
        if not buffer[place + at.RUNNING]:
            continue
        if frames.is_broken(job, place):
            return False
        outside = 0
        for frame in range(0, end, at.FRAME):
            outside += not frames.is_inside(buffer, frame + place)
        earlier = int(outside * adaptive.spare_uniform(job, bank, lane, 1))
        for frame in range(0, end, at.FRAME):
            if not frames.is_inside(buffer, frame + place):
                x = buffer[frame + place + stages.BEFORE] if earlier else adaptive.crept(buffer[frame:], place)
                buffer[frame + place + at.X], earlier = x, earlier - 1
        frames.finish(job, bank, lane, adaptive.time_of_jump(job, bank, lane))
    return True


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    banks = range(at.BANK_0, at.SHARED if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE)
    for bank in banks:
        _plan_and_drift(buffer, job.programs, end, bank, active)
        if buffer[at.EARNS]:
            adaptive.earn(buffer, job.programs, bank, active)
        if not _after_drift(job, bank, active):
            return False
    for frame in range(0, end, at.FRAME):
        adaptive.draw(buffer[frame:], active)
    for bank in banks:
        _kick(buffer, job.programs, end, bank, active)
        if not _after_noise(job, bank, active):
            return False
    frames.record(job, work, buffer[at.BANK_0 + at.CLOCK])
    return True


_loop = loops.lane_loop(adaptive.reset, _advance, frames.count, frames.own)


@entry
def run(job: Job) -> int:
    return _loop(job)
