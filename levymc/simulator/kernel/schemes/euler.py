"""The Euler–Maruyama scheme, `X += f dt + sqrt(d) dW + eps^(1/alpha) dL`, as lane code."""

import math
from typing import Any

from levymc.simulator.kernel import lanes, layout as at, loops
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import entry, inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import brownian, isotropic, leap_sums, leaps, stable
from levymc.simulator.kernel.noise.brownian import WIENER
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.schemes import clock
from levymc.simulator.kernel.schemes.earnings import earning
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import fma, sqrt

PART = at.Part(leaps.PART)
LAST_STEP = PART.setting()  # the number of whole steps before t_max


def _add_gaussian(block: Block) -> None:
    block[at.X] = fma(sqrt(block[at.DIFFUSION]), block[WIENER], block[at.X])


def _isotropic(block: Block) -> None:
    """Both noises at once, from where the drift leads."""
    variance = fma(block[at.DIFFUSION], block[at.DT], block[JUMP] * 2 * block.setting(at.HAS_JUMPS))
    radius = isotropic.radius_of(block, lanes.drifted(block, block[at.DT]))
    block[JUMP] = isotropic.change(radius, *isotropic.increment(block, variance))


def _step(block: Block) -> None:
    x = lanes.drifted(block, block[at.DT]) + block[JUMP]
    steps = block[at.STEPS] + 1
    block[at.X], block[at.STEPS] = x, steps
    lanes.set_evaluation_point(block, x)
    block.flag(~lanes.is_inside(block, x) | (steps >= block.setting(LAST_STEP)))


def _stop(block: Block) -> None:
    block[at.X] = lanes.stopped(block, block[at.X])


add_gaussian, step, stop = stage(_add_gaussian), stage(_step), stage(_stop)
spread = stage(_isotropic)
earn = earning(at.DT)


@inner
def _settle(job: Job, active: int) -> bool:
    """Deal with the lanes that left their interval or reached t_max. False if a coefficient failed."""
    buffer = job.buffer
    for lane in job.queue[: lanes.flagged(job, active)]:
        place, has_left = at.BANK_0 + lane, False
        if lanes.is_broken(job, lane, has_drifted=True):
            return False
        for variable in range(job.walls.shape[0]):
            own = buffer[variable * at.FRAME :]
            has_left |= not lanes.stays(own, job.walls[variable], place)
        if has_left:
            lanes.finish(job, lane, min(buffer[place + at.STEPS] * buffer[place + at.DT], buffer[at.T_MAX]))
        elif buffer[place + at.STEPS] >= buffer[LAST_STEP]:
            lanes.finish(job, lane, math.inf)
    return True


@inner
def _reset(buffer: Any, lane: int) -> None:
    if buffer[leaps.LAWS]:
        leaps.reset(buffer, lane)


@inner
def _move(buffer: Any, words: Any, active: int) -> None:
    bank = at.BANK_0
    if buffer[at.HAS_CLOCK]:
        clock.guard(buffer, bank, active)
    if buffer[at.HAS_JUMPS]:
        stable.draw_jumps(buffer, bank, active)
    if buffer[at.EPSILON_VARIES]:
        stable.apply_epsilon(buffer, bank, active)
    if buffer[leaps.LAWS]:
        leap_sums.gather(buffer, words, active)
        leaps.apply(buffer, bank, active)
    if buffer[at.OTHER_DIMENSIONS]:
        isotropic.draw_normals(buffer, active)
        spread(buffer, bank, active)
    elif buffer[at.HAS_GAUSSIAN]:
        brownian.increment(buffer, bank, active)
        add_gaussian(buffer, bank, active)
    step(buffer, bank, active)
    if buffer[at.HAS_STOPS] and buffer[at.HAS_MOTION]:
        clock.stop_euler(buffer, bank, active)
    elif buffer[at.HAS_STOPS]:
        stop(buffer, bank, active)


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    if job.buffer[at.HAS_CLOCK]:
        clock.before_euler(job.buffer[lanes.end_of(job) - at.FRAME :], at.BANK_0, active)
    interpreter.run(job.buffer, job.programs, lanes.DRIFT_PROGRAM, active)
    if job.buffer[at.EARNS]:
        interpreter.run(job.buffer, job.programs, lanes.EARNING_PROGRAM, active)
        earn(job.buffer, at.BANK_0, active)
    if job.programs[lanes.NOISE_PROGRAM, 0, 0]:
        interpreter.run(job.buffer, job.programs, lanes.NOISE_PROGRAM, active)
    if job.buffer[at.HAS_MOTION]:
        clock.after_euler(job.buffer, at.BANK_0, active)
        interpreter.run(job.buffer, job.programs, lanes.WALL_PROGRAM, active)
        clock.move_euler(job.buffer, at.BANK_0, active)
    for frame in range(0, lanes.end_of(job), at.FRAME):
        _move(job.buffer[frame:], job.words[frame:], active)
    lanes.record(job, work, work * job.buffer[at.BANK_0 + at.DT])
    return _settle(job, active)


_loop = loops.lane_loop(_reset, _advance)


@entry
def run(job: Job) -> int:
    return _loop(job)
