"""What is fitted: a model, the names in it that are free, and how its paths become observed times."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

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
SPREADS = "drift_sd", "x0_width"  # of what varies from trial to trial
# The fields and the settings that a trial's law depends on.
LAW = (*FIELDS, *SHARED, "x0", *SPREADS)
# What a field's value can be, whatever its bounds.
_RANGES = {"alpha": (0.0, 2.0), "skew": (-1.0, 1.0)} | dict.fromkeys(
    ("diffusion", "epsilon", "tempering"), (0.0, math.inf)
)


class Dependence(NamedTuple):
    """A name has a value for each of the `levels` that some `columns` have together."""

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]

    def names(self, name: str) -> list[str]:
        return [f"{name}[{','.join(level)}]" for level in self.levels]


@dataclass(frozen=True)
class Statement:
    """`settings` has x0, x0_width, drift_sd, delay, delay_width and contaminant, each a number or an expression.

    `conditions` are the params that take each trial's value. A name that is `dependent` stands in `free` once for each
    level, as `a[speed]`; each trial has the number of its level as a further condition. `pinned` are values that a test
    holds.
    """

    model: Problem
    settings: Mapping[str, float | str]
    free: Mapping[str, tuple[float, float]]
    conditions: tuple[str, ...]
    restarts: int
    dependent: Mapping[str, Dependence] = field(default_factory=dict)
    pinned: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def bases(self) -> list[str]:
        """For each free value, the model's name for it."""
        return [name.partition("[")[0] for name in self.free]

    @cached_property
    def bounds(self) -> Floats:
        """A row of the low ones, and one of the high."""
        return np.array(list(self.free.values()), dtype=float).reshape(-1, 2).T

    @property
    def start(self) -> Floats:
        values = self.model.changeable
        return np.array([values[name] for name in self.bases], dtype=float).clip(self.bounds[0], self.bounds[1])

    @cached_property
    def scales(self) -> Floats:
        """The widths of the bounds, or where there is none, the size of the start."""
        widths = np.diff(self.bounds, axis=0)[0]
        return np.where(np.isfinite(widths), widths, 4 * np.maximum(np.abs(self.start), 1))

    @property
    def held(self) -> dict[str, float]:
        """The params that keep the model's values."""
        taken = (*self.bases, *self.conditions, *self.dependent)
        return {name: value for name, value in self.model.params.items() if name not in taken} | dict(self.pinned)

    @cached_property
    def width_index(self) -> int | None:
        """That of the free name which is the delay's width, if that may be 0."""
        name = self.settings["delay_width"]
        return list(self.free).index(name) if isinstance(name, str) and self.free.get(name, (1,))[0] == 0 else None

    @property
    def is_timed(self) -> bool:
        """Whether the model may change in time, as it does not while a forcing's amplitude is 0."""
        texts = [each for each in self.model.fields.values() if not callable(each)]
        return self.model.process.is_timed or "t" in names_read(tuple(texts), ())

    def values(self, point: Floats, levels: Mapping[str, Any] = {}) -> dict[str, Any]:
        """Of alpha, every param and every free field, at one trial's conditions or at an array of them.

        By default, those are the first levels. For several points, in rows, each free value is a column.
        """
        each = point.tolist() if point.ndim == 1 else point.T[:, :, None]
        values = {"alpha": self.model.alpha, **self.model.params, **dict(zip(self.free, each, strict=True)), **levels}
        for name, keys in self._level_names.items():
            own, number = (
                [self.pinned[key] if key in self.pinned else values.pop(key) for key in keys],
                levels.get(name, 0),
            )
            is_array = isinstance(number, np.ndarray)
            values[name] = sum(value * (number == k) for k, value in enumerate(own)) if is_array else own[int(number)]
        return values

    @cached_property
    def _level_names(self) -> dict[str, list[str]]:
        return {name: each.names(name) for name, each in self.dependent.items()}

    def labelled(self, levels: Mapping[str, float]) -> dict[str, Any]:
        """Some conditions, with each level's number turned back into its columns."""
        found: dict[str, Any] = {}
        for name, value in levels.items():
            own = self.dependent.get(name)
            found |= dict(zip(own.columns, own.levels[int(value)], strict=True)) if own else {name: value}
        return found

    def evaluated(self, name: str, given: float | str, values: Mapping[str, Any]) -> Any:
        if not isinstance(given, str):
            return given
        tree = parsing.parse(given, name, self._known)
        return values[tree] if isinstance(tree, str) else expression.evaluate(tree, values)

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(["alpha", *self.model.params])

    def setting(self, name: str, values: Mapping[str, Any]) -> Any:
        return self.evaluated(name, self.settings[name], values)

    def read_by(self, *names: str) -> set[str]:
        """The names that these fields and settings depend on."""
        if names not in self._read:
            given = {name: getattr(self.model, name) for name in (*FIELDS, *SHARED)} | dict(self.settings)
            self._read[names] = names_read(tuple(given[name] for name in names), self.model.params) | set(names)
        return self._read[names]

    @cached_property
    def _read(self) -> dict[tuple[str, ...], set[str]]:
        return {}

    def moving(self, *names: str) -> list[int]:
        """The numbers of the free values that they depend on."""
        return [index for index, name in enumerate(self.bases) if name in self.read_by(*names)]

    def holding(self, values: Mapping[str, float]) -> "Statement":
        """With some free values held. A dependent name stands for all of its levels."""
        whole = {name: value for name, value in values.items() if name in self.bases}
        single = {name: value for name, value in values.items() if name not in whole}
        free = {
            name: pair
            for (name, pair), base in zip(self.free.items(), self.bases, strict=True)
            if base not in whole and name not in single
        }
        dependent = {name: each for name, each in self.dependent.items() if name not in whole}
        return replace(
            self, model=self.model.replace(**whole), free=free, dependent=dependent, pinned={**self.pinned, **single}
        )


def statement_of(
    model: Problem,
    settings: Mapping[str, Any],
    free: object,
    dependent: Mapping[str, Dependence],
    columns: Collection[str],
    restarts: object,
    longest: float,
) -> Statement:
    """From the arguments of `fit`. `columns` are the data's, and no delay is past their `longest` time."""
    if not isinstance(free, Mapping) or len(free) > MAX_FREE or not all(isinstance(name, str) for name in free):
        raise InputError(
            f'free must be a dict of up to {MAX_FREE} names and their bounds, as in {{"alpha": (1, 2)}}, '
            f"not {shown(free)}"
        )
    bases = dict.fromkeys(name.partition("[")[0] if name.partition("[")[0] in dependent else name for name in free)
    if settings[WIDTH] is None:
        params, settings = model.params, {**settings, WIDTH: 0}
        if names_read((settings["delay"],), params) & bases.keys() or WIDTH in bases:
            free = {**free, WIDTH: free.get(WIDTH, (0, 2 * longest))}
            least = np.ravel(free[WIDTH])[:1].tolist() or [0]
            model, bases[WIDTH] = model.replace(params={WIDTH: params.get(WIDTH, least[0])}), None
            settings[WIDTH] = WIDTH
    allowed = "a finite number, or an expression in the params"
    stated = {
        name: given if isinstance(given, str) else checks.number(name, given, allowed)
        for name, given in settings.items()
    }
    conditions = tuple(name for name in model.params if name in columns)
    for name in bases.keys() & set(conditions):
        raise InputError(f"{name} is free, and is a column of the data too, which makes it a condition; rename one")
    for name in dependent.keys() - bases.keys():
        raise InputError(f"depends_on names {name!r}, which is not free.{suggestion(name, bases)}")
    bounds = {}
    for base in bases:
        for name in dependent[base].names(base) if base in dependent else [base]:
            if name not in free and base not in free:
                raise InputError(f"free has no bounds for {name}; give them, or those of {base}")
            bounds[name] = _bounds(
                model, base, free.get(name, free.get(base)), holds_start=name == base or name not in free
            )
    if len(bounds) > MAX_FREE:
        raise InputError(f"with a value for each level, {len(bounds)} are free; the limit is {MAX_FREE}")
    result = Statement(
        model, stated, bounds, conditions, checks.whole("restarts", restarts, 0, MAX_RESTARTS), dependent
    )
    for name in stated:
        result.setting(name, result.values(result.start))
    return result


def _bounds(problem: Problem, name: str, pair: Any, *, holds_start: bool) -> tuple[float, float]:
    values = {key: value for key, value in problem.changeable.items() if checks.is_number(value)}
    if name not in values:
        is_stated = name in (*COEFFICIENTS, "domain", "x0", "x0_width", "drift_sd", "delay", WIDTH, "contaminant")
        advice = " Write it as an expression in a param, and free that." if is_stated else suggestion(str(name), values)
        raise InputError(f"free names {name!r}, which is neither a param nor a field that is a number.{advice}")
    if not checks.is_list(pair) or len(pair) != 2:
        raise InputError(f"the bounds of {name} must be a pair of numbers, not {shown(pair)}")
    low, high = (checks.number(f"a bound of {name}", end, "a number", lambda v: not math.isnan(v)) for end in pair)
    least, most = (-math.inf, math.inf) if name in problem.params else _RANGES.get(name, (-math.inf, math.inf))
    if not least <= low < high <= most:
        within = f", and lie within ({least:g}, {most:g})" if least > -math.inf else ""
        raise InputError(f"the bounds of {name} must rise{within}, not ({low:g}, {high:g})")
    if holds_start and not low <= values[name] <= high:
        raise InputError(
            f"the model's {name}, {values[name]:g}, is where the fit starts, and is outside its bounds "
            f"({low:g}, {high:g})"
        )
    return low, high
