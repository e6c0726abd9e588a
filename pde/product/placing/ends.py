"""The walls at which no path leaves, and the cuts at which a grid stops short of them.

In two variables no law of powers says how far paths go. So cuts recede rung by rung, until an answer stops changing.
"""

import math

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.composition import along
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.model.regions.box import Box
from levymc.model.regions.domain import Wall
from levymc.model.regions.region import Interval
from levymc.pde.boundary.extent import core_length
from levymc.pde.jumps.registry import local_at
from levymc.pde.tanh_sinh.stretch import Stretch

RUNG = 1.5  # each rung multiplies a depth by this
# Depths are logarithms of distances, in lengths of the core. These are the least of rung 0, for a function of the start
# and for a density.
_LIGHT, _LIGHT_DENSITY = 6.5, 3.0
DEEPEST = 100.0
_STEEP, _HIGHEST_POWER = 1.5, 4.0  # too steep is by e to the first from node to node, and by more than the second power
_SAMPLED = 48  # points along a wall
_NEAR = (1e-6, 1e-9)  # the distances, in units, at which the rates beside a wall are compared


def landmarks(process: Process, running: Running) -> list[Interval | None]:
    """For each variable, the core that holds every zero, turn and step of a coefficient along a line through the
    middle; or None if its side is infinite, and has none."""
    found: list[Interval | None] = []
    for index, axis in enumerate(process.axes):
        line, others = process.middle_line(index, running) if axis.region.open_walls else (axis, [])
        lengths = {wall: core_length(line, wall, others) for wall in axis.region.open_walls}
        is_marked = not lengths or any(has_landmark for _, has_landmark in lengths.values())
        marked = {wall: length * has_landmark for wall, (length, has_landmark) in lengths.items()}
        marked = {wall: length or max(marked.values()) for wall, length in marked.items()}
        found.append(axis.region.with_lengths(marked.__getitem__).cores[0] if is_marked else None)
    return found


def along_wall(box: Box, index: int, x: float) -> Floats:
    """Points at which one variable has this value, and the other runs through its side, in order."""
    side = box.sides[1 - index]
    places = np.sort(side.probes[np.linspace(0, side.probes.size - 1, _SAMPLED).astype(int)])
    return np.where(np.arange(2) == index, x, places[:, None])


def is_out_of_reach(process: Process, index: int, wall: Wall) -> bool:
    """Whether paths can only jump over a finite wall, from some way off. That is so if halving the distance gets no
    quicker as it gets nearer, or if the drift outweighs a diffusion that dies out (Feller's test)."""
    axis, rates = process.axes[index], []
    if axis.diffusion.constant or any(rate.constant and law.goes(wall.outward) for law, rate in axis.jumps):
        return False
    with np.errstate(all="ignore"):
        for share in _NEAR:
            r = wall.unit * max(share, share / _NEAR[1] * 1e4 * math.ulp(wall.place) / wall.unit)
            local = local_at(axis, along_wall(process.box, index, wall.at(min(r, wall.length / 2))), is_checked=False)
            crossing = sum(rate * m.rate(r) * m.law.goes(wall.outward) for rate, m in zip(*local[2:], strict=True))
            rates.append((-wall.outward * local.drift / r, local.diffusion / r / r, crossing + 0 * local.drift))
        (inward_far, variance_far, crossing_far), (inward, variance, crossing) = rates
        is_slow = np.abs(inward) + variance <= 1.01 * (np.abs(inward_far) + variance_far)
        is_repelled = (variance > 0) & (2 * inward >= variance * (1 - 1e-6))
        return bool((((is_slow | is_repelled) & (crossing <= 0.99 * crossing_far)) | np.isnan(inward)).all())


def last_followed(process: Process, index: int, wall: Wall, stretch: Stretch, spacing: float) -> float:
    """The x towards an infinite wall from which a coefficient, such as an exponential, outgrows any power and the
    nodes. Rows of high order would have modes of their own there."""
    side = process.axes[index].region
    r = np.geomspace(min(wall.length / 4, (limit := side.limit_of(wall)) / 2), limit, _SAMPLED * 8)
    steps, is_steep = spacing / stretch.mapped(wall.at(r[1:])).slope, np.zeros(r.size - 1, np.bool_)
    for _, coefficient in process.varying():
        with np.errstate(all="ignore"):
            line = along(coefficient, index, process.box.at_shares(0.473), in_floats=True)
            slopes = np.diff(np.log(np.maximum.accumulate(np.abs(line.unchecked(wall.at(r)))))) / np.diff(r)
        holds = (
            (slopes * steps > _STEEP) & (slopes * r[1:] > _HIGHEST_POWER) & (slopes[-1] * r[-1] > 10 * _HIGHEST_POWER)
        )
        is_steep |= np.logical_and.accumulate(holds[::-1])[::-1]
    return float(wall.at(r[is_steep.argmax()])) if is_steep.any() else wall.place


def depth_of(process: Process, index: int, wall: Wall, tol: float, *, is_density: bool) -> float:
    """Of the cut before an infinite wall, at rung 0. One variable's long jumps may carry the other as far."""
    falls = [axis.fall for axis in process.axes if axis.region.open_walls and axis is not process.axes[index]]
    heavy = (1 - math.log(tol)) / min([process.axes[index].fall_towards(wall.outward), *falls])
    return min(max(_LIGHT_DENSITY if is_density else _LIGHT, RUNG * heavy), DEEPEST)
