"""A source, exterior data and a discount: the general problem of which the mean and the probabilities are cases."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import overload

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, warn
from levymc.model.expectation import Expectation, Payoff, checked_expectation, payoff_of
from levymc.model.problem import Problem, probes_of, with_region
from levymc.model.system import Model, System
from levymc.pde.core import folding, growth
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import (
    Discretisation,
    Method,
    Quantity,
    Scope,
    by_how_much,
    discretisation_of,
    discretised,
    gridded,
)
from levymc.pde.core.operator import Operator
from levymc.pde.quantities import systems
from levymc.pde.quantities.profile import Profile, profile_gap, unbounded
from levymc.pde.quantities.surface import Surface

# Exterior data that are integrated less well than this get a warning.
_NOTABLE_MISS = 1e-8
# With less room than this at a wall, the source needs a deeper grid than usual there.
_SHALLOW_ROOM = 0.5


@overload
def expectation(problem: Problem, cost: Expectation, *, method: Method | None = None) -> Profile: ...
@overload
def expectation(problem: System, cost: Expectation, *, method: Method | None = None) -> Surface: ...
def expectation(problem: Model, cost: Expectation, *, method: Method | None = None) -> Profile | Surface:
    """The u with `A u - discount u = -source` inside the domain and `u = exterior` outside, as a function of the start.

    Exterior data that grow too fast to have a mean are refused. If paths stay long enough to earn a positive source
    without limit, the result is infinity, with a warning.

    >>> from levymc import Expectation, Problem
    >>> laplace = expectation(Problem(alpha=2, domain=(-1, 1)), Expectation(exterior=1, discount=4))
    >>> print(f"{laplace(0):.8f}", laplace(3))
    0.26580223 1.0
    """
    cost = checked_expectation("cost", cost)
    if isinstance(problem, System):
        return systems.expectation(gridded(problem, method, [cost]), cost, "expectation")
    return solve_expectation(discretised(problem, method, [cost]), cost)


def solve_expectation(on: Discretisation, cost: Expectation, name: str = "expectation") -> Profile:
    problem, payoff = on.problem, payoff_of(on.problem, cost)
    on = discretisation_of(payoff.problem, on.method) if payoff.problem.running else on
    if not (room := growth.exterior_room(payoff, on.fate, 1)).is_enough and room.is_proved:
        raise InputError(f"the {name} has no mean: {room.cause}")
    if room.is_enough and not (room := growth.source_room(payoff, on.fate, 1)).is_enough and room.is_proved:
        if payoff.source.near(probes_of(payoff.problem)).min() < 0 or (
            not on.fate.is_finite(2**30) and on.fate.finite_part(2**30)
        ):
            raise InputError(f"the {name} is not finite from every start: {room.cause}")
        warn(f"the {name} is infinite: {room.cause}")
        return Profile(problem, name, None, exterior=payoff.paid)
    if not problem.region.has_exits and payoff.source.constant == 0:
        problem.region.require_exits("an expectation without a source")
    solved = partial(_profile, on, problem, payoff, name)
    return solved() if room.is_enough else unbounded(solved, name, room.cause)


def _profile(on: Discretisation, problem: Problem, payoff: Payoff, name: str) -> Profile:
    left, right = (growth.stops(payoff, on.fate.end_at(wall)) for wall in problem.region.outermost)
    if any(stops := (left, right)):
        on = discretisation_of(_stopped(on.problem, stops), on.method)
    data = ExteriorData(payoff, on.fate.walls)

    def compute(operator: Operator) -> Curve:
        values = _solved(operator, payoff, folded, data.rates(operator.exits))
        return Curve(operator.grid, np.concatenate([values, data.on_walls(operator.exits)]))

    rooms = {number: growth.wall_room(payoff, wall, 1) for number, wall in enumerate(on.fate.walls)}
    folded = {number: room.power for number, room in rooms.items() if room.power < _SHALLOW_ROOM and room.is_enough}
    powers = {number: room.power for number, room in rooms.items() if room.power < _SHALLOW_ROOM}
    powers |= {number: min(power, powers.get(number, power)) for number, power in data.wall_powers}
    scope = Scope(
        power=growth.cut_power(payoff, on.fate),
        keeps_paths=on.fate.may_stay and growth.keeps_paths(payoff, on.fate),
        is_relative=True,
        stops=stops,
        wall_powers=tuple((number, max(power, 1e-9)) for number, power in sorted(powers.items())),
    )
    answer = on.answer(Quantity(name, compute, profile_gap(on, is_signed=True), scope=scope))
    if data.miss > _NOTABLE_MISS:
        warn(f"the {name} may be off {by_how_much(data.miss)}: exterior ripples far out, or is too rough at a wall")
    answer.floor, answer.resolution = max(answer.floor, data.miss), max(answer.resolution, data.resolution)
    return Profile(problem, name, answer, exterior=payoff.paid)


def _stopped(problem: Problem, stops: Sequence[Sequence[float]]) -> Problem:
    """With no need to follow its coefficients far past the cuts."""
    region = problem.region
    for wall, distances in zip(region.outermost, stops, strict=True):
        if distances:
            region = region.reaching(wall, wall.anchor + wall.outward * 1.5 * distances[-1], "")
    return with_region(problem, region)


def _solved(operator: Operator, payoff: Payoff, folded: Mapping[int, float], earned: Floats) -> Floats:
    """`folded` has the room at each wall, by number, where the source leaves little."""
    source, discount, grid = operator.at_nodes(payoff.source), operator.at_nodes(payoff.discount), operator.grid
    for number in folded.keys() & set(grid.graded_walls):
        wall = operator.problem.region.walls[number]
        places, distances = (grid.high, grid.from_high) if wall.outward > 0 else (grid.low, grid.from_low)
        weights = folding.weights(np.log(distances / wall.unit), grid.resolved_depth, folded[number])
        source = np.where(places == wall.place, source * weights, source)
    if not discount.any():
        return operator.solve(source + earned)
    # A path that sinks towards a wall goes on earning what it earns there.
    sunk = operator.exits.lost * np.divide(source, discount, out=np.zeros(source.size), where=discount > 0)
    return np.asarray(operator.shifted(discount).solve(source + earned + sunk))
