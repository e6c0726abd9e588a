"""How short a system's adaptive step must be for the coefficients' sake: one rate, for the whole box."""

import math

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficient import Coefficient
from levymc.model.sections import Section
from levymc.model.system import System, probes_of, sections_of
from levymc.simulator.steppers.pace import Pace

# Slopes are taken across this share of a side. What is sharper is a step or a bump.
_ACROSS = 1 / 64
# A bump is left out if it changes an answer by less than this share, and then counts in the allowance.
_FAINT = 2e-4
# Steps cross at most about this many widths of a bump, at a fraction of 1.
_WIDTHS = 4.0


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
