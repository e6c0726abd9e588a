"""What is fitted: a model, the names in it that are free, and how its paths become observed times."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, shown
from levymc.model.coefficients.coefficient import names_read
from levymc.model.fields import COEFFICIENTS, FIELDS, SHARED, suggestion
from levymc.model.formula import expression, parsing
from levymc.model.problem import Problem

MAX_FREE = 40
MAX_RESTARTS = 1000
# The name under which the width of a free delay is fitted, if none is given.
WIDTH = "delay_width"
# What a field's value can be, whatever its bounds.
_RANGES = {"alpha": (0.0, 2.0), "skew": (-1.0, 1.0)} | dict.fromkeys(
    ("diffusion", "epsilon", "tempering"), (0.0, math.inf)
)


@dataclass(frozen=True)
class Statement:
    """`settings` has x0, delay, delay_width and contaminant, each a number or an expression.

    `conditions` are the params that take each trial's value.
    """

    model: Problem
    settings: Mapping[str, float | str]
    free: Mapping[str, tuple[float, float]]
    conditions: tuple[str, ...]
    restarts: int

    @property
    def bounds(self) -> Floats:
        """A row of the low ones, and one of the high."""
        return np.array(list(self.free.values()), dtype=float).reshape(-1, 2).T

    @property
    def start(self) -> Floats:
        return np.array([self.model.changeable[name] for name in self.free], dtype=float)

    @property
    def scales(self) -> Floats:
        """The widths of the bounds, or where there is none, the size of the start."""
        widths = np.diff(self.bounds, axis=0)[0]
        return np.where(np.isfinite(widths), widths, 4 * np.maximum(np.abs(self.start), 1))

    @property
    def held(self) -> dict[str, float]:
        """The params that keep the model's values."""
        return {name: value for name, value in self.model.params.items() if name not in (*self.free, *self.conditions)}

    @property
    def width_index(self) -> int | None:
        """That of the free name which is the delay's width, if that may be 0."""
        name = self.settings["delay_width"]
        return list(self.free).index(name) if isinstance(name, str) and self.free.get(name, (1,))[0] == 0 else None

    @property
    def is_timed(self) -> bool:
        """Whether the model may change in time, as it does not while a forcing's amplitude is 0."""
        texts = [each for each in self.model.fields.values() if not callable(each)]
        return self.model.process.is_timed or "t" in names_read(tuple(texts), ())

    def values(self, point: Floats) -> dict[str, Any]:
        """Of alpha, every param and every free field."""
        return {"alpha": self.model.alpha, **self.model.params, **dict(zip(self.free, point.tolist(), strict=True))}

    def evaluated(self, name: str, given: float | str, values: Mapping[str, Any]) -> Any:
        if not isinstance(given, str):
            return given
        return expression.evaluate(parsing.parse(given, name, frozenset(["alpha", *self.model.params])), values)

    def setting(self, name: str, values: Mapping[str, Any]) -> Any:
        return self.evaluated(name, self.settings[name], values)

    def read_by(self, *names: str) -> set[str]:
        """The names that these fields and settings depend on."""
        given = {name: getattr(self.model, name) for name in (*FIELDS, *SHARED)} | dict(self.settings)
        return names_read(tuple(given[name] for name in names), self.model.params) | set(names)


def statement_of(
    model: Problem,
    settings: Mapping[str, Any],
    free: object,
    columns: Collection[str],
    restarts: object,
    longest: float,
) -> Statement:
    """From the arguments of `fit`. `columns` are the data's, and no delay is past their `longest` time."""
    if settings[WIDTH] is None:
        params, settings = model.params, {**settings, WIDTH: 0}
        if isinstance(free, Mapping) and (names_read((settings["delay"],), params) & free.keys() or WIDTH in free):
            free = {**free, WIDTH: free.get(WIDTH, (0, 2 * longest))}
            least = np.ravel(free[WIDTH])[:1].tolist() or [0]
            model = model.replace(params={WIDTH: params.get(WIDTH, least[0])})
            settings[WIDTH] = WIDTH
    allowed = "a finite number, or an expression in the params"
    stated = {
        name: given if isinstance(given, str) else checks.number(name, given, allowed)
        for name, given in settings.items()
    }
    if not isinstance(free, Mapping) or len(free) > MAX_FREE:
        raise InputError(
            f'free must be a dict of up to {MAX_FREE} names and their bounds, as in {{"alpha": (1, 2)}}, '
            f"not {shown(free)}"
        )
    conditions = tuple(name for name in model.params if name in columns)
    for name in free.keys() & set(conditions):
        raise InputError(f"{name} is free, and is a column of the data too, which makes it a condition; rename one")
    bounds = {name: _bounds(model, name, pair) for name, pair in free.items()}
    result = Statement(model, stated, bounds, conditions, checks.whole("restarts", restarts, 0, MAX_RESTARTS))
    for name in stated:
        result.setting(name, result.values(result.start))
    return result


def _bounds(problem: Problem, name: Any, pair: Any) -> tuple[float, float]:
    values = {key: value for key, value in problem.changeable.items() if checks.is_number(value)}
    if name not in values:
        is_stated = name in (*COEFFICIENTS, "domain", "x0", "delay", "delay_width", "contaminant")
        advice = " Write it as an expression in a param, and free that." if is_stated else suggestion(str(name), values)
        raise InputError(f"free names {name!r}, which is neither a param nor a field that is a number.{advice}")
    if not checks.is_list(pair) or len(pair) != 2:
        raise InputError(f"the bounds of {name} must be a pair of numbers, not {shown(pair)}")
    low, high = (checks.number(f"a bound of {name}", end, "a number", lambda v: not math.isnan(v)) for end in pair)
    least, most = (-math.inf, math.inf) if name in problem.params else _RANGES.get(name, (-math.inf, math.inf))
    if not least <= low < high <= most:
        within = f", and lie within ({least:g}, {most:g})" if least > -math.inf else ""
        raise InputError(f"the bounds of {name} must rise{within}, not ({low:g}, {high:g})")
    if not low <= values[name] <= high:
        raise InputError(
            f"the model's {name}, {values[name]:g}, is where the fit starts, and is outside its bounds "
            f"({low:g}, {high:g})"
        )
    return low, high
