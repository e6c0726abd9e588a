"""The trials that are fitted, from a table with a row for each."""

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import Statement
from levymc.compare.io.advice import in_python
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import sample_frame
from levymc.errors import InputError, did_you_mean, shown, warn
from levymc.pde.likelihood.layouts import sides_of
from levymc.simulator.sample import Sample

ROLES = ("time", "side", "exited", "landing")
# Trials seem to have been clipped at a deadline if the longest time occurs this many times as often as those near it.
_PILED = 5
# A time is wild if it lies past the 95th percentile by this many times that one's distance from the median. Under an
# exponential tail, one trial in two million is.
_WILD = 5.0


class Observations(NamedTuple):
    """A side of 0 is one that is not known. `labels` are those of the table's rows.

    The likelihood is conditioned on a time within the `window`.
    """

    times: Floats
    sides: Floats
    exited: Flags
    conditions: Mapping[str, Floats]
    labels: Sequence[Any]
    window: tuple[float, float] = (0.0, math.inf)

    @property
    def longest(self) -> float:
        """Of the times that are not wild."""
        median, late = np.quantile(self.times, [0.5, 0.95], method="lower")
        return float(self.times[self.times <= late + _WILD * (late - median or math.inf)].max())

    @property
    def spread(self) -> float:
        """The interquartile range of the times, or something like it where that is 0."""
        return float(np.ptp(np.quantile(self.times, [0.25, 0.75]))) or float(self.times.max()) / 10

    def grouped(self, names: Sequence[str]) -> list[tuple[dict[str, float], np.typing.NDArray[np.intp]]]:
        """Each combination of these conditions that occurs, with its rows."""
        if not names:
            return [({}, np.arange(self.times.size))]
        groups = pd.DataFrame({name: self.conditions[name] for name in names}).groupby(list(names)).indices
        return [(dict(zip(names, np.ravel(key).tolist(), strict=True)), rows) for key, rows in groups.items()]


def table_of(data: object, t_max: float) -> pd.DataFrame:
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
        table.attrs = {name: data.attrs[name] for name in ("columns", "rows")}  # type: ignore[attr-defined]
    return table


def window_of(window: Any) -> tuple[float, float]:
    if window is None:
        return 0.0, math.inf
    ends = checks.floats("window", window)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise InputError(f"window must be two times that rise from 0 or more, as in (0.2, 2.5), not {shown(window)}")
    return float(ends[0]), float(ends[1])


def is_kept(table: pd.DataFrame, t_max: float, window: tuple[float, float]) -> Flags:
    """If a trial was cut inside the window, nobody knows whether it would have ended there. The later trials then stay
    too, as unfinished."""
    times, exited = table["time"].to_numpy(), table["exited"].to_numpy()
    times = np.fmin(times, t_max if t_max < math.inf else np.max(times, initial=0, where=np.isfinite(times)))
    is_open = (~exited & (window[0] <= times) & (times < window[1])).any()
    return np.asarray(
        (window[0] <= times)
        & (is_open | (times < window[1]) | (exited & (times == window[1])) | (window[1] == math.inf))
    )


def account_of(table: pd.DataFrame, t_max: float, window: tuple[float, float]) -> dict[str, Any]:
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
    names = list(by) if checks.is_list(by) else [by]
    for name in (name for name in names or [by] if not isinstance(name, str) or name not in table):
        raise InputError(f"by names {shown(name)}, which is no column.{did_you_mean(str(name), map(str, table))}")
    return names


def observations_of(
    table: pd.DataFrame, statement: Statement, t_max: float, window: tuple[float, float]
) -> Observations:
    """`table` is from `table_of`."""
    if (table := table[is_kept(table, t_max, window)]).empty:
        raise InputError("no trial is inside the window, whose times are in the same unit as the data's")

    def refuse(bad: Flags, name: str, allowed: str) -> None:
        if bad.any():
            more = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            value = table[name].iloc[[int(bad.argmax())]].tolist()[0]
            raise InputError(
                f"row {table.index[int(bad.argmax())]} of the data{more}: {name} must be {allowed}, not {shown(value)}"
            )

    def numbers(name: str) -> Floats:
        values = pd.to_numeric(table[name].astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
        refuse(np.isnan(values) & table[name].notna().to_numpy(), name, "a number")
        return np.asarray(values)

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
    if exited.all():  # timeouts were left out, or never happened
        _refuse_clipped(times, t_max)
        window = window[0], min(window[1], t_max)
    else:
        times, exited = _cut(*_cut(times, exited, t_max), window[1])
        window = window[0], math.inf
    return Observations(times, np.nan_to_num(sides) * exited, exited, conditions, table.index, window)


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


def _cut(times: Floats, exited: Flags, t_max: float) -> tuple[Floats, Flags]:
    """With a time for each unfinished trial. A trial that went on past `t_max` counts as cut there."""
    is_untimed = ~np.isfinite(times)
    if t_max < math.inf:
        return np.fmin(times, t_max), exited & (times <= t_max)
    if is_untimed.any():
        longest = float(times[~is_untimed].max())
        warn(
            f"{is_untimed.sum():,} unfinished trials have no time, so they count as lasting past the longest, "
            f"{longest:g}. Give the deadline as t_max",
            UserWarning,
        )
        times = np.where(is_untimed, longest, times)
    return times, exited
