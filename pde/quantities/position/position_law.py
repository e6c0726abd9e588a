"""The law of the position, as a user reads it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import warn
from levymc.model.process import Axis, Process
from levymc.model.regions.region import Intervals
from levymc.pde.boundary.extent import view_of
from levymc.pde.core.grid import nearest
from levymc.pde.core.method import Focus
from levymc.pde.core.pictures import axes_or_new, lines_on, mark_atoms
from levymc.pde.core.refinement import ROUNDING, Answer
from levymc.pde.quantities.position import sharpness
from levymc.pde.quantities.position.law import PositionLaw
from levymc.pde.quantities.position.spread import Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSHOWN = 0.02  # the share of the mass that a plot leaves out towards a far or an infinite wall
_MARGIN = 0.25  # its margin there, as a share of the rest
# As `refinement.ADRIFT`, and stricter, since a density converges less evenly than a profile.
_ADRIFT = 0.3


class Density(PositionLaw):
    """The density of the paths that are still inside. Call it, or `error` or `cdf`, on a number or an array.

    Attributes:
        mass: The share of the paths that is inside, atoms included.
        atoms: The mass on each reflecting wall, and on any point inside at which the drift holds paths.
        mode: The largest atom, or else the highest point, which may be a wall. A tie goes to the leftmost. A spike
            at a wall counts only if it holds a thousandth of the mass above the highest hump.
    """

    _answer: Answer[Spread] | None

    def __init__(self, axis: Axis, name: str, answer: Answer[Spread] | None, factor: float = 1.0) -> None:
        super().__init__(axis.region, name, answer, factor)
        self.axis = axis

    @classmethod
    def of(cls, process: Process, name: str, answer: Answer[Spread] | None, factor: float = 1.0) -> "Density":
        return cls(answer.best.axis if answer else process.axes[0], name, answer, factor)

    spread = staticmethod(Spread.on)

    @staticmethod
    def focus(process: Process, x0: Any = None, times: Sequence[float] = ()) -> Focus:
        """Where it is sharp: in the wells, and last of all along the drift's path from a start."""
        (axis,) = process.axes
        return sharpness.at_wells(axis) + (sharpness.along_path(axis, x0, times[0], times[-1]) if len(times) else ())

    @property
    def marginals(self) -> list["Density"]:
        return [self]

    def between(self, low: Any, high: Any) -> tuple[float, float]:
        """The share of all paths that is inside, above `low` and up to `high`; and its error."""
        edges = np.ravel([low, high])
        return max(float(np.diff(self.cdf(edges))[0]), 0.0), float(self.cdf_error(edges).sum())

    def drawn(self) -> tuple[Floats, Floats]:
        """With more points where the mass is. Next to a wall it stops before an unbounded density would dwarf the
        rest."""
        return lines_on(self.view, self, np.nan_to_num(self.quantiles(np.linspace(0.002, 0.998, 250))), inset=2e-3)

    @property
    def listed(self) -> dict[str, Floats]:
        """Points at which to write it in a table, by variable."""
        return {self.axis.name: (x := self.drawn()[0])[~np.isnan(x)]}

    def __repr__(self) -> str:
        return f"<The {self.name}>"

    def _read(self, read: Any, /, x: Any) -> Any:
        return evaluate_elementwise("x", x, read)

    @property
    def atoms(self) -> dict[float, float]:
        if self._answer is None:
            return {wall.place: 0.0 for wall in self.axis.region.walls if wall.kind == "reflecting"}
        return {place: min(max(0.0, mass * self._factor), self.mass) for place, mass in self._answer.best.atoms.items()}

    @cached_property
    def mode(self) -> float:
        return mode_of(self._answer, self.name) if self._answer else math.nan

    @cached_property
    def mode_error(self) -> float:
        """An estimate of the absolute error of `mode`."""
        return float(self._answer.error_of(Spread.mode) + 1e-9 * self.axis.region.widest) if self._answer else 0.0

    def _errors(self, x: Floats) -> Floats:
        errors, known = np.zeros(x.shape), self._is_known(x)
        if self._answer is None:
            return errors
        best, points = self._answer.best, x[known]
        # Two grids may cross at a point by chance, but not at the nodes around it too.
        nodes = best.grid.points
        around = nearest(nodes, points, 3)
        with np.errstate(all="ignore"):
            here, at_nodes = np.abs(best.density(points)), self._answer.error_of(lambda each: each.density(nodes))
            shrink = np.fmin((here[:, None] + 1e-3 * best.typical) / np.abs(best.density(nodes))[around], 1)
            errors[known] = np.maximum(
                self._answer.error_of(lambda each: each.density(points)), (at_nodes[around] * shrink).max(axis=1)
            )
            unseen = 10 * self._answer.floor + best.grid.blind_share(points)
            errors[known] += unseen * here + 1e-3 * ROUNDING * best.typical
            if not self._answer.has_settled:
                errors[known] *= np.where(errors[known] > _ADRIFT * (here + 1e-3 * best.typical), math.inf, 1)
        is_far = self.axis.region.contains(x) & ~known
        errors *= self._factor
        errors[is_far] = 10 * self._errors_below(x[is_far]) / np.abs(x[is_far])
        return np.where(np.isnan(errors), math.inf, errors)

    def _errors_below(self, x: Floats) -> Floats:
        if self._answer is None:
            return np.zeros(x.shape)
        best, region = self._answer.best, self.axis.region
        # The largest difference anywhere, since a cdf's errors add up along the line.
        nodes = best.grid.checkpoints
        errors = self._answer.error_of(lambda each: each.below(np.append(x, nodes)))
        errors = np.maximum(errors[: x.size], errors[x.size :].max()) + 10 * self._answer.floor * abs(best.mass)
        is_far, last = region.contains(x) & ~self._is_known(x), best.below(best.grid.points[[0, -1]])
        errors[is_far] += np.abs(np.where(x[is_far] < nodes[0], last[0], best.mass - last[1]))
        return np.asarray(np.minimum(errors * self._factor, 1))

    def quantiles(self, shares: Any) -> Floats:
        """About where the `cdf` reaches these shares of the mass."""
        if self._answer is None:
            return np.full(np.shape(shares), math.nan)
        x = self._answer.best.grid.points
        below = np.maximum.accumulate(self._answer.best.below(x))
        return np.asarray(np.interp(np.multiply(shares, self._answer.best.mass), below, x))

    @property
    def view(self) -> Intervals:
        """What a plot shows: the domain, with a far or an infinite wall brought in to where the mass thins out."""
        view = np.array(view_of(self.axis))
        if self._answer is not None and self.mass > 0:
            low, high = self.quantiles([_UNSHOWN, 1 - _UNSHOWN])
            inner = self.quantiles([0.2, 0.8])
            low, high = np.clip([low, high], inner[0] - 3 * np.ptp(inner), inner[1] + 3 * np.ptp(inner))
            for side, end in enumerate((low - _MARGIN * (high - low), high + _MARGIN * (high - low))):
                a, b = self.axis.intervals[-side]
                if view[-side, side] != (a, b)[side] and a < end < b and low < high:
                    view[-side, side] = end
        return tuple((a, b) for a, b in view.tolist())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the density on `ax`, or on a new figure, and name any atoms. `style` goes to `Axes.plot`."""
        ax = axes_or_new(ax)
        (line,) = ax.plot(*self.drawn(), **style)
        mark_atoms(ax, self.atoms, line.get_color())
        ax.set(xlabel=f"position ${self.axis.name}$", ylabel=self.name)
        ax.set_ylim(bottom=0)
        return ax


def mode_of(answer: Answer[Spread], name: str) -> float:
    best = answer.best
    mode = best.mode(min(float(answer.error(lambda finer, coarser: finer.gap(coarser, has_exits=False))), 1e-3))
    if not answer.error_of(lambda each: each.mass) < 0.1 * best.mass:
        warn(f"the mode of the {name} is not resolved, since too few paths are left")
    return mode
