"""The adaptive scheme: the order of its stages, and what happens to a path that one of them flags."""

import math
from typing import Any

from levymc.simulator.kernel import lanes, loops
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import entry, inner, shared
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import brownian, stable
from levymc.simulator.kernel.noise.stable import JUMP, SKEW
from levymc.simulator.kernel.noise.streams import STATE_0, hashed_uniform
from levymc.simulator.kernel.schemes import adaptive_stages as stages
from levymc.simulator.kernel.schemes import earnings, pairs

_BANK = at.BANK_0


@inner
def time_to_wall(buffer: Any, place: int) -> float:
    """For a lane that the drift has carried out: when it met the wall, from the beginning of its step."""
    x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
    wall = min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH])
    return float(buffer[place + at.DT] / 2 - buffer[place + stages.SPAN] * (x - wall) / (x - before))


@inner
def crept(buffer: Any, place: int) -> float:
    """A lane's X after its noise. With a full skew nothing jumps the other way: a path crosses that wall by
    creeping."""
    x: float = buffer[place + at.X]
    if buffer[SKEW] == 1:
        x = max(x, buffer[place + at.LOW])
    elif buffer[SKEW] == -1:
        x = min(x, buffer[place + at.HIGH])
    return x


@inner
def spare_uniform(job: Job, lane: int, index: int) -> float:
    """For a path that has ended."""
    return hashed_uniform(job.words[_BANK + STATE_0 + lane], index)


@inner
def time_of_jump(job: Job, lane: int) -> float:
    """A time spread evenly over the last step has the midpoint's mean, and a smooth law."""
    buffer, place = job.buffer, _BANK + lane
    time = buffer[place + at.CLOCK] - buffer[place + at.DT] * spare_uniform(job, lane, 0)
    return float(min(time, buffer[at.T_MAX]))


@inner
def note_last_step(job: Job, lane: int, jump: float) -> None:
    """For a path that has left its interval, if that is wanted: the length of its last jump, and its reach."""
    if job.last_steps.size:
        buffer, place = job.buffer, _BANK + lane
        row, path = int(buffer[place + at.SIDE]), int(buffer[place + at.PATH])
        job.last_steps[row, path, 0], job.last_steps[row, path, 1] = abs(jump), buffer[place + stages.REACH]


@inner
def _after_drift(job: Job, active: int) -> bool:
    buffer = job.buffer
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, active)]:
        place = _BANK + lane
        if lanes.has_ended(buffer, place):
            continue
        if lanes.is_broken(buffer, place, buffer[place + at.DRIFT]):
            return False
        x, low, high = buffer[place + at.X], buffer[place + at.LOW], buffer[place + at.HIGH]
        if low < x < high:
            lanes.finish(job, lane, math.inf, x)
            continue
        note_last_step(job, lane, 0.0)
        buffer[place + at.STEPS] += 1
        if buffer[at.EARNS]:
            earnings.give_back(buffer, place, buffer[place + at.DT] / 2 - time_to_wall(buffer, place))
        lanes.finish(job, lane, buffer[place + at.CLOCK] + time_to_wall(buffer, place), min(max(x, low), high))
    return True


@inner
def _after_noise(job: Job, active: int) -> bool:
    buffer = job.buffer
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, active)]:
        place = _BANK + lane
        if lanes.has_ended(buffer, place):
            continue
        if lanes.is_broken(buffer, place, 0.0):
            return False
        x = crept(buffer, place)
        if not lanes.enter(buffer, job.walls, place, x):
            note_last_step(job, lane, buffer[place + JUMP])
            lanes.finish(job, lane, time_of_jump(job, lane), x)
    return True


@shared
def plan_and_drift(buffer: Any, programs: Any, active: int) -> None:
    """Choose the next step, and drift to its midpoint."""
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    if buffer[at.NOISE_VARIES]:
        interpreter.run(buffer, programs, lanes.NOISE_PROGRAM, active)
    if buffer[at.TABLE_SIZE]:  # a binary search for each lane's cell in its table of longest steps
        stages.begin_search(buffer, _BANK, active)
        buffer[stages.STRIDE] = buffer[at.TABLE_SIZE] / 2
        while buffer[stages.STRIDE] >= 1:
            stages.halve_search(buffer, _BANK, active)
            buffer[stages.STRIDE] /= 2
        stages.end_search(buffer, _BANK, active)
    if buffer[at.HAS_STOPS]:
        stages.choose_with_stops(buffer, _BANK, active)
    else:
        stages.choose(buffer, _BANK, active)
    stages.plan(buffer, _BANK, active)
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    stages.drift(buffer, _BANK, active)
    if buffer[at.HAS_STOPS]:
        stages.stop(buffer, _BANK, active)


@shared
def earn(buffer: Any, programs: Any, active: int) -> None:
    """For as long as the drift has just run, at the rate in the middle of its way."""
    interpreter.run(buffer, programs, lanes.EARNING_PROGRAM, active)
    stages.earn(buffer, _BANK, active)


@shared
def kick(buffer: Any, active: int, intervals: int) -> None:
    """Draw the noise and apply it, at the strength that has been evaluated."""
    if buffer[at.PAIRED]:
        pairs.next_end(buffer, _BANK, active)
    if buffer[at.HAS_JUMPS]:
        stable.draw_jumps(buffer, _BANK, active)
    if buffer[at.HAS_GAUSSIAN]:
        brownian.increment(buffer, _BANK, active)
        brownian.bridge(buffer, _BANK, active)
    if buffer[at.PAIRED]:
        pairs.take_turns(buffer, active, intervals)
    elif buffer[at.EPSILON_VARIES]:
        stable.apply_epsilon(buffer, _BANK, active)
    if buffer[at.HAS_GAUSSIAN]:
        if buffer[at.HAS_STOPS]:
            stages.push(buffer, _BANK, active)
        stages.diffuse(buffer, _BANK, active)
    stages.jump(buffer, _BANK, active)
    if buffer[at.HAS_STOPS]:
        stages.stop(buffer, _BANK, active)


@inner
def reset(buffer: Any, lane: int) -> None:
    if buffer[at.PAIRED]:
        pairs.reset(buffer, lane)
    for place in range(_BANK + lane, at.FRAME if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE):
        buffer[place + at.DT] = buffer[place + stages.DISTANCE] = 0.0
        buffer[place + stages.REACH] = -math.inf


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer = job.buffer
    plan_and_drift(buffer, job.programs, active)
    if buffer[at.EARNS]:
        earn(buffer, job.programs, active)
    if not _after_drift(job, active):
        return False
    if buffer[at.NOISE_VARIES]:  # it has the strength of where the drift has led, or with NOISE_LAGS where that began
        stages.set_evaluation_point(buffer, _BANK, active)
        interpreter.run(buffer, job.programs, lanes.NOISE_PROGRAM, active)
    kick(buffer, active, job.walls.shape[0])
    if not _after_noise(job, active):
        return False
    lanes.record(job, work, buffer[_BANK + at.CLOCK])
    return True


_loop = loops.lane_loop(reset, _advance)


@entry
def run(job: Job) -> int:
    return _loop(job)
