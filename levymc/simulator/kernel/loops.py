"""The loops that run a scheme over a chunk of paths. A scheme supplies only what happens to a path."""

from collections.abc import Callable
from typing import Any

from levymc.simulator.kernel import lanes, layout as at
from levymc.simulator.kernel.jit import inner
from levymc.simulator.kernel.lanes import Job
from levymc.simulator.kernel.noise.streams import seed_lane, split_mix

Loop = Callable[[Job], int]


def lane_loop(reset: Callable[[Any, int], None], advance: Callable[[Job, int, int], bool]) -> Loop:
    """Paths advance together, one to a lane, and a lane whose path has ended takes the next.

    `reset(buffer, lane)` sets the scheme's own rows for a new path. `advance(job, active, work)` takes one step in
    the first `active` lanes, which brings the count of steps to `work`, and is false if a coefficient failed.
    """

    @inner
    def begin(job: Job, lane: int, path: int) -> None:
        variables = job.walls.shape[0]
        for variable in range(variables):
            buffer, walls = job.buffer[variable * at.FRAME :], job.walls[variable]
            if path < job.starts.shape[1] and lanes.interval_of(walls, job.starts[variable, path]) >= 0:
                buffer[at.START] = job.starts[variable, path]
            reset(buffer, lane)
            for bank in range(at.BANK_0, at.FRAME if buffer[at.PAIRED] else at.BANK_1, at.BANK_SIZE):
                lanes.start(buffer, walls, bank + lane)
            buffer[at.BANK_0 + at.PATH + lane] = path
            stream = (job.first_path + path) * variables + variable
            seed_lane(job.words, variable * at.FRAME + at.BANK_0 + lane, job.key, stream)

    @inner
    def run(job: Job) -> int:
        paths, work = job.times.shape[1], 0
        for lane in range(at.LANES):  # idle lanes too, which gives them a harmless state
            begin(job, lane, lane)
        active = begun = min(at.LANES, paths)
        while active:
            work += active
            if not advance(job, active, work):
                return at.BAD_COEFFICIENT
            for lane in job.queue[: lanes.enqueue(job, at.DONE, active)]:
                if begun < paths:
                    begin(job, lane, begun)
                    begun += 1
                else:  # the last lane in use takes its place
                    active -= 1
                    for first in range(0, lanes.end_of(job), at.FRAME):
                        for row in range(at.BANK_0, at.FRAME if job.buffer[at.PAIRED] else at.BANK_1, at.LANES):
                            job.words[first + row + lane] = job.words[first + row + active]
            status = _status(job, work, begun - active)
            if active and status:
                return status
        return at.FINISHED

    return run


def path_loop(walk: Callable[[Job, Any], tuple[float, float, int]]) -> Loop:
    """One path after another, for a scheme of few steps. `walk(job, stream)` gives its time, landing and steps."""

    @inner
    def run(job: Job) -> int:
        work = 0
        for path in range(job.times.shape[1]):
            time, landing, steps = walk(job, split_mix(job.key[0], job.first_path + path) ^ job.key[1])
            job.times[0, path], job.landings[0, 0, path], job.steps[0, path] = time, landing, steps
            work += steps
            status = _status(job, work, path)
            if status:
                return status
        return at.FINISHED

    return run


@inner
def _status(job: Job, work: int, finished: int) -> int:
    """Whether to go on. The limit looks at work per finished path, so a hopeless run ends early."""
    if job.stop[0]:
        return at.STOPPED
    paths = job.times.shape[1]
    return at.TOO_LONG if work > job.step_budget * min(finished + at.LANES, paths) else at.FINISHED
