"""Where the nodes of each axis crowd, and how much of the coefficients a grid misses between them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients import lines
from levymc.model.coefficients.composition import along
from levymc.model.coefficients.lines import Section
from levymc.model.functional import Running
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Domain
from levymc.model.regions.region import Interval
from levymc.pde.boundary.extent import zeros_of_drift
from levymc.pde.core.grid import nearest
from levymc.pde.core.method import Focus
from levymc.pde.jumps.registry import local_at
from levymc.pde.product.factors import Factor
from levymc.pde.product.placing.peaks import hidden_peaks
from levymc.pde.tanh_sinh.local_refinement import FIRST_SPACING, focused
from levymc.pde.tanh_sinh.stretch import Cluster, Stretch

# Two axes can't afford the first grid of one. On a coarser grid the middle would be too sparse without this plateau.
_PLATEAU = 1.2
_MOST_GRAZING = 4  # points on one wall that are graded
# The edge of a target is graded down to this share of the side.
_EDGE = 2e-3
_NOTABLE = 3e-4  # a feature is followed if a cell's chord misses this share of an answer there
_NARROWEST = 1e-7  # the least width that is followed, as a share of the side
# Features may add this much to the range of t, which is about 7 without them.
_ROOM = 7.0
# The shares of the other side at which lines cross the box.
_CROSSING = (0.473, 0.071, 0.937)
# More lines run through at most this many peaks.
_PEAKS = 16
_SAMPLES = 256  # even points on each line
_BLACK_BOX_SAMPLES = 4096
# A wall's scale is this many times as far as a variable gets from it.
_REACHES = 3.0
# It has one of its own if that is less than this share of the side.
_THIN = 0.1


class Gauged(NamedTuple):
    """A section, and the change all along it in its coefficient that would change an answer by about all of itself."""

    section: Section
    yardstick: float


def gauged(process: Process, running: Running) -> list[Gauged]:
    """Along a few lines that cross the box, and more through each isolated peak."""
    found, box = [], process.box
    for owner, coefficient in process.varying(running):
        through = np.vstack([lines.crossing(box, _CROSSING), *hidden_peaks(coefficient, box)[:_PEAKS]])
        count = _BLACK_BOX_SAMPLES if coefficient.is_opaque else _SAMPLES
        found += lines.sections(box, owner, coefficient, through, (np.arange(count) + 0.5) / count)
    return [Gauged(section, _yardstick(process, section)) for section in found]


def wall_scale(process: Process, index: int) -> float:
    """How far a variable gets from its walls in the time that the other takes to leave, if that is far less than its
    side; and otherwise its side. In a long thin box, a solution changes only that near to the ends."""
    (a, b), points = process.box.bounds[index], process.box.at_shares(process.box.even_shares(64))
    lengths, other = (b - a) * np.geomspace(_NARROWEST**2, 1, 100), process.axes[1 - index]

    def rates(axis: Axis, points: Floats, lengths: Floats) -> Floats:
        return local_at(axis, points).mapped(lambda values: np.median(np.abs(values))).rate(lengths)

    scales = []
    for share in (_NARROWEST, 1 - _NARROWEST):
        points = np.where(np.arange(2) == index, process.box.at_shares(share), points)
        is_within = rates(process.axes[index], points, lengths) > rates(
            other, points, np.array(other.region.widest / 2)
        )
        scales.append(_REACHES * float(lengths[is_within].max(initial=0)) or b - a)
    return min(scales) if min(scales) < _THIN * (b - a) else b - a


def grazing(process: Process, index: int) -> list[float]:
    """The values of this variable at which the other's drift runs along one of its walls, with no noise to outrun it.

    Paths leave on one side of such a point and not on the other, so a solution is singular there.
    """
    axis, found = process.axes[1 - index], set[float]()
    for wall in axis.region.walls if not (axis.has_diffusion or axis.has_rough_jumps) else ():
        if not wall.is_open:
            point = np.full(2, wall.at(1e-9 * wall.unit))
            line = replace(process.axes[index], drift=along(axis.drift, index, point))
            zeros = zeros_of_drift(line, line.region.bounds)[0][:_MOST_GRAZING].tolist()
            found |= {round(x / line.region.widest, 7) * line.region.widest for x in zeros}
    return sorted(found)


def stretch_for(side: Domain, bulk: Interval, scale: float, edges: Sequence[float], focus: Focus) -> Stretch:
    """`scale` is the `wall_scale`. `edges` are the places at which a solution is singular on the other's walls."""
    (a, b), length = side.bounds, bulk[1] - bulk[0]
    clusters = [Cluster(sum(bulk) / 2, length / 2, _PLATEAU)]
    clusters += [
        Cluster(edge, _EDGE * min(scale, length), outer=4 * length if side.open_walls else math.inf) for edge in edges
    ]
    length = b - a
    if side.open_walls:
        scale = length = float(np.abs(np.subtract(bulk, side.open_walls[0].anchor)).max()) * len(side.open_walls)
    clusters += [Cluster(wall, scale / 2, _PLATEAU / 2) for wall in (a, b) if scale < length]
    return replace(focused(Stretch((a, b), length, (scale, scale), tuple(clusters)), focus, _ROOM), jumps=())


def features(sections: Sequence[Gauged], index: int) -> Focus:
    own = (each for each in sections if each.section.axis == index)
    return tuple(sorted({point for each in own for point in _features(*each, float(np.ptp(each.section.x)))}))


def _features(section: Section, yardstick: float, side: float) -> list[tuple[float, float]]:
    """Places at which the coefficient bends within a few nodes, each with the spacing that would show that."""
    x, values = np.ascontiguousarray(section.x), section.values
    wall, wanted, least = np.minimum(x - x[0], x[-1] - x), np.full(x.size, np.inf), min(np.ptp(values), yardstick)
    narrowest = side / 64  # of the bumps, as against steps
    for width in side * np.geomspace(1 / 64, _NARROWEST, 18):
        before, after = np.interp(x - width, x, values), np.interp(x + width, x, values)
        bend = np.abs(values - (before + after) / 2)
        is_sharp = bend > 0.1 * (np.abs(after - before) + least)
        is_sharp &= (bend * width / side > _NOTABLE**2 * yardstick) & (wall > 8 * width)
        wanted[is_sharp] = width
        narrowest = width if (is_sharp & (bend > np.abs(after - before))).any() else narrowest
    if section.owner is None:  # a source or a discount is averaged across a step, which needs no nodes of its own
        wanted = np.maximum(wanted, narrowest / 2)
    is_wanted = np.isfinite(wanted) & (wanted <= np.minimum(np.roll(wanted, 1), np.roll(wanted, -1)))
    spacings = wanted[is_wanted] * FIRST_SPACING / 0.3
    return list(zip(x[is_wanted].tolist(), spacings.tolist(), strict=True))


def _yardstick(process: Process, section: Section) -> float:
    size = float(np.trapezoid(np.abs(section.values), section.x) / np.ptp(section.x))
    if section.owner is None or section.coefficient.name != "drift":
        return size or 1.0
    axis, points = process.axes[section.owner], section.points[:: len(section.points) // 16]
    half = axis.region.widest / 2
    usual = local_at(axis, points).mapped(lambda values: np.median(np.abs(values)))
    return float(usual.diffusion / half / 2 + usual.jump_rate(half) * half + usual.drift / 10) or 1.0


def missed(sections: Sequence[Gauged], factors: tuple[Factor, Factor]) -> tuple[float, str]:
    """A rough bound on the relative error from features that fall between the nodes, and the place of the worst.

    Comparing two grids shows an error at a feature that has nodes on it, but not at one that both step over.
    """
    worst = 0.0, ""
    for section, yardstick in sections:
        nodes: Floats = factors[section.axis].x
        points = np.tile(section.points[0], (nodes.size, 1))
        points[:, section.axis] = factors[section.axis].places
        around = section.coefficient.near(points)[nearest(nodes, section.x, 2)]
        low, high = around.min(axis=1), around.max(axis=1)
        unseen = np.maximum(np.maximum(low - section.values, section.values - high) - (high - low) / 2, 0)
        unseen *= (nodes[0] < section.x) & (section.x < nodes[-1])
        share = np.inf if section.is_unproved else np.trapezoid(unseen, section.x) / np.ptp(section.x)
        place = section.coefficient.place(section.points[unseen.argmax()])
        worst = max(worst, (float(np.expm1(min(2 * share / yardstick, 700))), place))
    return worst
