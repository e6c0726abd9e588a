"""Someone else's paths, checked and put into one form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.compare.io import advice
from levymc.compare.io.sample_files import CLOCK_SLACK
from levymc.errors import InputError
from levymc.model.statement import Model
from levymc.simulator.sample import is_censored


class PathError(InputError):
    """A fault in one path. A reader of files can turn its index into a line."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(f"path {index}: {reason}")
        self.index, self.reason = index, reason

    def __reduce__(self) -> tuple[Any, ...]:
        return PathError, (self.index, self.reason)


@dataclass(frozen=True)
class OutsidePaths:
    """An unfinished path has an infinite time and a NaN landing. A side stands as a landing at infinity.

    `horizon` is the time up to which every path was watched, if some are unfinished and it is known. With times and no
    horizon, they never leave.
    """

    times: Floats
    landings: Floats
    has_times: bool
    has_landings: bool
    has_sides: bool
    horizon: float | None


def outside_paths(problem: Model, t_max: float | None, **given: Any) -> OutsidePaths:
    """From `times`, `landings`, `sides` and `exited`, any of which may be None."""
    columns = {
        name: problem.region.from_columns(_landing_columns(problem.region.names, values))
        if name == "landings"
        else _column(name, values)
        for name, values in given.items()
        if values is not None
    }
    if not columns.keys() - {"exited"}:
        raise InputError("there is nothing to check: give times, landings or sides")
    if len({len(values) for values in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(values):,}" for name, values in columns.items())
        raise InputError(f"every column must have one entry for each path, but {sizes}")
    limit = checks.time_limit(t_max)
    times, landings = columns.get("times"), _landings(problem, columns)
    exited = _exited(problem, columns, landings, limit)
    if (clock := times) is not None:
        if exited.all():  # some simulators give a side, or the nearer wall, even to a path that they cut
            exited = ~(np.isfinite(clock) & (clock >= limit * (1 - CLOCK_SLACK)))
        _refuse(exited & ~np.isfinite(clock), lambda i: f"its time is missing or infinite. {_IF_UNFINISHED}")
        _refuse(
            clock < 0,
            lambda i: f"its time, {clock[i]:g}, is negative. {advice.for_negative_times(clock, landings is not None)}",
        )
    if landings is not None:
        if "landings" not in columns:
            _refuse_codes(columns["sides"], exited & (columns["sides"] == 0))
        _refuse(
            exited & np.isnan(landings).reshape(exited.size, -1).any(axis=1),
            lambda _: f"it has no landing or side. {_IF_UNFINISHED}",
        )
        _refuse(
            exited & _is_inside(problem, landings, times),
            lambda i: f"its landing, {landings[i].tolist()!r}, is inside the domain. {_IF_UNFINISHED}",
        )
        _refuse(
            exited
            & problem.region.is_behind(landings)
            & ~(problem.region.moves & np.isfinite(landings).reshape(exited.size, -1)[:, 0]),
            lambda i: (
                f"it leaves by the {'right' if landings[i] > problem.region.sides[0].bounds[0] else 'left'}, "
                f"where the wall does not absorb. {_IF_UNFINISHED}"
            ),
        )
    horizon = None
    if not exited.all():
        # Paths may have been cut at different times. Up to the first of those, nothing is missing.
        cuts = np.empty(0) if times is None else times[~exited & np.isfinite(times) & (times > 0)]
        horizon = min(limit, float(cuts.min(initial=math.inf)))
        never_leave = problem.region.open_walls and times is not None and np.isposinf(times[~exited]).all()
        if horizon == math.inf and times is not None and not never_leave:
            raise InputError("some paths are unfinished and have no time; give t_max, the time at which they were cut")
        if times is not None and horizon < math.inf:  # an exit on the last step counts, however its clock rounded
            times = np.where(np.abs(times - horizon) < CLOCK_SLACK * horizon, horizon, times)
    return OutsidePaths(
        np.where(exited, 0.0 if times is None else times, np.inf),
        np.where(exited, np.nan if landings is None else landings.T, np.nan).T,
        times is not None,
        "landings" in columns,
        "sides" in columns,
        horizon if horizon != math.inf else None,
    )


def _is_inside(problem: Model, landings: Floats, times: Floats | float | None) -> Flags:
    """Where walls move, a time that was rounded may put a landing a little way inside."""
    if not problem.region.moves or np.isinf(landings).all():
        return problem.region.contains(landings)
    if times is None:
        raise InputError("with walls that move, landings need their times")
    a, b = problem.region.sides[0].bounds_at(np.nan_to_num(times, posinf=0))
    slack = _WALL_SLACK * np.minimum(b - a, problem.region.sides[0].widest) * (np.ndim(times) > 0)
    return np.asarray((a + slack < landings) & (landings < b - slack))


_WALL_SLACK = 0.02  # of the distance between the walls
_IF_UNFINISHED = "If it is unfinished, say so with exited or t_max"


def _column(name: str, values: Any) -> Floats:
    is_flags = getattr(np.asarray(values, dtype=object if isinstance(values, str) else None), "dtype", None) == np.bool_
    array = checks.floats(name, np.asarray(values, dtype=float) if is_flags else values, nan=True)
    array = array.reshape(-1) if array.ndim == 2 and 1 in array.shape else array
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a flat array with an entry for each path, and has the shape {array.shape}")
    return array


def _landing_columns(names: tuple[str, ...], values: Any) -> Floats:
    """From an array with a column for each variable; or from a table or a dict, by their names."""
    for keys in (names, [f"landing.{name}" for name in names]):
        if hasattr(values, "keys") and set(keys) <= set(values.keys()):
            return np.column_stack([_column(f"landings[{key!r}]", values[key]) for key in keys])
    given = checks.floats("landings", values, nan=True)
    is_flat = given.ndim == 1 or (given.shape == (1, given.size) and given.size != len(names))
    array = given.reshape(-1, 1) if is_flat else given
    if array.shape[1:] != (len(names),) or not array.size:
        raise InputError(f"landings must have a column for each of {', '.join(names)}, and has the shape {given.shape}")
    return array


def _refuse(bad: Flags, reason: Callable[[int], str]) -> None:
    if bad.any():
        first, count = int(bad.argmax()), int(bad.sum())
        raise PathError(first, reason(first) + (f" ({count:,} paths are like this)" if count > 1 else ""))


def _refuse_codes(sides: Floats, bad: Flags) -> None:
    def reason(index: int) -> str:
        seen = set(np.unique(sides[~np.isnan(sides)])[:5].tolist())
        return f"its side must be -1 or 1, not {sides[index]:g}. {advice.for_sides(seen, float(sides[index]))}"

    _refuse(bad, reason)


def _landings(problem: Model, columns: dict[str, Floats]) -> Floats | None:
    if "sides" not in columns:
        return columns.get("landings")
    region, sides = (
        problem.process.only_axis("sides in place of landings", takes_time=True).region,
        np.nan_to_num(columns["sides"]),
    )
    _refuse_codes(columns["sides"], ~np.isin(sides, (-1, 0, 1)))
    if "landings" in columns:
        landings = columns["landings"]
        a, b = region.bounds_at(np.nan_to_num(columns.get("times", 0.0), posinf=0))
        wrong = ((sides > 0) & (landings <= a)) | ((sides < 0) & (landings >= b))
        _refuse(wrong, lambda i: f"its side, {sides[i]:g}, contradicts its landing, {landings[i]:g}")
        return landings
    if region.has_gaps:
        raise InputError("sides can't say where a path left a domain of several intervals; give landings")
    return np.where(sides == 0, np.nan, np.copysign(np.inf, sides))


def _exited(problem: Model, columns: dict[str, Floats], landings: Floats | None, limit: float) -> Flags:
    if "exited" in columns:
        flags = columns["exited"]
        _refuse(~np.isin(flags, (0, 1)), lambda i: f"exited must be true or false, not {flags[i]:g}")
        return np.asarray(flags == 1)
    exited = np.ones(len(next(iter(columns.values()))), dtype=np.bool_)
    if limit == math.inf:
        return ~np.isposinf(columns["times"]) if problem.region.open_walls and "times" in columns else exited
    at_limit = ~(columns["times"] < limit * (1 - CLOCK_SLACK)) if "times" in columns else exited
    if landings is None:
        return ~at_limit
    return ~(at_limit & (is_censored(exited, landings) | _is_inside(problem, landings, limit)))
