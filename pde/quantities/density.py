"""The law of the position: at a time, and in the long run. The transposed operator moves mass between the nodes."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.checks import Floats, evaluate_elementwise
from levymc.errors import InputError, warn
from levymc.model.domain import Intervals
from levymc.model.problem import Problem
from levymc.pde.core.extent import view_of
from levymc.pde.core.method import ROUNDING, Answer, Discretisation, Method, Quantity, Scope, discretised
from levymc.pde.core.operator import Operator
from levymc.pde.quantities import sharpness
from levymc.pde.quantities.evolution import LATEST, masses_at, start_at
from levymc.pde.quantities.pictures import axes_or_new, lines_on, mark_atoms
from levymc.pde.quantities.spread import Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A step takes seconds on this many nodes.
ENOUGH_NODES = 1700
# Without jumps the matrix is a band, and it does on this many.
_ENOUGH_BAND_NODES = 12_000
# A plot leaves out this share of the mass towards a far or an infinite wall, and then has a margin of the second share.
_UNSHOWN, _MARGIN = 0.02, 0.25
# The modes of a path are found from densities that are this many times less accurate than the method's tolerance.
_ROUGHER = 1e3
# As `method.ADRIFT`, and stricter, since a density converges less evenly than a profile.
_ADRIFT = 0.3
# Times within this factor share their grids and steps.
BAND = 4.0


class Density:
    """The density of the paths that are still inside. Call it, or `error` or `cdf`, on a number or an array.

    Attributes:
        mass: The share of the paths that is inside, atoms included.
        atoms: The mass on each reflecting wall, and on any point inside at which the drift holds paths.
        mode: The largest atom, or else the highest point, which may be a wall. A tie goes to the leftmost. A spike
            at a wall counts only if it holds a thousandth of the mass above the highest hump.
    """

    def __init__(self, problem: Problem, name: str, answer: Answer[Spread] | None, factor: float = 1.0) -> None:
        """The `answer`'s masses are to be multiplied by `factor`. Without one, no path is inside."""
        self.problem, self.name, self._answer, self._factor = problem, name, answer, factor

    def __repr__(self) -> str:
        return f"<The {self.name} of {self.problem}>"

    def __call__(self, x: Any) -> Any:
        return evaluate_elementwise("x", x, self._values)

    def error(self, x: Any) -> Any:
        """An estimate of the absolute error of the density at `x`, made to err on the large side."""
        return evaluate_elementwise("x", x, self._errors)

    def cdf(self, x: Any) -> Any:
        """The share of all paths that is inside, and at or to the left of `x`. It rises to `mass`."""
        return evaluate_elementwise("x", x, self._below)

    def cdf_error(self, x: Any) -> Any:
        """An estimate of the absolute error of `cdf` at `x`. At infinity it is that of `mass`."""
        return evaluate_elementwise("x", x, self._errors_below)

    @property
    def resolution(self) -> float:
        """0, unless a coefficient is a black box, whose features may be missed if they are narrower than this."""
        return self._answer.resolution if self._answer else 0.0

    @property
    def mass(self) -> float:
        return float(np.clip(self._answer.best.mass * self._factor, 0, 1)) if self._answer else 0.0

    @property
    def atoms(self) -> dict[float, float]:
        if self._answer is None:
            return {wall.place: 0.0 for wall in self.problem.region.walls if wall.kind == "reflecting"}
        return {place: min(max(mass * self._factor, 0.0), self.mass) for place, mass in self._answer.best.atoms.items()}

    @cached_property
    def mode(self) -> float:
        return mode_of(self._answer, self.name) if self._answer else math.nan

    @cached_property
    def mode_error(self) -> float:
        """An estimate of the absolute error of `mode`."""
        return (
            float(self._answer.error_of(lambda each: each.mode()) + 1e-9 * self.problem.region.widest)
            if self._answer
            else 0.0
        )

    @property
    def rate_of_leaving(self) -> float:
        """The share of the paths inside that exit in a unit of time."""
        best = self._answer.best if self._answer else None
        return float(best.masses @ best.operator.exits.exiting / best.mass) if best else math.nan

    def _is_known(self, x: Floats) -> checks.Flags:
        """Inside, and not so far towards an infinite wall that the grid's cut is felt."""
        is_known = self.problem.region.contains(x) & (self._answer is not None)
        if self._answer is not None:
            is_known[is_known] = self._answer.best.operator.grid.blind_share(x[is_known]) < math.inf
        return is_known

    def _values(self, x: Floats) -> Floats:
        values, known = np.zeros(x.shape), self._is_known(x)
        if self._answer is not None:
            values[known] = np.maximum(self._answer.best.density(x[known]), 0) * self._factor
        return values

    def _errors(self, x: Floats) -> Floats:
        errors, known = np.zeros(x.shape), self._is_known(x)
        if self._answer is None:
            return errors
        best, points = self._answer.best, x[known]
        # Two grids may cross at a point by chance, but not at the nodes around it too.
        nodes = best.operator.grid.points
        around = np.clip(np.searchsorted(nodes, points)[:, None] + np.arange(-3, 3), 0, nodes.size - 1)
        with np.errstate(all="ignore"):
            here, at_nodes = np.abs(best.density(points)), self._answer.error_of(lambda each: each.density(nodes))
            shrink = np.fmin((here[:, None] + 1e-3 * best.typical) / np.abs(best.density(nodes))[around], 1)
            errors[known] = np.maximum(
                self._answer.error_of(lambda each: each.density(points)), (at_nodes[around] * shrink).max(axis=1)
            )
            unseen = 10 * self._answer.floor + best.operator.grid.blind_share(points)
            errors[known] += unseen * here + 1e-3 * ROUNDING * best.typical
            if not self._answer.has_settled:
                errors[known] *= np.where(errors[known] > _ADRIFT * (here + 1e-3 * best.typical), math.inf, 1)
        is_far = self.problem.region.contains(x) & ~known
        errors *= self._factor
        errors[is_far] = 10 * self._errors_below(x[is_far]) / np.abs(x[is_far])
        return np.where(np.isnan(errors), math.inf, errors)

    def _below(self, x: Floats) -> Floats:
        return np.clip(self._answer.best.below(x) * self._factor, 0, self.mass) if self._answer else np.zeros(x.shape)

    def _errors_below(self, x: Floats) -> Floats:
        if self._answer is None:
            return np.zeros(x.shape)
        best, region = self._answer.best, self.problem.region
        # The largest difference anywhere, since a cdf's errors add up along the line.
        nodes = best.operator.grid.checkpoints
        errors = self._answer.error_of(lambda each: each.below(np.append(x, nodes)))
        errors = np.maximum(errors[: x.size], errors[x.size :].max()) + 10 * self._answer.floor * abs(best.mass)
        is_far, last = region.contains(x) & ~self._is_known(x), best.below(best.operator.grid.points[[0, -1]])
        errors[is_far] += np.abs(np.where(x[is_far] < nodes[0], last[0], best.mass - last[1]))
        return np.asarray(np.minimum(errors * self._factor, 1))

    def quantiles(self, shares: Any) -> Floats:
        """About where the `cdf` reaches these shares of the mass."""
        if self._answer is None:
            return np.full(np.shape(shares), math.nan)
        x = self._answer.best.operator.grid.points
        below = np.maximum.accumulate(self._answer.best.below(x))
        return np.asarray(np.interp(np.multiply(shares, self._answer.best.mass), below, x))

    @property
    def view(self) -> Intervals:
        """What a plot shows: the domain, with a far or an infinite wall brought in to where the mass thins out."""
        view = np.array(view_of(self.problem))
        if self._answer is not None and self.mass > 0:
            low, high = self.quantiles([_UNSHOWN, 1 - _UNSHOWN])
            inner = self.quantiles([0.2, 0.8])
            low, high = np.clip([low, high], inner[0] - 3 * np.ptp(inner), inner[1] + 3 * np.ptp(inner))
            for side, end in enumerate((low - _MARGIN * (high - low), high + _MARGIN * (high - low))):
                a, b = self.problem.intervals[-side]
                if view[-side, side] != (a, b)[side] and a < end < b and low < high:
                    view[-side, side] = end
        return tuple((a, b) for a, b in view.tolist())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the density on `ax`, or on a new figure, and name any atoms. `style` goes to `Axes.plot`."""
        ax = axes_or_new(ax)
        (line,) = ax.plot(*density_line(self), **style)
        mark_atoms(ax, self.atoms, line.get_color())
        ax.set(xlabel="position $x$", ylabel=self.name)
        ax.set_ylim(bottom=0)
        return ax


def density_line(law: Density) -> tuple[Floats, Floats]:
    """With more points where the mass is. Next to a wall it stops before an unbounded density would dwarf the rest."""
    x, values = lines_on(law.view, law, law.quantiles(np.linspace(0.002, 0.998, 250)), inset=2e-3)
    return x, values


def mode_of(answer: Answer[Spread], name: str) -> float:
    best = answer.best
    mode = best.mode(min(float(answer.error(lambda finer, coarser: finer.gap(coarser, has_exits=False))), 1e-3))
    if not answer.error_of(lambda each: each.mass) < 0.1 * best.mass:
        warn(f"the mode of the {name} is not resolved, since too few paths are left")
    return mode


def require_densities(on: Discretisation) -> None:
    checks.refuse_unsupported(type(on.method).__name__, {"densities": not on.method.has_densities}, instead="TanhSinh")


def density(problem: Problem, x0: float, t: float, *, method: Method | None = None) -> Density:
    """The density at time `t` of the paths from `x0` that are still inside. Its `mass` is their survival.

    `t=inf` gives the `stationary_density`.

    >>> from math import inf
    >>> from levymc import Problem
    >>> p = density(Problem(alpha=1, domain=(-inf, inf)), x0=0, t=2)
    >>> print(f"{p(0):.8f} {p.cdf(2):.8f} {p.mass:.8f}")
    0.15915494 0.75000000 1.00000000
    """
    on = discretised(problem, method)
    return solve_density(on, problem.region.start(x0), checks.number("t", t, "a time above 0", lambda v: v > 0))


def solve_density(on: Discretisation, x0: float, t: float) -> Density:
    if t == math.inf:
        from levymc.pde.quantities.stationary import solve_stationary

        return solve_stationary(on)
    require_densities(on)
    name = f"density at t = {t:.6g}"
    if not on.problem.region.contains(x0):
        return Density(on.problem, name, None)
    (answer,), rate = spreads_at(on, x0, [t], name)
    return Density(on.problem, name, answer, math.exp(-rate * t))


def spreads_at(
    on: Discretisation, x0: float, times: Sequence[float], name: str, slack: float = 1.0
) -> tuple[list[Answer[Spread]], float]:
    """For times within a factor `BAND`, in order. The masses are times `exp(rate t)`, and the rate is returned too."""
    problem, has_exits = on.problem, on.fate.has_exits
    rate = start_at(on, x0).rate if has_exits else 0.0
    steps = np.minimum(times, LATEST / rate) if rate else np.array(times)
    path = sharpness.along_path(problem, x0, steps[0], steps[-1])

    def compute(operator: Operator) -> list[Spread]:
        return [Spread(operator, masses) for masses in masses_at(operator, x0, steps, rate, path[-1][0])]

    def gap(finer: list[Spread], coarser: list[Spread]) -> float:
        return max(finer[index].gap(coarser[index], has_exits=has_exits) for index in {0, len(finer) // 2, -1}) / slack

    scope = Scope(None, x0, times[-1], keeps_paths=True, focus=sharpness.at_wells(problem) + path)
    answer = on.answer(Quantity(name, compute, gap, ENOUGH_NODES if problem.has_jumps else _ENOUGH_BAND_NODES, scope))
    return [answer.part(index) for index in range(len(times))], rate


def most_likely_path(problem: Problem, x0: float, times: Any, *, method: Method | None = None) -> Any:
    """The mode of the `density` from `x0` at each of the `times`, a number or an array. At time 0 it is `x0`.

    It jumps when another hump becomes the highest.

    >>> from math import inf
    >>> from levymc import Problem
    >>> most_likely_path(Problem(alpha=1.5, domain=(-inf, inf), drift="-x"), x0=1, times=[0, 1]).round(4)
    array([1.    , 0.3679])
    """
    on, start = discretised(problem, method), problem.region.start(x0)
    require_densities(on)
    if not problem.region.contains(start):
        raise InputError(f"x0 must be inside the domain for its paths to have a mode, not {start:g}")

    def modes(t: Floats) -> Floats:
        if (t < 0).any():
            raise InputError(f"times must be 0 or more, not {t.min():g}")
        found, left = {0.0: start}, np.unique(t[(t > 0) & (t < math.inf)])
        if np.isinf(t).any():
            found[math.inf] = solve_density(on, start, math.inf).mode
        while left.size:
            band, left = left[left >= left[-1] / BAND].tolist(), left[left < left[-1] / BAND]
            answers, _ = spreads_at(on, start, band, "most likely path", _ROUGHER)
            found |= {
                time: mode_of(each, f"density at t = {time:.6g}") for time, each in zip(band, answers, strict=True)
            }
        return np.array([found[time] for time in t.tolist()])

    return evaluate_elementwise("times", times, modes)
