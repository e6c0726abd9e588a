"""The trials that are fitted, from a table with a row for each."""

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import MAX_FREE, Dependence, Statement
from levymc.compare.io.advice import in_python
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import sample_frame
from levymc.errors import InputError, did_you_mean, shown, warn
from levymc.model.regions.region import number_text
from levymc.pde.likelihood.passage import sides_of
from levymc.simulator.sample import Sample

ROLES = ("time", "side", "exited", "landing")
# Trials seem to have been clipped at a deadline if the longest time occurs this many times as often as those near it.
_PILED = 5
# A time is wild if it lies past the 95th percentile by this many times that one's distance from the median. Under an
# exponential tail, one trial in two million is.
_WILD = 5.0


class Observations(NamedTuple):
    """A side of 0 is one that is not known. `labels` are those of the table's rows.

    The likelihood is conditioned on a time within the `window`, whose end may differ by trial. `longest` is of the
    times that are not wild, and `spread` is their interquartile range. A trial is cut at its entry in `deadlines`.
    """

    times: Floats
    sides: Floats
    exited: Flags
    conditions: Mapping[str, Floats]
    labels: Any
    window: tuple[float, Any]
    deadlines: Any
    longest: float
    spread: float
    weights: Floats | None = None

    @property
    def weight(self) -> float:
        """The number of trials that these stand for."""
        return self.times.size if self.weights is None else float(self.weights.sum())

    @property
    def has_window(self) -> bool:
        return self.window[0] > 0 or not (isinstance(self.window[1], float) and self.window[1] == math.inf)

    def at(self, rows: Any) -> "Observations":
        def taken(values: Any) -> Any:
            return values[rows] if np.ndim(values) else values

        conditions = {name: values[rows] for name, values in self.conditions.items()}
        window = self.window[0], taken(self.window[1])
        own = (self.times[rows], self.sides[rows], self.exited[rows], conditions, self.labels[rows], window)
        return Observations(*own, taken(self.deadlines), self.longest, self.spread)

    def thinned(self, count: int) -> "Observations":
        """About so many trials that stand for all. The fastest and the slowest, on which most hangs, are all kept.

        The rest are taken evenly, in the order of their conditions, sides and times.
        """
        order, few = (
            np.argsort(self.times),
            [values for values in self.conditions.values() if np.unique(values[:200]).size < 20],
        )
        ends, middle = np.append(order[: count // 5], order[-count // 20 :]), order[count // 5 : -count // 20]
        middle = middle[np.lexsort([self.sides[middle], *(values[middle] for values in few)])]
        chosen = middle[((np.arange(kept := count - ends.size) + 0.5) * (middle.size / kept)).astype(int)]
        weights = np.append(np.ones(ends.size), np.full(kept, middle.size / kept))
        return self.at(np.append(ends, chosen))._replace(weights=weights)

    def grouped(self, names: Sequence[str]) -> list[tuple[dict[str, float], np.typing.NDArray[np.intp]]]:
        """Each combination of these conditions that occurs, with its rows."""
        if not names:
            return [({}, np.arange(self.times.size))]
        groups = pd.DataFrame({name: self.conditions[name] for name in names}).groupby(list(names)).indices
        return [(dict(zip(names, np.ravel(key).tolist(), strict=True)), rows) for key, rows in groups.items()]


def table_of(data: object, t_max: float | str) -> pd.DataFrame:
    """By the rules for a file. A table from `read_sample` keeps its account, unless it has lost rows since."""
    if isinstance(data, Sample):
        data = {name: column for name, column in data.columns(positions=False).items() if name in ROLES}
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"data must have one entry for each trial in every column ({error})") from None
    if isinstance(data, pd.DataFrame) and not data.columns.is_unique:
        raise InputError("data must have no two columns of one name")
    try:
        table = sample_frame(data, Reading(), t_max)
    except InputError as error:
        raise InputError(in_python(str(error)).replace("read the file with", "use read_sample with")) from None
    if "time" not in table.attrs["columns"]:
        raise InputError("data needs a column 'time'. Rename one, or name it to read_sample as time_column")
    rows = getattr(data, "attrs", {}).get("rows")
    if isinstance(rows, dict) and rows.get("read", 0) - sum(rows.get("left_out", {}).values()) == len(table):
        deadline = {role: name for role, name in table.attrs["columns"].items() if role == "t_max"}
        table.attrs = {"columns": data.attrs["columns"] | deadline, "rows": rows}  # type: ignore[attr-defined]
    return table


def deadlines_of(table: pd.DataFrame, t_max: float | str) -> Any:
    """One for all, or one for each trial."""
    return _numbers(table, _column("t_max", t_max, table)) if isinstance(t_max, str) else t_max


def _column(argument: str, name: Any, table: pd.DataFrame) -> str:
    """The column of that name, in any letter case."""
    found = [each for each in table if each == name] or [
        each for each in table if str(each).lower() == str(name).lower()
    ]
    if not isinstance(name, str) or len(found) != 1:
        raise InputError(
            f"{argument} names {shown(name)}, which is no column.{did_you_mean(str(name), map(str, table))}"
        )
    return str(found[0])


def _refuse(table: pd.DataFrame, bad: Flags, name: str, allowed: str) -> None:
    if bad.any():
        more = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
        value = table[name].iloc[[int(bad.argmax())]].tolist()[0]
        raise InputError(
            f"row {table.index[int(bad.argmax())]} of the data{more}: {name} must be {allowed}, not {shown(value)}"
        )


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    if table[name].dtype.kind in "fiub" and isinstance(table[name].dtype, np.dtype):
        return np.asarray(table[name].to_numpy(float))
    values = pd.to_numeric(table[name].astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(table, np.isnan(values) & table[name].notna().to_numpy(), name, "a number")
    return np.asarray(values)


def level_columns(table: pd.DataFrame, depends_on: Any) -> dict[str, tuple[str, ...]]:
    """For each name, the columns that it depends on."""
    if not isinstance(depends_on, Mapping | None):
        raise InputError(
            f'depends_on must be a dict of names and columns, as in {{"a": "block"}}, not {shown(depends_on)}'
        )
    listed = {name: each if checks.is_list(each) and len(each) else [each] for name, each in (depends_on or {}).items()}
    return {str(name): tuple(_column("depends_on", each, table) for each in own) for name, own in listed.items()}


def levels_of(table: pd.DataFrame, columns: tuple[str, ...]) -> tuple[Floats, Dependence]:
    """The number of each row's level. Levels are in the order of their numbers, or of the alphabet."""
    words = {}
    for name in columns:
        _refuse(table, table[name].isna().to_numpy(), name, "a level, in words or numbers")
        codes, values = pd.factorize(table[name])
        if len(values) > MAX_FREE:
            raise InputError(f"depends_on names {name!r}, which has {len(values):,} levels. Use it as a regressor")
        texts = [number_text(each) if checks.is_number(each) else str(each).strip() for each in values.tolist()]
        is_numeric = all(map(checks.is_number, values.tolist()))
        order = sorted(set(texts), key=float if is_numeric else str)
        words[name] = pd.Categorical(np.array(texts)[codes], order)
    groups = pd.DataFrame(words).groupby(list(columns), observed=True)
    levels = tuple(key if isinstance(key, tuple) else (key,) for key in groups.size().index)
    return groups.ngroup().to_numpy(float), Dependence(columns, levels)


def window_of(window: Any) -> tuple[float, float]:
    if window is None:
        return 0.0, math.inf
    ends = checks.floats("window", window)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError(f"window must be two times that rise from 0 or more, as in (0.2, 2.5), not {shown(window)}")
    return float(ends[0]), float(ends[1])


def is_kept(table: pd.DataFrame, t_max: float | str, window: tuple[float, float]) -> Flags:
    """If a trial was cut inside the window, nobody knows whether it would have ended there. The later trials then stay
    too, as unfinished."""
    times, exited = table["time"].to_numpy(), table["exited"].to_numpy()
    deadlines, longest = deadlines_of(table, t_max), np.max(times, initial=0, where=np.isfinite(times))
    times = np.fmin(times, np.where(deadlines < math.inf, deadlines, longest))
    is_open = (~exited & (window[0] <= times) & (times < window[1])).any()
    return np.asarray(
        (window[0] <= times)
        & (is_open | (times < window[1]) | (exited & (times == window[1])) | (window[1] == math.inf))
    )


def account_of(table: pd.DataFrame, t_max: float | str, window: tuple[float, float]) -> dict[str, Any]:
    rows, outside = table.attrs["rows"], int((~is_kept(table, t_max, window)).sum())
    left_out = rows["left_out"] | ({"outside the window": outside} if outside else {})
    return {"columns": table.attrs["columns"], "rows": rows | {"left_out": left_out}}


def warn_of_near_names(statement: Statement, columns: Collection[str]) -> None:
    """A param that was meant to be a condition would keep one value."""
    unused = {name.lower(): name for name in columns if name not in (*ROLES, *statement.model.params)}
    for name, value in statement.held.items():
        near = [key for key in unused if min(len(key), len(name)) > 2 and (name.lower() in key or key in name.lower())]
        for key in [*difflib.get_close_matches(name.lower(), unused, cutoff=0.8), *near][:1]:
            advice = f"Did you mean the column {unused[key]!r}? Give them one name"
            warn(f"the param {name} is held at {value:g}, since no column has its name. {advice}", UserWarning)


def in_models_case(table: pd.DataFrame, params: Collection[str], free: object) -> pd.DataFrame:
    """With a column such as `Coh` renamed for the param `coh`, which would otherwise keep one value unnoticed."""
    wanted = {
        name.lower(): name for name in params if name not in table and not (isinstance(free, Mapping) and name in free)
    }
    names = {
        wanted[key]: name for name in table if (key := str(name).lower()) in wanted and name not in (*params, *ROLES)
    }
    for param, name in names.items():
        warn(f"the column {name!r} is taken for the param {param}, which makes that a condition", UserWarning)
    return table.assign(**{param: table[name] for param, name in names.items()}) if names else table


def subject_columns(table: pd.DataFrame, by: Any) -> list[str]:
    return [_column("by", name, table) for name in (by if checks.is_list(by) and len(by) else [by])]


def observations_of(
    table: pd.DataFrame, statement: Statement, t_max: float | str, window: tuple[float, float]
) -> Observations:
    """`table` is from `table_of`, and has only the rows that are kept."""
    refuse, numbers, deadlines = partial(_refuse, table), partial(_numbers, table), deadlines_of(table, t_max)
    times, sides, exited = numbers("time"), numbers("side"), table["exited"].to_numpy()
    if not (times[exited] > 0).any():
        raise InputError("no trial exited at a time above 0, so there is nothing to fit")
    known = sides_of(statement.model.region)
    checks.refuse_unsupported("a domain with gaps", {"sides": 0 in known and not np.isnan(sides).all()}, "times alone")
    if np.isnan(sides).all() and 0 not in known and "landing" in table:
        sides = _sides_of_landings(numbers("landing"), statement)
    refuse(
        exited & ~np.isnan(sides) & ~np.isin(sides, list(known)),
        "side" if table["side"].notna().any() else "landing",
        "one by which the model lets paths out",
    )
    conditions = {name: numbers(name) for name in statement.conditions}
    for name, values in conditions.items():
        refuse(~np.isfinite(values), name, "a finite number")
    conditions |= {name: levels_of(table, each.columns)[0] for name, each in statement.dependent.items()}
    if exited.all():  # timeouts were left out, or never happened
        _refuse_clipped(times, float(np.max(deadlines)))
        last, deadlines = np.minimum(window[1], deadlines), math.inf
    else:
        times, exited = _cut(*_cut(times, exited, deadlines), window[1])
        last, deadlines = math.inf, np.minimum(window[1], deadlines)
    median, late = np.quantile(times, [0.5, 0.95], method="lower")
    longest = float(times[times <= late + _WILD * (late - median or math.inf)].max())
    spread = float(np.ptp(np.quantile(times, [0.25, 0.75]))) or float(times.max()) / 10
    sides = np.nan_to_num(sides) * exited
    return Observations(times, sides, exited, conditions, table.index, (window[0], last), deadlines, longest, spread)


def _refuse_clipped(times: Floats, t_max: float) -> None:
    distinct, counts = np.unique(times, return_counts=True)
    if distinct.size > _PILED**2 and counts[-1] >= _PILED * counts[-1 - _PILED : -1].mean():
        raise InputError(
            f"{counts[-1]:,} trials have the longest time, {distinct[-1]:.9g}, which looks like a deadline. "
            f"Give it as t_max{f', in place of {t_max:g}' * (t_max < math.inf)}, or leave them out with a window"
        )


def _sides_of_landings(landings: Floats, statement: Statement) -> Floats:
    """They are told apart by a wall that stays where it is, or else by the middle of the model's domain."""
    model = statement.model
    if len(known := sides_of(model.region)) == 1:
        return np.where(np.isnan(landings), np.nan, next(iter(known)))
    (low, high), stated = model.region.bounds, np.ravel(np.array(model.domain, dtype=object))
    if isinstance(stated[0], str) != isinstance(stated[-1], str):
        margin = 1e-6 * (high - low)
        return np.sign(landings - (high - margin if isinstance(stated[0], str) else low + margin))
    return np.sign(landings - (low + high) / 2)


def _cut(times: Floats, exited: Flags, t_max: Any) -> tuple[Floats, Flags]:
    """With a time for each unfinished trial. A trial that went on past `t_max` counts as cut there."""
    times, exited = np.where(t_max < math.inf, np.fmin(times, t_max), times), exited & (times <= t_max)
    is_untimed = ~np.isfinite(times)
    if is_untimed.any():
        longest = float(times[~is_untimed].max())
        warn(
            f"{is_untimed.sum():,} unfinished trials have no time, so they count as lasting past the longest, "
            f"{longest:g}. Give the deadline as t_max",
            UserWarning,
        )
        times = np.where(is_untimed, longest, times)
    return times, exited
