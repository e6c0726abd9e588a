"""Walk on spheres. A path takes only a handful of steps, so this kernel is scalar."""

import math
from typing import Any

from levymc.simulator.kernel import lanes
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import entry, inner
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise.streams import hashed_uniform, split_mix


@inner
def _stretch(alpha: float, stream: Any, used: int) -> tuple[float, int]:
    """`1 / sqrt(B)` for B ~ Beta(alpha/2, 1 - alpha/2), by Jöhnk's method, in logarithms against underflow."""
    while alpha < 2:
        first = math.log(hashed_uniform(stream, used)) * 2 / alpha
        second = math.log(hashed_uniform(stream, used + 1)) * 2 / (2 - alpha)
        used += 2
        if math.exp(first) + math.exp(second) <= 1:
            return math.hypot(1.0, math.exp((second - first) / 2)), used
    return 1.0, used


@entry
def run(job: Job) -> Any:
    alpha, walls = job.buffer[at.ALPHA], job.walls
    unit_time = 1 / (job.buffer[at.INTENSITY] * math.gamma(1 + alpha))
    work = 0
    for path in range(job.times.shape[1]):
        stream = split_mix(job.key[0], job.first_path + path) ^ job.key[1]
        x, time, steps, used = job.buffer[at.START], 0.0, 0, 0
        while lanes.interval_of(walls, x) >= 0:
            index = lanes.interval_of(walls, x)
            low, high = walls[index, WALL_LOW], walls[index, WALL_HIGH]
            radius = min(x - low, high - x)
            time += radius**alpha * unit_time
            stretch, used = _stretch(alpha, stream, used)
            # Measured from the sphere's edge, so that rounding can't leave a path short of a wall that it reached.
            if hashed_uniform(stream, used) < 0.5:
                x = (low if radius == x - low else x - radius) - radius * (stretch - 1)
            else:
                x = (high if radius == high - x else x + radius) + radius * (stretch - 1)
            steps, used, work = steps + 1, used + 1, work + 1
            if steps < job.trace.shape[0]:
                job.trace[steps, 0], job.trace[steps, 1] = time, x
        job.times[0, path], job.landings[0, path], job.steps[0, path] = time, x, steps
        status = lanes.status(job, work, path)
        if status:
            return status
    return at.FINISHED
