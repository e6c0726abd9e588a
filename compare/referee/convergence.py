"""Someone's solutions on several grids against ours: their errors, and the order at which those fall."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.compare.referee.diagnosis import Observed, explanation
from levymc.compare.reports import records, text
from levymc.compare.rows.expected import expectations_for
from levymc.compare.rows.observables import MEAN, Escape, Observable, SecondMoment
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Tolerances
from levymc.errors import InputError, did_you_mean, shown, warnings_once
from levymc.model.expectation import Expectation
from levymc.model.problem import Problem
from levymc.model.regions.domain import Domain
from levymc.pde.core.method import Method
from levymc.pde.core.solution import Solution
from levymc.pde.methods import discretised

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

NORMS = ("max", "l2", "middle")
# Errors in L2 have levelled off if they fall more slowly than this power of the spacing...
_LEAST_ORDER = 0.15
# ...or, with three grids, if the solutions settle this many times faster than their errors fall.
_OUTRUN = 2.5
# An error within this many times ours says nothing more.
_RESOLVED = 3.0
# The diagnosis tries its mistakes at these shares of the way along each interval.
_DIAGNOSED = (0.2, 0.35, 0.5, 0.65, 0.8)


class _Solution(NamedTuple):
    x: Floats
    u: Floats
    errors: Floats


class Study:
    """The result of `convergence`. Print it, or read its attributes.

    Attributes:
        orders: For each of "max", "l2" and "middle", the observed order between the two finest grids.
        converges: False if the errors have levelled off.
        note: What was found, in words. If they have levelled off, it names any usual mistake that explains them.
    """

    def __init__(
        self, problem: Problem, name: str, errors: dict[float, dict[str, float]], converges: bool, note: str
    ) -> None:
        self.problem, self.name, self.converges, self.note = problem, name, converges, note
        self._errors = errors
        self.orders = {norm: self._records()[-1][f"order_{norm}"] for norm in NORMS}

    def _records(self) -> list[dict[str, float]]:
        keys, rows = list(self._errors), []
        for before, key in zip([None, *keys], keys, strict=False):
            errors = self._errors[key]
            orders = {
                norm: math.nan if before is None else order_of(before, key, self._errors[before][norm], errors[norm])
                for norm in NORMS
            }
            rows.append({"n": key, **errors, **{f"order_{norm}": order for norm, order in orders.items()}})
        return rows

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each grid: its key `n`, its three errors, and their orders from the grid before."""
        from levymc.compare.reports.tables import frame

        return frame(self._records())

    def __repr__(self) -> str:
        def cell(name: str, value: float) -> str:
            return (
                "-" if math.isnan(value) else format(value, "g" if name == "n" else ".2e" if name in NORMS else ".2f")
            )

        cells = [{name.replace("_", ", "): cell(name, value) for name, value in row.items()} for row in self._records()]
        return str(
            text.Summary(f"{self.name}; {text.problem_line(records.plain(self.problem))}", cells, [self.note], "")
        )

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the errors against the keys, on logarithmic axes. `style` goes to `Axes.plot`."""
        from levymc.compare.plots import drawing

        ax, labels = drawing.axes_or_new(ax), {"max": "maximum", "l2": "$L^2$", "middle": "at the middle"}
        for norm, colour, marker in zip(NORMS, drawing.COLOURS, drawing.MARKERS, strict=False):
            options: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "label": f"{labels[norm]}: order {self.orders[norm]:.2f}",
            }
            ax.plot(list(self._errors), [each[norm] or math.nan for each in self._errors.values()], **options | style)
        ax.set(xscale="log", xlabel="grid, in proportion to $1/h$", ylabel=f"error in the {drawing.as_text(self.name)}")
        ax.set_yscale("log" if any(any(each.values()) for each in self._errors.values()) else "linear")
        ax.set_xticks(list(self._errors), [f"{key:g}" for key in self._errors])
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        ax.set_title("" if self.converges else "the errors level off", fontsize="medium")
        ax.legend(fontsize="small")
        return ax


def order_of(coarser: float, finer: float, before: float, after: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.log(np.float64(before) / after) / math.log(finer / coarser))


@warnings_once()
def convergence(
    problem: Problem, solutions: Mapping[Any, Any], quantity: Any = "mean_exit_time", *, method: Method | None = None
) -> Study:
    """Measure the errors of someone's solutions on several grids, and the orders at which they fall.

    Args:
        problem: The exit problem.
        solutions: For each of two grids or more, a number in proportion to 1/h, such as its cells, and the pair
            `(x, u)` of its nodes and values. Nodes outside the domain, or on an absorbing wall, are left out.
        quantity: "mean_exit_time", "second_moment", a target for its escape probability, or an `Expectation`.
        method: Our solver's; `pde.TanhSinh()` by default.

    >>> from levymc import Problem, pde
    >>> problem = Problem(alpha=1.5, domain=(-1, 1))
    >>> theirs = {n: pde.mean_exit_time(problem, method=pde.Trapezoid(n)) for n in (128, 256)}
    >>> study = convergence(problem, {n: (u.nodes, u.values) for n, u in theirs.items()})
    >>> {norm: round(order, 2) for norm, order in study.orders.items()}
    {'max': 0.76, 'l2': 1.0, 'middle': 1.02}
    """
    references = References(discretised(problem, method, [quantity] if isinstance(quantity, Expectation) else []))
    references.process.only_axis("a study of convergence", takes_time=True)
    observable, given = _observable(problem, quantity), _checked(problem.region, solutions)
    profile = references.profile(observable)
    if profile.is_infinite:
        raise InputError(f"the {profile.name} is infinite, so no scheme converges to it")
    found = {key: _Solution(x, u, u - profile(x)) for key, (x, u) in given.items()}
    errors = {key: _norms(problem.region, each.x, each.errors) for key, each in found.items()}
    converges, note = _finding(problem, references, observable, profile, found, errors)
    return Study(problem, profile.name, errors, converges, note)


def _observable(problem: Problem, quantity: Any) -> Observable:
    named = {each.quantity: each for each in (MEAN, SecondMoment())}
    if isinstance(quantity, Expectation):
        return expectations_for(problem, {"expectation": quantity})[0]
    if isinstance(quantity, str) and (quantity in named or did_you_mean(quantity, named)):
        return named[checks.choice("quantity", quantity, named)]
    return Escape(
        problem.region.target(None if isinstance(quantity, str) and quantity == Escape.quantity else quantity)
    )


def _checked(region: Domain, solutions: Any) -> dict[float, tuple[Floats, Floats]]:
    if not isinstance(solutions, Mapping) or len(solutions) < 2:
        raise InputError(f"solutions must be a dict of two grids or more, as in {{64: (x, u)}}, not {shown(solutions)}")
    found = {}
    for key, pair in solutions.items():
        name = f"solutions[{shown(key)}]"
        if not checks.is_list(pair) or len(pair) != 2:
            raise InputError(f"{name} must be a pair (x, u), not {shown(pair)}")
        x, u = (
            np.squeeze(checks.floats(f"{part} of {name}", each, nan=part == "u"))
            for part, each in zip("xu", pair, strict=True)
        )
        if x.shape != u.shape or x.ndim != 1:
            raise InputError(f"{name} must have one value for each node, and has the shapes {x.shape} and {u.shape}")
        kept = np.flatnonzero(region.contains(x))
        if kept.size < 2 or not np.isfinite(u[kept]).all():
            raise InputError(f"{name} must have finite values at two nodes or more inside the domain")
        kept = kept[np.argsort(x[kept])]
        found[checks.positive("each key of solutions", key)] = x[kept], u[kept]
    sizes = [len(found[key][0]) for key in sorted(found)]
    if sizes[0] > sizes[-1]:
        raise InputError(
            "the keys of solutions must be in proportion to 1/h, and the least of these has the most nodes"
        )
    return dict(sorted(found.items()))


def _norms(region: Domain, x: Floats, errors: Floats) -> dict[str, float]:
    """L2 is by the trapezoid rule, in which an absorbing wall next to the nodes is one more, with no error."""
    squares = 0.0
    for a, b in region.intervals:
        own = (a <= x) & (x <= b)
        if own.any():
            steps = np.diff(x[own]) if own.sum() > 1 else np.array([b - a])
            ends = max(a, x[own][0] - steps[0]), min(b, x[own][-1] + steps[-1])
            squares += float(np.trapezoid(np.pad(errors[own] ** 2, 1), np.concatenate([ends[:1], x[own], ends[1:]])))
    middle = float(np.interp(region.at_shares(0.5)[0], x, errors))
    return {"max": float(np.abs(errors).max()), "l2": math.sqrt(squares), "middle": abs(middle)}


def _finding(
    problem: Problem,
    references: References,
    observable: Observable,
    profile: Solution,
    found: dict[float, _Solution],
    errors: dict[float, dict[str, float]],
) -> tuple[bool, str]:
    region, keys = problem.region, list(found)
    finest = found[keys[-1]]
    ours = _norms(region, finest.x, profile.error(finest.x))["l2"]
    if errors[keys[-1]]["l2"] <= _RESOLVED * ours:
        return True, "the finest grid's error is as small as our own, so its orders mean little. Use coarser grids"
    order = order_of(keys[-2], keys[-1], errors[keys[-2]]["l2"], errors[keys[-1]]["l2"])
    x = region.at_shares(_DIAGNOSED).ravel()
    is_covered = (finest.x[0] <= x) & (x <= finest.x[-1])
    x = x[is_covered] if is_covered.any() else finest.x[[finest.x.size // 2]]
    at = [np.interp(x, found[key].x, found[key].errors) for key in keys[-3:]]
    changes = [float(np.abs(later - earlier).max()) for earlier, later in pairwise(at)]
    settling = order_of(keys[-2], keys[-1], *changes) if len(changes) == 2 else math.nan
    inner = order_of(keys[-2], keys[-1], *(float(np.abs(each).max()) for each in at[-2:]))
    if order >= _LEAST_ORDER and not (settling > _OUTRUN * max(inner, order) and settling > 0.5):
        return True, f"the errors fall: at order {order:.2f} in L2 between the two finest grids"
    # What is still to come of a series of changes that falls at order 1/2.
    slack = np.abs(at[-1] - at[-2]) / (math.sqrt(keys[-1] / keys[-2]) - 1)
    limits = profile(x) + at[-1]
    observed = [
        Observed(observable, *row)
        for row in zip(x.tolist(), (limits - slack).tolist(), (limits + slack).tolist(), strict=True)
    ]
    cause = explanation(observed, problem, references, Tolerances(atol=1e-3 * float(np.abs(limits).max())))
    return False, f"no convergence: the errors level off, at {errors[keys[-1]]['l2']:.2g} in L2; {cause}"
