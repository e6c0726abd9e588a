"""The adaptive scheme: the order of its stages, and what happens to a path that one of them flags.

Each variable asks for a step as it would alone, and all take the shortest. Their noises are independent, so two never
leave at the same instant: if two do in one step, one of them is taken to have been first, and the other stays inside.
"""

import math
from typing import Any

from levymc.simulator.kernel import lanes, layout as at, loops
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import Part, entry, inner, shared
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import brownian, isotropic, leap_sums, leaps, stable
from levymc.simulator.kernel.noise.stable import JUMP
from levymc.simulator.kernel.noise.streams import STATE_0, hashed_uniform
from levymc.simulator.kernel.schemes import adaptive_stages as stages, clock, earnings, pairs

_BANK = at.BANK_0


@inner
def time_to_wall(buffer: Any, place: int) -> float:
    """For a lane that the drift has carried out: when it met the wall, from the beginning of its step."""
    x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
    wall = min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH])
    return float(buffer[place + at.DT] / 2 - buffer[place + stages.SPAN] * (x - wall) / (x - before))


@inner
def _note_last_step(job: Job, variable: int, lane: int, jump: float) -> None:
    """For a variable that has left, if that is wanted: the length of its last jump, and its reach; or its walls."""
    if job.last_steps.size:
        buffer, place = job.buffer, variable * at.FRAME + _BANK + lane
        row, path = int(buffer[place + at.SIDE]), int(buffer[place + at.PATH])
        job.last_steps[variable, row, path, 0] = buffer[place + at.LOW] if buffer[at.HAS_MOTION] else abs(jump)
        job.last_steps[variable, row, path, 1] = buffer[place + (at.HIGH if buffer[at.HAS_MOTION] else stages.REACH)]


@inner
def _after_drift(job: Job, active: int) -> bool:
    buffer, end = job.buffer, lanes.end_of(job)
    for lane in job.queue[: lanes.flagged(job, active)]:
        if lanes.has_ended(buffer, _BANK + lane):
            continue
        if lanes.is_broken(job, lane, has_drifted=True):
            return False
        # The share of the drift's way at which it first meets a wall, and whose wall that is.
        share, first = math.inf, -1
        for place in range(_BANK + lane, end, at.FRAME):
            x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
            if not buffer[place + at.LOW] < x < buffer[place + at.HIGH]:
                own = (min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH]) - before) / (x - before)
                share, first = (own, place) if not own >= share or buffer[at.HAS_MOTION] else (share, first)
        time = math.inf
        if first >= 0:
            time = clock.meet_wall(buffer, first) if buffer[at.HAS_MOTION] else time_to_wall(buffer, first)
            if buffer[at.EARNS]:
                earnings.give_back(buffer, _BANK + lane, buffer[first + at.DT] / 2 - time)
            for place in range(_BANK + lane, 0 if buffer[at.HAS_MOTION] else end, at.FRAME):
                x, before = buffer[place + at.X], buffer[place + stages.BEFORE]
                x = x if place == first else before + share * (x - before)
                buffer[place + at.X] = min(max(x, buffer[place + at.LOW]), buffer[place + at.HIGH])
            _note_last_step(job, first // at.FRAME, lane, 0.0)
            buffer[_BANK + at.STEPS + lane] += 1
        lanes.finish(job, lane, buffer[_BANK + lane + at.CLOCK] + time)
    return True


@inner
def _after_noise(job: Job, active: int) -> bool:
    buffer = job.buffer
    for lane in job.queue[: lanes.flagged(job, active)]:
        place, stream, leaver, outside = _BANK + lane, job.words[_BANK + STATE_0 + lane], 0, 0
        if lanes.has_ended(buffer, place):
            continue
        if lanes.is_broken(job, lane, has_drifted=False):
            return False
        for variable in range(job.walls.shape[0]):
            own = buffer[variable * at.FRAME :]
            # If every jump goes one way, a path crosses the other wall by creeping.
            x = max(own[place + at.X], own[place + at.LOW]) if own[at.HEADING] > 0 else own[place + at.X]
            own[place + at.X] = x = min(x, own[place + at.HIGH]) if own[at.HEADING] < 0 else x
            if not lanes.stays(own, job.walls[variable], place):
                outside, later = outside + 1, variable
                if outside == 1 or hashed_uniform(stream, outside) * outside < 1:  # so each is as likely to be first
                    leaver, later = variable, leaver
                if outside > 1:
                    buffer[later * at.FRAME + place + at.X] = buffer[later * at.FRAME + place + stages.BEFORE]
        if outside:
            _note_last_step(job, leaver, lane, buffer[leaver * at.FRAME + place + JUMP])
            # A time spread evenly over the last step has the midpoint's mean, and a smooth law.
            time = buffer[place + at.CLOCK] - buffer[place + at.DT] * hashed_uniform(stream, 0)
            lanes.finish(job, lane, min(time, buffer[at.T_MAX]))
    return True


@inner
def _stop(buffer: Any, active: int) -> None:
    if buffer[at.HAS_MOTION]:
        clock.stop(buffer, _BANK, active)
    else:
        stages.stop(buffer, _BANK, active)


@shared
def plan_and_drift(buffer: Any, programs: Any, end: int, active: int, leaping: Part, timed: Part) -> None:
    """Choose the next step, and drift to its midpoint. `end` is that of the last frame.

    `leaping` is for other laws of jumps and for balls, and `timed` for a clock.
    """
    if timed is not None and buffer[at.HAS_CLOCK]:
        clock.at_beginning(buffer[end - at.FRAME :], _BANK, active)
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    if programs[lanes.NOISE_PROGRAM, 0, 0]:
        interpreter.run(buffer, programs, lanes.NOISE_PROGRAM, active)
    if buffer[at.TABLE_SIZE]:  # a binary search for each lane's cell in its table of longest steps
        stages.begin_search(buffer, _BANK, active)
        buffer[stages.STRIDE] = buffer[at.TABLE_SIZE] / 2
        while buffer[stages.STRIDE] >= 1:
            stages.halve_search(buffer, _BANK, active)
            buffer[stages.STRIDE] /= 2
        stages.end_search(buffer, _BANK, active)
    for frame in range(0, end, at.FRAME):
        if (
            buffer[frame + at.HAS_STOPS]
            or buffer[frame + stages.DRIVEN_RATE]
            or buffer[frame + leaps.LAWS]
            or buffer[at.OTHER_DIMENSIONS]
            or buffer[at.HAS_MOTION]
        ):
            stages.choose_in_full(buffer[frame:], _BANK, active)
        else:
            stages.choose(buffer[frame:], _BANK, active)
        if leaping is not None:
            for number in range(int(buffer[frame + leaps.LAWS])):
                leaps.take_in_hand(buffer[frame:], number)
                stages.shorten(buffer[frame:], _BANK, active)
    if leaping is not None and buffer[at.OTHER_DIMENSIONS]:
        stages.shorten_radial(buffer, _BANK, active)
    last = end - 2 * at.FRAME
    for frame in range(-last, last + 1, at.FRAME):  # to the last two variables, and back
        stages.agree(buffer[last - abs(frame) :], _BANK, active)
    if timed is not None and buffer[at.HAS_CLOCK]:
        clock.plan(buffer, programs, end, active)
    else:
        for frame in range(0, end, at.FRAME):
            stages.plan(buffer[frame:], _BANK, active)
    interpreter.run(buffer, programs, lanes.DRIFT_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        stages.drift(buffer[frame:], _BANK, active)
        if buffer[frame + at.HAS_STOPS]:
            _stop(buffer[frame:], active)


@shared
def _kick(buffer: Any, words: Any, active: int, intervals: int) -> None:
    """Draw the noise and apply it, at the strength that has been evaluated."""
    is_radial = buffer[at.OTHER_DIMENSIONS] > 0
    if buffer[at.PAIRED]:
        pairs.next_end(buffer, _BANK, active)
    if buffer[at.HAS_JUMPS]:
        stable.draw_jumps(buffer, _BANK, active)
        if is_radial:
            isotropic.draw_normals(buffer, active)
    if buffer[at.HAS_GAUSSIAN]:
        brownian.increment(buffer, _BANK, active)
        brownian.bridge(buffer, _BANK, active)
    if buffer[leaps.LAWS]:
        leap_sums.gather(buffer, words, active)
    if buffer[at.PAIRED]:
        pairs.take_turns(buffer, active, intervals)
    elif buffer[at.EPSILON_VARIES]:
        stable.apply_epsilon(buffer, _BANK, active)
    if buffer[at.HAS_GAUSSIAN]:
        if is_radial:
            stages.bend(buffer, _BANK, active)
        if buffer[at.HAS_STOPS] and buffer[at.HAS_MOTION]:
            clock.push(buffer, _BANK, active)
        elif buffer[at.HAS_STOPS]:
            stages.push(buffer, _BANK, active)
        stages.diffuse(buffer, _BANK, active)
        if is_radial:
            stages.bend(buffer, _BANK, active)
    if is_radial and buffer[at.HAS_JUMPS]:
        if not buffer[at.PAIRED]:
            isotropic.spread(buffer, _BANK, active)
        isotropic.to_radius(buffer, _BANK, active)
    if buffer[leaps.LAWS]:
        leaps.apply(buffer, _BANK, active)
    stages.jump(buffer, _BANK, active)
    if buffer[at.HAS_STOPS]:
        _stop(buffer, active)


@inner
def _reset(buffer: Any, lane: int) -> None:
    if buffer[at.PAIRED]:
        pairs.reset(buffer, lane)
    if buffer[leaps.LAWS]:
        leaps.reset(buffer, lane)
    for place in range(_BANK + lane, at.FRAME if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE):
        buffer[place + at.DT] = buffer[place + stages.DISTANCE] = 0.0
        buffer[place + stages.REACH] = -math.inf


@inner
def _advance(job: Job, active: int, work: int) -> bool:
    buffer, end = job.buffer, lanes.end_of(job)
    plan_and_drift(buffer, job.programs, end, active, True, True)
    if buffer[at.EARNS]:  # for as long as the drift has just run, at the rate in the middle of its way
        interpreter.run(buffer, job.programs, lanes.EARNING_PROGRAM, active)
        stages.earn(buffer, _BANK, active)
    if not _after_drift(job, active):
        return False
    # Every noise has the strength of where the drift has led, or with NOISE_LAGS of where that began.
    if job.programs[lanes.NOISE_PROGRAM, 0, 0]:
        for frame in range(0, end, at.FRAME):
            stages.set_evaluation_point(buffer[frame:], _BANK, active)
        if buffer[at.HAS_CLOCK]:
            clock.at_middle(buffer[end - at.FRAME :], _BANK, active)
        interpreter.run(buffer, job.programs, lanes.NOISE_PROGRAM, active)
    for frame in range(0, end, at.FRAME):
        if buffer[at.HAS_CLOCK]:
            clock.guard(buffer[frame:], _BANK, active)
        _kick(buffer[frame:], job.words[frame:], active, job.walls.shape[1])
    if not _after_noise(job, active):
        return False
    lanes.record(job, work, buffer[_BANK + at.CLOCK])
    return True


_loop = loops.lane_loop(_reset, _advance)


@entry
def run(job: Job) -> int:
    return _loop(job)
