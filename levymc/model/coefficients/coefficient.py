"""A coefficient of the equation, given as a number, an expression or a function, with its params bound."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.errors import InputError, shown
from levymc.model.formula import expression, parsing
from levymc.model.formula.expression import Operation, Tree
from levymc.model.formula.precise import real_value, real_values

Given = float | str | Callable[..., Any]
VARIABLES = ("x",)
TIME = "t"

# A function's calls on arrays are compared with its calls on single numbers: the first few, and every long one.
# The simulator's inner loop makes short calls, at points that a long one has already surveyed.
_FIRST_CALLS = 3
_LONG_CALL = 256
_POINTS_COMPARED = 12
EVERYWHERE, NOWHERE = (-math.inf, math.inf), (math.inf, -math.inf)
_LARGEST = np.finfo(float).max
_EARLIER = np.geomspace(1e-16, 1, 4000)


class Coefficient(ABC):
    """A real function of its `variables`. `constant` is its value if it is known not to depend on them.

    Points are a flat array; or with several variables, an array with a row for each point. If it depends on the time,
    that is its last variable.
    """

    name: str
    variables: tuple[str, ...] = VARIABLES
    constant: float | None = None
    # The whole of it as an expression in its variables alone, unless it is a black box.
    tree: Tree | None = None
    knots: Mapping[str, Floats] = MappingProxyType({})  # of any splines in it, by variable

    @property
    def is_timed(self) -> bool:
        return self.variables[-1] == TIME and self.constant is None

    @property
    def is_never_negative(self) -> bool:
        return self.name in ("diffusion", "epsilon", "discount", "rate", "density")

    @property
    def where(self) -> str:
        return "outside the domain" if self.name == "exterior" else "inside the domain"

    @property
    def parts(self) -> tuple["Coefficient", ...]:
        """The formulas and functions that it is made of."""
        return (self,)

    @property
    def is_opaque(self) -> bool:
        """Whether it can only be sampled, and not bounded between samples."""
        return self.tree is None

    @property
    def is_plain(self) -> bool:
        """Whether floats are known to give its value wherever they give a finite one."""
        return False

    @abstractmethod
    def unchecked(self, x: Floats) -> Floats:
        """The values at the points `x`. They may be NaN or infinite."""

    def place(self, x: Floats | float) -> str:
        """One point, as a message names it."""
        return ", ".join(f"{name} = {value:.12g}" for name, value in zip(self.variables, np.ravel(x), strict=True))

    def _columns(self, x: Any) -> list[Any]:
        """What each variable is, at some points."""
        return list(x.reshape(-1, len(self.variables)).T)

    def __call__(self, x: Floats) -> Floats:
        """The values at points inside the domain, where they must be finite, and a noise not negative."""
        return self._checked(x, self.unchecked(x))

    def near(self, x: Floats) -> Floats:
        """Like a call, but on an array of any shape. Where a lone 0/0 falls on a point, as in `abs(x)/x`, the next
        float stands in for it."""
        shape = x.shape[: x.ndim - bool(self.variables[1:])]
        x = x.reshape(-1, *x.shape[len(shape) :])
        values = self.unchecked(x)
        if values.min(initial=0) >= (0 if self.is_never_negative else -_LARGEST) and values.max(initial=0) <= _LARGEST:
            return values.reshape(shape)
        if (undefined := np.isnan(values)).any():
            values[undefined] = self.unchecked(np.nextafter(x[undefined], np.inf))
        return self._checked(x, values).reshape(shape)

    def when(self, x: Any, t: Any) -> Floats:
        """`near`, for one variable at places and times that broadcast."""
        if self.constant is not None:
            return np.full(np.broadcast(x, t).shape, self.constant)
        x, t = np.broadcast_arrays(x, t)
        return self.near(np.stack([x, t], axis=-1) if self.is_timed else x)

    def _breaks_rules(self, values: Floats) -> Flags:
        return ~np.isfinite(values) | (self.is_never_negative & (values < 0))

    def _checked(self, x: Floats, values: Floats) -> Floats:
        if not (bad := self._breaks_rules(values)).any():
            return values
        index = np.flatnonzero(bad)[bad.sum() // 2]
        if self.is_timed:  # a long step may end far past the time at which the fault begins
            x = np.tile(x[index], (len(_EARLIER), 1))
            x[:, -1] *= _EARLIER
            index = self._breaks_rules(values := self.unchecked(x)).argmax()
        self._refuse(x[index], values[index])

    def _refuse(self, x: Floats, value: float) -> NoReturn:
        allowed = "finite and not negative" if self.is_never_negative else "finite"
        place = f" at {self.place(x)}" if self.constant is None else ""
        raise InputError(f"{self.name} must be {allowed} {self.where}, and is {value:g}{place}")


@dataclass(unsafe_hash=True)
class Formula(Coefficient):
    """A number or an expression, which has its real value however its parts overflow or cancel.

    On the stretch `plain` it is known to be sound in floats wherever it is finite. `doubt` is an expression that is
    positive where it is known that floats can't give it. `source` is the function that it was read from, if it was.
    """

    name: str
    tree: Tree
    variables: tuple[str, ...] = VARIABLES
    plain: tuple[float, float] = field(default=NOWHERE, compare=False)
    doubt: Tree | None = field(default=None, compare=False)
    source: "Function | None" = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not expression.names_in(self.tree):
            self.tree = self.constant = real_value(self.tree, {})
            self.plain = EVERYWHERE

    @property
    def is_plain(self) -> bool:
        return self.plain == EVERYWHERE

    def unchecked(self, x: Floats) -> Floats:
        point = dict(zip(self.variables, self._columns(x), strict=True))
        if self.is_plain or (x.size and self.plain[0] <= x.min() and x.max() <= self.plain[1]):
            values = np.full(len(x), expression.evaluate(self.tree, point))
            if not isinstance(self.tree, Operation) or np.isfinite(values).all():
                return values.astype(np.float64, copy=False)
        return real_values(self.tree, point)

    def _refuse(self, x: Floats, value: float) -> NoReturn:
        if self.source:  # its own error says more
            self.source.unchecked(np.array([x]))
        super()._refuse(x, value)


@dataclass(unsafe_hash=True)
class Total(Coefficient):
    """The variance rate `d + 2 eps` of a noise whose stable part is Gaussian too."""

    diffusion: Coefficient
    epsilon: Coefficient

    def __post_init__(self) -> None:
        diffusion, epsilon = self.diffusion, self.epsilon
        self.name, self.variables = diffusion.name, max(diffusion.variables, epsilon.variables, key=len)
        if diffusion.constant is not None and epsilon.constant is not None:
            self.tree = self.constant = diffusion.constant + 2 * epsilon.constant
        elif diffusion.tree is not None and epsilon.tree is not None:
            self.tree = expression.applied("+", diffusion.tree, expression.applied("*", 2.0, epsilon.tree))

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        return *self.diffusion.parts, *self.epsilon.parts

    def unchecked(self, x: Floats) -> Floats:
        diffusion, epsilon = (each.unchecked(self._own(each, x)) for each in (self.diffusion, self.epsilon))
        return diffusion + 2 * epsilon

    def near(self, x: Floats) -> Floats:
        diffusion, epsilon = (each.near(self._own(each, x)) for each in (self.diffusion, self.epsilon))
        return diffusion + 2 * epsilon

    def _own(self, part: Coefficient, x: Floats) -> Floats:
        return x if part.variables == self.variables else without_time(x)


def without_time(points: Floats) -> Floats:
    return points[..., :-1] if points.shape[-1] > 2 else points[..., 0]


class Function(Coefficient):
    """A Python function of the variables, whose further arguments are filled by name.

    Its value at x is what it gives for that number alone. It is called on arrays only while they give the same:
    a sum or a norm over its argument would mix the points.

    It is a black box, but for any parts that could be read: `hints`, which change fast where it may, and `knots`.
    """

    hints: tuple[Formula, ...] = ()

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        values: Mapping[str, float],
        variables: tuple[str, ...] = VARIABLES,
    ) -> None:
        self.name, self.function, self.variables = name, function, variables
        self.arguments: list[Any] = []
        self.keywords: dict[str, Any] = {}
        self._takes_arrays, self._array_calls = True, 0
        for parameter in _further_parameters(function, len(variables)):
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

    @property
    def parts(self) -> tuple[Coefficient, ...]:
        return self, *self.hints

    def unchecked(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays and len(x) > 1:
                values = self._on_array(x)
                if values is not None and self._is_pointwise(x, values):
                    return values
                self._takes_arrays = False
            return self._one_by_one(x)

    def _one_by_one(self, x: Floats) -> Floats:
        return np.array([self._at(point) for point in x.reshape(-1, len(self.variables)).tolist()], dtype=np.float64)

    def overflows_at(self, x: Any) -> bool:
        for argument in (list(np.ravel(x)), self._columns(np.array(x))):
            try:
                with np.errstate(all="ignore", over="raise"):
                    self._call(argument)
            except Exception as error:  # of the function's own choosing
                if isinstance(error, OverflowError | FloatingPointError):
                    return True
        return False

    def _call(self, variables: list[Any]) -> Any:
        """A masked entry has no value, so it becomes NaN."""
        result = self.function(*variables, *self.arguments, **self.keywords)
        if type(result) is not float and np.ma.is_masked(result):
            return np.where(np.ma.getmaskarray(result), np.nan, np.ma.getdata(result))
        return result

    def _on_array(self, x: Floats) -> Floats | None:
        try:
            values = np.asarray(self._call(self._columns(x.copy())))
        except Exception:  # a function of scalars; a real fault shows again at a single point, with its x
            return None
        return values.astype(np.float64) if values.shape == (len(x),) and values.dtype.kind in "fiub" else None

    def _is_pointwise(self, x: Floats, values: Floats) -> bool:
        self._array_calls += 1
        if self._array_calls > _FIRST_CALLS and len(x) < _LONG_CALL:
            return True
        spread = np.linspace(0, len(x) - 1, _POINTS_COMPARED).astype(int)
        chosen = np.unique([*spread, values.argmin(), values.argmax()])
        alone = self._one_by_one(x[chosen])
        rounding = 1e-12 * np.nan_to_num(np.median(np.abs(alone)), posinf=0)
        return bool(np.allclose(values[chosen], alone, rtol=1e-10, atol=rounding, equal_nan=True))

    def _at(self, x: Any) -> float:
        try:
            value = self._call(x)
            if type(value) is float:
                return value
            if np.iscomplexobj(value):
                raise TypeError(f"{value} is not real")
            return float(np.asarray(value).item())
        except Exception as error:
            for copies in (1, 2):  # it may take arrays alone
                if (values := self._on_array(np.array([x] * copies))) is not None:
                    return float(values[0])
            reason = f"{type(error).__name__}: {error}"
            raise InputError(f"{self.name} must give a real number, and fails at {self.place(x)} ({reason})") from error


def _further_parameters(function: Callable[..., Any], variables: int = 1) -> list[inspect.Parameter]:
    if isinstance(function, np.ufunc) or type(function).__module__.startswith("numpy.ma"):
        return []
    # numba's wrappers lose their signatures in a pickle, and a guvectorize's last argument is its result.
    builder = getattr(function, "gufunc_builder", None)
    inner = builder or getattr(function, "_dispatcher", function)
    source = getattr(inner, "py_func", None) or getattr(function, "pyfunc", function)
    try:
        parameters = list(inspect.signature(source).parameters.values())[: -1 if builder else None]
    except (TypeError, ValueError):  # a built-in without a signature
        return []
    first = next((index + 1 for index, each in enumerate(parameters) if each.kind is each.VAR_POSITIONAL), variables)
    return [
        parameter for parameter in parameters[min(first, variables) :] if parameter.kind is not parameter.VAR_POSITIONAL
    ]


def _named(function: Callable[..., Any]) -> set[str]:
    return {parameter.name for parameter in _further_parameters(function)}


def names_read(given: object, known: Collection[str]) -> set[str]:
    """The names that a coefficient or a wall takes from the params, or would take if they were among `known`."""
    if isinstance(given, str):
        return parsing.words_in(given)
    if hasattr(given, "stated"):  # a law of jumps
        return names_read(tuple(given.stated.values()), known)
    if isinstance(given, tuple):
        return set().union(*(names_read(each, known) for each in given))
    if not callable(given):
        return set()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in _further_parameters(given))
    return _named(given) | set(known if takes_any else ())


def bind(name: str, given: Given, values: Mapping[str, float], variables: tuple[str, ...] = VARIABLES) -> Coefficient:
    """The coefficient called `name`, where `values` holds alpha and the params. See `preparation` for more.

    It has the time as a further variable only if it asks for that.
    """
    timed = (*variables, TIME)
    if isinstance(given, str):
        tree = _without_idle_time(
            expression.substituted(parsing.parse(given, name, frozenset([*values, *timed])), values)
        )
        return Formula(name, tree, timed if TIME in expression.names_in(tree) or not variables else variables)
    if callable(given):
        further = _further_parameters(given, len(variables))
        if not any(each.name == TIME and each.default is each.empty for each in further):
            return Function(name, given, values, variables or timed)
        is_next = further[0].name == TIME and further[0].kind is not further[0].KEYWORD_ONLY
        return Function(name, given if is_next else _with_time_next(given, name, values, variables), values, timed)
    if checks.is_number(given):
        return Formula(name, checks.number(name, given), variables)
    raise InputError(
        f"{name} must be a number, an expression or a function of {', '.join(variables)}, not {shown(given)}"
    )


def _without_idle_time(tree: Tree) -> Tree:
    """A forcing whose amplitude is 0 leaves the problem without a clock."""
    if not isinstance(tree, Operation) or TIME not in expression.names_in(tree):
        return tree
    return 0.0 if _is_zero(tree) else expression.applied(tree.name, *map(_without_idle_time, tree.operands))


def _is_zero(tree: Tree) -> bool:
    if isinstance(tree, Operation) and tree.name in ("*", "negative"):
        return any(map(_is_zero, tree.operands))
    return tree == 0


def _with_time_next(
    function: Callable[..., Any], name: str, values: Mapping[str, float], variables: tuple[str, ...]
) -> Callable[..., Any]:
    """For a function that takes the time among its params, or by its name alone."""
    bound = Function(name, function, {**values, TIME: math.nan}, variables)
    names = (each.name for each in _further_parameters(function, len(variables)))
    named = dict(zip(names, bound.arguments, strict=False)) | bound.keywords
    return lambda *point: function(*point[:-1], **named | {TIME: point[-1]})
