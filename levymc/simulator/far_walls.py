"""What stands in for an infinite wall, and how much that can change.

Paths are followed as far as the coefficients are floats, 2e100 as a rule. If the drift there leads back, and gains
on the noise, a path that would pass is stopped there. Otherwise it is lost: it counts as one that never leaves.
"""

import math
from functools import cached_property

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.domain import FARTHEST, LENGTHS, REFLECTING, Wall
from levymc.model.problem import Problem, on_intervals
from levymc.model.system import Axis, Model
from levymc.simulator.cores import with_own_cores
from levymc.simulator.steppers.samples import Samples

# The estimate of a light tail is rough, so it is taken this many times over.
_ROUGH = 1e3
# An integrand that falls more slowly than this power of the distance is taken to fall by it.
_SLOWEST = 1e-3
# Above this alpha, jumps climb against a drift by many short ones too. Against a full skew they do from alpha = 1,
# where the second index stands in for any lower one.
_DIFFUSIVE, _LEAST_INDEX = 1.5, 1.1
# A drift is instant where its rate is this many times the noise's, and that of every term at the end of the core.
_INSTANT = 1e20
# The drift gains on the noise if the noise's share falls by this factor over the last quarter of the way, in
# logarithms.
_GAINING = 0.999
# No sample feels a smaller share of an answer than this.
_FELT = 1e-4


class FarWall:
    """Whether it `stops` paths or loses them, and the `time` that a path at the farthest point takes to move by a
    factor.

    r is the distance from the `wall`'s anchor.
    """

    def __init__(self, problem: Problem, wall: Wall) -> None:
        self._problem, self.wall, self.farthest = problem, wall, problem.region.farthest[wall.outward > 0]
        r = abs(self.farthest - wall.anchor) * np.array([1, (wall.length / abs(self.farthest - wall.anchor)) ** 0.25])
        drift, diffusion, epsilon = (term.near(wall.anchor + wall.outward * r) for term in problem.terms.values())
        inward, noise = -wall.outward * drift / r, diffusion / r / r + epsilon * r**-problem.alpha
        self._inward_rate, self._noise_rate = float(inward[0]), float(noise[0])
        # A noise that keeps pace with the drift may carry a path off all the same.
        self.stops = bool(inward[0] > noise[0] and noise[0] / inward[0] * inward[1] <= _GAINING * noise[1])
        self.time = 1 / max(abs(self._inward_rate) + self._noise_rate, 1e-300)

    @cached_property
    def instant(self) -> float | None:
        """The x, if there is one, beyond which the drift covers any distance at once."""
        if not abs(self._inward_rate) > _INSTANT * self._noise_rate:
            return None
        r, drift, diffusion, jumps = self._sampled
        speed, noise = drift * (1 if self.stops else -1) / r, diffusion / r / r + jumps * r**-self._problem.alpha
        slow = np.flatnonzero(speed / _INSTANT <= np.maximum(noise, abs(speed[0]) + noise[0]))[-1]
        return self.wall.anchor + self.wall.outward * float(r[slow + 1]) if slow < r.size - 1 else None

    @property
    def place(self) -> float:
        """Where it stands. Steps are not spent on a path that is as good as lost, or on a drift that soon overflows."""
        is_followed = self.stops and abs(self.farthest) == FARTHEST
        return self.farthest if is_followed or self.instant is None else self.instant

    @cached_property
    def _sampled(self) -> tuple[Floats, Floats, Floats, Floats]:
        """From the end of the core outwards: r, the inward drift, the diffusion and epsilon."""
        samples, wall = Samples(self._problem, self.wall.interval, 1.0), self.wall
        r = wall.outward * (samples.x - wall.anchor)
        first = abs(self._problem.region.core_of(wall.interval)[wall.outward > 0] - wall.anchor)
        outer = np.flatnonzero(r >= first)[:: wall.outward]
        # A jump may come from anywhere nearer.
        jumps = np.maximum.accumulate(np.maximum(samples.jumps[outer], samples.jumps[r < first].max()))
        return r[outer], -wall.outward * samples.drift[outer], samples.diffusion[outer], jumps

    def shares_beyond(self, start: float = 0.0) -> tuple[Floats, Floats]:
        """Distances past that of a start, and a bound on the share of its time that a path spends beyond each.

        Jumps throw weight past r at the rate `eps r^-alpha / alpha`, which the drift carries back. Shorter moves thin
        out by e over the length across which they are as fast as the drift. Where no drift leads back, it is infinite.
        """
        (r, drift, diffusion, jumps), law = self._sampled, self._problem.noise.law
        first = max(int(np.searchsorted(r, start)), int(np.flatnonzero(drift <= 0).max(initial=-1)) + 1)
        if first > r.size - 2:
            return r[-1:], np.array([math.inf])
        r, drift, diffusion, jumps = r[first:], drift[first:], diffusion[first:], jumps[first:]
        goes_out = law.skew != -self.wall.outward
        with np.errstate(all="ignore"):
            length = diffusion / 2 / drift
            if law.alpha > _DIFFUSIVE or (law.alpha >= 1 and not goes_out):
                index = max(law.alpha, _LEAST_INDEX)
                length += (jumps / drift / abs(math.cos(math.pi * index / 2))) ** (1 / (index - 1))
            climb = np.append(0, np.cumsum(np.diff(r) / np.maximum(length[1:], length[:-1])))
            slowing = np.nan_to_num(diffusion[0] / diffusion, nan=1, posinf=1)
            density = _ROUGH * np.exp(-climb) * r / r[0] * slowing
            density += goes_out * jumps * r**-law.alpha / law.alpha * r / drift
        return r, _integrals_beyond(r, density)

    def refusing_if_felt(self, share: float) -> float:
        """This share of an answer depends on what lies beyond. If a black box fails there, it must be negligible."""
        if (failure := self._problem.region.failures[self.wall.outward > 0]) and share > _FELT:
            raise InputError(f"{failure}, and paths go there")
        return share

    def chance_of_return(self) -> float:
        """A bound on it, for a path that is lost: by one long jump against the drift, or by diffusion."""
        r, drift, diffusion, jumps = self._sampled
        with np.errstate(all="ignore"):
            comes_in = self._problem.has_jumps and self._problem.noise.law.skew != self.wall.outward
            by_jump = _integrals_beyond(r, jumps * r ** (1 - self._problem.alpha) / np.maximum(-drift, 0))[-1]
            slopes = np.nan_to_num(2 * drift / diffusion * r, nan=-np.inf)
            log_scale = np.append(0, np.cumsum((slopes[1:] / 2 + slopes[:-1] / 2) * np.diff(np.log(r)))) + np.log(r)
            by_diffusion = _integrals_beyond(r, np.exp(log_scale - log_scale.max()))[-1]
            if self._problem.has_jumps and self._problem.alpha >= 1 and not self._inward_rate < -self._noise_rate:
                return 1.0  # they creep back too
        return float(np.fmin((by_jump if comes_in else 0.0) + by_diffusion, 1))


def _integrals_beyond(r: Floats, density: Floats) -> Floats:
    """Over `log r`, from each distance to infinity. Past the last, the density keeps the power that it has."""
    logs, earlier = np.log(r), min(int(np.searchsorted(r, r[-1] / 2)), r.size - 2)
    with np.errstate(all="ignore"):
        power = np.fmax(np.log(density[earlier] / density[-1]) / (logs[-1] - logs[earlier]), _SLOWEST)
        pieces = np.append(np.maximum(density[1:], density[:-1]) * np.diff(logs), density[-1] / power)
    return np.asarray(np.cumsum(np.nan_to_num(pieces, nan=np.inf, posinf=np.inf)[::-1])[::-1])


def far_walls(problem: Model | Axis) -> list[FarWall]:
    problem = with_own_cores(problem)
    return [FarWall(problem, wall) for wall in problem.region.open_walls] if isinstance(problem, Problem) else []


def stopping_bias(problem: Model, t_max: float) -> tuple[float, str]:
    """A bound on the relative bias from paths that are stopped, and so come back too soon; and its cause."""
    found = 0.0, ""
    for far in far_walls(problem):
        if far.stops and far.time < t_max:
            reason = f"jumps pass {far.farthest:.3g}, the farthest that a path is followed, too often"
            found = max(found, (far.refusing_if_felt(float(far.shares_beyond()[1][-1])), reason))
    return found


def chance_of_return(problem: Model, t_max: float) -> float:
    """A bound on the chance that a path which was lost would have come back by `t_max`."""
    lost = (far for far in far_walls(problem) if not far.stops)
    return max((far.refusing_if_felt(min(far.chance_of_return(), t_max / far.time)) for far in lost), default=0.0)


def walled_in(problem: Problem, x0: float, share: float) -> Problem | None:
    """With a reflecting wall for each infinite one, beyond which paths spend less than this share of their time.

    None if there is no such place, as without a drift that leads back.
    """
    walls, reflecting = np.array(problem.intervals), list(REFLECTING[problem.reflect])
    for far in far_walls(problem):
        wall, side = far.wall, int(far.wall.outward > 0)
        r, shares = far.shares_beyond(wall.outward * (x0 - wall.anchor))
        enough = r[(shares < share) & (r > 2 * r[0]) & (r < LENGTHS[1] / 2)]
        if not enough.size:
            return None
        walls[-side, side], reflecting[side] = wall.anchor + wall.outward * enough[0], True
    return on_intervals(problem, tuple(map(tuple, walls.tolist())), reflecting)
