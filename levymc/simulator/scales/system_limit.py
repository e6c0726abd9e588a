"""How short a system's adaptive step must be for the coefficients' sake: one rate, for the whole box."""

import itertools
import math
from functools import lru_cache

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.lines import Section
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.model.regions.box import Point
from levymc.model.regions.domain import Wall
from levymc.simulator.jumps.registry import local_at
from levymc.simulator.scales.singular_walls import beside, singular_walls, traps
from levymc.simulator.scales.step_limit import StepLimit
from levymc.simulator.scales.system_samples import sections_of

# Slopes are taken across this share of a side. What is sharper is a step or a bump.
_ACROSS = 1 / 64
# A bump is left out if it changes an answer by less than this share, and then counts in the allowance.
_FAINT = 2e-4
# Steps cross at most about this many widths of a bump, at a fraction of 1.
_WIDTHS = 4.0
_SLOWEST = 8  # how others drive a variable is judged at the start, and at this many probes at which its drift is least
_TIMES = 25  # the lengths of time over which it is judged
# It counts if they move it by more than this share of half of its side.
_DRIVEN = 1e-3
# Its power is taken down to this share of that length.
_NEAR = 0.01
_REMOTE = 10.0  # towards an infinite wall, an unseen path is one from this many cores away
_BESIDE = 1e-6  # the distance, in units, at which the rates beside a wall are judged


@lru_cache(maxsize=8)
def system_limit(process: Process, running: Running) -> StepLimit:
    """It is judged in the cores. Farther out, each variable's own rule holds its change in a step to a share."""
    avoided, wall_rate, is_rough = _singular(process)
    sections = sections_of(process := process.on(process.box.core), running)
    with np.errstate(all="ignore"):
        bumps = [_bumps(process, section) for section in sections]
        rate = max([_smooth_rate(process, running), wall_rate, *(rate for rate, _ in bumps)])
    is_unproved = any(section.is_unproved for section in sections)
    lasting = (math.inf, "a coefficient has too many features to follow") if is_unproved else (0.0, "")
    return StepLimit(
        rate,
        unseen=max((faint for _, faint in bumps), default=0.0),
        lasting=lasting,
        has_steps=is_rough,
        avoided=avoided,
    )


def _singular(process: Process) -> tuple[tuple[tuple[int, Wall], ...], float, bool]:
    """The walls that no path gets to, each with its variable; the rate that steps need beside those; and whether the
    noise fades at any wall more slowly than that, where steps gain only as their root."""
    avoided, rate, is_rough = [], 0.0, False
    for index, axis in enumerate(process.axes):
        for wall in (wall for wall in axis.region.walls if wall.absorbs and axis.diffusion.constant is None):
            points = np.split(beside(process, index, wall.at(_BESIDE * wall.unit)), 2)[0]
            if wall.place in traps(process)[index]:
                rate = max(rate, float(np.median(local_at(axis, points).rate(_BESIDE * wall.unit))))
                avoided.append((index, wall))
                continue
            lines = (axis.along(index, point) for point in points[::4])
            found = [next((each for each in singular_walls(line) if each.wall == wall), None) for line in lines]
            avoided += [(index, wall)] * all(each and each.is_avoided for each in found)
            is_rough |= any(found)
    return tuple(avoided), rate, is_rough


def system_starts(process: Process, running: Running) -> list[Point]:
    box, sections = process.box, sections_of(process.on(process.box.core), running)
    sources, middle = [each for each in sections if each.owner is None][:8], box.at_shares(0.5)
    remote = [
        np.where(np.arange(middle.size) == index, wall.at(min(_REMOTE * wall.length, side.limit_of(wall) / 2)), middle)
        for index, side in enumerate(box.sides)
        for wall in side.open_walls
    ]
    richest = (each.points[np.abs(each.values).argmax()] for each in sources)
    return list(map(box.start, [middle, *box.probes[:12], *richest, *remote]))


@lru_cache(maxsize=64)
def driven_rate(process: Process, index: int, x0: tuple[float, ...]) -> tuple[float, float]:
    axis = process.axes[index]
    if axis.drift.constant is not None:
        return 0.0, 0.0
    probes, half = process.box.probes, axis.region.widest / 2
    speeds = np.abs((local := local_at(axis, probes)).drift)
    if (local.diffusion / half + local.jump_rate(half) * half * axis.has_rough_jumps).min() > speeds.max() / 2:
        return 0.0, 0.0  # at every scale, its own noise is about as fast as its drift can ever be
    points = np.vstack([x0, probes[np.argpartition(speeds, _SLOWEST)[:_SLOWEST]]])
    with np.errstate(all="ignore"):
        # No step is longer than the time in which a noise crosses its own side.
        sides = (local_at(each, points).rate(each.region.widest) for each in process.axes)
        times = np.geomspace(1e-12, 1, _TIMES) / max(float(np.min(each)) for each in sides)
        moved = _induced(process, np.repeat(points, _TIMES, axis=0), np.tile(times, len(points)))[:, index]
    moved = moved.reshape(-1, _TIMES)
    moved = np.maximum.accumulate(np.maximum(moved[0], np.median(moved[1:], axis=0)))
    if not moved[-1] > _DRIVEN * half or not np.isfinite(times).all():
        return 0.0, 0.0
    logs = np.log(np.maximum(moved, 1e-300))
    at_half, at_near = np.interp(np.log(min(half, moved[-1]) * np.array([1, _NEAR])), logs, np.log(times))
    power = float(np.clip((at_near - at_half) / math.log(_NEAR), 0.1, 1))
    return math.exp(-at_half) * min(moved[-1] / half, 1) ** power, power


def _induced(process: Process, points: Floats, times: Floats) -> Floats:
    """About how far each variable is moved in these times by the change in its drift, by Picard's iteration."""
    box, count = process.box, len(process.axes)
    drifts, own = [], []
    for drift, diffusion, rates, measures in (local_at(axis, points) for axis in process.axes):
        by_jumps = sum(measure.reach(rate * times) for rate, measure in zip(rates, measures, strict=True))
        drifts.append(drift)
        own.append(np.abs(drift) * times + np.sqrt(diffusion * times) + by_jumps)
    induced = np.zeros(points.shape)
    for _ in range(count - 1):
        shifts, induced = np.transpose(own) + induced, np.zeros(points.shape)
        for (row, axis), other in itertools.product(enumerate(process.axes), range(count)):
            if other != row and axis.drift.constant is None:
                shift = shifts * (np.arange(count) == other)
                ends = (np.clip(points + side * shift, box.at_shares(0), box.at_shares(1)) for side in (-1, 1))
                induced[:, row] += times * np.max([np.abs(axis.drift.near(x) - drifts[row]) for x in ends], 0)
    return induced


def _slopes(process: Process, coefficient: Coefficient, points: Floats) -> Floats:
    """At each point, along each axis."""
    steps = np.diag(_ACROSS * np.ptp(process.box.corners, axis=0))
    return np.column_stack(
        [(coefficient.near(points + step / 2) - coefficient.near(points - step / 2)) / step.max() for step in steps]
    )


def _smooth_rate(process: Process, running: Running) -> float:
    """The rate at which the drift turns or stretches the flow, and at which motion changes a noise by a factor."""
    box = process.box
    points = np.clip(process.box.probes[:512], box.at_shares(_ACROSS), box.at_shares(1 - _ACROSS))
    jacobians = np.stack([_slopes(process, axis.drift, points) for axis in process.axes], axis=1)
    rate = np.abs(np.linalg.eigvals(jacobians)).max(axis=1) / 4
    noises = [term for axis in process.axes for term in axis.terms[1:]]
    for term in (term for term in (*noises, *running) if term.constant is None):
        sizes = np.abs(term.near(points))
        lengths = (sizes + sizes.mean())[:, None] / np.abs(_slopes(process, term, points))
        crossings = (local_at(axis, points).rate(each) for axis, each in zip(process.axes, lengths.T, strict=True))
        rate += sum(map(np.nan_to_num, crossings)) / 4
    return float(rate.max())


def _bumps(process: Process, section: Section) -> tuple[float, float]:
    """The rate that the bumps along one line need, and the effect of those that are too faint to follow.

    A bump lies between the halfway points of a rise and the next fall. The values are taken less their trend, or a
    bump on a slope might not turn.
    """
    x, length = section.x, process.axes[section.axis].region.widest
    values = section.values - np.median(np.diff(section.values) / np.diff(x)) * (x - x[0])
    changes = np.diff(values)
    moving = np.flatnonzero(np.abs(changes) > 1e-9 * np.abs(section.values).max())
    turns = moving[1:][np.diff(np.sign(changes[moving])) != 0]
    if not turns.size:
        return 0.0, 0.0
    ends = np.concatenate([[0], turns, [x.size - 1]])
    heights, climbed = np.abs(np.diff(values[ends])), np.append(0, np.cumsum(np.abs(changes)))
    halfway = np.interp((climbed[ends[:-1]] + climbed[ends[1:]]) / 2, climbed, x)
    widths, heights, tops = np.diff(halfway), np.minimum(heights[1:], heights[:-1]), section.points[turns]
    if section.owner is not None and section.coefficient.name == "drift":
        side = process.axes[section.owner].region.widest
        speeds = side * local_at(process.axes[section.owner], tops).noise_rate(side)
        effects = heights * widths / length / (speeds + np.median(np.abs(section.values)))
    else:  # a dip in a noise holds paths for as long as it is deep
        usual = np.trapezoid(np.abs(section.values), x) / length
        least = usual if section.owner is None else np.minimum(section.values[turns], usual)
        effects = heights * widths / length / least
    is_faint = effects < _FAINT / max(turns.size, 1)
    rates = local_at(process.axes[section.axis], tops).rate(_WIDTHS * widths)[~is_faint & (widths > 0)]
    return float(rates.max(initial=0)), float(effects[is_faint].sum())
