"""The step-size limit for one variable: one rate, or a table of them."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.survey import survey
from levymc.model.functional import Running
from levymc.model.process import Axis, Process
from levymc.model.regions.region import Interval
from levymc.simulator.jumps.registry import local_at
from levymc.simulator.scales.far_walls import far_walls_of
from levymc.simulator.scales.features import Needs, needs_of
from levymc.simulator.scales.samples import Samples
from levymc.simulator.scales.singular_walls import SingularWall, singular_walls
from levymc.simulator.scales.step_limit import StepLimit, greatest

_EVEN = 2.0  # one rate serves everywhere if it is at most this many times the least that any point needs
_EVEN_IF_SMOOTH = 10.0  # the same, where there is no narrow feature
# A smooth problem's one rate is taken over this many cells.
_CELLS = 64
# Coefficients that show no feature at this fraction are smooth at any coarser one.
_FINE = 0.002
_MOST_WELLS = 4
# The share of an answer that lies too near to a wall to follow is known roughly, and is taken this many times over.
_ROUGH = 1.5
_RARE = 1e-5  # towards an infinite wall, an unseen path is one from as far as this share of jumps go
_DIFFUSED = 10.0  # or, if none do, from this many cores
# A smaller share than this is not worth carrying.
_NEGLIGIBLE = 1e-6


@lru_cache(maxsize=8)
def _sampled(axis: Axis, running: Running) -> tuple[list[Samples], list[SingularWall]]:
    return [Samples(axis, running, each) for each in axis.intervals], singular_walls(axis)


def line_limit(axis: Axis, running: Running, fraction: float) -> StepLimit:
    if axis.is_uniform and not running:
        return StepLimit(0.0)
    # Only a noise's features depend on the fraction, and a coarse one sees none that a fine one does not.
    limit, walls = _for_features(axis, running, _FINE), _sampled(axis, running)[1]
    is_plain = not (limit.has_features or limit.unseen) and fraction > _FINE
    if not (is_plain or all(noise.constant is not None for noise in axis.terms[1:])):
        limit = _for_features(axis, running, fraction)
    return _beside(walls, limit, fraction) if walls else limit


def line_starts(axis: Axis, running: Running) -> list[float]:
    """Starts spread through each core; where the source is largest; and about as far as any path of a sample goes."""
    region, starts = axis.region, axis.region.at_shares(np.linspace(0.1, 0.9, 5)).ravel().tolist()
    for interval in axis.intervals if running else ():
        x = np.append(survey(running[0], region, interval).points, region.at_shares(0.5))
        x = x[(region.core_of(interval)[0] < x) & (x < region.core_of(interval)[1])]
        starts.append(float(x[np.abs(running[0].near(x)).argmax()]))
    return [*starts, *remote_starts(axis)]


def remote_starts(axis: Axis) -> list[float]:
    starts = []
    for wall in axis.region.open_walls:
        depth = max(min(-math.log(_RARE) / axis.fall_towards(wall.outward), 200), math.log(_DIFFUSED))
        starts.append(wall.at(min(wall.length * math.exp(depth), axis.region.limit_of(wall) / 2)))
    return starts


def _beside(walls: Sequence[SingularWall], limit: StepLimit, fraction: float) -> StepLimit:
    """With the rates that these walls ask for."""
    tables = [np.array([limit.edges, limit.rates]), *(each.table(fraction) for each in walls)]
    (edges, rates), deepest = greatest(tables), max(walls, key=lambda each: each.shares[-1])
    # Where paths sink or linger for ever, the mean is infinite, and only times up to a limit are ever asked for.
    share = float(deepest.shares[-1]) * bool(deepest.rates[-1] > deepest.rates[-9] * (1 + 1e-6))
    reason = f"paths spend time nearer to the wall at {deepest.wall.place:g} than floating point can follow"
    return limit._replace(
        edges=edges,
        rates=rates,
        lasting=max(limit.lasting, (share / (1 - min(share, 0.999)) * _ROUGH * (share > _NEGLIGIBLE), reason)),
        avoided=tuple((0, each.wall) for each in walls if each.is_avoided),
    )


@lru_cache(maxsize=64)
def _for_features(axis: Axis, running: Running, fraction: float) -> StepLimit:
    sampled = _sampled(axis, running)[0]
    with np.errstate(all="ignore"):
        needs = [needs_of(samples, fraction) for samples in sampled]
    unseen, lasting = max(each.unseen for each in needs), max(_beyond_reach(axis, each) for each in sampled)
    stiffness = max(each.extra.max() for each in needs)
    least = min((each.rate + each.wall_rate).min() for each in needs)
    holds = any(each.holds.any() for each in needs)
    is_narrow = holds or any(each.is_narrow for each in needs)
    is_even = stiffness <= (_EVEN if is_narrow else _EVEN_IF_SMOOTH) * least and not holds
    has_features = is_narrow or not is_even
    if not has_features and not running:
        # Where the search confirms it, the rate from fixed cells is taken: it does not depend on how the samples
        # fell, so a function and its expression give the same paths.
        plain = max(_cell_stiffness(axis, interval) for interval in axis.intervals)
        stiffness = plain if 1 / _EVEN < (plain + least) / (stiffness + least) < _EVEN else stiffness
    wells = tuple(well for pair in zip(sampled, needs, strict=True) for well in _wells(*pair)) if has_features else ()
    edges, rates = np.empty((2, 0)) if is_even else np.hstack(list(map(_table, sampled, needs)))
    lengths = np.hstack([[samples.x, each.length] for samples, each in zip(sampled, needs, strict=True)])
    stiffness, has_steps = float(stiffness * is_even), any(each.has_steps for each in needs)
    return StepLimit(stiffness, edges, rates, holds, has_features, wells, unseen, lasting, lengths, has_steps)


def _cell_stiffness(axis: Axis, interval: Interval) -> float:
    """The rate at which smooth coefficients change along a path, beyond what the distance to the wall implies."""
    a, b = axis.region.core_of(interval)
    spacing = (b - a) / _CELLS
    x = a + spacing * (np.arange(_CELLS) + 0.5)
    drift, diffusion, rates, measures = local_at(axis, x)
    crossing = np.abs(drift) / np.minimum(np.minimum(x - interval[0], interval[1] - x), b - a)
    rate = np.abs(np.diff(drift)) / spacing / 4 - np.minimum(crossing[1:], crossing[:-1])
    # A noise changes by a factor as often as it moves a path across the length over which it does.
    kinds = [(2.0, lambda length: length**-2.0), *((each.law.index, each.rate) for each in measures)]
    for intensity, (index, rate_across) in zip((diffusion, *rates), kinds, strict=True):
        largest = np.maximum(intensity[1:], intensity[:-1])
        change = np.abs(np.diff(intensity)) / np.maximum(largest, np.finfo(float).tiny) / max(index, 1)
        with np.errstate(divide="ignore"):
            rate = np.maximum(rate, 0) + largest * rate_across(spacing / change)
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


def _beyond_reach(axis: Axis, samples: Samples) -> tuple[float, str]:
    """The bias from what no step can follow, and what that is."""
    found = 0.0, ""
    for low, high in samples.unproved:
        share = math.inf
        for far in far_walls_of(Process.of(axis))[0]:
            if far.wall.place in (low, high):  # a ripple without end counts for as long as paths are in it
                r, shares = far.shares_beyond()
                first = min(abs(low - far.wall.anchor), abs(high - far.wall.anchor))
                share = float(np.interp(first, r, shares, math.inf))
        if share > found[0]:
            found = share, f"a coefficient has too many features to follow from x = {low:.6g} to {high:.6g}"
    return found
