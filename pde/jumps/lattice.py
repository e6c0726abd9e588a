"""Paths that move by atoms alone visit only a few points from any one start. Their generator is then exact."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.laws import FixedSize, Reset
from levymc.model.process import Axis
from levymc.model.regions.domain import Domain
from levymc.pde.algebra.elimination import Elimination
from levymc.pde.algebra.stencils import InterpolationWeights
from levymc.pde.boundary.walls import WallBehaviour
from levymc.pde.core.exits import LineExits
from levymc.pde.core.grid import LineGrid
from levymc.pde.core.operator import LineOperator
from levymc.pde.jumps.atoms import is_on_lattice
from levymc.pde.jumps.registry import local_at

_MOST_POINTS = 1000


class _Points(LineGrid):
    def __init__(self, region: Domain, points: Floats) -> None:
        self.region, self.size, self.points, self.checkpoints = region, points.size, points, points
        self.low, self.high = np.transpose([region.interval_at(x) for x in points.tolist()])
        self.from_low, self.from_high = points - self.low, self.high - points

    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        return np.abs(x[:, None] - self.points).argmin(axis=1)[:, None], np.ones((x.size, 1))


class Lattice(LineOperator):
    """`ends` has where each law's jump from each point lands."""

    def __init__(self, axis: Axis, walls: Sequence[WallBehaviour], points: Floats, ends: Floats) -> None:
        self.axis, self.grid, self._ends, local = axis, _Points(axis.region, points), ends, local_at(axis, points)
        self.exits = LineExits(self.grid, walls, local, np.zeros((len(walls), points.size)))
        self._rates = np.einsum("lb,blc->bc", local.rates, ends[..., None] == points)
        np.fill_diagonal(self._rates, 0)

    def landings(self, x0: float) -> dict[float, float]:
        """The chance of landing on each point outside."""
        found, fluxes = defaultdict[float, float](float), self.exits.local.rates * self.occupation(x0)
        is_outside = ~np.isin(self._ends.T, self.grid.points)
        for end, flux in zip(self._ends.T[is_outside].tolist(), fluxes[is_outside].tolist(), strict=True):
            found[end] += flux
        return dict(sorted(found.items()))

    def shifted(self, shift: complex | Floats) -> Elimination:
        return Elimination(self._rates, self.exits.leaving + shift)

    def matrix(self) -> Floats:
        return np.asarray(self._rates - np.diag(self._rates.sum(axis=1) + self.exits.leaving))

    def _sampled(self, coefficient: Coefficient) -> Floats:
        return coefficient.near(self.grid.points)


def lattice_from(axis: Axis, walls: Sequence[WallBehaviour], x0: float) -> Lattice | None:
    """None unless paths from `x0` keep to a few points, and leave from each for sure."""
    if not is_on_lattice(axis):
        return None
    region, laws = axis.region, [law for law, _ in axis.jumps if isinstance(law, FixedSize | Reset)]
    stops = [wall.outward * np.inf if wall.absorbs else wall.place for wall in region.outermost]
    slack = max(getattr(law, "slack", 0.0) for law in laws)
    points, known, ends = [x0], [*(wall.place for wall in region.walls), x0], []
    for x in points:  # the list grows as it is read
        for law in laws:
            end = min(max(law.to if isinstance(law, Reset) else x + law.size, stops[0]), stops[1])
            if abs((nearest := min(known, key=lambda each: abs(each - end))) - end) <= slack:
                end = nearest
            else:
                known.append(end := float(f"{end:.14g}"))
            points += [end] * (end not in points and (end in stops or bool(region.contains(end))))
            ends.append(end)
        if len(points) > _MOST_POINTS:
            return None
    lattice = Lattice(axis, walls, np.array(points), np.reshape(ends, (len(points), -1)))
    with np.errstate(all="ignore"):
        return lattice if np.allclose(lattice.solve(lattice.exits.exiting), 1) else None
