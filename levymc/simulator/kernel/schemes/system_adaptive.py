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
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.schemes import adaptive, earnings
from levymc.simulator.kernel.schemes import adaptive_stages as stages
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import minimum

_BANK = at.BANK_0


def _agree(block: Block) -> None:
    """This variable and the next both take the shorter of their steps."""
    block[at.SCRATCH_1] = block[at.FRAME + at.SCRATCH_1] = minimum(block[at.SCRATCH_1], block[at.FRAME + at.SCRATCH_1])


agree = stage(_agree)


@shared
def _plan_and_drift(buffer: Any, programs: Any, end: int, active: int) -> None:
    """`end` is that of the last frame."""
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    interpreter.run(buffer, programs, lanes.NOISE_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        stages.choose_driven(buffer[frame:], _BANK, active)
    last = end - 2 * at.FRAME
    for frame in range(-last, last + 1, at.FRAME):  # to the last two variables, and back
        agree(buffer[last - abs(frame) :], _BANK, active)
    for frame in range(0, end, at.FRAME):
        stages.plan(buffer[frame:], _BANK, active)
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        stages.drift(buffer[frame:], _BANK, active)


@shared
def _kick(buffer: Any, programs: Any, end: int, active: int) -> None:
    """Every noise has the strength that it has before any of them acts."""
    if programs[lanes.NOISE_PROGRAM, 0, 0]:
        for frame in range(0, end, at.FRAME):
            stages.set_evaluation_point(buffer[frame:], _BANK, active)
        interpreter.run(buffer, programs, lanes.NOISE_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        adaptive.kick(buffer[frame:], active, 1)


@inner
def _after_drift(job: Job, active: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    for lane in job.queue[: frames.flagged(job, active)]:
        if lanes.has_ended(buffer, _BANK + lane):
            continue
        if frames.is_broken(job, _BANK + lane, has_drifted=True):
            return False
        # The share of the drift's way at which it first meets a wall, and whose wall that is.
        share, first = math.inf, -1
        for place in range(_BANK + lane, end, at.FRAME):
            if not frames.is_inside(buffer, place):
                x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
                own = (min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH]) - before) / (x - before)
                share, first = (own, place) if not own >= share else (share, first)
        if first < 0:
            frames.finish(job, lane, math.inf)
            continue
        time = adaptive.time_to_wall(buffer, first)
        for place in range(_BANK + lane, end, at.FRAME):
            x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
            x = x if place == first else before + share * (x - before)
            buffer[place + at.X] = min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH])
        adaptive.note_last_step(frames.own(job, first // at.FRAME), lane, 0.0)
        buffer[_BANK + at.STEPS + lane] += 1
        if buffer[at.EARNS]:
            earnings.give_back(buffer, _BANK + lane, buffer[first + at.DT] / 2 - time)
        frames.finish(job, lane, buffer[first + at.CLOCK] + time)
    return True


@inner
def _after_noise(job: Job, active: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    for lane in job.queue[: frames.flagged(job, active)]:
        place = _BANK + lane
        if lanes.has_ended(buffer, place):
            continue
        if frames.is_broken(job, place, has_drifted=False):
            return False
        outside = 0
        for frame in range(0, end, at.FRAME):
            outside += not frames.is_inside(buffer, frame + place)
        earlier = int(outside * adaptive.spare_uniform(job, lane, 1))
        for frame in range(0, end, at.FRAME):
            if not frames.is_inside(buffer, frame + place):
                x = buffer[frame + place + stages.BEFORE] if earlier else adaptive.crept(buffer[frame:], place)
                if not earlier:
                    adaptive.note_last_step(frames.own(job, frame // at.FRAME), lane, buffer[frame + place + JUMP])
                buffer[frame + place + at.X], earlier = x, earlier - 1
        frames.finish(job, lane, adaptive.time_of_jump(job, lane))
    return True


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer, end = job.buffer, frames.count(job) * at.FRAME
    _plan_and_drift(buffer, job.programs, end, active)
    if buffer[at.EARNS]:
        adaptive.earn(buffer, job.programs, active)
    if not _after_drift(job, active):
        return False
    _kick(buffer, job.programs, end, active)
    if not _after_noise(job, active):
        return False
    frames.record(job, work, buffer[at.BANK_0 + at.CLOCK])
    return True


_loop = loops.lane_loop(adaptive.reset, _advance, frames.count, frames.own)


@entry
def run(job: Job) -> int:
    return _loop(job)
