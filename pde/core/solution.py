"""A functional as a function of the start."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import warn
from levymc.model.functional import Functional
from levymc.model.process import Process
from levymc.model.regions.region import Region
from levymc.pde.boundary.extent import view_of
from levymc.pde.core.grid import Curve
from levymc.pde.core.pictures import axes_or_new, lines_on
from levymc.pde.core.refinement import ADRIFT, ROUNDING, Answer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class Solution(ABC):
    """Outside the domain it has the exterior value. `nodes` and `values` are the grid's own.

    The answer is for the domain, or for its finite part. Wherever there is none, the solution is infinite. If it
    `is_unbounded`, it can be neither bounded nor proved infinite, and its values are only what a grid gives.
    """

    # A value whose unseen error may pass this share of it comes with a warning.
    _unresolved: ClassVar[float] = 1e-3

    functional: Functional
    _answer: Answer[Curve] | None
    _finite_part: Region | None = None
    is_unbounded: bool = False

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of the {self.name}>"

    def __call__(self, /, *start: Any, **named: Any) -> Any:
        return self._read(self._trusted_values, *start, **named)

    def error(self, /, *start: Any, **named: Any) -> Any:
        """An estimate of the absolute error at a start, made to err on the large side."""
        return self._read(self._errors, *start, **named)

    @abstractmethod
    def _read(self, read: Callable[[Floats], Floats], /, *start: Any, **named: Any) -> Any: ...

    @abstractmethod
    def plot(self, ax: "Axes | None" = None, *, starts: Sequence[Any] = (), **style: Any) -> "Axes": ...

    @abstractmethod
    def drawn(self, starts: Sequence[Any] = ()) -> Any:
        """The numbers behind its plot."""

    @staticmethod
    @abstractmethod
    def picture(process: Process, curve: Any, starts: Sequence[Any]) -> Any:
        """The same, for any curve."""

    @property
    @abstractmethod
    def listed(self) -> dict[str, Floats]:
        """Starts at which to write it in a table, by variable."""

    @property
    def name(self) -> str:
        return self.functional.name

    @property
    def is_infinite(self) -> bool:
        """Whether it is infinite from some start."""
        return self._answer is None or self._finite_part is not None

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution if self._answer else 0.0

    @property
    def nodes(self) -> Any:
        if self._answer:
            return deepcopy(self._answer.best.grid.points)
        return self._middle()

    @property
    @abstractmethod
    def lines(self) -> Sequence[Floats]:
        """Its nodes, by variable."""

    @abstractmethod
    def _middle(self) -> Any: ...

    @property
    @abstractmethod
    def values(self) -> Floats: ...

    @property
    def _finite(self) -> Region:
        return self._finite_part or self.functional.process.region

    def _clipped(self, values: Floats) -> Floats:
        is_bounded = self._answer is not None and self._answer.best.grid.is_bounded
        return np.asarray(np.clip(values, *self.functional.bounds)) if is_bounded else values

    def _trusted_values(self, x: Floats) -> Floats:
        within = x[self._finite.contains(x)]
        shares = self._answer.best.grid.blind_share(within) if self._answer else np.zeros(len(within))
        for k in np.flatnonzero(shares > self._unresolved)[:1]:
            where = "far towards an infinite wall" if shares[k] == math.inf else "near to a wall or a repelling point"
            warn(f"no grid resolves the {self.name} at {self.functional.process.region.place(within[k])}, so {where}")
        return self._values(x)

    def _values(self, x: Floats) -> Floats:
        values, outside = np.full(len(x), math.inf), ~self.functional.process.region.contains(x)
        if outside.any():
            values[outside] = self.functional.paid(x[outside])
        if self._answer is not None:
            within = self._finite.contains(x)
            values[within] = self._answer.best(x[within])
        return self._clipped(values)

    @np.errstate(all="ignore")
    def _errors(self, x: Floats) -> Floats:
        errors, answer = np.where(self.functional.process.region.contains(x), math.inf, 0), self._answer
        if answer is None or self.is_unbounded:
            return errors
        within, best, finest = self._finite.contains(x), answer.best, answer.finest
        points, most = x[within], np.ptp(self.functional.bounds) if best.grid.is_bounded else math.inf
        sizes = np.abs(finest(points))
        if self.functional.is_signed:  # its errors don't vanish where it changes sign
            sizes += finest.grid.least_size(finest.values, points, is_signed=True)
        found = answer.error(partial(_difference, x=points, sizes=sizes))
        found += sizes * (answer.floor + finest.grid.blind_share(points))
        if best.slack is not None:
            found += np.abs(best.grid.interpolated(best.slack, best.grid.points))[best.grid.around(points)].max(axis=1)
        is_adrift = (found > ADRIFT * sizes + (ROUNDING * most if most < math.inf else 0)) & (not answer.has_settled)
        errors[within] = np.where(is_adrift | np.isnan(found), math.inf, found)
        return np.asarray(np.minimum(errors, most))


def _difference(first: Curve, second: Curve, x: Floats, sizes: Floats) -> Floats:
    """The difference of two curves at `x` or, if larger, at the nodes around it: they may cross by chance."""
    nodes, around, here = first.grid.points, first.grid.around(x), first(x)
    at_nodes = first(nodes)
    # Towards a wall the values fall steeply, and their errors with them.
    shrink = np.fmin(np.abs(np.maximum(sizes, np.abs(here))[:, None] / at_nodes[around]), 1)
    nearby = (np.abs(at_nodes - second(nodes))[around] * shrink).max(axis=1)
    return np.asarray(np.maximum(np.abs(here - second(x)), nearby))


class Profile(Solution):
    """A solution as a function of the start x. Call it, or `error`, on a number or an array."""

    def _read(self, read: Callable[[Floats], Floats], /, x: Any) -> Any:
        self.functional.process.initial.region.refuse_behind("x", checks.floats("x", x).ravel())
        return evaluate_elementwise("x", x, read)

    @property
    def lines(self) -> Sequence[Floats]:
        return [self.nodes]

    @property
    def values(self) -> Floats:
        return self._values(self.nodes)

    @property
    def listed(self) -> dict[str, Floats]:
        return {"x": self.nodes}

    def drawn(self, starts: Sequence[float] = ()) -> tuple[Floats, Floats]:
        return self.picture(self.functional.process, self, starts)

    @staticmethod
    def picture(process: Process, curve: Any, starts: Sequence[float]) -> tuple[Floats, Floats]:
        return lines_on(view_of(process.initial, starts), curve, starts)

    def _middle(self) -> Floats:
        return self.functional.process.initial.region.at_shares(0.5)

    def plot(self, ax: "Axes | None" = None, *, starts: Sequence[float] = (), **style: Any) -> "Axes":
        """Draw the profile on `ax`, or on a new figure. `style` goes to `Axes.plot`.

        With a far or an infinite wall, it shows the part in which something happens, and any `starts`.
        """
        ax, (x, values) = axes_or_new(ax), self.drawn(starts)
        ax.plot(x, values, **style)
        if self._answer is None:
            ax.set(xlim=x[[0, -1]], yticks=[])
            ax.text(0.5, 0.5, "infinite", ha="center", transform=ax.transAxes)
        ax.set(xlabel="start $x$", ylabel=self.name)
        return ax
