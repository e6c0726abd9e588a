"""How short the adaptive step must be, for the coefficients' sake."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.regions.domain import Wall
from levymc.model.regions.region import Intervals


class StepLimit(NamedTuple):
    stiffness: float  # added to the step rule's rate everywhere
    edges: Floats = np.empty(0)
    rates: Floats = np.empty(0)  # the least that the rate is, from each edge on
    holds: bool = False  # whether the drift holds paths where a noise jumps
    has_features: bool = False  # whether the coefficients, more than the walls, set the step
    wells: tuple[float, ...] = ()  # the places in which a path may then linger
    unseen: float = 0.0  # a bound on the relative bias from features too faint for this fraction
    lasting: tuple[float, str] = (0.0, "")  # one on that from what no fraction follows, and what that is
    lengths: Floats = np.empty((2, 0))  # the samples' places, and at each the length over which a coefficient changes
    has_steps: bool = False  # whether a noise changes abruptly
    avoided: tuple[tuple[int, Wall], ...] = ()  # the walls that no path gets to, nor any step may; and whose each is


def greatest(tables: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Of tables of edges and rates: at each place, the greatest rate that any has."""
    edges = np.unique(np.concatenate([[-math.inf], *(table[0] for table in tables)]))
    rates = np.max([np.append(1e-300, own)[np.searchsorted(places, edges, "right")] for places, own in tables], axis=0)
    is_new = np.diff(rates, prepend=-1) != 0
    return edges[is_new], np.maximum(rates[is_new], 1e-300)


def over_time(limits: Sequence[StepLimit], cores: Intervals, may_travel: bool) -> StepLimit:
    """One that serves at all the times of these. Where features may travel, the finest counts all over the cores."""
    narrow = [each for each in limits if each.has_features]
    stiffness = max([float(np.median([each.stiffness for each in limits])), *(each.stiffness for each in narrow)])
    tables = [np.array([each.edges, each.rates]) for each in limits if each.edges.size]
    edges, rates = greatest(tables) if tables else np.empty((2, 0))
    if may_travel and tables and narrow:
        stiffness = max(
            stiffness, float(rates[(np.append(edges[1:], np.inf) > cores[0][0]) & (edges < cores[-1][1])].max())
        )
    return limits[0]._replace(
        stiffness=stiffness,
        edges=edges,
        rates=rates,
        holds=any(each.holds for each in limits),
        has_features=bool(narrow),
        wells=tuple(x for x in limits[0].wells if cores[0][0] < x < cores[-1][1]),
        unseen=max(each.unseen for each in limits),
        lasting=max(each.lasting for each in limits),
        has_steps=any(each.has_steps for each in limits),
        avoided=tuple(wall for wall in limits[0].avoided if all(wall in each.avoided for each in limits)),
    )
