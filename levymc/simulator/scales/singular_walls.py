"""Walls at which the diffusion dies out, or the drift blows up, as the simulator sees them from samples of its own.

Steps usually shrink more slowly than the distance r to a wall does. At such a wall that would let paths out that never
get there, or cut short the time that they take. So steps follow r in full for as deep as it matters, which is read from
the scale function and the speed measure of `log r`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import WorkLimitError
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Wall
from levymc.simulator.jumps.registry import local_at

_NEAREST = 1e-68  # paths are followed this near to a wall at 0
_FEWEST_FLOATS = 64  # and to this many floats from any other
# Samples lie this far apart in `log r`.
_SPACING = 0.5
# A wall is regular if, deep down, the drift and the change in the diffusion are below this share of the diffusion.
_REGULAR = 0.02
# Steps follow r in full until what lies deeper is this share of an answer, times the fraction.
_LEFT_OUT = 0.3
_ALONG = 32  # points along a wall, of each of two kinds
# A decay in `log r` that is slower than this is taken as none.
_SLOWEST = 1e-9


class SingularWall(NamedTuple):
    """At each of some `distances`, from the largest down: the `rates` at which paths change it by a factor, and the
    `shares` of a mean or a probability that come from nearer. If it `is_avoided`, no path gets to it."""

    wall: Wall
    distances: Floats
    rates: Floats
    shares: Floats
    is_avoided: bool

    def table(self, fraction: float) -> Floats:
        """Edges and rates, as in a `Pace`."""
        # Longer steps would lengthen a stay that is no shorter for being deeper.
        is_endless = self.is_avoided and self.rates[-1] < 2 * self.rates[-9]
        count = min(1 + int((self.shares >= _LEFT_OUT * fraction * (not is_endless)).sum()), self.rates.size - 1)
        edges = self.wall.at(np.append(self.distances[: count + 1], 0))
        rates = np.append(np.maximum(self.rates[:count], self.rates[1 : count + 1]), self.rates[count] * is_endless)
        rates = np.append(0, 2 ** (np.round(2 * np.log2(np.maximum(rates, 1e-300))) / 2))
        return np.array([edges, np.append(rates[1:], 0)] if self.wall.outward > 0 else [edges[::-1], rates[::-1]])


def singular_walls(axis: Axis) -> list[SingularWall]:
    if not axis.has_diffusion or (axis.drift.constant is not None and axis.diffusion.constant is not None):
        return []
    with np.errstate(all="ignore"):
        found = (_sampled(axis, wall) for wall in axis.region.walls if wall.absorbs)
        return [each for each in found if each]


def _sampled(axis: Axis, wall: Wall) -> SingularWall | None:
    nearest = max(_NEAREST * wall.unit, _FEWEST_FLOATS * math.ulp(wall.place))
    x = wall.at(np.exp(np.arange(math.log(wall.length / 2), math.log(nearest), -_SPACING)))
    r = np.abs(x - wall.place)
    drift, diffusion, *_ = local = local_at(axis, x)
    inward, variance, jumps = -wall.outward * drift / r, diffusion / r / r, local.jump_rate(r)
    rates = np.abs(inward) + variance + jumps
    fading = abs(math.log(diffusion[-1] / diffusion[-3])) if diffusion[-3:].all() else math.inf
    if jumps[-1] >= rates[-1] / 2 or not (np.abs(inward[-1]) > _REGULAR * variance[-1] or fading > _REGULAR):
        return None
    # The scale density in the depth, which falls where paths are drawn towards the wall.
    slopes = np.clip(np.nan_to_num((2 * inward - variance) / (variance + jumps)), -40, 40)
    logs = np.append(0, np.cumsum((slopes[1:] + slopes[:-1]) / 2 * _SPACING))
    is_avoided = bool(slopes[-1] > -_SLOWEST)
    last = math.inf if is_avoided else logs[-1] + math.log(_SPACING / math.expm1(-slopes[-1] * _SPACING))
    before = np.logaddexp.accumulate(logs + math.log(_SPACING))
    beyond = np.logaddexp(np.logaddexp.accumulate((logs + math.log(_SPACING))[::-1])[::-1], last)
    # The logarithms of the chance of coming back from each depth, and of the time that is spent at it.
    returning = 0 * logs if is_avoided else beyond - beyond[0]
    spent = returning - logs - np.log(np.maximum(variance + jumps, np.abs(inward) / 20))
    times = np.exp(spent - spent.max())
    rest = times[-1] / max((spent[-9] - spent[-1]) / 8, _SLOWEST)
    shares = (np.cumsum(times[::-1])[::-1] + rest) / (times.sum() + rest)
    if not is_avoided:
        shares = np.maximum(shares, np.exp(returning + before[0] - before))
    return SingularWall(wall, r, rates, np.nan_to_num(shares, nan=1), is_avoided)


@lru_cache(maxsize=16)
def traps(process: Process) -> list[list[float]]:
    """For each variable, the walls at which the drift and the noise die out too fast to carry a path there, though one
    may come closer than floats can tell. Halving the distance to such a wall gets no quicker as it gets nearer."""
    found: list[list[float]] = [[] for _ in process.axes]
    for index, axis in enumerate(process.axes):
        for wall in (wall for wall in axis.region.walls if wall.absorbs and not any(t.constant for t in axis.terms)):
            nearest = max(1e-9, 1e4 * math.ulp(wall.place) / wall.unit)
            places = wall.at(wall.unit * np.array([min(1e3 * nearest, 0.5), min(nearest, 0.1)]))
            with np.errstate(all="ignore"):
                farther, nearer = (
                    local_at(axis, beside(process, index, x), is_checked=False).rate(abs(x - wall.place))
                    for x in places
                )
            found[index] += [wall.place] * bool((nearer <= 1.01 * farther).all())
    return found


def beside(process: Process, index: int, x: float) -> Floats:
    """Points at which one variable has this value: half with the others in their cores, and half at every scale."""
    region = process.region
    columns = np.vstack([np.column_stack([region.probes[:_ALONG]]), np.column_stack([*region.scan.values()])[-_ALONG:]])
    columns[:, index] = x
    return region.from_columns(columns)


def sinking(wall: float) -> WorkLimitError:
    return WorkLimitError(
        f"paths sink towards the wall at {wall:g}, where the noise vanishes, and never reach it: the exit time may be "
        "infinite",
        "Set t_max, or move that wall inwards",
    )
