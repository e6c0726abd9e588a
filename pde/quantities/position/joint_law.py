"""The law of two variables, as a user reads it."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.model.coefficients.coefficient import Formula
from levymc.model.process import Axis, Process
from levymc.model.regions.box import Point
from levymc.pde.core.method import Focus
from levymc.pde.core.pictures import axes_or_new
from levymc.pde.core.refinement import ADRIFT, Answer
from levymc.pde.product.surface import Map, draw_map, mesh_between, read_in_plane
from levymc.pde.quantities.position.joint_spread import JointSpread
from levymc.pde.quantities.position.law import PositionLaw
from levymc.pde.quantities.position.position_law import Density
from levymc.pde.quantities.position.spread import Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED = 49  # points along each side


class JointDensity(PositionLaw):
    """The density of a system's paths that are still inside. Its `mass` is their share.

    Call it, or `error` or `cdf`, with a number or an array for each variable, in order or by name; arrays broadcast.
    What lies on a reflecting wall is not in it, but among the `atoms` of that variable's `marginal`.
    """

    _answer: Answer[JointSpread] | None

    def __init__(self, process: Process, name: str, answer: Answer[JointSpread] | None, factor: float = 1.0) -> None:
        super().__init__(process.region, name, answer, factor)
        self.process = process

    @classmethod
    def of(cls, process: Process, name: str, answer: Answer[JointSpread] | None, factor: float = 1.0) -> "JointDensity":
        return cls(process, name, answer, factor)

    spread = staticmethod(JointSpread.on)

    @staticmethod
    def focus(process: Process, x0: Any = None, times: Sequence[float] = ()) -> Focus:
        """The nodes follow the masses themselves."""
        return ((x0, math.inf),)

    def __repr__(self) -> str:
        return f"<The {self.name} of {' and '.join(self.process.region.names)}>"

    def _read(self, read: Any, /, *point: Any, **named: Any) -> Any:
        return read_in_plane(self.process.box, read, "point", point, named)

    def marginal(self, name: str) -> Density:
        """The density of one variable, whatever the other is."""
        names = self.process.region.names
        return self.marginals[names.index(checks.choice("name", name, names))]

    @cached_property
    def marginals(self) -> list[Density]:
        found = []
        for index, axis in enumerate(self.process.axes):
            answer = self._answer.mapped(partial(_marginal, index)) if self._answer else None
            found.append(
                Density(
                    answer.best.axis if answer else _bare(axis), f"{self.name} of {axis.name}", answer, self._factor
                )
            )
        return found

    @cached_property
    def mode(self) -> Point:
        """The highest point."""
        return self.process.box.point(self._answer.best.mode().tolist() if self._answer else [math.nan] * 2)

    @cached_property
    def mode_error(self) -> Point:
        """An estimate of the absolute error of `mode`, in each variable."""
        if self._answer is None:
            return self.process.box.point([0.0, 0.0])
        spacings = [1e-4 * np.ptp(each) / each.size for each in self._answer.best.grid.checkpoints]
        return self.process.box.point((self._answer.error_of(JointSpread.mode) + spacings).tolist())

    def between(self, low: Any, high: Any) -> tuple[float, float]:
        """The share of all paths that is inside, with each variable above `low` and up to `high`; and its error."""
        corners = np.array([high, (low[0], high[1]), (high[0], low[1]), low], dtype=float)
        return max(float(self._below(corners) @ [1, -1, -1, 1]), 0.0), float(self._errors_below(corners).sum())

    @np.errstate(all="ignore")
    def _errors(self, x: Floats) -> Floats:
        errors, inside = np.zeros(len(x)), self.process.region.contains(x)
        if (answer := self._answer) is None:
            return errors
        points, grid = x[inside], answer.best.grid
        # Two grids may cross at a point by chance, but not at the nodes around it too.
        nearby = answer.error_of(lambda each: each.density(grid.points))[grid.around(points)].max(axis=1, initial=0)
        here, blind = np.abs(answer.best.density(points)), np.minimum(grid.blind_share(points), 10)
        found = np.maximum(answer.error_of(lambda each: each.density(points)), nearby)
        found += (10 * answer.floor + blind) * here + 10 * answer.floor * answer.best.typical
        is_adrift = (found > ADRIFT * (here + answer.best.typical)) & (not answer.has_settled)
        errors[inside] = np.where(is_adrift | np.isnan(found), math.inf, found * self._factor)
        return errors

    @cached_property
    def _largest_error_below(self) -> float:
        """A cdf's errors add up along each line, so the largest anywhere counts."""
        assert self._answer is not None
        mesh = self._answer.best.grid.checkpoints
        return float(self._answer.error_of(lambda each: each.below(mesh)).max())

    def _errors_below(self, x: Floats) -> Floats:
        if self._answer is None:
            return np.zeros(len(x))
        errors = np.maximum(self._answer.error_of(lambda each: each.below(x)), self._largest_error_below)
        return np.asarray(np.fmin((errors + 10 * self._answer.floor * abs(self._answer.best.mass)) * self._factor, 1))

    @property
    def listed(self) -> dict[str, Floats]:
        """Points at which to write it in a table, by variable."""
        lines = (np.linspace(*each.view[0], _LISTED + 2)[1:-1] for each in self.marginals)
        return dict(zip(self.process.region.names, map(np.ravel, np.meshgrid(*lines, indexing="ij")), strict=True))

    def drawn(self) -> Map:
        mesh = mesh_between(*np.transpose([each.view[0] for each in self.marginals]))
        return Map(mesh, self(mesh.across[:, None], mesh.up))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw it as filled contours, under the drift's streamlines. `style` goes to `contourf`."""
        draw_density(ax := axes_or_new(ax), self.process, self.drawn(), self.name, style)
        return ax


def draw_density(ax: "Axes", process: Process, drawn: Map, name: str, style: dict[str, Any]) -> None:
    """By a wall it may have no bound, so the colours are for the rest."""
    highest = float(drawn.values[8:-8, 8:-8].max()) or 1.0
    is_cut = drawn.values.max() > 1.5 * highest
    look = {"levels": np.linspace(0, 1.5 * highest, 16), "extend": "max"} if is_cut else {}
    draw_map(ax, process, drawn, name, look | style, of="")


def _marginal(index: int, joint: JointSpread) -> Spread:
    """Paths that the drift holds on a reflecting wall are at the last node, unless a noise outruns it."""
    factor, masses = joint.grid.factors[index], joint.masses.reshape(joint.grid.shape).sum(axis=1 - index)
    can_hold = not (factor.axis.has_diffusion or factor.axis.has_rough_jumps)
    walls = zip(factor.axis.region.walls, masses[[0, -1]].tolist(), strict=True)
    held = {wall.place: mass * can_hold for wall, mass in walls if wall.kind == "reflecting"}
    return Spread(_bare(factor.axis), factor.grid, masses, held, joint.exiting)


def _bare(axis: Axis) -> Axis:
    """Its name and its side, without the coefficients, which need the other variable."""
    return Axis(axis.name, axis.region, Formula("drift", 0.0), Formula("diffusion", 0.0), ())


def law_for(process: Process) -> Any:
    """The class of its densities."""
    return JointDensity if process.is_coupled else Density
