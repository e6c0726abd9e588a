"""A source, exterior data and a discount: the general problem of which the mean and the probabilities are cases."""

from typing import overload

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, warn
from levymc.model.expectation import Expectation, Payoff, checked_expectation, payoff_of
from levymc.model.problem import Problem, probes_of
from levymc.model.system import Model, System
from levymc.pde.core import growth
from levymc.pde.core.exterior import ExteriorData
from levymc.pde.core.grid import Curve
from levymc.pde.core.method import Discretisation, Method, Quantity, Scope, discretisation_of, discretised, gridded
from levymc.pde.core.operator import Operator
from levymc.pde.quantities import systems
from levymc.pde.quantities.profile import Profile, profile_gap
from levymc.pde.quantities.surface import Surface

# Exterior data that are integrated less well than this get a warning.
_NOTABLE_MISS = 1e-8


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
    if not (room := growth.exterior_room(payoff, on.fate, 1)).is_enough:
        raise InputError(f"the {name} has no mean: {room.cause}")
    if cause := _why_infinite(on, payoff):
        if payoff.source.near(probes_of(payoff.problem)).min() < 0 or (on.fate.ends and on.fate.finite_part(2**30)):
            raise InputError(f"the {name} is not finite from every start: {cause}")
        warn(f"the {name} is infinite: {cause}")
        return Profile(problem, name, None, exterior=payoff.paid)
    if not problem.region.has_exits and payoff.source.constant == 0:
        problem.region.require_exits("an expectation without a source")
    data = ExteriorData(payoff)
    if data.miss > _NOTABLE_MISS:
        warn(f"the {name} may be off by {data.miss:.1e} of itself: exterior ripples too far out to be followed")

    def compute(operator: Operator) -> Curve:
        values = _solved(operator, payoff, payoff.source.near(operator.places), data.rates(operator.exits))
        return Curve(operator.grid, np.concatenate([values, data.on_walls(operator.exits)]))

    scope = Scope(
        power=growth.cut_power(payoff, on.fate),
        keeps_paths=on.fate.may_stay and growth.keeps_paths(payoff, on.fate),
        is_relative=True,
    )
    answer = on.answer(Quantity(name, compute, profile_gap(on, is_signed=True), scope=scope))
    answer.floor = max(answer.floor, data.miss)
    return Profile(problem, name, answer, exterior=payoff.paid)


def _solved(operator: Operator, payoff: Payoff, source: Floats, earned: Floats | float) -> Floats:
    discount = payoff.discount.near(operator.places)
    if not discount.any():
        return operator.solve(source + earned)
    # A path that sinks towards a wall goes on earning what it earns there.
    sunk = operator.exits.lost * np.divide(source, discount, out=np.zeros(source.size), where=discount > 0)
    return np.asarray(operator.shifted(discount).solve(source + earned + sunk))


def _why_infinite(on: Discretisation, payoff: Payoff) -> str:
    if not (room := growth.source_room(payoff, on.fate, 1)).is_enough:
        return room.cause

    def earned(operator: Operator) -> Floats:
        return _solved(operator, payoff, np.abs(payoff.source.near(operator.places)), 0.0)

    if payoff.source.constant != 0 and on.problem.region.has_exits and on.diverges(earned):
        return "at a wall the noise vanishes or the drift blows up, and paths linger there"
    return ""
