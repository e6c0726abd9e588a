"""Moments of the exit time."""

from functools import partial
from typing import NamedTuple, overload

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, warn
from levymc.model.problem import Problem
from levymc.model.system import Model, System
from levymc.pde.core.jumps import crossing_rate
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope, discretisation_of, discretised, gridded
from levymc.pde.core.operator import Operator
from levymc.pde.quantities import systems
from levymc.pde.quantities.profile import Profile, solve_profile, unbounded
from levymc.pde.quantities.surface import Surface

MAX_ORDER = 50


@overload
def mean_exit_time(problem: Problem, *, method: Method | None = None) -> Profile: ...
@overload
def mean_exit_time(problem: System, *, method: Method | None = None) -> Surface: ...
def mean_exit_time(problem: Model, *, method: Method | None = None) -> Profile | Surface:
    """The mean exit time as a function of the start: the u with `A u = -1` that is 0 outside.

    `method` is `TanhSinh()` by default. A mean that is proved infinite is returned as infinity, with a warning.

    >>> from levymc import Problem
    >>> u = mean_exit_time(Problem(alpha=1.5, domain=(-1, 1), drift="-x"))
    >>> print(f"{u(0.5):.8f}", u.error(0.5) < 1e-8, u(3))
    0.81981722 True 0.0
    """
    return moment(problem, order=1, method=method)


@overload
def moment(problem: Problem, order: int = 2, *, method: Method | None = None) -> Profile: ...
@overload
def moment(problem: System, order: int = 2, *, method: Method | None = None) -> Surface: ...
def moment(problem: Model, order: int = 2, *, method: Method | None = None) -> Profile | Surface:
    """`E[tau^order]` as a function of the start, from `A u_k = -k u_(k-1)`.

    >>> from levymc import Problem
    >>> print(f"{moment(Problem(alpha=1, domain=(-1, 1)), order=2)(0.5):.8f}")
    1.47679121
    """
    order = checks.whole("order", order, most=MAX_ORDER)
    if isinstance(problem, System):
        return systems.moment(gridded(problem, method), order, moment_name(order))
    return solve_moment(discretised(problem, method), order)


def moment_name(order: int) -> str:
    return {1: "mean exit time", 2: "second moment"}.get(order, f"moment of order {order}")


def solve_moment(on: Discretisation, order: int) -> Profile:
    name = moment_name(order)
    solve = partial(moment_at_nodes, order=order)
    whole = on.problem
    if on.fate.is_proved_infinite(order):
        part = on.fate.finite_part(order)
        where = f" except on {', '.join(f'({a:.6g}, {b:.6g})' for a, b in part.intervals)}" if part else ""
        warn(f"the {name} is infinite{where}: {on.fate.reason}")
        if part is None:
            return Profile(whole, name, None)
        on = discretisation_of(part, on.method)
    solved = partial(solve_profile, on, name, solve, bounds=(0, np.inf), moment=order, whole=whole)
    return solved() if on.fate.is_finite(order) else unbounded(solved, name, on.fate.reason)


def moment_at_nodes(operator: Operator, order: int = 1) -> Floats:
    values = np.ones(operator.grid.size)
    with np.errstate(over="ignore"):
        for k in range(1, order + 1):
            values = operator.solve(k * values)
    return values


def require_no_lingering(on: Discretisation, wanted: str) -> None:
    on.problem.region.require_exits(wanted)
    if on.fate.lingers:
        verb = "is" if on.fate.is_proved_infinite(1) else "seems"
        raise InputError(f"{wanted} can't be computed, since the mean exit time {verb} infinite: {on.fate.reason}")


class TimeScale(NamedTuple):
    """The largest mean exit time from the cores, or if that is infinite the time to cross one; and the number of nodes
    that it took. If it `is_largest`, no start at all has a longer mean."""

    longest: float
    nodes: int
    is_largest: bool = False


def crossing_time(problem: Problem) -> float:
    """About how long a path takes to move by half of a core, if nothing holds it back."""
    return 1 / crossing_rate(problem, problem.region.at_shares(np.linspace(0.1, 0.9, 8)), problem.region.widest / 2)


def time_scale(on: Discretisation) -> TimeScale:
    region, ends = on.problem.region, on.fate.ends
    if not on.fate.is_finite(2):
        return TimeScale(crossing_time(on.problem), 0)
    is_largest = all(end.settled < np.inf for end in ends)
    low, high = region.bounds if is_largest else (region.cores[0][0], region.cores[-1][1])

    def compute(operator: Operator) -> TimeScale:
        x = operator.grid.checkpoints
        longest = operator.curve(moment_at_nodes(operator))(x[(low < x) & (x < high)]).max()
        return TimeScale(float(longest), operator.grid.size, is_largest)

    def gap(finer: TimeScale, coarser: TimeScale) -> float:
        return 0.0 if abs(finer.longest - coarser.longest) < 1e-3 * finer.longest else np.inf

    scale = on.answer(Quantity("longest mean exit time", compute, gap, scope=Scope(1))).best
    if not 0 < scale.longest < np.inf:
        raise InputError(f"the mean exit time comes out as {scale.longest:g}, so its law can't be computed")
    # Three digits are enough for a scale; all the digits take about twice the nodes.
    return scale._replace(nodes=2 * scale.nodes)
