"""How short a system's adaptive step must be for the coefficients' sake: one rate, for the whole box."""

import itertools
import math

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficient import Coefficient
from levymc.model.lines import Section
from levymc.model.system import Start, System, probes_of
from levymc.simulator.steppers.pace import Pace
from levymc.simulator.steppers.system_samples import sections_of

# Slopes are taken across this share of a side. What is sharper is a step or a bump.
_ACROSS = 1 / 64
# A bump is left out if it changes an answer by less than this share, and then counts in the allowance.
_FAINT = 2e-4
# Steps cross at most about this many widths of a bump, at a fraction of 1.
_WIDTHS = 4.0
# How others drive a variable is judged at the start, and at this many of the probes at which its own drift is least,
_SLOWEST = 8
# over this many lengths of time.
_TIMES = 25
# It counts if they move it by more than this share of half of its side.
_DRIVEN = 1e-3
# Its power is taken down to this share of that length.
_NEAR = 0.01


def system_pace(system: System) -> Pace:
    if "_pace" not in vars(system):
        with np.errstate(all="ignore"):
            bumps = [_bumps(system, section) for section in sections_of(system)]
            rate = max([_smooth_rate(system), *(rate for rate, _ in bumps)])
        unproved = any(section.is_unproved for section in sections_of(system))
        lasting = (math.inf, "a coefficient has too many features to follow") if unproved else (0.0, "")
        unseen = max((faint for _, faint in bumps), default=0.0)
        vars(system)["_pace"] = Pace(rate, np.empty(0), np.empty(0), unseen=unseen, lasting=lasting)
    pace: Pace = vars(system)["_pace"]
    return pace


def driven_rate(system: System, index: int, x0: Start) -> tuple[float, float]:
    """The rate at which the other variables, by changing this one's drift, move it by half of its side; and the power
    of a shorter distance in that rate. A variable without noise has nothing else to go by where its drift is 0."""
    if (kept := vars(system).get("_driven", [None]))[0] != (start := np.asarray(x0).tolist()):
        kept = vars(system)["_driven"] = start, [_driven_rate(system, each, x0) for each in range(len(system.axes))]
    found: tuple[float, float] = kept[1][index]
    return found


def _driven_rate(system: System, index: int, x0: Start) -> tuple[float, float]:
    axis = system.axes[index]
    if axis.terms["drift"].constant is not None:
        return 0.0, 0.0
    probes, half = probes_of(system), axis.region.widest / 2
    speeds, diffusion, epsilon = (np.abs(term.near(probes)) for term in axis.terms.values())
    if (diffusion / half + epsilon * half ** (1 - axis.alpha) * (axis.alpha >= 1)).min() > speeds.max() / 2:
        return 0.0, 0.0  # at every scale, its own noise is about as fast as its drift can ever be
    points = np.vstack([x0, probes[np.argpartition(speeds, _SLOWEST)[:_SLOWEST]]])
    with np.errstate(all="ignore"):
        # No step is longer than the time in which a noise crosses its own side.
        sides = (
            _crossing(system, k, points, np.full(len(points), each.region.widest)) for k, each in enumerate(system.axes)
        )
        times = np.geomspace(1e-12, 1, _TIMES) / max(float(np.min(each)) for each in sides)
        moved = _induced(system, np.repeat(points, _TIMES, axis=0), np.tile(times, len(points)))[:, index]
    moved = moved.reshape(-1, _TIMES)
    moved = np.maximum.accumulate(np.maximum(moved[0], np.median(moved[1:], axis=0)))
    if not moved[-1] > _DRIVEN * half or not np.isfinite(times).all():
        return 0.0, 0.0
    logs = np.log(np.maximum(moved, 1e-300))
    at_half, at_near = np.interp(np.log(min(half, moved[-1]) * np.array([1, _NEAR])), logs, np.log(times))
    power = float(np.clip((at_near - at_half) / math.log(_NEAR), 0.1, 1))
    return math.exp(-at_half) * min(moved[-1] / half, 1) ** power, power


def _induced(system: System, points: Floats, times: Floats) -> Floats:
    """About how far each variable is moved in these times by the change in its drift, by Picard's iteration."""
    box, count = system.region, len(system.axes)
    drifts, own = [axis.terms["drift"].near(points) for axis in system.axes], []
    for axis, drift in zip(system.axes, drifts, strict=True):
        diffusion, epsilon = (term.near(points) for term in (axis.noise.gaussian, axis.noise.jumps))
        own.append(np.abs(drift) * times + np.sqrt(diffusion * times) + (epsilon * times) ** (1 / axis.alpha))
    induced = np.zeros(points.shape)
    for _ in range(count - 1):
        shifts, induced = np.transpose(own) + induced, np.zeros(points.shape)
        for (row, axis), other in itertools.product(enumerate(system.axes), range(count)):
            if other != row and axis.terms["drift"].constant is None:
                shift = shifts * (np.arange(count) == other)
                ends = (np.clip(points + side * shift, box.at_shares(0), box.at_shares(1)) for side in (-1, 1))
                induced[:, row] += times * np.max([np.abs(axis.terms["drift"].near(x) - drifts[row]) for x in ends], 0)
    return induced


def _slopes(system: System, coefficient: Coefficient, points: Floats) -> Floats:
    """At each point, along each axis."""
    steps = np.diag(_ACROSS * np.ptp(system.region.corners, axis=0))
    return np.column_stack(
        [(coefficient.near(points + step / 2) - coefficient.near(points - step / 2)) / step.max() for step in steps]
    )


def _smooth_rate(system: System) -> float:
    """The rate at which the drift turns or stretches the flow, and at which motion changes a noise by a factor."""
    box = system.region
    points = np.clip(probes_of(system)[:512], box.at_shares(_ACROSS), box.at_shares(1 - _ACROSS))
    jacobians = np.stack([_slopes(system, axis.terms["drift"], points) for axis in system.axes], axis=1)
    rate = np.abs(np.linalg.eigvals(jacobians)).max(axis=1) / 4
    noises = [term for axis in system.axes for term in (axis.noise.gaussian, axis.noise.jumps)]
    for term in (term for term in (*noises, *system.running) if term.constant is None):
        sizes = np.abs(term.near(points))
        lengths = (sizes + sizes.mean())[:, None] / np.abs(_slopes(system, term, points))
        rate += sum(np.nan_to_num(_crossing(system, axis, points, each)) for axis, each in enumerate(lengths.T)) / 4
    return float(rate.max())


def _crossing(system: System, index: int, points: Floats, length: Floats) -> Floats:
    """The rate at which one variable moves by a length."""
    axis = system.axes[index]
    drift, diffusion, epsilon = (term.near(points) for term in axis.terms.values())
    return np.asarray(np.abs(drift) / length + diffusion / length**2 + epsilon / length**axis.alpha)


def _bumps(system: System, section: Section) -> tuple[float, float]:
    """The rate that the bumps along one line need, and the effect of those that are too faint to follow.

    A bump lies between the halfway points of a rise and the next fall. The values are taken less their trend, or a
    bump on a slope might not turn.
    """
    x, length = section.x, system.axes[section.axis].region.widest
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
        side = np.full(turns.size, system.axes[section.owner].region.widest)
        speeds = side * _crossing(system, section.owner, tops, side) - np.abs(section.values[turns])
        effects = heights * widths / length / (speeds + np.median(np.abs(section.values)))
    else:  # a dip in a noise holds paths for as long as it is deep
        usual = np.trapezoid(np.abs(section.values), x) / length
        least = usual if section.owner is None else np.minimum(section.values[turns], usual)
        effects = heights * widths / length / least
    is_faint = effects < _FAINT / max(turns.size, 1)
    rates = _crossing(system, section.axis, tops, _WIDTHS * widths)[~is_faint & (widths > 0)]
    return float(rates.max(initial=0)), float(effects[is_faint].sum())
