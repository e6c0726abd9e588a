"""An exit problem in several variables, each with a noise of its own."""

import dataclasses
from collections.abc import Iterable, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, shown, warn
from levymc.model import domain as domains
from levymc.model import lines, problem
from levymc.model.box import Box, Point
from levymc.model.coefficient import Coefficient, Given, bind
from levymc.model.domain import Domain
from levymc.model.fingerprint import fingerprint
from levymc.model.formula import expression
from levymc.model.noise import Noise, noise_of
from levymc.model.preparation import prepared
from levymc.model.problem import COEFFICIENTS, Params, Problem, checked_params, suggestion

MAX_VARIABLES = 8
FIELDS = tuple(name for name in problem.FIELDS if name != "params")
_RESERVED = {"t", "x0", "params", "variables", *FIELDS, *expression.CONSTANTS, *expression.FUNCTIONS}


@dataclass(frozen=True, repr=False)
class Variable:
    """One variable of a `System`. It has the fields of a `Problem`, but for `params`.

    Its drift, diffusion and epsilon may use every variable by name; a function takes them first, in order. With
    `epsilon=0` and no diffusion, it has no noise. Its domain must be one bounded interval, and no wall may reflect.

    >>> Variable(alpha=1.5, domain=(-1, 1), drift="v", epsilon=0)
    Variable(alpha=1.5, domain=(-1.0, 1.0), drift='v', epsilon=0.0)
    """

    alpha: float
    domain: Any
    drift: Given = 0.0
    diffusion: Given = 0.0
    epsilon: Given = 1.0
    skew: float = 0.0
    breakpoints: Any = ()
    reflect: str | None = None

    def __post_init__(self) -> None:
        problem.normalise_fields(self, ())

    def __repr__(self) -> str:
        return problem.call_text("Variable", _stated(self))

    def __getstate__(self) -> dict[str, Any]:
        return problem.pickled(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(problem.unpickled(state))


def _stated(variable: Variable) -> dict[str, Any]:
    return {name: value for name, value in vars(variable).items() if name not in problem.YIELDING_FIELDS or value}


@dataclass(frozen=True)
class Axis:
    """A variable as the engines take it, with the params bound. What it shares with a `Problem` means the same."""

    name: str
    alpha: float
    region: Domain
    marked: tuple[float, ...]
    coefficients: dict[str, Coefficient]
    noise: Noise

    def coefficient(self, name: str) -> Coefficient:
        return self.coefficients[name]

    @property
    def terms(self) -> dict[str, Coefficient]:
        return {"drift": self.coefficient("drift"), "diffusion": self.noise.gaussian, "epsilon": self.noise.jumps}

    @property
    def has_jumps(self) -> bool:
        return self.noise.has_jumps


@dataclass(frozen=True, repr=False)
class System:
    """The exit of several coupled variables from a box. Their noises are independent.

    Args:
        variables: A dict of names and `Variable`s: from 2 to 8 for the simulator, and 2 for the solver.
        params: Named numbers for expressions, and for a function's further arguments.

    >>> x = Variable(alpha=1.5, domain=(-1, 1), drift="v", epsilon=0)
    >>> v = Variable(alpha=1.5, domain=(-4, 4), drift="-k*x - v", epsilon=0.5)
    >>> particle = System({"x": x, "v": v}, params={"k": 1})
    >>> particle.replace(**{"k": 2, "v.epsilon": 0.1}).variables["v"].epsilon
    0.1
    """

    variables: Mapping[str, Variable]
    params: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        params = checked_params(self.params)
        vars(self).update(params=params, variables=_checked_variables(self.variables, params))
        if not any(axis.noise.has_gaussian or axis.has_jumps for axis in self.axes):
            raise InputError("every diffusion and epsilon is 0, so there is no noise; make one of them positive")
        for index, axis in enumerate(self.axes):
            with _naming(axis.name):
                lines.screen(self, axis.coefficients.values())
                lines.refuse_dead_walls(self, index)
            problem.warn_near_one(axis.noise.law)

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        axes = tuple(self._axis(name, variable) for name, variable in self.variables.items())
        vars(self)["_read"] = _digest_of_read(axes)
        return axes

    def _axis(self, name: str, variable: Variable) -> Axis:
        box = self.region
        with _naming(name):
            values, region = {"alpha": variable.alpha, **self.params}, self._side(name)
            bound = {each: bind(each, getattr(variable, each), values, tuple(self.variables)) for each in COEFFICIENTS}
            bound = {each: prepared(coefficient, box) for each, coefficient in bound.items()}
            noise = noise_of(variable.alpha, variable.skew, bound["diffusion"], bound["epsilon"])
            marked = tuple(x for x in domains.resolved_points(variable.breakpoints, values) if region.contains(x))
        return Axis(name, variable.alpha, region, marked, bound, noise)

    def _side(self, name: str) -> Domain:
        variable = self.variables[name]
        region = domains.resolved(variable.domain, variable.reflect, {"alpha": variable.alpha, **self.params})
        unsupported = region.unusual_walls | {"a domain of several intervals": region.has_gaps}
        checks.refuse_unsupported("a System", unsupported, instead="one bounded interval with absorbing walls")
        return region

    @cached_property
    def region(self) -> Box:
        """The domain as an object, with its walls as numbers."""
        sides = []
        for name in self.variables:
            with _naming(name):
                sides.append(self._side(name).bounds)
        return Box(tuple(self.variables), tuple(sides))

    @property
    def running(self) -> tuple[Coefficient, ...]:
        """As for a `Problem`."""
        running: tuple[Coefficient, ...] = vars(self).get("_running", ())
        return running

    def replace(self, **changes: Any) -> "System":
        """A copy with changes. A name is a param, a field of every variable, or as in "v.epsilon" a field of one.

        `params={...}` merges with those it has.
        """
        variables = changes.pop("variables", self.variables)
        params = {**self.params, **checked_params(changes.pop("params", {}))}
        known = [*changeable(self), *params]
        for name in changes.keys() - set(known):
            raise InputError(f"{name!r} is neither a field nor a param here.{suggestion(name, known)}")
        params |= {name: changes.pop(name) for name in params if name in changes}
        changed = {}
        for name, variable in _checked_variables(variables, params).items():
            fields = {each: changes[key] for each in FIELDS for key in (each, f"{name}.{each}") if key in changes}
            with _naming(name):
                changed[name] = dataclasses.replace(variable, **fields)
        return System(changed, params)

    def __repr__(self) -> str:
        return f"System({self.variables!r}{f', params={self.params!r}' if self.params else ''})"

    def __getstate__(self) -> dict[str, Any]:
        return {"variables": self.variables, "params": self.params}


Model = Problem | System
Start = float | Point


def _digest_of_read(axes: Iterable[Axis]) -> str:
    return problem.digest_of_read(each for axis in axes for each in axis.coefficients.values())


@contextmanager
def _naming(variable: str) -> Any:
    try:
        yield
    except InputError as error:
        raise InputError(f"variable {variable}: {error}") from error.__cause__


def _checked_variables(variables: Any, params: Mapping[str, float]) -> Mapping[str, Variable]:
    if not isinstance(variables, Mapping):
        raise InputError(f"variables must be a dict of names and Variables, not {shown(variables)}")
    if not 2 <= len(variables) <= MAX_VARIABLES:
        advice = ". For one, use a Problem" if len(variables) == 1 else ""
        raise InputError(f"a System must have from 2 to {MAX_VARIABLES} variables, not {len(variables):,}{advice}")
    for name, variable in variables.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"variables must have names made of letters, digits and _, not {shown(name)}")
        if name in _RESERVED or name in params:
            taken = "is a param too" if name in params else "has a meaning of its own"
            raise InputError(f"variables may not use the name {name!r}, which {taken}; rename it")
        checks.instance(f"variables[{name!r}]", variable, Variable, "a levymc.Variable")
    return Params(variables)


def changeable(model: Model) -> dict[str, Any]:
    """Each name that `replace` takes for one value, with the value that it has; None where the variables differ."""
    if isinstance(model, Problem):
        return {name: getattr(model, name) for name in FIELDS} | dict(model.params)
    own = {f"{name}.{each}": getattr(v, each) for name, v in model.variables.items() for each in FIELDS}
    values = {each: [getattr(v, each) for v in model.variables.values()] for each in FIELDS}
    shared = {each: first if all(other == first for other in rest) else None for each, (first, *rest) in values.items()}
    return shared | own | dict(model.params)


def field_values(model: Model) -> dict[str, Any]:
    """The fields of a problem, or those of each variable, by the names that `replace` takes."""
    if isinstance(model, Problem):
        return {name: getattr(model, name) for name in FIELDS}
    return {name: value for name, value in changeable(model).items() if "." in name}


def axes_of(model: Model) -> tuple[Problem | Axis, ...]:
    """A problem is its own one axis."""
    return model.axes if isinstance(model, System) else (model,)


def checked(model: object, also: Iterable[object] = ()) -> Model:
    """`problem.checked`, for a function that takes a system too."""
    if not isinstance(model, System):
        return problem.checked(model, also)
    if _digest_of_read(model.axes) != vars(model)["_read"]:
        for cached in vars(model).keys() - model.__getstate__().keys():
            del vars(model)[cached]
    for message in problem.unused_params(model.params, [*field_values(model).values(), *also]):
        warn(message, UserWarning)
    return model


def stated_fields(model: Model) -> dict[str, Any]:
    """In a form that states it again from JSON."""
    if isinstance(model, Problem):
        return problem.stated_fields(model)
    return {"variables": {name: _stated(each) for name, each in model.variables.items()}, "params": model.params}


def from_fields(fields: Mapping[str, Any]) -> Model:
    """The inverse of `stated_fields`."""
    if "variables" not in fields:
        return Problem(**fields)
    variables = {}
    for name, own in fields["variables"].items():
        with _naming(name):
            variables[name] = Variable(**own)
    return System(variables, fields.get("params", {}))


def with_running(system: System, source: Coefficient, discount: Coefficient) -> System:
    """The same system, with these two screened."""
    result = object.__new__(System)
    vars(result).update(
        system.__getstate__(), axes=system.axes, _read=vars(system)["_read"], _running=(source, discount)
    )
    lines.screen(result, result.running)
    return result


def probes_of(model: Model) -> Floats:
    return problem.probes_of(model) if isinstance(model, Problem) else lines.probes(model.region)


def probed_values(model: Model) -> list[Floats]:
    """The values of each coefficient that is a function, at the probes."""
    if isinstance(model, Problem):
        return problem.probed_values(model)
    functions = [each for axis in model.axes for each in axis.coefficients.values() if each.is_opaque]
    return [np.asarray(each.unchecked(probes_of(model))) for each in functions]


def identity(model: Model) -> str:
    """A digest that differs between models whose answers may differ."""
    if isinstance(model, Problem):
        return problem.identity(model)
    return fingerprint([field_values(model), sorted(model.params.items()), probed_values(model)])
