"""The law of the landing point: the time spent at each node, times the rate of leaving from there."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.model.laws import FixedSize, JumpLaw, Reset
from levymc.model.problem import Problem
from levymc.model.process import Local
from levymc.pde.boundary import creeping
from levymc.pde.core.exits import LineExits
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.operator import LineOperator
from levymc.pde.core.refinement import Answer, relative_gap
from levymc.pde.jumps.lattice import lattice_from
from levymc.pde.methods import discretised
from levymc.pde.quantities.position.spread import Spread
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.visits import visits

_BATCH = 256
# Distances beyond each wall, in lengths of the domain, at which two grids must agree.
_CHECKED = np.geomspace(1e-8, 1e3, 23)


@dataclass(frozen=True)
class _Landings:
    """The landing law on one grid."""

    operator: LineOperator
    occupation: Floats
    on_walls: Floats  # or nearer to them than the grid can tell
    atoms: Floats

    def beyond(self, y: Floats, side: int) -> Floats:
        """The mass of `(y, inf)` for side 1, and of `(-inf, y]` for side -1."""
        total, y = np.zeros(y.shape), np.where(np.isin(y, [to for to, _ in self.resets]), np.nextafter(y, np.inf), y)
        for low, high in self.operator.axis.region.exterior:
            cut = np.clip(y, low, high)
            lows, highs = (cut, np.full(y.shape, high)) if side > 0 else (np.full(y.shape, low), cut)
            whole, partial = (lows == low) & (highs == high), (low < y) & (y < high)
            total[whole] += (self.operator.exits.jump_rates(np.array([low]), np.array([high])) @ self.occupation)[0]
            total[partial] += self.operator.exits.jump_rates(lows[partial], highs[partial]) @ self.occupation
        for wall, mass, atom in zip(self.operator.exits.walls, self.on_walls, self.atoms, strict=True):
            if wall.absorbs and not wall.is_trap:  # what is no atom lies just outside the wall
                is_above = (wall.place > y) | ((wall.place == y) & (wall.outward > 0))
                total += atom * ((wall.place > y) == (side > 0)) + (mass - atom) * (is_above == (side > 0))
        return total

    def density(self, y: Floats) -> Floats:
        values, region, exits = np.zeros(y.shape), self.operator.axis.region, self.operator.exits
        outside = ~(region.contains(y) | region.is_behind(y))
        values[outside] = exits.density(exits.jumps_to(y[outside])) @ self.occupation
        for law, flux in self._fluxes:
            if isinstance(law, FixedSize) and (chosen := outside & region.contains(y - law.size)).any():
                values[chosen] += Spread.on(self.operator, flux).density(y[chosen] - law.size)
        return values

    @property
    def _fluxes(self) -> list[tuple[JumpLaw, Floats]]:
        """For each law, the mean number of jumps from each node, if it has one in a unit of time at a rate of 1."""
        local = self.operator.exits.local
        return [(each.law, rate * self.occupation) for each, rate in zip(local.measures, local.rates, strict=True)]

    @property
    def resets(self) -> list[tuple[float, float]]:
        """The points outside to which paths are reset, each with the chance of that."""
        region = self.operator.axis.region
        resets = [(law.to, float(flux.sum())) for law, flux in self._fluxes if isinstance(law, Reset)]
        return [(to, mass) for to, mass in resets if not (region.contains(to) or region.is_behind(np.array(to)))]


class LandingLaw:
    """The law of the landing point from one start. Its methods take a number or an array, as in `scipy.stats`.

    `atoms` maps each absorbing wall, and any other point that has a chance of its own, to the probability of landing
    exactly on it. `pdf` is the density of the rest.
    If paths may never leave, `sf` and `cdf` add up to the probability that one does.
    """

    def __init__(self, answer: Answer[_Landings] | None, atoms: dict[float, float]) -> None:
        """Without an `answer`, the atoms are the whole law."""
        self._answer, self.atoms = answer, atoms

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution if self._answer else 0.0

    def sf(self, y: Any) -> Any:
        """`P(landing > y)`."""
        return self._mass(y, 1)

    def cdf(self, y: Any) -> Any:
        """`P(landing <= y)`."""
        return self._mass(y, -1)

    def pdf(self, y: Any) -> Any:
        """The density. It may grow without bound at a wall, and is accurate from 1e-8 lengths away."""
        return self._read(y, lambda answer, y: np.maximum(answer.best.density(y), 0))

    def error(self, y: Any) -> Any:
        """An estimate of the absolute error of `sf` and `cdf` at `y`, and of an atom there."""

        def error(answer: Answer[_Landings], y: Floats) -> Floats:
            around = answer.error_of(lambda law: np.append(law.beyond(y, 1), law.atoms))
            return np.asarray(around[: y.size] + around[y.size :].max() + answer.floor)

        return self._read(y, error)

    def _mass(self, y: Any, side: int) -> Any:
        if self._answer is None:
            places, masses = np.transpose([*self.atoms.items()])
            return evaluate_elementwise("y", y, lambda y: ((places > y[:, None]) == (side > 0)) @ masses)
        return self._read(y, lambda answer, y: np.clip(answer.best.beyond(y, side), 0, 1))

    def _read(self, y: Any, read: Callable[[Answer[_Landings], Floats], Floats]) -> Any:
        def in_batches(y: Floats) -> Floats:
            if self._answer is None:
                return np.zeros(y.shape)
            return np.concatenate([read(self._answer, part) for part in np.array_split(y, 1 + y.size // _BATCH)])

        return evaluate_elementwise("y", y, in_batches)


def landing_law(problem: Problem, x0: float, *, method: Method | None = None) -> LandingLaw:
    """The law of the landing point from `x0`.

    >>> from levymc import Problem
    >>> law = landing_law(Problem(alpha=1, domain=(-1, 1)), x0=0.5)
    >>> print(f"{law.sf(2):.8f}", law.atoms)
    0.16666667 {-1.0: 0.0, 1.0: 0.0}
    """
    on = discretised(problem, method)
    return solve_landing_law(on, on.axis.region.start(x0))


def solve_landing_law(on: Discretisation, x0: float) -> LandingLaw:
    region, walls = on.axis.region, on.axis.region.wall_places
    if not region.contains(x0):
        return LandingLaw(None, dict.fromkeys(walls.tolist(), 0.0) | {x0: 1.0})
    on.tails.require_no_lingering("the landing law")
    checks.refuse_unsupported("the law of the landing", {"walls that move": region.moves}, "escape_probability")
    if not on.process.is_timed and (lattice := lattice_from(on.axis, on.tails.walls, x0)):
        return LandingLaw(None, dict.fromkeys(walls.tolist(), 0.0) | lattice.landings(x0))
    # Opposite a far wall, the distances that matter are those of the near wall's own scale.
    scales = [
        (w, length) for w in region.walls if w.absorbs for length in {region.span, min(region.span, 100 * w.unit)}
    ]
    checked = np.concatenate([wall.at(-length * _CHECKED) for wall, length in scales])
    checked = checked[~np.isin(checked, walls)]

    def compute(operator: Any) -> _Landings:
        operator, occupation = _over_time(operator, x0) if on.process.is_timed else (operator, operator.occupation(x0))
        exits = operator.exits
        atoms = np.array([exits.creeping_rates(number) for number in range(len(exits.walls))])
        return _Landings(operator, occupation, exits.wall_rates @ occupation, atoms @ occupation)

    def gap(finer: _Landings, coarser: _Landings) -> float:
        density = finer.density(checked)
        fine, coarse = (np.append(each.beyond(checked, 1), each.atoms) for each in (finer, coarser))
        masses = relative_gap(fine, coarse, yardstick=1.0)
        return max(masses, relative_gap(density, coarser.density(checked), 10 * density + 1e-6 / np.abs(checked - x0)))

    answer = on.answer(Quantity("landing law", compute, gap, scope=Scope(0, x0)))
    atoms = np.clip(answer.best.atoms, 0, 1)
    if on.process.is_timed:  # the share that creeps is found from the coefficients at one time
        is_blurred = [wall.absorbs and creeping.is_blurred(wall) for wall in answer.best.operator.exits.walls]
        answer.floor += float(np.abs(answer.best.on_walls - atoms) @ is_blurred)
    found = dict(zip(walls.tolist(), atoms[[w.absorbs for w in region.walls]].tolist(), strict=True))
    for to, mass in answer.best.resets:
        found[to] = found.get(to, 0.0) + mass
    return LandingLaw(answer, found)


def _over_time(generator: Generator, x0: float) -> tuple[LineOperator, Floats]:
    """An operator whose rates are whole numbers of exits, as if a path spent a time of 1 at each node."""
    operator, (by_law, onto), zeros = copy(generator.held_at(0.0)), visits(generator, x0), np.zeros(generator.grid.size)
    local = Local(zeros, zeros, list(by_law), generator.measures)
    operator.exits = LineExits(operator.grid, operator.exits.walls, local, onto * generator.absorbs[:, None])
    return operator, zeros + 1
