"""A quantity as a function of the start."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import collected_warnings, warn
from levymc.model.domain import Domain, Interval
from levymc.model.problem import Problem
from levymc.model.targets import Target
from levymc.pde.core.extent import view_of
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import ADRIFT, ROUNDING, Answer, Discretisation, Quantity, Scope, relative_gap
from levymc.pde.core.operator import Operator
from levymc.pde.quantities.pictures import axes_or_new, polyline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ANY = (-math.inf, math.inf)
# Accuracy is relative down to this share of a profile's largest value, and absolute below it.
_SMALL = 1e-6
# A value whose unseen error may pass this share of it comes with a warning.
_UNRESOLVED = 1e-3
# A start is judged by this many nodes on each side. Unless the rest agree to the second number, the grids may be
# agreeing there by chance, and must do so the third number of times more closely.
_AROUND, _ROUGHLY, _WARY = 6, 1e-4, 100
# A grid of fewer nodes costs so little that it is refined for every start anyway.
_CHEAP = 600
_TOO_NEAR = "near to a wall or a repelling point"


class Profile:
    """A solution as a function of the start x. Outside the domain it has the exterior value.

    Call it, or `error`, on a number or an array. `nodes` and `values` are the grid's own.
    """

    # Whether it can be neither bounded nor proved infinite. Its values are then only what a grid gives.
    is_unbounded = False

    def __init__(
        self,
        problem: Problem,
        name: str,
        answer: Answer[Curve] | None,
        target: Target | None = None,
        bounds: Interval = _ANY,
        finite: Domain | None = None,
        *,
        exterior: Callable[[Floats], Floats] | None = None,
    ):
        """The `answer` is for the domain, or for its `finite` part. Wherever there is none, the profile is infinite.
        Its true values lie within `bounds`. Outside it is 1 on the `target`, or else the `exterior` data of an
        expectation, which may have either sign."""
        self._finite = finite or problem.region
        self.problem, self.name, self._answer = problem, name, answer
        self._exterior: Any = exterior or (target.holds if target else np.zeros_like)
        self._is_signed = exterior is not None
        self._bounds = bounds if answer is not None and answer.best.grid.is_bounded else _ANY

    def __repr__(self) -> str:
        return f"<Profile of the {self.name} of {self.problem}>"

    def __call__(self, x: Any) -> Any:
        return evaluate_elementwise("x", x, self._checked_values)

    def error(self, x: Any) -> Any:
        """An estimate of the absolute error at `x`, made to err on the large side."""
        return evaluate_elementwise("x", x, self._errors)

    @property
    def is_infinite(self) -> bool:
        """Whether it is infinite from some start."""
        return self._answer is None or self._finite is not self.problem.region

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution if self._answer else 0.0

    @property
    def nodes(self) -> Floats:
        if self._answer is None:
            return self.problem.region.at_shares(0.5)
        return self._answer.best.grid.points.copy()

    @property
    def values(self) -> Floats:
        return self._values(self.nodes)

    def _checked_values(self, x: Floats) -> Floats:
        self.problem.region.refuse_behind("x", x)
        within = x[self._finite.contains(x)]
        shares = self._answer.best.grid.blind_share(within) if self._answer else np.zeros(within.shape)
        if (blind := np.flatnonzero(shares > _UNRESOLVED)).size:
            where = "far towards an infinite wall" if shares[blind[0]] == math.inf else _TOO_NEAR
            warn(f"no grid resolves the {self.name} at x = {within[blind[0]]:.12g}, so {where}")
        return self._values(x)

    def _values(self, x: Floats) -> Floats:
        values, outside = np.full(x.shape, math.inf), ~self.problem.region.contains(x)
        values[outside] = self._exterior(x[outside])
        if self._answer is not None:
            within = self._finite.contains(x)
            values[within] = self._answer.best(x[within])
        return np.asarray(np.clip(values, *self._bounds))

    def _errors(self, x: Floats) -> Floats:
        self.problem.region.refuse_behind("x", x)
        errors, within = np.where(self.problem.region.contains(x), math.inf, 0), self._finite.contains(x)
        if self._answer is None or self.is_unbounded:
            return errors
        points, finest, most = x[within], self._answer.finest, self._bounds[1] - self._bounds[0]
        with np.errstate(all="ignore"):
            sizes = np.abs(finest(points))
            if self._is_signed:  # its errors don't vanish where it changes sign
                sizes += _largest(self.problem.region, finest) * _closeness(self.problem.region, points)
            unseen = sizes * (self._answer.floor + finest.grid.blind_share(points))
            errors[within] = self._answer.error(partial(_difference, x=points, sizes=sizes)) + unseen
            if not self._answer.has_settled:
                negligible = ROUNDING * most if most < math.inf else 0
                errors[within] *= np.where(errors[within] > ADRIFT * sizes + negligible, math.inf, 1)
        return np.asarray(np.fmin(errors, most))

    def plot(self, ax: "Axes | None" = None, *, starts: Sequence[float] = (), **style: Any) -> "Axes":
        """Draw the profile on `ax`, or on a new figure. `style` goes to `Axes.plot`.

        With a far or an infinite wall, it shows the part in which something happens, and any `starts`.
        """
        ax = axes_or_new(ax)
        ax.plot(*polyline(self.problem, self, starts), **style)
        if self._answer is None:
            ax.set(xlim=np.ravel(view_of(self.problem, starts))[[0, -1]], yticks=[])
            ax.text(0.5, 0.5, "infinite", ha="center", transform=ax.transAxes)
        ax.set(xlabel="start $x$", ylabel=self.name)
        return ax


def _closeness(region: Domain, x: Floats) -> Floats:
    """The distance to an absorbing wall, in cores, up to 1."""
    return np.asarray(np.abs(x[:, None] - region.wall_places).min(axis=1, initial=region.widest) / region.widest)


def _largest(region: Domain, curve: Curve) -> float:
    """Of its sizes in the cores."""
    x = curve.grid.checkpoints
    return float(np.abs(curve(x)[(region.cores[0][0] <= x) & (x <= region.cores[-1][1])]).max())


def _difference(first: Curve, second: Curve, x: Floats, sizes: Floats) -> Floats:
    """The difference of two curves at `x` or, if larger, at the nodes around it: they may cross by chance."""
    nodes = first.grid.points
    at_nodes = first(nodes)
    around = np.clip(np.searchsorted(nodes, x)[:, None] + np.arange(-4, 4), 0, nodes.size - 1)
    here = first(x)
    # Towards a wall the values fall steeply, and their errors with them.
    shrink = np.fmin(np.abs(np.maximum(sizes, np.abs(here))[:, None] / at_nodes[around]), 1)
    nearby = (np.abs(at_nodes - second(nodes))[around] * shrink).max(axis=1)
    return np.asarray(np.maximum(np.abs(here - second(x)), nearby))


def solve_profile(
    on: Discretisation,
    name: str,
    solve: Callable[[Operator], Floats],
    *,
    target: Target | None = None,
    bounds: Interval = _ANY,
    moment: int = 0,
    whole: Problem | None = None,
) -> Profile:
    """The profile whose values at an operator's nodes `solve` gives. Outside, it is 1 on the `target` and else 0.

    `moment` is the power of the exit time in it. If the problem is part of a `whole`, it is infinite on the rest.
    """
    gap = profile_gap(on, reaches_target=not (on.problem.has_jumps or moment))
    scope = Scope(moment, is_relative=True)
    quantity = Quantity(name, lambda operator: operator.curve(solve(operator), target), gap, scope=scope)
    return Profile(whole or on.problem, name, on.answer(quantity), target, bounds, on.problem.region)


def unbounded(solve: Callable[[], Profile], name: str, cause: str) -> Profile:
    """What the grid gives for a quantity that seems to be infinite, with an infinite error."""
    with collected_warnings():
        profile = solve()
    warn(f"the {name} can be neither bounded nor proved infinite, so its error is infinite: it seems that {cause}")
    profile.is_unbounded = True
    return profile


def profile_gap(
    on: Discretisation, *, is_signed: bool = False, reaches_target: bool = False
) -> Callable[[Curve, Curve], float]:
    """Without jumps a probability `reaches_target`, where it is 1, though perhaps in a layer beyond every
    checkpoint."""
    region = on.problem.region
    starts = np.array([x0 for x0 in on.starts if region.contains(x0)])

    def gap(finer: Curve, coarser: Curve) -> float:
        largest = np.abs(finer.values).max() if reaches_target else _largest(region, finer)

        def at(x: Floats, small: float) -> float:
            values, least = finer(x), (1 if is_signed else small) * largest * _closeness(region, x)
            return relative_gap(values, coarser(x), np.abs(values) + least)

        everywhere = at(x := finer.grid.checkpoints, _SMALL)
        if not starts.size or finer.grid.size < _CHEAP:
            return everywhere
        around = np.clip(np.searchsorted(x, starts)[:, None] + np.arange(-_AROUND, _AROUND), 0, x.size - 1)
        nearby = at(x[around.ravel()], 0.0)  # a value that was asked for is never too small to matter
        return min(everywhere, nearby * (1 if everywhere < _ROUGHLY else _WARY))

    return gap
