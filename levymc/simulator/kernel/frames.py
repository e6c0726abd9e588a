"""Scalar bookkeeping for a system, each of whose variables has a frame of the buffer."""

from typing import Any

from levymc.simulator.kernel import lanes
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.lanes import Job


@inner
def count(job: Job) -> int:
    """Each variable has one interval, and so one row of walls."""
    return int(job.walls.shape[0])


@inner
def own(job: Job, variable: int) -> Job:
    """The job as one variable sees it: its own frame, walls and landings."""
    first = variable * at.FRAME
    return Job(
        job.buffer[first:],
        job.words[first:],
        job.queue,
        job.programs,
        job.walls[variable : variable + 1],
        job.key,
        job.first_path,
        job.step_budget,
        job.stop,
        job.times,
        job.landings[variable * job.times.shape[0] :],
        job.steps,
        job.earnings,
        job.last_steps[variable * job.times.shape[0] :],
        job.starts,
        job.trace,
    )


@inner
def flagged(job: Job, active: int) -> int:
    """Move the lanes that the last stage flagged in any frame into the queue, and count them."""
    for first in range(at.FRAME, count(job) * at.FRAME, at.FRAME):
        for word in range(at.EVENTS, at.EVENTS + at.MASK_WORDS):
            job.words[word] |= job.words[first + word]
    return lanes.enqueue(job, at.EVENTS, active)


@inner
def is_inside(buffer: Any, place: int) -> bool:
    return bool(buffer[place + at.LOW] < buffer[place + at.X] < buffer[place + at.HIGH])


@inner
def is_broken(job: Job, place: int, has_drifted: bool) -> bool:
    """Whether a coefficient of any variable failed in a lane. If so, the whole point is noted for the message."""
    has_failed = False
    for first in range(0, count(job) * at.FRAME, at.FRAME):
        buffer = job.buffer[first:]
        has_failed |= lanes.is_broken(buffer, place, buffer[place + at.DRIFT] if has_drifted else 0.0)
    for first in range(0, has_failed * count(job) * at.FRAME, at.FRAME):
        buffer = job.buffer[first:]
        buffer[at.BAD_POINT], buffer[at.EARLIER_POINT] = buffer[place + at.EVAL_X], buffer[place + at.EARLIER]
    return has_failed


@inner
def finish(job: Job, lane: int, time: float) -> None:
    """Record the end of a path, at the X of each variable."""
    for variable in range(count(job) - 1, -1, -1):  # the first has the last word on the steps
        lanes.finish(own(job, variable), lane, time, job.buffer[variable * at.FRAME + at.BANK_0 + at.X + lane])


@inner
def record(job: Job, step: int, time: float) -> None:
    if step < job.trace.shape[0]:
        job.trace[step, 0] = time
        for variable in range(count(job)):
            job.trace[step, 1 + variable] = job.buffer[variable * at.FRAME + at.BANK_0 + at.X]
