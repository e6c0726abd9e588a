"""One grid for all times, from what the problem needs as it is at several of them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, UnresolvedError
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.coefficients.composition import frozen
from levymc.model.functional import Running
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Domain, Wall
from levymc.pde.boundary.extent import scaled
from levymc.pde.boundary.far_ends import FarEnd
from levymc.pde.boundary.powers import STEEPEST, power_of
from levymc.pde.boundary.tail_behaviour import TailBehaviour
from levymc.pde.boundary.walls import walls_of
from levymc.pde.core.method import Scope
from levymc.pde.core.refinement import REFINEMENT
from levymc.pde.jumps.registry import local_at
from levymc.pde.tanh_sinh.grid import Depths, TanhSinhGrid
from levymc.pde.tanh_sinh.kinks import kinks_for, with_kinks
from levymc.pde.tanh_sinh.local_refinement import LocalRefinement, evened, focused, local_refinement_for
from levymc.pde.tanh_sinh.stretch import Cluster, Stretch
from levymc.pde.tanh_sinh.truncation import Truncation
from levymc.pde.timed.stepping.schedule import Schedule

_FIRST_SPACING = 0.11
# Each grid reaches farther than the last, towards each wall, so that comparing two shows what is cut off.
_DEPTH = 24.0  # of the first one's rows of high order
_DEEPER = 3.0
_SINGULAR_DEPTH = 45.0
_MONOTONE = 5.0  # how much deeper the nodes reach
# Beside a wall that lets nothing out, rows of high order have modes that grow if the logarithm of the distance changes
# by much more than this from node to node. Short steps would follow those.
_MOST_BEND = 1.7
_MARGIN = 17.0  # towards an infinite wall, the first grid leaves out about e to minus this
_FARTHER = 1.25  # the factor on that, and on a singular depth, from one grid to the next
_DEEPEST = 200.0
_ROUNDED = 1e3  # how far paths get is rounded up to a power of this, so that many times share a grid
_EVEN_TIMES = 5  # at which the problem is looked at
_SHARP_TIMES = 4  # further ones, in its shortest panels
_ROOM = 240.0  # that local refinement may ask to add to the range of the stretch
_EVEN_ROOM = 12.0  # of which plateaus get this much. Plain refinement must do the rest
_PASSING_ROOM = 6.0  # that for features which move or pass
_FOCUS_ROOM = 10.0
_STOPS = 4
_TILTS = np.geomspace(1e-3, 1e4, 120)  # for Chernoff's bound, in one over the core


class Snapshot(NamedTuple):
    """The problem as it is at one time."""

    tails: TailBehaviour
    running: Running


def snapshot_times(schedule: Schedule, last: float) -> list[float]:
    """Spread evenly up to the last time, and wherever something is brief."""
    panels = [each for each in schedule.until(last) if not each.is_instant]
    even = panels[-1].last * (np.arange(_EVEN_TIMES) + 0.1) / _EVEN_TIMES
    brief = sorted((each for each in panels if 1e-9 < (each.last - each.first) / panels[-1].last < 0.05), key=_length)
    brief = brief[:: 1 + len(brief) // (2 * _SHARP_TIMES)][:_SHARP_TIMES]
    early = [schedule.unit * 4**k for k in range(3) if schedule.unit * 4**k < even[1] / 4]
    peaks = [t for t in schedule.peaks if t < panels[-1].last][:_SHARP_TIMES]
    return sorted({*even.tolist(), *early, *peaks, *((each.first + each.last) / 2 for each in brief)})


def _length(panel: tuple[float, float, int]) -> float:
    return panel[1] - panel[0]


def held(process: Process, times: Sequence[float]) -> dict[float, Axis]:
    """At those of the times at which it breaks no rule, and has some noise."""
    found = {}
    for t in times if process.is_timed else times[:1]:
        with suppress(InputError):
            axis = process.at(t).axes[0]
            if local_at(axis, axis.region.probes[::16]).noise_rate(axis.region.widest).any():
                found[t] = axis
    return found


@dataclass
class Layout:
    """For a process whose terms are followed at these `times`, and a `scope`. Paths are `final`ly paid a function."""

    process: Process
    running: Running
    times: Sequence[float]
    scope: Scope
    final: Running = ()

    def __post_init__(self) -> None:
        self._axes = held(self.process, self.times)
        if not self._axes:  # a drift alone still needs a grid
            self._axes = {0.0: replace(self.process.at(0.0).axes[0], diffusion=Formula("diffusion", 1.0))}
        cores = [scaled(axis).region for axis in self._axes.values()]

        def length(wall: Wall) -> float:
            return float(np.median([each.core_length(each.outermost[wall.outward > 0]) for each in cores]))

        self.region: Domain = self.process.axes[0].region.with_lengths(length)
        self._stops = {wall.outward: self._stops_at(wall) for wall in self.region.open_walls}
        for wall in (wall for wall in self.region.open_walls if self._stops[wall.outward]):
            self.region = self.region.reaching(wall, wall.at(2 * self._stops[wall.outward][-1]), "")

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        found, axes = [], self._axes
        for t in [t for t in self.times if t in axes or not self.process.is_timed] or axes:
            axis = axes.get(t, next(iter(axes.values()))).within(self.region.at(t))
            found.append(Snapshot(TailBehaviour(axis, walls_of(axis)), tuple(frozen(each, t) for each in self.running)))
        return list({(each.tails.axis, each.running): each for each in found}.values())

    def _growth(self, wall: Wall) -> tuple[float, list[Coefficient]]:
        """The highest power of the distance in what paths earn towards an infinite wall; and those terms."""
        terms = [*self.final, *(frozen(each, self.times[-1]) for each in self.running[:1])]
        return max([0.0, *(power_of(each, wall, self.region).power for each in terms)]), terms

    def _stops_at(self, wall: Wall) -> list[float]:
        """For earnings that grow faster than any power, the first few grids' cuts: where the chance of getting there,
        by Chernoff's bound, outweighs them by the margin."""
        power, terms = self._growth(wall)
        if power < STEEPEST:
            return []
        core, limit = self.region.core_length(wall), self.region.limit_of(wall) / 2
        r, tilts = np.geomspace(core / 100, limit, 600), _TILTS / core
        sizes = np.maximum.accumulate(np.log(sum(np.abs(each.near(wall.at(r))) for each in terms) + 1e-300))
        exponents = np.zeros((r.size, tilts.size))
        with np.errstate(all="ignore"):
            for axis in self._axes.values():
                local = local_at(axis, axis.region.outermost[wall.outward > 0].at(r[:, None]))
                own = (wall.outward * local.drift + local.diffusion * tilts / 2) * tilts
                own = own + local.over_jumps(lambda measure: measure.laplace_exponent(tilts, wall.outward))
                exponents = np.fmax(exponents, np.maximum.accumulate(np.nan_to_num(own, nan=np.inf)))
            chances = (exponents * (self.scope.time or self.times[-1]) - np.outer(r - core, tilts)).min(axis=1)
        logs = np.where(r > core, chances + sizes - np.interp(core, r, sizes), 0)
        enough = [r[logs < -_MARGIN * _FARTHER**level] for level in range(_STOPS)]
        if not enough[-1].size:
            raise UnresolvedError(f"paths earn so much far out on the {wall.side} that no grid can follow them")
        return [float(each[0]) for each in enough]

    @cached_property
    def _refinements(self) -> list[LocalRefinement]:
        found = []
        for number, (tails, running) in enumerate(self.snapshots, 1):
            with suppress(InputError):  # a point at which all rests for a moment holds no path for ever
                terms = (*running, *self.final * (number == len(self.snapshots)))
                found.append(local_refinement_for(tails.axis, terms, tails.ends, 1e-6, _ROOM))
        return found

    @property
    def unseen(self) -> float:
        return max((each.unseen for each in self._refinements), default=0.0)

    @property
    def roughest(self) -> float:
        return max(self._refinements, key=lambda each: each.unseen).roughest

    @cached_property
    def stretches(self) -> list[Stretch]:
        found, axis = [], self.snapshots[0].tails.axis.within(self.region)
        is_rigid = np.allclose(self.region.frame_at(self.times)[1], 1)  # or the kinks would move
        for index, interval in enumerate(self.region.intervals):
            length = self.region.length_of(interval)
            own = [each.stretches[index].moved_to(interval) for each in self._refinements]
            stretch = evened(self.region, _merged(own or [Stretch(interval, length, (length, length))]))
            walls = (wall for wall in self.region.walls_of(interval) if self.singular and not wall.is_open)
            graded = [wall for wall in walls if not wall.absorbs or self.region.walls.index(wall) in self.singular]
            clusters = (Cluster(wall.place, wall.unit * math.exp(-_DEEPEST), outer=wall.unit / 1e4) for wall in graded)
            stretch = replace(stretch, clusters=(*stretch.clusters, *clusters))
            if not axis.is_stable and is_rigid:
                stretch = with_kinks(stretch, kinks_for(axis, self.scope))
            found.append(focused(stretch, self.scope.focus, _FOCUS_ROOM) if self.scope.focus else stretch)
        return found

    @cached_property
    def singular(self) -> dict[int, Floats]:
        """By its number, each wall at which the noise dies out or the drift blows up, with the power of each term."""
        found = {}
        for number in range(len(self.region.walls)):
            whole = [
                each.tails for each in self.snapshots if len(each.tails.axis.terms) == len(self.process.axes[0].terms)
            ]
            if any(tails.walls[number].is_singular for tails in whole):
                walls = [(tails.axis, tails.walls[number].wall) for tails in whole]
                powers = [[power_of(term, wall, axis.region).power for term in axis.terms] for axis, wall in walls]
                found[number] = np.clip(np.min(powers, axis=0), -20, 20)
        return found

    def ends_at(self, wall: Wall) -> list[FarEnd]:
        return [end for each in self.snapshots for end in each.tails.ends if end.wall.outward == wall.outward]

    def _cut(self, wall: Wall, level: int) -> Truncation:
        if not wall.is_open:
            return Truncation(0.0)
        ends, margin, core = self.ends_at(wall), _MARGIN * _FARTHER**level, self.region.core_length(wall)
        is_lost = any(end.is_lost for end in ends) and not self.scope.keeps_paths
        if stops := self._stops[wall.outward]:
            return Truncation(stops[np.clip(level, 0, _STOPS - 1)] * _FARTHER ** min(level, 0), core)
        # Up to a time, only one long jump gets far. After that, paths may wander out, and take long to come back.
        powers = [ends[0].axis.fall_towards(wall.outward)]
        powers += [end.cut_power(self.scope.moment) for end in ends if self.scope.moment is not None]
        power = float(np.clip(min(powers) - self._growth(wall)[0], 0.25, 1.5))
        farthest = min(min(end.farthest for end in ends), max(end.settled for end in ends))
        start = wall.outward * ((self.scope.start or wall.anchor) - wall.anchor)
        spread = max(min(end.reached_by(self.scope.time), end.onset * 1e6) for end in ends) if self.scope.time else 0
        near = max(core, start, spread if min(end.order for end in ends) < 0 else 0)
        near = core * _ROUNDED ** math.ceil(math.log(near / core, _ROUNDED))
        distance = min(near * math.exp(min(margin / power, _DEEPEST)), farthest)
        return Truncation(distance, math.inf if distance == farthest else math.sqrt(near * distance), is_lost=is_lost)

    def depths(self, level: int) -> Depths:
        depth = min(_SINGULAR_DEPTH * _FARTHER**level, _DEEPEST) if self.singular else _DEPTH + _DEEPER * level
        left, right = (self._cut(wall, level) for wall in self.region.outermost)
        is_coarse = self.region.reflect and not self.singular
        high_order = min(depth, _MOST_BEND / self.spacing(level)) if is_coarse else depth
        return Depths(high_order, depth + _MONOTONE, (left, right), focus=self.scope.focus)

    def moved_to(self, process: Process) -> "Layout":
        """The same nodes, for a process that is near to its own."""
        self.singular  # noqa: B018 (it is found for this process, and kept)
        region = process.axes[0].region.with_lengths(
            lambda wall: self.region.core_length(self.region.outermost[wall.outward > 0])
        )
        stretches = [each.moved_to(interval) for each, interval in zip(self.stretches, region.intervals, strict=True)]
        vars(moved := copy(self)).update(process=process, region=region, stretches=stretches)
        return moved

    def spacing(self, level: int) -> float:
        return float(_FIRST_SPACING / REFINEMENT**level)

    def grid(self, level: int, t: float = 0.0) -> TanhSinhGrid:
        """With its nodes where they are at a time."""
        region = self.region.at(t) if t else self.region  # that at t = 0 knows how its walls move
        stretches = [each.moved_to(own) for each, own in zip(self.stretches, region.intervals, strict=True)]
        return TanhSinhGrid(region, stretches, self.spacing(level), self.depths(level))


def _merged(stretches: Sequence[Stretch]) -> Stretch:
    """With the clusters that stay where they are; and those that don't, or one plateau along their way."""
    scales = np.min([each.scales for each in stretches], axis=0).tolist()
    merged, passing = replace(stretches[0], scales=(scales[0], scales[1]), clusters=(), origin=None), list[Cluster]()
    clusters = sorted((cluster for each in stretches for cluster in each.clusters), key=lambda each: each.width)
    for cluster in clusters:
        place = np.array([cluster.place])
        others = (each for each in (*merged.clusters, *passing) if each.width < 1e3 * cluster.width)
        if 2 * sum(each.density(place)[0] for each in others) < cluster.density(place)[0]:
            alike = sum(
                abs(each.place - cluster.place) + abs(each.width - cluster.width) < cluster.width for each in clusters
            )
            if alike > 1 or len(stretches) == 1:
                merged = replace(merged, clusters=(*merged.clusters, cluster))
            else:
                passing.append(cluster)
    places, span = [each.place for each in passing], np.clip(merged.interval, -1e100, 1e100)
    if len(passing) > 2 or (passing[1:] and sum(each.span(span) for each in passing) > _PASSING_ROOM):
        width = float(np.ptp(places)) / 2 + max(each.width for each in passing)
        needed = np.median([each.density(np.array([each.place]))[0] for each in passing]) * width
        outer = max(merged.length, 4 * width) if np.isinf(merged.interval).any() else math.inf
        passing = [Cluster((min(places) + max(places)) / 2, width, min(float(needed), _PASSING_ROOM / math.pi), outer)]
    kept = [*merged.clusters, *passing]
    share = min(_EVEN_ROOM / math.pi / max(sum(each.plateau for each in kept), 1e-9), 1)
    kept = [each._replace(plateau=share * each.plateau) for each in kept]
    jumps = (each for stretch in stretches for each in stretch.jumps if any(each[0] == own.place for own in kept))
    return replace(merged, clusters=tuple(kept), jumps=tuple(dict.fromkeys(jumps)), unresolved=())
