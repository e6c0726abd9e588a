"""Walks whose steps are whole exits: along a chain of nodes, and on spheres.

For the second, see Kyprianou, Osojnik and Shardlow, IMA J. Numer. Anal. 38, 2018.

From the centre of an interval of radius r, a path leaves after a mean time `r^alpha / (eps Γ(1 + alpha))`, and lands
at the distance `r / sqrt(B)` on either side, where B is Beta(alpha/2, 1 - alpha/2).
"""

import math
from typing import Any

from levymc.simulator.kernel import lanes, layout as at, loops
from levymc.simulator.kernel.jit import entry, inner
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise import stable
from levymc.simulator.kernel.noise.streams import hashed_uniform

PART = at.Part(stable.PART)
NODES, FIRST_NODE = PART.setting(), PART.setting()  # of a chain
ALPHA = PART.setting()  # which may be 2
UNIT_TIME = PART.setting()  # the mean time to leave an interval of radius 1


@inner
def _stretch(alpha: float, stream: Any, used: int) -> tuple[float, int]:
    """`1 / sqrt(B)` by Jöhnk's method (Metrika 8, 1964), in logarithms against underflow. At alpha = 2, B is 1."""
    while alpha < 2:
        first = math.log(hashed_uniform(stream, used)) * 2 / alpha
        second = math.log(hashed_uniform(stream, used + 1)) * 2 / (2 - alpha)
        used += 2
        if math.exp(first) + math.exp(second) <= 1:
            return math.hypot(1.0, math.exp((second - first) / 2)), used
    return 1.0, used


@inner
def _spheres(job: Job, stream: Any) -> tuple[float, float, int]:
    alpha, unit_time, walls = job.buffer[ALPHA], job.buffer[UNIT_TIME], job.walls[0]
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
        steps, used = steps + 1, used + 1
        if steps < job.trace.shape[0]:
            job.trace[steps, 0], job.trace[steps, 1] = time, x
    return time, x, steps


@inner
def _chain(job: Job, stream: Any) -> tuple[float, float, int]:
    """Its table holds each node's chance of a step to the right, then its mean time."""
    buffer, walls = job.buffer, job.walls[0]
    table, size = int(buffer[at.BANK_0 + at.TABLE]), int(buffer[at.TABLE_SIZE])
    node, time, steps = int(buffer[FIRST_NODE]), 0.0, 0
    while 0 <= node < buffer[NODES]:
        time += buffer[table + size + node]
        node += 1 if hashed_uniform(stream, steps) < buffer[table + node] else -1
        steps += 1
    return time, walls[lanes.interval_of(walls, buffer[at.START]), WALL_LOW if node < 0 else WALL_HIGH], steps


_spheres_loop, _chain_loop = loops.path_loop(_spheres), loops.path_loop(_chain)


@entry
def on_spheres(job: Job) -> int:
    return _spheres_loop(job)


@entry
def on_chain(job: Job) -> int:
    return _chain_loop(job)
