"""A coefficient of the equation, given as a number, an expression or a function, with its params bound."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from levymc import checks, expression
from levymc.checks import Floats
from levymc.errors import InputError, shown

Given = float | str | Callable[..., Any]


class Coefficient(ABC):
    """A real function of x. `constant` is its value if it is known not to depend on x."""

    name: str
    constant: float | None = None

    @property
    def is_noise(self) -> bool:
        return self.name in ("diffusion", "epsilon")

    @abstractmethod
    def unchecked(self, x: Floats) -> Floats:
        """The values at the points `x`, a flat array. They may be NaN or infinite."""

    def __call__(self, x: Floats) -> Floats:
        """The values at points inside the domain, where they must be finite, and a noise not negative."""
        values = self.unchecked(x)
        bad = ~np.isfinite(values) | (self.is_noise & (values < 0))
        if bad.any():
            allowed = "finite and not negative" if self.is_noise else "finite"
            index = np.flatnonzero(bad)[bad.sum() // 2]
            place = f" at x = {x[index]:.12g}" if self.constant is None else ""
            raise InputError(f"{self.name} must be {allowed} inside the domain, and is {values[index]:g}{place}")
        return values


class Formula(Coefficient):
    """A number or a parsed expression."""

    def __init__(self, name: str, tree: expression.Tree, values: Mapping[str, float]) -> None:
        self.name, self.tree, self.values = name, tree, values
        if "x" not in expression.names_in(tree):
            self.constant = float(expression.evaluate(tree, values))

    def unchecked(self, x: Floats) -> Floats:
        return np.full(x.shape, expression.evaluate(self.tree, {**self.values, "x": x}), dtype=np.float64)


class Function(Coefficient):
    """A Python function of x, whose further arguments are filled by name."""

    def __init__(self, name: str, function: Callable[..., Any], values: Mapping[str, float]) -> None:
        self.name, self.function = name, function
        self.arguments: list[Any] = []
        self.keywords: dict[str, Any] = {}
        self._takes_arrays = True
        for parameter in _further_parameters(function):
            if parameter.kind is parameter.VAR_KEYWORD:
                self.keywords |= {key: value for key, value in values.items() if key not in _named(function)}
                continue
            value = values.get(parameter.name, parameter.default)
            if value is parameter.empty:
                raise InputError(f"{name} has the argument {parameter.name!r}, which needs a value in params")
            if parameter.kind is parameter.KEYWORD_ONLY:
                self.keywords[parameter.name] = value
            else:
                self.arguments.append(value)

    def unchecked(self, x: Floats) -> Floats:
        if x.size == 1:  # an array of one would pass for a scalar, and hide which kind of function this is
            return self.unchecked(x.repeat(2))[:1]
        with np.errstate(all="ignore"):
            if self._takes_arrays and x.size:
                try:
                    values = np.asarray(self.function(x.copy(), *self.arguments, **self.keywords))
                    if values.shape == x.shape and values.dtype.kind in "fiub":
                        return values.astype(np.float64)
                except Exception:  # a function of scalars; a real fault shows again below, with its x
                    pass
                self._takes_arrays = False
            return np.array([self._at(point) for point in x.tolist()], dtype=np.float64)

    def _at(self, x: float) -> float:
        try:
            value = np.asarray(self.function(x, *self.arguments, **self.keywords))
            if value.dtype.kind == "c":
                raise TypeError(f"{value} is not real")
            return float(value.item())
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.name} must give a real number, and fails at x = {x:.12g} ({reason})") from error


def _further_parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    if isinstance(function, np.ufunc):
        return []
    source = getattr(function, "py_func", None) or getattr(function, "pyfunc", function)
    try:
        parameters = list(inspect.signature(source).parameters.values())
    except (TypeError, ValueError):  # a built-in without a signature
        return []
    return [parameter for parameter in parameters[1:] if parameter.kind is not parameter.VAR_POSITIONAL]


def _named(function: Callable[..., Any]) -> set[str]:
    return {parameter.name for parameter in _further_parameters(function)}


def bind(name: str, given: Given, values: Mapping[str, float]) -> Coefficient:
    """The coefficient called `name`, where `values` holds alpha and the params."""
    if isinstance(given, str):
        return Formula(name, expression.parse(given, name, frozenset([*values, "x"])), values)
    if callable(given):
        return Function(name, given, values)
    if checks.is_number(given):
        return Formula(name, checks.number(name, given), values)
    raise InputError(f"{name} must be a number, an expression or a function of x, not {shown(given)}")
