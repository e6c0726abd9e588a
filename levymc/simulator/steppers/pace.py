"""How short the adaptive step must be at each x, for the coefficients' sake: one rate, or a table of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.domain import Interval, Wall
from levymc.model.problem import COEFFICIENTS, Problem, identity
from levymc.simulator.far_walls import far_walls
from levymc.simulator.steppers.features import Needs, needs_of
from levymc.simulator.steppers.samples import Samples
from levymc.simulator.steppers.singular_walls import SingularWall, singular_walls

# One rate serves everywhere if it is at most this many times the least that any point needs.
_EVEN, _EVEN_IF_SMOOTH = 2.0, 10.0
# A smooth problem's one rate is taken over this many cells.
_CELLS = 64
# Coefficients that show no feature at this fraction are smooth at any coarser one.
_FINE = 0.002
_MOST_WELLS = 4
_MOST_KEPT = 8
# The share of an answer that lies too near to a wall to follow is known roughly, and is taken this many times over.
_ROUGH = 1.5
# A smaller share than this is not worth carrying.
_NEGLIGIBLE = 1e-6


class Pace(NamedTuple):
    """`stiffness` is added to the step rule's rate everywhere. From each of `edges` on, it is at least `rates`.

    `holds` is whether the drift holds paths where a noise jumps. `has_features` is whether the coefficients, more
    than the walls, set the step; `wells` are then the places in which a path may linger. `unseen` bounds the relative
    bias from features too faint for this fraction. `lasting` bounds that from what no fraction follows, and names it.
    `lengths` has the samples' places, and at each the length over which a coefficient changes. `has_steps` is
    whether a noise changes abruptly. `avoided` are the walls that no path gets to, which no step may therefore reach.
    """

    stiffness: float
    edges: Floats
    rates: Floats
    holds: bool = False
    has_features: bool = False
    wells: tuple[float, ...] = ()
    unseen: float = 0.0
    lasting: tuple[float, str] = (0.0, "")
    lengths: Floats = np.empty((2, 0))
    has_steps: bool = False
    avoided: tuple[Wall, ...] = ()


_kept: dict[str, tuple[list[Samples], list[SingularWall], dict[float, Pace]]] = {}


def paces_of(problem: Problem, fractions: Sequence[float], intensity: float) -> list[Pace]:
    """The pace for each fraction. `intensity` is as in `Samples`."""
    drift, *noises = (problem.coefficient(name).constant for name in COEFFICIENTS)
    if None not in (drift, *noises) and not problem.running:
        return [Pace(0.0, np.empty(0), np.empty(0))] * len(fractions)
    key = identity(problem)
    if (kept := _kept.get(key)) is None:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        kept = _kept[key] = (
            [Samples(problem, each, intensity) for each in problem.intervals],
            singular_walls(problem),
            {},
        )
    sampled, walls, paces = kept

    def at(fraction: float) -> Pace:
        if fraction not in paces:
            paces[fraction] = _pace(problem, sampled, fraction)
        return paces[fraction]

    # Only a noise's features depend on the fraction, and a coarse one sees none that a fine one does not.
    fine = at(_FINE)
    is_plain = not (fine.has_features or fine.unseen)
    found = [fine if None not in noises or (is_plain and each > _FINE) else at(each) for each in fractions]
    return [_beside(walls, *each) for each in zip(found, fractions, strict=True)] if walls else found


def _beside(walls: Sequence[SingularWall], pace: Pace, fraction: float) -> Pace:
    """With the rates that these walls ask for."""
    tables = [np.array([pace.edges, pace.rates]), *(each.table(fraction) for each in walls)]
    edges = np.unique(np.concatenate([[-math.inf], *(table[0] for table in tables)]))
    rates = np.max([np.append(1e-300, own)[np.searchsorted(places, edges, "right")] for places, own in tables], axis=0)
    is_new, deepest = np.diff(rates, prepend=-1) != 0, max(walls, key=lambda each: each.shares[-1])
    # Where paths sink or linger for ever, the mean is infinite, and only times up to a limit are ever asked for.
    share = float(deepest.shares[-1]) * bool(deepest.rates[-1] > deepest.rates[-9] * (1 + 1e-6))
    reason = f"paths spend time nearer to the wall at {deepest.wall.place:g} than floating point can follow"
    return pace._replace(
        edges=edges[is_new],
        rates=np.maximum(rates[is_new], 1e-300),
        lasting=max(pace.lasting, (share / (1 - min(share, 0.999)) * _ROUGH * (share > _NEGLIGIBLE), reason)),
        avoided=tuple(each.wall for each in walls if each.is_avoided),
    )


def _pace(problem: Problem, sampled: list[Samples], fraction: float) -> Pace:
    with np.errstate(all="ignore"):
        needs = [needs_of(samples, fraction) for samples in sampled]
    unseen, lasting = max(each.unseen for each in needs), max(_beyond_reach(problem, each) for each in sampled)
    stiffness = max(each.extra.max() for each in needs)
    least = min((each.rate + each.wall_rate).min() for each in needs)
    holds = any(each.holds.any() for each in needs)
    is_narrow = holds or any(each.is_narrow for each in needs)
    is_even = stiffness <= (_EVEN if is_narrow else _EVEN_IF_SMOOTH) * least and not holds
    has_features = is_narrow or not is_even
    if not has_features and not problem.running:
        # Where the search confirms it, the rate from fixed cells is taken: it does not depend on how the samples
        # fell, so a function and its expression give the same paths.
        plain = max(_cell_stiffness(problem, interval) for interval in problem.intervals)
        stiffness = plain if 1 / _EVEN < (plain + least) / (stiffness + least) < _EVEN else stiffness
    wells = tuple(well for pair in zip(sampled, needs, strict=True) for well in _wells(*pair)) if has_features else ()
    edges, rates = np.empty((2, 0)) if is_even else np.hstack(list(map(_table, sampled, needs)))
    lengths = np.hstack([[samples.x, each.length] for samples, each in zip(sampled, needs, strict=True)])
    stiffness, has_steps = float(stiffness * is_even), any(each.has_steps for each in needs)
    return Pace(stiffness, edges, rates, holds, has_features, wells, unseen, lasting, lengths, has_steps)


def _cell_stiffness(problem: Problem, interval: Interval) -> float:
    """The rate at which smooth coefficients change along a path, beyond what the distance to the wall implies."""
    a, b = problem.region.core_of(interval)
    spacing = (b - a) / _CELLS
    x = a + spacing * (np.arange(_CELLS) + 0.5)
    drift, diffusion, epsilon = (problem.coefficient(name)(x) for name in COEFFICIENTS)
    crossing = np.abs(drift) / np.minimum(np.minimum(x - interval[0], interval[1] - x), b - a)
    rate = np.abs(np.diff(drift)) / spacing / 4 - np.minimum(crossing[1:], crossing[:-1])
    # Noise of amplitude g(x) changes g by a factor at the rate |g'|^power.
    for intensity, power in ((diffusion, 2.0), (epsilon, problem.alpha)):
        largest = np.maximum(intensity[1:], intensity[:-1])
        change = np.abs(np.diff(intensity)) / np.maximum(largest, np.finfo(float).tiny) / max(power, 1)
        rate = np.maximum(rate, 0) + largest * (change / spacing) ** power
    return float(rate.max())


def _table(samples: Samples, needs: Needs) -> Floats:
    """Edges and rates. A cell is a sixteenth of a length wide, and takes the largest rate in it or its neighbours.

    Rates are rounded to powers of √2, so that steps are even along a ripple, and the table is short.
    """
    widths = np.diff(samples.x) / needs.length[1:] * ~needs.holds[1:]
    starts = np.flatnonzero(np.diff(np.floor(16 * np.append(0, np.cumsum(widths))), prepend=-1))
    cells = np.pad(np.maximum.reduceat(needs.rate, starts), 1)
    largest = np.lib.stride_tricks.sliding_window_view(cells, 3).max(axis=1)
    rounded = 2 ** (np.round(2 * np.log2(np.clip(largest, 1e-300, 1e300))) / 2)
    is_new = np.diff(rounded, prepend=0) != 0
    return np.array([np.append(samples.interval[0], samples.x[starts[1:]])[is_new], rounded[is_new]])


def _wells(samples: Samples, needs: Needs) -> list[float]:
    """The stiffest points that attract, and the one at which paths move most slowly."""
    attracting = np.flatnonzero((samples.drift[:-1] > 0) & (samples.drift[1:] <= 0))
    stiffest = attracting[np.argsort(-needs.rate[attracting])[:_MOST_WELLS]]
    return [float(x) for x in samples.x[[*stiffest, np.where(samples.is_far, np.inf, needs.wall_rate).argmin()]]]


def _beyond_reach(problem: Problem, samples: Samples) -> tuple[float, str]:
    """The bias from what no step can follow, and what that is."""
    found = 0.0, ""
    for low, high in samples.unproved:
        share = math.inf
        for far in far_walls(problem):
            if far.wall.place in (low, high):  # a ripple without end counts for as long as paths are in it
                r, shares = far.shares_beyond()
                share = float(
                    np.interp(min(abs(low - far.wall.anchor), abs(high - far.wall.anchor)), r, shares, math.inf)
                )
        if share > found[0]:
            found = share, f"a coefficient has too many features to follow from x = {low:.6g} to {high:.6g}"
    return found
