"""Rounds of a weighted ensemble. In each, every bin is resampled, and every walker takes one adaptive step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.coefficients import interpreter
from levymc.simulator.kernel.jit import Part, entry, inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise import leaps
from levymc.simulator.kernel.noise.stable import CAUCHY_SKEW
from levymc.simulator.kernel.noise.streams import split_mix
from levymc.simulator.kernel.schemes import adaptive_stages
from levymc.simulator.kernel.schemes.adaptive import plan_and_drift, time_to_wall
from levymc.simulator.weighted.stepping import leaping, resampling, spreading, stages
from levymc.simulator.weighted.stepping.resampling import BEFORE, DT, ORDINARY, SCOUT, WEIGHT, Crowd, X

# `Ledger.sums` has a row for each of the stages' sums. Then come the outlets: the two walls of the bin's own interval,
# each stretch that the cuts make, and every wall. Last is the time below each mark.
OUTLETS = len(stages.SUMMED)
_BANK = at.BANK_0


class Ledger(NamedTuple):
    """What is tallied: `flows` by the bins in which a step began and ended, and `sums` by its slot."""

    cuts: Any  # the walls and the ends of the targets, in order
    is_outside: Any  # for the stretch before each cut, and the one after the last
    marks: Any
    flows: Any
    arrivals: Any  # by bin: weight times its share of the way along
    sums: Any


@inner
def _load(job: Job, crowd: Crowd, walkers: Any, points: Any, slots: Any, kind: int, stream: Any) -> None:
    buffer, homes, parents = job.buffer, crowd.homes[slots], crowd.parents[slots]
    x, dt, before = buffer[_BANK + at.X :], buffer[_BANK + at.DT :], buffer[_BANK + adaptive_stages.BEFORE :]
    weight, slot_weights = buffer[_BANK + stages.WEIGHT :], crowd.slot_weights[kind]
    for lane in range(homes.size):
        parent = np.uint32(parents[lane])
        x[lane], dt[lane], before[lane] = walkers[parent, X], walkers[parent, DT], walkers[parent, BEFORE]
        weight[lane] = slot_weights[homes[lane]]
    for index, row in enumerate((stages.SHARE, stages.INVERSE_WIDTH)):
        span, copied = crowd.spans[index][slots], buffer[_BANK + row :]
        for lane in range(span.size):
            copied[lane] = span[lane]
    for index, row in enumerate((stages.JUMP_POINT, stages.GAUSSIAN_POINT)):
        shift, own, shifted = split_mix(stream, index), points[index][slots], job.words[_BANK + row :]
        for lane in range(own.size):
            shifted[lane] = own[lane] + shift
    if job.walls.shape[1] > 1:
        for lane in range(homes.size):
            lanes.enter(buffer, job.walls[0], _BANK + lane, x[lane])


@inner
def _add(totals: Any, slots: Any, values: Any) -> None:
    own = totals[slots]
    for lane in range(own.size):
        own[lane] += values[lane]


@inner
def _tail(job: Job, cut: float, count: int, leaps_too: Part) -> None:
    """The chance of landing beyond a cut. It is kept if that is an outermost wall."""
    buffer, is_last = job.buffer, cut == job.walls[0, -1, lanes.WALL_HIGH]
    buffer[stages.CUT] = cut
    if leaps_too is not None and buffer[at.OTHER_DIMENSIONS]:
        spreading.tail(buffer, _BANK, count)
        if is_last:
            spreading.keep_outside(buffer, _BANK, count)
        return
    stages.tail(buffer, _BANK, count)
    if cut == job.walls[0, 0, lanes.WALL_LOW]:
        stages.keep_below(buffer, _BANK, count)
    if is_last:
        stages.keep_above(buffer, _BANK, count)


@inner
def _jump(job: Job, ledger: Ledger, slots: Any, kind: int, stream: Any, leaps_too: Part) -> None:
    """Tally the weight that lands outside, and draw a jump that does not pass an outermost wall which absorbs."""
    buffer, count, cuts = job.buffer, slots.stop - slots.start, ledger.cuts
    stages.scale(buffer, _BANK, count)
    if buffer[CAUCHY_SKEW] or buffer[stages.LAW_CENTRE]:
        stages.shift(buffer, _BANK, count)
    if leaps_too is not None and buffer[at.OTHER_DIMENSIONS]:
        spreading.choose_lines(buffer, job.words, count, stream)
    for index in range(cuts.size + 1):
        stages.pass_cut(buffer, _BANK, count)
        if index < cuts.size:
            _tail(job, cuts[index], count, leaps_too)
        if kind == ORDINARY and ledger.is_outside[index]:
            stages.leave(buffer, _BANK, count)
            _add(ledger.sums[OUTLETS + 2 + index], slots, buffer[_BANK + at.SCRATCH_0 :])
    if kind == ORDINARY:
        stages.ordinary_chances(buffer, _BANK, count)
    else:
        stages.scouts_chances(buffer, _BANK, count)
    if leaps_too is not None and buffer[at.OTHER_DIMENSIONS]:
        spreading.jump(buffer, _BANK, count)
    else:
        stages.jump(buffer, _BANK, count)


@inner
def _gather(job: Job, ledger: Ledger, slots: Any, kind: int, stream: Any, scouted: int) -> None:
    """Draw the leaps, and tally the weight that one alone takes past an outermost cut."""
    buffer, count = job.buffer, slots.stop - slots.start
    leaping.gather(job, count, stream, scouted)
    if kind == ORDINARY:
        for stretch, row in ((0, leaping.OUT_LOW), (ledger.cuts.size, leaping.OUT_HIGH)):
            _add(ledger.sums[OUTLETS + 2 + stretch], slots, buffer[_BANK + row :])
            _add(buffer[_BANK + stages.LEAVING :], slice(0, count), buffer[_BANK + row :])
    else:
        for place in range(_BANK, _BANK + count):
            buffer[place + stages.WEIGHT] *= buffer[leaps.LAWS] + buffer[at.HAS_JUMPS]
            buffer[place + stages.STRAY] = 0.0


@inner
def _leap(job: Job, ledger: Ledger, slots: Any, is_tallied: bool) -> None:
    """Move the walkers by their leaps. One that lands outside gives up its weight, and stays where it was."""
    buffer, walls = job.buffer, job.walls[0]
    leaping.land(buffer, _BANK, slots.stop - slots.start)
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, slots.stop - slots.start)]:
        place = _BANK + lane
        x, low, high = buffer[place + at.SCRATCH_0], buffer[place + at.LOW], buffer[place + at.HIGH]
        has_crept = x <= low if buffer[at.HEADING] > 0 else x >= high if buffer[at.HEADING] < 0 else False
        if math.isnan(x):
            buffer[place + at.X] = x
        elif has_crept or not lanes.enter(buffer, walls, place, x):
            stretch = 0
            for cut in ledger.cuts:  # a point on a wall belongs to the stretch outside it
                stretch += x >= high if has_crept else cut < x or (cut == x and ledger.is_outside[stretch + 1])
            if is_tallied:
                ledger.sums[OUTLETS + 2 + stretch, slots.start + lane] += buffer[place + stages.WEIGHT]
                buffer[place + stages.LEAVING] += buffer[place + stages.WEIGHT]
            buffer[place + stages.WEIGHT] = 0.0


@inner
def _kick(job: Job, ledger: Ledger, slots: Any, kind: int, stream: Any, turn: Any, leaps_too: Part) -> bool:
    """Scouts take the laws in turn, the stable one last."""
    buffer, count = job.buffer, slots.stop - slots.start
    scouted = turn if kind == SCOUT and turn < buffer[leaps.LAWS] else -1
    is_tallied = kind == ORDINARY or scouted >= 0  # the stable law's scouts part from the others only at its jump
    stages.begin(buffer, _BANK, count)
    if buffer[at.NOISE_VARIES]:
        adaptive_stages.set_evaluation_point(buffer, _BANK, count)
        interpreter.run(buffer, job.programs, lanes.NOISE_PROGRAM, count)
    if buffer[at.HAS_GAUSSIAN]:
        stages.gaussians(buffer, _BANK, count)
    if leaps_too is not None and buffer[leaps.LAWS]:
        _gather(job, ledger, slots, kind, stream, scouted)
    if buffer[at.HAS_GAUSSIAN]:
        if leaps_too is not None and buffer[at.OTHER_DIMENSIONS]:
            adaptive_stages.bend(buffer, _BANK, count)
        stages.diffuse(buffer, _BANK, count)
        if buffer[at.HAS_STOPS]:
            stages.mirror(buffer, _BANK, count)
        if leaps_too is not None and buffer[at.OTHER_DIMENSIONS]:
            spreading.bend_within(buffer, _BANK, count)
        if is_tallied:
            _add(ledger.sums[OUTLETS], slots, buffer[_BANK + stages.TO_LOW :])
            _add(ledger.sums[OUTLETS + 1], slots, buffer[_BANK + stages.TO_HIGH :])
    if leaps_too is not None and buffer[leaps.LAWS]:
        _leap(job, ledger, slots, is_tallied)
    if buffer[at.HAS_JUMPS] and scouted < 0:
        _jump(job, ledger, slots, kind, stream, leaps_too)
        if buffer[at.HAS_STOPS]:
            adaptive_stages.stop(buffer, _BANK, count)
    stages.end(buffer, _BANK, count)
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, count)]:
        place = _BANK + lane
        if lanes.is_broken(job, lane, has_drifted=False):
            return False
        if not lanes.enter(buffer, job.walls[0], place, buffer[place + at.X]):  # in a gap, whose share has been tallied
            lanes.enter(buffer, job.walls[0], place, buffer[place + stages.PARENT])
            buffer[place + stages.WEIGHT] = 0.0
    stages.time(buffer, _BANK, count)
    return True


@inner
def _drift(job: Job, ledger: Ledger, slots: Any, leaps_too: Part) -> bool:
    buffer, count = job.buffer, slots.stop - slots.start
    plan_and_drift(buffer, job.programs, at.FRAME, count, leaps_too, None)
    for lane in job.queue[: lanes.enqueue(job, at.EVENTS, count)]:
        place = _BANK + lane
        if lanes.is_broken(job, lane, has_drifted=True):
            return False
        before, weight = buffer[place + adaptive_stages.BEFORE], buffer[place + stages.WEIGHT]
        is_high = buffer[place + at.X] >= buffer[place + at.HIGH]
        wall = 2 * lanes.interval_of(job.walls[0], before) + is_high
        ledger.sums[OUTLETS + 3 + ledger.cuts.size + wall, slots.start + lane] += weight
        buffer[place + stages.TIME] += weight * time_to_wall(buffer, place)
        buffer[place + stages.LEAVING] += weight
        buffer[place + stages.WEIGHT], buffer[place + at.X] = 0.0, before
    return True


@inner
def _unload(buffer: Any, crowd: Crowd, ledger: Ledger, slots: Any, kind: int, young: Any, found: Any) -> None:
    homes, x, weights = crowd.homes[slots], buffer[_BANK + at.X :], buffer[_BANK + stages.WEIGHT :]
    dt, before = buffer[_BANK + at.DT :], buffer[_BANK + adaptive_stages.BEFORE :]
    flows = ledger.flows[kind]
    resampling.find_bins(crowd, x, found)
    for lane in range(homes.size):
        young[lane, X], young[lane, DT] = x[lane], dt[lane]
        young[lane, BEFORE], young[lane, WEIGHT] = before[lane], weights[lane]
        flows[homes[lane], uint64(found[lane])] += weights[lane]
    resampling.enrol(crowd, young, found, crowd.lefts.size + slots.start, ledger.arrivals)
    stages.sums(buffer, _BANK, homes.size)
    for index, row in enumerate(stages.SUMMED):
        _add(ledger.sums[index], slots, buffer[_BANK + row :])
    for index in range(ledger.marks.size):
        buffer[stages.CUT] = ledger.marks[index]
        stages.stay(buffer, _BANK, homes.size)
        _add(ledger.sums[index - ledger.marks.size], slots, buffer[_BANK + at.SCRATCH_0 :])


@entry
def run(
    job: Job, crowd: Crowd, ledger: Ledger, points: Any, first: Any, last: Any, spare: Any, rounds: int, leaps_too: Part
) -> int:
    """Go on from the `first` walkers, and leave the last round's in `last`. Each holds their states and their bins.

    The walkers begin with one for each bin, which stays there for ever. `points` are each slot's two lattice points, to
    which every round adds fresh shifts. `spare` is as large as the states, for every other round. `leaps_too` is
    for other laws of jumps and for balls.
    """
    buffer, bins = job.buffer, crowd.inverse_widths.size
    (walkers, homes), (states, found) = first, last
    for bucket in range(crowd.bucket_weights.size):
        crowd.bucket_weights[bucket] = 0.0
    for lane in range(at.LANES):
        lanes.start(buffer, job.walls[0], _BANK + lane)
    for number in range(rounds):
        # Those of the last round are enrolled already. These have not arrived, so that goes where it is overwritten.
        resampling.enrol(crowd, walkers, homes[:bins] if number else homes, np.int64(0), crowd.slots_per_weight)
        resampling.resample(crowd, walkers, split_mix(job.key[0], number) ^ job.key[1])
        young, stream = states if (rounds - number) % 2 else spare, split_mix(job.key[2], number) ^ job.key[3]
        turn = (number + np.int64(job.key[3] >> uint64(8))) % max(int(buffer[leaps.LAWS] + buffer[at.HAS_JUMPS]), 1)
        for kind in (ORDINARY, SCOUT):
            for slot in range(crowd.firsts[kind, 0], crowd.firsts[kind, -1], at.LANES):
                slots = slice(slot, min(slot + at.LANES, crowd.firsts[kind, -1]))
                _load(job, crowd, walkers, points, slots, kind, stream)
                if not (
                    _kick(job, ledger, slots, kind, stream, turn, leaps_too) and _drift(job, ledger, slots, leaps_too)
                ):
                    return at.BAD_COEFFICIENT
                _unload(buffer, crowd, ledger, slots, kind, young[bins:][slots], found[bins:][slots])
        if job.stop[0]:
            return at.STOPPED
        walkers = young
    return at.FINISHED
