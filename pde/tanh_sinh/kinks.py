"""The kinks that a rough jump law leaves in a solution, and the clusters of nodes that resolve them.

A solution is rough at each wall. Where the law has an atom or a step, it is rough again one such jump before that
place, and so on. Each time it is smoother, by the law's own order and by that of the fastest local term.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levymc.model.laws import Reset
from levymc.model.process import Axis
from levymc.pde.core.method import Scope
from levymc.pde.jumps.registry import measure_of
from levymc.pde.tanh_sinh.stretch import Cluster, Stretch

_ERROR = 3e-10  # that a kink may leave beside itself on the first grid
_AT_A_STEP = 1e-13  # the width of a cluster where the solution itself jumps, as a share of the jump's size
_SMOOTH = 6  # a kink in a higher derivative than this needs no cluster
_WIDE = 0.05  # and nor does one that is blurred over this share of the core
_MOST_KINKS = 28
_UNCHECKED = 1e3  # grids are not compared within this many widths of a sharp kink
_BLIND = 1e5  # nor within this many of a step, where none resolves the solution


class Kink(NamedTuple):
    """The derivative of this `order` jumps at the `place`. It is to be followed down to the `width`."""

    order: float
    generation: int
    place: float
    width: float


def kinks_for(axis: Axis, scope: Scope) -> tuple[Kink, ...]:
    """The roughest. A density's go with the jumps from the walls, where a functional's go against them."""
    measures, region = [measure_of(law) for law, _ in axis.jumps], axis.region
    features, heading = [each for measure in measures for each in measure.features], -1 if scope.focus is None else 1
    smoothing = 2 if axis.diffusion.constant else max([axis.drift.constant != 0, *(law.index for law, _ in axis.jumps)])
    slack = max((getattr(measure, "slack", 0.0) for measure in measures), default=0.0)
    places = [wall.at(slack) for wall in region.walls if not wall.is_open]
    if scope.target:
        places += [
            end + side * slack for piece in scope.target.pieces for end, side in zip(piece, (-1, 1), strict=True)
        ]
    waiting, found = [Kink(0, 0, place, 0.0) for place in set(places) if math.isfinite(place)], list[Kink]()
    if scope.focus is not None:  # resetting is a source at one point
        resets = [law.to for law, _ in axis.jumps if isinstance(law, Reset) and region.contains(law.to)]
        waiting += [Kink(max(smoothing - 1, 0), 1, place, 0.0) for place in resets]
    heapq.heapify(waiting)
    while waiting and len(found) < _MOST_KINKS:
        order, generation, place, blur = heapq.heappop(waiting)
        length = min([region.widest, *(abs(each.size) for each in features)])
        width = max(blur, length * (_ERROR ** (1 / order) if order >= 1 else _AT_A_STEP), 64 * math.ulp(place))
        if generation:
            is_inside = any(a + width < place < b - width for a, b in region.intervals)
            is_known = any(abs(place - each.place) < width and each.width <= width for each in found)
            if is_known or not is_inside or order > _SMOOTH or width > _WIDE * region.widest:
                continue
            found.append(Kink(order, generation, place, width))
        for size, spread, own in features:
            later = Kink(order + own + smoothing, generation + 1, place + heading * size, math.hypot(blur, spread))
            heapq.heappush(waiting, later)
    return tuple(sorted(found))


def with_kinks(stretch: Stretch, kinks: tuple[Kink, ...]) -> Stretch:
    own = [each for each in kinks if stretch.interval[0] < each.place < stretch.interval[1]]
    is_open = bool(np.isinf(stretch.interval).any())
    outers = [max(stretch.length, np.abs(stretch.anchors - each.place).min()) if is_open else math.inf for each in own]
    clusters = [Cluster(each.place, each.width, outer=outer) for each, outer in zip(own, outers, strict=True)]
    sharp = [each for each in own if each.width < 10 * _ERROR * stretch.length]
    steps = [(each.place, (_BLIND if each.order < 1 else _UNCHECKED) * each.width) for each in sharp]
    blind = [step for step, each in zip(steps, sharp, strict=True) if each.order < 1]
    return replace(
        stretch,
        clusters=(*stretch.clusters, *clusters),
        jumps=(*stretch.jumps, *steps),
        unresolved=(*stretch.unresolved, *blind),
    )
