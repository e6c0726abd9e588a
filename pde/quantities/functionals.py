"""Feynman–Kac functionals as functions of the start: moments of the exit time, probabilities and expectations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import UndefinedError, collected_warnings, warn
from levymc.model.expectation import Expectation, checked_expectation, functional_of
from levymc.model.functional import Functional
from levymc.model.process import Axis
from levymc.model.statement import Model
from levymc.pde.algebra import folding
from levymc.pde.algebra.stencils import K
from levymc.pde.boundary import growth
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.core.grid import Curve, nearest
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope
from levymc.pde.core.refinement import Answer, may_be_off, relative_gap
from levymc.pde.core.solution import Solution
from levymc.pde.methods import discretised, with_clock
from levymc.pde.timed.profiles import solve_in_time

MAX_ORDER = 50
# Exterior data that are integrated less well than this get a warning.
_NOTABLE_MISS = 1e-8
# With less room than this at a wall, the source needs a deeper grid than usual there.
_SHALLOW_ROOM = 0.5
# Two grids can cross at a start by chance. If they differ by more than this elsewhere, distrust their agreement there.
_GLOBAL_GAP = 1e-4
_DISTRUST_FACTOR = 100


def mean_exit_time(problem: Model, *, method: Method | None = None) -> Solution:
    """The mean first-passage time out of the domain, as a function of the start: the u with `A u = -1`, 0 outside.

    `method` is `TanhSinh()` by default. A mean that is proved infinite is returned as infinity, with a warning.

    >>> from levymc import Problem
    >>> u = mean_exit_time(Problem(alpha=1.5, domain=(-1, 1), drift="-x"))
    >>> print(f"{u(0.5):.8f}", u.error(0.5) < 1e-8, u(3))
    0.81981722 True 0.0
    """
    return moment(problem, order=1, method=method)


def moment(problem: Model, order: int = 2, *, method: Method | None = None) -> Solution:
    """`E[tau^order]` as a function of the start, from `A u_k = -k u_(k-1)`.

    >>> from levymc import Problem
    >>> print(f"{moment(Problem(alpha=1, domain=(-1, 1)), order=2)(0.5):.8f}")
    1.47679121
    """
    order, on = checks.whole("order", order, most=MAX_ORDER), discretised(problem, method)
    return solve_functional(on, Functional.exit_time(on.process, order))


def escape_probability(problem: Model, target: Any = None, *, method: Method | None = None) -> Solution:
    """The probability of ever landing in `target`, as a function of the start.

    Args:
        problem: The exit problem.
        target: "left", "right", a pair `(lo, hi)` outside the domain, or a list of these: their union. The default is
            "right", unless only the left wall absorbs. For a system, a dict such as `{"v": "right", "w": (0, 2)}`.
        method: `TanhSinh()` by default.

    >>> from levymc import Problem
    >>> print(f"{escape_probability(Problem(alpha=1, domain=(-1, 1)), target='right')(0.5):.8f}")
    0.66666667
    """
    on = discretised(problem, method)
    return solve_functional(on, Functional.escape(on.process, problem.region.target(target)))


def expectation(problem: Model, cost: Expectation, *, method: Method | None = None) -> Solution:
    """The u with `A u - discount u = -source` inside the domain and `u = exterior` outside, as a function of the start.

    Exterior data that grow too fast to have a mean are refused. If paths stay long enough to earn a positive source
    without limit, the result is infinity, with a warning.

    >>> from levymc import Expectation, Problem
    >>> laplace = expectation(Problem(alpha=2, domain=(-1, 1)), Expectation(exterior=1, discount=4))
    >>> print(f"{laplace(0):.8f}", laplace(3))
    0.26580223 1.0
    """
    on = discretised(problem, method, [checked_expectation("cost", cost)])
    return solve_functional(on, functional_of(problem, cost))


def solve_functional(on: Discretisation, functional: Functional, starts: Sequence[Any] = ()) -> Solution:
    """If there are `starts`, it is refined for them, and may be less accurate elsewhere."""
    if functional.is_timed:
        return solve_in_time(with_clock(on), functional, starts)
    name, kind = functional.name, on.solution
    on = on.of(functional.process, functional.running) if functional.running else on
    part, doubt = _finite_moment(on, functional) if functional.order else _finite_expectation(on, functional)
    if part is None:
        return kind(functional, None)
    if not doubt:
        return kind(functional, _answer(part, functional, starts), None if part is on else part.process.region)
    with collected_warnings():
        answer = _answer(part, functional, starts)
    warn(f"the {name} can be neither bounded nor proved infinite, so its error is infinite: it seems that {doubt}")
    return kind(functional, answer, None if part is on else part.process.region, is_unbounded=True)


def _finite_moment(on: Discretisation, functional: Functional) -> tuple[Discretisation | None, str]:
    """The starts from which it is not proved infinite, if there are any; and why it seems infinite from those too."""
    if on.tails.is_proved_infinite(functional.order):
        part = on.tails.finite_part(functional.order)
        where = f" except on {', '.join(f'({a:.6g}, {b:.6g})' for a, b in part.axis.intervals)}" if part else ""
        warn(f"the {functional.name} is infinite{where}: {on.tails.reason}")
        if part is None:
            return None, ""
        on = on.of(part)
    return on, "" if on.tails.is_finite(functional.order) else on.tails.reason


def _finite_expectation(on: Discretisation, functional: Functional) -> tuple[Discretisation | None, str]:
    name, region = functional.name, functional.process.region
    if not (room := growth.exterior_room(functional, 1)).is_enough and room.is_proved:
        raise UndefinedError(f"the {name} has no mean: {room.cause}")
    if room.is_enough and not (room := growth.source_room(functional, on.tails, 1)).is_enough and room.is_proved:
        is_partly_finite = not on.tails.is_finite(2**30) and on.tails.finite_part(2**30)
        if functional.source.near(region.probes).min() < 0 or is_partly_finite:
            raise UndefinedError(f"the {name} is not finite from every start: {room.cause}")
        warn(f"the {name} is infinite: {room.cause}")
        return None, ""
    if functional.source.constant == 0:
        region.require_exits("an expectation without a source")
    return on, "" if room.is_enough else room.cause


def _answer(on: Discretisation, functional: Functional, starts: Sequence[Any]) -> Answer[Curve]:
    on.require_solvable()
    data, folded = type(on).exterior_data(functional, on.tails.walls), dict[int, float]()
    scope = Scope(functional.order, is_relative=True, target=functional.target, edges=data.edges)
    if functional.is_signed:
        stops = tuple(growth.stops(functional, on.tails.end_at(wall)) for wall in on.tails.axis.region.outermost)
        on = on.of(on.process.mapped(lambda axis: _stopped(axis, stops)), on.running) if any(stops) else on
        rooms = {number: growth.wall_room(functional, wall, 1) for number, wall in enumerate(on.tails.walls)}
        powers = {number: room.power for number, room in rooms.items() if room.power < _SHALLOW_ROOM}
        folded = {number: power for number, power in powers.items() if rooms[number].is_enough}
        powers |= {number: min(power, powers.get(number, power)) for number, power in data.wall_powers}
        scope = scope._replace(
            power=growth.cut_power(functional, on.tails),
            keeps_paths=on.tails.may_stay and growth.keeps_paths(functional, on.tails),
            stops=stops,
            wall_powers=tuple((number, max(power, 1e-9)) for number, power in sorted(powers.items())),
        )
    gap = _gap(on, functional, starts)

    def slack(curve: Curve) -> float:
        return 0.0 if curve.slack is None else gap(curve, replace(curve, values=curve.values + curve.slack))

    answer = on.answer(
        Quantity(functional.name, lambda each: _curve(each, functional, data, folded), gap, np.inf, scope, slack)
    )
    if data.miss > _NOTABLE_MISS:
        warn(f"the {functional.name} {may_be_off(data.miss, 'exterior ripples far out, or is too rough at a wall')}")
    answer.floor, answer.resolution = max(answer.floor, data.miss), max(answer.resolution, data.resolution)
    return answer


def _stopped(axis: Axis, stops: Sequence[Sequence[float]]) -> Axis:
    """With no need to follow its coefficients far past the truncations."""
    for wall, distances in zip(axis.region.outermost, stops, strict=True):
        axis = axis.within(axis.region.reaching(wall, wall.at(1.5 * distances[-1]), "")) if distances else axis
    return axis


def _curve(operator: Any, functional: Functional, data: ExteriorData, folded: Mapping[int, float]) -> Curve:
    """`folded` has the room at each wall, by number, where the source leaves little."""
    source, discount, grid = operator.at_nodes(functional.source), operator.at_nodes(functional.discount), operator.grid
    for number in (number for number in folded if number in grid.graded_walls):
        is_own = np.isfinite(distances := grid.beside(wall := grid.region.walls[number]))
        source[is_own] *= folding.weights(np.log(distances[is_own] / wall.unit), grid.resolved_depth, folded[number])
    earned, on_walls = data.on(operator.exits)
    if discount.any():  # a path that sinks towards a wall goes on earning what it earns there
        sunk = operator.exits.lost * np.divide(source, discount, out=np.zeros(source.size), where=discount > 0)
        return operator.curve(operator.shifted(discount).solve(source + earned + sunk), on_walls)  # type: ignore[no-any-return]
    values = operator.solve(source + earned)
    with np.errstate(over="ignore"):
        for k in range(2, functional.order + 1):
            values = operator.solve(k * values)
    return operator.curve(values, on_walls)  # type: ignore[no-any-return]


def _gap(on: Discretisation, functional: Functional, starts: Sequence[Any]) -> Callable[[Curve, Curve], float]:
    is_signed, reaches_target = functional.is_signed, bool(functional.target) and not on.tails.axis.has_jumps
    inside = np.array([x0 for x0 in starts if on.process.region.contains(x0)])

    def gap(finer: Curve, coarser: Curve) -> float:
        def at(x: Floats, *, has_floor: bool) -> float:
            least = finer.grid.least_size(finer.values, x, is_signed=is_signed, reaches_target=reaches_target)
            return relative_gap(values := finer(x), coarser(x), np.abs(values) + (least if has_floor else 0))

        everywhere = at(x := finer.grid.checkpoints, has_floor=True)
        if not inside.size or finer.grid.size < finer.grid.cheap_size:
            return everywhere
        nearby = at(x[nearest(x, inside, K).ravel()], has_floor=is_signed)  # what was asked for is never too small
        return min(everywhere, nearby * (1 if everywhere < _GLOBAL_GAP else _DISTRUST_FACTOR))

    return gap
