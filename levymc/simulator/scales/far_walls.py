"""What stands in for an infinite wall, and how much that can change.

Paths are followed as far as the coefficients are floats, 2e100 as a rule. If the drift there leads back, and gains
on the noise, a path that would pass is stopped there. Otherwise it is lost: it counts as one that never leaves.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, cast

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, UnresolvedError
from levymc.model.functional import Running
from levymc.model.process import Axis, Local, Process
from levymc.model.regions.domain import FARTHEST, LENGTHS, REFLECTING, Wall
from levymc.simulator.jumps.registry import local_at, measure_of
from levymc.simulator.jumps.tabulated import Tabulated
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.samples import Samples
from levymc.simulator.scales.timetable import timetable

# The estimate of a light tail is rough, so it is taken this many times over.
_ROUGH = 1e3
# An integrand that falls more slowly than this power of the distance is taken to fall by it.
_SLOWEST = 1e-3
# A drift is instant where its rate is this many times the noise's, and that of every term at the end of the core.
_INSTANT = 1e20
# The drift gains on the noise if the noise's share falls by this factor over the last quarter of the way, in
# logarithms.
_GAINING = 0.999
# No sample feels a smaller share of an answer than this.
_FELT = 1e-4
_SAFE, _WEAK = 0.8, 0.02  # in several dimensions: the share of the harmonic power that is used, and the pull it allows
RETURNING = 1e-6  # the chance of coming back from a wall that stands in for an infinite one, and absorbs
_SURE = 25.0  # a path is lost once its chance of coming back is e to minus this


class FarWall:
    """Whether it `stops` paths or loses them, and the `time` that a path at the farthest point takes to move by a
    factor.

    r is the distance from the `wall`'s anchor.
    """

    def __init__(self, axis: Axis, wall: Wall) -> None:
        self._axis, self.wall, self.farthest = axis, wall, axis.region.farthest[wall.outward > 0]
        r = axis.region.limit_of(wall) * np.array([1, (wall.length / axis.region.limit_of(wall)) ** 0.25])
        local = local_at(axis, wall.at(r))
        inward, noise = -wall.outward * local.drift / r, local.noise_rate(r)
        self._inward_rate, self._noise_rate = float(inward[0]), float(noise[0])
        # A noise that keeps pace with the drift may carry a path off all the same.
        self.stops = bool(inward[0] > noise[0] and noise[0] / inward[0] * inward[1] <= _GAINING * noise[1])
        self.time = 1 / max(abs(self._inward_rate) + self._noise_rate, 1e-300)

    @cached_property
    def instant(self) -> float | None:
        """The x, if there is one, beyond which the drift covers any distance at once."""
        if not abs(self._inward_rate) > _INSTANT * self._noise_rate:
            return None
        r, local = self._sampled
        speed, noise = local.drift * (1 if self.stops else -1) / r, local.noise_rate(r)
        slow = np.flatnonzero(speed / _INSTANT <= np.maximum(noise, abs(speed[0]) + noise[0]))[-1]
        return float(self.wall.at(r[slow + 1])) if slow < r.size - 1 else None

    @property
    def place(self) -> float:
        """Where it stands. Steps are not spent on a path that is as good as lost, or on a drift that soon overflows."""
        is_followed = self.stops and abs(self.farthest) == FARTHEST
        return self.farthest if is_followed or self.instant is None else self.instant

    @cached_property
    def _sampled(self) -> tuple[Floats, Local]:
        """From the end of the core outwards: r, and the coefficients, with the drift positive inwards."""
        samples, wall = Samples(self._axis, (), self.wall.interval), self.wall
        r = wall.outward * (samples.x - wall.anchor)
        is_outer = r >= self._axis.region.core_length(wall)
        outer = np.flatnonzero(is_outer)[:: wall.outward]
        # A jump may come from anywhere nearer.
        rates = [np.maximum.accumulate(np.maximum(each[outer], each[~is_outer].max())) for each in samples.local.rates]
        return r[outer], Local(
            -wall.outward * samples.drift[outer], samples.diffusion[outer], rates, samples.local.measures
        )

    def shares_beyond(self, start: float = 0.0) -> tuple[Floats, Floats]:
        """Distances past that of a start, and a bound on the share of its time that a path spends beyond each.

        Long jumps throw weight past r, which the drift carries back. Shorter moves thin
        out by e over the length across which they are as fast as the drift. Where no drift leads back, it is infinite.
        """
        (r, local), outward = self._sampled, self.wall.outward
        first = max(int(np.searchsorted(r, start)), int(np.flatnonzero(local.drift <= 0).max(initial=-1)) + 1)
        if first > r.size - 2:
            return r[-1:], np.array([math.inf])
        r, local = r[first:], local.mapped(lambda values: values[first:])
        drift, diffusion, rates, measures = local
        with np.errstate(all="ignore"):
            by_jumps = (measure.climb(rate / drift, outward) for rate, measure in zip(rates, measures, strict=True))
            length = diffusion / 2 / drift + sum(by_jumps)
            climb = np.append(0, np.cumsum(np.diff(r) / np.maximum(length[1:], length[:-1])))
            density = _ROUGH * np.exp(-climb) * r / r[0] * np.nan_to_num(diffusion[0] / diffusion, nan=1, posinf=1)
            density += local.over_jumps(lambda measure: measure.law.goes(outward) * measure.beyond(r)) * r / drift
        return r, _integrals_beyond(r, density)

    def sure_loss(self, x0: float, t_max: float) -> float | None:
        """A place from which no path comes back, by Lundberg's bound, if light jumps leave one.

        A path has to make every one of finitely many jumps on its way, so it could never be followed to the farthest
        point. Paths up to a time need no such place, and their positions may be wanted.
        """
        axis, wall = self._axis, self.wall
        measures = [measure_of(law) for law, _ in axis.jumps]
        if axis.dimensions > 1 and t_max == math.inf and not self.stops:
            return self._out_of_sight(x0)
        if t_max < math.inf or self.stops or not measures or not all(isinstance(m, Tabulated) for m in measures):
            return None
        r = self._sampled[0]
        r = np.union1d(r, np.geomspace(r[0], r[-1], 20 * int(math.log(r[-1] / r[0]) + 1)))
        r = r[r > wall.outward * (x0 - wall.anchor)]
        local, tilts = local_at(axis, wall.at(r[:, None])), cast(Tabulated, measures[0]).speeds(1)[0]
        with np.errstate(all="ignore"):
            jumps = local.over_jumps(lambda measure: measure.speeds(-wall.outward)[1])
            is_thinning = jumps + local.diffusion * tilts / 2 - wall.outward * local.drift < 0
        rates = np.where(is_thinning, tilts, 0).max(axis=1)
        first = int(np.flatnonzero(rates == 0).max(initial=-1)) + 1
        heights = np.cumsum(np.minimum(rates[1:], rates[:-1])[first:] * np.diff(r)[first:])
        return next((float(wall.at(each)) for each in r[first + 1 :][heights > _SURE]), None)

    def _out_of_sight(self, x0: float) -> float | None:
        """The same in n dimensions. With no pull inwards, `r^(index - n)` is harmonic for the noise, so a lesser power
        bounds the chance of coming back from where any pull is far weaker than that noise."""
        axis, r, n = self._axis.stated, self.wall.at(self._sampled[0]), self._axis.dimensions
        # In the plane no power serves for a diffusion, so beside jumps it counts as a pull.
        is_outrun = axis.has_jumps and (n == 2 or not axis.has_diffusion)
        power = _SAFE * (n - (axis.jumps[0].law.index if is_outrun else 2))
        with np.errstate(all="ignore"):
            local = local_at(axis, r)
            against = np.maximum(-local.drift, 0) / r + local.diffusion / r / r * is_outrun
            first = int(np.flatnonzero(~(against <= _WEAK * min(power, 1) * local.noise_rate(r))).max(initial=-1)) + 1
        if not power or first == r.size:
            return None
        depth = math.log(max(r[first], x0)) + _SURE / power
        return math.exp(depth) if depth < math.log(self.farthest) else None

    def refusing_if_felt(self, share: float) -> float:
        """This share of an answer depends on what lies beyond. If a black box fails there, it must be negligible."""
        if (failure := self._axis.region.failures[self.wall.outward > 0]) and share > _FELT:
            raise UnresolvedError(f"{failure}, and paths go there")
        return share

    def chances_of_return(self) -> tuple[Floats, Floats]:
        """Distances, and a bound on that chance for a path that is lost at each: by one long jump against the drift,
        or by diffusion."""
        (r, local), comes_in = self._sampled, self._axis.jumps_towards(-self.wall.outward)
        drift, diffusion = local[:2]
        with np.errstate(all="ignore"):
            by_jump = _integrals_beyond(r, local.jump_rate(r) * r / np.maximum(-drift, 0))
            slopes = np.nan_to_num(2 * drift / diffusion * r, nan=-np.inf)
            log_scale = np.append(0, np.cumsum((slopes[1:] / 2 + slopes[:-1] / 2) * np.diff(np.log(r)))) + np.log(r)
            by_diffusion = _integrals_beyond(r, np.exp(log_scale - log_scale.max()))
            if self._axis.has_rough_jumps and not self._inward_rate < -self._noise_rate:
                return r, np.ones(r.size)  # they creep back too
        return r, np.fmin((by_jump if comes_in else 0.0) + by_diffusion, 1)

    def chance_of_return(self) -> float:
        """That from the farthest point."""
        return float(self.chances_of_return()[1][-1])


def _integrals_beyond(r: Floats, density: Floats) -> Floats:
    """Over `log r`, from each distance to infinity. Past the last, the density keeps the power that it has."""
    logs, earlier = np.log(r), min(int(np.searchsorted(r, r[-1] / 2)), r.size - 2)
    with np.errstate(all="ignore"):
        power = np.fmax(np.log(density[earlier] / density[-1]) / (logs[-1] - logs[earlier]), _SLOWEST)
        pieces = np.append(np.maximum(density[1:], density[:-1]) * np.diff(logs), density[-1] / power)
    return np.asarray(np.cumsum(np.nan_to_num(pieces, nan=np.inf, posinf=np.inf)[::-1])[::-1])


class CoupledFarWall(FarWall):
    """One of a variable that others drive. Nothing is sure then, so a path is followed as far as floats go.

    It is judged with the others held in the middle. If its own drift does not lead back from there, a path is lost.
    """

    instant = None

    def sure_loss(self, x0: float, t_max: float) -> None:
        return None

    def chance_of_return(self) -> float:
        """None comes back against a drift that outruns every noise."""
        return super().chance_of_return() if self._inward_rate < -self._noise_rate else 1.0


@lru_cache(maxsize=16)
def far_walls_of(process: Process) -> list[list[FarWall]]:
    """For each variable."""
    kind = CoupledFarWall if process.is_coupled else FarWall
    lines = (process.middle_line(k)[0] if axis.region.open_walls else axis for k, axis in enumerate(process.axes))
    return [[kind(line, wall) for wall in line.region.open_walls] for line in lines]


def held_still(run: Run) -> tuple[Process, float]:
    """A process without a clock, by which its infinite walls are judged; and a time limit to judge them by.

    Of the times that are looked at, it is that at which paths are followed farthest. A path is given up for lost only
    if it would be at every time, and no wall can come after it.
    """
    if not run.process.is_timed:
        return run.process, run.t_max
    if not run.process.region.open_walls:
        return run.process.at(0.0), run.t_max
    return _held_still(run.process, run.running, run.x0, run.t_max)


@lru_cache(maxsize=8)
def _held_still(process: Process, running: Running, x0: Any, t_max: float) -> tuple[Process, float]:
    found, region = [], process.region.at(0.0)
    for t in timetable(process, running, t_max).times:
        with suppress(InputError), np.errstate(all="ignore"):
            walls = [*chain(*far_walls_of(held := process.at(t).on(region)))]
            losses = [far.sure_loss(x0, t_max) for far in walls if not far.stops]
            reach = sum(abs(far.sure_loss(x0, t_max) or far.place) for far in walls)
            found.append(((sum(not far.stops for far in walls), reach), bool(losses) and all(losses), held))
    is_sure = all(each[1] for each in found) and not process.region.moves
    held = max(found, key=lambda each: each[0])[2] if found else process.at(0.0)
    return held, t_max if is_sure else min(t_max, 1e300)


def stopping_bias(run: Run) -> tuple[float, str]:
    """A bound on the relative bias from paths that are stopped, and so come back too soon; and its cause."""
    found = 0.0, ""
    for far in chain(*far_walls_of(held_still(run)[0])):
        if far.stops and far.time < run.t_max:
            reason = f"jumps pass {far.farthest:.3g}, the farthest that a path is followed, too often"
            found = max(found, (far.refusing_if_felt(float(far.shares_beyond()[1][-1])), reason))
    return found


def chance_of_return(run: Run) -> float:
    """A bound on the chance that a path which was lost would have come back by `t_max`."""
    process, t_max = held_still(run)
    lost = (far for far in chain(*far_walls_of(process)) if not (far.stops or far.sure_loss(run.x0, t_max)))
    return max((far.refusing_if_felt(min(far.chance_of_return(), run.t_max / far.time)) for far in lost), default=0.0)


def walled_in(run: Run, share: float) -> Run | None:
    """With a reflecting wall for each infinite one, beyond which paths spend less than this share of their time.

    If the run has a limit on the time, and the drift leads away for good, the wall absorbs instead. None if there is
    no place for either.
    """
    axis = run.process.axis
    walls, reflecting = np.array(axis.intervals), list(REFLECTING[axis.region.reflect])
    for far in far_walls_of(run.process)[0]:
        wall, side = far.wall, int(far.wall.outward > 0)
        r, shares = far.shares_beyond(start := wall.outward * (run.x0 - wall.anchor))
        is_enough, reflecting[side] = shares < share, far.stops or run.t_max == math.inf or shares[-1] < math.inf
        if not reflecting[side]:
            r, chances = far.chances_of_return()
            is_enough = (chances < RETURNING) & (r > 2 * start)
        if not (enough := r[is_enough & (r > 2 * r[0]) & (r < LENGTHS[1] / 2)]).size:
            return None
        walls[-side, side] = wall.at(enough[0])
    part = axis.region.part(tuple(map(tuple, walls.tolist())), reflecting)
    return replace(run, walled=run.process.on(part).axis) if axis.region.open_walls else run
