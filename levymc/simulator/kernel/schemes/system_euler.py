"""The Euler–Maruyama scheme for several variables. A path ends where the step ends that takes any of them out."""

import math

from levymc.simulator.kernel import frames, loops
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import entry, inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.schemes import euler


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer, dt = job.buffer, job.buffer[at.BANK_0 + at.DT]
    euler.evaluate(job, active)
    for variable in range(frames.count(job)):
        euler.move(buffer[variable * at.FRAME :], active)
    frames.record(job, work, work * dt)
    for lane in job.queue[: frames.flagged(job, active)]:
        place, time = at.BANK_0 + lane, math.inf
        if frames.is_broken(job, place, has_drifted=True):
            return False
        for variable in range(frames.count(job)):
            if not frames.is_inside(buffer, variable * at.FRAME + place):
                time = min(buffer[place + at.STEPS] * dt, buffer[at.T_MAX])
        frames.finish(job, lane, time)
    return True


_loop = loops.lane_loop(euler.reset, _advance, frames.count, frames.own)


@entry
def run(job: Job) -> int:
    return _loop(job)
