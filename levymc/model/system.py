"""An exit problem in several variables, each with a noise of its own."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from frozendict import frozendict

from levymc import checks
from levymc.errors import InputError, shown
from levymc.model import fields
from levymc.model.coefficients.coefficient import Given
from levymc.model.coefficients.preparation import within_reach
from levymc.model.fields import FIELDS
from levymc.model.problem import Problem
from levymc.model.process import Process
from levymc.model.regions.box import Box
from levymc.model.statement import Model, Stated

MAX_VARIABLES = 8


@dataclass(frozen=True, repr=False)
class Variable(Stated):
    """One variable of a `System`. It has the fields of a `Problem`, but for `params`.

    Its drift, diffusion and epsilon may use every variable by name; a function takes them first, in order. With
    `epsilon=0` and no diffusion, it has no noise. Its domain must be one interval, which may be infinite.

    >>> Variable(alpha=1.5, domain=(-1, 1), drift="v", epsilon=0)
    Variable(alpha=1.5, domain=(-1.0, 1.0), drift='v', epsilon=0.0)
    """

    alpha: float = None  # type: ignore[assignment]
    domain: Any = None
    drift: Given = 0.0
    diffusion: Given = 0.0
    epsilon: Given = 1.0
    skew: float = 0.0
    breakpoints: Any = ()
    reflect: str | None = None
    tempering: Any = 0.0
    jumps: Any = ()

    def __post_init__(self) -> None:
        fields.normalise(self, ())

    @property
    def stated(self) -> dict[str, Any]:
        return fields.written(self, ())


@dataclass(frozen=True, repr=False)
class System(Model):
    """The exit of several coupled variables from a box. Their noises are independent.

    Args:
        variables: A dict of names and `Variable`s: from 2 to 8 for the simulator, and 2 for the solver.
        params: Named numbers for expressions, and for a function's further arguments.
        period: As for a `Problem`.

    >>> x = Variable(alpha=1.5, domain=(-1, 1), drift="v", epsilon=0)
    >>> v = Variable(alpha=1.5, domain=(-4, 4), drift="-k*x - v", epsilon=0.5)
    >>> particle = System({"x": x, "v": v}, params={"k": 1})
    >>> particle.replace(**{"k": 2, "v.epsilon": 0.1}).variables["v"].epsilon
    0.1
    """

    variables: Mapping[str, Variable]
    params: Mapping[str, float] = field(default_factory=dict)
    period: float | str | None = None

    def __post_init__(self) -> None:
        params = fields.checked_params(self.params)
        variables = _checked_variables(self.variables, params)
        vars(self).update(params=params, variables=variables, period=fields.normalised_period(self.period))
        self._check()

    def _bound(self) -> Process:
        sides, axes = [], []
        for name, variable in self.variables.items():
            with _naming(name):
                sides.append(side := fields.domain_of(variable, fields.values_of(variable, self.params)))
                unsupported = {"a domain of several intervals": side.has_gaps, "walls that move": side.moves}
                checks.refuse_unsupported("a System", unsupported, instead="one interval that stays as it is")
        box = Box(tuple(self.variables), tuple(sides))
        for index, (name, variable) in enumerate(self.variables.items()):
            with _naming(name):
                axes.append(fields.axis_of(variable, fields.values_of(variable, self.params), box, index))
        if not any(axis.has_diffusion or axis.has_jumps for axis in axes):
            raise InputError("every diffusion and epsilon is 0, so there is no noise; make one of them positive")
        box = within_reach(box, [term for axis in axes for term in axis.terms])
        return fields.period_of(self.period, self.params, Process(tuple(axes), box).on(box))

    @property
    def region(self) -> Box:
        return self.process.box

    @property
    def parts(self) -> dict[str, Any]:
        return {f"{name}.": variable for name, variable in self.variables.items()}

    @staticmethod
    def parts_in(stated: Mapping[str, Any]) -> dict[str, Any]:
        return {f"{name}.": own for name, own in stated["variables"].items()}

    @classmethod
    def from_stated(cls, stated: Mapping[str, Any]) -> Self:
        variables = {}
        for name, own in stated["variables"].items():
            with _naming(name):
                variables[name] = Variable(**own)
        return cls(variables, stated.get("params", {}), stated.get("period"))

    @property
    def stated(self) -> dict[str, Any]:
        return {"variables": {name: each.stated for name, each in self.variables.items()}} | self.shared

    def changed(self, fields: Mapping[str, Any], params: Mapping[str, float]) -> Self:
        variables = {}
        for name, variable in _checked_variables(fields.get("variables", self.variables), params).items():
            own = {each: fields[key] for each in FIELDS for key in (each, f"{name}.{each}") if key in fields}
            with _naming(name):
                variables[name] = dataclasses.replace(variable, **own)
        return type(self)(variables, params, fields.get("period", self.period))

    def __repr__(self) -> str:
        return f"System({dict(self.variables)!r}{''.join(f', {k}={v!r}' for k, v in self.shared.items() if v)})"


def _kind_of(stated: Mapping[str, Any]) -> type[Model]:
    return System if "variables" in stated else Problem


def parts_of(stated: Mapping[str, Any]) -> dict[str, Any]:
    """`Model.parts`, for a model's `stated` fields."""
    return _kind_of(stated).parts_in(stated)


def from_fields(stated: Mapping[str, Any]) -> Model:
    """The inverse of a model's `stated`."""
    return _kind_of(stated).from_stated(stated)


@contextmanager
def _naming(variable: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"variable {variable}: {error}") from error.__cause__


def _checked_variables(variables: Any, params: Mapping[str, float]) -> Mapping[str, Variable]:
    if not isinstance(variables, Mapping):
        raise InputError(f"variables must be a dict of names and Variables, not {shown(variables)}")
    if not 2 <= len(variables) <= MAX_VARIABLES:
        advice = ". For one, use a Problem" if len(variables) == 1 else ""
        raise InputError(f"a System must have from 2 to {MAX_VARIABLES} variables, not {len(variables):,}{advice}")
    for name, variable in variables.items():
        fields.require_name("variables", name, {*fields.TAKEN} - {"x", "y"})
        if name in params:
            raise InputError(f"variables may not use the name {name!r}, which is a param too; rename it")
        checks.instance(f"variables[{name!r}]", variable, Variable, "a levymc.Variable")
    return frozendict(variables)
