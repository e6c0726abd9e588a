"""The adaptive scheme: the order of its stages, and what happens to a path that one of them flags.

A pair runs one path of the noise at two step sizes. The noise is drawn between the step ends of either,
and each adds up what falls in its own steps. So each has exactly the law that it has alone, while their
difference, which measures the bias, has little variance (Giles, Lester and Whittle, Non-nested adaptive timesteps in
multilevel Monte Carlo computations, MCQMC 2014).
"""

import math
from typing import Any

from levymc.simulator.kernel import lanes, loops
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import entry, inner, shared
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import brownian, stable
from levymc.simulator.kernel.noise.stable import SKEW
from levymc.simulator.kernel.noise.streams import STATE_0, hashed_uniform
from levymc.simulator.kernel.schemes import adaptive_stages as stages
from levymc.simulator.kernel.schemes import earnings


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
def spare_uniform(job: Job, bank: int, lane: int, index: int) -> float:
    """For a path that has ended."""
    return hashed_uniform(job.words[(at.SHARED if job.buffer[at.PAIRED] else bank) + STATE_0 + lane], index)


@inner
def time_of_jump(job: Job, bank: int, lane: int) -> float:
    """A time spread evenly over the last step has the midpoint's mean, and a smooth law."""
    buffer, place = job.buffer, bank + lane
    time = buffer[place + at.CLOCK] - buffer[place + at.DT] * spare_uniform(job, bank, lane, 0)
    return float(min(time, buffer[at.T_MAX]))


@inner
def _after_drift(job: Job, bank: int, active: int) -> bool:
    buffer = job.buffer
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, active)]:
        place = bank + lane
        if lanes.is_broken(buffer, place):
            return False
        x, low, high = buffer[place + at.X], buffer[place + at.LOW], buffer[place + at.HIGH]
        if low < x < high:
            lanes.finish(job, bank, lane, math.inf, x)
            continue
        buffer[place + at.STEPS] += 1
        if buffer[at.EARNS]:
            earnings.give_back(buffer, place, buffer[place + at.DT] / 2 - time_to_wall(buffer, place))
        lanes.finish(job, bank, lane, buffer[place + at.CLOCK] + time_to_wall(buffer, place), min(max(x, low), high))
    return True


@inner
def _after_noise(job: Job, bank: int, active: int) -> bool:
    buffer = job.buffer
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, active)]:
        place = bank + lane
        if not buffer[place + at.RUNNING]:
            continue
        if lanes.is_broken(buffer, place):
            return False
        x = crept(buffer, place)
        if not lanes.enter(buffer, job.walls, place, x):
            lanes.finish(job, bank, lane, time_of_jump(job, bank, lane), x)
    return True


@inner
def _look_up_longest(buffer: Any, bank: int, active: int) -> None:
    """A binary search for each lane's cell in the bank's table."""
    stages.begin_search(buffer, bank, active)
    buffer[stages.STRIDE] = buffer[at.TABLE_SIZE] / 2
    while buffer[stages.STRIDE] >= 1:
        stages.halve_search(buffer, bank, active)
        buffer[stages.STRIDE] /= 2
    stages.end_search(buffer, bank, active)


@shared
def plan_and_drift(buffer: Any, programs: Any, bank: int, active: int) -> None:
    """Choose the next step, and drift to its midpoint."""
    first = lanes.PROGRAMS * int(bank == at.BANK_1)
    interpreter.run(buffer, programs, first + lanes.DRIFT_PROGRAM, active)
    if buffer[at.NOISE_VARIES]:
        interpreter.run(buffer, programs, first + lanes.NOISE_PROGRAM, active)
    if buffer[at.TABLE_SIZE]:
        _look_up_longest(buffer, bank, active)
    if buffer[at.PAIRED]:
        if buffer[at.HAS_STOPS]:
            stages.choose_paired_with_stops(buffer, bank, active)
        else:
            stages.choose_paired(buffer, bank, active)
        stages.plan_paired(buffer, bank, active)
    else:
        if buffer[at.HAS_STOPS]:
            stages.choose_with_stops(buffer, bank, active)
        else:
            stages.choose(buffer, bank, active)
        stages.plan(buffer, bank, active)
    interpreter.run(buffer, programs, first + lanes.DRIFT_PROGRAM, active)
    if buffer[at.PAIRED]:
        stages.drift_paired(buffer, bank, active)
    else:
        stages.drift(buffer, bank, active)
    if buffer[at.HAS_STOPS]:
        stages.stop(buffer, bank, active)


@shared
def earn(buffer: Any, programs: Any, bank: int, active: int) -> None:
    """For as long as the drift has just run, at the rate in the middle of its way."""
    interpreter.run(buffer, programs, lanes.PROGRAMS * int(bank == at.BANK_1) + lanes.EARNING_PROGRAM, active)
    stages.earn(buffer, bank, active)


@shared
def draw(buffer: Any, active: int) -> None:
    bank = at.BANK_0
    if buffer[at.PAIRED]:
        bank = at.SHARED
        stages.next_end(buffer, bank, active)
    if buffer[at.HAS_JUMPS]:
        stable.draw_jumps(buffer, bank, active)
    if buffer[at.HAS_GAUSSIAN]:
        brownian.increment(buffer, bank, active)
        brownian.bridge(buffer, bank, active)


@shared
def _kick(buffer: Any, programs: Any, bank: int, active: int) -> None:
    """Apply the noise, at the strength that it has where the drift has led, or with NOISE_LAGS where that began."""
    if buffer[at.NOISE_VARIES]:
        stages.set_evaluation_point(buffer, bank, active)
        interpreter.run(buffer, programs, lanes.PROGRAMS * int(bank == at.BANK_1) + lanes.NOISE_PROGRAM, active)
    apply_noise(buffer, bank, active)


@inner
def apply_noise(buffer: Any, bank: int, active: int) -> None:
    if buffer[at.PAIRED]:
        if buffer[at.EPSILON_VARIES]:
            stages.gather_with_epsilon(buffer, bank, active)
        else:
            stages.gather(buffer, bank, active)
        if buffer[at.HAS_GAUSSIAN]:
            stages.gather_brownian(buffer, bank, active)
    elif buffer[at.EPSILON_VARIES]:
        stable.apply_epsilon(buffer, bank, active)
    if buffer[at.HAS_GAUSSIAN] and buffer[at.HAS_STOPS]:
        stages.push(buffer, bank, active)
    if buffer[at.PAIRED]:
        if buffer[at.HAS_GAUSSIAN]:
            stages.diffuse_paired(buffer, bank, active)
        stages.jump_paired(buffer, bank, active)
    else:
        if buffer[at.HAS_GAUSSIAN]:
            stages.diffuse(buffer, bank, active)
        stages.jump(buffer, bank, active)
    if buffer[at.HAS_STOPS]:
        stages.stop(buffer, bank, active)


@inner
def reset(buffer: Any, place: int) -> None:
    buffer[place + at.DT] = buffer[place + stages.DISTANCE] = 0.0
    buffer[place + stages.REACH] = -math.inf


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer, end = job.buffer, at.SHARED if job.buffer[at.PAIRED] else at.BANK_1
    for bank in range(at.BANK_0, end, at.BANK_SIZE):
        plan_and_drift(buffer, job.programs, bank, active)
        if buffer[at.EARNS]:
            earn(buffer, job.programs, bank, active)
        if not _after_drift(job, bank, active):
            return False
    draw(buffer, active)
    for bank in range(at.BANK_0, end, at.BANK_SIZE):
        _kick(buffer, job.programs, bank, active)
        if not _after_noise(job, bank, active):
            return False
    lanes.record(job, work, buffer[at.BANK_0 + at.CLOCK])
    return True


_loop = loops.lane_loop(reset, _advance)


@entry
def run(job: Job) -> int:
    return _loop(job)
