"""A walk from node to node. Its table holds each node's chance of a step to the right, then its mean time."""

from typing import Any

from levymc.simulator.kernel import lanes, loops
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import entry, inner
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise import stable
from levymc.simulator.kernel.noise.streams import hashed_uniform

PART = at.Part(stable.PART)
NODES, FIRST_NODE = PART.setting(), PART.setting()


@inner
def _walk(job: Job, stream: Any) -> tuple[float, float, int]:
    buffer = job.buffer
    table, size = int(buffer[at.BANK_0 + at.TABLE]), int(buffer[at.TABLE_SIZE])
    node, time, steps = int(buffer[FIRST_NODE]), 0.0, 0
    while 0 <= node < buffer[NODES]:
        time += buffer[table + size + node]
        node += 1 if hashed_uniform(stream, steps) < buffer[table + node] else -1
        steps += 1
    return time, job.walls[lanes.interval_of(job.walls, buffer[at.START]), WALL_LOW if node < 0 else WALL_HIGH], steps


_loop = loops.path_loop(_walk)


@entry
def run(job: Job) -> int:
    return _loop(job)
