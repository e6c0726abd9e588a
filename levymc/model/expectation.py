"""A general functional of a path: something earned along it, and something paid where it lands."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, shown
from levymc.model.coefficients.coefficient import Formula, Given, bind
from levymc.model.coefficients.composition import along, frozen
from levymc.model.coefficients.lines import crossing
from levymc.model.coefficients.preparation import prepared, within_reach
from levymc.model.coefficients.screening import screen
from levymc.model.fields import coefficient_of
from levymc.model.formula import parsing
from levymc.model.functional import Functional
from levymc.model.jumps import value_in
from levymc.model.process import Axis, Process
from levymc.model.regions.domain import Domain
from levymc.model.statement import Model

TERMS = ("source", "exterior", "discount", "horizon", "terminal")
_CROSSING = (0.473, 0.071)  # the shares of the other sides at which exterior data are screened


@dataclass(frozen=True, repr=False)
class Expectation:
    """The mean of `∫ exp(-C(t)) source(X_t) dt + exp(-C(tau)) exterior(X_tau)`, where `C(t) = ∫ discount(X_s) ds`.

    The integral runs to the exit time tau. As a function of the start, that is the u with
    `A u - discount u = -source` inside the domain, and `u = exterior` outside.

    Args:
        source: Like the others, a number, an expression in `x`, `t`, `alpha` and the problem's params, or a function.
        exterior: It is evaluated on the absorbing walls, and wherever a jump can land.
        discount: A rate, 0 or more.
        horizon: A time, or an expression in the params. Nothing is earned or paid after it...
        terminal: ...but paths that are still inside then are paid this, less the discount.

    >>> Expectation(source="x^2", discount=0.5)
    Expectation(source='x^2', discount=0.5)
    """

    source: Given = 0.0
    exterior: Given = 0.0
    discount: Given = 0.0
    horizon: float | str | None = None
    terminal: Given = 0.0

    def __post_init__(self) -> None:
        if not isinstance(horizon := parsing.as_text("horizon", self.horizon), str):
            horizon = None if horizon is None or horizon == math.inf else checks.positive("horizon", horizon)
        vars(self)["horizon"] = horizon
        if horizon is None and not (checks.is_number(self.terminal) and self.terminal == 0):
            raise InputError("terminal is paid at the horizon, so it needs one, as in horizon=1")
        for name in (name for name in TERMS if name != "horizon"):
            vars(self)[name] = given = parsing.as_text(name, getattr(self, name))
            if checks.is_number(given):
                vars(self)[name] = (checks.non_negative if name == "discount" else checks.number)(name, given)
            elif not (isinstance(given, str) or callable(given)):
                raise InputError(f"{name} must be a number, an expression or a function of x, not {shown(given)}")

    @property
    def terms(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (TERMS[:3] if self.horizon is None else TERMS)}

    def __repr__(self) -> str:
        return f"Expectation({', '.join(f'{name}={given!r}' for name, given in self.terms.items() if given != 0)})"


def checked_expectation(name: str, given: Any) -> Expectation:
    return checks.instance(name, given, Expectation, "a levymc.Expectation")


def functional_of(model: Model, cost: Expectation, name: str = "expectation") -> Functional:
    """With the model's params bound. Raises `InputError` if a term breaks the rules."""
    region, values = model.region, model.values
    running = [coefficient_of(term, cost.terms[term], values, region) for term in ("source", "discount")]
    horizon = (
        math.inf if cost.horizon is None else checks.positive("horizon", value_in("horizon", cost.horizon, values))
    )
    final = [frozen(coefficient_of("terminal", cost.terminal, values, region), horizon)] * (horizon < math.inf)
    process = model.process.on(within_reach(model.process.region, [*running, *final]))
    for term in running:
        screen(term, process.region)
    if final and process.region.sides[0].meeting(0, horizon) > horizon:
        screen(final[0], process.region.at(horizon))
    exterior = bind("exterior", cost.exterior, values, region.names)
    if exterior.is_opaque and ((read := prepared(exterior, region)).constant is not None or read.is_timed):
        exterior = read
    whole = Functional(name, process, running[0], running[1], exterior, None, None, 0, horizon, *final)
    first = held_at(whole, 0.0)
    return replace(
        whole, exterior=exterior if exterior.is_timed or region.moves else first.exterior, outside=first.outside
    )


def held_at(functional: Functional, t: float) -> Functional:
    """With its process and its terms held as they are at one time, and its exterior data made ready."""
    process, outside = functional.process.at(t), None
    source, discount, exterior = (
        frozen(each, t) for each in (functional.source, functional.discount, functional.exterior)
    )
    if exterior.constant is None and process.is_coupled:
        exterior_lines(Functional(functional.name, process, source, discount, exterior))
    elif exterior.constant is None:
        axis = functional.process.axes[0]
        exterior((region := axis.region.at(t)).wall_places)
        outside = _landing_places(axis.within(region))
    if outside is not None:
        exterior = prepared(exterior, outside)
        outside = within_reach(outside, [exterior])
    if outside is not None or exterior.constant is not None:
        screen(exterior, outside or process.region)
    target = functional.target and functional.target.at(t)
    return Functional(functional.name, process, source, discount, exterior, outside, target, functional.order)


def exterior_lines(functional: Functional) -> list[Functional]:
    """Its exterior data along a few lines through the region, each as one variable's, unless they are so already."""
    process = functional.process
    if functional.outside:
        return [functional]
    lines = itertools.product(range(len(process.axes)), crossing(process.region, _CROSSING))
    return [exterior_along(functional, index, point) for index, point in lines]


def exterior_along(functional: Functional, index: int, point: Floats) -> Functional:
    """The exterior data alone, for one variable, with any others held at a point."""
    line = Process.of(functional.process.axes[index].along(index, point))
    data = replace(Functional.exit_time(line, 0), source=Formula("source", 0.0), name=functional.name)
    return held_at(replace(data, exterior=along(functional.exterior, index, point)), 0.0)


def _landing_places(axis: Axis) -> Domain | None:
    """The pieces of the exterior in which a jump can land."""
    pieces = tuple(
        (low, high)
        for low, high in axis.region.exterior
        if (axis.jumps_towards(1) and low > -math.inf) or (axis.jumps_towards(-1) and high < math.inf)
    )
    return Domain.of(pieces).with_lengths(lambda _: axis.region.span) if pieces else None
