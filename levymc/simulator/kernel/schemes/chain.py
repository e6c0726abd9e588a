"""A walk from node to node. Its table holds each node's chance of a step to the right, then its mean time."""

from typing import Any

from levymc.simulator.kernel import lanes
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import entry
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise.streams import hashed_uniform, split_mix


@entry
def run(job: Job) -> Any:
    buffer = job.buffer
    table, size = int(buffer[at.BANK_0 + at.TABLE]), int(buffer[at.TABLE_SIZE])
    walls = job.walls[lanes.interval_of(job.walls, buffer[at.START])]
    work = 0
    for path in range(job.times.shape[1]):
        stream = split_mix(job.key[0], job.first_path + path) ^ job.key[1]
        node, time, steps = int(buffer[at.FIRST_NODE]), 0.0, 0
        while 0 <= node < buffer[at.NODES]:
            time += buffer[table + size + node]
            node += 1 if hashed_uniform(stream, steps) < buffer[table + node] else -1
            steps += 1
        job.times[0, path], job.steps[0, path] = time, steps
        job.landings[0, path] = walls[WALL_LOW] if node < 0 else walls[WALL_HIGH]
        work += steps
        status = lanes.status(job, work, path)
        if status:
            return status
    return at.FINISHED
